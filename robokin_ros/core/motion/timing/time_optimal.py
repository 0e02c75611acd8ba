"""Near time-optimal timing of a path: TOPP-RA, then a moving average that limits the jerk.

TOPP-RA switches its acceleration abruptly. A moving average over time turns each switch into a
ramp. Averaging also lifts the speed in a dip, so wherever the result passes a limit, the
constraints are tightened there and it is redone.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from robokin_ros.core.arm import Arm
from robokin_ros.core.arrays import Array
from robokin_ros.core.budget import spend_samples
from robokin_ros.core.compiler.jit import kernel
from robokin_ros.core.errors import InputError
from robokin_ros.core.motion.paths.blending import Path
from robokin_ros.core.motion.paths.path_ik import motion_bounds
from robokin_ros.core.motion.timing.constraints import Constraints, constraints_along
from robokin_ros.core.motion.timing.profiles import time_scaling
from robokin_ros.core.motion.timing.s_curve import TICK
from robokin_ros.core.motion.timing.timed_path import TimedPath, within_limits
from robokin_ros.core.motion.timing.toppra import HIGH, LOW, A, Stages, fastest_x, stages_of
from robokin_ros.core.motion.timing.utilisation import joint_rates, limits_effort
from robokin_ros.core.motion.trajectory.curve import Curve, refined
from robokin_ros.core.motion.trajectory.quintic import interval_of

_FEWEST_STEPS, MOST_STEPS = 120, 2_000_000  # of time: to resolve any path, and to bound the memory
_STEP_ERROR = 2e-5  # m: how far the curve between two steps may stray from the path
# Over a step h, it is taken to stray by acceleration h^2, or by jerk h^3, divided by these.
_ACCELERATION_DIVISOR, _JERK_DIVISOR = 60.0, 400.0
_REVERSAL = 2.05  # the window, in acceleration / jerk: 2 turns +a into -a, and the rest is spare
# While the window is over this fraction of the duration, the acceleration limits are tried lower
# by a factor, for as long as that shortens the move to the last fraction.
_WIDE_WINDOW, _GENTLER, _WORTHWHILE = 0.2, 0.65, 0.99
_MOST_ROUNDS = 16  # of tightening, after which the whole path is slowed
_NEGLIGIBLE_EXCESS = 1.003  # is removed by slowing the whole path, which cannot fail
# A round tightens a little more than is needed, so that rounds end, but never overreacts.
_EXTRA_TIGHTENING, _LARGEST_TIGHTENING = 1.002, 1.3
# Later rounds mend a few short stretches, where it costs little to be this much firmer each time.
_FIRMER, _MOST_FIRMINGS = 0.015, 3
# The strictest place on a path may not be where a profile is fastest, so that is sped up again.
_MOST_SPEEDUPS, _AT_THE_LIMITS, _TOO_SHORT_TO_MATTER = 5, 0.995, 0.1  # times, excess, s


class _Draft(NamedTuple):
    """TOPP-RA's first answer, under a `scale` on the acceleration limits."""

    scale: Array
    x: Array
    times: Array
    width: float  # s: of the moving average that it needs
    tip_acceleration: float  # m/s^2: an upper bound


def time_optimal(arm: Arm, path: Path, with_efforts: bool = True) -> TimedPath:
    """The path from rest to rest, within every limit, or all but those on effort."""
    with_efforts = with_efforts and limits_effort(arm)
    bounds = constraints_along(arm, path, with_efforts=with_efforts)
    grid, stages = bounds.grid, stages_of(bounds.grid, bounds.rows)
    reach = motion_bounds(arm, path.curve.values)
    scale, x, times, width, tip_acceleration = _best_draft(arm, bounds, stages, reach)
    tip_jerk = float(bounds.scale.max() * arm.limits.jerk.dot(reach))
    step = _time_step(float(times[-1]), tip_acceleration, tip_jerk, width)
    window = max(math.ceil(width / step), 1)
    max_x, best = bounds.max_x.copy(), None
    for done in range(_MOST_ROUNDS):
        scaling = _smoothed(grid, x, times, step, window)
        timed = TimedPath(arm, path, scaling, with_efforts=with_efforts)
        if timed.excess <= _NEGLIGIBLE_EXCESS:
            return within_limits(timed)  # an earlier one may be as quick, but cruises too slowly
        if best is None or timed.duration * timed.excess < best.duration * best.excess:
            best = timed
        over = timed.too_fast, timed.too_hard, 1.0 + _FIRMER * min(done, _MOST_FIRMINGS)
        _tighten(x, times, step, window, scaling.d1, *over, max_x, scale)
        x = fastest_x(grid, *stages, scale, max_x)
        times = _arrival_times(grid, x)
    assert best is not None
    return within_limits(best)


def time_with_profile(arm: Arm, path: Path, profile: str) -> TimedPath:
    """A path of one segment under a ramp, cubic or quintic, as quick as the limits allow."""
    bounds = constraints_along(arm, path, jerk_limited=False)
    available = np.minimum(bounds.rows[HIGH], -bounds.rows[LOW])
    by_acceleration = float((np.abs(bounds.rows[A]) / available).max())
    s = time_scaling(profile, float(bounds.max_x.min() ** -0.5), by_acceleration, 0.0)
    times = refined(s.knots, np.diff(s.knots) / max(s.knots[-1] / bounds.grid.size / 3, TICK))
    check_steps(times.size, 1.0)
    scaling = Curve(times, *s.at(times)).lasting(times[-1])
    timed = TimedPath(arm, path, scaling, profile == "quintic", limits_effort(arm))
    for _ in range(0 if profile == "ramp" else _MOST_SPEEDUPS):
        quicker = timed.duration * timed.excess
        if timed.excess > _AT_THE_LIMITS or quicker < _TOO_SHORT_TO_MATTER:
            break
        timed = timed.lasting(quicker)
    return within_limits(timed)


@kernel
def _arrival_times(grid: Array, x: Array) -> Array:
    times = np.zeros(grid.size)
    for i in range(grid.size - 1):
        mean_speed = 0.5 * (math.sqrt(x[i]) + math.sqrt(x[i + 1]))
        times[i + 1] = times[i] + (grid[i + 1] - grid[i]) / mean_speed
    return times


@kernel
def _peak_accelerations(
    grid: Array, x: Array, dq: Array, ddq: Array, scale: Array, rates: Array, reach: Array
) -> tuple[float, float]:
    """The longest time that a joint's acceleration needs to rise, and a bound on the tip's."""
    rise, tip = 0.0, 0.0
    for i in range(grid.size - 1):
        u, total = 0.5 * (x[i + 1] - x[i]) / (grid[i + 1] - grid[i]), 0.0
        for j in range(dq.shape[1]):
            acceleration = abs(dq[i, j] * u + ddq[i, j] * x[i])
            rise = max(rise, acceleration / (scale[i] * rates[2, j]))
            total += acceleration * reach[j]
        tip = max(tip, total)
    return rise, tip


def _best_draft(arm: Arm, bounds: Constraints, stages: Stages, reach: Array) -> _Draft:
    """The fraction of the acceleration limits that gives the shortest move, once it is smoothed.

    The window lets an acceleration reverse within the jerk limit, and adds to the duration. On a
    short move, less acceleration therefore saves time.
    """
    grid, rates = bounds.grid, joint_rates(arm)
    best, shortest, fraction = None, math.inf, 1.0
    while True:
        scale = np.full(grid.size, fraction)
        x = fastest_x(grid, *stages, scale, bounds.max_x)
        rise, tip = _peak_accelerations(grid, x, bounds.dq, bounds.ddq, bounds.scale, rates, reach)
        width, times = _REVERSAL * rise, _arrival_times(grid, x)
        if best is not None and not times[-1] + width < _WORTHWHILE * shortest:
            return best
        best, shortest = _Draft(scale, x, times, width, tip), times[-1] + width
        if width < _WIDE_WINDOW * times[-1]:
            return best
        fraction *= _GENTLER


def _time_step(duration: float, tip_acceleration: float, tip_jerk: float, width: float) -> float:
    """A step (s) over which either the acceleration or the jerk keeps a quintic on the path.

    It divides the window's `width` where it can, since a wider window is time lost.
    """
    by_acceleration = math.sqrt(_ACCELERATION_DIVISOR * _STEP_ERROR / (tip_acceleration + 1e-30))
    accurate = max(by_acceleration, math.pow(_JERK_DIVISOR * _STEP_ERROR / tip_jerk, 1 / 3))
    step = min(accurate, duration / _FEWEST_STEPS)
    if width > step:
        step = width / math.ceil(width / step)
    step = max(math.ceil(step * 1e6) / 1e6, TICK)
    check_steps(duration, step)
    return step


def check_steps(duration: float, step: float) -> None:
    if not duration / step < MOST_STEPS:
        raise InputError(
            f"The path would take {duration:.4g} s without a stop, which is too long to check: "
            "split it up, or raise its speed."
        )


def _smoothed(grid: Array, x: Array, times: Array, step: float, window: int) -> Curve:
    """s against time: the moving average of its steps controls a cubic B-spline."""
    check_steps(times[-1], step)
    spend_samples(grid.size + window, at_once=False)
    return Curve(*_averaged(_places(grid, x, times, step), step, window))


@kernel
def _places(grid: Array, x: Array, times: Array, step: float) -> Array:
    """s at the start, and after each step of time."""
    count = math.ceil(times[times.size - 1] / step)
    s, i = np.empty(count + 1), 0
    for k in range(count):
        while i < grid.size - 2 and times[i + 1] <= k * step:
            i += 1
        elapsed, u = k * step - times[i], 0.5 * (x[i + 1] - x[i]) / (grid[i + 1] - grid[i])
        s[k] = grid[i] + elapsed * (math.sqrt(x[i]) + 0.5 * u * elapsed)
    s[count] = grid[grid.size - 1]
    return s


@kernel
def _averaged(s: Array, step: float, window: int) -> tuple[Array, Array, Array, Array]:
    """Each control point is the mean of `window` places, from rest before them to rest after."""
    knots, shape = np.empty(s.size + window + 1), (s.size + window + 1, 1)
    values, d1, d2 = np.empty(shape), np.empty(shape), np.empty(shape)
    last, before, travelled, rounding = s.size - 1, 0.0, 0.0, 0.0
    for k in range(knots.size):
        after = (s[min(k, last)] - s[min(max(k - window, 0), last)]) / window
        knots[k] = np.rint(k * step * 1e9) / 1e9
        values[k, 0] = travelled + (after - before) / 6.0
        d1[k, 0], d2[k, 0] = 0.5 * (before + after) / step, (after - before) / step**2
        # Kahan's summation: an error that built up would be a jolt in the last step.
        total = travelled + (after - rounding)
        before, travelled, rounding = after, total, (total - travelled) - (after - rounding)
    values[knots.size - 1, 0] = s[last]
    return knots, values, d1, d2


@kernel
def _tighten(
    x: Array,
    times: Array,
    step: float,
    window: int,
    speeds: Array,
    too_fast: Array,
    too_hard: Array,
    firmness: float,
    max_x: Array,
    scale: Array,
) -> None:
    """For each segment over a limit, lower the bounds at the grid points that it averages."""
    before = scale.copy()
    for k in range(too_fast.size):
        if max(too_fast[k], too_hard[k]) <= 1.0:
            continue
        hard = firmness * too_hard[k] if too_hard[k] > 1.0 else 0.0  # a cruise must stay even
        excess = min(_EXTRA_TIGHTENING * max(too_fast[k], hard), _LARGEST_TIGHTENING)
        allowed = (0.5 * (speeds[k, 0] + speeds[k + 1, 0]) / excess) ** 2
        first = interval_of(times, (k - window - 1) * step)
        for i in range(first, min(interval_of(times, (k + 1) * step) + 2, x.size)):
            if x[i] > allowed:
                max_x[i] = min(max_x[i], max(allowed, x[i] / excess**4))
            if too_hard[k] > 1.0:
                scale[i] = min(scale[i], before[i] / excess**2)
