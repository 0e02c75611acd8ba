"""A path under a time scaling: its joint states, and how far they are from each limit."""

from __future__ import annotations

import math

import numpy as np

from robokin_ros.core.arm import Arm
from robokin_ros.core.arrays import Array
from robokin_ros.core.budget import spend_samples
from robokin_ros.core.compiler.jit import kernel
from robokin_ros.core.motion.paths.blending import Path
from robokin_ros.core.motion.timing.utilisation import (
    Utilisation,
    point_utilisation,
    rate_utilisation,
)
from robokin_ros.core.motion.trajectory.curve import Curve

# A timed path may use these fractions of the limits. The rest is for the error of decimation.
_ACCEPTED_VELOCITY, _ACCEPTED_ACCELERATION, _ACCEPTED_JERK = 0.999, 0.996, 0.99
# Slowing moves the knots, and so the peaks: go a little further, and again if need be.
_EXTRA_SLOWING, _MOST_SLOWINGS = 1.0001, 10


class TimedPath:
    """`scaling` is s against time, and `motion` the joints against time, at the same close knots.

    Slowing a segment by the factor `too_fast` would bring it within its limits on velocity, and
    by `too_hard` within those on acceleration, jerk and effort. `excess` is the largest of all.
    `used` is None if only the joints' rates are limited.
    """

    def __init__(
        self,
        arm: Arm,
        path: Path,
        scaling: Curve,
        jerk_limited: bool = True,
        with_efforts: bool = True,
    ) -> None:
        self.arm, self.path, self.scaling = arm, path, scaling
        self.jerk_limited, self.with_efforts = jerk_limited, with_efforts
        spend_samples(scaling.knots.size)
        self.motion, self.duration = path.curve.under(scaling), float(scaling.knots[-1])
        self.limits = path.limits_at(scaling.values.ravel())
        accepted = _ACCEPTED_VELOCITY, _ACCEPTED_ACCELERATION, _ACCEPTED_JERK
        self.rates = rate_utilisation(arm, self.motion, self.limits, accepted)
        if not jerk_limited:
            self.rates[2] = 0.0
        self.used: Utilisation | None = None
        speed = force = np.zeros(scaling.knots.size)
        if with_efforts or path.limits_tool:
            self.used = point_utilisation(arm, *self.motion[1:], self.limits, with_efforts)
            speed, force = self.used.tool_speed, self.used.force
        self.too_fast, self.too_hard, self.excess = _slowings(self.rates, speed, force)

    def lasting(self, duration: float) -> TimedPath:
        scaling = self.scaling.lasting(duration)
        return TimedPath(self.arm, self.path, scaling, self.jerk_limited, self.with_efforts)


def within_limits(timed: TimedPath) -> TimedPath:
    """Slowed evenly, as far as it needs."""
    for _ in range(_MOST_SLOWINGS):
        if timed.excess <= 1.0:
            break
        timed = timed.lasting(timed.duration * timed.excess * _EXTRA_SLOWING)
    return timed


@kernel
def _slowings(rates: Array, speed: Array, force: Array) -> tuple[Array, Array, float]:
    """`too_fast`, `too_hard` and `excess`, from the utilisations of segments and of points."""
    too_fast, too_hard, excess = np.empty(speed.size - 1), np.empty(speed.size - 1), 0.0
    for i in range(speed.size - 1):
        velocity, acceleration, jerk = max(speed[i], speed[i + 1]), max(force[i], force[i + 1]), 0.0
        for j in range(rates.shape[2]):
            velocity = max(velocity, rates[0, i, j])
            acceleration = max(acceleration, rates[1, i, j])
            jerk = max(jerk, rates[2, i, j])
        too_fast[i] = velocity / _ACCEPTED_VELOCITY
        too_hard[i] = math.sqrt(acceleration / _ACCEPTED_ACCELERATION)
        if jerk / _ACCEPTED_JERK > too_hard[i] ** 3:
            too_hard[i] = (jerk / _ACCEPTED_JERK) ** (1.0 / 3.0)
        excess = max(excess, too_fast[i], too_hard[i])
    return too_fast, too_hard, excess
