"""Resolved-rate control (Whitney, 1969): the joint velocities to aim for, after a twist or a pose.

A twist is held to a reference, so that small errors never add up to a drift: v = v_asked - k e.
The error e is the tip's offset across the commanded direction only. Along that direction the
reference goes where the tip goes, so nothing winds up while the arm is slowed.
"""

from __future__ import annotations

import math
from typing import Any

from robokin_ros.core.arrays import Array
from robokin_ros.core.compiler.jit import kernel
from robokin_ros.core.kinematics.damped_least_squares import AXIS, POSITION, task_error
from robokin_ros.core.kinematics.joint_ranges import copy_into
from robokin_ros.core.kinematics.levenberg_marquardt import new_workspace
from robokin_ros.core.motion.servo.differential_ik import (
    Model,
    achieved,
    curvature_accelerations,
    linearise,
    solve,
    turn_weight,
)
from robokin_ros.core.motion.servo.limit_table import LOWER, NO_JOINT, UNIT, UPPER, Cause
from robokin_ros.core.motion.servo.lookahead import Outlook, speed_limit_ahead
from robokin_ros.core.motion.servo.velocity_scaling import (
    LARGEST_COMMAND,
    SpeedLimit,
    braking_along,
    keep_to_limits,
    rate_to_close,
)
from robokin_ros.core.spatial.vectors import (
    ZERO,
    Frame,
    Vector,
    add,
    dot,
    frame_of,
    load_frame,
    load_vector,
    norm,
    rotate,
    store_frame,
    store_vector,
    subtract,
    times,
)

BASE_TWIST, TOOL_TWIST, GOAL_POSE = range(3)
# The memory has a row for the linear part, one for the angular, and one for the tip's last frame.
MEMORY_SHAPE = 3, 12
OFFSET, DIRECTION, HELD = 0, 3, 6  # columns of a part's row

_STUCK = 0.1  # of the twist: an arm that achieves less lacks that direction
_NUDGE = 5e-3  # rad: how far from an exact singularity a way out is looked for
_ARRIVED = 1e-7  # rad
# An offset from the reference is corrected over this time (s), or at least this distance.
_CORRECTION_TIME, _CORRECTION_DISTANCE = 0.2, 0.02
_LARGEST_OFFSET = 0.01  # rad, or of the arm's size: the reference is dragged along beyond it
_SETTLED = 1e-3  # 1/s: a speed across the command below which the reference takes hold


@kernel
def resolved_rate(
    task: Any, kind: int, command: Array, state: Array, period: float, memory: Array, aim: Array
) -> tuple[int, int]:
    """Fill `aim` with velocities, and with the accelerations that keep the tip's direction.

    `task` is a `Model` as a plain tuple, which Python passes sooner. `command` is a 4x4 pose, or a
    twist as 2 x 3. `state` is 3 x n. Gives a cause and its joint.
    """
    model, count = Model(*task), state.shape[1]
    limits, work, probe = model.limits, new_workspace(count), new_workspace(count)
    q, heading = work.trial, work.step
    for j in range(count):  # velocities are compared half a period ahead
        q[j] = state[0, j] + period * (0.5 * state[1, j] + 0.125 * period * state[2, j])
    tip = linearise(model, q, work)
    linear, angular = _wanted(model, kind, command, tip, period, memory)
    size = math.sqrt(dot(linear, linear) + dot(angular, angular))
    for i in range(3):
        work.error[i] = probe.error[i] = linear[i]
        work.error[i + 3] = probe.error[i + 3] = angular[i] * turn_weight(model)
    speed, manipulability = solve(model, work)
    stuck = achieved(model, work) * speed < _STUCK * size
    if stuck and not model.deficiency:
        # A stretched arm cannot shorten to first order. Slightly bent, it can.
        for j in range(count):
            inward = 1.0 if limits[UPPER, j] - q[j] > q[j] - limits[LOWER, j] else -1.0
            q[j] += inward * _NUDGE * limits[UNIT, j] / (1.0 + 0.3 * j)
        linearise(model, q, work)
        speed, manipulability = solve(model, work)
    limit = SpeedLimit(0.0, Cause.NONE, NO_JOINT)
    if speed > (_ARRIVED if kind == GOAL_POSE else 1e-12):
        braking, delay = braking_along(limits, heading, period)
        wish = rate_to_close(speed, braking, delay) if kind == GOAL_POSE else speed
        left = speed if kind == GOAL_POSE else math.inf
        here = Outlook(wish, size / speed, speed, manipulability, braking, delay, left)
        limit = speed_limit_ahead(model, state[1], here, work, probe)
    if stuck and limit.cause == Cause.NONE and size > 1e-5:
        cause = Cause.TASK if model.deficiency else Cause.SINGULARITY
        limit = SpeedLimit(limit.speed, cause, NO_JOINT)
    curvature_accelerations(model, kind == TOOL_TWIST, state, period, work, probe)
    copy_into(aim[1], probe.step)
    return keep_to_limits(limits, state[0], heading, limit, period, aim[0])


@kernel
def _wanted(
    model: Model, kind: int, command: Array, tip: Frame, period: float, memory: Array
) -> tuple[Vector, Vector]:
    """The twist, or the error of the pose, in the base's axes and in units of the arm's size."""
    task, length = model.task, model.length
    if kind == GOAL_POSE:
        linear, angular = task_error(tip, frame_of(command), task)
    else:
        linear, angular = load_vector(command, 0, 0), load_vector(command, 1, 0)
    largest = LARGEST_COMMAND
    for i in range(3):
        largest = max(largest, abs(linear[i]), abs(angular[i]))
    linear = times(LARGEST_COMMAND / largest / length, linear)
    angular = times(0.0 if task == POSITION else LARGEST_COMMAND / largest, angular)
    if kind == GOAL_POSE:
        return linear, angular
    given_linear, given_angular = linear, angular
    if kind == TOOL_TWIST:
        linear, angular = rotate(tip, linear), rotate(tip, angular)
    if task == AXIS:
        angular = _across(angular, tip.z)
    linear_row, angular_row, tip_row = len(memory) - 3, len(memory) - 2, len(memory) - 1
    shift, turn = task_error(load_frame(memory, tip_row), tip, task)
    shift = times(1.0 / length, shift)
    store_frame(memory, tip_row, tip)
    aside = offset_from_reference(memory, linear_row, given_linear, linear, shift, period)
    askew = offset_from_reference(memory, angular_row, given_angular, angular, turn, period)
    # Correcting by distance, not by time, works the same however much the twist is slowed.
    ahead = _CORRECTION_TIME * math.sqrt(dot(shift, shift) + dot(turn, turn)) / period
    gain = math.sqrt(dot(linear, linear) + dot(angular, angular)) / max(ahead, _CORRECTION_DISTANCE)
    askew = ZERO if model.deficiency else askew
    return subtract(linear, times(gain, aside)), subtract(angular, times(gain, askew))


@kernel
def direction_of(a: Vector) -> Vector:
    length = norm(a)
    return times(1.0 / length, a) if length > 1e-12 else ZERO


@kernel
def _across(a: Vector, direction: Vector) -> Vector:
    return subtract(a, times(dot(a, direction), direction))


@kernel
def offset_from_reference(
    memory: Array, part: int, given: Vector, asked: Vector, moved: Vector, period: float
) -> Vector:
    """Update one part, after the tip has `moved`. `asked` is the `given` command in base axes.

    A new direction lets go of the reference until the tip has swung round. Otherwise the tip would
    be pulled back by the distance that it needed to brake.
    """
    direction, offset = direction_of(given), ZERO
    strayed = _across(moved, direction_of(asked))
    if norm(subtract(direction, load_vector(memory, part, DIRECTION))) > 1e-6:
        memory[part, HELD] = 0.0
    if memory[part, HELD]:
        offset = _across(add(load_vector(memory, part, OFFSET), strayed), direction_of(asked))
        offset = times(_LARGEST_OFFSET / max(norm(offset), _LARGEST_OFFSET), offset)
    elif norm(strayed) < _SETTLED * period:
        memory[part, HELD] = 1.0
    store_vector(memory, part, OFFSET, offset)
    store_vector(memory, part, DIRECTION, direction)
    return offset
