"""Continuous collision checking of a whole curve, by conservative advancement (Mirtich, 1996).

A pair of shapes at distance d cannot come within its margin m before dt = (d - m) / sum_j(r_j v_j),
where v_j is joint j's peak speed and r_j its motion bound. The next query is made after that time.
That is done with the exact shapes, wherever the `broad_phase` could not clear the pair.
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
    PLACED_WIDTH,
    SECOND,
    TOO_CLOSE,
    UNSURE,
    Scratch,
    Tables,
    new_scratch,
    place_bodies,
    place_shape,
    query_proximity,
)
from robokin_ros.core.compiler.jit import kernel
from robokin_ros.core.errors import CollisionError
from robokin_ros.core.motion.broad_phase import LEAST_MARGIN, segment_at, unproven_spans
from robokin_ros.core.motion.trajectory.curve import Curve
from robokin_ros.core.motion.trajectory.extrema import VELOCITY, kinematic_peaks
from robokin_ros.core.motion.trajectory.quintic import segment, value

# Between two queries a pair may lose this fraction of its margin, so that each step advances.
_TOLERANCE = 0.04
# Validation asks for a little less than that leaves, so that it passes what the planner has passed.
VALIDATION_FRACTION = 0.95
_LEAST_TOLERANCE = 1e-5  # m: with none at all, the steps would shrink to zero
_CONTACT_TOLERANCE = 2e-4  # m: how much deeper a pair that starts in contact may get
_DEEPEST = 0.01  # m: a start further inside an obstacle shows that the scene is wrong
DISTANCE_NOISE = 1e-5  # m: two queries of one distance may differ by this much
_GLANCES = np.array([8, 14, 2, 11, 5, 15, 1]) / 16  # fractions of a curve, the likeliest hits first
_MOST_GLANCED = 6  # spans that the broad phase has left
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
        self.margins = fraction * np.maximum(world.margins, LEAST_MARGIN)
        self.least = self._allowed_at(start)

    def advance_to(self, q: Array) -> None:
        """Give up the allowances that the arm no longer needs."""
        if (self.least < self.margins).any():
            self.least = np.maximum(self.least, self._allowed_at(q))

    def blocking(self, q: Array) -> int | None:
        """A pair that is too close at `q`, if there is one."""
        return self.world.too_close(q, self.least)

    def sure_hit(self, curve: Curve) -> Hit | None:
        """A look at a few places, which finds most blocked curves. None proves nothing."""
        return self._glance(curve, curve.knots[0] + _GLANCES * (curve.knots[-1] - curve.knots[0]))

    def _glance(self, curve: Curve, times: Array) -> Hit | None:
        least = np.where(self.least > 0.0, (1.0 - _TOLERANCE) * self.least, -np.inf)
        found = self.world.first_too_close(curve.at(times)[0], least)
        return Hit(found[1], float(times[found[0]])) if found else None

    def any_hit(self, curve: Curve) -> Hit | None:
        """Quicker than `first_hit` on a blocked curve, as closing in on a contact takes long."""
        return self._find(curve, first=False)

    def first_hit(self, curve: Curve) -> Hit | None:
        return self._find(curve, first=True)

    @bounded_work()
    def _find(self, curve: Curve, first: bool) -> Hit | None:
        world, speeds = self.world, kinematic_peaks(*curve)[VELOCITY]
        spans = unproven_spans(world, curve, speeds, self.margins, self.least)
        if spans is None:
            return None
        if not first:
            doubtful = np.unique(spans[spans[:, 0] <= spans[:, 1]], axis=0)[:_MOST_GLANCED]
            times = doubtful[:, 0] + np.outer(_GLANCES, doubtful[:, 1] - doubtful[:, 0])
            if glimpsed := self._glance(curve, times.ravel()):
                return glimpsed
        least, end = self.least.copy(), float(curve.knots[-1])
        placed, hit = np.empty((len(world.parts), PLACED_WIDTH)), None
        pair, time, known = 0, math.nan, math.nan
        while True:
            cursor, left = (pair, time, end, known), sphere_tests_left()
            result, pair, time, tests = _advance(
                world.tables, curve, speeds, spans, self.margins, least, placed, cursor, left
            )
            spend_sphere_tests(tests)
            if result == FREE:
                return hit
            measure = world.exact if least[pair] > 0.0 else world.between_hulls
            known = measure(pair, placed) if result == UNSURE else -math.inf
            if not known > least[pair]:
                if not first:
                    return Hit(pair, time)
                hit = hit if hit and hit.time <= time else Hit(pair, time)
                pair, time, end, known = pair + 1, math.nan, time, math.nan

    def error(self, pair: int, subject: str, time: float | None = None) -> CollisionError:
        """`subject` starts the message, as in "At 1.2 s"."""
        remark = ": they start that close, but may come no closer, nor back, unless you allow it"
        error = self.world.error(pair, subject, remark * int(self.least[pair] < self.margins[pair]))
        error.time = time
        return error

    def _allowed_at(self, q: Array) -> Array:
        world = self.world
        distances = world.distances(q, self.margins / self._fraction)
        if distances.min(initial=math.inf) == math.inf:
            return self.margins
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
    for i in range(segment_at(times, time), times.size - 1):
        rate = 0.0
        for j in range(bounds.size):
            rate += bounds[j] * speeds[i, j]
        if rate * (times[i + 1] - time) > slack:
            return time + slack / rate, 0.0
        time, slack = times[i + 1], slack - rate * (times[i + 1] - time)
    return time, slack


@kernel
def _place_pair(
    tables: Tables, pair: int, curve: Curve, t: float, q: Array, scratch: Scratch
) -> None:
    times, values, d1, d2 = curve
    i = segment_at(times, t)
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
    spans: Array,
    margins: Array,
    least: Array,
    placed: Array,
    cursor: tuple[int, float, float, float],
    most_tests: float,
) -> tuple[int, int, float, float]:
    """Go on from the cursor: a pair, a time or NaN, the end, and the exact distance then or NaN.

    Each pair is followed over its span. It stops at the first result that is not FREE, or after
    `most_tests` sphere tests. It gives the result, its pair and time, and the number of tests.
    """
    (first_pair, time, last, known), times, pairs = cursor, curve.knots, tables.pairs
    frames, _, stack, tests = new_scratch(tables)
    scratch, q = Scratch(frames, placed, stack, tests), np.empty(curve.values.shape[1])
    for pair in range(first_pair, len(pairs)):
        if math.isnan(time) or pair > first_pair:
            time = spans[pair, 0]
        bounds, end = pairs[pair, MOTION_BOUNDS:], min(last, spans[pair, 1])
        if time > end:
            continue
        travel = _ENDLESS - _time_to_close(times, speeds, bounds, time, _ENDLESS)[1]
        tests[0] += 0.5 * times.size
        while True:
            tests[0] += _QUERY_COST
            if tests[0] > most_tests:
                return UNSURE, pair, time, tests[0]
            distance, known, floor = known, math.nan, max(least[pair], 0.0)
            if math.isnan(distance):
                _place_pair(tables, pair, curve, time, q, scratch)
                result, distance = query_proximity(tables, pair, scratch, floor, floor + travel)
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
    return FREE, 0, time, tests[0]
