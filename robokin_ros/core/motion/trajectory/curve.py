"""Piecewise quintics with two continuous derivatives: paths q(s), and motions q(t) or s(t)."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from robokin_ros.core.arrays import Array, Indices, floats
from robokin_ros.core.compiler.jit import kernel
from robokin_ros.core.motion.trajectory.quintic import sample

# Corners with a lower cosine are cusps, where the path turns back and the arm has to stop.
CUSP_COSINE = -0.97
HALF_NANOSECOND = 5e-10  # s: times that are closer than this are the same in a message


class Curve(NamedTuple):
    """A quintic Hermite spline: N increasing knots, and N x n values at them.

    `d1` and `d2` are the first and the second derivatives there, by the knots' own parameter.
    """

    knots: Array
    values: Array
    d1: Array
    d2: Array

    @property
    def slopes(self) -> Array:
        """The released name of `d1`."""
        return self.d1

    @property
    def bends(self) -> Array:
        """The released name of `d2`."""
        return self.d2

    def at(self, places: Array) -> tuple[Array, Array, Array]:
        """The values and both derivatives at these places. The ends are held."""
        return sample(*self, floats(places, "places"))

    def under(self, scaling: Curve) -> Curve:
        """The motion q(s(t)) along this path, at the knots of the time scaling s(t)."""
        times, s, sd, sdd = scaling
        q, dq, ddq = self.at(s.ravel())
        _chain_rule(dq, ddq, sd, sdd)
        return Curve(times, q, dq, ddq)

    def lasting(self, duration: float) -> Curve:
        """The same motion, slowed evenly to `duration`, with knots on whole nanoseconds."""
        rate = self.knots[-1] / duration
        times = whole_nanoseconds(self.knots / rate)
        values, d1, d2 = self.at(np.append(times[:-1] * rate, self.knots[-1]))
        return Curve(times, values, d1 * rate, d2 * rate**2)


@kernel
def _chain_rule(d1: Array, d2: Array, sd: Array, sdd: Array) -> None:
    """Turn derivatives by s into derivatives by time, in place."""
    for i in range(d1.shape[0]):
        speed, acceleration = sd[i, 0], sdd[i, 0]
        for j in range(d1.shape[1]):
            d1[i, j], d2[i, j] = d1[i, j] * speed, d2[i, j] * speed**2 + d1[i, j] * acceleration


def whole_nanoseconds(times: Array) -> Array:
    return np.rint(times * 1e9) / 1e9


def concatenate(curves: Sequence[Curve], offsets: Iterable[float], gaps: bool = False) -> Curve:
    """The curves, each shifted by its offset. Without `gaps`, each starts where one has ended."""
    first, *others = (Curve(c.knots + by, *c[1:]) for c, by in zip(curves, offsets, strict=True))
    parts = [first, *([column[0 if gaps else 1 :] for column in curve] for curve in others)]
    return Curve(*map(np.concatenate, zip(*parts, strict=True))) if others else first


def straight(start: Array, end: Array) -> Curve:
    """The line from `start` at 0 to `end` at 1."""
    d1 = np.array([end - start] * 2)
    return Curve(np.array([0.0, 1.0]), np.array([start, end]), d1, np.zeros(d1.shape))


def cubic_spline(knots: Array, values: Array, natural: bool = False) -> Curve:
    """The cubic spline through the values.

    A natural spline is straight at its ends, and swings out least between distant waypoints.
    Otherwise the ends are "not a knot", which follows a densely sampled curve best.
    """
    knots, values = np.ascontiguousarray(knots), np.ascontiguousarray(values)
    return Curve(knots, values, *_spline_derivatives(knots, values, natural or knots.size < 4))


def spline_through(points: Array) -> Curve:
    """The natural cubic spline through distinct points, with chord-length knots from 0 to 1."""
    return cubic_spline(chord_knots(points), points, natural=True)


def chord_knots(points: Array) -> Array:
    distances = arc_lengths(points)
    return np.asarray(distances / distances[-1])


def lengths(vectors: Array) -> Array:
    """Along the last axis. For short vectors, it is several times as quick as `np.linalg.norm`."""
    return np.asarray(np.sqrt(np.einsum("...j,...j->...", vectors, vectors)))


def chord_lengths(points: Array) -> Array:
    return lengths(points[1:] - points[:-1])


def arc_lengths(points: Array) -> Array:
    """The distance to each point, along the polyline from the first."""
    return running_total(chord_lengths(points))


def running_total(steps: Array) -> Array:
    """Zero, and then the sum after each step."""
    totals = np.zeros(steps.size + 1)
    steps.cumsum(out=totals[1:])
    return totals


def corner_cosines(points: Array) -> Array:
    """The cosine of the angle by which the polyline turns, at each inner point."""
    chords = points[1:] - points[:-1]
    directions = chords / (lengths(chords)[:, None] + 1e-300)
    return np.asarray(np.einsum("ij,ij->i", directions[:-1], directions[1:]))


def refined(knots: Array, counts: Array | Indices) -> Array:
    """The knots, with each interval cut into at least its count of equal parts."""
    return _cut(knots, np.ascontiguousarray(counts, dtype=np.float64))


@kernel
def _cut(knots: Array, counts: Array) -> Array:
    total = 0
    for i in range(counts.size):
        total += max(math.ceil(counts[i]), 1)
    cuts, next_cut = np.empty(total + 1), 0
    for i in range(counts.size):
        parts = max(math.ceil(counts[i]), 1)
        for part in range(parts):
            cuts[next_cut] = knots[i] + (knots[i + 1] - knots[i]) * (part / parts)
            next_cut += 1
    cuts[total] = knots[counts.size]
    return cuts


@kernel
def _end_equation(near: float, far: float, natural: bool) -> tuple[float, float, float, float]:
    """The weights of the end's derivative, its neighbour's, and the near and the far chord's."""
    if natural:
        return 2.0, 1.0, 3.0, 0.0
    both = near + far
    return far, both, (near + 2.0 * both) * far / both, near * near / both


@kernel
def _spline_derivatives(x: Array, y: Array, natural: bool) -> tuple[Array, Array]:
    """Both derivatives at the knots, from the tridiagonal system (by the Thomas algorithm)."""
    last, width = x.size - 1, y.shape[1]
    d1, d2, upper = np.empty(y.shape), np.empty(y.shape), np.empty(x.size)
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
            d1[i, j] = (chords - below * d1[i - 1, j] if i else chords) / pivot
    for i in range(last - 1, -1, -1):
        h = x[i + 1] - x[i]
        for j in range(width):
            d1[i, j] -= upper[i] * d1[i + 1, j]
            chord = (y[i + 1, j] - y[i, j]) / h
            d2[i, j] = (6.0 * chord - 4.0 * d1[i, j] - 2.0 * d1[i + 1, j]) / h
            d2[i + 1, j] = (2.0 * d1[i, j] + 4.0 * d1[i + 1, j] - 6.0 * chord) / h
    return d1, d2
