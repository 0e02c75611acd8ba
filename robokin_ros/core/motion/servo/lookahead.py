"""The pace that the joints' path allows: for its bends, and for singularities, near and ahead."""

from __future__ import annotations

import math
from typing import NamedTuple

from robokin_ros.core.arrays import Array
from robokin_ros.core.compiler.jit import kernel
from robokin_ros.core.kinematics.levenberg_marquardt import Workspace
from robokin_ros.core.motion.servo.limit_table import (
    ACCELERATION,
    BY_ACCELERATION,
    BY_POSITION,
    BY_SINGULARITY,
    BY_VELOCITY,
    FREE,
    LOWER,
    NO_JOINT,
    SPEED,
    UNIT,
    UPPER,
)
from robokin_ros.core.motion.servo.solving import Setting, linearise, solve
from robokin_ros.core.motion.servo.velocity_scaling import CREEP, Pace, rate_to_close

_PROBE = 1e-5  # rad: the step of finite differences along the heading
# The braking distance is walked in this many strides, if it is longer than this (rad).
_STRIDES, _NEAR = 6, 0.05
# Leverage is the tip's speed for each unit of the joints'. The arm goes no nearer to a singularity
# than the least, and one is named as the cause of a slow pace below the poor.
_LEAST_LEVERAGE, _POOR_LEVERAGE = 0.01, 0.1
_CROSSING_SPEED = 0.05  # rad/s: always allowed through a bend or a harmless singularity
_BEND_SHARE = 0.3  # of the acceleration limits


class Outlook(NamedTuple):
    """How things stand where the arm is."""

    wish: float  # the speed that is wanted along the heading
    leverage: float
    speed: float  # as `solve` gives them
    volume: float
    braking: float  # as `braking_along` gives them
    delay: float


@kernel
def pace_ahead(
    path: Array,
    ranges: Array,
    bounds: Array,
    setting: Setting,
    qd: Array,
    left: float,
    here: Outlook,
    work: Workspace,
    probe: Workspace,
) -> Pace:
    """The pace along the heading in `work`, of which `left` (rad) remains to be gone."""
    heading, q, ahead = work.step, probe.trial, probe.step
    before, moving = heading.copy(), 0.0
    for j in range(q.size):
        q[j] = work.trial[j]
        moving += qd[j] * heading[j] / bounds[UNIT, j] ** 2
    moving, braking = max(moving, 0.0), 0.7 * here.braking
    horizon = min(moving * (here.delay + 0.5 * moving / braking), left)
    pace = here.wish, FREE, NO_JOINT
    for k in range(1 + _STRIDES if horizon > _NEAR else 1):
        stride = horizon / _STRIDES if k else _PROBE
        for j in range(q.size):
            q[j] += stride * before[j]
        linearise(path, setting, q, probe)
        speed, volume = solve(ranges, bounds, setting, probe)
        if k == 0:
            pace = _singular_pace(here, speed, volume)
            pace = _cruising_pace(bounds, heading, ahead, moving * here.delay, pace)
        room = max((k - 1) * stride - moving * here.delay, 0.0)
        pace = _bend_pace(bounds, before, ahead, stride, 2.0 * braking * room, pace)
        for j in range(q.size):  # Heun's correction keeps the walk on the path
            q[j] += 0.5 * stride * (ahead[j] - before[j])
            before[j] = ahead[j]
        if k:
            pace = _limit_pace(bounds, q, ahead, k * stride, here, pace)
    if pace[1] != FREE and here.leverage < _POOR_LEVERAGE:
        return pace[0], BY_SINGULARITY, NO_JOINT
    return pace


@kernel
def _singular_pace(here: Outlook, next_speed: float, next_volume: float) -> Pace:
    """Slow down towards any singularity, and stop short of one that takes the wanted direction."""
    speed, cause, shrinkage = here.wish, FREE, 1.0 - next_volume / here.volume
    if shrinkage > 1e-3 * _PROBE:
        allowed = rate_to_close(_PROBE / shrinkage, 0.6 * here.braking, here.delay)
        if _CROSSING_SPEED + allowed < speed:
            speed, cause = _CROSSING_SPEED + allowed, BY_ACCELERATION
        if next_speed > here.speed:
            loss = here.leverage * (next_speed - here.speed) / next_speed
            distance = _PROBE * (here.leverage - _LEAST_LEVERAGE) / loss
            allowed = rate_to_close(distance, here.braking, here.delay)
            if allowed < speed:
                speed, cause = allowed if allowed > CREEP else 0.0, BY_SINGULARITY
    return speed, cause, NO_JOINT


@kernel
def _cruising_pace(bounds: Array, heading: Array, ahead: Array, lead: float, pace: Pace) -> Pace:
    """Keep to the velocity limits with the heading as it will be after `lead` (rad)."""
    speed, cause, joint = pace
    for j in range(heading.size):
        share = abs(heading[j]) + min(lead / _PROBE * (abs(ahead[j]) - abs(heading[j])), 1.0)
        if speed * share > bounds[SPEED, j]:
            speed, cause, joint = bounds[SPEED, j] / share, BY_VELOCITY, j
    return speed, cause, joint


@kernel
def _bend_pace(
    bounds: Array, before: Array, after: Array, stride: float, shed: float, pace: Pace
) -> Pace:
    """Slow down for the bend between two headings. Braking can `shed` this much speed squared."""
    speed, cause, joint = pace
    for j in range(before.size):
        bend = abs(after[j] - before[j]) / stride + 1e-12
        allowed = math.sqrt(_BEND_SHARE * bounds[ACCELERATION, j] / bend + shed)
        if max(allowed, _CROSSING_SPEED) < speed:
            speed, cause, joint = max(allowed, _CROSSING_SPEED), BY_ACCELERATION, j
    return speed, cause, joint


@kernel
def _limit_pace(
    bounds: Array, q: Array, heading: Array, walked: float, here: Outlook, pace: Pace
) -> Pace:
    """Slow down for a position limit that the path will have turned towards, after `walked`."""
    speed, cause, joint = pace
    for j in range(q.size):
        room = bounds[UPPER, j] - q[j] if heading[j] > 0.0 else q[j] - bounds[LOWER, j]
        if 0.0 < room < 1e3 * abs(heading[j]):
            allowed = rate_to_close(walked + room / abs(heading[j]), here.braking, here.delay)
            if allowed < speed:
                speed, cause, joint = allowed, BY_POSITION, j
    return speed, cause, joint
