"""How fast the joints may go in a given direction. All are slowed alike, so the direction holds."""

from __future__ import annotations

import math

from robokin_ros.core.arrays import Array
from robokin_ros.core.compiler.jit import kernel
from robokin_ros.core.motion.servo.limit_table import (
    ACCELERATION,
    BY_POSITION,
    BY_VELOCITY,
    FREE,
    JERK,
    LOWER,
    NO_JOINT,
    SPEED,
    UNIT,
    UPPER,
)

# A speed along a heading (rad/s), what keeps it that low, and the joint.
Pace = tuple[float, int, int]

LARGEST_COMMAND = 1e3  # beyond this only a command's direction counts
SMALLEST_COMMAND = 1e-12
CREEP = 1e-3  # rad/s: an approach to an obstacle ends at this speed

_LIMIT_MARGIN = 1e-4  # rad: joints stop at least this far from a position limit
_BRAKING_SHARE = 0.55  # of the acceleration limit; the rest is for bends, and for the safe stop
_NEGLIGIBLE = 1e-3  # a joint with less of the motion stops alone at its limit


@kernel
def rate_to_close(gap: float, braking: float, delay: float) -> float:
    """The rate that closes `gap` by going on for `delay`, and then falling at `braking`."""
    room = max(gap, 0.0)
    return 2.0 * room / (delay + math.sqrt(delay * delay + 2.0 * room / braking))


@kernel
def normalise(bounds: Array, velocities: Array) -> float:
    """Turn joint velocities into a heading of length one, and give the length that they had."""
    total = 0.0
    for j in range(velocities.size):
        total += (velocities[j] / bounds[UNIT, j]) ** 2
    length = math.sqrt(total)
    for j in range(velocities.size):
        velocities[j] = velocities[j] / length if length > SMALLEST_COMMAND else 0.0
    return length


@kernel
def braking_along(bounds: Array, heading: Array, period: float) -> tuple[float, float]:
    """The deceleration and the delay for `rate_to_close`, with which no approach overshoots."""
    per_acceleration = per_jerk = 1e-12
    for j in range(heading.size):
        per_acceleration = max(per_acceleration, abs(heading[j]) / bounds[ACCELERATION, j])
        per_jerk = max(per_jerk, abs(heading[j]) / bounds[JERK, j])
    return _BRAKING_SHARE / per_acceleration, 5.0 * period + 0.8 * per_jerk / per_acceleration


@kernel
def keep_to_limits(
    bounds: Array, q: Array, heading: Array, pace: Pace, period: float, velocities: Array
) -> tuple[int, int]:
    """Fill `velocities` along the heading, at the pace or as the joints' limits allow."""
    speed, cause, joint = pace
    braking, delay = braking_along(bounds, heading, period)
    for j in range(q.size):
        share, unit = abs(heading[j]), bounds[UNIT, j]
        if speed * share > bounds[SPEED, j]:
            speed, cause, joint = bounds[SPEED, j] / share, BY_VELOCITY, j
        room = bounds[UPPER, j] - q[j] if heading[j] > 0.0 else q[j] - bounds[LOWER, j]
        velocities[j] = heading[j]
        if share > 0.0 and room < 1e9:
            allowed = rate_to_close((room - _LIMIT_MARGIN * unit) / share, braking, delay)
            if allowed < speed and share < _NEGLIGIBLE * unit:
                velocities[j] *= allowed / speed
            elif allowed < speed:
                speed, cause, joint = allowed if allowed > CREEP else 0.0, BY_POSITION, j
    for j in range(q.size):
        velocities[j] *= speed
    return cause, joint


def jog(bounds: Array, q: Array, asked: Array, period: float, aim: Array) -> tuple[int, int]:
    """Fill `aim` (velocities, then the accelerations that a bend needs) for a joint command."""
    heading = asked * (LARGEST_COMMAND / max(abs(asked).max(), LARGEST_COMMAND))
    pace = normalise(bounds, heading), FREE, NO_JOINT
    aim[1] = 0.0
    return keep_to_limits(bounds, q, heading, pace, period, aim[0])
