"""The S-curve: the jerk-limited move from rest to rest, on which all joints start and end together.

Its velocity is a box of width `cruise`, convolved with boxes of widths `ramp` and `rise` (Biagiotti
and Melchiorri, 2012). Over a distance d, the peak speed is d / cruise, the peak acceleration
d / (cruise ramp), and the peak jerk d / (cruise ramp rise). The move lasts the sum of the three.
"""

from __future__ import annotations

import math

import numpy as np

from robokin_ros.core.arrays import Array
from robokin_ros.core.compiler.jit import kernel
from robokin_ros.core.motion.trajectory.curve import Curve
from robokin_ros.core.motion.trajectory.quintic import State

# Phases last whole ticks (s), so that no two points are close enough for rounding to matter.
TICK = 1e-3
# All joints share one shape, which is a straight line in joint space, if it costs no more.
_PRICE_OF_A_LINE = 1.02

Shape = tuple[float, float, float]  # cruise, ramp and rise, in ticks


@kernel
def _whole_ticks(seconds: float) -> float:
    return float(max(np.ceil(seconds / TICK - 1e-9), 1.0))


@kernel
def fastest_shape(by_speed: float, by_acceleration: float, by_jerk: float) -> Shape:
    """The shortest shape, given the distance divided by each of the three limits."""
    rise = min(math.sqrt(by_jerk / by_speed), (0.5 * by_jerk) ** (1.0 / 3.0)) if by_speed else 0.0
    rise = min(rise, by_jerk / by_acceleration) if by_acceleration else 0.0
    # With too little distance to reach full speed, cruise = ramp + rise.
    ramp_if_short = math.sqrt(0.25 * rise * rise + by_acceleration) - 0.5 * rise
    ramp = max(rise, min(by_acceleration / by_speed, ramp_if_short)) if by_speed else 0.0
    rise, ramp = _whole_ticks(rise), _whole_ticks(ramp)
    cruise = max(by_speed, by_acceleration / (ramp * TICK), by_jerk / (ramp * rise * TICK**2))
    return max(_whole_ticks(cruise), ramp + rise), ramp, rise


@kernel
def synchronised_shapes(demands: Array) -> Array:
    """n x 3 shapes of one duration."""
    count = demands.shape[1]
    shapes, longest = np.empty((count, 3)), 0.0
    by_speed = by_acceleration = by_jerk = 0.0
    for j in range(count):
        own = fastest_shape(demands[0, j], demands[1, j], demands[2, j])
        shapes[j, 0], shapes[j, 1], shapes[j, 2] = own
        longest = max(longest, own[0] + own[1] + own[2])
        by_speed, by_jerk = max(by_speed, demands[0, j]), max(by_jerk, demands[2, j])
        by_acceleration = max(by_acceleration, demands[1, j])
    line = fastest_shape(by_speed, by_acceleration, by_jerk)
    for j in range(count):
        if line[0] + line[1] + line[2] <= _PRICE_OF_A_LINE * longest:
            shapes[j, 0], shapes[j, 1], shapes[j, 2] = line
        else:
            shapes[j, 0] = longest - shapes[j, 1] - shapes[j, 2]
    return shapes


@kernel
def _first_half(t: float, cruise: float, ramp: float, rise: float) -> State:
    """The state over a unit distance, up to the middle of the move."""
    jerk = 1.0 / (cruise * ramp * rise)
    if t >= ramp + rise:
        return (t - 0.5 * (ramp + rise)) / cruise, 1.0 / cruise, 0.0
    if t > ramp:
        left = ramp + rise - t
        position = (t - 0.5 * (ramp + rise)) / cruise + jerk * left**3 / 6.0
        return position, 1.0 / cruise - 0.5 * jerk * left**2, jerk * left
    if t > rise:
        steady = t - 0.5 * rise
        return jerk * rise * (0.5 * steady**2 + rise**2 / 24.0), jerk * rise * steady, jerk * rise
    return jerk * t**3 / 6.0, 0.5 * jerk * t**2, jerk * t


@kernel
def s_curve_states(start: Array, goal: Array, shapes: Array, ticks: Array) -> Array:
    """3 x N x n: the positions, velocities and accelerations at N times, given in ticks."""
    states = np.empty((3, ticks.size, start.size))
    for j in range(start.size):
        cruise, ramp, rise = shapes[j, 0], shapes[j, 1], shapes[j, 2]
        distance, total = goal[j] - start[j], cruise + ramp + rise
        for i in range(ticks.size):
            s, sd, sdd = _first_half(min(ticks[i], total - ticks[i]), cruise, ramp, rise)
            if ticks[i] <= 0.5 * total:
                states[0, i, j] = start[j] + distance * s
            else:  # the second half mirrors the first, so the goal is met exactly
                states[0, i, j], sdd = goal[j] - distance * s, -sdd
            states[1, i, j], states[2, i, j] = distance * sd / TICK, distance * sdd / TICK**2
    return states


def s_curve(start: Array, goal: Array, demands: Array) -> Curve:
    """The quickest move. `demands` is 3 x n: each distance over its joint's three limits.

    There is a point wherever a joint's jerk switches, so the quintics between are exact.
    """
    shapes = synchronised_shapes(demands)
    switches = set()
    for cruise, ramp, rise in shapes[demands[0] > 0.0].tolist():
        for offset in (0.0, cruise):
            switches |= {offset, offset + rise, offset + ramp, offset + ramp + rise}
    ticks = np.array(sorted(switches))
    return Curve(ticks * TICK, *s_curve_states(start, goal, shapes, ticks))
