"""Singularities: postures where the Jacobian's rank is below the arm's generic rank.

With J = U diag(s) V^T in the units of `Mobility`, the rank counts the s above a tolerance. The
other columns of U are the twists that no joint velocity gives.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from robokin_ros.core.arrays import Array
from robokin_ros.core.kinematics.mobility import Mobility

_NUDGE = 1e-2  # rad: far enough from the singularity for a lost direction to show again


@dataclass(frozen=True, eq=False)
class Singularity:
    """For N postures, `rank`, `margin` and `singular` are arrays, and `lost` a list.

    Attributes:
        rank: in how many directions the tip can move here.
        generic_rank: in how many it can move almost everywhere.
        margin: the weakest of those directions: about 1 at best, and 0 at a singularity.
        lost: a row for each lost direction: a unit twist in the base's axes, linear part first,
            at right angles to every twist that the joints can give.
    """

    rank: Any
    generic_rank: int
    margin: Any
    lost: Any

    @property
    def singular(self) -> Any:
        return self.rank < self.generic_rank


def singularity(
    jacobian_at: Callable[[Array], Array], q: Array, mobility: Mobility, tolerance: float
) -> Singularity:
    """`jacobian_at` gives N Jacobians for N postures."""
    generic_rank = mobility.generic_rank(jacobian_at(mobility.postures))
    postures = np.atleast_2d(q)
    twists, singular_values, motions = np.linalg.svd(mobility.unitless(jacobian_at(postures)))
    ranks = np.sum(singular_values[:, :generic_rank] > tolerance, axis=1)
    margins = singular_values[:, generic_rank - 1] if generic_rank else np.zeros(len(postures))
    lost = [np.empty((0, 6)) for _ in postures]
    for i in np.flatnonzero(ranks < generic_rank):
        nudges = _NUDGE * np.diag(mobility.joint_unit)
        nearby = mobility.unitless(jacobian_at(postures[i] + np.vstack([nudges, -nudges])))
        blocked, idle = twists[i][:, ranks[i] :], motions[i][ranks[i] :].T
        regained = _regained(blocked, idle, nearby)[: generic_rank - ranks[i]]
        lost[i] = _tidy(regained / mobility.twist_unit)
    if q.ndim == 1:
        return Singularity(int(ranks[0]), generic_rank, float(margins[0]), lost[0])
    return Singularity(ranks, generic_rank, margins, lost)


def _regained(blocked: Array, idle: Array, nearby: Array) -> Array:
    """The blocked twists as rows, first those that the idle joint motions give close by.

    That tells what is lost here from what an arm with few joints never has.
    """
    gains = np.hstack(list(blocked.T @ nearby @ idle))
    return (blocked @ np.linalg.svd(gains)[0]).T


def _tidy(directions: Array) -> Array:
    """Orthonormal rows with the same span, each with its largest entry positive."""
    rows = np.linalg.qr(directions.T)[0].T
    largest = np.take_along_axis(rows, np.abs(rows).argmax(axis=1)[:, None], axis=1)
    return rows * np.sign(largest)
