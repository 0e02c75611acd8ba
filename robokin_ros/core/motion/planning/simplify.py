"""Path simplification: pruning, partial shortcuts (Geraerts and Overmars, 2007) and shortcuts."""

from __future__ import annotations

import numpy as np

from robokin_ros.core.arrays import Array
from robokin_ros.core.motion.planning.validity import ValidityChecker

_SHORTCUTS = 24  # random tries, each of which may cost a collision check
_WORTHWHILE = 0.02  # of the path's length: a shortcut that saves less only adds corners


def simplify(checker: ValidityChecker, points: Array, random: np.random.Generator) -> Array:
    """A free polyline between the same ends, which is shorter and has fewer corners."""
    points = _straightened(checker, _pruned(checker, points))
    for _ in range(_SHORTCUTS):
        lengths = _lengths(checker, points)
        places = np.sort(random.uniform(0.0, lengths[-1], 2))
        first, last = lengths.searchsorted(places)
        cut = np.column_stack([np.interp(places, lengths, column) for column in points.T])
        saves = _lengths(checker, cut)[-1] < places[1] - places[0] - _WORTHWHILE * lengths[-1]
        if saves and checker.is_free(cut):
            points = np.vstack([points[: max(first, 1)], cut, points[last:]])
    return _pruned(checker, points)


def _lengths(checker: ValidityChecker, points: Array) -> Array:
    steps = np.linalg.norm(np.diff(points, axis=0) * checker.weights, axis=1)
    return np.append(0.0, steps.cumsum())


def _pruned(checker: ValidityChecker, points: Array) -> Array:
    """From each corner, go straight to the last one that is in sight."""
    kept = [0]
    while (here := kept[-1]) < len(points) - 1:
        further = range(len(points) - 1, here + 1, -1)
        kept.append(next((i for i in further if checker.is_free(points[[here, i]])), here + 1))
    return points[kept]


def _straightened(checker: ValidityChecker, points: Array) -> Array:
    """Partial shortcuts: each joint that can, goes evenly from its start to its goal."""
    lengths = _lengths(checker, points)
    for j in np.argsort(checker.weights):
        trial = points.copy()
        trial[1:-1, j] = np.interp(lengths[1:-1], lengths[[0, -1]], points[[0, -1], j])
        if checker.is_free(trial):
            points = trial
    return points
