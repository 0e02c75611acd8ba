"""Near time-optimal timing of a path: TOPP-RA, then a moving average that limits the jerk.

TOPP-RA switches its acceleration abruptly. A moving average over time turns each switch into a
ramp. Averaging also lifts the speed in a dip, so wherever the result passes a limit, the
constraints are tightened there and it is redone.
"""

from __future__ import annotations

import math

import numpy as np

from robokin_ros.core.arm import Arm
from robokin_ros.core.arrays import Array, Indices
from robokin_ros.core.budget import spend_samples
from robokin_ros.core.compiler.jit import kernel
from robokin_ros.core.errors import InputError
from robokin_ros.core.motion.paths.blending import Path
from robokin_ros.core.motion.paths.path_ik import motion_bounds
from robokin_ros.core.motion.timing.constraints import Constraints, constraints_along
from robokin_ros.core.motion.timing.profiles import time_scaling
from robokin_ros.core.motion.timing.s_curve import TICK
from robokin_ros.core.motion.timing.timed_path import TimedPath, within_limits
from robokin_ros.core.motion.timing.toppra import HIGH, LOW, A, toppra
from robokin_ros.core.motion.trajectory.curve import Curve, refined, whole_nanoseconds

_FEWEST_STEPS, MOST_STEPS = 200, 2_000_000  # of time: to resolve any path, and to bound the memory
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
# The strictest place on a path may not be where a profile is fastest, so that is sped up again.
_MOST_SPEEDUPS, _AT_THE_LIMITS, _TOO_SHORT_TO_MATTER = 5, 0.995, 0.1  # times, excess, s
_PRODUCTS_A_SAMPLE = 4000  # of the moving average: so many take as long as timing one sample


def time_optimal(arm: Arm, path: Path) -> TimedPath:
    """The path from rest to rest, within every limit."""
    bounds = constraints_along(arm, path)
    scale, x, width = _best_acceleration_scale(arm, bounds)
    step = _time_step(arm, path, bounds, x)
    window = max(math.ceil(width / step), 1)
    max_x, best = bounds.max_x.copy(), None
    for _ in range(_MOST_ROUNDS):
        times = _arrival_times(bounds.grid, x)
        timed = TimedPath(arm, path, _smoothed(bounds.grid, x, times, step, window))
        if timed.excess <= _NEGLIGIBLE_EXCESS:
            return within_limits(timed)  # an earlier one may be as quick, but cruises too slowly
        best = min(best or timed, timed, key=lambda t: t.duration * t.excess)
        over = np.flatnonzero(np.maximum(timed.too_fast, timed.too_hard) > 1.0)
        first = np.maximum(times.searchsorted((over - window - 1) * step) - 1, 0)
        last = np.minimum(times.searchsorted((over + 1) * step), x.size - 1)
        speeds = 0.5 * (timed.scaling.d1[over, 0] + timed.scaling.d1[over + 1, 0])
        _tighten(x, first, last, speeds, timed.too_fast[over], timed.too_hard[over], max_x, scale)
        x = toppra(bounds.grid, bounds.rows, scale, max_x)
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
    timed = TimedPath(arm, path, scaling, jerk_limited=profile == "quintic")
    for _ in range(0 if profile == "ramp" else _MOST_SPEEDUPS):
        quicker = timed.duration * timed.excess
        if timed.excess > _AT_THE_LIMITS or quicker < _TOO_SHORT_TO_MATTER:
            break
        timed = timed.lasting(quicker)
    return within_limits(timed)


def _arrival_times(grid: Array, x: Array) -> Array:
    speeds = np.sqrt(x)
    return np.append(0.0, (2.0 * np.diff(grid) / (speeds[:-1] + speeds[1:])).cumsum())


def _accelerations(bounds: Constraints, x: Array) -> Array:
    """The size of each joint's acceleration at the start of each interval."""
    u = 0.5 * np.diff(x) / np.diff(bounds.grid)
    return np.abs(bounds.dq[:-1] * u[:, None] + bounds.ddq[:-1] * x[:-1, None])


def _best_acceleration_scale(arm: Arm, bounds: Constraints) -> tuple[Array, Array, float]:
    """The fraction of the acceleration limits to use, its x, and the average's window (s).

    The window lets an acceleration reverse within the jerk limit, and adds to the duration. On a
    short move, less acceleration therefore saves time.
    """
    best, shortest, fraction = None, math.inf, 1.0
    while True:
        scale = np.full(bounds.grid.size, fraction)
        x = toppra(bounds.grid, bounds.rows, scale, bounds.max_x)
        rise = _accelerations(bounds, x) / (bounds.scale[:-1] * arm.limits.jerk)
        width, duration = _REVERSAL * float(rise.max()), _arrival_times(bounds.grid, x)[-1]
        if best is not None and not duration + width < _WORTHWHILE * shortest:
            return best
        best, shortest, fraction = (scale, x, width), duration + width, _GENTLER * fraction
        if width < _WIDE_WINDOW * duration:
            return best


def _time_step(arm: Arm, path: Path, bounds: Constraints, x: Array) -> float:
    """A step (s) over which either the acceleration or the jerk keeps a quintic on the path."""
    reach, duration = motion_bounds(arm, path.curve.values), _arrival_times(bounds.grid, x)[-1]
    acceleration = (_accelerations(bounds, x) @ reach).max() + 1e-30
    jerk = bounds.scale.max() * (arm.limits.jerk @ reach)
    by_acceleration = math.sqrt(_ACCELERATION_DIVISOR * _STEP_ERROR / acceleration)
    accurate = max(by_acceleration, (_JERK_DIVISOR * _STEP_ERROR / jerk) ** (1 / 3))
    step = max(round(min(accurate, duration / _FEWEST_STEPS), 6), TICK)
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
    at = np.minimum(np.arange(math.ceil(times[-1] / step) + 1) * step, times[-1])
    i = times[1:-1].searchsorted(at, side="right")
    elapsed, u = at - times[i], 0.5 * np.diff(x) / np.diff(grid)
    s = grid[i] + elapsed * (np.sqrt(x[i]) + 0.5 * u[i] * elapsed)
    spend_samples(grid.size + s.size * window / _PRODUCTS_A_SAMPLE, at_once=False)
    steps = np.convolve(np.diff(s), np.full(window, 1.0 / window))
    steps = np.concatenate([(0.0, 0.0), steps * (grid[-1] / steps.sum()), (0.0, 0.0)])
    before, after = steps[:-1, None], steps[1:, None]
    values = before.cumsum(axis=0) + (after - before) / 6.0
    values[-1] = grid[-1]
    knots = whole_nanoseconds(np.arange(len(values), dtype=np.float64) * step)
    return Curve(knots, values, 0.5 * (before + after) / step, (after - before) / step**2)


@kernel
def _tighten(
    x: Array,
    first: Indices,
    last: Indices,
    speeds: Array,
    too_fast: Array,
    too_hard: Array,
    max_x: Array,
    scale: Array,
) -> None:
    """For each segment over a limit, lower the bounds at the grid points that it averages."""
    before = scale.copy()
    for k in range(speeds.size):
        excess = min(_EXTRA_TIGHTENING * max(too_fast[k], too_hard[k]), _LARGEST_TIGHTENING)
        allowed = (speeds[k] / excess) ** 2
        for i in range(first[k], last[k] + 1):
            if x[i] > allowed:
                max_x[i] = min(max_x[i], max(allowed, x[i] / excess**4))
            if too_hard[k] > 1.0:
                scale[i] = min(scale[i], before[i] / excess**2)
