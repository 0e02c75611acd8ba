"""Redundancy resolution by gradient projection (Liegeois 1977): self-motion that lowers `ik_cost`.

    step = -(I - J^+ J) H^-1 grad cost,    J^+ = H^-1 J^T (J H^-1 J^T)^-1

H is the cost's Hessian, which is diagonal. After each step, IK puts the tip back on the goal.
"""

from __future__ import annotations

import math

import numpy as np

from robokin_ros.core.arrays import Array
from robokin_ros.core.compiler.jit import kernel
from robokin_ros.core.kinematics.damped_least_squares import damped_step
from robokin_ros.core.kinematics.ik_cost import ik_cost, into_margin, limit_weight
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

# Easing the joints off their limits needs less care than finding the solution nearest the seed.
_MOST_STEPS, _MOST_STEPS_OFF_LIMITS = 12, 4
_LEAST_STEP, _LEAST_STEP_OFF_LIMITS = 1e-3, 0.03  # rad
_GROW, _SHRINK = 1.5, 0.4  # the step size, after a step that lowers the cost and one that does not
_DAMPING = 1e-10  # the projection stays defined at a singularity


@kernel
def _self_motion(
    problem: Problem, q: Array, seed: Array, weight: float, work: Workspace, motion: Array
) -> None:
    """Fill `motion` with the Newton step on the cost, less what would move the tip."""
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
    damped_step(work.jacobian, work.weights, work.error, _DAMPING, work.scratch, work.step)
    for j in range(q.size):
        motion[j] -= work.step[j]


@kernel
def _is_near_a_limit(ranges: Array, q: Array) -> bool:
    near = False
    for j in range(q.size):
        near = near or into_margin(ranges, j, q[j]) != 0.0
    return near


@kernel
def resolve_redundancy(
    problem: Problem, seed: Array, q: Array, redundant: bool, limits_only: bool
) -> None:
    """Move the solution `q`, in place, along its self-motion to the lowest cost.

    Unless `redundant`, only a singularity leaves a choice, and the nearest solution is taken.
    Where the seed does not matter, `limits_only` just eases the joints off their limits.
    """
    if limits_only and not (redundant and _is_near_a_limit(problem.ranges, q)):
        return
    ranges, work, motion = problem.ranges, new_workspace(q.size), np.empty(q.size)
    weight = limit_weight(q, seed, redundant)
    step_size, bounded = 1.0, on_this_turn(problem)
    for _ in range(_MOST_STEPS_OFF_LIMITS if limits_only else _MOST_STEPS):
        _self_motion(problem, q, seed, weight, work, motion)
        size = 0.0
        for j in range(q.size):
            size += motion[j] ** 2
        if step_size * math.sqrt(size) < (_LEAST_STEP_OFF_LIMITS if limits_only else _LEAST_STEP):
            return
        for j in range(q.size):
            moved = q[j] + step_size * motion[j] / max(math.sqrt(size), 1.0)
            work.trial[j] = min(max(moved, ranges[LOWER, j]), ranges[UPPER, j])
        solved = descend(bounded, work.trial, work) < TOLERANCE
        before = ik_cost(ranges, q, seed, weight)
        if solved and ik_cost(ranges, work.trial, seed, weight) < before:
            copy_into(q, work.trial)
            step_size = min(_GROW * step_size, 1.0)
        else:
            step_size *= _SHRINK


settle = resolve_redundancy  # its released name
