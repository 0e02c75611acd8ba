"""All IK solutions of a pose: the closed form's, polished on the exact chain, and a search's."""

from __future__ import annotations

import math

import numpy as np

from robokin_ros.core.arrays import Array
from robokin_ros.core.compiler.jit import kernel
from robokin_ros.core.kinematics.closed_form_ik import GAP, HEADER, SLACK, ideal_branches
from robokin_ros.core.kinematics.damped_least_squares import task_error
from robokin_ros.core.kinematics.forward import end_frame
from robokin_ros.core.kinematics.joint_ranges import (
    copy_into,
    restart_point,
    squared_apart,
    squared_distance,
    to_legal_turns,
    to_nearest_turns,
)
from robokin_ros.core.kinematics.levenberg_marquardt import (
    TOLERANCE,
    Problem,
    descend,
    new_workspace,
    on_this_turn,
)
from robokin_ros.core.kinematics.multi_start_ik import multi_start
from robokin_ros.core.kinematics.paden_kahan import margin_of
from robokin_ros.core.kinematics.redundancy import resolve_redundancy
from robokin_ros.core.spatial.vectors import Frame, norm

MOST_BRANCHES = 32  # twice the 16 that a six-joint arm can have

_POLISHED = 2e-9  # m and rad: what the ten digits of a URDF's pi/2 leave
# Solutions closer than this are one (rad): where they are isolated, and where they form a curve.
_SAME, _SAME_CURVE = 1e-4, 0.1
_MERGING = 10.0  # where two branches merge, the joints are off by this times the root of the miss
_ON_A_CURVE = 1e-4  # rad^2: a solution that self-motion moves further is not isolated
_STRAYED = 0.05  # rad: a polish that moves this far shows that the ideal arm is a poor guide here


@kernel
def miss_at(path: Array, q: Array, goal: Frame, task: int) -> float:
    """How far the tip is from the goal: the larger of metres and radians."""
    translation, rotation = task_error(end_frame(path, q), goal, task)
    return max(norm(translation), norm(rotation))


@kernel
def find_branches(
    problem: Problem, geometry: Array, seed: Array, restarts: int, redundant: bool
) -> Array:
    """The distinct solutions within the ranges, nearest to the seed first.

    `geometry` has rows if the arm has a closed form. If not, a search makes `restarts` attempts.
    So it does near a singularity of an arm with slack, where the real arm can have solutions that
    the ideal one lacks.
    """
    path, ranges, ideal = problem.path, problem.ranges, ideal_branches(geometry, problem.goal, seed)
    slack = geometry[HEADER, SLACK] if len(geometry) else 0.0
    margin, singular = margin_of(slack), False
    for row in range(ideal.shape[0]):
        singular = singular or abs(ideal[row, GAP]) <= margin
    # A planar arm that is folded onto its first axis just keeps the seed's first angle.
    has_self_motion = ideal.shape[0] == 0 or (singular and seed.size == 6)
    searches = ideal.shape[0] == 0 or (singular and slack > 0.0)

    found, count = np.empty((MOST_BRANCHES + 1, seed.size)), 0
    work, q, before = new_workspace(seed.size), seed.copy(), seed.copy()
    if miss_at(path, seed, problem.goal, problem.task) < TOLERANCE:
        count = _insert(ranges, found, count, seed, seed, _SAME)
    starts = ideal
    for start in range(ideal.shape[0] + restarts + 1):
        expected, searched = False, start - ideal.shape[0]
        if searched < 0:
            if not ideal[start, GAP] >= -margin:
                continue
            for j in range(q.size):
                q[j] = ideal[start, j]
            cut = to_legal_turns(ranges, q, seed, math.sqrt(margin))
            if cut > math.sqrt(margin) and ideal[start, GAP] > margin:
                continue
            expected = cut == 0.0 and slack > 0.0 and seed.size == 6
        elif searched == 0:
            if not (has_self_motion or searches):
                break
            starts = _starts(problem, seed, restarts if searches else 0, redundant)
            copy_into(q, seed)
        elif searched <= len(starts):
            copy_into(q, starts[searched - 1])
        else:
            break
        miss = miss_at(path, q, problem.goal, problem.task)
        if not miss < _POLISHED:
            copy_into(before, q)
            miss = descend(on_this_turn(problem) if searched == 0 else problem, q, work)
            if expected and (miss >= TOLERANCE or squared_distance(q, before) > _STRAYED**2):
                searches = True
            if not miss < TOLERANCE:
                continue
            to_nearest_turns(ranges, q, seed)
        same = max(_SAME, _MERGING * math.sqrt(miss))
        if has_self_motion:
            copy_into(before, q)
            resolve_redundancy(problem, seed, q, redundant, False)
            if redundant or squared_distance(q, before) > _ON_A_CURVE:
                to_nearest_turns(ranges, q, seed)
                same = _SAME_CURVE
        count = _insert(ranges, found, count, q, seed, same)
    return found[:count]


@kernel
def _starts(problem: Problem, seed: Array, count: int, redundant: bool) -> Array:
    """Where to search from. A redundant arm has solutions near any point."""
    if not redundant:
        return multi_start(problem, seed, count)
    points = np.empty((count, seed.size))
    for i in range(count):
        restart_point(problem.ranges, seed, i + 1, points[i])
    return points


@kernel
def _insert(ranges: Array, found: Array, count: int, q: Array, seed: Array, same: float) -> int:
    """Put `q` among the first `count` rows, by distance from the seed. Gives the new count."""
    distance, place = squared_distance(q, seed), count
    for row in range(count):
        # Half a turn from the seed, rounding decides between two turns of one solution.
        if squared_apart(ranges, q, found[row]) < same * same:
            if same < _SAME_CURVE or squared_distance(found[row], seed) <= distance:
                return count
            place, count = row, count - 1  # a nearer point of the same curve takes this row
            break
    while place > 0 and squared_distance(found[place - 1], seed) > distance:
        copy_into(found[place], found[place - 1])
        place -= 1
    copy_into(found[place], q)
    return min(count + 1, MOST_BRANCHES)
