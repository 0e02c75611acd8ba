"""Rotation matrices, and their Euler angles, axis and angle, and quaternion."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike
from transforms3d import axangles, euler

from robokin_ros.core.arrays import Array, floats, number, shaped
from robokin_ros.core.errors import InputError
from robokin_ros.core.spatial import poses

# Below this, the direction that gives the first Euler angle is rounding noise.
_GIMBAL_LOCK = 1e-14


def rotation_2d(angle: float) -> Array:
    """The 2x2 counter-clockwise rotation by `angle` (rad)."""
    return rotation_z(angle)[:2, :2].copy()


def rotation_x(angle: float) -> Array:
    """The 3x3 rotation by `angle` (rad) about x."""
    return from_axis_angle((1.0, 0.0, 0.0), angle)


def rotation_y(angle: float) -> Array:
    """The 3x3 rotation by `angle` (rad) about y."""
    return from_axis_angle((0.0, 1.0, 0.0), angle)


def rotation_z(angle: float) -> Array:
    """The 3x3 rotation by `angle` (rad) about z."""
    return from_axis_angle((0.0, 0.0, 1.0), angle)


def from_axis_angle(axis: ArrayLike, angle: float) -> Array:
    """Rodrigues' rotation by `angle` (rad) about `axis`, which may have any length but zero."""
    direction = shaped(axis, (3,), "The axis")
    length = math.hypot(*direction)
    if length == 0.0:
        raise InputError("The axis of a rotation must not be zero.")
    return axangles.axangle2mat(direction / length, number(angle, "The angle"), is_normalized=True)


def axis_angle_of(rotation: ArrayLike) -> tuple[Array, float]:
    """The unit axis and the angle (0 to pi) of a rotation or pose. At angle 0, the axis is z."""
    quaternion = quaternion_of(rotation)
    half_sine = math.hypot(*quaternion[:3])
    if half_sine == 0.0:
        return np.array([0.0, 0.0, 1.0]), 0.0
    return quaternion[:3] / half_sine, 2.0 * math.atan2(half_sine, quaternion[3])


def from_quaternion(xyzw: ArrayLike) -> Array:
    """The 3x3 rotation of a unit quaternion."""
    return poses.pose(quaternion=shaped(xyzw, (4,), "The quaternion"))[:3, :3].copy()


def quaternion_of(rotation: ArrayLike) -> Array:
    """The xyzw quaternion of a rotation or a pose, with w >= 0."""
    matrix = _pose_of(rotation, "The rotation")
    quaternion = poses.quaternion_of(matrix)
    if quaternion[3] > 0.5:  # the eigenvector above loses the digits of a tiny angle
        skew_part = matrix - matrix.T
        quaternion[:3] = np.array([skew_part[2, 1], skew_part[0, 2], skew_part[1, 0]]) / (
            4.0 * quaternion[3]
        )
    return quaternion


def from_euler(angles: ArrayLike, sequence: str, axes: str = "moving") -> Array:
    """The rotation by three angles (rad), in turn about the "moving" or the "fixed" `axes`.

    `sequence` is three letters, such as "zyz", "zxz" or "zyx".
    """
    code = ("s" if is_fixed(axes) else "r") + _letters(sequence)
    return euler.euler2mat(*shaped(angles, (3,), "The angles"), code)


def euler_of(rotation: ArrayLike, sequence: str, axes: str = "moving") -> Array:
    """The angles for which `from_euler` gives a rotation, or a pose's.

    The middle one is within 0 to pi where the outer axes are alike, else within -pi/2 to pi/2.
    In gimbal lock the first about moving axes, or the last about fixed ones, is zero.
    """
    matrix, letters = as_rotation(rotation), _letters(sequence)
    if is_fixed(axes):
        return _moving_angles(matrix, letters[::-1])[::-1].copy()
    return _moving_angles(matrix, letters)


def from_rpy(rpy: ArrayLike) -> Array:
    """Rz(yaw) Ry(pitch) Rx(roll), as in a URDF."""
    return from_euler(rpy, "xyz", "fixed")


def rpy_of(rotation: ArrayLike) -> Array:
    """The roll, pitch and yaw (rad) of a rotation or a pose."""
    return euler_of(rotation, "xyz", "fixed")


def rotate_tensor(a_R_b: ArrayLike, tensor_in_b: ArrayLike) -> Array:
    """R M R^T: a 3x3 tensor, such as an inertia, in the axes of frame a."""
    rotation = as_rotation(a_R_b)
    return rotation @ shaped(tensor_in_b, (3, 3), "The tensor") @ rotation.T


def as_rotation(matrix: ArrayLike, what: str = "The rotation") -> Array:
    """A checked 3x3 rotation, also from a 4x4 pose. A rounded one is made exact."""
    return _pose_of(matrix, what)[:3, :3]


def is_fixed(axes: str) -> bool:
    """Whether `axes` names the fixed axes, and not the moving ones."""
    if axes not in ("moving", "fixed"):
        raise InputError(f"axes must be 'moving' or 'fixed', not {axes!r:.40}.")
    return axes == "fixed"


def _pose_of(matrix: ArrayLike, what: str) -> Array:
    given = floats(matrix, what)
    if given.shape == (4, 4):
        return poses.as_pose(given, what)
    padded = np.eye(4)
    padded[:3, :3] = shaped(given, (3, 3), what)
    try:
        return poses.as_pose(padded)
    except InputError:
        raise InputError(f"{what} must be a right-handed orthonormal matrix.") from None


def _letters(sequence: str) -> str:
    letters = sequence.lower() if isinstance(sequence, str) else ""
    if len(letters) != 3 or set(letters) - set("xyz") or letters[1] in letters[::2]:
        raise InputError(
            "An Euler sequence is three of x, y and z, with no axis twice in a row, "
            f"such as 'zyz', not {sequence!r:.40}."
        )
    return letters


def _moving_angles(rotation: Array, letters: str) -> Array:
    """The first rotation is undone before the others are read, so they make up for its error.

    transforms3d reads each angle on its own, and near gimbal lock they then give another rotation.
    """
    first, middle, last = (np.eye(3)["xyz".index(letter)] for letter in letters)
    across = np.cross(middle, last)
    unrotated = across if letters[0] == letters[2] else last
    sine, cosine = np.array([np.cross(first, unrotated), unrotated]) @ rotation @ last
    alpha = math.atan2(sine, cosine) if math.hypot(sine, cosine) > _GIMBAL_LOCK else 0.0
    rest = from_axis_angle(first, -alpha) @ rotation
    beta = math.atan2(across @ rest @ last, last @ rest @ last)
    gamma = math.atan2(middle @ rest @ across, middle @ rest @ middle)
    return np.array([alpha, abs(beta) if letters[0] == letters[2] else beta, gamma]) + 0.0
