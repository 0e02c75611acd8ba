"""Lookahead: the path speed that curvature, limits and singularities allow, here and ahead.

The joints' path is integrated over the braking distance by Heun's method. At a distance d, a joint
whose path has the curvature c allows v^2 <= acceleration / c + 2 braking d.
"""

from __future__ import annotations

import math
from typing import NamedTuple

from robokin_ros.core.arrays import Array
from robokin_ros.core.compiler.jit import kernel
from robokin_ros.core.kinematics.levenberg_marquardt import Workspace
from robokin_ros.core.motion.servo.differential_ik import Model, linearise, solve
from robokin_ros.core.motion.servo.limit_table import (
    ACCELERATION,
    LOWER,
    NO_JOINT,
    SPEED,
    UNIT,
    UPPER,
    Cause,
)
from robokin_ros.core.motion.servo.velocity_scaling import CREEP, SpeedLimit, lowered, rate_to_close

_PROBE = 1e-5  # rad: the step of finite differences along the heading
# The braking distance is walked in this many strides, if it is longer than this (rad).
_STRIDES, _NEAR = 6, 0.05
# The transmission ratio is the tip's speed for each unit of the joints'. The arm goes no nearer to
# a singularity than the least, and one is named as the cause of a low speed below the poor.
_LEAST_TRANSMISSION, _POOR_TRANSMISSION = 0.01, 0.1
_CROSSING_SPEED = 0.05  # rad/s: always allowed through a curve or a harmless singularity
_CURVATURE_FRACTION = 0.3  # of the acceleration limits
# The fractions of the braking that are counted on, since the heading turns on the way.
_BRAKING_IN_A_CURVE, _BRAKING_TO_A_SINGULARITY = 0.7, 0.6


class Outlook(NamedTuple):
    """How things stand where the arm is."""

    wish: float  # the speed that is wanted along the heading
    transmission: float
    speed: float  # as `solve` gives them
    manipulability: float
    braking: float  # as `braking_along` gives them
    delay: float
    left: float  # rad that remain to the goal


@kernel
def speed_limit_ahead(
    model: Model, qd: Array, here: Outlook, work: Workspace, probe: Workspace
) -> SpeedLimit:
    """Along the heading in `work`, for joints that move at `qd`."""
    limits, heading, q, ahead = model.limits, work.step, probe.trial, probe.step
    before, moving = heading.copy(), 0.0
    for j in range(q.size):
        q[j] = work.trial[j]
        moving += qd[j] * heading[j] / limits[UNIT, j] ** 2
    moving, braking = max(moving, 0.0), _BRAKING_IN_A_CURVE * here.braking
    horizon = min(moving * (here.delay + 0.5 * moving / braking), here.left)
    limit = SpeedLimit(here.wish, Cause.NONE, NO_JOINT)
    for k in range(1 + _STRIDES if horizon > _NEAR else 1):
        stride = horizon / _STRIDES if k else _PROBE
        for j in range(q.size):
            q[j] += stride * before[j]
        linearise(model, q, probe)
        speed, manipulability = solve(model, probe)
        if k == 0:
            limit = _for_singularity(here, speed, manipulability, limit)
            limit = _for_velocity(limits, heading, ahead, moving * here.delay, limit)
        gap = max((k - 1) * stride - moving * here.delay, 0.0)
        limit = _for_curvature(limits, before, ahead, stride, 2.0 * braking * gap, limit)
        for j in range(q.size):  # Heun's correction keeps the walk on the path
            q[j] += 0.5 * stride * (ahead[j] - before[j])
            before[j] = ahead[j]
        if k:
            limit = _for_position(limits, q, ahead, k * stride, here, limit)
    if limit.cause != Cause.NONE and here.transmission < _POOR_TRANSMISSION:
        return SpeedLimit(limit.speed, Cause.SINGULARITY, NO_JOINT)
    return limit


@kernel
def _for_singularity(
    here: Outlook, speed: float, manipulability: float, limit: SpeedLimit
) -> SpeedLimit:
    """Slow down towards any singularity, and stop short of one that takes the wanted direction."""
    shrinkage = 1.0 - manipulability / here.manipulability
    if shrinkage > 1e-3 * _PROBE:
        braking = _BRAKING_TO_A_SINGULARITY * here.braking
        allowed = _CROSSING_SPEED + rate_to_close(_PROBE / shrinkage, braking, here.delay)
        limit = lowered(limit, allowed, Cause.ACCELERATION, NO_JOINT)
        if speed > here.speed:
            loss = here.transmission * (speed - here.speed) / speed
            distance = _PROBE * (here.transmission - _LEAST_TRANSMISSION) / loss
            allowed = rate_to_close(distance, here.braking, here.delay)
            if allowed < limit.speed:
                limit = SpeedLimit(allowed if allowed > CREEP else 0.0, Cause.SINGULARITY, NO_JOINT)
    return limit


@kernel
def _for_velocity(
    limits: Array, heading: Array, ahead: Array, lead: float, limit: SpeedLimit
) -> SpeedLimit:
    """Keep to the velocity limits with the heading as it will be after `lead` (rad)."""
    for j in range(heading.size):
        rate = abs(heading[j]) + min(lead / _PROBE * (abs(ahead[j]) - abs(heading[j])), 1.0)
        if limit.speed * rate > limits[SPEED, j]:
            limit = SpeedLimit(limits[SPEED, j] / rate, Cause.VELOCITY, j)
    return limit


@kernel
def _for_curvature(
    limits: Array, before: Array, after: Array, stride: float, shed: float, limit: SpeedLimit
) -> SpeedLimit:
    """Slow down for the curve between two headings. Braking can `shed` this much speed squared."""
    for j in range(before.size):
        curvature = abs(after[j] - before[j]) / stride + 1e-12
        allowed = math.sqrt(_CURVATURE_FRACTION * limits[ACCELERATION, j] / curvature + shed)
        limit = lowered(limit, max(allowed, _CROSSING_SPEED), Cause.ACCELERATION, j)
    return limit


@kernel
def _for_position(
    limits: Array, q: Array, heading: Array, walked: float, here: Outlook, limit: SpeedLimit
) -> SpeedLimit:
    """Slow down for a position limit that the path will have turned towards, after `walked`."""
    for j in range(q.size):
        gap = limits[UPPER, j] - q[j] if heading[j] > 0.0 else q[j] - limits[LOWER, j]
        if 0.0 < gap < 1e3 * abs(heading[j]):
            allowed = rate_to_close(walked + gap / abs(heading[j]), here.braking, here.delay)
            limit = lowered(limit, allowed, Cause.POSITION, j)
    return limit
