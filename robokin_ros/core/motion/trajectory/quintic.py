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


@kernel
def hermite(start: State, end: State, duration: float) -> Polynomial:
    """The quintic in time since the start that meets both states."""
    (q0, v0, a0), (q1, v1, a1), h = start, end, duration
    # What is left to make up at the end, after coasting with the start's acceleration.
    q_gap = (q1 - q0 - h * (v0 + 0.5 * a0 * h)) / h**3
    v_gap = (v1 - v0 - a0 * h) / h**2
    a_gap = (a1 - a0) / h
    return (
        q0,
        v0,
        0.5 * a0,
        10.0 * q_gap - 4.0 * v_gap + 0.5 * a_gap,
        (-15.0 * q_gap + 7.0 * v_gap - a_gap) / h,
        (6.0 * q_gap - 3.0 * v_gap + 0.5 * a_gap) / h**2,
    )


@kernel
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
    velocity = derivative(p)
    return value(p, t), value(velocity, t), value(derivative(velocity), t)


@kernel
def _root_or_end(p: Polynomial, start: float, end: float) -> float:
    """Where `p`, which is monotonic on the interval, crosses zero; `end` if it does not."""
    first, last = value(p, start), value(p, end)
    if not first * last < 0.0:
        return end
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


@kernel
def extremes(p: Polynomial, duration: float) -> tuple[float, float, float, float, float]:
    """The lowest and highest position, and the peak speed, acceleration and jerk.

    Each derivative is monotonic between the roots of the next, which brackets its own roots.
    """
    velocity = derivative(p)
    acceleration = derivative(velocity)
    jerk = derivative(acceleration)
    h = duration
    s = min(max(-0.5 * jerk[1] / jerk[2], 0.0), h) if jerk[2] else h
    peak_jerk = max(abs(jerk[0]), abs(value(jerk, s)), abs(value(jerk, h)))
    j1, j2 = _root_or_end(jerk, 0.0, s), _root_or_end(jerk, s, h)
    peak_acceleration = 0.0
    for t in (0.0, j1, j2, h):
        peak_acceleration = max(peak_acceleration, abs(value(acceleration, t)))
    a1, a2 = _root_or_end(acceleration, 0.0, j1), _root_or_end(acceleration, j1, j2)
    peak_speed, lowest, highest, before = abs(p[1]), p[0], p[0], 0.0
    for t in (a1, a2, _root_or_end(acceleration, j2, h), h):
        peak_speed = max(peak_speed, abs(value(velocity, t)))
        turning = value(p, _root_or_end(velocity, before, t))
        lowest, highest, before = min(lowest, turning), max(highest, turning), t
    end = value(p, h)
    if not math.isfinite(end + peak_jerk):
        return -math.inf, math.inf, math.inf, math.inf, math.inf
    return min(lowest, end), max(highest, end), peak_speed, peak_acceleration, peak_jerk


@kernel
def sample(
    times: Array, q: Array, qd: Array, qdd: Array, at: Array, segments: Array
) -> tuple[Array, Array, Array]:
    """The states at the times `at`, each of which lies in the given segment."""
    shape = at.size, q.shape[1]
    values, d1, d2 = np.empty(shape), np.empty(shape), np.empty(shape)
    for k in range(at.size):
        i = segments[k]
        for j in range(q.shape[1]):
            state = q[i, j], qd[i, j], qdd[i, j]
            if i + 1 < times.size:
                state = state_at(segment(times, q, qd, qdd, i, j), at[k] - times[i])
            values[k, j], d1[k, j], d2[k, j] = state
    return values, d1, d2
