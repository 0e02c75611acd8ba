"""What an arm's tip can do in a typical posture: the yardstick for singularities and damping."""

from __future__ import annotations

import numpy as np

from robokin_ros.core.arrays import Array
from robokin_ros.core.kinematics.forward import jacobians
from robokin_ros.core.model.chain import Chain
from robokin_ros.core.model.limits import Limits

_POSTURES = 64  # random ones: almost any has the generic rank, and these steady the mean length
# A direction this weak in every posture comes from rounding, such as 3.14 for pi, and is none.
_ROUNDING = 5e-3


class Mobility:
    """An arm's size and generic ranks, from a fixed sample of postures.

    Attributes:
        postures: the sample, N x n.
        length: the characteristic length (m): the tip's typical distance from a revolute axis.
        twist_unit, joint_unit: `length` for what is linear and 1 for what is angular. Dividing by
            them makes metres comparable with radians, on a toy as on a gantry.
    """

    def __init__(self, chain: Chain, limits: Limits) -> None:
        travel = np.where(limits.bounded, limits.upper - limits.lower, 0.0)
        spread = np.where(chain.prismatic, np.where(travel > 0.0, travel / 2.0, 0.5), np.pi)
        fractions = np.random.default_rng(0).uniform(-1.0, 1.0, (_POSTURES, spread.size))
        self.postures: Array = limits.middle + spread * fractions
        self.jacobians = jacobians(chain.tip_path, self.postures)
        moment_arms = self.jacobians[:, :3, ~chain.prismatic]
        length = float(np.sqrt(3.0 * np.mean(moment_arms**2))) if moment_arms.size else 0.0
        self.length = length if length > 1e-4 else 1.0
        self.twist_unit = np.repeat([self.length, 1.0], 3)
        self.joint_unit = np.where(chain.prismatic, self.length, 1.0)
        self.rank = self.generic_rank(self.jacobians)
        self.linear_rank = self.generic_rank(self.jacobians * np.repeat([1, 0], 3)[:, None])
        self.angular_rank = self.generic_rank(self.jacobians * np.repeat([0, 1], 3)[:, None])

    def unitless(self, jacobian: Array) -> Array:
        return jacobian / self.twist_unit[:, None] * self.joint_unit

    def generic_rank(self, sampled: Array) -> int:
        """The highest rank among Jacobians taken at `postures`."""
        singular_values = np.linalg.svd(self.unitless(sampled), compute_uv=False)
        return int(np.sum(singular_values.max(axis=0) > _ROUNDING))
