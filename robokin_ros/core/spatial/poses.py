"""Poses: 4x4 rigid transforms, made from and turned into what users and ROS messages hold."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike
from transforms3d import euler, quaternions

from robokin_ros.core.arrays import Array, all_finite, shaped
from robokin_ros.core.compiler.jit import kernel, shortcut
from robokin_ros.core.errors import InputError
from robokin_ros.core.spatial.vectors import (
    cross,
    dot,
    frame_of,
    norm,
    rotation_between,
    subtract,
)

# Typed digits stay this close to a rotation. Anything further is a mistake, and no rounding.
_ROUNDING = 0.05
_EXACT = 1e-12


def pose(
    xyz: ArrayLike = (0.0, 0.0, 0.0),
    rpy: ArrayLike | None = None,
    quaternion: ArrayLike | None = None,
) -> Array:
    """A 4x4 pose from a position (m), and roll-pitch-yaw (rad) or an xyzw quaternion."""
    if rpy is not None and quaternion is not None:
        raise InputError("Give a pose either rpy or a quaternion, not both.")
    transform = np.eye(4)
    transform[:3, 3] = shaped(xyz, (3,), "The position")
    if rpy is not None:
        transform[:3, :3] = euler.euler2mat(*shaped(rpy, (3,), "rpy"), "sxyz")
    if quaternion is not None:
        x, y, z, w = shaped(quaternion, (4,), "The quaternion")
        length = math.hypot(x, y, z, w)
        if abs(length - 1.0) > _ROUNDING:
            raise InputError(
                f"The quaternion ({x:g}, {y:g}, {z:g}, {w:g}) has length {length:.3g}, "
                "but an orientation's has length 1."
            )
        transform[:3, :3] = quaternions.quat2mat((w, x, y, z))
    return transform


def as_pose(matrix: ArrayLike, what: str = "The pose", batch: bool = False) -> Array:
    """A checked 4x4 pose, or with `batch` also N of them. A rounded rotation is made exact."""
    if type(matrix) is np.ndarray and matrix.ndim == 2 and _is_pose(matrix):
        return matrix
    poses = shaped(matrix, (4, 4), what, batch)
    defect = _largest_defect(poses.reshape(-1, 4, 4))
    if defect <= _EXACT:
        return poses
    if not defect <= _ROUNDING:
        raise InputError(
            f"{what} is no rigid transform: it needs a right-handed orthonormal rotation, "
            "and (0, 0, 0, 1) as its last row."
        )
    left, _, right = np.linalg.svd(poses[..., :3, :3])
    exact = poses.copy()
    exact[..., :3, :3] = left @ right
    exact[..., 3, :] = 0.0, 0.0, 0.0, 1.0
    return exact


def quaternion_of(transform: ArrayLike) -> Array:
    """The xyzw quaternion of a pose's rotation, with w >= 0."""
    w, x, y, z = quaternions.mat2quat(as_pose(transform)[:3, :3])
    return np.array([x, y, z, w])


def inverse(a_T_b: ArrayLike) -> Array:
    """b_T_a, which is [R^T, -R^T o]. Also for a stack of poses."""
    transform = as_pose(a_T_b, batch=True)
    result = transform.copy()
    result[..., :3, :3] = np.swapaxes(transform[..., :3, :3], -1, -2)
    result[..., :3, 3:] = -result[..., :3, :3] @ transform[..., :3, 3:]
    return result


def pose_error(first: ArrayLike, second: ArrayLike) -> tuple[float, float]:
    """The distance (m) and the angle (rad) between two poses."""
    return _distance_and_angle(as_pose(first), as_pose(second))


def frame_with_z(axis: Array) -> Array:
    """A 4x4 rotation whose z is the unit vector `axis`: the identity when that is z already."""
    helper = np.eye(3)[0 if abs(axis[0]) < 0.9 else 1]
    x = helper - axis * (helper @ axis)
    x /= np.linalg.norm(x)
    transform = np.eye(4)
    transform[:3, :3] = np.column_stack([x, np.cross(axis, x), axis])
    return transform


@kernel
def _distance_and_angle(first: Array, second: Array) -> tuple[float, float]:
    a, b = frame_of(first), frame_of(second)
    return norm(subtract(a.origin, b.origin)), norm(rotation_between(a, b))


@shortcut(2)
def _is_pose(matrix: Array) -> bool:
    if matrix.shape[0] != 4 or matrix.shape[1] != 4:
        return False
    finite = True
    for i in range(4):
        finite &= all_finite(matrix[i])
    return finite and _defect(matrix) <= _EXACT


@kernel
def _largest_defect(poses: Array) -> float:
    worst = 0.0
    for i in range(poses.shape[0]):
        worst = max(worst, _defect(poses[i]))
    return worst


@kernel
def _defect(matrix: Array) -> float:
    """How far a 4x4 matrix is from being a rigid transform."""
    f = frame_of(matrix)
    skew = max(abs(norm(f.x) - 1.0), abs(norm(f.y) - 1.0), abs(dot(f.x, f.y)))
    last_row = abs(matrix[3, 0]) + abs(matrix[3, 1]) + abs(matrix[3, 2]) + abs(matrix[3, 3] - 1.0)
    return float(max(skew, last_row, norm(subtract(cross(f.x, f.y), f.z))))
