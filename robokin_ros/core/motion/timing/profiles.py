"""The ramp, cubic and quintic profiles (Lynch and Park, Modern Robotics, section 9.2).

With r = t / T, the cubic is s = 3 r^2 - 2 r^3 and the quintic s = 10 r^3 - 15 r^4 + 6 r^5. A ramp's
velocity is a trapezoid. A `Profile` is the textbook's exactly, with its steps in acceleration.
The controller's quintics cannot draw a step, so in a move's `time_scaling` each takes one tick.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from numpy.polynomial import polynomial
from numpy.typing import ArrayLike

from robokin_ros.core.arrays import Array, floats, number, positive, shaped
from robokin_ros.core.motion.timing.s_curve import TICK, s_curve
from robokin_ros.core.motion.trajectory.curve import Curve

_SHORTEST = 4 * TICK  # a cubic needs one tick for each step, and some between them


class Profile:
    """Polynomials in time, one after another, that move one number or a vector of them."""

    def __init__(self, phases: Sequence[tuple[float, Sequence[ArrayLike]]]) -> None:
        """Each phase is its duration, and its coefficients in the time since it began."""
        self._phases = [np.array(np.broadcast_arrays(*c), dtype=float) for _, c in phases]
        self._starts = np.append(0.0, np.cumsum([duration for duration, _ in phases]))

    @property
    def duration(self) -> float:
        return float(self._starts[-1])

    def sample(self, t: ArrayLike) -> tuple[Array, ...]:
        """Position, velocity, acceleration and jerk, at a time or at N. The ends are held."""
        asked = shaped(t, (), "t", batch=True)
        times = np.clip(asked.ravel(), 0.0, self.duration)
        phases = self._starts[1:-1].searchsorted(times, side="right")
        states = np.empty((4, times.size, *self._phases[0].shape[1:]))
        for i, coefficients in enumerate(self._phases):
            since = times[phases == i] - self._starts[i]
            for order in range(4):
                derivative = polynomial.polyder(coefficients, order)
                states[order, phases == i] = polynomial.polyval(since, derivative).T
        states[1:, times != asked.ravel()] = 0.0
        return tuple(states if asked.ndim else states[:, 0])


def ramp(distance: float, speed: float, acceleration: float) -> Profile:
    """The trapezoid of velocity from 0 to `distance`: a triangle if `speed` cannot be reached."""
    s, b = number(distance, "distance"), positive(acceleration, "acceleration")
    v = min(positive(speed, "speed"), math.sqrt(abs(s) * b))
    if v == 0.0:
        return Profile([(0.0, [0.0])])
    rise, cruise = v / b, max(abs(s) / v - v / b, 0.0)
    v, b = math.copysign(v, s), math.copysign(b, s)
    ramped = 0.5 * v * rise
    return Profile([(rise, [0, 0, b / 2]), (cruise, [ramped, v]), (rise, [s - ramped, v, -b / 2])])


def cubic(
    start: ArrayLike,
    end: ArrayLike,
    duration: float,
    start_velocity: ArrayLike | None = None,
    end_velocity: ArrayLike | None = None,
) -> Profile:
    """The cubic between two joint vectors or tool points, with velocities at both ends."""
    p0, p1, v0, v1 = _alike(
        start, end=end, start_velocity=start_velocity, end_velocity=end_velocity
    )
    s, t = p1 - p0, positive(duration, "duration")
    a2, a3 = 3 * s / t**2 - (v1 + 2 * v0) / t, -2 * s / t**3 + (v0 + v1) / t**2
    return Profile([(t, [p0, v0, a2, a3])])


def quintic(start: ArrayLike, end: ArrayLike, duration: float) -> Profile:
    """The quintic between two joint vectors or tool points, from rest to rest."""
    p0, p1 = _alike(start, end=end)
    s, t = p1 - p0, positive(duration, "duration")
    return Profile([(t, [p0, 0, 0, 10 * s / t**3, -15 * s / t**4, 6 * s / t**5])])


def _alike(start: ArrayLike, **others: ArrayLike | None) -> list[Array]:
    """Checked arrays of the start's shape. One that is not given is zero."""
    shape = floats(start, "start").shape[-1:]
    named = {"start": start, **others}
    return [np.zeros(shape) if x is None else shaped(x, shape, name) for name, x in named.items()]


def time_scaling(profile: str, by_speed: float, by_acceleration: float, by_jerk: float) -> Curve:
    """The quickest s(t) from 0 to 1, given the distance divided by each of the three limits."""
    if profile == "ramp":
        return s_curve(np.zeros(1), np.ones(1), np.array([[by_speed], [by_acceleration], [0.0]]))
    if profile == "quintic":  # its peaks are 15 / (8 T), 10 / (sqrt(3) T^2) and 60 / T^3
        for_acceleration = math.sqrt(10.0 / math.sqrt(3.0) * by_acceleration)
        end = _whole_ticks(max(1.875 * by_speed, for_acceleration, (60.0 * by_jerk) ** (1 / 3)))
        return _from_points((0, 0, 0, 0), (end, 1, 0, 0))
    # The cubic's are 3 / (2 T) and 6 / T^2. Its acceleration rises to a, and falls evenly to -a.
    end = _whole_ticks(max(1.5 * by_speed, math.sqrt(6.0 * by_acceleration)) + 2.0 * TICK)
    fall = end - 2.0 * TICK
    a = 1.0 / (TICK**2 / 3.0 + TICK * fall / 2.0 + fall**2 / 6.0)
    s, v = a * TICK**2 / 6.0, a * TICK / 2.0
    return _from_points((0, 0, 0, 0), (TICK, s, v, a), (end - TICK, 1 - s, v, -a), (end, 1, 0, 0))


def _whole_ticks(seconds: float) -> float:
    return math.ceil(max(seconds, _SHORTEST) / TICK) * TICK


def _from_points(*points: tuple[float, float, float, float]) -> Curve:
    """Each is a time, and s with its two derivatives."""
    times, *states = np.array(points, dtype=np.float64).T.copy()
    return Curve(times, *(column.reshape(-1, 1) for column in states))
