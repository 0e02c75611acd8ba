"""What a scene changes about a point-to-point move: its branch, and its way."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from robokin_ros.core.arm import Arm
from robokin_ros.core.arm.model import internals_of
from robokin_ros.core.arrays import Array
from robokin_ros.core.collision.checker import CollisionChecker
from robokin_ros.core.errors import CollisionError
from robokin_ros.core.kinematics.joint_ranges import restart_point, to_nearest_turns
from robokin_ros.core.motion.continuous_collision import Clearance
from robokin_ros.core.motion.planning.collision_free_path import way_around
from robokin_ros.core.motion.trajectory.curve import Curve, straight

_SEEDS = 96  # for arms and tasks with endlessly many solutions
_MOST_GOALS = 4


class Avoiding:
    """For one plan, whose `notes` tell of each detour."""

    def __init__(self, arm: Arm, world: CollisionChecker, notes: list[str]) -> None:
        self._arm, self._world, self._notes = arm, world, notes

    def way(self, start: Array, nearest: Array, task: str | None, index: int) -> list[Curve]:
        """The direct way to the nearest free goal, or a way around. The arm stops after each."""
        clearance = Clearance(self._world, start)
        goals = free_goals(self._arm, clearance, start, nearest, task)
        goal = next(goals)
        direct = straight(start, goal)
        hit = clearance.any_hit(direct)
        if hit is None:
            return [_as_path(direct)]
        error = clearance.error(hit.pair, "On the direct way")
        curves = way_around(self._arm, clearance, start, goal, goals)
        if curves is None:
            raise CollisionError(f"No way around was found. {error}", error.bodies)
        self._notes.append(
            "Command {} takes a detour, as '{}' would hit '{}'.".format(index + 1, *error.bodies)
        )
        return list(map(_as_path, curves))


def _as_path(curve: Curve) -> Curve:
    """With a knot in the middle, a line is followed. The quickest move between its ends may not."""
    knots = np.array([0.0, 0.5, 1.0])
    return Curve(knots, *curve.at(knots)) if curve.knots.size == 2 else curve


def free_goals(
    arm: Arm, clearance: Clearance, start: Array, nearest: Array, task: str | None
) -> Iterator[Array]:
    """`nearest`, and then the other solutions of its `task`, as far as they are free.

    With no task, the goal was given as joints. Raises `CollisionError` if none is free.
    """
    blocking, found = clearance.blocking(nearest), 0
    if blocking is None:
        found = 1
        yield nearest
    for q in _other_solutions(arm, start, nearest, task) if task else ():
        if (
            found < _MOST_GOALS
            and np.abs(q - nearest).max() > 1e-3
            and clearance.blocking(q) is None
        ):
            found += 1
            yield q
    if not found:
        assert blocking is not None
        subject = "No IK solution of the goal is free. In the nearest" if task else "At the goal"
        raise clearance.error(blocking, subject)


def _other_solutions(arm: Arm, start: Array, nearest: Array, task: str) -> list[Array]:
    """The nearest to the start first."""
    goal, solver = arm.fk(nearest), internals_of(arm).solver
    rows = list(arm.ik_all(goal, start)) if task == "pose" else []
    if solver.is_redundant(task):
        seeds = np.empty((_SEEDS, start.size))
        for attempt, seed in enumerate(seeds, 1):
            restart_point(solver.ranges, nearest, attempt, seed)
        ends, solved = solver.solve(np.tile(goal, (_SEEDS, 1, 1)), seeds, task, attempts=1)
        for q in ends[solved]:
            to_nearest_turns(solver.ranges, q, np.array(start))
            rows.append(q)
    return sorted(rows, key=lambda q: math.dist(q, start))
