"""The IK solver of one arm: it needs no tuning, and gives the same answer on every run."""

from __future__ import annotations

from typing import Any

import numpy as np

from robokin_ros.core.arrays import Array, Flags
from robokin_ros.core.compiler.jit import kernel
from robokin_ros.core.compiler.threads import in_shares
from robokin_ros.core.errors import InputError, valid_names
from robokin_ros.core.kinematics.closed_form_ik import ideal_branches
from robokin_ros.core.kinematics.damped_least_squares import POSE, TASKS, task_jacobian
from robokin_ros.core.kinematics.ik_branches import find_branches, miss_at
from robokin_ros.core.kinematics.joint_ranges import SPAN, STRIDE, copy_into, joint_ranges
from robokin_ros.core.kinematics.levenberg_marquardt import TOLERANCE, Problem, problem_of, search
from robokin_ros.core.kinematics.redundancy import settle
from robokin_ros.core.kinematics.structure import Structure, recognise
from robokin_ros.core.model.chain import Chain
from robokin_ros.core.model.limits import Limits

_ATTEMPTS = 600  # restarts before a goal counts as unreachable
_RIVALS = 20  # further restarts that look for a solution nearer the seed
_RIVALS_IF_SPARE = 10  # fewer, since spare joints then slide the solution nearer
_SAMPLES = 32  # restarts of `branches` on a redundant arm, and on a planar one
_DESCENTS = 192  # of the survey, on an arm with no closed form
_LEAST_FOR_A_THREAD = 100  # goals
_NO_GEOMETRY = Structure().geometry


class Solver:
    """IK for a chain within its limits. Arguments are checked by the caller."""

    def __init__(self, chain: Chain, limits: Limits) -> None:
        self.chain, self.limits = chain, limits
        self.length = _size(chain)
        self.ranges = joint_ranges(chain, limits.lower, limits.upper, self.length)
        self._middle = np.array(limits.middle)
        self._spare = [self.generic_rank(task) < len(chain.joints) for task in TASKS.values()]
        size = 3.0 * self.length
        structure = Structure() if self._spare[POSE] else recognise(chain.tip_path, size)
        self.family = structure.family or "general (numerical search)"
        self._is_closed = structure.family is not None
        self._guide = structure.geometry
        few = self._spare[POSE] or (self._is_closed and self._middle.size < 6)
        geometry = self._guide if self._is_closed else _NO_GEOMETRY
        self._for_branches = chain.tip_path, self.ranges, self.length, geometry
        self._restarts = _SAMPLES if few else _DESCENTS
        self._usual = [
            (self._arguments(t, False), self._arguments(t, True)) for t in TASKS.values()
        ]

    def solve(
        self,
        goals: Array,
        seed: Array | None,
        task: str,
        ranges: Array | None = None,
        attempts: int = _ATTEMPTS,
    ) -> tuple[Array, Flags]:
        """For N goals, N x n joint values and N flags. An unsolved row holds the closest miss.

        With a seed, further restarts look for the solution nearest to it.
        """
        q, solved = np.empty((len(goals), self._middle.size)), np.empty(len(goals), bool)
        q[:] = self.clamped_seed(seed)
        fixed = self._arguments(task_number(task), seed is not None, ranges, attempts)
        in_shares(_solve_each, fixed, goals, q, solved, least=_LEAST_FOR_A_THREAD)
        return q, solved

    def solve_one(self, goal: Array, seed: Array | None, task: str) -> tuple[Array, bool]:
        """`solve` for one goal, with less ado."""
        fixed = self._usual[task_number(task)][seed is not None]
        q, solved = (
            self._middle.copy() if seed is None else self.clamped_seed(seed),
            np.empty(1, bool),
        )
        arguments: tuple[Any, ...] = (*fixed, goal[None], q[None], solved)
        _solve_each(*arguments)
        return q, solved[0]

    def branches(self, goal: Array, seed: Array | None) -> Array:
        """The distinct solutions of a pose, nearest to the seed first. There may be none."""
        near = self._middle if seed is None else self.clamped_seed(seed)
        return _branches(*self._for_branches, goal, near, self._restarts, self._spare[POSE])

    def has_spare_joints(self, task: str) -> bool:
        return self._spare[task_number(task)]

    def _arguments(
        self, task: int, seeded: bool, ranges: Array | None = None, attempts: int = _ATTEMPTS
    ) -> tuple[Any, ...]:
        """Those of `_solve_each` that are the same for all goals."""
        spare, is_pose = self._spare[task], task == POSE
        return (
            self.chain.tip_path,
            self.ranges if ranges is None else ranges,
            self.length,
            self._guide if is_pose else _NO_GEOMETRY,
            is_pose and self._is_closed,
            task,
            spare,
            attempts,
            (_RIVALS_IF_SPARE if spare else _RIVALS) if seeded else 0,
        )

    def clamped_seed(self, seed: Array | None) -> Array:
        """The seed within the limits. With none given, the middle of the ranges."""
        if seed is None:
            return self._middle
        return np.minimum(np.maximum(seed, self.limits.lower), self.limits.upper)

    def generic_rank(self, task: int) -> int:
        """How many of a task's directions the joints control, away from singularities."""
        jacobian, ranks = np.empty((6, self._middle.size)), []
        for multiple in (3.0, 7.0, 13.0):
            q = multiple * self.ranges[STRIDE] * self.ranges[SPAN]
            task_jacobian(self.chain.tip_path, q, task, self.length, jacobian)
            ranks.append(int(np.linalg.matrix_rank(jacobian * self.ranges[SPAN], 1e-4)))
        return max(ranks)


def task_number(task: str) -> int:
    if not isinstance(task, str) or task not in TASKS:
        raise InputError(f"There is no IK task '{task!s:.60}': {valid_names(task, TASKS)}.")
    return TASKS[task]


def _size(chain: Chain) -> float:
    """The length (m) that weighs as much as a radian: a third of the links after joint one."""
    total = float(np.linalg.norm(chain.tip_path[1:, 9:12], axis=1).sum())
    return total / 3.0 if total > 1e-3 else 1.0


@kernel
def _branches(
    path: Array,
    ranges: Array,
    length: float,
    geometry: Array,
    goal: Array,
    seed: Array,
    restarts: int,
    spare: bool,
) -> Array:
    problem = problem_of(path, ranges, length, goal, POSE)
    return find_branches(problem, geometry, seed, restarts, spare)


@kernel
def _solve_each(
    path: Array,
    ranges: Array,
    length: float,
    geometry: Array,
    is_closed: bool,
    task: int,
    spare: bool,
    attempts: int,
    rivals: int,
    goals: Array,
    q: Array,
    solved: Flags,
) -> None:
    """Move each row of `q` from its seed to a solution, or to the closest miss."""
    seed = np.empty(q.shape[1])
    for i in range(len(goals)):
        problem = problem_of(path, ranges, length, goals[i], task)
        copy_into(seed, q[i])
        found = find_branches(problem, geometry, seed, rivals, spare) if is_closed else q[:0]
        if len(found):
            copy_into(q[i], found[0])
            solved[i] = True
        else:
            solved[i] = _search_near(problem, geometry, spare, seed, attempts, rivals, q[i])


@kernel
def _search_near(
    problem: Problem,
    geometry: Array,
    spare: bool,
    seed: Array,
    attempts: int,
    rivals: int,
    q: Array,
) -> bool:
    if miss_at(problem.path, seed, problem.goal, problem.task) < TOLERANCE:
        return True
    hints = ideal_branches(geometry, problem.goal, seed)
    solved = search(problem, seed, hints, attempts, rivals, spare, q) < TOLERANCE
    if solved:
        settle(problem, seed, q, spare, rivals == 0)
    return solved
