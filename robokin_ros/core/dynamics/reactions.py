"""What Newton-Euler finds besides the torques: each link's motion and each joint's load."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from robokin_ros.core.arrays import Array
from robokin_ros.core.dynamics.newton_euler import (
    ACCELERATION,
    ALPHA,
    FORCE,
    MOMENT,
    OMEGA,
    STATE_WIDTH,
    rigid_torques,
)
from robokin_ros.core.kinematics.differential import rotated_twists
from robokin_ros.core.kinematics.forward import poses
from robokin_ros.core.model.body_table import PARENT
from robokin_ros.core.model.chain import Chain


class LinkMotion(NamedTuple):
    """The motion of a link's origin, in the base's axes, linear parts first.

    `acceleration` is the time derivative of `twist`, and holds no gravity.
    """

    twist: Array
    acceleration: Array


def link_accelerations(chain: Chain, link: str, q: Array, qd: Array, qdd: Array) -> Array:
    """N x 6: the linear and angular acceleration of a link, in the base's axes."""
    row, body_T_link = chain.mounts[chain.description.link_named(link)]
    if row < 0:
        return np.zeros((len(q), 6))
    state = _states(chain, np.zeros(3), q, qd, qdd)[:, row]
    omega, alpha, linear = (state[:, i : i + 3] for i in (OMEGA, ALPHA, ACCELERATION))
    offset = body_T_link[:3, 3]
    linear = linear + np.cross(alpha, offset) + np.cross(omega, np.cross(omega, offset))
    base_R_body = poses(chain.path_to(link), q)[:, :3, :3] @ body_T_link[:3, :3].T
    return _rotated(base_R_body, linear, alpha)


def joint_reactions(
    chain: Chain, q: Array, qd: Array, qdd: Array, wrench: Array | None
) -> dict[str, Array]:
    """N x 6 for each moving joint: what it applies to its child link, in that link's frame."""
    state = _states(chain, chain.gravity, q, qd, qdd)
    reactions = {}
    for row, joint in enumerate(chain.driven):
        link_R_body = chain.mounts[joint.child][1][:3, :3].T
        force, moment = state[:, row, FORCE : FORCE + 3], state[:, row, MOMENT : MOMENT + 3]
        reactions[joint.name] = _rotated(link_R_body, force, moment)
    if wrench is None:
        return reactions
    tip, row = poses(chain.tip_path, q)[:, :3, 3], chain.mounts[chain.tip][0]
    force = np.broadcast_to(wrench[..., :3], tip.shape)
    while row >= 0:
        joint = chain.driven[row]
        base_T_link = poses(chain.path_to(joint.child), q)
        moment = wrench[..., 3:] + np.cross(tip - base_T_link[:, :3, 3], force)
        reactions[joint.name] -= _rotated(np.swapaxes(base_T_link[:, :3, :3], 1, 2), force, moment)
        row = int(chain.bodies[row, PARENT])
    return reactions


def _states(chain: Chain, gravity: Array, q: Array, qd: Array, qdd: Array) -> Array:
    """Newton-Euler's state table for each of N motions."""
    states, tau = np.empty((len(q), len(chain.bodies), STATE_WIDTH)), np.empty(q.shape[1])
    down = float(gravity[0]), float(gravity[1]), float(gravity[2])
    for i, state in enumerate(states):
        rigid_torques(chain.bodies, down, q[i], qd[i], qdd[i], state, tau)
    return states


def _rotated(rotation: Array, linear: Array, angular: Array) -> Array:
    return rotated_twists(rotation, np.hstack([linear, angular])[..., None])[..., 0]
