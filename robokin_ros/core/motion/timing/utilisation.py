"""Limit utilisation: the fraction of each limit that a motion uses, where 1 is at the limit."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from robokin_ros.core.arm import Arm
from robokin_ros.core.arm.model import internals_of
from robokin_ros.core.arrays import Array
from robokin_ros.core.compiler.jit import kernel
from robokin_ros.core.dynamics.newton_euler import torques
from robokin_ros.core.model.body_table import PRISMATIC, joint_value, move_joint
from robokin_ros.core.motion.trajectory.curve import Curve
from robokin_ros.core.motion.trajectory.extrema import VELOCITY, kinematic_peaks
from robokin_ros.core.spatial.vectors import (
    ZERO,
    add,
    compose,
    cross,
    load_frame,
    store_vector,
    subtract,
    times,
)

# Columns of a move's limits: its fraction of the joints' limits, and then its limits on the tip.
SCALE, SPEED, TOOL_ACCELERATION, ANGULAR_SPEED, ANGULAR_ACCELERATION = range(5)
# The limit of each of the four `tool_rates`.
TOOL_COLUMNS = [SPEED, ANGULAR_SPEED, TOOL_ACCELERATION, ANGULAR_ACCELERATION]
_NEAR_EFFORT_LIMIT = 0.5  # below it the plain fraction serves, and a pass for gravity is saved


class Utilisation(NamedTuple):
    """At N points. An effort's is of what is left once gravity and friction are carried."""

    tool_speed: Array  # N
    tool_acceleration: Array  # N
    effort: Array  # N x n


def point_utilisation(arm: Arm, q: Array, qd: Array, qdd: Array, limits: Array) -> Utilisation:
    """The part that depends on the whole arm's state. `limits` has a row for each point."""
    tool, effort = np.zeros((4, len(q))), np.zeros(q.shape)
    if limits_tool(limits):
        rates = tool_rates(internals_of(arm).chain.tip_path, q, qd, qdd)
        tool = np.sqrt(np.einsum("kij,kij->ki", rates, rates)) / limits.T[TOOL_COLUMNS]
    if limits_effort(arm):
        chain, efforts = internals_of(arm).chain, internals_of(arm).efforts
        available = efforts.limit - efforts.coulomb
        tau = torques(chain.bodies, chain.gravity, q, qd, qdd, False) + efforts.viscous * qd
        effort = np.abs(tau) / available
        near = np.flatnonzero(effort.max(axis=1) > _NEAR_EFFORT_LIMIT)
        if near.size:
            holding = np.sign(tau[near]) * holding_torques(arm, q[near])
            effort[near] = (np.abs(tau[near]) - holding) / np.maximum(available - holding, 1e-9)
    return Utilisation(np.maximum(tool[0], tool[1]), np.maximum(tool[2], tool[3]), effort)


def rate_utilisation(arm: Arm, motion: Curve, limits: Array) -> Array:
    """3 x segments x n: the peaks, for the joints' velocity, acceleration and jerk limits."""
    scale = np.minimum(limits[:-1, SCALE], limits[1:, SCALE])[:, None]
    return kinematic_peaks(*motion)[VELOCITY:] / (joint_rates(arm)[:, None, :] * scale)


def joint_rates(arm: Arm) -> Array:
    """3 x n: the velocity, acceleration and jerk limits."""
    return np.array([arm.limits.velocity, arm.limits.acceleration, arm.limits.jerk])


def limits_tool(limits: Array) -> bool:
    """Whether a move's limits, or any row of them, bound the tip's speed or acceleration."""
    return bool(limits[..., SPEED:].min() < np.inf)


def limits_effort(arm: Arm) -> bool:
    return bool(internals_of(arm).efforts.limit.min() < np.inf)


def holding_torques(arm: Arm, q: Array) -> Array:
    chain, rest = internals_of(arm).chain, np.zeros(q.shape)
    return torques(chain.bodies, chain.gravity, q, rest, rest, False)


@kernel
def tool_rates(path: Array, q: Array, qd: Array, qdd: Array) -> Array:
    """4 x N x 3: the tip's linear and angular velocity, then acceleration, in the base's axes."""
    rates = np.empty((4, q.shape[0], 3))
    for i in range(q.shape[0]):
        frame = load_frame(path, 0)
        velocity = omega = acceleration = alpha = ZERO
        for row in range(path.shape[0] - 1):
            rate = times(joint_value(path, row, qd[i]), frame.z)
            gain = times(joint_value(path, row, qdd[i]), frame.z)
            if path[row, PRISMATIC]:
                acceleration = add(acceleration, add(gain, times(2.0, cross(omega, rate))))
                velocity = add(velocity, rate)
            else:
                alpha = add(alpha, add(gain, cross(omega, rate)))
                omega = add(omega, rate)
            moved = move_joint(path, row, frame, joint_value(path, row, q[i]))
            onward = compose(moved, load_frame(path, row + 1))
            offset = subtract(onward.origin, frame.origin)
            swing = add(cross(alpha, offset), cross(omega, cross(omega, offset)))
            velocity, acceleration = add(velocity, cross(omega, offset)), add(acceleration, swing)
            frame = onward
        for k, vector in enumerate((velocity, omega, acceleration, alpha)):
            store_vector(rates[k], i, 0, vector)
    return rates
