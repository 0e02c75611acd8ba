"""The joint space as the search sees it: sampled along lines, with room to spare for smoothing."""

from __future__ import annotations

import math

import numpy as np

from robokin_ros.core.arrays import Array
from robokin_ros.core.budget import spend_sphere_tests, sphere_tests_left
from robokin_ros.core.collision.proximity import (
    BODY,
    FREE,
    MOTION_BOUNDS,
    TOO_CLOSE,
    Tables,
    gap_of_roots,
    new_scratch,
    place_all,
    place_bodies,
    place_shape,
    query_proximity,
)
from robokin_ros.core.compiler.jit import kernel
from robokin_ros.core.motion.continuous_collision import Clearance

_FULL = 0  # the first row of needs; the start's and the goal's follow
_ROOMY, _USUALLY = 1.4, 0.35  # times the padded margin, in this share of postures
_LIGHTEST = 0.15  # of the heaviest joint's weight, so that a wrist does not spin for nothing
_CALL, _STEP = 1000.0, 16.0  # what a query from Python, and placing the arm, cost in sphere tests


class Space:
    """Bodies keep `padding` (m) beyond their margin, and lines are sampled every `stride` (m).

    A pair that has less room at the start or the goal needs only that much, and `flare` more for
    each metre that it has moved from there. One that is about as close in most of the `postures`
    cannot be expected to part, and gets little padding.
    """

    def __init__(
        self,
        clearance: Clearance,
        ends: Array,
        postures: Array,
        padding: float,
        flare: float,
        stride: float,
    ) -> None:
        world, margins = clearance.world, clearance.margins
        self._tables, self._ends, self._flare, self._stride = world.tables, ends, flare, stride
        self._levers = np.maximum(world.motion_bounds.max(axis=0), 1e-3)
        self.weights = np.maximum(self._levers, _LIGHTEST * self._levers.max())
        full = margins + padding
        near = [np.minimum(world.distances(q, full) - 1e-5, full) for q in ends]
        roomy = (world.classify(postures, _ROOMY * full)[0] == FREE).mean(axis=0) > _USUALLY
        full = np.where(roomy, full, np.minimum(np.minimum(*near), margins + 0.1 * padding))
        self._needs = np.array([full, *near])
        self._fewer_needs = np.minimum(self._needs, 0.5 * (self._needs + margins))

    def free_until(self, points: Array, lenient: bool = False) -> float:
        """How many of the lines between the points are free, from the first on, with a fraction.

        `lenient` asks for only half the padding.
        """
        needs = self._fewer_needs if lenient else self._needs
        rules = needs, self._ends, self._levers
        free, tests = _free_until(
            *self._tables, *rules, float(self._flare), self._stride, points, sphere_tests_left()
        )
        spend_sphere_tests(_CALL + tests)
        return free

    def is_free(self, points: Array) -> bool:
        return self.free_until(points) == len(points) - 1


@kernel
def _travel(levers: Array, a: Array, b: Array) -> float:
    """The most (m) that any point of the arm moves between two configurations."""
    total = 0.0
    for j in range(levers.size):
        total += levers[j] * abs(a[j] - b[j])
    return total


@kernel
def _free_until(
    bodies: Array,
    shapes: Array,
    spheres: Array,
    pairs: Array,
    needs: Array,
    ends: Array,
    levers: Array,
    flare: float,
    stride: float,
    points: Array,
    most_tests: float,
) -> tuple[float, float]:
    """Also gives the number of sphere tests, and stops once that is over `most_tests`."""
    tables = Tables(bodies, shapes, spheres, pairs)
    room, q = new_scratch(tables), np.empty(levers.size)
    place_all(tables, points[0], room)
    tests = room.tests
    tests[0] += len(shapes) + len(pairs)
    # What is known of each pair's distance, and what a step can take of it, saves most looks.
    known, loss = np.zeros(len(pairs)), np.empty(len(pairs))
    for i in range(len(points) - 1):
        a, b = points[i], points[i + 1]
        steps = max(math.ceil(_travel(levers, a, b) / stride), 1)
        for pair in range(len(pairs)):
            loss[pair] = _travel(pairs[pair, MOTION_BOUNDS:], a, b) / steps
        for step in range(1, steps + 1):
            tests[0] += _STEP + 0.25 * len(pairs)
            if tests[0] > most_tests:
                return 0.0, tests[0]
            for j in range(q.size):
                q[j] = a[j] + (b[j] - a[j]) * step / steps
            place_bodies(bodies, q, room.frames)
            for shape in range(len(shapes)):
                if shapes[shape, BODY] >= 0:
                    place_shape(tables, shape, room)
            for pair in range(len(pairs)):
                need = needs[_FULL, pair]
                for end in range(2):
                    if needs[1 + end, pair] < need:
                        away = _travel(pairs[pair, MOTION_BOUNDS:], q, ends[end])
                        need = min(need, needs[1 + end, pair] + flare * away)
                known[pair] -= loss[pair]
                if known[pair] <= need:
                    known[pair] = gap_of_roots(tables, pair, room.placed)
                if need > 0.0 and known[pair] <= need:
                    verdict, known[pair] = query_proximity(tables, pair, room, need, need)
                    if verdict == TOO_CLOSE:
                        return i + (step - 1) / steps, tests[0]
    return len(points) - 1.0, tests[0]
