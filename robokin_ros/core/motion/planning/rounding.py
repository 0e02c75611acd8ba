"""Rounding a polyline's corners, so that the arm need not stop at them.

With s the length along it, corner i lies at s_i and changes the direction by d_i. Its blend adds

    d_i w_i (1 - |s - s_i| / w_i)^3 / 6    where |s - s_i| < w_i,

which spreads that change over a triangle of curvature. Blends may overlap, and the sum has two
continuous derivatives. A blend that comes too close to something is made narrower.
"""

from __future__ import annotations

import numpy as np

from robokin_ros.core.arrays import Array
from robokin_ros.core.compiler.jit import kernel
from robokin_ros.core.motion.planning.simplify import chord
from robokin_ros.core.motion.planning.validity import ValidityChecker, is_free
from robokin_ros.core.motion.trajectory.curve import Curve

_WIDEST = 0.8  # rad or m
_NARROWING, _MOST_NARROWINGS = 0.6, 10
_CHORDS = 6  # stand for a blend in its check, and miss it by 8% of its depth
_CLOSEST_KNOTS = 0.2  # of the narrowest blend: a closer knot adds nothing to the shape


@kernel
def rounded(checker: ValidityChecker, points: Array, goal: int) -> Curve:
    """A curve from 0 to 1 along distinct points. The checker must allow more than their lines."""
    count, joints = points.shape
    places, widths, turns = np.zeros(count), np.zeros(count), np.zeros((count, joints))
    for i in range(count - 1):
        length = chord(points[i], points[i + 1])
        places[i + 1] = places[i] + length
        for j in range(joints):
            turns[i, j] += (points[i + 1, j] - points[i, j]) / length
            turns[i + 1, j] -= (points[i + 1, j] - points[i, j]) / length
    for i in range(1, count - 1):
        widths[i] = min(_WIDEST, places[i], places[-1] - places[i])
    states, is_due = np.empty((2, 3, joints)), np.zeros(count)
    for narrowing in range(_MOST_NARROWINGS):
        for i in range(1, count - 1):
            if is_due[i] < narrowing:
                continue
            if not _blend_is_free(checker, points, places, widths, turns, i, goal, states):
                for k in range(1, count - 1):  # its neighbours change too, where they overlap it
                    if abs(places[k] - places[i]) < widths[k] + widths[i]:
                        is_due[k] = narrowing + 1
                widths[i] *= _NARROWING
    knots = _knots(places, widths)
    values, d1, d2 = np.empty((3, knots.size, joints))
    for k in range(knots.size):
        _fill_state(points, places, widths, turns, knots[k], states[0])
        for j in range(joints):
            values[k, j] = states[0, 0, j] if k < knots.size - 1 else points[-1, j]
            d1[k, j], d2[k, j] = states[0, 1, j] * places[-1], states[0, 2, j] * places[-1] ** 2
        knots[k] /= places[-1]
    return Curve(knots, values, d1, d2)


@kernel
def _fill_state(
    points: Array, places: Array, widths: Array, turns: Array, s: float, state: Array
) -> None:
    """3 x n: the values and both derivatives at s."""
    for j in range(points.shape[1]):
        state[0, j], state[1, j], state[2, j] = points[0, j] + s * turns[0, j], turns[0, j], 0.0
    for i in range(1, places.size - 1):
        past, width = s - places[i], widths[i]
        near = max(1.0 - abs(past) / width, 0.0)
        slope = 1.0 - 0.5 * near**2 if past > 0.0 else 0.5 * near**2
        for j in range(points.shape[1]):
            state[0, j] += turns[i, j] * (max(past, 0.0) + width * near**3 / 6.0)
            state[1, j] += turns[i, j] * slope
            state[2, j] += turns[i, j] * near / width


@kernel
def _blend_is_free(
    checker: ValidityChecker,
    points: Array,
    places: Array,
    widths: Array,
    turns: Array,
    i: int,
    goal: int,
    states: Array,
) -> bool:
    lower, upper = checker.problem.lower, checker.problem.upper
    for k in range(_CHORDS):
        part = (k + _CHORDS // 2) % _CHORDS  # from the middle on, where it cuts deepest
        for end in range(2):
            s = places[i] + widths[i] * (2.0 * (part + end) / _CHORDS - 1.0)
            _fill_state(points, places, widths, turns, s, states[end])
        for j in range(lower.size):
            if not lower[j] - 1e-12 <= states[0, 0, j] <= upper[j] + 1e-12:
                return False
        if not is_free(checker, states[1, 0], states[0, 0], goal):
            return False
    return True


@kernel
def _knots(places: Array, widths: Array) -> Array:
    """The ends of the curve, and the ends and the middle of each blend, in order."""
    end, knots, count = places[-1], np.zeros(3 * places.size), 1
    closest = 0.25 * end
    for i in range(1, places.size - 1):
        closest = min(closest, _CLOSEST_KNOTS * widths[i])
    while knots[count - 1] < end:
        knots[count] = end
        for i in range(1, places.size - 1):
            for knot in (places[i] - widths[i], places[i], places[i] + widths[i]):
                if knots[count - 1] + closest < knot < min(knots[count], end - closest):
                    knots[count] = knot
        count += 1
    return knots[:count]
