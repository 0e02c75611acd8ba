"""The torques that the measured motion needs, and the push that explains the rest. No ROS."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from robokin_ros.core.arrays import Array
from robokin_ros.execution.measured_arm import MeasuredArm
from robokin_ros.execution.refusals import Code, Refusal

# rad/s or m/s. A measured speed under this is noise, whose sign must not switch friction on.
_STANDSTILL = 1e-4
_NO_TORQUE = 1e-6  # N m or N


class Estimate(NamedTuple):
    """The measured state, and the torques that the model expects for it."""

    q: Array
    qd: Array
    torques: Array


def present_state(robot: MeasuredArm, now: float) -> tuple[Array, Array, Array]:
    """The measured positions and velocities, and the estimated accelerations."""
    q, qd, qdd = robot.joints.state(robot.arm.joint_names, now)
    qd[np.abs(qd) < _STANDSTILL] = 0.0
    return q, qd, qdd


def estimate_torques(robot: MeasuredArm, now: float) -> Estimate:
    q, qd, qdd = present_state(robot, now)
    return Estimate(q, qd, robot.arm.inverse_dynamics(q, qd, qdd))


def external_wrench(robot: MeasuredArm, estimate: Estimate) -> Array:
    """What the surroundings apply at the tip's origin, in the base's axes (N, N m)."""
    names, source = robot.arm.joint_names, robot.joints.source
    measured = robot.joints.efforts(names)
    if missing := [name for name, e in zip(names, measured, strict=True) if not np.isfinite(e)]:
        raise Refusal(Code.NO_EFFORT, f"{source} has no effort for {', '.join(missing)}.")
    if not measured.any() and np.abs(estimate.torques).max() > _NO_TORQUE:
        raise Refusal(
            Code.NO_EFFORT,
            f"Every effort on {source} is exactly zero although the arm needs torque, so the "
            "driver does not measure them.",
        )
    return robot.arm.wrench_from_torques(estimate.q, estimate.torques - measured)
