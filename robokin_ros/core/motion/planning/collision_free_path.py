"""From a blocked move to a smooth curve that is proven clear. Every run finds the same one."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from robokin_ros.core.arm import Arm
from robokin_ros.core.arrays import Array
from robokin_ros.core.motion.continuous_collision import Clearance
from robokin_ros.core.motion.paths.cartesian import chord_knots
from robokin_ros.core.motion.planning.rrt_connect import connect, shortened
from robokin_ros.core.motion.planning.validity import Space
from robokin_ros.core.motion.trajectory.curve import Curve, cubic_spline, refined, straight
from robokin_ros.core.motion.trajectory.extrema import HIGHEST, LOWEST, kinematic_peaks


class _Attempt(NamedTuple):
    """`padding`, `flare` and `stride` are those of `Space`. `goal` counts the free branches."""

    samples: int
    padding: float
    flare: float
    stride: float
    goal: int = 0


# From roomy and quick to tight and patient. Counts, not time, so that load changes no answer.
_ATTEMPTS = (
    _Attempt(600, 0.015, 0.02, 0.05),
    _Attempt(1200, 0.010, 0.0, 0.03),
    _Attempt(1200, 0.006, 0.01, 0.02, goal=1),
    _Attempt(3000, 0.004, 0.005, 0.015),
    _Attempt(2000, 0.004, 0.0, 0.015, goal=2),
    _Attempt(2000, 0.004, 0.005, 0.015, goal=3),
    _Attempt(10_000, 0.002, 0.0, 0.008),
)
_POSTURES = 12
_REFINEMENTS = 8
_SAMPLES_PER_INTERVAL = 8
_SHARPEST = -0.9  # the cosine of a corner that a spline can still round


def way_around(
    arm: Arm, clearance: Clearance, start: Array, first: Array, others: Iterator[Array]
) -> list[Curve] | None:
    """Curves that lead to one of the goals, with a stop after each. The first goal is preferred."""
    goals = [first]
    for seed, attempt in enumerate(_ATTEMPTS):
        goals += others if attempt.goal else ()
        goal, random = goals[attempt.goal % len(goals)], np.random.default_rng(seed)
        samples = _samples(arm, start, goal, attempt.samples, random)
        space = Space(clearance, np.array([start, goal]), samples[:_POSTURES], *attempt[1:4])
        points = connect(space, start, goal, samples)
        if points is None:
            continue
        points[0], points[-1] = start, goal
        points = shortened(space, points, random)
        curve = _smoothed(arm, space, clearance, points)
        if curve is not None:
            return [curve]
        lines = [straight(a, b) for a, b in zip(points, points[1:], strict=False)]
        if not any(clearance.first_hit(line) for line in lines):
            return lines
    return None


def _samples(arm: Arm, start: Array, goal: Array, count: int, random: np.random.Generator) -> Array:
    """Within the limits, and at most half a turn, or a metre, beyond the two ends."""
    beyond = np.where(arm.prismatic, np.where(arm.limits.bounded, np.inf, 1.0), np.pi)
    lower = np.maximum(arm.limits.lower, np.minimum(start, goal) - beyond)
    upper = np.minimum(arm.limits.upper, np.maximum(start, goal) + beyond)
    return random.uniform(lower, upper, (count, start.size))


def _smoothed(arm: Arm, space: Space, clearance: Clearance, points: Array) -> Curve | None:
    """A spline through the corners. Where it swings out too far, it gets another point."""
    directions = np.diff(points, axis=0) / chord_knots(points)[1][:, None]
    if (directions[:-1] * directions[1:]).sum(axis=1).min(initial=1.0) < _SHARPEST:
        return None
    for _ in range(_REFINEMENTS):
        curve = cubic_spline(chord_knots(points)[0], points, natural=True)
        i = _first_bad_interval(arm, space, clearance, curve)
        if i is None:
            return curve
        points = np.insert(points, i + 1, 0.5 * (points[i] + points[i + 1]), axis=0)
    return None


def _first_bad_interval(arm: Arm, space: Space, clearance: Clearance, curve: Curve) -> int | None:
    peaks, start, count = kinematic_peaks(*curve), curve.values[0], curve.knots.size - 1
    below = peaks[LOWEST] < np.minimum(arm.limits.lower, start) - 1e-12
    outside = (below | (peaks[HIGHEST] > np.maximum(arm.limits.upper, start) + 1e-12)).any(axis=1)
    if outside.any():
        return int(outside.argmax())
    samples = curve.at(refined(curve.knots, np.full(count, _SAMPLES_PER_INTERVAL)))[0]
    free = int(space.free_until(samples, lenient=True)) // _SAMPLES_PER_INTERVAL
    if free < count:
        return free
    hit = clearance.first_hit(curve)
    return None if hit is None else int(curve.knots[1:-1].searchsorted(hit.time))
