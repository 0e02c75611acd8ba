"""State and motion validity for RRT-Connect: lines are sampled, with padding for smoothing."""

from __future__ import annotations

import math
from typing import NamedTuple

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
from robokin_ros.core.motion.continuous_collision import DISTANCE_NOISE, Clearance

_FULL = 0  # the first row of required distances; the start's and the goal's follow
# A pair gets its padding if it is this many padded margins apart, in this fraction of postures.
# Any other cannot be expected to part, and gets a fraction of it.
_WELL_APART, _OFTEN, _REDUCED_PADDING = 1.4, 0.35, 0.1
_LEAST_MOTION_BOUND = 1e-3  # m/rad, for a joint that moves no shape
_LIGHTEST = 0.15  # of the heaviest joint's weight, so that a wrist does not spin for nothing
_CALL_COST, _STEP_COST = 1000.0, 16.0  # of a call from Python and of placing the arm: sphere tests


class RrtSettings(NamedTuple):
    """One attempt at a path. A pair that is closer at the start or the goal needs only that."""

    max_samples: int
    padding: float  # m that bodies keep beyond their margin
    padding_growth: float  # m more that such a pair needs, for each metre moved from there
    resolution: float  # m that any point of the arm moves between two checks of a line
    goal: int = 0  # which of the free IK solutions to aim for


class _Rules(NamedTuple):
    required: Array  # 3 x pairs: the distances to keep anywhere, at the start and at the goal
    ends: Array
    motion_bounds: Array
    padding_growth: float
    resolution: float


class ValidityChecker:
    """For paths between two `ends`. Random `postures` show which pairs are always close."""

    def __init__(
        self, clearance: Clearance, ends: Array, postures: Array, settings: RrtSettings
    ) -> None:
        world, margins = clearance.world, clearance.margins
        bounds = np.maximum(world.motion_bounds.max(axis=0), _LEAST_MOTION_BOUND)
        self.weights = np.maximum(bounds, _LIGHTEST * bounds.max())
        full, reduced = margins + settings.padding, margins + _REDUCED_PADDING * settings.padding
        near = [np.minimum(world.distances(q, full) - DISTANCE_NOISE, full) for q in ends]
        apart = (world.classify(postures, _WELL_APART * full)[0] == FREE).mean(axis=0) > _OFTEN
        required = np.array([np.where(apart, full, np.minimum(np.minimum(*near), reduced)), *near])
        rules = _Rules(required, ends, bounds, settings.padding_growth, settings.resolution)
        self._lenient = rules._replace(required=np.minimum(required, 0.5 * (required + margins)))
        self._tables, self._rules = Tables(*world.tables), rules

    def free_until(self, points: Array, lenient: bool = False) -> float:
        """How many of the lines between the points are free, from the first on, with a fraction.

        `lenient` asks for only half the padding.
        """
        rules = self._lenient if lenient else self._rules
        free, tests = _free_until(self._tables, rules, points, sphere_tests_left())
        spend_sphere_tests(_CALL_COST + tests)
        return free

    def is_free(self, points: Array) -> bool:
        return self.free_until(points) == len(points) - 1


@kernel
def _travel(motion_bounds: Array, a: Array, b: Array) -> float:
    """The most (m) that any point of the arm moves between two configurations."""
    total = 0.0
    for j in range(a.size):
        total += motion_bounds[j] * abs(a[j] - b[j])
    return total


@kernel
def _free_until(
    tables: Tables, rules: _Rules, points: Array, most_tests: float
) -> tuple[float, float]:
    """Also gives the number of sphere tests, and stops once that is over `most_tests`."""
    (bodies, shapes, _, pairs), required = tables, rules.required
    scratch, q = new_scratch(tables), np.empty(points.shape[1])
    place_all(tables, points[0], scratch)
    tests = scratch.tests
    tests[0] += len(shapes) + len(pairs)
    # What is known of each pair's distance, and what a step can take of it, saves most queries.
    known, loss = np.zeros(len(pairs)), np.empty(len(pairs))
    for i in range(len(points) - 1):
        a, b = points[i], points[i + 1]
        steps = max(math.ceil(_travel(rules.motion_bounds, a, b) / rules.resolution), 1)
        for pair in range(len(pairs)):
            loss[pair] = _travel(pairs[pair, MOTION_BOUNDS:], a, b) / steps
        for step in range(1, steps + 1):
            tests[0] += _STEP_COST + 0.25 * len(pairs)
            if tests[0] > most_tests:
                return 0.0, tests[0]
            for j in range(q.size):
                q[j] = a[j] + (b[j] - a[j]) * step / steps
            place_bodies(bodies, q, scratch.frames)
            for shape in range(len(shapes)):
                if shapes[shape, BODY] >= 0:
                    place_shape(tables, shape, scratch)
            for pair in range(len(pairs)):
                need = required[_FULL, pair]
                for end in range(2):
                    if required[1 + end, pair] < need:
                        away = _travel(pairs[pair, MOTION_BOUNDS:], q, rules.ends[end])
                        need = min(need, required[1 + end, pair] + rules.padding_growth * away)
                known[pair] -= loss[pair]
                if known[pair] <= need:
                    known[pair] = gap_of_roots(tables, pair, scratch.placed)
                if need > 0.0 and known[pair] <= need:
                    result, known[pair] = query_proximity(tables, pair, scratch, need, need)
                    if result == TOO_CLOSE:
                        return i + (step - 1) / steps, tests[0]
    return len(points) - 1.0, tests[0]
