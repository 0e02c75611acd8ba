"""From a move command to pieces of a path in joint space."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from robokin_ros.core.arm import Arm
from robokin_ros.core.arm.model import internals_of
from robokin_ros.core.arrays import Array, floats, joint_values, shaped
from robokin_ros.core.errors import InputError, PathError, UnreachableError
from robokin_ros.core.motion.commands import TOOL_RATES, Circ, Lin, Move, PathMove, Ptp, Spline
from robokin_ros.core.motion.paths import cartesian
from robokin_ros.core.motion.paths.path_ik import check_range, follow
from robokin_ros.core.motion.paths.spline_smoothing import REVERSAL, Allowance, roughness, smoothed
from robokin_ros.core.motion.planning.goals import Avoiding
from robokin_ros.core.motion.timing.utilisation import SPEED
from robokin_ros.core.motion.trajectory.curve import Curve, cubic_spline, straight
from robokin_ros.core.motion.validation import check_positions
from robokin_ros.core.spatial.poses import as_pose

# Waypoints closer than this are one (m or rad).
_SAME_WAYPOINT = 1e-6
# Over so small a change of the joints (rad), a straight line in them is the tip's path too.
_TINY_MOVE = 1e-4
_FARTHEST = 1e6  # m or rad
# Two readings of a joint at rest may differ by this much (rad, m).
_READING_NOISE = (1e-3, 1e-4)
# The share of a spline's path that stands for its first step back to a limit.
_STEP_BACK = 1e-6
# A goal that is missed by this many lengths of the arm was probably given in another unit.
_OTHER_UNIT = 20.0
# The trajectory strays this far from its path (m or rad), which comes off a spline's tolerance.
_TRACKING_ERROR = 1e-4
_JOINTS, _POSITION, _ORIENTATION = slice(None), slice(0, 3), slice(3, None)


@dataclass(frozen=True, eq=False)
class Piece:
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


def pieces_of(
    arm: Arm,
    start: Array,
    move: Move,
    index: int,
    scale: float,
    reading: Array,
    avoiding: Avoiding | None = None,
) -> list[Piece]:
    """The pieces of a move that starts at `start`. One that goes nowhere has none.

    `reading` is where the whole plan starts, which may be a hair outside a limit.
    """
    in_joint_space = isinstance(move, Ptp)
    if isinstance(move, Ptp):
        goal = ptp_goal(arm, start, move, reading)
        way = [straight(start, goal)]
        if avoiding is not None:
            way = avoiding.way(start, goal, ik_task(arm, move), index)
        curves = [(curve, i / len(way), (i + 1) / len(way)) for i, curve in enumerate(way)]
    elif isinstance(move, Spline):
        waypoints = floats(move.waypoints, "waypoints")
        if not waypoints.size:
            raise InputError("A spline needs at least one waypoint.")
        in_joint_space = _holds_joints(arm, move, waypoints, 2)
        curves = _spline(arm, start, move, reading, in_joint_space)
    else:
        curves = [(_line_or_arc(arm, start, move), 0.0, 1.0)]
    limits = _limits(arm, move, scale * move.scale)
    return [
        Piece(curve, move, index, (index + first, index + last), limits, in_joint_space)
        for curve, first, last in curves
        if np.abs(curve.values - curve.values[0]).max() > cartesian.NEGLIGIBLE
    ]


def _limits(arm: Arm, move: Move, scale: float) -> Array:
    limits = [scale, np.inf, np.inf, np.inf, np.inf]
    if isinstance(move, PathMove):
        for column, name in enumerate(TOOL_RATES, SPEED):
            configured = internals_of(arm).overrides.tool.get(name)
            most = scale * configured.value if configured else np.inf
            limits[column] = min(getattr(move, name) or np.inf, most)
    return np.array(limits)


def _holds_joints(arm: Arm, move: Move, values: Array, rank: int) -> bool:
    """Whether a goal is joint values. Three numbers are a position if the task says so."""
    if move.relative == "joints":
        return True
    is_position = values.shape[-1:] == (3,) and (
        move.task == "position"
        or move.relative is not None
        or (rank == 2 and len(arm.joint_names) != 3)
    )
    return values.ndim == rank and not is_position


def _joints(arm: Arm, start: Array, move: Move, values: ArrayLike, what: str, batch: bool) -> Array:
    if move.relative in ("base", "tool"):
        raise InputError(f"Joint values can be relative to 'joints', but not to '{move.relative}'.")
    q = joint_values(values, arm.joint_names, what, batch) + (start if move.relative else 0.0)
    _check_size(q, what)
    return q


def _poses(base_T_start: Array, move: Move, given: ArrayLike, what: str, rank: int = 1) -> Array:
    """Absolute poses from poses or positions: one, or with rank 2 a stack of them."""
    if move.relative == "joints":
        raise InputError(f"{type(move).__name__} takes poses, which cannot be relative to joints.")
    values = floats(given, what)
    if values.ndim == rank:
        poses = np.tile(np.eye(4) if move.relative else base_T_start, (*values.shape[:-1], 1, 1))
        poses[..., :3, 3] = shaped(values, (*values.shape[:-1], 3), f"{what}, as a position,")
    else:
        poses = as_pose(values, what, batch=rank == 2)
    _check_size(poses, what)
    if move.relative == "tool":
        return base_T_start @ poses
    if move.relative == "base":
        poses = poses.copy()
        poses[..., :3, :3] = poses[..., :3, :3] @ base_T_start[:3, :3]
        poses[..., :3, 3] += base_T_start[:3, 3]
    return poses


def _check_size(values: Array, what: str) -> None:
    if np.abs(values).max(initial=0.0) > _FARTHEST:
        raise InputError(f"{what} holds {np.abs(values).max():g}, which is out of any arm's reach.")


def _onto_limits(arm: Arm, q: Array, reading: Array) -> Array:
    """`q`, with the limit for each value that only repeats a reading from outside that limit."""
    lower, upper = arm.limits.lower, arm.limits.upper
    if not ((reading < lower) | (reading > upper)).any():
        return q
    noise = np.where(arm.prismatic, *_READING_NOISE[::-1])
    lowest = np.where(reading < lower, reading - noise, lower)
    highest = np.where(reading > upper, reading + noise, upper)
    return np.where((lowest <= q) & (q <= highest), np.clip(q, lower, upper), q)


def ptp_goal(arm: Arm, start: Array, move: Ptp, reading: Array) -> Array:
    values = floats(move.goal, "The goal")
    if _holds_joints(arm, move, values, 1):
        if values.shape == (3,) and start.size != 3 and not move.relative:
            raise InputError(
                f"The goal must hold {start.size} numbers, one for each of "
                f'{", ".join(arm.joint_names)}, but holds 3: for a position, add task="position".'
            )
        goal = _joints(arm, start, move, values, "The goal", batch=False)
        goal = _onto_limits(arm, goal, reading)
        check_positions(arm, goal, "The goal")
        return goal
    return arm.ik(_poses(arm.fk(start), move, values, "The goal"), start, move.task)


def ik_task(arm: Arm, move: Ptp) -> str | None:
    """The task by which a move's joints are found, or None if they are given."""
    return None if _holds_joints(arm, move, floats(move.goal, "The goal"), 1) else move.task


def _line_or_arc(arm: Arm, start: Array, move: Move) -> Curve:
    assert isinstance(move, Lin | Circ)
    here = arm.fk(start)
    goal = _poses(here, move, move.goal, "The goal")
    if len(start) < 6:  # such an arm can never hit a rounded pose, so it takes the nearest
        with suppress(UnreachableError):
            goal = arm.fk(arm.ik(goal, start, move.task))
    targets = {"The goal": goal}
    if isinstance(move, Lin):
        path = cartesian.line(here, goal, move.task)
    else:
        via = targets["The via point"] = _poses(here, move, move.via, "via")
        path = cartesian.arc(here, via[:3, 3], goal, move.task)
    with _blaming_reach(arm, start, targets):
        return _followed(arm, start, path, move.task)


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
                raise PathError(
                    f"{what} ({x:g}, {y:g}, {z:g}) is out of reach by {miss.position_error:.3g} m"
                    f"{' (positions are in metres)' if far else ''}: {error}",
                    "reach",
                    error.fraction,
                ) from None
        raise


def _followed(arm: Arm, start: Array, path: cartesian.ToolPath, task: str) -> Curve:
    curve = follow(arm, start, path, task)
    check_range(arm, curve)
    if np.abs(curve.values - start).max() < _TINY_MOVE:
        return straight(start, curve.values[-1])
    return curve


def spline_roughness(arm: Arm, start: Array, move: Spline) -> tuple[float, float]:
    """About the `tolerance` and the `angular_tolerance` that the waypoints' noise calls for."""
    waypoints = floats(move.waypoints, "waypoints")
    if _holds_joints(arm, move, waypoints, 2):
        return roughness(waypoints, _JOINTS), 0.0
    poses = _poses(arm.fk(start), move, waypoints, "waypoints", rank=2).reshape(-1, 4, 4)
    # The axes that the task fixes, scaled so that a small turn moves them as it does a quaternion.
    axes = {"pose": poses[:, :3, :3] / np.sqrt(2.0), "axis": poses[:, :3, 2]}
    turns = axes.get(move.task, np.zeros(len(poses))).reshape(len(poses), -1)
    points = np.hstack([poses[:, :3, 3], cartesian.TURN_RADIUS * turns])
    return roughness(points, _POSITION), roughness(points, _ORIENTATION) / cartesian.TURN_RADIUS


def _spline(
    arm: Arm, start: Array, move: Spline, reading: Array, in_joint_space: bool
) -> list[tuple[Curve, float, float]]:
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


def _joint_spline(
    arm: Arm, start: Array, move: Spline, reading: Array
) -> list[tuple[Curve, float, float]]:
    given = np.atleast_2d(_joints(arm, start, move, move.waypoints, "waypoints", batch=True))
    waypoints = _onto_limits(arm, given, reading)
    outside = np.maximum(arm.limits.lower - waypoints, waypoints - arm.limits.upper).max(axis=1)
    for i in np.flatnonzero(outside > 0.0):
        check_positions(arm, waypoints[i], f"Waypoint {i + 1}")
    # A spline from outside a limit to waypoints on it would swing past it, so step back first.
    inside = np.where((waypoints != given).any(axis=0), _onto_limits(arm, start, reading), start)
    points = _within(np.vstack([inside, waypoints]), (_JOINTS, move.tolerance, 1.0))
    runs, curves = _runs(points), []
    if (inside != start).any():
        curves.append((straight(start, inside), 0.0, _STEP_BACK if runs else 1.0))
    for run, first, last in runs:
        curve = cubic_spline(cartesian.chord_knots(run)[0], run, natural=True)
        check_range(arm, curve, first, last)
        curves.append((curve, first, last))
    return curves


def _tool_spline(arm: Arm, start: Array, move: Spline) -> list[tuple[Curve, float, float]]:
    here = arm.fk(start)
    waypoints = _poses(here, move, move.waypoints, "waypoints", rank=2).reshape(-1, 4, 4)
    coordinates = cartesian.spline_coordinates(np.concatenate([[here], waypoints]), move.task)
    angular = move.tolerance if move.angular_tolerance is None else move.angular_tolerance
    coordinates = _within(
        coordinates,
        (_POSITION, move.tolerance, 1.0),
        (_ORIENTATION, angular, cartesian.TURN_RADIUS),
    )
    farthest = int(np.linalg.norm(waypoints[:, :3, 3], axis=1).argmax())
    curves = []
    with _blaming_reach(arm, start, {f"Waypoint {farthest + 1}": waypoints[farthest]}):
        for run, first, last in _runs(coordinates):
            try:
                curve = _followed(arm, start, cartesian.spline(run), move.task)
            except PathError as error:
                raise _within_whole(error, first, last) from None
            curves.append((curve, first, last))
            start = curve.values[-1]
    return curves


def _within_whole(error: PathError, first: float, last: float) -> PathError:
    """An error on one run of a spline, with its place counted along the whole spline."""
    fraction = first + (last - first) * error.fraction
    text = str(error).replace(f"{error.fraction:.0%} along", f"{fraction:.0%} along", 1)
    return PathError(text, error.cause, fraction, error.joint)


def _runs(points: Array) -> list[tuple[Array, float, float]]:
    """The points without repeats, cut at reversals, with the fractions where each run lies."""
    kept = [0]
    far = np.abs(np.diff(points, axis=0)).max(axis=1) > 2.0 * _SAME_WAYPOINT
    for i in range(1, len(points)):
        if far[i - 1] or np.abs(points[i] - points[kept[-1]]).max() > _SAME_WAYPOINT:
            kept.append(i)
    if len(kept) < 2:
        return []
    points = points[[*kept[:-1], -1]]
    fractions, chords = cartesian.chord_knots(points)
    directions = np.diff(points, axis=0) / chords[:, None]
    reversals = np.flatnonzero((directions[:-1] * directions[1:]).sum(axis=1) < REVERSAL) + 1
    cuts = [0, *reversals, len(points) - 1]
    return [
        (points[a : b + 1], float(fractions[a]), float(fractions[b]))
        for a, b in zip(cuts, cuts[1:], strict=False)
    ]
