"""The effort limits that moves are held to."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from robokin_ros.core.arrays import Array
from robokin_ros.core.dynamics.newton_euler import torques
from robokin_ros.core.model.body_table import (
    DAMPING,
    FRICTION,
    GAIN,
    MASS,
    MASS_MOMENT,
    PARENT,
    PRISMATIC,
    SOURCE,
)
from robokin_ros.core.model.chain import Chain
from robokin_ros.core.model.limits import Limits

_POSTURES = 2000  # random ones, enough to come near each joint's worst
_ORIGIN = slice(9, 12)  # the columns of a body's origin, in its parent's frame
_FAR_OUT = 1e30  # kg m: stands for a prismatic joint's load, whose lever has no fixed length


class Efforts(NamedTuple):
    """For each joint: its limit (inf where none is enforced), and its friction.

    Coulomb friction is always counted against the limit, whichever way the joint moves.
    `holds_anywhere` is whether the limits provably suffice to hold the arm in every posture.
    """

    limit: Array
    viscous: Array
    coulomb: Array
    holds_anywhere: bool


def placeholder_efforts(chain: Chain, limits: Limits) -> tuple[int, ...]:
    """The joints whose URDF effort cannot even hold the arm up in every posture.

    Where one number was written for all the joints, it is a placeholder for all of them.
    `chain` must carry no payload: a load that is too heavy says nothing against the limit.
    """
    from_urdf = np.array(limits.origin["effort"]) == "URDF"
    lower = np.maximum(limits.lower, limits.middle - np.pi)
    upper = np.minimum(limits.upper, limits.middle + np.pi)
    q = np.random.default_rng(0).uniform(lower, upper, (_POSTURES, lower.size))
    rest = np.zeros_like(q)
    holding = np.abs(torques(chain.bodies, chain.gravity, q, rest, rest, False)).max(axis=0)
    too_weak = from_urdf & (holding + _friction(chain)[1] >= limits.effort)
    if too_weak.any() and np.ptp(limits.effort[from_urdf]) == 0.0:
        too_weak = from_urdf
    return tuple(np.flatnonzero(too_weak).tolist())


def enforced_efforts(chain: Chain, limits: Limits, unchecked: tuple[int, ...]) -> Efforts:
    limit = limits.effort.copy()
    limit[list(unchecked)] = np.inf
    viscous, coulomb = _friction(chain)
    return Efforts(limit, viscous, coulomb, bool((_holding_bound(chain) + coulomb < limit).all()))


def _holding_bound(chain: Chain) -> Array:
    """What gravity would ask of each joint if all that it carries lay level, in one line."""
    bodies = chain.bodies
    slides, mass = bodies[:, PRISMATIC] != 0.0, bodies[:, MASS].copy()
    moment = np.linalg.norm(bodies[:, MASS_MOMENT : MASS_MOMENT + 3], axis=1)
    offsets = np.linalg.norm(bodies[:, _ORIGIN], axis=1)
    for row in reversed(range(len(bodies))):
        if (parent := int(bodies[row, PARENT])) >= 0:
            mass[parent] += mass[row]
            moment[parent] += _FAR_OUT if slides[row] else moment[row] + mass[row] * offsets[row]
    load = np.linalg.norm(chain.gravity) * np.abs(bodies[:, GAIN]) * np.where(slides, mass, moment)
    return np.bincount(bodies[:, SOURCE].astype(int), load).astype(np.float64)


def _friction(chain: Chain) -> tuple[Array, Array]:
    """Viscous and Coulomb friction at each independent joint, with that of its mimics."""
    bodies = chain.bodies
    source, gain = bodies[:, SOURCE].astype(int), np.abs(bodies[:, GAIN])
    viscous = np.bincount(source, gain**2 * bodies[:, DAMPING])
    coulomb = np.bincount(source, gain * bodies[:, FRICTION])
    return viscous.astype(np.float64), coulomb.astype(np.float64)
