"""Moving rough waypoints, each within a tolerance, onto the cubic spline that bends least.

That is the smoothing spline (Reinsch, 1967) which minimises the integral of |f''(u)|^2 plus
sum_i |f(u_i) - y_i|^2 / variance_i, for the right variances. They are found by iteratively
reweighted least squares, and each spline by a Kalman smoother (Wecker and Ansley, 1983), which
stays accurate where the banded equations of thousands of points do not.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from robokin_ros.core.arrays import Array
from robokin_ros.core.budget import spend_samples
from robokin_ros.core.compiler.jit import kernel
from robokin_ros.core.motion.trajectory.curve import (
    CUSP_COSINE,
    arc_lengths,
    chord_lengths,
    corner_cosines,
)

_ROUNDS = 150  # of reweighting; as many again may follow that only pull the outliers in
_AIM = 0.98  # of the tolerance, so that those rounds end soon
_SLOPE_VARIANCE = 1e4  # next to nothing is known of the first slope
_RESPACINGS = 3  # fits from each first guess at the knots
_NO_ALLOWANCE = 1e-6  # m or rad: the unit of a column that may not move
# In tolerances: a reversal is told from noise over the first, and points merge within the second.
_REVERSAL_SPAN, _MERGING = 10.0, 0.1
# Over this many neighbours, differences cancel a smooth curve. Only noise is alike in both.
_FEW_NEIGHBOURS, _MANY_NEIGHBOURS = 5, 7
_ALIKE, _FEWEST_TO_TELL = 0.6, 12  # the least ratio of the two that is noise, and the points needed


class Allowance(NamedTuple):
    """How far these columns of a point may move, as one Euclidean distance."""

    columns: slice
    distance: float


def smoothed(points: Array, allowances: Sequence[Allowance]) -> Array:
    """The moved points, less those that all but repeat. The ends and reversals stay put."""
    span = _REVERSAL_SPAN * max(allowance.distance for allowance in allowances)
    cuts = [0, *_reversals(points, span), len(points) - 1]
    runs, units = [points[:1]], np.full(points.shape[1], _NO_ALLOWANCE)
    for columns, distance in allowances:
        units[columns] = distance
    for first, last in pairwise(cuts):
        run = _smoothed_run(points[first : last + 1], allowances, units)
        runs.append(run[_spaced(run / units, _MERGING)[1:]])
    return np.vstack(runs)


def roughness(points: Array, columns: slice) -> float:
    """About the most that noise has moved these columns. Zero for smooth or few points."""
    points = points[np.append(True, chord_lengths(points[:, columns]) > 1e-9)]
    if len(points) < _FEWEST_TO_TELL:
        return 0.0
    knots = arc_lengths(points)
    few, many = (_noise(knots, points[:, columns], n) for n in (_FEW_NEIGHBOURS, _MANY_NEIGHBOURS))
    return 2.0 * many if many > _ALIKE * few else 0.0


def _noise(knots: Array, values: Array, count: int) -> float:
    """The upper quartile of the divided differences, scaled so that noise keeps its size."""
    windows = np.arange(len(knots) - count + 1)[:, None] + np.arange(count)
    gaps = knots[windows][:, :, None] - knots[windows][:, None, :]
    weights = 1.0 / (gaps + np.eye(count)).prod(axis=2)
    weights /= np.linalg.norm(weights, axis=1, keepdims=True)
    sizes = np.linalg.norm(np.einsum("ik,ikj->ij", weights, values[windows]), axis=1)
    return float(np.sort(sizes)[3 * sizes.size // 4])


def _spaced(points: Array, spacing: float) -> list[int]:
    """Indices of points that are each that far from the one before, and of both ends."""
    rows, kept = points.tolist(), [0]
    for i in range(1, len(rows) - 1):
        if math.dist(rows[i], rows[kept[-1]]) >= spacing:
            kept.append(i)
    while len(kept) > 1 and math.dist(rows[-1], rows[kept[-1]]) < spacing:
        kept.pop()
    return [*kept, len(rows) - 1]


def _reversals(points: Array, span: float) -> list[int]:
    anchors, found = _spaced(points, span), set()
    for k in np.flatnonzero(corner_cosines(points[anchors]) < CUSP_COSINE):
        first, corner, last = anchors[k : k + 3]
        found.add(first + int((points[first:last] @ (points[corner] - points[first])).argmax()))
    return sorted(found - {0})


def _smoothed_run(points: Array, allowances: Sequence[Allowance], units: Array) -> Array:
    """Noise is in the chords too, so each fit spaces the knots of the next.

    Even knots are the best start for dense points, and the chords for uneven ones. Chords in
    `units` of the tolerances suit a tip that turns along its path, whose angle is the surer guide.
    """
    chords = chord_lengths(points)
    if len(points) < 3 or not chords[1:].any():
        return points
    even = np.append(chords[0] / chords[1:].mean(), np.ones(chords.size - 1))  # from the arm
    plain = np.ones(units.size)
    starts = [(even, plain), (chords, plain)]
    if np.unique(units[np.ptp(points, axis=0) > _NO_ALLOWANCE]).size > 1:
        starts.append((chord_lengths(points / units), units))
    candidates = []
    for steps, scale in starts:
        for _ in range(_RESPACINGS):
            spend_samples(len(points) * _ROUNDS / 10, at_once=False)
            steps = steps + 1e-6 * steps.mean() + 1e-300
            fit = points.copy()
            for columns, distance in allowances:
                values = np.ascontiguousarray(points[:, columns])
                fit[:, columns] -= _residuals(steps / steps.sum(), values - values[0], distance)
            steps = chord_lengths(fit / scale)
            candidates.append(fit)
    return min(candidates, key=_bending)


def _bending(points: Array) -> float:
    """The integral of the squared curvature of the polygon."""
    chords = chord_lengths(points) + 1e-12
    turns = np.diff(np.diff(points, axis=0) / chords[:, None], axis=0)
    return float((np.square(turns).sum(axis=1) / (chords[:-1] + chords[1:])).sum())


@kernel
def _residuals(steps: Array, values: Array, tolerance: float) -> Array:
    """By how much the curve that bends least within the tolerance misses each value."""
    count, width = values.shape
    variances, sizes = np.empty(count), np.empty(count)
    residuals, gains, states = np.empty((count, width)), np.empty((count, 2)), np.empty((2, width))
    for i in range(count):
        variances[i] = 1e-6 if 0 < i < count - 1 else 0.0
    for done in range(2 * _ROUNDS):
        _smoothing_spline(steps, values, variances, gains, states, residuals)
        worst = 0.0
        for i in range(count):
            square = 0.0
            for j in range(width):
                square += residuals[i, j] ** 2
            sizes[i] = math.sqrt(square) / tolerance
            worst = max(worst, sizes[i])
        if worst < 1e-9 or (done >= _ROUNDS and worst <= 1.0):
            break
        for i in range(1, count - 1):
            factor = _AIM / max(sizes[i], 1e-3)
            factor = factor if done < _ROUNDS else min(factor, 1.0) ** 2
            variances[i] = min(max(variances[i] * factor, 1e-30), 1e12)
    for i in range(count):
        for j in range(width):
            residuals[i, j] /= max(sizes[i], 1.0)
    return residuals


@kernel
def _smoothing_spline(
    steps: Array, values: Array, variances: Array, gains: Array, states: Array, residuals: Array
) -> None:
    """Fill `residuals`. The state is the value and its derivative, and the first value is zero."""
    count, width = values.shape
    for j in range(width):
        states[0, j] = states[1, j] = residuals[0, j] = 0.0
    p_value, p_both, p_slope = 0.0, 0.0, _SLOPE_VARIANCE
    for i in range(1, count):
        h = steps[i - 1]
        p_value += h * (2.0 * p_both + h * (p_slope + h / 3.0))
        p_both += h * (p_slope + h / 2.0)
        total = p_value + variances[i]
        gains[i, 0], gains[i, 1] = p_value / total, p_both / total
        for j in range(width):
            innovation = values[i, j] - states[0, j] - h * states[1, j]
            states[0, j] += h * states[1, j] + gains[i, 0] * innovation
            states[1, j] += gains[i, 1] * innovation
            residuals[i, j] = innovation / total
        p_slope = max(p_slope + h - gains[i, 1] * p_both, 0.0)
        p_value, p_both = gains[i, 0] * variances[i], gains[i, 1] * variances[i]
    for j in range(width):  # backwards, `states` holds the adjoint
        states[0, j] = states[1, j] = 0.0
    for i in range(count - 1, 0, -1):
        for j in range(width):
            pull = residuals[i, j] - gains[i, 0] * states[0, j] - gains[i, 1] * states[1, j]
            residuals[i, j] = variances[i] * pull
            states[0, j] += pull
            states[1, j] += steps[i - 1] * states[0, j]
