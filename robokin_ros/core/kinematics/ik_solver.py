"""The IK solver of one arm: the closed form where it has one, and else Levenberg-Marquardt.

It needs no tuning, and gives the same answer on every run.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from robokin_ros.core.arrays import Array, Flags
from robokin_ros.core.compiler.jit import kernel
from robokin_ros.core.compiler.threads import in_shares
from robokin_ros.core.errors import require_choice
from robokin_ros.core.kinematics.closed_form_ik import ideal_branches
from robokin_ros.core.kinematics.damped_least_squares import POSE, TASKS, task_jacobian
from robokin_ros.core.kinematics.ik_branches import find_branches, miss_at
from robokin_ros.core.kinematics.joint_ranges import SPAN, STRIDE, copy_into, joint_ranges
from robokin_ros.core.kinematics.levenberg_marquardt import TOLERANCE, Problem, problem_of, search
from robokin_ros.core.kinematics.redundancy import resolve_redundancy
from robokin_ros.core.kinematics.structure import Structure, recognise
from robokin_ros.core.model.chain import Chain
from robokin_ros.core.model.limits import Limits

_ATTEMPTS = 600  # restarts before a goal counts as unreachable
_EXTRA_ATTEMPTS = 20  # further restarts that look for a solution nearer the seed
_EXTRA_IF_REDUNDANT = 10  # fewer, since self-motion then brings the solution nearer
_FEW_STARTS = 32  # restarts of `branches` on a redundant arm, and on a planar one
_MULTI_STARTS = 192  # restarts of `branches` on any other
_LEAST_FOR_A_THREAD = 100  # goals: fewer are done before the thread has started
_LENGTHS_IN_REACH = 3.0  # a third of the reach is the distance that weighs as much as a radian
_SHORTEST_REACH = 1e-3  # m: a shorter arm is a wrist, which takes a metre for that distance
_NO_GEOMETRY = Structure().geometry


class Solver:
    """IK for a chain within its limits. Arguments are checked by the caller."""

    def __init__(self, chain: Chain, limits: Limits) -> None:
        self.chain, self.limits = chain, limits
        self.length = chain.reach / _LENGTHS_IN_REACH if chain.reach > _SHORTEST_REACH else 1.0
        self.ranges = joint_ranges(chain, limits.lower, limits.upper, self.length)
        self._middle = np.array(limits.middle)
        self._redundant = [self.generic_rank(task) < len(chain.joints) for task in TASKS.values()]
        size = _LENGTHS_IN_REACH * self.length
        structure = Structure() if self._redundant[POSE] else recognise(chain.tip_path, size)
        self.family = structure.family or "general (numerical search)"
        self._has_closed_form = structure.family is not None
        self._geometry = structure.geometry
        few = self._redundant[POSE] or (self._has_closed_form and self._middle.size < 6)
        geometry = self._geometry if self._has_closed_form else _NO_GEOMETRY
        self._for_branches = chain.tip_path, self.ranges, self.length, geometry
        self._restarts = _FEW_STARTS if few else _MULTI_STARTS
        self._default_arguments = [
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
        """`solve` for one goal, with less overhead."""
        fixed = self._default_arguments[task_number(task)][seed is not None]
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
        return _branches(*self._for_branches, goal, near, self._restarts, self._redundant[POSE])

    def is_redundant(self, task: str) -> bool:
        return self._redundant[task_number(task)]

    def _arguments(
        self, task: int, seeded: bool, ranges: Array | None = None, attempts: int = _ATTEMPTS
    ) -> tuple[Any, ...]:
        """Those of `_solve_each` that are the same for all goals."""
        redundant, is_pose = self._redundant[task], task == POSE
        return (
            self.chain.tip_path,
            self.ranges if ranges is None else ranges,
            self.length,
            self._geometry if is_pose else _NO_GEOMETRY,
            is_pose and self._has_closed_form,
            task,
            redundant,
            attempts,
            (_EXTRA_IF_REDUNDANT if redundant else _EXTRA_ATTEMPTS) if seeded else 0,
        )

    def clamped_seed(self, seed: Array | None) -> Array:
        """The seed within the limits. With none given, the middle of the ranges."""
        if seed is None:
            return self._middle
        return np.minimum(np.maximum(seed, self.limits.lower), self.limits.upper)

    def generic_rank(self, task: int) -> int:
        """How many of a task's directions the joints control, away from singularities."""
        jacobian, ranks = np.empty((6, self._middle.size)), []
        for multiple in (3.0, 7.0, 13.0):  # any three postures that have nothing special
            q = multiple * self.ranges[STRIDE] * self.ranges[SPAN]
            task_jacobian(self.chain.tip_path, q, task, self.length, jacobian)
            ranks.append(int(np.linalg.matrix_rank(jacobian * self.ranges[SPAN], 1e-4)))
        return max(ranks)


def task_number(task: str) -> int:
    require_choice("IK task", task, TASKS)
    return TASKS[task]


@kernel
def _branches(
    path: Array,
    ranges: Array,
    length: float,
    geometry: Array,
    goal: Array,
    seed: Array,
    restarts: int,
    redundant: bool,
) -> Array:
    problem = problem_of(path, ranges, length, goal, POSE)
    return find_branches(problem, geometry, seed, restarts, redundant)


@kernel
def _solve_each(
    path: Array,
    ranges: Array,
    length: float,
    geometry: Array,
    has_closed_form: bool,
    task: int,
    redundant: bool,
    attempts: int,
    extra_attempts: int,
    goals: Array,
    q: Array,
    solved: Flags,
) -> None:
    """Move each row of `q` from its seed to a solution, or to the closest miss."""
    seed = np.empty(q.shape[1])
    for i in range(len(goals)):
        problem = problem_of(path, ranges, length, goals[i], task)
        copy_into(seed, q[i])
        found = (
            find_branches(problem, geometry, seed, extra_attempts, redundant)
            if has_closed_form
            else q[:0]
        )
        if len(found):
            copy_into(q[i], found[0])
            solved[i] = True
        else:
            solved[i] = _search_near(
                problem, geometry, redundant, seed, attempts, extra_attempts, q[i]
            )


@kernel
def _search_near(
    problem: Problem,
    geometry: Array,
    redundant: bool,
    seed: Array,
    attempts: int,
    extra_attempts: int,
    q: Array,
) -> bool:
    if miss_at(problem.path, seed, problem.goal, problem.task) < TOLERANCE:
        return True
    hints = ideal_branches(geometry, problem.goal, seed)
    solved = search(problem, seed, hints, attempts, extra_attempts, redundant, q) < TOLERANCE
    if solved:
        resolve_redundancy(problem, seed, q, redundant, extra_attempts == 0)
    return solved
