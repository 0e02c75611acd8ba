"""Motion validity for the search: a line is sampled by rakes, with padding for what lies between.

A pair that is closer than its padded margin at the start or at a goal needs only that distance
there, and a little more the further the arm has moved from there.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from robokin_ros.core.arrays import Array, Indices
from robokin_ros.core.collision.rake import (
    ROOT_COST,
    Rake,
    are_near,
    new_rake,
    place_at,
    place_groups,
    room_of,
    roots_are_near,
)
from robokin_ros.core.collision.sphere_model import SphereModel
from robokin_ros.core.compiler.jit import inlined, kernel
from robokin_ros.core.compiler.lanes import NARROW_LANES, any_above, at_most
from robokin_ros.core.motion.broad_phase import LEAST_MARGIN
from robokin_ros.core.spatial.vectors import Vector, dot, load_frame, rotate, subtract

START = 0  # the first row of a problem's ends
_RAKE = 8  # samples: a line has a multiple of this, however many lanes there are
_LEAST_PADDING = 0.1  # of the padding, for a pair that hardly moves
_POSTURES = 4  # a pair that is close in so many random ones is built that way


class RrtSettings(NamedTuple):
    """One attempt at a path. Lengths are of the arm's furthest point, by its motion bounds."""

    max_samples: int
    padding: float  # m that bodies keep beyond their margin
    padding_growth: float  # m more that a pair which is close at an end needs, for each metre
    resolution: float  # m between two samples of a line
    tolerance: float  # m of room that may be lost, to save a descent into finer spheres
    refined: bool = False  # whether shapes are points on their surfaces, and not covering spheres


class Upright(NamedTuple):
    """The tip's z, which is `in_body` of that body, stays within `angle` (rad) of `axis`."""

    path: Array
    body: int
    in_body: Vector
    axis: Vector
    angle: float


class Problem(NamedTuple):
    """`ends` holds the start and then the goals. Samples lie between `lower` and `upper`.

    `weights` says how far (m) a unit of each joint's motion counts for.
    """

    model: SphereModel
    ends: Array
    lower: Array
    upper: Array
    weights: Array
    upright: Upright
    settings: RrtSettings


class ValidityChecker(NamedTuple):
    """`required` has a row of distances (m) for each end, and last the one that holds elsewhere.

    `order` holds the pairs, with the latest hit first. `near` is scratch.
    """

    problem: Problem
    rake: Rake
    required: Array
    order: Indices
    near: Indices


@kernel
def fill_quasi_random(number: int, fractions: Array) -> None:
    """A point of Roberts' additive recurrence, which spreads evenly over the unit cube."""
    ratio = 1.0 + math.log(2.0) / (fractions.size + 0.35)  # nearly the root of x^(n+1) = x + 1
    step = 1.0
    for j in range(fractions.size):
        step /= ratio
        fractions[j] = (0.5 + number * step) % 1.0


@inlined
def distance_between(weights: Array, a: Array, b: Array) -> float:
    total = 0.0
    for j in range(weights.size):
        total += (weights[j] * (a[j] - b[j])) ** 2
    return math.sqrt(total)


@kernel
def new_checker(problem: Problem, padding: float) -> ValidityChecker:
    model, ends, weights = problem.model, problem.ends, problem.weights
    count, q, tolerance = len(model.pairs), np.empty(weights.size), problem.settings.tolerance
    order, near = np.empty(count, np.int64), np.empty(count, np.int64)
    required, rake = np.empty((len(ends) + 1, count)), new_rake(model, weights.size)
    checker, full = ValidityChecker(problem, rake, required, order, near), required[len(ends)]
    for pair in range(count):
        mobility = total = 0.0  # a pair that moves less between samples needs less padding
        for j in range(weights.size):
            mobility, total = mobility + model.bounds[pair, j], total + weights[j]
        fraction = min(max(mobility / total, _LEAST_PADDING), 1.0)
        full[pair] = (
            max(model.margins[pair], LEAST_MARGIN) - model.excesses[pair] + fraction * padding
        )
        order[pair] = count - 1 - pair  # obstacles before the arm's own links
    for end in range(len(ends)):
        place_at(model, rake, ends[end])
        for pair in range(count):
            required[end, pair] = room_of(model, pair, rake, full[pair], tolerance)
    close = 0
    for pair in range(count):
        if required[START, pair] < full[pair] and required[START + 1, pair] < full[pair]:
            near[close], close = pair, close + 1
    for posture in range(_POSTURES if close else 0):
        fill_sample(problem, posture, q)
        place_at(model, rake, q)
        before, close = close, 0
        for pair in near[:before]:
            if room_of(model, pair, rake, full[pair], tolerance) < full[pair]:
                near[close], close = pair, close + 1
    for pair in near[:close]:  # these cannot be expected to part
        for end in range(len(ends)):
            full[pair] = min(full[pair], required[end, pair])
    return checker


@kernel
def fill_sample(problem: Problem, number: int, q: Array) -> None:
    fill_quasi_random(number, q)
    for j in range(q.size):
        q[j] = problem.lower[j] + q[j] * (problem.upper[j] - problem.lower[j])


@inlined
def _lanes_from(problem: Problem, rake: Rake, end: int) -> float:
    """Each lane's distance from one of the ends."""
    total = 0.0 * rake.q[0, 0]
    for j in range(problem.weights.size):
        offset = problem.weights[j] * (rake.q[0, j] - problem.ends[end, j])
        total += offset * offset
    return math.sqrt(total)


@inlined
def _tilts_too_far(upright: Upright, rake: Rake) -> bool:
    """By the chord between the two axes, as a cosine has few digits left at small angles."""
    z = rotate(load_frame(rake.frames, upright.body), upright.in_body)
    chord = subtract(z, upright.axis)
    return any_above(dot(chord, chord), (2.0 * math.sin(0.5 * upright.angle)) ** 2)


@kernel
def is_free(checker: ValidityChecker, a: Array, b: Array, goal: int) -> bool:
    """Whether the line from `a` to `b` is, on a path to this one of the ends.

    The first rake also finds the pairs that are so far apart that the later ones can skip them.
    """
    problem, rake, required, order, near = checker
    model, settings, full = problem.model, problem.settings, required[len(problem.ends)]
    length = distance_between(problem.weights, a, b)
    samples = _RAKE * max(math.ceil(length / (_RAKE * settings.resolution)), 1)
    rakes, count = samples // NARROW_LANES, order.size
    for number in range(rakes):
        for j in range(a.size):
            step = (b[j] - a[j]) / samples
            for lane in range(NARROW_LANES):
                rake.q_by_lane[0, j, lane] = b[j] - (lane * rakes + number) * step
        place_groups(model, rake)
        if problem.upright.angle < math.pi and _tilts_too_far(problem.upright, rake):
            return False
        from_start = settings.padding_growth * _lanes_from(problem, rake, START)
        from_goal = settings.padding_growth * _lanes_from(problem, rake, goal)
        ahead = length / NARROW_LANES if rakes > 1 and not number else 0.0
        pairs, kept = near if number else order, 0
        rake.tests[0] += ROOT_COST * count
        for place in range(count):
            pair = pairs[place]
            if not roots_are_near(model, pair, rake, full[pair] + ahead):
                continue
            if not number:
                near[kept], kept = pair, kept + 1
            at_ends = at_most(required[START, pair] + from_start, required[goal, pair] + from_goal)
            if are_near(model, pair, rake, at_most(at_ends, full[pair]), settings.tolerance):
                for i in range(0 if number else place, 0, -1):
                    order[i], order[i - 1] = order[i - 1], pair
                return False
        count = count if number else kept
    return True
