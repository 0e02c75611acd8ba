"""Spending an arm's spare joints: on staying near the seed, and away from the limits."""

from __future__ import annotations

import math

import numpy as np

from robokin_ros.core.arrays import Array
from robokin_ros.core.compiler.jit import kernel
from robokin_ros.core.kinematics.damped_least_squares import damped_step
from robokin_ros.core.kinematics.ik_cost import discomfort, into_margin, limit_weight
from robokin_ros.core.kinematics.joint_ranges import LOWER, UPPER, copy_into
from robokin_ros.core.kinematics.levenberg_marquardt import (
    TOLERANCE,
    Problem,
    Workspace,
    descend,
    linearise,
    new_workspace,
    on_this_turn,
)

_MOST_STEPS, _MOST_HASTY_STEPS = 12, 4


@kernel
def _self_motion(
    problem: Problem, q: Array, seed: Array, weight: float, work: Workspace, motion: Array
) -> None:
    """Fill `motion` with the Newton step on the discomfort, less what would move the tip."""
    linearise(problem, q, work)
    for j in range(q.size):
        depth = into_margin(problem.ranges, j, q[j])
        work.weights[j] = 1.0 / (1.0 + weight) if depth else 1.0
        if problem.ranges[LOWER, j] == problem.ranges[UPPER, j]:
            work.weights[j] = 0.0
        motion[j] = -work.weights[j] * (q[j] - seed[j] + weight * depth)
    for i in range(6):
        work.error[i] = 0.0
        for j in range(q.size):
            work.error[i] += work.jacobian[i, j] * motion[j]
    damped_step(work.jacobian, work.weights, work.error, 1e-10, work.scratch, work.step)
    for j in range(q.size):
        motion[j] -= work.step[j]


@kernel
def _is_near_a_limit(ranges: Array, q: Array) -> bool:
    near = False
    for j in range(q.size):
        near = near or into_margin(ranges, j, q[j]) != 0.0
    return near


@kernel
def settle(problem: Problem, seed: Array, q: Array, spare: bool, hasty: bool) -> None:
    """Slide the solution `q`, in place, along the solutions around it to the most comfortable.

    With no `spare` joints only a singularity leaves a choice, and the nearest solution is taken.
    Where nearness to the seed does not matter, `hasty` only eases the joints off their limits.
    """
    if hasty and not (spare and _is_near_a_limit(problem.ranges, q)):
        return
    ranges, work, motion = problem.ranges, new_workspace(q.size), np.empty(q.size)
    weight = limit_weight(q, seed, spare)
    share, bounded = 1.0, on_this_turn(problem)
    for _ in range(_MOST_HASTY_STEPS if hasty else _MOST_STEPS):
        _self_motion(problem, q, seed, weight, work, motion)
        size = 0.0
        for j in range(q.size):
            size += motion[j] ** 2
        if share * math.sqrt(size) < (0.03 if hasty else 1e-3):
            return
        for j in range(q.size):
            moved = q[j] + share * motion[j] / max(math.sqrt(size), 1.0)
            work.trial[j] = min(max(moved, ranges[LOWER, j]), ranges[UPPER, j])
        solved = descend(bounded, work.trial, work) < TOLERANCE
        before = discomfort(ranges, q, seed, weight)
        if solved and discomfort(ranges, work.trial, seed, weight) < before:
            copy_into(q, work.trial)
            share = min(1.5 * share, 1.0)
        else:
            share *= 0.4
