"""The broad phase of continuous collision checking: what the covering spheres alone can prove.

A rake of samples is laid on a span of time. A pair that is further apart at each than its margin,
plus what it can travel from the nearest sample, is free over the whole span. For the other pairs
the span is halved (Schwarzer, Saha and Latombe, 2005).
"""

from __future__ import annotations

import math

import numpy as np

from robokin_ros.core.arrays import Array
from robokin_ros.core.budget import spend_sphere_tests, sphere_tests_left
from robokin_ros.core.collision.checker import CollisionChecker
from robokin_ros.core.collision.proximity import HALF_SIZE
from robokin_ros.core.collision.rake import (
    ROOT_COST,
    Rake,
    are_near,
    new_rake,
    place_groups,
    roots_are_near,
)
from robokin_ros.core.collision.sphere_model import SphereModel
from robokin_ros.core.compiler.jit import kernel
from robokin_ros.core.compiler.lanes import NARROW_LANES
from robokin_ros.core.motion.trajectory.curve import Curve
from robokin_ros.core.motion.trajectory.quintic import segment, value

LEAST_MARGIN = 3e-4  # m: with none at all, the steps of a continuous check would shrink to zero
# The exact check takes over once a pair travels so little between samples (m): the first if the
# spheres are within the margin, and the second in any case.
_COARSE_TRAVEL, _FINEST_TRAVEL = 0.01, 0.001
# Of every length and angle that goes into a distance. One operation in single precision is off by
# 6e-8 of its result at most, and a chain of joints takes a few dozen in a row.
_ROUNDING = 4e-6
_DEEPEST = 64  # halvings


def unproven_spans(
    world: CollisionChecker, curve: Curve, speeds: Array, margins: Array, least: Array
) -> Array | None:
    """For each pair of shapes, the first and the last time at which it may be too close.

    The first is after the last for a pair that is proven free. None says that all are.
    """
    grouped = world.grouped()
    spans = np.empty((len(grouped.model.pairs) + 1, 2))  # the last is for pairs out of reach
    tests, is_proven = _bisect(grouped.model, curve, speeds, spans, sphere_tests_left())
    spend_sphere_tests(tests)
    starts_close = least < margins
    if is_proven and not starts_close.any():
        return None
    spans = spans[grouped.of_pairs]
    spans[starts_close] = curve.knots[0], curve.knots[-1]
    return spans


@kernel
def segment_at(times: Array, time: float) -> int:
    low, high = 0, times.size - 1
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if times[middle] <= time else (low, middle)
    return low


@kernel
def _lay_rake(
    curve: Curve, speeds: Array, start: float, end: float, rake: Rake, moves: Array
) -> None:
    """`moves` gets the most that each joint can be from its value at the nearest sample."""
    times, values, d1, d2 = curve
    step, segments = (end - start) / NARROW_LANES, rake.stack[0:NARROW_LANES, 0]
    for lane in range(NARROW_LANES):
        segments[lane] = segment_at(times, start + (lane + 0.5) * step)
    first, last = segment_at(times, start), segment_at(times, end)
    for j in range(moves.size):
        fastest = largest = 0.0
        for i in range(first, last + 1):
            fastest = max(fastest, speeds[i, j])
        for lane in range(NARROW_LANES):
            i = segments[lane]
            if lane == 0 or i != segments[lane - 1]:
                quintic = segment(times, values, d1, d2, i, j)
            rake.q_by_lane[0, j, lane] = q = value(quintic, start + (lane + 0.5) * step - times[i])
            largest = max(largest, abs(q))
        moves[j] = 0.5 * step * fastest + _ROUNDING * largest
    rake.tests[0] += 2.0 * NARROW_LANES + 0.25 * (last - first)


@kernel
def _rounding_errors(model: SphereModel) -> Array:
    """For each pair, more than single precision can put its distance off by (m)."""
    arm, errors = 1.0, np.empty(len(model.pairs))
    for row in range(len(model.bodies)):
        for axis in range(3):
            arm += abs(model.bodies[row, 9 + axis])
    for pair in range(errors.size):
        size, second = 0.0, model.pairs[pair, 1]
        for axis in range(3):
            size += abs(model.groups[second, 9 + axis])
            size += abs(model.groups[second, HALF_SIZE + axis])
        errors[pair] = _ROUNDING * (arm + 0.25 * size)  # its frame takes few operations
    return errors


@kernel
def _bisect(
    model: SphereModel, curve: Curve, speeds: Array, spans: Array, most_tests: float
) -> tuple[float, bool]:
    """Fill `spans` for the pairs of groups. Gives the sphere tests, and whether all are free."""
    count, joints = len(model.pairs), curve.values.shape[1]
    rake, moves, errors = new_rake(model, joints), np.empty(joints), _rounding_errors(model)
    settled, ends = np.empty(count), np.empty(_DEEPEST)  # until when each pair is dealt with
    for pair in range(count + 1):
        spans[pair, 0], spans[pair, 1] = math.inf, -math.inf
    for pair in range(count):
        settled[pair] = -math.inf
    start, ends[0], depth, is_proven = curve.knots[0], curve.knots[-1], 0, True
    while depth >= 0 and rake.tests[0] <= most_tests:
        end, is_open = ends[depth], False
        _lay_rake(curve, speeds, start, end, rake, moves)
        place_groups(model, rake)
        rake.tests[0] += ROOT_COST * count
        can_halve = depth + 1 < _DEEPEST and start < 0.5 * (start + end) < end
        for pair in range(count):
            if settled[pair] >= end:
                continue
            margin, travel = max(model.margins[pair], LEAST_MARGIN) + errors[pair], 0.0
            for j in range(joints):
                travel += model.bounds[pair, j] * moves[j]
            distance = margin + travel
            if roots_are_near(model, pair, rake, distance) and are_near(
                model, pair, rake, distance, 0.5 * travel
            ):
                is_fine = travel < _FINEST_TRAVEL or (
                    travel < _COARSE_TRAVEL and are_near(model, pair, rake, margin, 0.0)
                )
                if can_halve and not is_fine:
                    is_open = True
                    continue
                spans[pair, 0], spans[pair, 1], is_proven = min(spans[pair, 0], start), end, False
            settled[pair] = end
        if is_open:
            depth += 1
            ends[depth] = 0.5 * (start + end)
        else:
            start, depth = end, depth - 1
    return rake.tests[0], is_proven
