"""Near time-optimal timing of a path, with continuous acceleration and limited jerk.

The quickest speeds under the limits on velocity, acceleration and effort switch their acceleration
abruptly. A moving average over time turns each switch into a ramp. Averaging also lifts the speed
in a dip, so wherever the result passes a limit, the bounds are tightened there and it is redone.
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
from robokin_ros.core.motion.paths.path_ik import levers
from robokin_ros.core.motion.timing.constraints import Constraints, constraints_along
from robokin_ros.core.motion.timing.s_curve import TICK
from robokin_ros.core.motion.timing.timed_path import Timed, timed, within_limits
from robokin_ros.core.motion.timing.toppra import toppra
from robokin_ros.core.motion.trajectory.curve import Curve

MOST_STEPS = 2_000_000

_FEWEST_STEPS = 200
_STEP_ERROR = 2e-5  # m: how far the curve between two steps may stray from the path
_MOST_ROUNDS = 16
# An excess this small is removed by slowing the whole path, which cannot fail.
_NEGLIGIBLE_EXCESS = 1.003
_LARGEST_TIGHTENING = 1.3
_PRODUCTS_A_SAMPLE = 4000  # of the moving average: so many take as long as timing one sample


def quickest(arm: Arm, path: Path) -> Timed:
    """The path from rest to rest, within every limit."""
    bounds = constraints_along(arm, path)
    squeeze, x, width = _best_squeeze(arm, bounds)
    step = _time_step(arm, path, bounds, x)
    window = max(math.ceil(width / step), 1)
    ceiling, best = bounds.ceiling.copy(), None
    for _ in range(_MOST_ROUNDS):
        times = _arrival_times(bounds.grid, x)
        result = timed(arm, path, _smoothed(bounds.grid, x, times, step, window), True)
        if best is None or _finished_duration(result) < _finished_duration(best):
            best = result
        if result.excess <= _NEGLIGIBLE_EXCESS:
            best = result  # an earlier one may be as quick, but would cruise too slowly
            break
        over = np.flatnonzero(np.maximum(result.too_fast, result.too_hard) > 1.0)
        first = np.maximum(times.searchsorted((over - window - 1) * step) - 1, 0)
        last = np.minimum(times.searchsorted((over + 1) * step), x.size - 1)
        speeds = 0.5 * (result.law.slopes[over, 0] + result.law.slopes[over + 1, 0])
        _tighten(
            x, first, last, speeds, result.too_fast[over], result.too_hard[over], ceiling, squeeze
        )
        x = toppra(bounds.grid, bounds.rows, squeeze, ceiling)
    assert best is not None
    return within_limits(arm, path, best, True)


def _finished_duration(result: Timed) -> float:
    return result.duration * max(result.excess, 1.0)


def _arrival_times(grid: Array, x: Array) -> Array:
    speeds = np.sqrt(x)
    return np.append(0.0, (2.0 * np.diff(grid) / (speeds[:-1] + speeds[1:])).cumsum())


def _accelerations(bounds: Constraints, x: Array) -> Array:
    """The size of each joint's acceleration at the start of each interval."""
    u = 0.5 * np.diff(x) / np.diff(bounds.grid)
    return np.abs(bounds.slopes[:-1] * u[:, None] + bounds.bends[:-1] * x[:-1, None])


def _best_squeeze(arm: Arm, bounds: Constraints) -> tuple[Array, Array, float]:
    """The share of the acceleration limits to use, the x that it gives, and the average's width.

    The width lets an acceleration reverse within the jerk limit, and adds to the duration. On a
    short move, less acceleration therefore saves time.
    """
    best, share = None, 1.0
    while True:
        squeeze = np.full(bounds.grid.size, share)
        x = toppra(bounds.grid, bounds.rows, squeeze, bounds.ceiling)
        rise = _accelerations(bounds, x) / (bounds.scale[:-1] * arm.limits.jerk)
        width, duration = 2.05 * float(rise.max()), _arrival_times(bounds.grid, x)[-1]
        if best is not None and not duration + width < 0.99 * best[0]:
            return best[1:]
        best = duration + width, squeeze, x, width
        if width < 0.2 * duration:
            return best[1:]
        share *= 0.65


def _time_step(arm: Arm, path: Path, bounds: Constraints, x: Array) -> float:
    """A step (s) over which either the acceleration or the jerk keeps a quintic on the path."""
    lever, duration = levers(arm, path.curve.values), _arrival_times(bounds.grid, x)[-1]
    acceleration = (_accelerations(bounds, x) @ lever).max() + 1e-30
    jerk = bounds.scale.max() * (arm.limits.jerk @ lever)
    accurate = max(
        math.sqrt(60.0 * _STEP_ERROR / acceleration), (400.0 * _STEP_ERROR / jerk) ** (1 / 3)
    )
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
    knots = np.rint(np.arange(len(values)) * step * 1e9) / 1e9
    return Curve(knots, values, 0.5 * (before + after) / step, (after - before) / step**2)


@kernel
def _tighten(
    x: Array,
    first: Indices,
    last: Indices,
    speeds: Array,
    too_fast: Array,
    too_hard: Array,
    ceiling: Array,
    squeeze: Array,
) -> None:
    """For each segment over a limit, lower the bounds at the grid points that it averages."""
    before = squeeze.copy()
    for k in range(speeds.size):
        excess = min(1.002 * max(too_fast[k], too_hard[k]), _LARGEST_TIGHTENING)
        allowed = (speeds[k] / excess) ** 2
        for i in range(first[k], last[k] + 1):
            if x[i] > allowed:
                ceiling[i] = min(ceiling[i], max(allowed, x[i] / excess**4))
            if too_hard[k] > 1.0:
                squeeze[i] = min(squeeze[i], before[i] / excess**2)
