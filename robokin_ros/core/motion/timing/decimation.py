"""Decimation: keeping as few of a timed path's points as its accuracy and its limits allow."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from robokin_ros.core.arrays import Array, Indices
from robokin_ros.core.compiler.jit import inlined, kernel
from robokin_ros.core.motion.paths.path_ik import motion_bounds
from robokin_ros.core.motion.timing.timed_path import TimedPath
from robokin_ros.core.motion.timing.utilisation import SCALE, joint_rates, point_utilisation
from robokin_ros.core.motion.trajectory.curve import Curve, refined
from robokin_ros.core.motion.trajectory.quintic import (
    State,
    hermite,
    rate_bounds,
    state_at,
    stays_between,
    value,
)
from robokin_ros.core.motion.validation import position_range

_POSITION_ERROR = 5e-5  # m
_SPEED_ERROR = 0.003  # of the tip's speed limit
_ACCELERATION_ERROR = 0.01  # of the acceleration, where the tip's or an effort limit is near
_NEAR = 0.8  # the utilisation from which those errors could matter
# Where the result passes such a limit all the same, they shrink by these, to keep more points.
_TIGHTENINGS = (0.25, 0.1, 0.0, 0.0)
_CHECKS_PER_SEGMENT = 12
_PRECISION = 16  # the search for a segment's end stops within one part in so many of its length
_ROUNDING = 1e-10  # rad or m past a position limit, well inside what validation allows


class _Rules(NamedTuple):
    bounds: Array  # 5 x n, in the order of `extremes`
    scales: Array  # N: the fraction of the last three that each point may use
    motion_bounds: Array
    allowed: Array  # N x 3: the tip's errors of position, speed and acceleration


def decimate(timed: TimedPath) -> Curve:
    """The points of the motion that are needed to draw it."""
    arm, motion, used = timed.arm, timed.motion, timed.used
    reach = motion_bounds(arm, motion.values)
    lower, upper = position_range(arm, motion.values[0])
    bounds = np.concatenate([[lower - _ROUNDING, upper + _ROUNDING], joint_rates(arm)])
    if not timed.jerk_limited:
        bounds[-1] = np.inf
    allowed = np.full((motion.knots.size, 3), np.inf)
    allowed[:, 0] = _POSITION_ERROR
    rules = _Rules(bounds, timed.limits[:, SCALE].copy(), reach, allowed)
    if used is None:
        return _only(motion, _needed_points(motion, rules))
    of_speed = _SPEED_ERROR * (np.abs(motion.d1) @ reach)
    of_acceleration = _ACCELERATION_ERROR * (np.abs(motion.d2) @ reach)
    allowed[:, 1] = np.where(used.tool_speed > _NEAR, of_speed, np.inf)
    allowed[:, 2] = np.where(used.force > _NEAR, of_acceleration, np.inf)
    for shrink in _TIGHTENINGS:
        kept = _needed_points(motion, rules)
        sparse = _only(motion, kept)
        if not (over := _near_violations(timed, sparse, kept)).size:
            break
        allowed[over, 1] = shrink * np.minimum(allowed[over, 1], of_speed[over])
        allowed[over, 2] = shrink * np.minimum(allowed[over, 2], of_acceleration[over])
    return sparse


def _only(motion: Curve, kept: Indices) -> Curve:
    return Curve(*[points.take(kept, axis=0) for points in motion])


def _near_violations(timed: TimedPath, sparse: Curve, kept: Indices) -> Indices:
    """The points beside which `sparse` passes a limit that involves all the joints at once."""
    times = refined(sparse.knots, np.maximum(0.5 * (kept[1:] - kept[:-1]), _CHECKS_PER_SEGMENT))
    before = timed.motion.knots[1:-1].searchsorted(times, side="right")
    limits = np.maximum(timed.limits[:-1], timed.limits[1:]).take(before, axis=0)
    used = point_utilisation(timed.arm, *sparse.at(times), limits, timed.with_efforts)
    over = before[np.maximum(used.tool_speed, used.force) > 1.0]
    return np.concatenate([over, over + 1])


@inlined
def _state(motion: Curve, i: int, j: int) -> State:
    return motion.values[i, j], motion.d1[i, j], motion.d2[i, j]


@inlined
def _stays_near(motion: Curve, a: int, b: int, rules: _Rules, stray: Array) -> bool:
    """Whether one quintic from point a to point b stays near the points between."""
    (times, q, qd, qdd), reach, allowed = motion, rules.motion_bounds, rules.allowed
    rates_matter = False
    for i in range(a + 1, b):
        stray[i, 0] = stray[i, 1] = stray[i, 2] = 0.0
        rates_matter |= min(allowed[i, 1], allowed[i, 2]) < math.inf
    for j in range(q.shape[1]):
        p = hermite(_state(motion, a, j), _state(motion, b, j), times[b] - times[a])
        for i in range(a + 1, b):
            stray[i, 0] += reach[j] * abs(value(p, times[i] - times[a]) - q[i, j])
            if stray[i, 0] > allowed[i, 0]:
                return False
            if rates_matter:
                _, velocity, acceleration = state_at(p, times[i] - times[a])
                stray[i, 1] += reach[j] * abs(velocity - qd[i, j])
                stray[i, 2] += reach[j] * abs(acceleration - qdd[i, j])
                if stray[i, 1] > allowed[i, 1] or stray[i, 2] > allowed[i, 2]:
                    return False
    return True


@inlined
def _stays_within(motion: Curve, a: int, b: int, rules: _Rules) -> bool:
    """Whether that quintic keeps to the joints' limits."""
    duration, bounds, scale = motion.knots[b] - motion.knots[a], rules.bounds, 1.0
    for i in range(a, b + 1):
        scale = min(scale, rules.scales[i])
    for j in range(bounds.shape[1]):
        start, end = _state(motion, a, j), _state(motion, b, j)
        most = scale * bounds[2, j], scale * bounds[3, j], scale * bounds[4, j]
        speed, acceleration, jerk = rate_bounds(start, end, duration, most)
        if speed > most[0] or acceleration > most[1] or jerk > most[2]:
            return False
        if not stays_between(start, end, duration, bounds[0, j], bounds[1, j]):
            return False
    return True


@kernel
def _needed_points(motion: Curve, rules: _Rules) -> Indices:
    """From each kept point, reach as far as possible: by doubling, and then by halving."""
    last, count, stride = motion.knots.size - 1, 1, 2
    kept, stray = np.zeros(last + 1, np.int64), np.empty((last + 1, 3))
    while kept[count - 1] < last:
        a = kept[count - 1]
        good, bad, b = a + 1, last + 1, min(a + stride, last)
        while bad - good > 1 + ((good - a) // _PRECISION if bad <= last else 0):
            fits = _stays_near(motion, a, b, rules, stray) and _stays_within(motion, a, b, rules)
            good, bad = (b, bad) if fits else (good, b)
            b = min(2 * good - a, last) if bad > last else (good + bad) // 2
        stride = max((good - a) // 2, 2)  # the next segment is likely to be about as long
        kept[count] = good
        count += 1
    return kept[:count]
