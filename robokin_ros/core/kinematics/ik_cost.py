"""The cost that ranks IK solutions: distance from the seed, and a penalty near the joint limits.

    cost(q) = |q - seed|^2 + weight sum_j depth_j^2

depth_j is how far joint j lies inside a margin along its limits.
"""

from __future__ import annotations

from robokin_ros.core.arrays import Array
from robokin_ros.core.compiler.jit import kernel
from robokin_ros.core.kinematics.joint_ranges import LOWER, SPAN, UPPER, squared_distance

_MARGIN_OF_RANGE = 0.1
_WIDEST_MARGIN = 0.35  # rad: so that a joint with a wide range keeps the use of it
_LIMIT_WEIGHT = 30.0  # for each rad^2 of the move: on a long one, the limits outweigh the seed
_LONG_MOVE = 3.0  # rad: beyond this the weight stops growing


@kernel
def limit_weight(q: Array, seed: Array, redundant: bool) -> float:
    """How hard the limits repel: only if `redundant`, and so that a small move stays small."""
    return _LIMIT_WEIGHT * min(squared_distance(q, seed), _LONG_MOVE**2) if redundant else 0.0


@kernel
def into_margin(ranges: Array, joint: int, value: float) -> float:
    """How far a value lies inside the margin along a limit: negative at the lower one."""
    lower, upper = ranges[LOWER, joint], ranges[UPPER, joint]
    margin = min(_MARGIN_OF_RANGE * (upper - lower), _WIDEST_MARGIN * ranges[SPAN, joint])
    return float(value - min(max(value, lower + margin), upper - margin))


@kernel
def ik_cost(ranges: Array, q: Array, seed: Array, weight: float) -> float:
    total = squared_distance(q, seed)
    for j in range(q.size):
        total += weight * into_margin(ranges, j, q[j]) ** 2
    return total
