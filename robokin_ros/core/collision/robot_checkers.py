"""The checker of an arm and what it holds, which is slow to build and so is shared by scenes."""

from __future__ import annotations

import itertools
from collections import deque
from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from robokin_ros.core.arm import Arm
from robokin_ros.core.arm.model import internals_of
from robokin_ros.core.arrays import Array
from robokin_ros.core.collision.allowed_collisions import (
    Names,
    Rule,
    random_postures,
    rules_by_sampling,
)
from robokin_ros.core.collision.checker import CollisionChecker
from robokin_ros.core.collision.tables import Part

_KEPT = 4  # such as with and without a part in the hand


class RobotChecker(NamedTuple):
    """A checker, and the rule of each of its pairs."""

    checker: CollisionChecker
    rules: dict[Names, Rule]


class RobotCheckers:
    """For one robot's links and one margin: those that a scene and its copies have built lately."""

    def __init__(self, links: Sequence[Part], margin: float) -> None:
        self._links, self._margin = links, margin
        self._built: deque[tuple[object, RobotChecker]] = deque(maxlen=_KEPT)

    def get(
        self,
        arm: Arm,
        held: Sequence[Part],
        allowed: Collection[Names],
        rules: Mapping[Names, Rule],
    ) -> RobotChecker:
        """Pairs that `rules` lacks get theirs by sampling. `allowed` is what the user has set."""
        key = arm, [(p.name, p.solid, p.link_T_solid.tobytes()) for p in held], set(allowed)
        robot = next((robot for known, robot in tuple(self._built) if known == key), None)
        if robot is None:
            robot = _build(arm, [*self._links, *held], rules, self._margin)
            self._built.append((key, robot))
        return robot


def largest_travel(arm: Arm) -> Array:
    """The largest size of each joint's value."""
    return np.maximum(np.abs(arm.limits.lower), np.abs(arm.limits.upper))


def _build(
    arm: Arm, parts: Sequence[Part], rules: Mapping[Names, Rule], margin: float
) -> RobotChecker:
    chain = internals_of(arm).chain
    bodies = [chain.mounts[part.link][0] for part in parts]
    pairs = {
        (a, b): frozenset((parts[a].name, parts[b].name))
        for a, b in itertools.product(range(len(parts))[::-1], repeat=2)
        if bodies[a] > bodies[b]
    }
    travel, sampled = largest_travel(arm), {}
    postures = random_postures(arm)
    if new := [(*pair, 0.0) for pair, names in pairs.items() if names not in rules]:
        trial = CollisionChecker(chain, travel, parts, new)
        sampled = rules_by_sampling(trial, postures, margin)
    own = {names: rules.get(names) or sampled[names] for names in pairs.values()}
    checked = [(*pair, own[n].margin) for pair, n in pairs.items() if not own[n].ignored]
    return RobotChecker(CollisionChecker(chain, travel, parts, checked, postures), own)
