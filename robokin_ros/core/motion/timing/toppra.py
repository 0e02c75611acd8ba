"""TOPP-RA: time-optimal path parameterisation by reachability analysis (Pham and Pham, 2018).

On a grid of the path parameter s, let x = (ds/dt)^2 and u = d2s/dt2, so that over a step
x_next = x + 2 step u. Every limit then reads low <= a u + b x <= high, or x <= max_x. A backward
pass finds the controllable sets: the highest x from which the arm can still stop. A forward pass
takes the largest u that stays within them.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from robokin_ros.core.arrays import Array
from robokin_ros.core.compiler.jit import inlined, kernel

A, B, LOW, HIGH = range(4)  # the first axis of the rows of constraints
_LEAST, _MOST, _SLOPE = range(3)


class Stages(NamedTuple):
    """The limits at both ends of each interval, in terms of u and of the x at its start.

    A line holds least <= u + slope x <= most. `max_x` is from the limits in which u plays no part.
    """

    lines: Array  # intervals x 2 ends x m x 3
    max_x: Array  # intervals x 2 ends


def toppra(grid: Array, rows: Array, scale: Array, max_x: Array) -> Array:
    """x at N points, from rest to rest. `rows` is 4 x N x m; `scale` multiplies low and high."""
    return fastest_x(grid, *stages_of(grid, rows), scale, max_x)


def stages_of(grid: Array, rows: Array) -> Stages:
    """The part of the work that stays the same when `scale` and `max_x` change."""
    stages = Stages(np.empty((grid.size - 1, 2, rows.shape[2], 3)), np.empty((grid.size - 1, 2)))
    _fill_stages(grid, rows, *stages)
    return stages


@kernel
def _fill_stages(grid: Array, rows: Array, lines: Array, max_x: Array) -> None:
    for i in range(grid.size - 1):
        step = grid[i + 1] - grid[i]
        for end in range(2):
            max_x[i, end] = math.inf
            for k in range(rows.shape[2]):
                b, low, high = rows[B, i + end, k], rows[LOW, i + end, k], rows[HIGH, i + end, k]
                a = rows[A, i + end, k] + 2.0 * step * b * end  # there, x has become x + 2 step u
                least, most, slope = -math.inf, math.inf, 0.0
                if abs(a) > 1e-9 * step * abs(b):
                    low, high, slope = low * (1.0 / a), high * (1.0 / a), b * (1.0 / a)
                    least, most = min(low, high), max(low, high)
                elif b != 0.0:
                    max_x[i, end] = min(max_x[i, end], max(low / b, high / b))
                line = lines[i, end, k]
                line[_LEAST], line[_MOST], line[_SLOPE] = least, most, slope


@inlined
def _controllable_x(
    lines: Array, scales: tuple[float, float], step: float, max_x: float, next_max_x: float
) -> float:
    """The highest x for which some u meets every line, and ends between 0 and `next_max_x`.

    The range of u shrinks concavely with x, so following the two tightest lines to their crossing
    never overshoots, and ends after a few steps.
    """
    x, to_u = max_x, 0.5 / step
    for _ in range(2 * lines.shape[1] + 2):
        least, least_slope, most, most_slope = 0.0, to_u, next_max_x * to_u, to_u
        lowest_u, highest_u = least - to_u * x, most - to_u * x
        for end in range(2):
            for k in range(lines.shape[1]):
                low, high = scales[end] * lines[end, k, _LEAST], scales[end] * lines[end, k, _MOST]
                slope = lines[end, k, _SLOPE]
                if low - slope * x > lowest_u:
                    least, least_slope, lowest_u = low, slope, low - slope * x
                if high - slope * x < highest_u:
                    most, most_slope, highest_u = high, slope, high - slope * x
        if (most_slope - least_slope) * x <= (most - least) * (1.0 + 1e-12):
            break
        x = (most - least) / (most_slope - least_slope)
    return x


@kernel
def fastest_x(grid: Array, lines: Array, stage_max_x: Array, scale: Array, max_x: Array) -> Array:
    """The backward and the forward pass, over the two arrays of `Stages`."""
    x = np.zeros(grid.size)
    for i in range(grid.size - 2, 0, -1):
        scales = scale[i], scale[i + 1]
        highest = min(max_x[i], scales[0] * stage_max_x[i, 0], scales[1] * stage_max_x[i, 1])
        x[i] = _controllable_x(lines[i], scales, grid[i + 1] - grid[i], highest, x[i + 1])
    for i in range(grid.size - 2):
        step, u = grid[i + 1] - grid[i], math.inf
        for end in range(2):
            for k in range(lines.shape[2]):
                line = lines[i, end, k]
                u = min(u, scale[i + end] * line[_MOST] - line[_SLOPE] * x[i])
        # On a coarse grid, full speed at one point can demand a stop at the next. Never stopping
        # may pass a limit a little, which the check of the smoothed result then mends.
        x[i + 1] = min(x[i + 1], max(x[i] + 2.0 * step * u, 0.5 * x[i]))
    return x
