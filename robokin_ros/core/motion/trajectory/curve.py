"""Curves with two continuous derivatives: of joints along a path, or of a path against time."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from robokin_ros.core.arrays import Array, Indices
from robokin_ros.core.compiler.jit import kernel
from robokin_ros.core.motion.trajectory.quintic import sample


class Curve(NamedTuple):
    """Values and two derivatives at increasing knots, with a quintic between each pair."""

    knots: Array
    values: Array
    slopes: Array
    bends: Array

    def at(self, places: Array) -> tuple[Array, Array, Array]:
        """The values and both derivatives at these places. The ends are held."""
        inside = np.minimum(np.maximum(places, self.knots[0]), self.knots[-1])
        return sample(*self, inside, self.knots.searchsorted(inside, side="right") - 1)

    def lasting(self, duration: float) -> Curve:
        """The same curve in time, slowed evenly to `duration`, with knots on whole nanoseconds."""
        pace = self.knots[-1] / duration
        times = np.rint(self.knots / pace * 1e9) / 1e9
        values, slopes, bends = self.at(np.append(times[:-1] * pace, self.knots[-1]))
        return Curve(times, values, slopes * pace, bends * pace**2)


def straight(start: Array, end: Array) -> Curve:
    """The line from `start` at 0 to `end` at 1."""
    slope = end - start
    return Curve(
        np.array([0.0, 1.0]),
        np.array([start, end]),
        np.array([slope, slope]),
        np.zeros((2, slope.size)),
    )


def cubic_spline(knots: Array, values: Array, natural: bool = False) -> Curve:
    """The cubic spline through the values.

    A natural spline is straight at its ends, and swings out least between distant waypoints.
    Otherwise the ends are "not a knot", which follows a densely sampled curve best.
    """
    values = np.ascontiguousarray(values)
    knots = np.ascontiguousarray(knots)
    return Curve(knots, values, *_spline_derivatives(knots, values, natural or knots.size < 4))


def refined(knots: Array, counts: Array | Indices) -> Array:
    """The knots, with each interval cut into at least its count of equal parts."""
    return _cut(knots, np.maximum(np.ceil(counts), 1.0))


@kernel
def _cut(knots: Array, counts: Array) -> Array:
    total = 0
    for i in range(counts.size):
        total += int(counts[i])
    cuts, next_cut = np.empty(total + 1), 0
    for i in range(counts.size):
        for part in range(int(counts[i])):
            cuts[next_cut] = knots[i] + (knots[i + 1] - knots[i]) * (part / counts[i])
            next_cut += 1
    cuts[total] = knots[counts.size]
    return cuts


@kernel
def _end_equation(near: float, far: float, natural: bool) -> tuple[float, float, float, float]:
    """The weights of the end's slope, its neighbour's, and the near and the far chord's."""
    if natural:
        return 2.0, 1.0, 3.0, 0.0
    both = near + far
    return far, both, (near + 2.0 * both) * far / both, near * near / both


@kernel
def _spline_derivatives(x: Array, y: Array, natural: bool) -> tuple[Array, Array]:
    """Solve the tridiagonal system for the slopes that make the second derivative continuous."""
    last, width = x.size - 1, y.shape[1]
    slopes, bends, upper = np.empty(y.shape), np.empty(y.shape), np.empty(x.size)
    for i in range(last + 1):
        # Each equation spans two intervals, a and b, which an end takes from its own side.
        a = min(max(i - 1, 0), last - 1)
        b = min(a + 1, last - 1) if i < last else max(a - 1, 0)
        ha, hb = x[a + 1] - x[a], x[b + 1] - x[b]
        below, diagonal, above, on_a, on_b = hb, 2.0 * (ha + hb), ha, 3.0 * hb, 3.0 * ha
        if i == 0:
            below, (diagonal, above, on_a, on_b) = 0.0, _end_equation(ha, hb, natural)
        elif i == last:
            above, (diagonal, below, on_a, on_b) = 0.0, _end_equation(ha, hb, natural)
        pivot = diagonal - below * upper[i - 1] if i else diagonal
        upper[i] = above / pivot
        for j in range(width):
            chords = on_a * (y[a + 1, j] - y[a, j]) / ha + on_b * (y[b + 1, j] - y[b, j]) / hb
            slopes[i, j] = (chords - below * slopes[i - 1, j] if i else chords) / pivot
    for i in range(last - 1, -1, -1):
        h = x[i + 1] - x[i]
        for j in range(width):
            slopes[i, j] -= upper[i] * slopes[i + 1, j]
            chord = (y[i + 1, j] - y[i, j]) / h
            bends[i, j] = (6.0 * chord - 4.0 * slopes[i, j] - 2.0 * slopes[i + 1, j]) / h
            bends[i + 1, j] = (2.0 * slopes[i, j] + 4.0 * slopes[i + 1, j] - 6.0 * chord) / h
    return slopes, bends
