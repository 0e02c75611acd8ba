"""Path simplification: pruning, partial shortcuts (Geraerts and Overmars, 2007) and corner cuts.

Lengths here are plain ones in joint space, so that a wrist does not spin for nothing.
"""

from __future__ import annotations

import math

import numpy as np

from robokin_ros.core.arrays import Array
from robokin_ros.core.compiler.jit import inlined, kernel
from robokin_ros.core.motion.planning.validity import ValidityChecker, is_free

_ROUNDS = 2  # of cutting corners, each of which may double their number
_WORTHWHILE = 0.007  # of the path's length: a change that saves less is not worth its checks
_WORTH_A_CORNER = 0.015  # of the path's length
_PULLS = (1.0, 0.5)  # fractions of the way to the line between a corner's neighbours
_CUTS = (0.5, 0.25)  # fractions of the two lines at a corner


@inlined
def chord(a: Array, b: Array) -> float:
    total = 0.0
    for j in range(a.size):
        total += (a[j] - b[j]) ** 2
    return math.sqrt(total)


@inlined
def _blend(a: Array, b: Array, fraction: float, result: Array) -> None:
    for j in range(a.size):
        result[j] = a[j] + fraction * (b[j] - a[j])


@inlined
def _copy(source: Array, target: Array) -> None:
    for j in range(source.size):
        target[j] = source[j]


@kernel
def simplify(checker: ValidityChecker, path: Array, goal: int) -> Array:
    """A free polyline between the same ends, which is shorter and has fewer corners."""
    count, joints = _prune(checker, path, len(path), goal), path.shape[1]
    points, scratch = np.empty((count << _ROUNDS, joints)), np.empty((2, joints))
    for i in range(count):
        _copy(path[i], points[i])
    for round_ in range(_ROUNDS + 1):
        length, before = 0.0, count
        for i in range(count - 1):
            length += chord(points[i], points[i + 1])
        for i in range(count - 2 if round_ else 0, 0, -1):
            count += _cut(checker, points, count, i, goal, _WORTH_A_CORNER * length, scratch)
        if round_ and count == before:
            break
        for i in range(1, count - 1):
            _pull(checker, points, i, goal, _WORTHWHILE * length, scratch)
        count = _prune(checker, points, count, goal)
    return points[:count]


@kernel
def _prune(checker: ValidityChecker, points: Array, count: int, goal: int) -> int:
    """From each corner, go straight to the last one that is in sight. Gives the new count."""
    here = kept = 0
    while here < count - 1:
        there = count - 1
        while there > here + 1 and not is_free(checker, points[kept], points[there], goal):
            there -= 1
        here, kept = there, kept + 1
        _copy(points[here], points[kept])
    return kept + 1


@kernel
def _pull(
    checker: ValidityChecker, points: Array, i: int, goal: int, least: float, scratch: Array
) -> None:
    """Move corner i towards the line between its neighbours: as a whole, and joint by joint."""
    before, corner, after, aim, trial = (
        points[i - 1],
        points[i],
        points[i + 1],
        scratch[0],
        scratch[1],
    )
    for joint in range(corner.size, -1, -1):
        first, second = chord(before, corner), chord(corner, after)
        _blend(before, after, first / (first + second + 1e-300), aim)
        for fraction in _PULLS:
            if joint == corner.size:
                _blend(corner, aim, 0.5 * fraction, trial)
            else:
                _copy(corner, trial)
                trial[joint] += fraction * (aim[joint] - corner[joint])
            if first + second - chord(before, trial) - chord(trial, after) < least:
                break
            if is_free(checker, after, trial, goal) and is_free(checker, before, trial, goal):
                _copy(trial, corner)
                break


@kernel
def _cut(
    checker: ValidityChecker,
    points: Array,
    count: int,
    i: int,
    goal: int,
    least: float,
    scratch: Array,
) -> int:
    """Put two corners in place of corner i, if that saves `least`. Gives how many were added."""
    first, second = scratch[0], scratch[1]
    for fraction in _CUTS:
        _blend(points[i], points[i - 1], fraction, first)
        _blend(points[i], points[i + 1], fraction, second)
        if chord(first, points[i]) + chord(points[i], second) - chord(first, second) < least:
            break
        if is_free(checker, first, second, goal):
            for row in range(count, i + 1, -1):
                _copy(points[row - 1], points[row])
            _copy(first, points[i])
            _copy(second, points[i + 1])
            return 1
    return 0
