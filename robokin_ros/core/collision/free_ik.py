"""The other IK solutions of a goal, for when the nearest one collides."""

from __future__ import annotations

import math

import numpy as np

from robokin_ros.core.arm import Arm
from robokin_ros.core.arm.model import internals_of
from robokin_ros.core.arrays import Array
from robokin_ros.core.kinematics.joint_ranges import restart_point, to_nearest_turns

NONE_IS_FREE = "No IK solution of the goal is free. In the nearest"

_SEEDS = 96  # for arms and tasks with endlessly many solutions
_SAME_SOLUTION = 1e-3  # rad or m


def other_solutions(arm: Arm, seed: Array, nearest: Array, task: str) -> list[Array]:
    """Those that do the same `task` as `nearest`. The nearest to the seed comes first."""
    goal, solver = arm.fk(nearest), internals_of(arm).solver
    rows = list(arm.ik_all(goal, seed)) if task == "pose" else []
    if task != "pose" or solver.is_redundant(task):
        starts = np.empty((_SEEDS, seed.size))
        for attempt, start in enumerate(starts, 1):
            restart_point(solver.ranges, nearest, attempt, start)
        ends, solved = solver.solve(np.tile(goal, (_SEEDS, 1, 1)), starts, task, attempts=1)
        for q in ends[solved]:
            to_nearest_turns(solver.ranges, q, np.array(seed))
            rows.append(q)
    distinct = [nearest]
    for q in sorted(rows, key=lambda q: math.dist(q, seed)):
        if np.abs(distinct - q).max(axis=1).min() > _SAME_SOLUTION:
            distinct.append(q)
    return distinct[1:]
