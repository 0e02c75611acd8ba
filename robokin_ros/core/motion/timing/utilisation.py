"""Limit utilisation: the fraction of each limit that a motion uses, where 1 is at the limit."""

from __future__ import annotations

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from robokin_ros.core.arm import Arm
from robokin_ros.core.arm.model import internals_of
from robokin_ros.core.arrays import Array, frozen
from robokin_ros.core.compiler.jit import kernel
from robokin_ros.core.dynamics.newton_euler import torques
from robokin_ros.core.model.body_table import PRISMATIC, joint_value, move_joint
from robokin_ros.core.model.limits import Limits
from robokin_ros.core.motion.trajectory.curve import Curve
from robokin_ros.core.motion.trajectory.quintic import Rates, rate_bounds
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
TOOL_COLUMNS = SPEED, ANGULAR_SPEED, TOOL_ACCELERATION, ANGULAR_ACCELERATION
_NEAR_EFFORT_LIMIT = 0.5  # below it the plain fraction serves, and a pass for gravity is saved


class Utilisation(NamedTuple):
    """At N points. An effort's is of what is left once gravity and friction are carried."""

    tool_speed: Array  # N
    tool_acceleration: Array  # N
    effort: Array  # N x n
    force: Array  # N: the highest of those two, which both grow with the square of the path speed


def point_utilisation(
    arm: Arm, q: Array, qd: Array, qdd: Array, limits: Array, with_efforts: bool = True
) -> Utilisation:
    """The part that depends on the whole arm's state. `limits` has a row for each point."""
    tool, effort = np.zeros((2, len(q))), np.zeros(q.shape)
    if limits_tool(limits):
        rates = tool_rates(internals_of(arm).chain.tip_path, q, qd, qdd)
        _fill_tool_utilisation(rates, limits, tool)
    speed, acceleration = tool[0], tool[1]
    force = acceleration
    if with_efforts and limits_effort(arm):
        chain, efforts = internals_of(arm).chain, internals_of(arm).efforts
        available = efforts.limit - efforts.coulomb
        tau = torques(chain.bodies, chain.gravity, q, qd, qdd, False) + efforts.viscous * qd
        effort = np.abs(tau) / available
        near = np.flatnonzero(effort.max(axis=1) > _NEAR_EFFORT_LIMIT)
        if near.size:
            holding = np.sign(tau[near]) * holding_torques(arm, q[near])
            effort[near] = (np.abs(tau[near]) - holding) / np.maximum(available - holding, 1e-9)
        force = np.maximum(acceleration, effort.max(axis=1))
    return Utilisation(speed, acceleration, effort, force)


@kernel
def _fill_tool_utilisation(rates: Array, limits: Array, used: Array) -> None:
    """2 x N: of the tip's speeds, and of its accelerations, given its `tool_rates`."""
    for i in range(rates.shape[1]):
        for k in range(4):
            size = math.sqrt(rates[k, i, 0] ** 2 + rates[k, i, 1] ** 2 + rates[k, i, 2] ** 2)
            used[k // 2, i] = max(used[k // 2, i], size / limits[i, TOOL_COLUMNS[k]])


def rate_utilisation(
    arm: Arm, motion: Curve, limits: Array, enough: Rates = (0.0, 0.0, 0.0)
) -> Array:
    """3 x segments x n: the peaks, for the joints' velocity, acceleration and jerk limits.

    They are exact where they are over `enough`, and elsewhere upper bounds, which are far quicker.
    """
    return _rate_utilisation(*motion, limits, joint_rates(arm), enough)


@kernel
def _rate_utilisation(
    times: Array, q: Array, qd: Array, qdd: Array, limits: Array, rates: Array, enough: Rates
) -> Array:
    used = np.empty((3, times.size - 1, q.shape[1]))
    for i in range(times.size - 1):
        scale, duration = min(limits[i, SCALE], limits[i + 1, SCALE]), times[i + 1] - times[i]
        for j in range(q.shape[1]):
            start, end = (q[i, j], qd[i, j], qdd[i, j]), (q[i + 1, j], qd[i + 1, j], qdd[i + 1, j])
            most = scale * rates[0, j], scale * rates[1, j], scale * rates[2, j]
            high = enough[0] * most[0], enough[1] * most[1], enough[2] * most[2]
            speed, acceleration, jerk = rate_bounds(start, end, duration, high)
            used[0, i, j], used[1, i, j] = speed / most[0], acceleration / most[1]
            used[2, i, j] = jerk / most[2]
    return used


def joint_rates(arm: Arm) -> Array:
    """3 x n: the velocity, acceleration and jerk limits."""
    return _stacked_rates(arm.limits)


@lru_cache(maxsize=8)
def _stacked_rates(limits: Limits) -> Array:
    return frozen([limits.velocity, limits.acceleration, limits.jerk])


def limits_tool(limits: Array) -> bool:
    """Whether a move's limits, or any row of them, bound the tip's speed or acceleration."""
    if limits.ndim == 1:
        return bool(min(limits.tolist()[SPEED:]) < math.inf)
    return bool(np.count_nonzero(limits[:, SPEED:] < math.inf))


def limits_effort(arm: Arm) -> bool:
    return bool(min(internals_of(arm).efforts.limit.tolist()) < math.inf)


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
