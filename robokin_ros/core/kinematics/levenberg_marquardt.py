"""Numerical IK: Levenberg-Marquardt within the joint limits, restarted from fixed points.

Each iteration is a damped least-squares step whose damping follows the error (Sugihara 2011,
"Solvability-unconcerned inverse kinematics by the Levenberg-Marquardt method"):

    q += W J^T (J W J^T + (k |e|^2 + bias) I)^-1 e

So steps are short far from the goal, and Newton's near it.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from robokin_ros.core.arrays import Array
from robokin_ros.core.compiler.jit import kernel
from robokin_ros.core.kinematics.damped_least_squares import damped_step, task_error, task_jacobian
from robokin_ros.core.kinematics.ik_cost import ik_cost, limit_weight
from robokin_ros.core.kinematics.joint_ranges import (
    LOWER,
    PERIODIC,
    SPAN,
    UPPER,
    copy_into,
    into_range,
    restart_point,
    squared_distance,
    to_nearest_turns,
)
from robokin_ros.core.spatial.vectors import Frame, frame_of, norm

TOLERANCE = 5e-7  # m and rad: a solution is at most this far off
PRECISION = 1e-11  # where iteration ends, away from singularities

_MOST_ITERATIONS = 100
_DAMPING_PER_COST, _LEAST_DAMPING = 0.1, 1e-14  # k, and a bias that keeps the matrix invertible
_MOST_DAMPED_COST = 10.0  # above this, more damping would only stall the approach to a far goal
_PROGRESS = 0.8  # an iteration that does not bring the lowest cost down to this is a setback
# A restart is the quickest way out of a local minimum. But near the goal, slow progress means a
# singularity, which is worth more patience.
_MOST_SETBACKS, _MOST_SETBACKS_NEAR_GOAL, _COST_NEAR_GOAL = 4, 30, 1e-4
_ACTIVE_SET_PASSES = 3  # each can lock more joints at their limits, and costs a solve
# No other branch lies closer than this to the seed by enough to matter (rad^2).
_CLOSE = 0.3**2


class Problem(NamedTuple):
    """What is asked: the tip's path and ranges, the arm's size (m), a goal and a task."""

    path: Array
    ranges: Array
    length: float
    goal: Frame
    task: int


class Workspace(NamedTuple):
    """Arrays that the iterations reuse."""

    jacobian: Array
    error: Array
    weights: Array
    step: Array
    scratch: Array
    trial: Array


@kernel
def new_workspace(count: int) -> Workspace:
    by_joint, by_direction = np.empty((9, count)), np.empty((8, 6))
    weights, step, trial = by_joint[6], by_joint[7], by_joint[8]
    return Workspace(by_joint[:6], by_direction[7], weights, step, by_direction[:7], trial)


@kernel
def linearise(problem: Problem, q: Array, work: Workspace) -> tuple[float, float]:
    """Fill the Jacobian and the error at `q`. Gives the squared error, and the miss (m or rad)."""
    tip = task_jacobian(problem.path, q, problem.task, problem.length, work.jacobian)
    translation, rotation = task_error(tip, problem.goal, problem.task)
    cost = 0.0
    for i in range(3):
        work.error[i], work.error[i + 3] = translation[i] / problem.length, rotation[i]
        cost += work.error[i] * work.error[i] + rotation[i] * rotation[i]
    return cost, max(norm(translation), norm(rotation))


@kernel
def step_within_limits(ranges: Array, q: Array, damping: float, work: Workspace) -> None:
    """Take one damped step. Joints that press on a limit are locked, so the others make up."""
    for j in range(q.size):
        work.weights[j] = ranges[SPAN, j] ** 2 if ranges[LOWER, j] < ranges[UPPER, j] else 0.0
    for _ in range(_ACTIVE_SET_PASSES):
        damped_step(work.jacobian, work.weights, work.error, damping, work.scratch, work.step)
        locked_one = False
        for j in range(q.size):
            at_limit = q[j] == ranges[LOWER, j] or q[j] == ranges[UPPER, j]
            if at_limit and work.step[j] and into_range(ranges, j, q[j] + work.step[j]) == q[j]:
                work.weights[j], locked_one = 0.0, True
        if not locked_one:
            break
    for j in range(q.size):
        q[j] = into_range(ranges, j, q[j] + work.step[j])


@kernel
def descend(problem: Problem, q: Array, work: Workspace) -> float:
    """Iterate from `q`, in place, until the goal is met or progress ends. Gives the miss."""
    lowest, setbacks = math.inf, 0
    for _ in range(_MOST_ITERATIONS):
        cost, miss = linearise(problem, q, work)
        if miss < PRECISION or not cost < 1e100:
            return miss
        if cost > _PROGRESS * lowest:
            setbacks += 1
            patience = _MOST_SETBACKS if cost > _COST_NEAR_GOAL else _MOST_SETBACKS_NEAR_GOAL
            if miss < TOLERANCE or setbacks > patience:
                return miss
        lowest = min(lowest, cost)
        damping = _DAMPING_PER_COST * min(cost, _MOST_DAMPED_COST) + _LEAST_DAMPING
        step_within_limits(problem.ranges, q, damping, work)
    return linearise(problem, q, work)[1]


@kernel
def on_this_turn(problem: Problem) -> Problem:
    """The problem in which a joint stops at a limit, and does not go on a whole turn away."""
    ranges: Array = np.empty(problem.ranges.shape)
    for row in range(len(ranges)):
        copy_into(ranges[row], problem.ranges[row])
    for j in range(ranges[PERIODIC].size):
        ranges[PERIODIC, j] = 0.0
    return Problem(problem.path, ranges, problem.length, problem.goal, problem.task)


@kernel
def search(
    problem: Problem,
    seed: Array,
    hints: Array,
    attempts: int,
    extra_attempts: int,
    redundant: bool,
    best: Array,
) -> float:
    """Fill `best` with a solution, or with the closest miss. Gives its miss.

    The attempts start at the seed, then at the rows of `hints`, then at fixed points. After the
    first solution, `extra_attempts` look for one of lower `ik_cost`.
    """
    work, q = new_workspace(seed.size), seed.copy()
    best_miss = best_score = best_distance = math.inf
    copy_into(best, seed)
    attempt = -1
    while attempt + 1 < attempts and best_distance > _CLOSE:
        attempt += 1
        if attempt > hints.shape[0]:
            restart_point(problem.ranges, seed, attempt, q)
            # A nearer solution lies inside the ball round the seed that the best one is on.
            shrink = min(math.sqrt(best_distance / (squared_distance(q, seed) + 1e-30)), 1.0)
            for j in range(q.size):
                q[j] -= (1.0 - shrink) * (q[j] - seed[j])
        elif attempt:
            for j in range(q.size):
                q[j] = hints[attempt - 1, j]
            to_nearest_turns(problem.ranges, q, seed)
        miss = descend(problem if attempt else on_this_turn(problem), q, work)
        if miss < TOLERANCE:
            to_nearest_turns(problem.ranges, q, seed)
            if math.isinf(best_distance):
                attempts = attempt + 1 + extra_attempts
            score = ik_cost(problem.ranges, q, seed, limit_weight(q, seed, redundant))
            if score < best_score:
                best_miss, best_score, best_distance = miss, score, squared_distance(q, seed)
                copy_into(best, q)
        elif miss < best_miss:
            best_miss = miss
            copy_into(best, q)
    return best_miss


@kernel
def problem_of(path: Array, ranges: Array, length: float, goal: Array, task: int) -> Problem:
    x, y, z, (a, b, c) = frame_of(goal)
    origin = _bounded(a), _bounded(b), _bounded(c)
    return Problem(path, ranges, length, Frame(x, y, z, origin), task)


@kernel
def _bounded(coordinate: float) -> float:
    """So small that its square cannot overflow."""
    return min(max(coordinate, -1e30), 1e30)
