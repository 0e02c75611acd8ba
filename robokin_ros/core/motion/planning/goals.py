"""What a scene or a limit on tilt changes about a point-to-point move: its goal, and its path."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from itertools import islice

import numpy as np

from robokin_ros.core.arm import Arm
from robokin_ros.core.arm.model import internals_of
from robokin_ros.core.arrays import Array
from robokin_ros.core.collision.checker import CollisionChecker
from robokin_ros.core.collision.free_ik import NONE_IS_FREE, other_solutions
from robokin_ros.core.errors import CollisionError, LimitError
from robokin_ros.core.motion.continuous_collision import Clearance, Hit
from robokin_ros.core.motion.paths.ptp_goals import Goal
from robokin_ros.core.motion.planning.collision_free_path import (
    WORTH_A_SEARCH,
    Request,
    collision_free_path,
    stays_upright,
)
from robokin_ros.core.motion.trajectory.curve import Curve, chord_lengths, straight
from robokin_ros.core.motion.trajectory.trajectory import TiltLimit

_MOST_BRANCHES = 8  # of one goal: a redundant arm has endlessly many
_MOST_ENDS = 64  # of one search: the nearest are kept


class ObstacleAvoidance:
    """For one plan. If it `is_trusting`, the first detour that it finds is not proven clear."""

    def __init__(self, arm: Arm, world: CollisionChecker, is_trusting: bool = False) -> None:
        self._arm, self._world, self._is_trusting = arm, world, is_trusting
        self.took_on_trust = False
        self._clearances: dict[bytes, Clearance] = {}
        self._sure_hits: dict[bytes, Hit | None] = {}

    @classmethod
    def in_empty_space(cls, arm: Arm) -> ObstacleAvoidance:
        return cls(arm, CollisionChecker(internals_of(arm).chain, arm.limits.upper, [], []))

    def clearance(self, start: Array) -> Clearance:
        if (key := start.tobytes()) not in self._clearances:
            self._clearances[key] = Clearance(self._world, start)
        return self._clearances[key]

    def sure_hit(self, line: Curve) -> Hit | None:
        if (key := line.values.tobytes()) not in self._sure_hits:
            self._sure_hits[key] = self.clearance(line.values[0]).sure_hit(line)
        return self._sure_hits[key]

    def path(
        self, start: Array, goals: Sequence[Goal], tilt: TiltLimit | None
    ) -> tuple[list[Curve], str]:
        """The shortest path found, with a stop after each curve; and the reason for a detour."""
        arm, clearance = self._arm, self.clearance(start)
        ends, last_resorts = _free_ends(arm, clearance, start, goals)
        hidden, in_sight, first_hit = list[Array](), None, None
        for end in ends:
            line = straight(start, end)
            hit = self.sure_hit(line) or clearance.any_hit(line)
            if not hit and stays_upright(arm, line, tilt):
                in_sight = [_as_path(line)]
                break
            hidden.append(end)
            first_hit = first_hit or hit
        if in_sight:  # only a goal that is much nearer can have a shorter detour
            length = _length(in_sight)
            hidden = [end for end in hidden if math.dist(start, end) < WORTH_A_SEARCH * length]
        curves = None
        if hidden:
            request = Request(np.array([start, *hidden]), last_resorts, tilt, not in_sight)
            curves = collision_free_path(arm, clearance, request, self._is_trusting)
            self.took_on_trust = self._is_trusting
        if in_sight and (not curves or _length(in_sight) <= _length(curves)):
            return in_sight, ""
        blocked = clearance.error(first_hit.pair, "On the direct way") if first_hit else None
        if not curves:
            raise _no_way(blocked, tilt)
        why = "'{}' would hit '{}'".format(*blocked.bodies) if blocked else "the tool would tilt"
        return list(map(_as_path, curves)), why


def _no_way(blocked: CollisionError | None, tilt: TiltLimit | None) -> CollisionError | LimitError:
    upright = f" that keeps the tool's tilt within {tilt.angle:g} rad" if tilt else ""
    if blocked:
        return CollisionError(f"No way around was found{upright}. {blocked}", blocked.bodies)
    assert tilt is not None
    return LimitError(f"No way was found{upright}.", quantity="tilt", limit=tilt.angle)


def _length(curves: Sequence[Curve]) -> float:
    return float(sum(chord_lengths(curve.values).sum() for curve in curves))


def _as_path(curve: Curve) -> Curve:
    """With a knot in the middle, a line is followed. The quickest move between its ends may not."""
    knots = np.array([0.0, 0.5, 1.0])
    return Curve(knots, *curve.at(knots)) if curve.knots.size == 2 else curve


def _free_ends(
    arm: Arm, clearance: Clearance, start: Array, goals: Sequence[Goal]
) -> tuple[list[Array], Iterator[Array]]:
    """The joint values to aim for, the nearest first, and those that are only a last resort.

    A lone goal keeps to its nearest free branch while it can. Raises if no goal has one.
    """
    branches = [free_goals(arm, clearance, start, *goal) for goal in goals]
    if len(goals) == 1:
        ends, last_resorts = list(islice(branches[0], 1)), branches[0]
    else:
        every = sorted((q for own in branches for q in own), key=lambda q: math.dist(q, start))
        ends, last_resorts = every[:_MOST_ENDS], iter(())
    if not ends:
        pair = clearance.blocking(goals[0].q)
        assert pair is not None
        subject = NONE_IS_FREE if goals[0].task else "At the goal"
        several = "None of the goals is free. At the nearest"
        raise clearance.error(pair, subject if len(goals) == 1 else several)
    return ends, last_resorts


def free_goals(
    arm: Arm, clearance: Clearance, start: Array, nearest: Array, task: str | None
) -> Iterator[Array]:
    """`nearest`, and then the other solutions of its `task`, as far as they are free."""
    found = 0
    if clearance.blocking(nearest) is None:
        found = 1
        yield nearest
    for q in other_solutions(arm, start, nearest, task) if task else ():
        if found < _MOST_BRANCHES and clearance.blocking(q) is None:
            found += 1
            yield q
