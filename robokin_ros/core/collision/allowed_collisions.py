"""The allowed collision matrix: which pairs are checked, and with what margin.

As in MoveIt's Setup Assistant, adjacent links and those that touch in random postures are left out.
"""

from __future__ import annotations

from collections.abc import Collection, Iterable
from typing import NamedTuple

import numpy as np

from robokin_ros.core.arm import Arm
from robokin_ros.core.arrays import Array
from robokin_ros.core.collision.checker import CollisionChecker
from robokin_ros.core.collision.proximity import FREE
from robokin_ros.core.model.description import Description
from robokin_ros.core.model.limits import finite_ranges

Names = frozenset[str]

TOUCHING = 1e-4  # m
# Why a pair is ignored: the user has let it touch, or sampling has found that it always does.
ALLOWED, ALWAYS_IN_CONTACT = "allowed", "always in contact"

_POSTURES = 200  # random ones, which show the pairs that are always or often close
_SOMETIMES, _OFTEN, _ALWAYS = 0.25, 0.5, 0.95  # fractions of random postures
_RUBBING = 0.005  # m: links that never part by more, and do touch, are drawn too coarsely
_MEASURED = 40  # postures in which a pair that is often close is measured exactly


class Rule(NamedTuple):
    """A pair's margin (m), or the reason why it is not checked."""

    margin: float = 0.0
    ignored: str = ""


def adjacent_links(description: Description, shaped: Collection[str]) -> set[Names]:
    """Each link that has shapes, with the next such link above it."""
    pairs = set()
    for link in shaped:
        above = [joint.parent for joint in description.joints_to(link) if joint.parent in shaped]
        pairs |= {frozenset((link, parent)) for parent in above[-1:]}
    return pairs


def random_postures(arm: Arm) -> Array:
    lower, upper = finite_ranges(arm.limits, arm.prismatic)
    return np.random.default_rng(0).uniform(lower, upper, (_POSTURES, lower.size))


def rules_by_sampling(
    checker: CollisionChecker, postures: Array, margin: float
) -> dict[Names, Rule]:
    """Parts that always touch are ignored. Those that are built close get half their usual gap."""
    least = np.full(checker.margins.size, max(margin, _RUBBING))
    near = checker.classify(postures, least)[0] != FREE
    by_names: dict[Names, list[int]] = {}
    for pair in range(least.size):
        by_names.setdefault(frozenset(checker.names(pair)), []).append(pair)
    rules = dict.fromkeys(by_names, Rule(margin))
    for names, pairs in by_names.items():
        close = near[:, pairs].any(axis=1)
        if close.mean() >= _OFTEN:
            rows = np.flatnonzero(close)[:_MEASURED]
            gaps = np.array(
                [_gap(checker, postures[i], np.compress(near[i, pairs], pairs)) for i in rows]
            )
            rubbing = np.mean(gaps <= _RUBBING) * close.mean() >= _ALWAYS
            if rubbing and np.mean(gaps <= TOUCHING) >= _SOMETIMES:
                rules[names] = Rule(ignored=ALWAYS_IN_CONTACT)
            elif np.mean(gaps > TOUCHING) >= _OFTEN:
                rules[names] = Rule(min(margin, 0.5 * float(np.median(gaps[gaps > TOUCHING]))))
    return rules


def _gap(checker: CollisionChecker, q: Array, pairs: Iterable[int]) -> float:
    placed = checker.frames(q)
    return min(checker.exact(pair, placed) for pair in pairs)
