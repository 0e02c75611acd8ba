"""Differential IK by damped least squares (Wampler, 1986; Nakamura and Hanafusa, 1986).

The joint velocities for a twist v are qd = W J^T (J W J^T + damping I)^-1 v. A redundant arm's
weights W keep its joints from their limits. `resolved_rate` drives the servo with this.
"""

from __future__ import annotations

import math
from typing import NamedTuple

from robokin_ros.core.arrays import Array
from robokin_ros.core.compiler.jit import kernel
from robokin_ros.core.kinematics.damped_least_squares import damped_step, task_jacobian
from robokin_ros.core.kinematics.levenberg_marquardt import Workspace
from robokin_ros.core.motion.paths.path_ik import limit_avoidance_weights
from robokin_ros.core.motion.servo.limit_table import LOWER, UNIT, UPPER
from robokin_ros.core.motion.servo.velocity_scaling import normalise
from robokin_ros.core.spatial.vectors import Frame, cross

_DAMPING = 1e-9  # only against a singular matrix: it is `lookahead` that slows the arm
_TURN_WEIGHT = 3e-3  # where an arm lacks directions, so that the position comes first


class Model(NamedTuple):
    """An arm with a task, as the servo's kernels take them."""

    path: Array  # the body table from the base to the tip
    ranges: Array  # the IK solver's
    limits: Array  # the limit table
    task: int
    length: float  # m: the arm's size, which is the unit of lengths
    redundancy: int  # the joints that the task leaves over
    deficiency: int  # the directions of the task that the arm lacks in every posture


@kernel
def turn_weight(model: Model) -> float:
    return _TURN_WEIGHT if model.deficiency else 1.0


@kernel
def linearise(model: Model, q: Array, work: Workspace) -> Frame:
    jacobian = work.jacobian
    tip = task_jacobian(model.path, q, model.task, model.length, jacobian)
    for i in range(3, 6):
        for j in range(q.size):
            jacobian[i, j] *= turn_weight(model)
    return tip


@kernel
def solve(model: Model, work: Workspace) -> tuple[float, float]:
    """Put the heading in `work.step`. Gives the speed along it, and the manipulability."""
    (jacobian, error, weights, step, scratch, q), limits = work, model.limits
    for j in range(q.size):
        weights[j] = limits[UNIT, j] ** 2 if limits[LOWER, j] < limits[UPPER, j] else 0.0
    damped_step(jacobian, weights, error, _DAMPING, scratch, step)
    determinant = 1.0
    for i in range(6):
        determinant /= scratch[i, i]
    if model.redundancy:
        limit_avoidance_weights(model.ranges, q, step, weights)
        damped_step(jacobian, weights, error, _DAMPING, scratch, step)
    return normalise(limits, step), math.sqrt(determinant)


@kernel
def achieved(model: Model, work: Workspace) -> float:
    """The size of the twist that the heading gives."""
    jacobian, heading, total = work.jacobian, work.step, 0.0
    for i in range(6):
        rate = 0.0
        for j in range(heading.size):
            rate += jacobian[i, j] * heading[j]
        total += (rate if i < 3 else rate / turn_weight(model)) ** 2
    return math.sqrt(total)


@kernel
def curvature_accelerations(
    model: Model, in_tool: bool, state: Array, period: float, work: Workspace, probe: Workspace
) -> None:
    """Put -J^+ (dJ/dt) qd in `probe.step`: the accelerations that leave the twist as it is."""
    qd, ahead, error = probe.step, probe.trial, probe.error
    here, there = work.jacobian, probe.jacobian
    for j in range(qd.size):
        qd[j] = state[1, j] + period * state[2, j]
        ahead[j] = work.trial[j] + period * qd[j]
    linearise(model, ahead, probe)
    twist = work.error
    for i in range(6):
        twist[i] = error[i] = 0.0
        for j in range(qd.size):
            twist[i] += here[i, j] * qd[j]
            error[i] += (here[i, j] - there[i, j]) * qd[j] / period
            here[i, j] = 0.5 * (here[i, j] + there[i, j])
    if in_tool:  # the linear part turns with the tool
        swing = cross((twist[3], twist[4], twist[5]), (twist[0], twist[1], twist[2]))
        for i in range(3):
            error[i] += swing[i] / turn_weight(model)
    damped_step(here, work.weights, error, _DAMPING, work.scratch, probe.step)
