"""Velocity scaling: how fast the joints may go in a direction. All slow alike, so that it holds.

A heading is a unit vector in joint space, and the path speed (rad/s) is the speed along it.
"""

from __future__ import annotations

import math
from typing import NamedTuple

from robokin_ros.core.arrays import Array
from robokin_ros.core.compiler.jit import kernel
from robokin_ros.core.motion.servo.limit_table import (
    ACCELERATION,
    JERK,
    LOWER,
    NO_JOINT,
    SPEED,
    UNIT,
    UPPER,
    Cause,
)

LARGEST_COMMAND = 1e3  # beyond this only a command's direction counts
SMALLEST_COMMAND = 1e-12  # below this it has none
CREEP = 1e-3  # rad/s: an approach to an obstacle ends at this speed

_LIMIT_MARGIN = 1e-4  # rad: joints stop at least this far from a position limit
_BRAKING_FRACTION = 0.55  # of the acceleration limit; the rest is for curves and the safe stop
_NEGLIGIBLE = 1e-3  # a joint with less of the motion stops alone at its limit
# Braking is taken to begin after so many periods, and this much of the time that it needs to rise.
_LAG_PERIODS, _LAG_OF_RISE = 5.0, 0.8


class SpeedLimit(NamedTuple):
    """A path speed, what keeps it that low, and the joint."""

    speed: float
    cause: Cause
    joint: int


@kernel
def lowered(limit: SpeedLimit, speed: float, cause: Cause, joint: int) -> SpeedLimit:
    return SpeedLimit(speed, cause, joint) if speed < limit.speed else limit


@kernel
def rate_to_close(gap: float, braking: float, delay: float) -> float:
    """The rate that closes `gap` by going on for `delay`, and then falling at `braking`."""
    gap = max(gap, 0.0)
    return 2.0 * gap / (delay + math.sqrt(delay * delay + 2.0 * gap / braking))


@kernel
def normalise(limits: Array, velocities: Array) -> float:
    """Turn joint velocities into a heading of length one, and give the length that they had."""
    total = 0.0
    for j in range(velocities.size):
        total += (velocities[j] / limits[UNIT, j]) ** 2
    length = math.sqrt(total)
    for j in range(velocities.size):
        velocities[j] = velocities[j] / length if length > SMALLEST_COMMAND else 0.0
    return length


@kernel
def braking_along(limits: Array, heading: Array, period: float) -> tuple[float, float]:
    """The deceleration and the delay for `rate_to_close`, with which no approach overshoots."""
    per_acceleration = per_jerk = 1e-12
    for j in range(heading.size):
        per_acceleration = max(per_acceleration, abs(heading[j]) / limits[ACCELERATION, j])
        per_jerk = max(per_jerk, abs(heading[j]) / limits[JERK, j])
    delay = _LAG_PERIODS * period + _LAG_OF_RISE * per_jerk / per_acceleration
    return _BRAKING_FRACTION / per_acceleration, delay


@kernel
def keep_to_limits(
    limits: Array, q: Array, heading: Array, limit: SpeedLimit, period: float, velocities: Array
) -> tuple[int, int]:
    """Fill `velocities` along the heading, at that speed or as the joints' limits allow."""
    speed, cause, joint = limit
    braking, delay = braking_along(limits, heading, period)
    for j in range(q.size):
        rate, unit = abs(heading[j]), limits[UNIT, j]
        if speed * rate > limits[SPEED, j]:
            speed, cause, joint = limits[SPEED, j] / rate, Cause.VELOCITY, j
        gap = limits[UPPER, j] - q[j] if heading[j] > 0.0 else q[j] - limits[LOWER, j]
        velocities[j] = heading[j]
        if rate > 0.0 and gap < 1e9:
            allowed = rate_to_close((gap - _LIMIT_MARGIN * unit) / rate, braking, delay)
            if allowed < speed and rate < _NEGLIGIBLE * unit:
                velocities[j] *= allowed / speed
            elif allowed < speed:
                speed, cause, joint = allowed if allowed > CREEP else 0.0, Cause.POSITION, j
    for j in range(q.size):
        velocities[j] *= speed
    return cause.value, joint


@kernel
def jog(limits: Array, q: Array, asked: Array, period: float, aim: Array) -> tuple[int, int]:
    """Fill `aim` (velocities, then the curvature's accelerations) for a joint command."""
    heading, largest = asked.copy(), LARGEST_COMMAND
    for j in range(q.size):
        largest = max(largest, abs(asked[j]))
    for j in range(q.size):
        heading[j], aim[1, j] = asked[j] * (LARGEST_COMMAND / largest), 0.0
    wanted = SpeedLimit(normalise(limits, heading), Cause.NONE, NO_JOINT)
    return keep_to_limits(limits, q, heading, wanted, period, aim[0])
