"""The joint values at which a point-to-point move may end."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from robokin_ros.core.arm import Arm
from robokin_ros.core.arrays import Array, floats, number
from robokin_ros.core.errors import (
    InputError,
    LimitError,
    RobokinError,
    UnknownJointError,
    UnreachableError,
    valid_names,
)
from robokin_ros.core.motion.commands import Ptp, alternatives
from robokin_ros.core.motion.paths.targets import (
    absolute_joints,
    absolute_poses,
    holds_joints,
    onto_limits,
)
from robokin_ros.core.motion.tilt import TILT_TOLERANCE, angle_between, tilt_error
from robokin_ros.core.motion.trajectory.trajectory import TiltLimit
from robokin_ros.core.motion.validation import check_positions
from robokin_ros.core.spatial.poses import pose

# Where a position cannot be reached upright, the tool leans by these fractions of `max_tilt`.
_TILTS, _HEADINGS = np.array([0.0, 0.5, 0.9]), np.radians(np.arange(0.0, 360.0, 30.0))


class Goal(NamedTuple):
    """Joint values, and the IK task by which they were found, or None if they were given."""

    q: Array
    task: str | None


def ptp_goals(arm: Arm, start: Array, move: Ptp, reading: Array) -> list[Goal]:
    """One for each of the move's goals that the arm can take, the nearest first.

    `reading` is where the whole plan starts, which may be a hair outside a limit.
    """
    goals, errors = [], list[RobokinError]()
    for single in alternatives(move, start.size):
        try:
            goals.append(_within_tilt(arm, start, single, _goal(arm, start, single, reading)))
        except (UnreachableError, LimitError) as error:
            errors.append(error)
    if not goals:
        if len(errors) > 1:
            errors[0].args = (f"None of the {len(errors)} goals will do. The first: {errors[0]}",)
        raise errors[0]
    return sorted(goals, key=lambda goal: math.dist(goal.q, start)) if goals[1:] else goals


def tilt_limit(arm: Arm, start: Array, move: Ptp) -> TiltLimit | None:
    """For all time. A plan narrows that to the move's own."""
    if move.max_tilt is None:
        return None
    x, y, z = arm.fk(start)[:3, 2].tolist()
    return TiltLimit(-math.inf, math.inf, (x, y, z), float(move.max_tilt))


def _goal(arm: Arm, start: Array, move: Ptp, reading: Array) -> Goal:
    given: Any = move.goal
    if isinstance(given, Mapping):
        values = _by_name(arm, np.zeros(start.size) if move.relative else start, given)
    else:
        values = floats(given, "The goal")
        is_positions = values.ndim == 2 and values.shape[1] == 3 and move.task != "position"
        if is_positions and len(values) != 3:
            raise InputError('The goal has rows of 3 numbers: for positions, add task="position".')
        if not holds_joints(arm, move, values):
            return _solved(arm, start, move, values)
    if values.shape == (3,) and start.size != 3 and not move.relative:
        raise InputError(
            f"The goal must hold {start.size} numbers, one for each of "
            f'{", ".join(arm.joint_names)}, but holds 3: for a position, add task="position".'
        )
    q = onto_limits(arm, absolute_joints(arm, start, move, values, "The goal"), reading)
    check_positions(arm, q, "The goal")
    return Goal(q, None)


def _by_name(arm: Arm, others: Array, named: Mapping[str, float]) -> Array:
    if not named:
        raise InputError("The goal names no joint.")
    q, names = others.copy(), arm.joint_names
    for name, value in named.items():
        if name not in names:
            raise UnknownJointError(
                f"The arm has no joint {name!r:.60}: {valid_names(name, names)}."
            )
        q[names.index(name)] = number(value, f"The goal of '{name}'")
    return q


def _solved(arm: Arm, start: Array, move: Ptp, values: Array) -> Goal:
    here = arm.fk(start)
    goal = absolute_poses(here, move, values, "The goal")
    if move.max_tilt is None or move.task != "position":
        return Goal(arm.ik(goal, start, move.task), move.task)
    anyhow = arm.ik(goal, start, "position")
    upright = np.column_stack([here[:, :3], goal[:, 3]])
    for tilt in _TILTS * move.max_tilt:
        leans = [pose(rpy=(0.0, tilt, heading)) for heading in (_HEADINGS if tilt else [0.0])]
        rows, solved = arm.ik_batch(upright @ np.array(leans), start, "axis")
        if solved.any():
            return Goal(min(rows[solved], key=lambda q: math.dist(q, start)), "axis")
    return Goal(anyhow, "axis")  # its tilt is then checked, and its other branches share that


def _within_tilt(arm: Arm, start: Array, move: Ptp, goal: Goal) -> Goal:
    if limit := tilt_limit(arm, start, move):
        x, y, z = arm.fk(goal.q)[:3, 2].tolist()
        # The path's check and the trajectory's each need their tolerance.
        if (tilt := angle_between((x, y, z), limit.axis)) > (1 - 3 * TILT_TOLERANCE) * limit.angle:
            raise tilt_error("At the goal", tilt, limit.angle)
    return goal
