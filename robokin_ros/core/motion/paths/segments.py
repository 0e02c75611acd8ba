"""From a move command to the segments of its path in joint space."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from robokin_ros.core.arm import Arm
from robokin_ros.core.arm.model import internals_of
from robokin_ros.core.arrays import Array, floats
from robokin_ros.core.errors import InputError, PathError, UnreachableError
from robokin_ros.core.motion.commands import (
    TOOL_RATES,
    Circ,
    Lin,
    Move,
    PathMove,
    Ptp,
    Spline,
)
from robokin_ros.core.motion.paths import cartesian
from robokin_ros.core.motion.paths.path_ik import WHOLE, Span, check_range, path_ik
from robokin_ros.core.motion.paths.ptp_goals import ptp_goals
from robokin_ros.core.motion.paths.spline_smoothing import Allowance, roughness, smoothed
from robokin_ros.core.motion.paths.targets import (
    absolute_joints,
    absolute_poses,
    holds_joints,
    onto_limits,
)
from robokin_ros.core.motion.timing.utilisation import SPEED
from robokin_ros.core.motion.trajectory.curve import (
    CUSP_COSINE,
    Curve,
    chord_knots,
    chord_lengths,
    corner_cosines,
    spline_through,
    straight,
)
from robokin_ros.core.motion.validation import check_positions

_SAME_WAYPOINT = 1e-6  # m or rad: closer ones are one
_TINY_MOVE = 1e-4  # rad: over so small a change, a line in the joints is the tip's path too
_STEP_BACK = 1e-6  # the fraction of a spline's path that stands for its first step back to a limit
_OTHER_UNIT = 20.0  # lengths of the arm: a goal that is missed by more was probably not in metres
_TRACKING_ERROR = 1e-4  # m or rad: how far a trajectory strays, which comes off a tolerance
_JOINTS, _POSITION, _ORIENTATION = slice(None), slice(0, 3), slice(3, None)

_Runs = list[tuple[Curve, Span]]  # the parts of a move's path, between its reversals


@dataclass(frozen=True, eq=False)
class PathSegment:
    """The joints as u runs from 0 to 1, over all of a move or between two of its reversals.

    `places` are its ends, each as the command's index plus the fraction of the command's path.
    """

    curve: Curve
    move: Move
    index: int
    places: tuple[float, float]
    limits: Array
    in_joint_space: bool

    @property
    def is_straight(self) -> bool:
        return self.curve.knots.size == 2

    @property
    def moves(self) -> bool:
        return bool(np.abs(self.curve.values - self.curve.values[0]).max() > cartesian.NEGLIGIBLE)


def segments_of(
    arm: Arm, start: Array, move: Move, index: int, scale: float, reading: Array
) -> list[PathSegment]:
    """The segments of a move from `start`, whatever is in its way.

    `reading` is where the whole plan starts, which may be a hair outside a limit.
    """
    if isinstance(move, Ptp):
        in_joint_space, runs = True, [(straight(start, ptp_goal(arm, start, move, reading)), WHOLE)]
    elif isinstance(move, Spline):
        waypoints = floats(move.waypoints, "waypoints")
        if not waypoints.size:
            raise InputError("A spline needs at least one waypoint.")
        in_joint_space = holds_joints(arm, move, waypoints)
        runs = _spline(arm, start, move, reading, in_joint_space)
    else:
        in_joint_space, runs = False, [(_line_or_arc(arm, start, move), WHOLE)]
    limits = _limits(arm, move, scale * move.scale)
    return [
        PathSegment(curve, move, index, (index + first, index + last), limits, in_joint_space)
        for curve, (first, last) in runs
    ]


def _limits(arm: Arm, move: Move, scale: float) -> Array:
    limits = [scale, np.inf, np.inf, np.inf, np.inf]
    if isinstance(move, PathMove):
        for column, name in enumerate(TOOL_RATES, SPEED):
            configured = internals_of(arm).overrides.tool.get(name)
            most = scale * configured.value if configured else np.inf
            limits[column] = min(getattr(move, name) or np.inf, most)
    return np.array(limits)


def ptp_goal(arm: Arm, start: Array, move: Ptp, reading: Array) -> Array:
    """The nearest of its goals."""
    return ptp_goals(arm, start, move, reading)[0].q


def _line_or_arc(arm: Arm, start: Array, move: Move) -> Curve:
    assert isinstance(move, Lin | Circ)
    here = arm.fk(start)
    goal = absolute_poses(here, move, move.goal, "The goal")
    if len(start) < 6:  # such an arm can never hit a rounded pose, so it takes the nearest
        with suppress(UnreachableError):
            goal = arm.fk(arm.ik(goal, start, move.task))
    targets = {"The goal": goal}
    if isinstance(move, Lin):
        path = cartesian.line(here, goal, move.task)
    else:
        via = targets["The via point"] = absolute_poses(here, move, move.via, "via")
        path = cartesian.arc(here, via[:3, 3], goal, move.task)
    with _blaming_reach(arm, start, targets):
        return _followed(arm, start, path, move.task, WHOLE)


@contextmanager
def _blaming_reach(arm: Arm, start: Array, targets: dict[str, Array]) -> Iterator[None]:
    """Whatever stops a path first, a target that is out of reach is the thing to put right."""
    try:
        yield
    except PathError as error:
        for what, target in targets.items():
            try:
                arm.ik(target, start, "position")
            except UnreachableError as miss:
                if miss.cause != "reach":
                    continue
                x, y, z = np.round(target[:3, 3], 4) + 0.0
                far = miss.position_error > _OTHER_UNIT * internals_of(arm).solver.length
                hint = " (positions are in metres)" if far else ""
                text = f"({x:g}, {y:g}, {z:g}) is out of reach by {miss.position_error:.3g} m"
                raise PathError(f"{what} {text}{hint}: {error}", "reach", error.fraction) from None
        raise


def _followed(arm: Arm, start: Array, path: cartesian.ToolPath, task: str, span: Span) -> Curve:
    curve = path_ik(arm, start, path, task, span)
    check_range(arm, curve, span)
    if np.abs(curve.values - start).max() < _TINY_MOVE:
        return straight(start, curve.values[-1])
    return curve


def spline_roughness(arm: Arm, start: Array, move: Spline) -> tuple[float, float]:
    """About the `tolerance` and the `angular_tolerance` that the waypoints' noise calls for."""
    waypoints = floats(move.waypoints, "waypoints")
    if holds_joints(arm, move, waypoints):
        return roughness(waypoints, _JOINTS), 0.0
    poses = absolute_poses(arm.fk(start), move, waypoints, "waypoints").reshape(-1, 4, 4)
    # The axes that the task fixes, scaled so that a small turn moves them as it does a quaternion.
    axes = {"pose": poses[:, :3, :3] / np.sqrt(2.0), "axis": poses[:, :3, 2]}
    turns = axes.get(move.task, np.zeros(len(poses))).reshape(len(poses), -1)
    points = np.hstack([poses[:, :3, 3], cartesian.TURN_RADIUS * turns])
    return roughness(points, _POSITION), roughness(points, _ORIENTATION) / cartesian.TURN_RADIUS


def _spline(arm: Arm, start: Array, move: Spline, reading: Array, in_joint_space: bool) -> _Runs:
    if in_joint_space and move.angular_tolerance:
        raise InputError("angular_tolerance is for poses: give joint values a tolerance.")
    try:
        if in_joint_space:
            return _joint_spline(arm, start, move, reading)
        return _tool_spline(arm, start, move)
    except PathError as error:
        # The smooth curve may pass a limit that the waypoints only touch.
        if move.tolerance or move.angular_tolerance:
            with suppress(PathError):
                exact = replace(move, tolerance=None, angular_tolerance=None)
                return _spline(arm, start, exact, reading, in_joint_space)
        raise error


def _within(points: Array, *tolerances: tuple[slice, float | None, float]) -> Array:
    """Smoothed, given columns with their tolerance, and their size for each unit of that."""
    allowances = [
        Allowance(columns, size * max(tolerance - _TRACKING_ERROR, 0.5 * tolerance))
        for columns, tolerance, size in tolerances
        if tolerance and tolerance > cartesian.NEGLIGIBLE
    ]
    return smoothed(points, allowances) if allowances else points


def _joint_spline(arm: Arm, start: Array, move: Spline, reading: Array) -> _Runs:
    given = np.atleast_2d(absolute_joints(arm, start, move, move.waypoints, "waypoints"))
    waypoints = onto_limits(arm, given, reading)
    outside = (waypoints < arm.limits.lower) | (waypoints > arm.limits.upper)
    for i in outside.nonzero()[0]:
        check_positions(arm, waypoints[i], f"Waypoint {i + 1}")
    # A spline from outside a limit to waypoints on it would swing past it, so step back first.
    inside = start
    if waypoints is not given:
        is_moved = (waypoints != given).any(axis=0)
        inside = np.where(is_moved, onto_limits(arm, start, reading), start)
    points = _within(np.concatenate([inside[None], waypoints]), (_JOINTS, move.tolerance, 1.0))
    runs = [(spline_through(run), span) for run, span in _split_at_cusps(points)]
    for curve, span in runs:
        check_range(arm, curve, span)
    if (inside != start).any():
        runs.insert(0, (straight(start, inside), (0.0, _STEP_BACK) if runs else WHOLE))
    return runs


def _tool_spline(arm: Arm, start: Array, move: Spline) -> _Runs:
    here = arm.fk(start)
    waypoints = absolute_poses(here, move, move.waypoints, "waypoints").reshape(-1, 4, 4)
    coordinates = cartesian.spline_coordinates(np.concatenate([[here], waypoints]), move.task)
    angular = move.tolerance if move.angular_tolerance is None else move.angular_tolerance
    of_turns = _ORIENTATION, angular, cartesian.TURN_RADIUS
    coordinates = _within(coordinates, (_POSITION, move.tolerance, 1.0), of_turns)
    farthest = int(np.linalg.norm(waypoints[:, :3, 3], axis=1).argmax())
    runs = []
    with _blaming_reach(arm, start, {f"Waypoint {farthest + 1}": waypoints[farthest]}):
        for run, span in _split_at_cusps(coordinates):
            curve = _followed(arm, start, cartesian.spline(run), move.task, span)
            runs.append((curve, span))
            start = curve.values[-1]
    return runs


def _without_repeats(points: Array) -> Array:
    """The last point takes the place of the one that it repeats."""
    is_kept = np.ones(len(points), dtype=bool)
    # So far from the point before, a point cannot repeat what that one repeats either.
    is_kept[1:] = chord_lengths(points) > 2.0 * _SAME_WAYPOINT * math.sqrt(points.shape[1])
    if is_kept.all():
        return points
    latest = 0
    for i in np.flatnonzero(~is_kept).tolist():
        latest = i - 1 if is_kept[i - 1] else latest
        is_kept[i] = np.abs(points[i] - points[latest]).max() > _SAME_WAYPOINT
    return points[[*np.flatnonzero(is_kept)[:-1], -1]]


def _split_at_cusps(points: Array) -> list[tuple[Array, Span]]:
    """The points without repeats, cut at reversals, with the fractions where each run lies."""
    points = _without_repeats(points)
    if len(points) < 2:
        return []
    fractions, cusps = chord_knots(points), corner_cosines(points) < CUSP_COSINE
    cuts = [0, *(cusps.nonzero()[0] + 1), len(points) - 1]
    return [(points[a : b + 1], (fractions.item(a), fractions.item(b))) for a, b in pairwise(cuts)]
