"""Where an arm's tip can be, and how freely it moves there, from random configurations."""

from __future__ import annotations

import numpy as np

from robokin_ros.core.arm import Arm
from robokin_ros.core.arm.model import internals_of
from robokin_ros.core.arrays import Array
from robokin_ros.core.model.limits import finite_ranges

_CHUNK = 50_000  # bounds the memory that the Jacobians take


def sample_reach(arm: Arm, count: int) -> tuple[Array, Array]:
    """The tip's position (m, in the base) and Yoshikawa's manipulability, for `count` samples.

    They are uniform within the limits, and the same on every run.
    """
    (lower, upper), random = finite_ranges(arm.limits, arm.prismatic), np.random.default_rng(0)
    positions, volumes = np.empty((count, 3)), np.empty(count)
    for first in range(0, count, _CHUNK):
        rows = slice(first, min(first + _CHUNK, count))
        q = random.uniform(lower, upper, (rows.stop - first, lower.size))
        positions[rows], volumes[rows] = arm.fk(q)[:, :3, 3], _volumes(arm, q)
    return positions, volumes


def _volumes(arm: Arm, q: Array) -> Array:
    """`arm.manipulability(q).volume`, by a much quicker determinant where the rank allows."""
    if internals_of(arm).mobility.rank < min(6, q.shape[1]):
        return np.asarray(arm.manipulability(q).volume)
    jacobians = arm.jacobian(q)
    wide = jacobians if q.shape[1] >= 6 else jacobians.swapaxes(1, 2)
    return np.asarray(np.sqrt(np.abs(np.linalg.det(wide @ wide.swapaxes(1, 2)))))
