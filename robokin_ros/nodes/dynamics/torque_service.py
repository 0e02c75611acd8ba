"""The answers of robokin/inverse_dynamics."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from robokin_ros import Arm
from robokin_ros.core.arrays import Array
from robokin_ros.core.errors import InputError
from robokin_ros.execution.measured_arm import MeasuredArm, joint_columns, rows_of
from robokin_ros.nodes.dynamics.estimates import present_state
from robokin_ros.ros.conversions import (
    flat,
    nanoseconds_of,
    read_wrench,
    time_message,
    wrench_message,
)


class _States(NamedTuple):
    """N x n arrays for the whole arm, and the columns that the request is about."""

    columns: list[int]
    q: Array
    qd: Array
    qdd: Array
    stamp: int | None  # of the measurement, if one was used (ns)
    what: str
    weights: Array | None = None  # each row's share of the time


def answer_torques(robot: MeasuredArm, request: Any, reply: Any, now: float) -> None:
    arm = robot.arm
    states = _requested_states(robot, request, now)
    motion, columns = (states.q, states.qd, states.qdd), states.columns
    push = read_wrench(request.wrench)
    wrench = push if push.any() else None
    torques = arm.inverse_dynamics(*motion, not request.ignore_friction, wrench)[:, columns]
    if not (np.abs(torques) < 1e150).all():  # so that their squares are finite too
        raise InputError("The request's values are too large: the torques overflow.")
    reply.joint_names = [arm.joint_names[column] for column in columns]
    reply.torques = flat(torques)
    reply.peak = flat(np.abs(torques).max(axis=0))
    reply.rms = flat(np.sqrt(np.average(torques**2, axis=0, weights=states.weights)))
    reply.measured = states.stamp is not None
    reply.stamp = time_message(states.stamp or 0)
    reply.positions, reply.velocities, reply.accelerations = (flat(m[:, columns]) for m in motion)
    if request.with_mass_matrices:
        reply.mass_matrices = flat(arm.mass_matrix(states.q)[:, columns][:, :, columns])
    if request.with_reactions:
        reactions = arm.joint_reactions(*motion, wrench)
        reply.reaction_joints = list(reactions)
        rows = np.stack(list(reactions.values()), axis=1).reshape(-1, 6)
        reply.reactions = [wrench_message(row) for row in rows]
    reply.links_without_inertia = arm.links_without_inertia
    reply.payload_mass = arm.payload.mass if arm.payload else 0.0
    load = f", carrying {reply.payload_mass:g} kg" if arm.payload else ""
    reply.message = f"The torques for {states.what}{load}.{massless_note(arm)}"


def _requested_states(robot: MeasuredArm, request: Any, now: float) -> _States:
    arrays = (request.positions, request.velocities, request.accelerations)
    given = any(map(len, arrays))
    if request.trajectory.points or request.trajectory.joint_names:
        if given or request.joint_names:
            raise InputError("Give either a trajectory or joint arrays, not both.")
        return _trajectory_states(robot, request.trajectory, now)
    if given:
        return _given_states(robot, request.joint_names, arrays, now)
    columns, names = joint_columns(robot.arm, request.joint_names), robot.arm.joint_names
    q, qd, qdd = present_state(robot, now)
    what = "the measured state, with accelerations estimated from the joint states"
    return _States(columns, q[None], qd[None], qdd[None], robot.joints.stamp(names), what)


def _given_states(
    robot: MeasuredArm, names: Sequence[str], arrays: Sequence[Sequence[float]], now: float
) -> _States:
    positions, velocities, accelerations = arrays
    columns = joint_columns(robot.arm, names)
    q, stamp = robot.complete(names, positions, now)
    qd, qdd = np.zeros_like(q), np.zeros_like(q)
    for quantity, values, rates in (
        ("velocity", velocities, qd),
        ("acceleration", accelerations, qdd),
    ):
        if not len(values):
            continue
        rows = rows_of(quantity, values, names or robot.arm.joint_names)
        if len(rows) != len(q):
            raise InputError(f"There are {len(rows)} {quantity} rows for {len(q)} of positions.")
        rates[:, columns] = rows
    what = "the given state" if len(q) == 1 else f"{len(q)} given states"
    if stamp is not None:
        what += ", with measured positions for those not given"
    return _States(columns, q, qd, qdd, stamp, what)


def _trajectory_states(robot: MeasuredArm, trajectory: Any, now: float) -> _States:
    points = trajectory.points
    if not points:
        raise InputError("The trajectory has no points.")
    width = len(joint_columns(robot.arm, trajectory.joint_names))
    arrays = []
    for field in ("positions", "velocities", "accelerations"):
        # Taking absent rates as zero would give only the torques that hold the arm still.
        for index, point in enumerate(points):
            if (count := len(getattr(point, field))) != width:
                raise InputError(f"Point {index} has {count} {field} for {width} joints.")
        arrays.append([value for point in points for value in getattr(point, field)])
    steps = np.diff([float(nanoseconds_of(point.time_from_start)) for point in points])
    if (steps <= 0).any():
        raise InputError(f"Point {np.argmax(steps <= 0) + 1} is not later than the one before it.")
    states = _given_states(robot, trajectory.joint_names, arrays, now)
    if len(points) == 1:
        return states
    return states._replace(weights=np.r_[steps, 0.0] + np.r_[0.0, steps])  # the trapezoid rule


def massless_note(arm: Arm) -> str:
    links = ", ".join(arm.links_without_inertia)
    return f" These links have no inertial, and count as massless: {links}." if links else ""
