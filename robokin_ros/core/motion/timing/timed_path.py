"""A path under a timing law: its joint states, and how far they are from each limit."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from robokin_ros.core.arm import Arm
from robokin_ros.core.arrays import Array
from robokin_ros.core.budget import spend_samples
from robokin_ros.core.motion.paths.blending import Path
from robokin_ros.core.motion.timing.utilisation import Loads, point_loads, rate_loads
from robokin_ros.core.motion.trajectory.curve import Curve

# The shares of the limits that a timed path may use. The rest is room for thinning it.
_SPEED_SHARE = 0.999
_ACCELERATION_SHARE = 0.996
_JERK_SHARE = 0.99


class Timed(NamedTuple):
    """`law` is s against time, and `motion` the joints against time, at the same close knots.

    Slowing a segment by the factor `too_fast` would bring it within its limits on velocity, and
    by `too_hard` within those on acceleration, jerk and effort.
    """

    law: Curve
    motion: Curve
    limits: Array
    rates: Array
    loads: Loads
    too_fast: Array
    too_hard: Array

    @property
    def duration(self) -> float:
        return float(self.law.knots[-1])

    @property
    def excess(self) -> float:
        """The factor by which the whole would have to be slowed."""
        return float(max(self.too_fast.max(), self.too_hard.max()))


def timed(arm: Arm, path: Path, law: Curve, jerk_limited: bool) -> Timed:
    s = law.values.ravel()
    spend_samples(s.size)
    q, slopes, bends = path.curve.at(s)
    motion = Curve(law.knots, q, slopes * law.slopes, bends * law.slopes**2 + slopes * law.bends)
    limits = path.limits[path.intervals_at(s)]
    rates, loads = rate_loads(arm, motion, limits), point_loads(arm, *motion[1:], limits)
    if not jerk_limited:
        rates[2] = 0.0
    velocity, acceleration, jerk = rates.max(axis=2)
    force = _by_segment(np.maximum(loads.tool_acceleration, loads.effort.max(axis=1)))
    too_fast = np.maximum(velocity, _by_segment(loads.tool_speed)) / _SPEED_SHARE
    too_hard = np.maximum(
        np.sqrt(np.maximum(acceleration, force) / _ACCELERATION_SHARE), np.cbrt(jerk / _JERK_SHARE)
    )
    return Timed(law, motion, limits, rates, loads, too_fast, too_hard)


def within_limits(arm: Arm, path: Path, result: Timed, jerk_limited: bool) -> Timed:
    """`result`, slowed evenly as far as it needs."""
    for _ in range(10):
        if result.excess <= 1.0:
            break
        law = result.law.lasting(result.duration * result.excess * 1.0001)
        result = timed(arm, path, law, jerk_limited)
    return result


def _by_segment(at_points: Array) -> Array:
    return np.maximum(at_points[:-1], at_points[1:])
