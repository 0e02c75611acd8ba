"""Solving with the Jacobian, both ways, by an SVD pseudo-inverse that is damped where it is weak.

    J = U diag(s) V^T,    J^+ = V diag(s / max(s, damping)^2) U^T

So the answer is exact away from a singularity, and stays bounded at one.
"""

from __future__ import annotations

import numpy as np

from robokin_ros.core.arrays import Array
from robokin_ros.core.kinematics.mobility import Mobility

# A wrench of the null space of J^T with less moment than this is not worth trading a moment for.
_LEAST_MOMENT = 0.1


def joint_velocities(jacobian: Array, twist: Array, mobility: Mobility, damping: float) -> Array:
    """The slowest joint velocities that come nearest to a twist."""
    inverse = _damped_inverse(mobility.unitless(jacobian), damping)
    return apply(inverse, twist / mobility.twist_unit) * mobility.joint_unit


def wrench_from_torques(jacobian: Array, tau: Array, mobility: Mobility, damping: float) -> Array:
    """The wrench `f` with `J^T f = tau`.

    With few joints or at a singularity, some wrenches load no joint, so many explain the torques.
    Then this is the one with the least moment, since a plain push is the likeliest cause.
    """
    transposed = np.swapaxes(mobility.unitless(jacobian), -1, -2)
    inverse = _damped_inverse(transposed, damping)
    wrench = apply(inverse, tau * mobility.joint_unit)
    null_space = np.eye(6) - inverse @ transposed
    trade = null_space @ _damped_inverse(null_space[..., 3:, :], _LEAST_MOMENT)
    return (wrench - apply(trade, wrench[..., 3:])) / mobility.twist_unit


def apply(matrices: Array, vectors: Array) -> Array:
    """Matrix times vector, where either may be a stack."""
    return (matrices @ vectors[..., None])[..., 0]


def _damped_inverse(matrix: Array, damping: float) -> Array:
    """The pseudo-inverse. Directions weaker than `damping` fade out; the others are exact."""
    left, singular_values, right = np.linalg.svd(matrix, full_matrices=False)
    gains = singular_values / np.maximum(singular_values, damping) ** 2
    return np.swapaxes((left * gains[..., None, :]) @ right, -1, -2)


def rotated_twists(rotation: Array, twists: Array) -> Array:
    """Columns of twists or wrenches, in other axes."""
    return np.concatenate([rotation @ twists[..., :3, :], rotation @ twists[..., 3:, :]], axis=-2)
