"""Rigid transforms in the plane (3x3) and in space (4x4), and how they chain and act."""

from __future__ import annotations

from functools import reduce

import numpy as np
from numpy.typing import ArrayLike

from robokin_ros.core.arrays import Array, floats, shaped
from robokin_ros.core.errors import InputError
from robokin_ros.core.spatial import poses
from robokin_ros.core.spatial.rotations import as_rotation, is_fixed, rotation_z

# The rows and columns of a 4x4 transform that one in the xy plane keeps.
_PLANE = np.ix_((0, 1, 3), (0, 1, 3))


def transform(rotation: ArrayLike, origin: ArrayLike = (0.0, 0.0, 0.0)) -> Array:
    """The 4x4 transform of a frame with these axes, and this origin (m)."""
    matrix = poses.pose(origin)
    matrix[:3, :3] = as_rotation(rotation)
    return matrix


def transform_2d(angle: float, origin: ArrayLike = (0.0, 0.0)) -> Array:
    """The 3x3 transform of a frame in the plane, rotated by `angle` (rad), with this origin (m)."""
    matrix = rotation_z(angle)
    matrix[:, 2] = *shaped(origin, (2,), "The origin"), 1.0
    return matrix


def inverse(a_T_b: ArrayLike) -> Array:
    """b_T_a, which is [R^T, -R^T o]: in the plane, in space, or for a stack of 4x4 poses."""
    given = floats(a_T_b, "The transform")
    if given.shape == (3, 3):
        return poses.inverse(_lifted(given))[_PLANE]
    return poses.inverse(given)


def transform_points(a_T_b: ArrayLike, points_in_b: ArrayLike) -> Array:
    """R p + o: one point of frame b, or N rows of them, in frame a."""
    matrix = _checked(a_T_b)
    points = shaped(points_in_b, (len(matrix) - 1,), "The points", batch=True)
    return points @ matrix[:-1, :-1].T + matrix[:-1, -1]


def transform_vectors(a_T_b: ArrayLike, vectors_in_b: ArrayLike) -> Array:
    """R v: one free vector, such as a velocity, or N rows of them, in the axes of frame a."""
    matrix = _checked(a_T_b)
    return shaped(vectors_in_b, (len(matrix) - 1,), "The vectors", batch=True) @ matrix[:-1, :-1].T


def compose(*steps: ArrayLike, axes: str = "moving") -> Array:
    """Rotations or transforms of one size, made one after another.

    A step about the "moving" (current) axes multiplies on the right, and one about the "fixed"
    axes on the left.
    """
    shape = floats(steps[0], "Step 1").shape if steps else ()
    if shape not in ((2, 2), (3, 3), (4, 4)):
        raise InputError("compose needs one or more 2x2, 3x3 or 4x4 matrices.")
    matrices = [shaped(step, shape, f"Step {i}") for i, step in enumerate(steps, 1)]
    return reduce(np.matmul, matrices[::-1] if is_fixed(axes) else matrices, np.eye(shape[0]))


def _checked(matrix: ArrayLike) -> Array:
    given = floats(matrix, "The transform")
    return _lifted(given)[_PLANE] if given.shape == (3, 3) else poses.as_pose(given)


def _lifted(planar: Array) -> Array:
    matrix = np.eye(4)
    matrix[_PLANE] = shaped(planar, (3, 3), "The transform")
    try:
        return poses.as_pose(matrix)
    except InputError:
        raise InputError(
            "A 3x3 transform is one in the plane: it needs a 2x2 rotation, and (0, 0, 1) as its "
            "last row."
        ) from None
