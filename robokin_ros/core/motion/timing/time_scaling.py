"""The ramp, cubic and quintic profiles as timing laws: s from 0 to 1 against time.

The controller's quintics cannot draw a step in acceleration, so each step takes one tick.
"""

from __future__ import annotations

import math

import numpy as np

from robokin_ros.core.arm import Arm
from robokin_ros.core.arrays import Array
from robokin_ros.core.motion.paths.blending import Path
from robokin_ros.core.motion.timing.constraints import constraints_along
from robokin_ros.core.motion.timing.s_curve import TICK, s_curve
from robokin_ros.core.motion.timing.time_optimal import check_steps
from robokin_ros.core.motion.timing.timed_path import Timed, timed, within_limits
from robokin_ros.core.motion.timing.toppra import HIGH, LOW, A
from robokin_ros.core.motion.trajectory.curve import Curve, refined

_SHORTEST = 4 * TICK


def profile_law(profile: str, by_speed: float, by_acceleration: float, by_jerk: float) -> Curve:
    """The quickest law of a profile, given the distance divided by each of the three limits."""
    if profile == "ramp":
        return s_curve(np.zeros(1), np.ones(1), np.array([[by_speed], [by_acceleration], [0.0]]))
    if profile == "cubic":
        return _cubic(max(1.5 * by_speed, math.sqrt(6.0 * by_acceleration)) + 2.0 * TICK)
    by_bend = math.sqrt(10.0 / math.sqrt(3.0) * by_acceleration)
    duration = _whole_ticks(max(1.875 * by_speed, by_bend, (60.0 * by_jerk) ** (1.0 / 3.0)))
    return _law((0.0, duration), (0.0, 1.0), (0.0, 0.0), (0.0, 0.0))


def profiled(arm: Arm, path: Path, profile: str) -> Timed:
    """A path of one piece under a profile, as quick as the limits allow."""
    bounds, jerk_limited = constraints_along(arm, path, jerk_limited=False), profile == "quintic"
    room = np.minimum(bounds.rows[HIGH], -bounds.rows[LOW])
    by_acceleration = float((np.abs(bounds.rows[A]) / room).max())
    law = profile_law(profile, float(bounds.ceiling.min() ** -0.5), by_acceleration, 0.0)
    times = refined(law.knots, np.diff(law.knots) / max(law.knots[-1] / bounds.grid.size / 3, TICK))
    check_steps(times.size, 1.0)
    result = timed(arm, path, Curve(times, *law.at(times)).lasting(times[-1]), jerk_limited)
    # The strictest place on the path may not be where the profile is fastest.
    for _ in range(5):
        quicker = result.duration * result.excess
        if profile == "ramp" or result.excess > 0.995 or quicker < 0.1:
            break
        result = timed(arm, path, result.law.lasting(quicker), jerk_limited)
    return within_limits(arm, path, result, jerk_limited)


def _whole_ticks(seconds: float) -> float:
    return math.ceil(max(seconds, _SHORTEST) / TICK) * TICK


def _cubic(seconds: float) -> Curve:
    """Its acceleration rises to a in a tick, falls evenly to -a, and returns to zero in a tick."""
    duration = _whole_ticks(seconds)
    fall = duration - 2.0 * TICK
    a = 1.0 / (TICK**2 / 3.0 + TICK * fall / 2.0 + fall**2 / 6.0)
    s, v = a * TICK**2 / 6.0, a * TICK / 2.0
    return _law(
        (0.0, TICK, duration - TICK, duration), (0, s, 1 - s, 1), (0, v, v, 0), (0, a, -a, 0)
    )


def _law(times: tuple[float, ...], *states: tuple[float, ...]) -> Curve:
    columns: list[Array] = [np.array(values, dtype=np.float64).reshape(-1, 1) for values in states]
    return Curve(np.array(times), *columns)
