"""Differential IK: the joint velocities to aim for, after a twist or a pose of the tip."""

from __future__ import annotations

import math

from robokin_ros.core.arrays import Array
from robokin_ros.core.compiler.jit import kernel
from robokin_ros.core.kinematics.damped_least_squares import (
    AXIS,
    POSITION,
    damped_step,
    task_error,
)
from robokin_ros.core.kinematics.levenberg_marquardt import Workspace, new_workspace
from robokin_ros.core.motion.servo.drift_correction import offset_from_reference
from robokin_ros.core.motion.servo.limit_table import (
    BY_SINGULARITY,
    BY_TASK,
    FREE,
    LOWER,
    NO_JOINT,
    UNIT,
    UPPER,
)
from robokin_ros.core.motion.servo.lookahead import Outlook, pace_ahead
from robokin_ros.core.motion.servo.solving import (
    DAMPING,
    Setting,
    achieved,
    linearise,
    solve,
    turn_weight,
)
from robokin_ros.core.motion.servo.velocity_scaling import (
    LARGEST_COMMAND,
    braking_along,
    keep_to_limits,
    rate_to_close,
)
from robokin_ros.core.spatial.vectors import (
    ZERO,
    Frame,
    Vector,
    cross,
    dot,
    frame_of,
    load_frame,
    rotate,
    store_frame,
    subtract,
    times,
)

BASE_TWIST, TOOL_TWIST, GOAL_POSE = range(3)
_NUDGE = 5e-3  # rad: how far from an exact singularity a way out is looked for
_ARRIVED = 1e-7  # rad
# An offset from the reference is steered out over this time (s), or at least this distance.
_STEERING_TIME, _STEERING_DISTANCE = 0.2, 0.02


@kernel
def steer(
    path: Array,
    ranges: Array,
    bounds: Array,
    setting: Setting,
    kind: int,
    command: Array,
    state: Array,
    period: float,
    memory: Array,
    aim: Array,
) -> tuple[int, int]:
    """Fill `aim` with velocities, and with the accelerations that keep the tip's direction.

    `command` is a 4x4 pose, or a twist as 2 x 3. `state` is 3 x n. Gives a cause and its joint.
    """
    count = state.shape[1]
    work, probe = new_workspace(count), new_workspace(count)
    q, heading = work.trial, work.step
    for j in range(count):  # velocities are compared half a period ahead
        q[j] = state[0, j] + period * (0.5 * state[1, j] + 0.125 * period * state[2, j])
    tip = linearise(path, setting, q, work)
    linear, angular = _wanted(setting, kind, command, tip, period, memory)
    size = math.sqrt(dot(linear, linear) + dot(angular, angular))
    for i in range(3):
        work.error[i] = probe.error[i] = linear[i]
        work.error[i + 3] = probe.error[i + 3] = angular[i] * turn_weight(setting)
    speed, volume = solve(ranges, bounds, setting, work)
    stuck = achieved(setting, work) * speed < 0.1 * size
    if stuck and not setting[3]:
        # A stretched arm cannot shorten to first order. Slightly bent, it can.
        for j in range(count):
            inward = 1.0 if bounds[UPPER, j] - q[j] > q[j] - bounds[LOWER, j] else -1.0
            q[j] += inward * _NUDGE * bounds[UNIT, j] / (1.0 + 0.3 * j)
        linearise(path, setting, q, work)
        speed, volume = solve(ranges, bounds, setting, work)
    pace = 0.0, FREE, NO_JOINT
    if speed > (_ARRIVED if kind == GOAL_POSE else 1e-12):
        braking, delay = braking_along(bounds, heading, period)
        wish = rate_to_close(speed, braking, delay) if kind == GOAL_POSE else speed
        outlook = Outlook(wish, size / speed, speed, volume, braking, delay)
        left = speed if kind == GOAL_POSE else math.inf
        pace = pace_ahead(path, ranges, bounds, setting, state[1], left, outlook, work, probe)
    if stuck and pace[1] == FREE and size > 1e-5:
        pace = pace[0], BY_TASK if setting[3] else BY_SINGULARITY, NO_JOINT
    limited = keep_to_limits(bounds, state[0], heading, pace, period, aim[0])
    _bend(path, setting, kind, state, period, work, probe, aim[1])
    return limited


@kernel
def _wanted(
    setting: Setting, kind: int, command: Array, tip: Frame, period: float, memory: Array
) -> tuple[Vector, Vector]:
    """The twist, or the way to the pose, in the base's axes and in units of the arm's size."""
    task, length, _, lacking = setting
    if kind == GOAL_POSE:
        linear, angular = task_error(tip, frame_of(command), task)
    else:
        linear = command[0, 0], command[0, 1], command[0, 2]
        angular = command[1, 0], command[1, 1], command[1, 2]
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
        angular = subtract(angular, times(dot(angular, tip.z), tip.z))
    linear_row, angular_row, tip_row = len(memory) - 3, len(memory) - 2, len(memory) - 1
    shift, turn = task_error(load_frame(memory, tip_row), tip, task)
    shift = times(1.0 / length, shift)
    store_frame(memory, tip_row, tip)
    aside = offset_from_reference(memory, linear_row, given_linear, linear, shift, period)
    askew = offset_from_reference(memory, angular_row, given_angular, angular, turn, period)
    # Steering by distance, not by time, works the same however much the twist is slowed.
    ahead = _STEERING_TIME * math.sqrt(dot(shift, shift) + dot(turn, turn)) / period
    gain = math.sqrt(dot(linear, linear) + dot(angular, angular)) / max(ahead, _STEERING_DISTANCE)
    askew = ZERO if lacking else askew
    return subtract(linear, times(gain, aside)), subtract(angular, times(gain, askew))


@kernel
def _bend(
    path: Array,
    setting: Setting,
    kind: int,
    state: Array,
    period: float,
    work: Workspace,
    probe: Workspace,
    bend: Array,
) -> None:
    """Fill `bend` with -J^+ (dJ/dt) qd: the accelerations that leave the tip's twist as it is."""
    qd, ahead, error = probe.step, probe.trial, probe.error
    here, there = work.jacobian, probe.jacobian
    for j in range(qd.size):
        qd[j] = state[1, j] + period * state[2, j]
        ahead[j] = work.trial[j] + period * qd[j]
    linearise(path, setting, ahead, probe)
    twist = work.error
    for i in range(6):
        twist[i] = error[i] = 0.0
        for j in range(qd.size):
            twist[i] += here[i, j] * qd[j]
            error[i] += (here[i, j] - there[i, j]) * qd[j] / period
            here[i, j] = 0.5 * (here[i, j] + there[i, j])
    if kind == TOOL_TWIST:  # the linear part turns with the tool
        swing = cross((twist[3], twist[4], twist[5]), (twist[0], twist[1], twist[2]))
        for i in range(3):
            error[i] += swing[i] / turn_weight(setting)
    damped_step(here, work.weights, error, DAMPING, work.scratch, bend)
