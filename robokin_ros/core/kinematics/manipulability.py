"""The manipulability ellipsoid (Yoshikawa 1985): the twists that unit joint velocities give.

    v^T (J J^T)^-1 v <= 1

Its semi-axes are the singular values of J, and their product is Yoshikawa's measure.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from robokin_ros.core.arrays import Array
from robokin_ros.core.kinematics.mobility import Mobility


@dataclass(frozen=True, eq=False)
class Ellipsoid:
    """The ellipsoid of `A = J J^T`, in as many dimensions as the arm generically has.

    A planar arm's linear part is thus an ellipse, with an area that is not zero. For N postures,
    every attribute has N rows.

    Attributes:
        semi_axes: `sqrt(eig A)`, longest first.
        directions: a row for each semi-axis: its unit vector, in the base's axes.
    """

    semi_axes: Array
    directions: Array

    @property
    def volume(self) -> Any:
        """`sqrt(det A)`, Yoshikawa's measure: zero at a singularity, or if nothing moves."""
        return np.prod(self.semi_axes, axis=-1) * (self.semi_axes.shape[-1] > 0)

    @property
    def axis_ratio(self) -> Any:
        """`sqrt(max eig / min eig)`: 1 for a sphere, and unbounded at a singularity."""
        longest = self.semi_axes.max(axis=-1, initial=0.0)
        shortest = self.semi_axes.min(axis=-1, initial=np.inf)
        with np.errstate(all="ignore"):
            return np.where(longest > 0.0, longest / shortest, np.inf)[()]

    @property
    def condition_number(self) -> Any:
        """`max eig / min eig` of A: the square of `axis_ratio`."""
        with np.errstate(over="ignore"):
            return self.axis_ratio**2

    @property
    def force_semi_axes(self) -> Array:
        """The force ellipsoid, `sqrt(eig inv(A))`, along the same `directions`."""
        with np.errstate(divide="ignore", over="ignore"):
            return 1.0 / self.semi_axes


@dataclass(frozen=True, eq=False)
class Manipulability(Ellipsoid):
    """The whole Jacobian's ellipsoid, which mixes metres and radians, and its two parts'."""

    linear: Ellipsoid
    angular: Ellipsoid


def manipulability(jacobian: Array, mobility: Mobility) -> Manipulability:
    linear = Ellipsoid(*_axes(jacobian[..., :3, :], mobility.linear_rank))
    angular = Ellipsoid(*_axes(jacobian[..., 3:, :], mobility.angular_rank))
    return Manipulability(*_axes(jacobian, mobility.rank), linear, angular)


def _axes(jacobian: Array, rank: int) -> tuple[Array, Array]:
    directions, lengths, _ = np.linalg.svd(jacobian, full_matrices=False)
    return lengths[..., :rank], np.swapaxes(directions, -1, -2)[..., :rank, :]
