"""A path under a time scaling: its joint states, and how far they are from each limit."""

from __future__ import annotations

import numpy as np

from robokin_ros.core.arm import Arm
from robokin_ros.core.arrays import Array
from robokin_ros.core.budget import spend_samples
from robokin_ros.core.motion.paths.blending import Path
from robokin_ros.core.motion.timing.utilisation import point_utilisation, rate_utilisation
from robokin_ros.core.motion.trajectory.curve import Curve

# A timed path may use these fractions of the limits. The rest is for the error of decimation.
_ACCEPTED_VELOCITY, _ACCEPTED_ACCELERATION, _ACCEPTED_JERK = 0.999, 0.996, 0.99
# Slowing moves the knots, and so the peaks: go a little further, and again if need be.
_EXTRA_SLOWING, _MOST_SLOWINGS = 1.0001, 10


class TimedPath:
    """`scaling` is s against time, and `motion` the joints against time, at the same close knots.

    Slowing a segment by the factor `too_fast` would bring it within its limits on velocity, and
    by `too_hard` within those on acceleration, jerk and effort. `excess` is the largest of all.
    """

    def __init__(self, arm: Arm, path: Path, scaling: Curve, jerk_limited: bool = True) -> None:
        self.arm, self.path, self.scaling, self.jerk_limited = arm, path, scaling, jerk_limited
        spend_samples(scaling.knots.size)
        self.motion, self.duration = path.curve.under(scaling), float(scaling.knots[-1])
        self.limits = path.limits[path.intervals_at(scaling.values.ravel())]
        self.rates = rate_utilisation(arm, self.motion, self.limits)
        self.used = used = point_utilisation(arm, *self.motion[1:], self.limits)
        velocity, acceleration, jerk = self.rates.max(axis=2)
        force = _by_segment(np.maximum(used.tool_acceleration, used.effort.max(axis=1)))
        self.too_fast = np.maximum(velocity, _by_segment(used.tool_speed)) / _ACCEPTED_VELOCITY
        self.too_hard = np.sqrt(np.maximum(acceleration, force) / _ACCEPTED_ACCELERATION)
        if jerk_limited:
            self.too_hard = np.maximum(self.too_hard, np.cbrt(jerk / _ACCEPTED_JERK))
        else:
            self.rates[2] = 0.0
        self.excess = float(max(self.too_fast.max(), self.too_hard.max()))

    def lasting(self, duration: float) -> TimedPath:
        return TimedPath(self.arm, self.path, self.scaling.lasting(duration), self.jerk_limited)


def within_limits(timed: TimedPath) -> TimedPath:
    """Slowed evenly, as far as it needs."""
    for _ in range(_MOST_SLOWINGS):
        if timed.excess <= 1.0:
            break
        timed = timed.lasting(timed.duration * timed.excess * _EXTRA_SLOWING)
    return timed


def _by_segment(at_points: Array) -> Array:
    return np.maximum(at_points[:-1], at_points[1:])
