"""Cartesian paths: lines, arcs and splines of the tip, as poses against u from 0 to 1."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from robokin_ros.core.arrays import Array
from robokin_ros.core.compiler.jit import kernel
from robokin_ros.core.errors import PathError
from robokin_ros.core.motion.trajectory.curve import chord_lengths, refined, spline_through
from robokin_ros.core.spatial.poses import quaternion_of
from robokin_ros.core.spatial.vectors import Vector, frame_of, rotation_between

NEGLIGIBLE = 1e-9  # m or rad
# This near a half turn (rad), rounding decides which way round is the shorter.
_HALF_TURN_MARGIN = 1e-3
# The first sampling of a path, which `path_ik` then refines (m, rad).
_FIRST_STEP, _FIRST_TURN = 0.025, 0.08
_FEWEST_STEPS, _MOST_STEPS = 4, 400
_COLLINEAR = 1e-5  # a triangle's height over its longest side, below which it gives no circle
_LEAST_RADIUS = 0.2  # m: a smaller arc is sampled as if it were this large
# A turn counts as this many metres for each radian, in spacing a spline's waypoints.
TURN_RADIUS = 0.1


class ToolPath(NamedTuple):
    """`poses` maps N values of u to N poses. `samples` are the values to start from."""

    poses: Callable[[Array], Array]
    samples: Array


def line(start: Array, goal: Array, task: str) -> ToolPath:
    """A straight line, along which the tip turns steadily about one axis (SLERP)."""
    origin, shift = start[:3, 3], goal[:3, 3] - start[:3, 3]
    return _turning(start, goal, task, lambda u: origin + u[:, None] * shift, math.hypot(*shift))


def arc(start: Array, via: Array, goal: Array, task: str) -> ToolPath:
    """The circular arc through the point `via`, along which the tip turns steadily."""
    origin = start[:3, 3]
    a, b = via - origin, goal[:3, 3] - origin
    normal = np.cross(a, b)
    longest = max(a @ a, b @ b, (a - b) @ (a - b))
    if not math.hypot(*normal) > _COLLINEAR * longest:
        raise PathError(
            "The start, the via point and the goal are collinear or coincide, so they define no "
            "circle: use Lin for a line, and two arcs for a full circle."
        )
    to_center = np.cross((a @ a) * b - (b @ b) * a, normal) / (2.0 * normal @ normal)
    x, y = -to_center, np.cross(to_center, normal) / math.hypot(*normal)
    angle = math.atan2((b + x) @ y, (b + x) @ x) % (2.0 * math.pi)

    def positions(u: Array) -> Array:
        turn = angle * u[:, None]
        return origin - 2.0 * np.sin(0.5 * turn) ** 2 * x + np.sin(turn) * y

    return _turning(start, goal, task, positions, angle * max(math.hypot(*x), _LEAST_RADIUS))


def spline_coordinates(poses: Array, task: str) -> Array:
    """N x 7 points to interpolate: each position, and its quaternion scaled to metres."""
    quaternions = np.empty((len(poses), 4))
    before = poses[0]
    for i, pose in enumerate(poses):
        axis, angle = _turn_between(before, pose, task)
        if task == "pose":
            before = pose
        elif angle:
            before = before.copy()
            before[:3, :3] = _rotations(axis, np.array([angle]))[0] @ before[:3, :3]
        quaternions[i] = quaternion_of(before)
        if i and quaternions[i] @ quaternions[i - 1] < 0.0:
            quaternions[i] *= -1.0
    return np.hstack([poses[:, :3, 3], 2.0 * TURN_RADIUS * quaternions])


def spline(coordinates: Array) -> ToolPath:
    """The natural cubic spline through distinct `spline_coordinates`, spaced by their chords."""
    curve, chords = spline_through(coordinates), chord_lengths(coordinates)

    def poses(u: Array) -> Array:
        points = curve.at(u)[0]
        x, y, z, w = (points[:, 3:] / np.linalg.norm(points[:, 3:], axis=1)[:, None]).T
        rows = [
            [1 - 2 * (y * y + z * z), 2 * (x * y - z * w), 2 * (x * z + y * w)],
            [2 * (x * y + z * w), 1 - 2 * (x * x + z * z), 2 * (y * z - x * w)],
            [2 * (x * z - y * w), 2 * (y * z + x * w), 1 - 2 * (x * x + y * y)],
        ]
        return _poses(np.moveaxis(np.array(rows), 2, 0), points[:, :3])

    counts = np.clip(chords / _FIRST_STEP, _FEWEST_STEPS / len(chords), _MOST_STEPS)
    return ToolPath(poses, refined(curve.knots, counts))


def _turning(
    start: Array, goal: Array, task: str, positions: Callable[[Array], Array], length: float
) -> ToolPath:
    axis, angle = _turn_between(start, goal, task)
    steps = min(max(length / _FIRST_STEP, angle / _FIRST_TURN, _FEWEST_STEPS), _MOST_STEPS)

    def poses(u: Array) -> Array:
        turned = _rotations(axis, angle * u) @ start[:3, :3] if angle > 1e-14 else start[:3, :3]
        return _poses(turned, positions(u))

    return ToolPath(poses, np.arange(math.ceil(steps) + 1) / math.ceil(steps))


def _turn_between(start: Array, goal: Array, task: str) -> tuple[Array, float]:
    """The shortest turn, about an axis of the base, that meets the task."""
    if task == "pose":
        turn = np.array(_turn_vector(start, goal))
        angle = math.hypot(*turn)
        axis = turn / angle if angle else start[:3, 0]
    else:
        normal = np.cross(start[:3, 2], goal[:3, 2])
        sine = math.hypot(*normal)
        axis = normal / sine if sine else start[:3, 0]
        angle = math.atan2(sine, start[:3, 2] @ goal[:3, 2]) if task == "axis" else 0.0
    if angle > math.pi - _HALF_TURN_MARGIN:
        raise PathError(
            "The tip would make a half turn, which it could do either way round: "
            "add a pose halfway, or use Ptp."
        )
    return axis, angle


@kernel
def _turn_vector(start: Array, goal: Array) -> Vector:
    return rotation_between(frame_of(start), frame_of(goal))


def _rotations(axis: Array, angles: Array) -> Array:
    """Rodrigues' formula for many angles."""
    x, y, z = axis
    skew = np.array([[0.0, -z, y], [z, 0.0, -x], [-y, x, 0.0]])
    turns = angles[:, None, None]
    return np.eye(3) + np.sin(turns) * skew + (1.0 - np.cos(turns)) * (skew @ skew)


def _poses(rotations: Array, positions: Array) -> Array:
    poses = np.zeros((len(positions), 4, 4))
    poses[:, :3, :3], poses[:, :3, 3], poses[:, 3, 3] = rotations, positions, 1.0
    return poses
