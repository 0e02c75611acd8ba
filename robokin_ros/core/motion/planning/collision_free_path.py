"""From a blocked move to a smooth curve that is proven clear. Every run finds the same one."""

from __future__ import annotations

import math
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from robokin_ros.core.arm import Arm
from robokin_ros.core.arm.model import internals_of
from robokin_ros.core.arrays import Array
from robokin_ros.core.budget import spend_sphere_tests, sphere_tests_left
from robokin_ros.core.compiler.jit import kernel
from robokin_ros.core.motion.continuous_collision import Clearance
from robokin_ros.core.motion.planning.rounding import rounded
from robokin_ros.core.motion.planning.rrt_connect import rrt_connect
from robokin_ros.core.motion.planning.simplify import simplify
from robokin_ros.core.motion.planning.validity import Problem, RrtSettings, Upright, new_checker
from robokin_ros.core.motion.tilt import TILT_TOLERANCE, worst_tilt
from robokin_ros.core.motion.trajectory.curve import Curve, chord_lengths, straight
from robokin_ros.core.motion.trajectory.extrema import segments_outside
from robokin_ros.core.motion.trajectory.trajectory import TiltLimit
from robokin_ros.core.motion.validation import position_range

# From well padded and quick to tight and patient. Counts, not time, so that load changes no answer.
_ATTEMPTS = (
    RrtSettings(4000, padding=0.004, padding_growth=0.02, resolution=0.045, tolerance=0.003),
    RrtSettings(6000, padding=0.004, padding_growth=0.01, resolution=0.015, tolerance=0.001),
    RrtSettings(10_000, padding=0.002, padding_growth=0.005, resolution=0.008, tolerance=0.0),
    RrtSettings(10_000, 0.004, padding_growth=0.005, resolution=0.008, tolerance=0.0, refined=True),
    RrtSettings(10_000, 0.004, padding_growth=0.0, resolution=0.008, tolerance=0.0, refined=True),
    RrtSettings(30_000, 0.002, padding_growth=0.0, resolution=0.004, tolerance=0.0, refined=True),
)
_QUICK_ATTEMPTS = 2  # after these, the goals that are only a last resort count too
_SAMPLES_APART = 100_000  # so that no two attempts draw the same
_LIGHTEST = 0.15  # of the heaviest joint's weight, so that a wrist does not spin for nothing
_ROUNDING_PADDING = 0.4  # of the padding: the rest is room for the blends
# Fractions of the way from the goals' tilt to the limit, for the search and for the blends.
_SEARCH_TILT, _ROUNDING_TILT = 0.8, 0.92
_MOST_RIVALS = 2  # further searches, for goals that might be reached by a shorter path
WORTH_A_SEARCH = 0.85  # of the path's length: the line to such a goal is shorter than that


class Request(NamedTuple):
    """From the first of `ends` to another. An impatient one gets only the quick attempts."""

    ends: Array
    last_resorts: Iterator[Array]
    tilt: TiltLimit | None
    is_patient: bool


def collision_free_path(
    arm: Arm, clearance: Clearance, request: Request, is_trusting: bool = False
) -> list[Curve] | None:
    """Curves with a stop after each. If it `is_trusting`, the first attempt's may not be clear."""
    ends, last_resorts, tilt, is_patient = request
    for attempt, settings in enumerate(_ATTEMPTS if is_patient else _ATTEMPTS[:_QUICK_ATTEMPTS]):
        if attempt == _QUICK_ATTEMPTS:
            ends = np.vstack([ends, *last_resorts])
        found = _shortest(arm, clearance, ends, tilt, attempt)
        if found is None:
            continue
        problem, points, goal = found
        lenient = problem._replace(upright=_upright(arm, problem.ends, tilt, _ROUNDING_TILT))
        curve, tests = _round(lenient, points, goal, _ROUNDING_PADDING * settings.padding)
        spend_sphere_tests(tests)
        if is_proven(arm, None if is_trusting and not attempt else clearance, curve, tilt):
            return [curve]
        # Stopping at each corner is slow, so a new path comes first.
        lines = [straight(a, b) for a, b in pairwise(points)] if settings.refined else []
        if lines and all(is_proven(arm, clearance, line, tilt) for line in lines):
            return lines
    return None


def is_proven(arm: Arm, clearance: Clearance | None, curve: Curve, tilt: TiltLimit | None) -> bool:
    lower, upper = position_range(arm, curve.values[0])
    if segments_outside(curve, lower - 1e-12, upper + 1e-12).any():
        return False
    return stays_upright(arm, curve, tilt) and not (clearance and clearance.any_hit(curve))


def stays_upright(arm: Arm, curve: Curve, tilt: TiltLimit | None) -> bool:
    """With a little to spare, for the error of timing it."""
    if tilt is None:
        return True
    planned = tilt._replace(angle=(1.0 - TILT_TOLERANCE) * tilt.angle)
    return worst_tilt(arm, curve, planned)[1] <= (1.0 - TILT_TOLERANCE) * planned.angle


def _shortest(
    arm: Arm, clearance: Clearance, ends: Array, tilt: TiltLimit | None, attempt: int
) -> tuple[Problem, Array, int] | None:
    """A search ends at the first goal that it reaches, so it is repeated for those much nearer."""
    best, shortest = None, math.inf
    for _ in range(1 + _MOST_RIVALS):
        _, points, goal = found = search(arm, clearance, ends, tilt, attempt)
        if not len(points):
            break
        if len(ends) == 2 and best is None:
            return found
        if (length := chord_lengths(points).sum()) < shortest:
            best, shortest = found, length
        ends = np.delete(ends, goal, axis=0)
        ends = ends[np.linalg.norm(ends - ends[0], axis=1) < WORTH_A_SEARCH * shortest]
        if len(ends) < 2:
            break
    return best


def search(
    arm: Arm, clearance: Clearance, ends: Array, tilt: TiltLimit | None, attempt: int
) -> tuple[Problem, Array, int]:
    """RRT-Connect and simplification: a polyline from the first of `ends` to another, and its row.

    The polyline is empty if the attempt finds none. Samples lie within the limits, and at most
    half a turn, or a metre, beyond the ends.
    """
    settings, limits = _ATTEMPTS[attempt], arm.limits
    grouped = clearance.world.grouped(settings.refined)
    heaviest = grouped.weights.max()
    weights = np.maximum(grouped.weights, _LIGHTEST * heaviest or 1.0)  # all alike with no shapes
    beyond = np.where(arm.prismatic, np.where(limits.bounded, np.inf, 1.0), np.pi)
    lower, upper = position_range(arm, ends[0])
    lower = np.maximum(lower, ends.min(axis=0) - beyond)
    upper = np.minimum(upper, ends.max(axis=0) + beyond)
    upright = _upright(arm, ends, tilt, _SEARCH_TILT)
    problem = Problem(grouped.model, ends, lower, upper, weights, upright, settings)
    points, goal, tests = _search(problem, attempt * _SAMPLES_APART, sphere_tests_left())
    spend_sphere_tests(tests)
    return problem, points, goal


def _upright(arm: Arm, ends: Array, tilt: TiltLimit | None, fraction: float) -> Upright:
    chain = internals_of(arm).chain
    body, body_T_tip = chain.mounts[arm.tip]
    in_body = tuple(body_T_tip[:3, 2].tolist())
    if tilt is None:
        return Upright(chain.tip_path, body, in_body, in_body, math.inf)
    at_goals = float(np.arccos(np.clip(arm.fk(ends)[:, :3, 2] @ tilt.axis, -1.0, 1.0)).max())
    angle = at_goals + fraction * (tilt.angle - at_goals)
    return Upright(chain.tip_path, body, in_body, tilt.axis, angle)


@kernel
def _search(problem: Problem, first_sample: int, most_tests: float) -> tuple[Array, int, float]:
    checker = new_checker(problem, problem.settings.padding)
    points, goal = rrt_connect(checker, first_sample, most_tests)
    if len(points):
        points = simplify(checker, points, goal)
    return points, goal, checker.rake.tests[0]


@kernel
def _round(problem: Problem, points: Array, goal: int, padding: float) -> tuple[Curve, float]:
    checker = new_checker(problem, padding)
    return rounded(checker, points, goal), checker.rake.tests[0]
