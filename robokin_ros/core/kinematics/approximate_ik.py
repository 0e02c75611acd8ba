"""Approximate IK, for goals that an arm with too few joints misses by a rounding error.

Such an arm's poses form a thin surface among all poses, and no typed pose lies exactly on it. So
IK minimises (distance / length)^2 + angle^2, and `length` is bisected until both are small enough.
"""

from __future__ import annotations

import copy
import math

import numpy as np

from robokin_ros.core.arrays import Array
from robokin_ros.core.kinematics.ik_branches import MOST_BRANCHES
from robokin_ros.core.kinematics.ik_solver import Solver, task_number
from robokin_ros.core.kinematics.joint_ranges import (
    PERIODIC,
    SPAN,
    TURN,
    restart_point,
    to_nearest_turns,
)
from robokin_ros.core.kinematics.unreachable import miss_of

# Just inside the 0.1 mm and 1 mrad that a move ends within.
MOST_DISTANCE, MOST_ANGLE = 9e-5, 9e-4

_FREEDOMS = {"pose": 6, "axis": 5, "position": 3}
_HOPELESS = 30.0  # times the allowed miss: no other balance of distance and angle mends that
_STARTS = 64  # restarts, to find each branch
_BALANCINGS, _FIRST_FACTOR = 8, 4.0  # bisections of `length`, and the factor of the first
_SAME_END = 1e-3  # rad: descents that end this close are balanced once
_SAME = 0.05  # rad: where two branches merge, a rounding error moves the joints this much


def approximate_solutions(
    solver: Solver, goal: Array, seed: Array | None, task: str, closest: Array
) -> Array:
    """k x n: the branches that almost meet an unsolved goal, the nearest to the seed first.

    `closest` is the search's closest miss. An arm that has the task's freedoms gets no rows.
    """
    none = np.empty((0, closest.size))
    if max(_miss_fractions(solver, closest, goal, task)) > _HOPELESS:
        return none
    if solver.generic_rank(task_number(task)) >= _FREEDOMS[task]:
        return none
    near = solver.clamped_seed(seed)
    starts = np.array([near, closest, *np.empty((_STARTS, near.size))])
    for attempt, start in enumerate(starts[2:], 1):
        restart_point(solver.ranges, near, attempt, start)
    ends, _ = solver.solve(np.tile(goal, (len(starts), 1, 1)), starts, task, attempts=1)

    found: list[Array] = []
    for end in _distinct(solver, list(ends), near, _SAME_END):
        q = _balanced(solver, end, goal, task)
        if q is not None:
            found.append(q)
    return np.array(_distinct(solver, found, near, _SAME)[:MOST_BRANCHES]) if found else none


def _miss_fractions(solver: Solver, q: Array, goal: Array, task: str) -> tuple[float, float]:
    """The distance and the angle by which `q` misses, as fractions of what is allowed."""
    distance, angle = miss_of(solver, q, goal, task)
    return distance / MOST_DISTANCE, angle / MOST_ANGLE


def _balanced(solver: Solver, q: Array, goal: Array, task: str) -> Array | None:
    """Joint values near `q` that keep to both allowances, trading one miss for the other."""
    weighted = copy.copy(solver)
    weighted.length, factor = MOST_DISTANCE / MOST_ANGLE, _FIRST_FACTOR
    for _ in range(_BALANCINGS):
        distance, angle = _miss_fractions(solver, q, goal, task)
        if max(distance, angle) > _HOPELESS:
            return None
        trial = weighted.solve(goal[None], q, task, attempts=1)[0][0]
        for candidate in (q, trial):
            distance, angle = _miss_fractions(solver, candidate, goal, task)
            if max(distance, angle) <= 1.0:
                return candidate
        weighted.length *= factor if angle > distance else 1.0 / factor
        factor = math.sqrt(factor)
    return None


def _distinct(solver: Solver, rows: list[Array], seed: Array, same: float) -> list[Array]:
    """The rows on their turns nearest the seed, in order of distance and without repeats."""
    for q in rows:
        to_nearest_turns(solver.ranges, q, seed)
    kept: list[Array] = []
    for q in sorted(rows, key=lambda q: math.dist(q, seed)):
        if not any(_apart(solver, q, other) < same for other in kept):
            kept.append(q)
    return kept


def _apart(solver: Solver, a: Array, b: Array) -> float:
    turns = np.rint((a - b) / TURN) * solver.ranges[PERIODIC]
    return float(np.linalg.norm((a - b - TURN * turns) / solver.ranges[SPAN]))
