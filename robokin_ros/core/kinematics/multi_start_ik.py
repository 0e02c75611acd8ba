"""Multi-start IK: many Levenberg-Marquardt descents side by side, to find all solutions of a pose.

They start from a low-discrepancy sequence, ignore the limits, and run in vector lanes. So each has
no branch in its steps, q += W J^T (J W J^T + (k |e|^2 + bias) I)^-1 e, and is polished afterwards.
"""

from __future__ import annotations

import math

import numpy as np

from robokin_ros.core.arrays import Array
from robokin_ros.core.compiler.jit import kernel
from robokin_ros.core.compiler.lanes import (
    LANES,
    any_above,
    at_least,
    load_block,
    new_block,
    repeated,
    store_block,
)
from robokin_ros.core.kinematics.damped_least_squares import POSE, damped_step, task_jacobian
from robokin_ros.core.kinematics.joint_ranges import (
    SPAN,
    copy_into,
    restart_point,
    squared_apart,
    to_legal_turns,
)
from robokin_ros.core.kinematics.levenberg_marquardt import Problem, Workspace
from robokin_ros.core.spatial.vectors import add, cross, dot, subtract

_ITERATIONS = 18  # few, as all lanes wait for the slowest, and other starts find the same solution
_DAMPING_PER_COST, _LEAST_DAMPING = 0.05, 1e-10  # k and bias
_CONVERGED, _PROMISING = 1e-12, 1e-5  # squared errors: to stop at, and to be worth a polish
_NEAR_A_LIMIT = 0.05  # rad: a point this far outside may still lead to a solution inside
_SAME = 3e-3  # rad: points this close are polished to one solution


@kernel
def multi_start(problem: Problem, seed: Array, count: int) -> Array:
    """The distinct points within the ranges, and near a solution, that `count` descents reach."""
    points, costs = np.empty((count, seed.size)), np.empty((count, 1))
    for i in range(count):
        restart_point(problem.ranges, seed, i + 1, points[i])
    _descend_all(problem, points, costs)
    kept = 0
    for i in range(count):
        point = points[i]
        if not costs[i, 0] < _PROMISING:
            continue
        if to_legal_turns(problem.ranges, point, seed, _NEAR_A_LIMIT) > _NEAR_A_LIMIT:
            continue
        is_new = True
        for row in range(kept):
            is_new = is_new and squared_apart(problem.ranges, point, points[row]) > _SAME**2
        if is_new:
            copy_into(points[kept], point)
            kept += 1
    return points[:kept]


@kernel
def _descend_all(problem: Problem, points: Array, costs: Array) -> None:
    """Move each point downhill, in place, and note the squared error before its last step."""
    path, rows, scratch = repeated(problem.path), new_block(9, points.shape[1]), new_block(9, 6)
    q, cost = rows[8], scratch[8, :1]
    work = Workspace(rows[:6], scratch[7], rows[6], rows[7], scratch[:7], q)
    for j in range(q.size):
        work.weights[j] = problem.ranges[SPAN, j] ** 2
    for first in range(0, len(points), LANES):
        load_block(points, first, q)
        for _ in range(_ITERATIONS):
            cost[0] = _step(problem, path, q, work)
            if not any_above(cost[0], _CONVERGED):
                break
        store_block(points, first, q)
        store_block(costs, first, cost)


@kernel
def _step(problem: Problem, path: Array, q: Array, work: Workspace) -> float:
    """One damped step. The rotation's error is 2 sin(angle / 2) on its axis: it needs no branch."""
    tip, goal = task_jacobian(path, q, POSE, problem.length, work.jacobian), problem.goal
    translation = subtract(goal.origin, tip.origin)
    angular = add(add(cross(tip.x, goal.x), cross(tip.y, goal.y)), cross(tip.z, goal.z))
    trace = dot(tip.x, goal.x) + dot(tip.y, goal.y) + dot(tip.z, goal.z)
    per_length, per_angle = 1.0 / problem.length, 1.0 / math.sqrt(at_least(1.0 + trace, 1e-12))
    for i in range(3):
        work.error[i], work.error[i + 3] = per_length * translation[i], per_angle * angular[i]
    cost = per_length**2 * dot(translation, translation) + abs(3.0 - trace)
    damping = _DAMPING_PER_COST * cost + _LEAST_DAMPING
    damped_step(work.jacobian, work.weights, work.error, damping, work.scratch, work.step)
    for j in range(q.size):
        q[j] += work.step[j]
    return cost
