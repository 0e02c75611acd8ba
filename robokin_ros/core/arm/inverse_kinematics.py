"""The joint values that put an arm's tip at a pose."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from robokin_ros.core.arm.model import ArmModel
from robokin_ros.core.arrays import Array, Flags, joint_values
from robokin_ros.core.errors import InputError
from robokin_ros.core.kinematics.approximate_ik import approximate_solutions
from robokin_ros.core.kinematics.ik_solver import Solver
from robokin_ros.core.kinematics.unreachable import explain
from robokin_ros.core.spatial.poses import as_pose


class ArmInverseKinematics(ArmModel):
    """The inverse kinematics of `Arm`."""

    def ik(self, base_T_tip: ArrayLike, seed: ArrayLike | None = None, task: str = "pose") -> Array:
        """Joint values within the limits that put the tip at a pose, nearest to `seed`.

        `task` is "pose", "position" (any orientation) or "axis" (the tip's z, with free roll).
        An arm with too few joints for the task may miss by up to 0.09 mm and 0.9 mrad.
        Raises `UnreachableError`, which gives the cause.
        """
        goal = as_pose(base_T_tip, "The goal pose")
        near = None if seed is None else self._checked_seed(seed)
        q, solved = self._internals.solver.solve_one(goal, near, task)
        return q if solved else self._approximate(goal, near, task, q)[0]

    def ik_all(self, base_T_tip: ArrayLike, seed: ArrayLike | None = None) -> Array:
        """k x n: the distinct solutions within the limits, the one nearest to `seed` first.

        Solutions that differ by whole turns count as one, given on the turns nearest the seed.
        Where there are endlessly many, at a singularity or on a redundant arm, the rows are a
        sample that starts with the nearest. There is at least one row: a pose with no solution
        raises `UnreachableError`. `ik_family` says whether the list is sure to be complete.
        """
        goal = as_pose(base_T_tip, "The goal pose")
        near = None if seed is None else self._checked_seed(seed)
        branches = self._internals.solver.branches(goal, near)
        if len(branches):
            return branches
        q, solved = self._internals.solver.solve_one(goal, near, "pose")
        return q[None] if solved else self._approximate(goal, near, "pose", q)

    def ik_batch(
        self, poses: ArrayLike, seed: ArrayLike | None = None, task: str = "pose"
    ) -> tuple[Array, Flags]:
        """`ik` for N poses: N x n joint values, and N flags that say which rows are solutions.

        `seed` is one row for all, or one for each. An unsolved row holds the closest miss found.
        """
        goals = as_pose(poses, "The goal poses", batch=True).reshape(-1, 4, 4)
        seeds = self._checked_seed(seed, batch=True)
        if seeds is not None and seeds.ndim == 2 and len(seeds) != len(goals):
            raise InputError(f"There are {len(goals)} poses, but {len(seeds)} seeds.")
        q, solved = self._internals.solver.solve(goals, seeds, task)
        for i in np.flatnonzero(~solved):
            near = seeds[i] if seeds is not None and seeds.ndim == 2 else seeds
            for nearest in approximate_solutions(
                self._internals.solver, goals[i], near, task, q[i]
            )[:1]:
                q[i], solved[i] = nearest, True
        return q, solved

    @property
    def ik_family(self) -> str:
        """The structure whose closed form solves this arm, or "general (numerical search)"."""
        return self._internals.solver.family

    def _approximate(self, goal: Array, seed: Array | None, task: str, closest: Array) -> Array:
        """The approximate solutions of a goal that has no exact one."""
        rows = approximate_solutions(self._internals.solver, goal, seed, task, closest)
        if not len(rows):
            raise explain(self._internals.solver, goal, task, closest)
        return rows

    def _checked_seed(self, seed: ArrayLike | None, batch: bool = False) -> Array | None:
        return None if seed is None else joint_values(seed, self._names, "seed", batch)


def exact_ik(solver: Solver, goal: Array, seed: Array, task: str) -> Array:
    """`Arm.ik` with no allowance for rounding, as a path is followed."""
    q, solved = solver.solve_one(goal, seed, task)
    if not solved:
        raise explain(solver, goal, task, q)
    return q
