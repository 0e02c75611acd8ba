"""From a blocked move to a smooth curve that is proven clear. Every run finds the same one."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from robokin_ros.core.arm import Arm
from robokin_ros.core.arrays import Array
from robokin_ros.core.motion.continuous_collision import Clearance
from robokin_ros.core.motion.planning.rrt_connect import rrt_connect
from robokin_ros.core.motion.planning.simplify import simplify
from robokin_ros.core.motion.planning.validity import RrtSettings, ValidityChecker
from robokin_ros.core.motion.trajectory.curve import (
    Curve,
    corner_cosines,
    refined,
    spline_through,
    straight,
)
from robokin_ros.core.motion.trajectory.extrema import segments_outside
from robokin_ros.core.motion.validation import position_range

# From well padded and quick to tight and patient. Counts, not time, so that load changes no answer.
_ATTEMPTS = (
    RrtSettings(max_samples=600, padding=0.015, padding_growth=0.02, resolution=0.05),
    RrtSettings(max_samples=1200, padding=0.010, padding_growth=0.0, resolution=0.03),
    RrtSettings(max_samples=1200, padding=0.006, padding_growth=0.01, resolution=0.02, goal=1),
    RrtSettings(max_samples=3000, padding=0.004, padding_growth=0.005, resolution=0.015),
    RrtSettings(max_samples=2000, padding=0.004, padding_growth=0.0, resolution=0.015, goal=2),
    RrtSettings(max_samples=2000, padding=0.004, padding_growth=0.005, resolution=0.015, goal=3),
    RrtSettings(max_samples=10_000, padding=0.002, padding_growth=0.0, resolution=0.008),
)
_POSTURES = 12  # enough to tell which pairs are close in most of them
_REFINEMENTS = 8  # points added to a spline, before the arm stops at each corner instead
_SAMPLES_PER_INTERVAL = 8  # chords that stand for the spline, in the check before the proof
_SHARPEST = -0.9  # the cosine of a corner that a spline can still round


def collision_free_path(
    arm: Arm, clearance: Clearance, start: Array, first: Array, others: Iterator[Array]
) -> list[Curve] | None:
    """Curves that lead to one of the goals, with a stop after each. The first goal is preferred."""
    goals = [first]
    for seed, settings in enumerate(_ATTEMPTS):
        goals += others if settings.goal else ()
        goal, random = goals[settings.goal % len(goals)], np.random.default_rng(seed)
        samples = _samples(arm, start, goal, settings.max_samples, random)
        checker = ValidityChecker(clearance, np.array([start, goal]), samples[:_POSTURES], settings)
        points = rrt_connect(checker, start, goal, samples)
        if points is None:
            continue
        points[0], points[-1] = start, goal
        points = simplify(checker, points, random)
        curve = _smoothed(arm, checker, clearance, points)
        if curve is not None:
            return [curve]
        lines = [straight(a, b) for a, b in pairwise(points)]
        if not any(clearance.first_hit(line) for line in lines):
            return lines
    return None


def _samples(arm: Arm, start: Array, goal: Array, count: int, random: np.random.Generator) -> Array:
    """Within the limits, and at most half a turn, or a metre, beyond the two ends."""
    beyond = np.where(arm.prismatic, np.where(arm.limits.bounded, np.inf, 1.0), np.pi)
    lower = np.maximum(arm.limits.lower, np.minimum(start, goal) - beyond)
    upper = np.minimum(arm.limits.upper, np.maximum(start, goal) + beyond)
    return random.uniform(lower, upper, (count, start.size))


def _smoothed(
    arm: Arm, checker: ValidityChecker, clearance: Clearance, points: Array
) -> Curve | None:
    """A spline through the corners. Where it swings out too far, it gets another point."""
    if corner_cosines(points).min(initial=1.0) < _SHARPEST:
        return None
    for _ in range(_REFINEMENTS):
        curve = spline_through(points)
        i = _first_bad_interval(arm, checker, clearance, curve)
        if i is None:
            return curve
        points = np.insert(points, i + 1, 0.5 * (points[i] + points[i + 1]), axis=0)
    return None


def _first_bad_interval(
    arm: Arm, checker: ValidityChecker, clearance: Clearance, curve: Curve
) -> int | None:
    (lower, upper), count = position_range(arm, curve.values[0]), curve.knots.size - 1
    outside = segments_outside(curve, lower - 1e-12, upper + 1e-12)
    if outside.any():
        return int(outside.argmax())
    samples = curve.at(refined(curve.knots, np.full(count, _SAMPLES_PER_INTERVAL)))[0]
    free = int(checker.free_until(samples, lenient=True)) // _SAMPLES_PER_INTERVAL
    if free < count:
        return free
    hit = clearance.first_hit(curve)
    return None if hit is None else int(curve.knots[1:-1].searchsorted(hit.time))
