"""Quintic Hermite interpolation, as the controller does it between two points, and its extrema.

q(t) = p0 + p1 t + ... + p5 t^5 has the given position, velocity and acceleration at both ends.
"""

from __future__ import annotations

import math

import numpy as np

from robokin_ros.core.arrays import Array
from robokin_ros.core.compiler.jit import inlined, kernel

Polynomial = tuple[float, float, float, float, float, float]  # coefficients of t^0 to t^5
State = tuple[float, float, float]  # position, velocity and acceleration
Rates = tuple[float, float, float]  # sizes of velocity, acceleration and jerk

_HUGE_JERK = 1e100  # counts as infinite, since the search for its roots could overflow


@inlined
def hermite(start: State, end: State, duration: float) -> Polynomial:
    """The quintic in time since the start that meets both states."""
    (q0, v0, a0), (q1, v1, a1), h, per_h = start, end, duration, 1.0 / duration
    # What is left to make up at the end, after coasting with the start's acceleration.
    q_gap = (q1 - q0 - h * (v0 + 0.5 * a0 * h)) * (per_h * per_h * per_h)
    v_gap = (v1 - v0 - a0 * h) * (per_h * per_h)
    a_gap = (a1 - a0) * per_h
    return (
        q0,
        v0,
        0.5 * a0,
        10.0 * q_gap - 4.0 * v_gap + 0.5 * a_gap,
        (-15.0 * q_gap + 7.0 * v_gap - a_gap) * per_h,
        (6.0 * q_gap - 3.0 * v_gap + 0.5 * a_gap) * (per_h * per_h),
    )


@inlined
def segment(times: Array, q: Array, qd: Array, qdd: Array, i: int, joint: int) -> Polynomial:
    """One joint's quintic from point i to the next."""
    start = q[i, joint], qd[i, joint], qdd[i, joint]
    end = q[i + 1, joint], qd[i + 1, joint], qdd[i + 1, joint]
    return hermite(start, end, times[i + 1] - times[i])


@inlined
def value(p: Polynomial, t: float) -> float:
    return p[0] + t * (p[1] + t * (p[2] + t * (p[3] + t * (p[4] + t * p[5]))))


@inlined
def derivative(p: Polynomial) -> Polynomial:
    return p[1], 2.0 * p[2], 3.0 * p[3], 4.0 * p[4], 5.0 * p[5], 0.0


@inlined
def state_at(p: Polynomial, t: float) -> State:
    velocity = p[1] + t * (2.0 * p[2] + t * (3.0 * p[3] + t * (4.0 * p[4] + t * (5.0 * p[5]))))
    acceleration = 2.0 * p[2] + t * (6.0 * p[3] + t * (12.0 * p[4] + t * (20.0 * p[5])))
    return value(p, t), velocity, acceleration


@inlined
def _root_or_end(p: Polynomial, start: float, end: float) -> float:
    """Where `p`, which is monotonic on the interval, crosses zero; `end` if it does not."""
    first, last = value(p, start), value(p, end)
    return _root(p, start, end, first, last) if first * last < 0.0 else end


@kernel
def _root(p: Polynomial, start: float, end: float, first: float, last: float) -> float:
    """Given the values at both ends, which differ in sign."""
    d1, width = derivative(p), end - start
    t = start + width * first / (first - last)
    for _ in range(40):  # Newton's method, kept inside a bracket that shrinks
        here = value(p, t)
        start, end = (t, end) if here * first > 0.0 else (start, t)
        step = here / value(d1, t) if value(d1, t) else width
        if abs(step) < 1e-7 * width:  # an extreme is flat, so that is 1e-14 in its value
            break
        t = t - step if start < t - step < end else 0.5 * (start + end)
    return t


@inlined
def _quadratic_roots(p: Polynomial, end: float) -> tuple[float, float]:
    """In order, and moved into the range from 0 to `end`, which also stands for a missing one."""
    c, b, a = p[0], p[1], p[2]
    discriminant = b * b - 4.0 * a * c
    if not discriminant > 0.0:
        return end, end
    half_sum = -0.5 * (b + math.copysign(math.sqrt(discriminant), b))  # nothing cancels in this
    one, other = c / half_sum, half_sum / a if a else end
    return min(max(min(one, other), 0.0), end), min(max(one, other, 0.0), end)


@inlined
def _peak(p: Polynomial, turns: tuple[float, ...], end: float) -> float:
    """The largest size from 0 to `end`, given where `p` turns."""
    peak = max(abs(p[0]), abs(value(p, end)))
    for t in turns:
        peak = max(peak, abs(value(p, t)))
    return peak


@inlined
def _peak_jerk(jerk: Polynomial, end: float) -> float:
    return _peak(jerk, (min(max(-0.5 * jerk[1] / jerk[2], 0.0), end) if jerk[2] else end,), end)


@inlined
def _cubic_roots(p: Polynomial, turns: tuple[float, float], end: float) -> tuple[float, ...]:
    """One for each stretch between its turns: the root, or else that stretch's end."""
    first, second = turns
    return _root_or_end(p, 0.0, first), _root_or_end(p, first, second), _root_or_end(p, second, end)


@kernel
def extremes(p: Polynomial, duration: float) -> tuple[float, float, float, float, float]:
    """The lowest and highest position, and the peak speed, acceleration and jerk.

    Each derivative is monotonic between the roots of the next, which brackets its own roots.
    """
    velocity = derivative(p)
    acceleration = derivative(velocity)
    jerk, h, end = derivative(acceleration), duration, value(p, duration)
    peak_jerk, jerk_roots = _peak_jerk(jerk, h), _quadratic_roots(jerk, h)
    if not (math.isfinite(end) and peak_jerk < _HUGE_JERK):
        return -math.inf, math.inf, math.inf, math.inf, math.inf
    turns = _cubic_roots(acceleration, jerk_roots, h)
    lowest, highest, before = min(p[0], end), max(p[0], end), 0.0
    for t in (turns[0], turns[1], turns[2], h):
        turning = value(p, _root_or_end(velocity, before, t))
        lowest, highest, before = min(lowest, turning), max(highest, turning), t
    return lowest, highest, _peak(velocity, turns, h), _peak(acceleration, jerk_roots, h), peak_jerk


@inlined
def rate_bounds(start: State, end: State, duration: float, enough: Rates) -> Rates:
    """Upper bounds on the speed, acceleration and jerk, each exact if it is over `enough`.

    A Bezier curve lies between its control points, whose differences control its derivative.
    """
    (q0, v0, a0), (q4, v4, a3), h, per_h = start, end, duration, 1.0 / duration
    v1, v3 = v0 + 0.25 * h * a0, v4 - 0.25 * h * a3
    v2 = 5.0 * per_h * (q4 - q0) - (v0 + v1) - (v3 + v4)
    a1, a2 = 4.0 * per_h * (v2 - v1), 4.0 * per_h * (v3 - v2)
    speed = max(abs(v0), abs(v1), abs(v2), abs(v3), abs(v4))
    acceleration = max(abs(a0), abs(a1), abs(a2), abs(a3))
    jerk = 3.0 * per_h * max(abs(a1 - a0), abs(a2 - a1), abs(a3 - a2))
    if speed <= enough[0] and acceleration <= enough[1] and jerk <= enough[2]:
        return speed, acceleration, jerk
    return _sharpened(hermite(start, end, h), h, (speed, acceleration, jerk), enough)


@kernel
def _sharpened(p: Polynomial, h: float, bounds: Rates, enough: Rates) -> Rates:
    """The bounds, with true peaks in place of at least those that are over `enough`."""
    velocity = derivative(p)
    acceleration = derivative(velocity)
    jerk, speed = derivative(acceleration), bounds[0]
    jerk_roots = _quadratic_roots(jerk, h)
    if speed > enough[0]:  # only this one needs a search
        speed = _peak(velocity, _cubic_roots(acceleration, jerk_roots, h), h)
    return speed, _peak(acceleration, jerk_roots, h), _peak_jerk(jerk, h)


@kernel
def stays_between(start: State, end: State, duration: float, lower: float, upper: float) -> bool:
    """Whether the position does. Its Bezier control points mostly settle that."""
    (q0, v0, a0), (q5, v5, a5), h = start, end, duration
    q1, q4 = q0 + 0.2 * h * v0, q5 - 0.2 * h * v5
    q2, q3 = 2.0 * q1 - q0 + 0.05 * h * h * a0, 2.0 * q4 - q5 + 0.05 * h * h * a5
    is_inside = True
    for point in (q0, q1, q2, q3, q4, q5):
        is_inside &= lower < point < upper
    if is_inside:
        return True
    lowest, highest, _, _, _ = extremes(hermite(start, end, h), h)
    return lower <= lowest and highest <= upper


@kernel
def interval_of(knots: Array, place: float) -> int:
    """The last knot that is not beyond `place`, or else the first. By bisection."""
    low, high = 0, knots.size
    while high - low > 1:
        middle = (low + high) >> 1
        low, high = (middle, high) if knots[middle] <= place else (low, middle)
    return low


@kernel
def sample(times: Array, q: Array, qd: Array, qdd: Array, at: Array) -> tuple[Array, Array, Array]:
    """The states at the times `at`, with the ends held. Neighbours share their segment's work."""
    shape = at.size, q.shape[1]
    values, d1, d2 = np.empty(shape), np.empty(shape), np.empty(shape)
    first = 0
    while first < at.size:
        i, last = interval_of(times, max(at[first], times[0])), first + 1
        start, is_end = times[i], i + 1 == times.size
        while not is_end and last < at.size and start <= at[last] < times[i + 1]:
            last += 1
        for j in range(q.shape[1]):
            if is_end:
                values[first, j], d1[first, j], d2[first, j] = q[i, j], qd[i, j], qdd[i, j]
                continue
            p = segment(times, q, qd, qdd, i, j)
            for k in range(np.uint64(first), np.uint64(last)):  # unsigned indices need no wrapping
                values[k, j], d1[k, j], d2[k, j] = state_at(p, max(at[k] - start, 0.0))
        first = last
    return values, d1, d2
