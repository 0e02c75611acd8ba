"""The commands that `plan` takes. They check their own settings; goals are checked by `plan`."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from robokin_ros.core.arrays import floats, number, positive
from robokin_ros.core.errors import InputError, require_choice
from robokin_ros.core.kinematics.damped_least_squares import TASKS

PROFILES = ("jerk_limited", "ramp", "cubic", "quintic")
RELATIVE_TO = ("base", "tool", "joints")
TOOL_RATES = ("speed", "acceleration", "angular_speed", "angular_acceleration")
TOLERANCES = ("tolerance", "angular_tolerance")

_LEAST_SCALE = 1e-4  # of the limits: a move of a second then takes hours
_LEAST_TILT = 1e-3  # rad: a timed path strays from its plan by a tenth of that
MOST_GOALS = 256  # of one Ptp
LONGEST_DURATION = 86_400.0  # s
_LARGEST_TOLERANCE = 0.5  # m or rad: a larger one was meant in millimetres or degrees


@dataclass(frozen=True, eq=False, kw_only=True)
class Move:
    """What every move may be told.

    Attributes:
        task: what a pose fixes: "pose", "position", or "axis" (the tip's z, with free roll).
        relative: makes the goal an offset from where the move starts: a shift and a turn about
            the tip in the "base" or the "tool" axes, or a change of the "joints".
        profile: "jerk_limited", or "ramp", "cubic" or "quintic".
        duration: how long the move takes (s). By default it is as quick as the limits allow.
        blend: how far from the goal (m) the tip may turn off into the next move, without stopping.
        scale: this move's fraction of the limits, on top of the plan's.
    """

    task: str = "pose"
    relative: str | None = None
    profile: str = "jerk_limited"
    duration: float | None = None
    blend: float = 0.0
    scale: float = 1.0

    def __post_init__(self) -> None:
        require_choice("task", self.task, TASKS)
        require_choice("profile", self.profile, PROFILES)
        if self.relative is not None:
            require_choice("relative mode", self.relative, RELATIVE_TO)
        if self.duration is not None:
            _check_duration(positive(self.duration, "duration"))
        if number(self.blend, "blend") < 0.0:
            raise InputError(f"blend must not be negative, but is {self.blend:g}.")
        check_scale(self.scale)


@dataclass(frozen=True, eq=False, kw_only=True)
class PathMove(Move):
    """A move along a path, with limits on the tip: m/s, m/s^2, rad/s and rad/s^2.

    The tip keeps to `speed` wherever the joints can, and slows where they cannot.
    """

    speed: float | None = None
    acceleration: float | None = None
    angular_speed: float | None = None
    angular_acceleration: float | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        for name in TOOL_RATES:
            if getattr(self, name) is not None:
                positive(getattr(self, name), name)


@dataclass(frozen=True, eq=False)
class Ptp(Move):
    """Point to point: the quickest move to joint values, or to a 4x4 pose of the tip.

    Attributes:
        goal: may also be a dict of joints by name, and the others then stay where they are. A list
            of goals lets the planner take the one with the shortest path.
        max_tilt: how far the tip's z may turn from where it points at the start (rad).
    """

    goal: ArrayLike | Mapping[str, float] | Sequence[ArrayLike | Mapping[str, float]]
    max_tilt: float | None = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        super().__post_init__()
        tilt = self.max_tilt
        if tilt is not None and not _LEAST_TILT <= number(tilt, "max_tilt") <= math.pi:
            raise InputError(f"max_tilt must be from {_LEAST_TILT:g} to pi radians, not {tilt:g}.")


@dataclass(frozen=True, eq=False)
class Lin(PathMove):
    """A straight line of the tip to a 4x4 pose, or to a position with the orientation kept."""

    goal: ArrayLike


@dataclass(frozen=True, eq=False)
class Circ(PathMove):
    """A circular arc of the tip through the position of `via` to a pose or a position."""

    via: ArrayLike
    goal: ArrayLike


@dataclass(frozen=True, eq=False)
class Spline(PathMove):
    """A smooth curve through N x n joint values, or N x 4 x 4 poses of the tip.

    Attributes:
        tolerance: how far the curve may pass from each waypoint but the last: m for the tip, and
            rad for joints. It is then the curve that bends least, which suits rough points.
        angular_tolerance: the same for the tip's orientation (rad). By default the number in
            `tolerance`.
    """

    waypoints: ArrayLike
    tolerance: float | None = field(default=None, kw_only=True)
    angular_tolerance: float | None = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        super().__post_init__()
        for name in TOLERANCES:
            given = getattr(self, name)
            if given is not None and not 0.0 <= number(given, name) <= _LARGEST_TOLERANCE:
                raise InputError(
                    f"{name} must be from 0 to {_LARGEST_TOLERANCE:g}, in metres or radians, "
                    f"not {given:g}."
                )


@dataclass(frozen=True, eq=False)
class Wait:
    """Stand still for `duration` seconds."""

    duration: float

    def __post_init__(self) -> None:
        if number(self.duration, "duration") < 0.0:
            raise InputError(f"duration must not be negative, but is {self.duration:g}.")
        _check_duration(self.duration)


Command = Ptp | Lin | Circ | Spline | Wait


def alternatives(move: Ptp, joint_count: int) -> list[Ptp]:
    """One move for each of its goals."""
    goals: Any = move.goal
    if not _is_several(move, joint_count):
        return [move]
    if not 0 < len(goals) <= MOST_GOALS:
        raise InputError(f"A Ptp takes 1 to {MOST_GOALS} goals, not {len(goals)}.")
    return [replace(move, goal=goal) for goal in goals]


def _is_several(move: Ptp, joint_count: int) -> bool:
    goal: Any = move.goal
    if isinstance(goal, list | tuple):
        if goal and isinstance(goal[0], float | int):
            return False
        if any(map(_is_named_or_matrix, goal)):
            return True
    elif isinstance(goal, Mapping):
        return False
    values = floats(goal, "The goal")
    if values.ndim != 2 or values.shape == (4, 4):
        return values.ndim == 3
    rotation = values[:, :3]
    if rotation.shape == (3, 3) and np.allclose(rotation @ rotation.T, np.eye(3), atol=0.01):
        return False  # part of a pose, given by mistake: its rows must not be taken for goals
    return values.shape[1] == joint_count or means_position(move, values.shape[1:], joint_count)


def _is_named_or_matrix(goal: object) -> bool:
    if isinstance(goal, list | tuple):
        return bool(goal) and isinstance(goal[0], list | tuple | np.ndarray)
    return isinstance(goal, Mapping) or (isinstance(goal, np.ndarray) and goal.ndim == 2)


def means_position(move: Move, shape: tuple[int, ...], joint_count: int) -> bool:
    """Whether a goal or a waypoint of this shape is a position in space, and not joint values."""
    if isinstance(move, Lin | Circ):
        return True
    if shape != (3,) or move.relative == "joints":
        return False
    implied = isinstance(move, Spline) and joint_count != 3
    return implied or move.task == "position" or move.relative is not None


def check_scale(scale: float) -> float:
    if not _LEAST_SCALE <= number(scale, "scale") <= 1.0:
        raise InputError(f"scale must be from {_LEAST_SCALE:g} to 1, not {scale:g}.")
    return float(scale)


def _check_duration(duration: float) -> None:
    if duration > LONGEST_DURATION:
        raise InputError(f"duration must be at most {LONGEST_DURATION:g} s, not {duration:g}.")
