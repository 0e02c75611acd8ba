"""The stop that ends every step, and the check that the step and its stop fit the limits.

Jerk is constant between knots, so the controller's quintics are exactly these cubics. Knots lie on
whole periods, so any later step can go on along a stop without changing its shape.
"""

from __future__ import annotations

import math

import numpy as np

from robokin_ros.core.arrays import Array
from robokin_ros.core.compiler.jit import kernel
from robokin_ros.core.dynamics.newton_euler import STATE_WIDTH, rigid_torques
from robokin_ros.core.motion.servo.limit_table import (
    ACCELERATION,
    BY_POSITION,
    BY_VELOCITY,
    EFFORT,
    FREE,
    JERK,
    LOWER,
    NO_JOINT,
    TOP_SPEED,
    UPPER,
    VISCOUS,
)
from robokin_ros.core.motion.trajectory.extrema import effort_peaks
from robokin_ros.core.motion.trajectory.quintic import extremes, segment, state_at

# The state before a step, the state after it, and the ends of the stop's three phases.
KNOTS = 5

_ROUNDING = 1e-12
# Efforts are first sampled this far apart (rad), and as the gate does if one is above this share.
_COARSE_STEP, _CLEARLY_SAFE = 0.15, 0.7


@kernel
def ramp_to(points: Array, i: int, j: int, acceleration: float, duration: float) -> None:
    """Fill joint j of point i (in 3 x knots x n), by constant jerk from the point before."""
    q, qd, qdd = points[0, i - 1, j], points[1, i - 1, j], points[2, i - 1, j]
    points[0, i, j] = q + duration * (qd + duration * (qdd / 3.0 + acceleration / 6.0))
    points[1, i, j] = qd + 0.5 * duration * (qdd + acceleration)
    points[2, i, j] = acceleration


@kernel
def _phases(bounds: Array, points: Array, period: float, rise: int) -> tuple[int, int, bool]:
    """Given the periods in which braking rises: those it holds and falls, and if the rise fits."""
    by_acceleration = by_jerk = 0.0
    for j in range(points.shape[2]):
        left = abs(points[1, 1, j] + 0.5 * rise * period * points[2, 1, j])
        by_acceleration = max(by_acceleration, left / (bounds[ACCELERATION, j] * period))
        by_jerk = max(by_jerk, left / (bounds[JERK, j] * period * period))
    # The braking is what is left of the velocity, over a span of rise / 2 + hold + fall / 2.
    least = 0.5 * rise + 1.0
    span = max(by_acceleration, 0.5 * (least + math.sqrt(least * least + 2.0 * by_jerk)))
    fall = max(math.ceil(by_jerk / span), 1)
    hold = max(math.ceil(max(by_acceleration, by_jerk / fall) - 0.5 * (rise + fall)), 1)
    fits = True
    for j in range(points.shape[2]):
        change = _braking(points, j, period, rise, hold, fall) - points[2, 1, j]
        fits = fits and abs(change) <= bounds[JERK, j] * rise * period
    return hold, fall, fits


@kernel
def _braking(points: Array, j: int, period: float, rise: int, hold: int, fall: int) -> float:
    left = points[1, 1, j] + 0.5 * rise * period * points[2, 1, j]
    return float(-left / (period * (0.5 * (rise + fall) + hold)))


@kernel
def add_stop(bounds: Array, period: float, times: Array, points: Array) -> None:
    """Fill the times, and the points after the second, within the acceleration and jerk limits.

    All joints share the phases, so a motion along a line in joint space stops on that line.
    """
    too_short, rise = 0, 1
    for j in range(points.shape[2]):
        widest = abs(points[2, 1, j]) + bounds[ACCELERATION, j]
        rise = max(rise, math.ceil(widest / (bounds[JERK, j] * period)))
    while rise - too_short > 1:
        middle = (too_short + rise) // 2
        if _phases(bounds, points, period, middle)[2]:
            rise = middle
        else:
            too_short = middle
    hold, fall, _ = _phases(bounds, points, period, rise)
    for i, periods in enumerate((0, 1, 1 + rise, 1 + rise + hold, 1 + rise + hold + fall)):
        times[i] = np.rint(periods * period * 1e9) / 1e9
    for j in range(points.shape[2]):
        braking = _braking(points, j, period, rise, hold, fall)
        for i in range(2, KNOTS):
            ramp_to(points, i, j, braking if i < KNOTS - 1 else 0.0, times[i] - times[i - 1])
        points[1, KNOTS - 1, j] = 0.0


@kernel
def broken_limit(bounds: Array, times: Array, points: Array) -> tuple[int, int]:
    """The first position or velocity limit that is passed, and its joint."""
    for j in range(points.shape[2]):
        for i in range(times.size - 1):
            h = times[i + 1] - times[i]
            q, qd, qdd, end = points[0, i, j], points[1, i, j], points[2, i, j], points[0, i + 1, j]
            cubic = q, qd, 0.5 * qdd, (points[2, i + 1, j] - qdd) / (6.0 * h), 0.0, 0.0
            lower, upper = bounds[LOWER, j], bounds[UPPER, j]
            fastest = abs(qd) + h * max(abs(qdd), abs(points[2, i + 1, j]))
            if fastest < bounds[TOP_SPEED, j] and h * fastest < min(q - lower, upper - q):
                continue
            lowest, highest, fastest, _, _ = extremes(cubic, h)
            if not fastest <= bounds[TOP_SPEED, j] + _ROUNDING:
                return BY_VELOCITY, j
            # Outside a limit a joint may only move inward, as any point may become a start.
            if lowest < min(lower, q) - _ROUNDING or highest > max(upper, q) + _ROUNDING:
                return BY_POSITION, j
            if end < min(lower, highest) - _ROUNDING or end > max(upper, lowest) + _ROUNDING:
                return BY_POSITION, j
    return FREE, NO_JOINT


@kernel
def effort_share(
    bodies: Array, gravity: Array, bounds: Array, times: Array, points: Array
) -> tuple[float, int]:
    """The largest share of an effort limit, and its joint. It is exact where it is high."""
    q, qd, qdd, count = points[0], points[1], points[2], points.shape[2]
    state, at = np.empty((bodies.shape[0], STATE_WIDTH)), np.empty((4, count))
    speeds, down = np.empty((times.size - 1, count)), (gravity[0], gravity[1], gravity[2])
    share, joint = 0.0, 0
    for i in range(times.size - 1):
        h, fastest = times[i + 1] - times[i], 0.0
        for j in range(count):
            swell = 0.125 * h * abs(qdd[i + 1, j] - qdd[i, j])
            speeds[i, j] = max(abs(qd[i, j]), abs(qd[i + 1, j])) + swell
            fastest = max(fastest, speeds[i, j])
        steps = 1 + int(min(fastest * h / _COARSE_STEP, 1e4))
        for k in range(1, steps + 1):
            for j in range(count):
                cubic = segment(times, q, qd, qdd, i, j)
                at[0, j], at[1, j], at[2, j] = state_at(cubic, h * k / steps)
            rigid_torques(bodies, down, at[0], at[1], at[2], state, at[3])
            for j in range(count):
                effort = abs(at[3, j]) + bounds[VISCOUS, j] * speeds[i, j]
                share = max(share, effort / bounds[EFFORT, j])
    if share < _CLEARLY_SAFE:
        return share, joint
    peaks, share = effort_peaks(bodies, gravity, bounds[VISCOUS], times, q, qd, qdd, speeds), 0.0
    for i in range(times.size - 1):
        for j in range(count):
            if peaks[i, j] / bounds[EFFORT, j] > share:
                share, joint = peaks[i, j] / bounds[EFFORT, j], j
    return share, joint
