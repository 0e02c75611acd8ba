"""Keeping as few of a timed path's points as its accuracy and its limits allow."""

from __future__ import annotations

import numpy as np

from robokin_ros.core.arm import Arm
from robokin_ros.core.arrays import Array, Indices
from robokin_ros.core.compiler.jit import kernel
from robokin_ros.core.motion.paths.path_ik import levers
from robokin_ros.core.motion.timing.timed_path import Timed
from robokin_ros.core.motion.timing.utilisation import (
    SCALE,
    SPEED,
    joint_rates,
    limits_effort,
    point_loads,
)
from robokin_ros.core.motion.trajectory.curve import Curve, refined
from robokin_ros.core.motion.trajectory.quintic import extremes, hermite, state_at

_POSITION_ERROR = 5e-5  # m
_SPEED_ERROR = 0.003  # of the tip's speed limit
_ACCELERATION_ERROR = 0.01  # of the acceleration, where the tip's or an effort limit is near
_NEAR = 0.8
_CHECKS_PER_SEGMENT = 12


def thinned(arm: Arm, result: Timed, jerk_limited: bool) -> Curve:
    """The points of the motion that are needed to draw it."""
    motion, loads = result.motion, result.loads
    lever, start = levers(arm, motion.values), motion.values[0]
    bounds = np.vstack(
        [np.minimum(arm.limits.lower, start), np.maximum(arm.limits.upper, start), joint_rates(arm)]
    )
    if not jerk_limited:
        bounds[-1] = np.inf
    speeds, accelerations = np.abs(motion.slopes) @ lever, np.abs(motion.bends) @ lever
    near = np.maximum(loads.tool_acceleration, loads.effort.max(axis=1)) > _NEAR
    slack = np.empty((len(speeds), 4))
    slack[:, 0], slack[:, 3] = _POSITION_ERROR, result.limits[:, SCALE]
    slack[:, 1] = np.where(loads.tool_speed > _NEAR, _SPEED_ERROR * speeds, np.inf)
    slack[:, 2] = np.where(near, _ACCELERATION_ERROR * accelerations, np.inf)
    checks_points = limits_effort(arm) or result.limits[:, SPEED:].min() < np.inf
    for shrink in (0.25, 0.1, 0.0, 0.0):
        kept = _needed_points(*motion, bounds, lever, slack)
        thin = Curve(*(np.take(points, kept, axis=0) for points in motion))
        if not checks_points:
            break
        over = _near_overloads(arm, result, thin, kept)
        if not over.size:
            break
        slack[over, 1] = shrink * np.minimum(slack[over, 1], _SPEED_ERROR * speeds[over])
        slack[over, 2] = shrink * np.minimum(
            slack[over, 2], _ACCELERATION_ERROR * accelerations[over]
        )
    return thin


def _near_overloads(arm: Arm, result: Timed, thin: Curve, kept: Indices) -> Indices:
    """The points beside which `thin` passes a limit that involves all the joints at once."""
    times = refined(thin.knots, np.maximum(np.diff(kept) / 2, _CHECKS_PER_SEGMENT))
    before = result.motion.knots[1:-1].searchsorted(times, side="right")
    limits = np.maximum(result.limits[before], result.limits[before + 1])
    speed, acceleration, effort = point_loads(arm, *thin.at(times), limits)
    over = before[np.maximum(np.maximum(speed, acceleration), effort.max(axis=1)) > 1.0]
    return np.append(over, over + 1)


@kernel
def _spans(
    motion: Curve, a: int, b: int, bounds: Array, lever: Array, slack: Array, stray: Array
) -> bool:
    """Whether one quintic from point a to point b stays near those between, and within bounds."""
    times, q, qd, qdd = motion
    duration, scale = times[b] - times[a], 1.0
    for i in range(a, b + 1):
        stray[i, 0] = stray[i, 1] = stray[i, 2] = 0.0
        scale = min(scale, slack[i, 3])
    for j in range(q.shape[1]):
        p = hermite((q[a, j], qd[a, j], qdd[a, j]), (q[b, j], qd[b, j], qdd[b, j]), duration)
        for i in range(a + 1, b):
            position, velocity, acceleration = state_at(p, times[i] - times[a])
            stray[i, 0] += lever[j] * abs(position - q[i, j])
            stray[i, 1] += lever[j] * abs(velocity - qd[i, j])
            stray[i, 2] += lever[j] * abs(acceleration - qdd[i, j])
            if stray[i, 0] > slack[i, 0] or stray[i, 1] > slack[i, 1] or stray[i, 2] > slack[i, 2]:
                return False
        peaks = extremes(p, duration)
        if peaks[0] < bounds[0, j] - 1e-10 or peaks[1] > bounds[1, j] + 1e-10:
            return False
        for k in range(2, 5):
            if peaks[k] > scale * bounds[k, j]:
                return False
    return True


@kernel
def _needed_points(
    times: Array, q: Array, qd: Array, qdd: Array, bounds: Array, lever: Array, slack: Array
) -> Indices:
    """From each kept point, reach as far as possible: by doubling, and then by halving."""
    motion, last = Curve(times, q, qd, qdd), times.size - 1
    kept, stray = np.zeros(times.size, np.int64), np.empty((times.size, 3))
    count = 1
    while kept[count - 1] < last:
        start = kept[count - 1]
        good, bad = start + 1, last + 1
        while bad - good > 1:
            trial = min(2 * good - start, last) if bad > last else (good + bad) // 2
            if _spans(motion, start, trial, bounds, lever, slack, stray):
                good = trial
            else:
                bad = trial
        kept[count] = good
        count += 1
    return kept[:count]
