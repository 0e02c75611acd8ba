"""Continuous collision checking of a whole curve, by conservative advancement (Mirtich, 1996).

A pair of shapes at distance d cannot come within its margin m before dt = (d - m) / sum_j(r_j v_j),
where v_j is joint j's peak speed and r_j its motion bound. The next query is made after that time.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from robokin_ros.core.arrays import Array
from robokin_ros.core.budget import bounded_work, spend_sphere_tests, sphere_tests_left
from robokin_ros.core.collision.allowed_collisions import TOUCHING
from robokin_ros.core.collision.checker import CollisionChecker
from robokin_ros.core.collision.proximity import (
    FIRST,
    FREE,
    MOTION_BOUNDS,
    SECOND,
    TOO_CLOSE,
    UNSURE,
    Scratch,
    Tables,
    new_scratch,
    place_all,
    place_bodies,
    place_shape,
    query_proximity,
)
from robokin_ros.core.compiler.jit import kernel
from robokin_ros.core.errors import CollisionError
from robokin_ros.core.motion.trajectory.curve import Curve
from robokin_ros.core.motion.trajectory.extrema import VELOCITY, kinematic_peaks
from robokin_ros.core.motion.trajectory.quintic import segment, value

# Between two queries a pair may lose this fraction of its margin, so that each step advances.
_TOLERANCE = 0.04
# Validation asks for a little less than that leaves, so that it passes what the planner has passed.
VALIDATION_FRACTION = 0.95
_LEAST_MARGIN, _LEAST_TOLERANCE = 3e-4, 1e-5  # m: with none at all, the steps would shrink to zero
_CONTACT_TOLERANCE = 2e-4  # m: how much deeper a pair that starts in contact may get
_DEEPEST = 0.01  # m: a start further inside an obstacle shows that the scene is wrong
DISTANCE_NOISE = 1e-5  # m: two queries of one distance may differ by this much
_COARSE_SAMPLES = 16  # which find most blocked curves, at a fraction of the cost of a proof
_QUERY_COST = 16.0  # of placing a pair on the curve, in sphere tests
_ENDLESS = 1e3  # m: further than any pair travels


class Hit(NamedTuple):
    """The first place along a curve where a pair was found too close."""

    pair: int
    time: float


class Clearance:
    """The distances that a motion from `start` must keep.

    A pair that starts inside its margin may stay as close, but come no closer, until it has left.
    One that starts in contact may get no deeper, as its convex hulls show.

    Raises:
        CollisionError: the arm starts deep in an obstacle, or touches an obstacle's mesh.
    """

    def __init__(self, world: CollisionChecker, start: Array, fraction: float = 1.0) -> None:
        self.world, self._fraction = world, fraction
        self.margins = fraction * np.maximum(world.margins, _LEAST_MARGIN)
        self.least = self._allowed_at(start)

    def advance_to(self, q: Array) -> None:
        """Give up the allowances that the arm no longer needs."""
        if (self.least < self.margins).any():
            self.least = np.maximum(self.least, self._allowed_at(q))

    def blocking(self, q: Array) -> int | None:
        """A pair that is too close at `q`, if there is one."""
        return self.world.too_close(q, self.least)

    def any_hit(self, curve: Curve) -> Hit | None:
        """Quicker than `first_hit` on a curve that is well blocked."""
        times = np.linspace(curve.knots[0], curve.knots[-1], _COARSE_SAMPLES)
        least = np.where(self.least > 0.0, (1.0 - _TOLERANCE) * self.least, -np.inf)
        results = self.world.classify(curve.at(times)[0], least)[0]
        for row, pair in np.argwhere(results == TOO_CLOSE)[:1]:
            return Hit(int(pair), float(times[row]))
        return self.first_hit(curve)

    @bounded_work()
    def first_hit(self, curve: Curve) -> Hit | None:
        world, least, end = self.world, self.least.copy(), float(curve.knots[-1])
        tables, speeds = Tables(*world.tables), kinematic_peaks(*curve)[VELOCITY]
        placed, hit = np.empty((len(world.parts), 15)), None
        pair, time, known = 0, float(curve.knots[0]), math.nan
        while True:
            cursor = pair, time, end, known
            result, pair, time, tests = _advance(
                tables, curve, speeds, self.margins, least, placed, cursor, sphere_tests_left()
            )
            spend_sphere_tests(tests)
            if result == FREE:
                return hit
            measure = world.exact if least[pair] > 0.0 else world.between_hulls
            known = measure(pair, placed) if result == UNSURE else -math.inf
            if not known > least[pair]:
                hit = hit if hit and hit.time <= time else Hit(pair, time)
                pair, time, end, known = pair + 1, float(curve.knots[0]), time, math.nan

    def error(self, pair: int, subject: str, time: float | None = None) -> CollisionError:
        """`subject` starts the message, as in "At 1.2 s"."""
        first, second = names = self.world.names(pair)
        margin = f"the margin of {1e3 * self.world.margins[pair]:.3g} mm"
        text = f"'{first}' would hit '{second}', or come within {margin}"
        if self.least[pair] < self.margins[pair]:
            text += ": they start that close, but may come no closer, nor back, unless you allow it"
        return CollisionError(f"{subject}, {text}.", names, time)

    def _allowed_at(self, q: Array) -> Array:
        world = self.world
        distances = world.distances(q, self.margins / self._fraction)
        for pair in np.flatnonzero(distances <= TOUCHING).tolist():
            has_depth = world.depth_is_known(pair)
            gap = world.between_hulls(pair, world.frames(q)) if has_depth else -math.inf
            known, distances[pair] = gap > -math.inf, min(gap, 0.0)
            if not known or (distances[pair] < -_DEEPEST and not world.is_of_links(pair)):
                first, second = names = world.names(pair)
                where = f"is {-1e3 * distances[pair]:.0f} mm inside" if known else "already touches"
                raise CollisionError(
                    f"At the start, '{first}' {where} '{second}', so no way out is known: move or "
                    "remove the obstacle, or allow that pair.",
                    names,
                    0.0,
                )
        # Validation spares a fraction of a distance, and for a contact a little over its tolerance.
        in_contact = _CONTACT_TOLERANCE / _TOLERANCE
        scale = np.where(distances > TOUCHING, np.minimum(distances, 1.0), in_contact)
        return np.minimum(self.margins, distances - (1.0 - self._fraction) * scale - DISTANCE_NOISE)


@kernel
def _time_to_close(
    times: Array, speeds: Array, bounds: Array, time: float, slack: float
) -> tuple[float, float]:
    """When a pair may have closed in by `slack` (m), and what is left of it at the end."""
    for i in range(_segment_at(times, time), times.size - 1):
        rate = 0.0
        for j in range(bounds.size):
            rate += bounds[j] * speeds[i, j]
        if rate * (times[i + 1] - time) > slack:
            return time + slack / rate, 0.0
        time, slack = times[i + 1], slack - rate * (times[i + 1] - time)
    return time, slack


@kernel
def _segment_at(times: Array, time: float) -> int:
    low, high = 0, times.size - 1
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if times[middle] <= time else (low, middle)
    return low


@kernel
def _place_pair(
    tables: Tables, pair: int, curve: Curve, t: float, q: Array, scratch: Scratch
) -> None:
    times, values, d1, d2 = curve
    i = _segment_at(times, t)
    for j in range(q.size):
        q[j] = value(segment(times, values, d1, d2, i, j), t - times[i])
    place_bodies(tables.bodies, q, scratch.frames)
    place_shape(tables, int(tables.pairs[pair, FIRST]), scratch)
    place_shape(tables, int(tables.pairs[pair, SECOND]), scratch)


@kernel
def _advance(
    tables: Tables,
    curve: Curve,
    speeds: Array,
    margins: Array,
    least: Array,
    placed: Array,
    cursor: tuple[int, float, float, float],
    most_tests: float,
) -> tuple[int, int, float, float]:
    """Go on from the cursor: a pair, a time, the end, and the exact distance then or NaN.

    It stops at the first result that is not FREE, or after `most_tests` sphere tests. It gives
    the result, its pair and time, and the number of tests.
    """
    (first_pair, time, end, known), times, values = cursor, curve.knots, curve.values
    shapes, pairs = tables.shapes, tables.pairs
    at_start, q = new_scratch(tables), np.empty(values.shape[1])
    place_all(tables, values[0], at_start)
    scratch = Scratch(at_start.frames, placed, at_start.stack, at_start.tests)
    tests = scratch.tests
    tests[0] += len(shapes)
    for pair in range(first_pair, len(pairs)):
        bounds = pairs[pair, MOTION_BOUNDS:]
        travel = _ENDLESS - _time_to_close(times, speeds, bounds, times[0], _ENDLESS)[1]
        tests[0] += 0.5 * times.size
        while True:
            tests[0] += _QUERY_COST
            if tests[0] > most_tests:
                return UNSURE, pair, time, tests[0]
            distance, known, floor = known, math.nan, max(least[pair], 0.0)
            if math.isnan(distance):
                result, plenty = UNSURE, floor + travel
                if time == times[0]:
                    result, distance = query_proximity(tables, pair, at_start, floor, plenty)
                if result != FREE:
                    _place_pair(tables, pair, curve, time, q, scratch)
                    result, distance = query_proximity(tables, pair, scratch, floor, plenty)
                if result != FREE:
                    result = TOO_CLOSE if result == TOO_CLOSE and floor else UNSURE
                    return result, pair, time, tests[0]
            if distance > margins[pair] / VALIDATION_FRACTION:
                least[pair] = margins[pair]
            tolerance = max(_TOLERANCE * least[pair], _LEAST_TOLERANCE)
            tolerance = tolerance if least[pair] > 0.0 else _CONTACT_TOLERANCE
            slack = distance - least[pair] + tolerance
            later, left = _time_to_close(times, speeds, bounds, time, slack)
            if time >= end or left >= tolerance:
                break
            time = min(later, end)  # the end, where the arm stays, gets no tolerance
        time = times[0]
    return FREE, 0, time, tests[0]
