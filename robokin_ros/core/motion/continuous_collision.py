"""Whether a whole curve keeps clear of a scene, between any samples too.

Each pair of shapes is followed along the curve by conservative advancement: its distance now, and
the fastest that the joints can shrink it, give the next time at which it must be looked at again.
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

# Between two looks, a pair may lose this share of its margin. The gate asks for a little less than
# the planner, so that what has passed the one passes the other, wherever it looks.
_GIVE, GATE_SHARE = 0.04, 0.95
_LEAST_MARGIN = 3e-4  # m: with none at all, the looks could not advance
_LEAST_GIVE = 1e-5  # m
_GIVE_IN_CONTACT = 2e-4  # m
_DEEPEST = 0.01  # m: a start further inside an obstacle shows that the scene is wrong
_NOISE = 1e-5  # m
_GLANCES = 16
_LOOK = 16.0  # what placing a pair on the curve costs, in sphere tests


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

    def __init__(self, world: CollisionChecker, start: Array, share: float = 1.0) -> None:
        self.world, self._share = world, share
        self.margins = share * np.maximum(world.margins, _LEAST_MARGIN)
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
        times = np.linspace(curve.knots[0], curve.knots[-1], _GLANCES)
        least = np.where(self.least > 0.0, (1.0 - _GIVE) * self.least, -np.inf)
        verdicts = self.world.classify(curve.at(times)[0], least)[0]
        for row, pair in np.argwhere(verdicts == TOO_CLOSE)[:1]:
            return Hit(int(pair), float(times[row]))
        return self.first_hit(curve)

    @bounded_work()
    def first_hit(self, curve: Curve) -> Hit | None:
        world, least, end = self.world, self.least.copy(), float(curve.knots[-1])
        motion = *curve, kinematic_peaks(*curve)[VELOCITY], self.margins, least
        placed, hit = np.empty((len(world.parts), 15)), None
        pair, time, known = 0, float(curve.knots[0]), math.nan
        while True:
            verdict, pair, time, tests = _sweep(
                *world.tables, *motion, placed, pair, time, end, known, sphere_tests_left()
            )
            spend_sphere_tests(tests)
            if verdict == FREE:
                return hit
            measure = world.exact if least[pair] > 0.0 else world.between_hulls
            known = measure(pair, placed) if verdict == UNSURE else -math.inf
            if not known > least[pair]:
                hit = hit if hit and hit.time <= time else Hit(pair, time)
                pair, time, end, known = pair + 1, float(curve.knots[0]), time, math.nan

    def error(self, pair: int, subject: str, time: float | None = None) -> CollisionError:
        """`subject` starts the sentence, as in "At 1.2 s"."""
        first, second = names = self.world.names(pair)
        margin = f"the margin of {1e3 * self.world.margins[pair]:.3g} mm"
        text = f"'{first}' would hit '{second}', or come within {margin}"
        if self.least[pair] < self.margins[pair]:
            text += ": they start that close, but may come no closer, nor back, unless you allow it"
        return CollisionError(f"{subject}, {text}.", names, time)

    def _allowed_at(self, q: Array) -> Array:
        world = self.world
        distances = world.distances(q, self.margins / self._share)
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
        # The gate's spare is a share of a distance, and for a contact a little more than its give.
        scale = np.where(distances > TOUCHING, np.minimum(distances, 1.0), 25.0 * _GIVE_IN_CONTACT)
        return np.minimum(self.margins, distances - (1.0 - self._share) * scale - _NOISE)


@kernel
def _time_to_use(
    times: Array, speeds: Array, levers: Array, time: float, slack: float
) -> tuple[float, float]:
    """When a pair may have closed in by `slack` (m), and what is left of it at the end."""
    for i in range(_segment_at(times, time), times.size - 1):
        rate = 0.0
        for j in range(levers.size):
            rate += levers[j] * speeds[i, j]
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
    tables: Tables, pair: int, curve: Curve, time: float, q: Array, room: Scratch
) -> None:
    times, values, slopes, bends = curve
    i = _segment_at(times, time)
    for j in range(q.size):
        q[j] = value(segment(times, values, slopes, bends, i, j), time - times[i])
    place_bodies(tables.bodies, q, room.frames)
    place_shape(tables, int(tables.pairs[pair, FIRST]), room)
    place_shape(tables, int(tables.pairs[pair, SECOND]), room)


@kernel
def _sweep(
    bodies: Array,
    shapes: Array,
    spheres: Array,
    pairs: Array,
    times: Array,
    values: Array,
    slopes: Array,
    bends: Array,
    speeds: Array,
    margins: Array,
    least: Array,
    placed: Array,
    first_pair: int,
    time: float,
    end: float,
    known: float,
    most_tests: float,
) -> tuple[int, int, float, float]:
    """Go on from a pair and a time, where `known` is the exact distance or NaN.

    It stops at the first verdict that is not FREE, or after `most_tests` sphere tests. It gives
    the verdict, its pair and time, and the number of tests.
    """
    tables, curve = Tables(bodies, shapes, spheres, pairs), Curve(times, values, slopes, bends)
    at_start, q = new_scratch(tables), np.empty(values.shape[1])
    place_all(tables, values[0], at_start)
    room = Scratch(at_start.frames, placed, at_start.stack, at_start.tests)
    tests = room.tests
    tests[0] += len(shapes)
    for pair in range(first_pair, len(pairs)):
        levers = pairs[pair, MOTION_BOUNDS:]
        travel = 1e3 - _time_to_use(times, speeds, levers, times[0], 1e3)[1]
        tests[0] += 0.5 * times.size
        while True:
            tests[0] += _LOOK
            if tests[0] > most_tests:
                return UNSURE, pair, time, tests[0]
            distance, known, floor = known, math.nan, max(least[pair], 0.0)
            if math.isnan(distance):
                verdict = UNSURE
                if time == times[0]:
                    verdict, distance = query_proximity(
                        tables, pair, at_start, floor, floor + travel
                    )
                if verdict != FREE:
                    _place_pair(tables, pair, curve, time, q, room)
                    verdict, distance = query_proximity(tables, pair, room, floor, floor + travel)
                if verdict != FREE:
                    verdict = TOO_CLOSE if verdict == TOO_CLOSE and floor else UNSURE
                    return verdict, pair, time, tests[0]
            if distance > margins[pair] / GATE_SHARE:
                least[pair] = margins[pair]
            give = max(_GIVE * least[pair], _LEAST_GIVE) if least[pair] > 0.0 else _GIVE_IN_CONTACT
            later, left = _time_to_use(times, speeds, levers, time, distance - least[pair] + give)
            if time >= end or left >= give:
                break
            time = min(later, end)  # the end, where the arm stays, gets no give
        time = times[0]
    return FREE, 0, time, tests[0]
