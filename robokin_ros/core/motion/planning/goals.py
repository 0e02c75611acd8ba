"""What a scene changes about a point-to-point move: its IK solution, and its path."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from robokin_ros.core.arm import Arm
from robokin_ros.core.arm.model import internals_of
from robokin_ros.core.arrays import Array
from robokin_ros.core.collision.checker import CollisionChecker
from robokin_ros.core.errors import CollisionError
from robokin_ros.core.kinematics.joint_ranges import restart_point, to_nearest_turns
from robokin_ros.core.motion.continuous_collision import Clearance
from robokin_ros.core.motion.planning.collision_free_path import collision_free_path
from robokin_ros.core.motion.trajectory.curve import Curve, straight

_SEEDS = 96  # for arms and tasks with endlessly many solutions
_MOST_GOALS = 4  # as many as the attempts at a path aim for
_SAME_SOLUTION = 1e-3  # rad or m


class ObstacleAvoidance(NamedTuple):
    """For one plan, whose `notes` tell of each detour."""

    arm: Arm
    world: CollisionChecker
    notes: list[str]

    def path(self, start: Array, nearest: Array, task: str | None, index: int) -> list[Curve]:
        """The line to the nearest free goal, or a path around. The arm stops after each curve."""
        clearance = Clearance(self.world, start)
        goals = free_goals(self.arm, clearance, start, nearest, task)
        goal = next(goals)
        direct = straight(start, goal)
        hit = clearance.any_hit(direct)
        if hit is None:
            return [_as_path(direct)]
        error = clearance.error(hit.pair, "On the direct way")
        curves = collision_free_path(self.arm, clearance, start, goal, goals)
        if curves is None:
            raise CollisionError(f"No way around was found. {error}", error.bodies)
        a, b = error.bodies
        self.notes.append(f"Command {index + 1} takes a detour, as '{a}' would hit '{b}'.")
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
        is_new = found < _MOST_GOALS and np.abs(q - nearest).max() > _SAME_SOLUTION
        if is_new and clearance.blocking(q) is None:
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
