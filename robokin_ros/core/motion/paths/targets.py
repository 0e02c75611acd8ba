"""A move's goal or waypoints, as absolute joint values or poses."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from robokin_ros.core.arm import Arm
from robokin_ros.core.arrays import Array, floats, joint_values, shaped
from robokin_ros.core.errors import InputError
from robokin_ros.core.motion.commands import Move, Spline, means_position
from robokin_ros.core.spatial.poses import as_pose

_FARTHEST = 1e6  # m or rad
# Two readings of a joint at rest may differ by this much.
_NOISE_REVOLUTE, _NOISE_PRISMATIC = 1e-3, 1e-4  # rad, m


def holds_joints(arm: Arm, move: Move, values: Array) -> bool:
    """Whether a `Ptp`'s goal, or a `Spline`'s waypoints, are joint values."""
    is_position = means_position(move, values.shape[-1:], len(arm.joint_names))
    rank = 2 if isinstance(move, Spline) else 1
    return move.relative == "joints" or (values.ndim == rank and not is_position)


def absolute_joints(arm: Arm, start: Array, move: Move, values: ArrayLike, what: str) -> Array:
    if move.relative in ("base", "tool"):
        raise InputError(f"Joint values can be relative to 'joints', but not to '{move.relative}'.")
    q = joint_values(values, arm.joint_names, what, batch=isinstance(move, Spline))
    return _not_too_far(q + (start if move.relative else 0.0), what)


def absolute_poses(base_T_start: Array, move: Move, given: ArrayLike, what: str) -> Array:
    """Absolute poses from poses or positions: one, or for a `Spline` a stack of them."""
    if move.relative == "joints":
        raise InputError(f"{type(move).__name__} takes poses, which cannot be relative to joints.")
    values, rank = floats(given, what), 2 if isinstance(move, Spline) else 1
    if values.ndim == rank:
        poses = np.tile(np.eye(4) if move.relative else base_T_start, (*values.shape[:-1], 1, 1))
        poses[..., :3, 3] = shaped(values, (*values.shape[:-1], 3), f"{what}, as a position,")
    else:
        poses = as_pose(values, what, batch=rank == 2)
    _not_too_far(poses, what)
    if move.relative == "tool":
        return base_T_start @ poses
    if move.relative == "base":
        poses = poses.copy()
        poses[..., :3, :3] = poses[..., :3, :3] @ base_T_start[:3, :3]
        poses[..., :3, 3] += base_T_start[:3, 3]
    return poses


def _not_too_far(values: Array, what: str) -> Array:
    if np.abs(values).max(initial=0.0) > _FARTHEST:
        raise InputError(f"{what} holds {np.abs(values).max():g}, which is out of any arm's reach.")
    return values


def onto_limits(arm: Arm, q: Array, reading: Array) -> Array:
    """`q`, with the limit for each value that only repeats a reading from outside that limit."""
    lower, upper = arm.limits.lower, arm.limits.upper
    if not ((reading < lower) | (reading > upper)).any():
        return q
    noise = np.where(arm.prismatic, _NOISE_PRISMATIC, _NOISE_REVOLUTE)
    lowest = np.where(reading < lower, reading - noise, lower)
    highest = np.where(reading > upper, reading + noise, upper)
    return np.where((lowest <= q) & (q <= highest), np.clip(q, lower, upper), q)
