"""Decimation: keeping as few of a timed path's points as its accuracy and its limits allow."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from robokin_ros.core.arrays import Array, Indices
from robokin_ros.core.compiler.jit import kernel
from robokin_ros.core.motion.paths.path_ik import motion_bounds
from robokin_ros.core.motion.timing.timed_path import TimedPath
from robokin_ros.core.motion.timing.utilisation import (
    SCALE,
    joint_rates,
    limits_effort,
    limits_tool,
    point_utilisation,
)
from robokin_ros.core.motion.trajectory.curve import Curve, refined
from robokin_ros.core.motion.trajectory.quintic import extremes, hermite, state_at
from robokin_ros.core.motion.validation import position_range

_POSITION_ERROR = 5e-5  # m
_SPEED_ERROR = 0.003  # of the tip's speed limit
_ACCELERATION_ERROR = 0.01  # of the acceleration, where the tip's or an effort limit is near
_NEAR = 0.8  # the utilisation from which those errors could matter
# Where the result passes such a limit all the same, they shrink by these, to keep more points.
_TIGHTENINGS = (0.25, 0.1, 0.0, 0.0)
_CHECKS_PER_SEGMENT = 12


class _Rules(NamedTuple):
    bounds: Array  # 5 x n, in the order of `extremes`
    scales: Array  # N: the fraction of the last three that each point may use
    motion_bounds: Array
    allowed: Array  # N x 3: the tip's errors of position, speed and acceleration


def decimate(timed: TimedPath) -> Curve:
    """The points of the motion that are needed to draw it."""
    arm, motion, used = timed.arm, timed.motion, timed.used
    reach = motion_bounds(arm, motion.values)
    bounds = np.vstack([*position_range(arm, motion.values[0]), joint_rates(arm)])
    if not timed.jerk_limited:
        bounds[-1] = np.inf
    of_speed = _SPEED_ERROR * (np.abs(motion.d1) @ reach)
    of_acceleration = _ACCELERATION_ERROR * (np.abs(motion.d2) @ reach)
    near = np.maximum(used.tool_acceleration, used.effort.max(axis=1)) > _NEAR
    allowed = np.full((len(near), 3), _POSITION_ERROR)
    allowed[:, 1] = np.where(used.tool_speed > _NEAR, of_speed, np.inf)
    allowed[:, 2] = np.where(near, of_acceleration, np.inf)
    rules = _Rules(bounds, timed.limits[:, SCALE].copy(), reach, allowed)
    has_coupled_limits = limits_effort(arm) or limits_tool(timed.limits)
    for shrink in _TIGHTENINGS:
        kept = _needed_points(motion, rules)
        sparse = Curve(*(np.take(points, kept, axis=0) for points in motion))
        if not has_coupled_limits or not (over := _near_violations(timed, sparse, kept)).size:
            break
        allowed[over, 1] = shrink * np.minimum(allowed[over, 1], of_speed[over])
        allowed[over, 2] = shrink * np.minimum(allowed[over, 2], of_acceleration[over])
    return sparse


def _near_violations(timed: TimedPath, sparse: Curve, kept: Indices) -> Indices:
    """The points beside which `sparse` passes a limit that involves all the joints at once."""
    times = refined(sparse.knots, np.maximum(np.diff(kept) / 2, _CHECKS_PER_SEGMENT))
    before = timed.motion.knots[1:-1].searchsorted(times, side="right")
    limits = np.maximum(timed.limits[before], timed.limits[before + 1])
    speed, acceleration, effort = point_utilisation(timed.arm, *sparse.at(times), limits)
    over = before[np.maximum(np.maximum(speed, acceleration), effort.max(axis=1)) > 1.0]
    return np.append(over, over + 1)


@kernel
def _spans(motion: Curve, a: int, b: int, rules: _Rules, stray: Array) -> bool:
    """Whether one quintic from point a to point b stays near those between, and within bounds."""
    (times, q, qd, qdd), (bounds, scales, reach, slack) = motion, rules
    duration, scale = times[b] - times[a], 1.0
    for i in range(a, b + 1):
        stray[i, 0] = stray[i, 1] = stray[i, 2] = 0.0
        scale = min(scale, scales[i])
    for j in range(q.shape[1]):
        p = hermite((q[a, j], qd[a, j], qdd[a, j]), (q[b, j], qd[b, j], qdd[b, j]), duration)
        for i in range(a + 1, b):
            position, velocity, acceleration = state_at(p, times[i] - times[a])
            stray[i, 0] += reach[j] * abs(position - q[i, j])
            stray[i, 1] += reach[j] * abs(velocity - qd[i, j])
            stray[i, 2] += reach[j] * abs(acceleration - qdd[i, j])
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
def _needed_points(motion: Curve, rules: _Rules) -> Indices:
    """From each kept point, reach as far as possible: by doubling, and then by halving."""
    last, count = motion.knots.size - 1, 1
    kept, stray = np.zeros(last + 1, np.int64), np.empty((last + 1, 3))
    while kept[count - 1] < last:
        start = kept[count - 1]
        good, bad = start + 1, last + 1
        while bad - good > 1:
            trial = min(2 * good - start, last) if bad > last else (good + bad) // 2
            fits = _spans(motion, start, trial, rules, stray)
            good, bad = (trial, bad) if fits else (good, trial)
        kept[count] = good
        count += 1
    return kept[:count]
