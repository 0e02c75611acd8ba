"""TOPP-RA: time-optimal path parameterisation by reachability analysis (Pham and Pham, 2018).

On a grid of the path parameter s, let x = (ds/dt)^2 and u = d2s/dt2, so that over a step
x_next = x + 2 step u. Every limit then reads low <= a u + b x <= high, or x <= max_x. A backward
pass finds the controllable sets: the highest x from which the arm can still stop. A forward pass
takes the largest u that stays within them.
"""

from __future__ import annotations

import math

import numpy as np

from robokin_ros.core.arrays import Array
from robokin_ros.core.compiler.jit import kernel

A, B, LOW, HIGH = range(4)  # the first axis of the rows of constraints


@kernel
def _bounds_on_u(rows: Array, scale: Array, i: int, step: float, lines: Array) -> float:
    """Fill `lines` with the limits at both ends of interval i, as least <= u + slope x <= most.

    Gives the bound on x from the limits in which u plays no part.
    """
    count, max_x = rows.shape[2], math.inf
    for end in range(2):
        for k in range(count):
            b = rows[B, i + end, k]
            a = rows[A, i + end, k] + 2.0 * step * b * end  # there, x has become x + 2 step u
            low = rows[LOW, i + end, k] * scale[i + end]
            high = rows[HIGH, i + end, k] * scale[i + end]
            least, most, slope = -math.inf, math.inf, 0.0
            if abs(a) > 1e-9 * step * abs(b):
                least, most, slope = min(low / a, high / a), max(low / a, high / a), b / a
            elif b != 0.0:
                max_x = min(max_x, max(low / b, high / b))
            line = end * count + k
            lines[0, line], lines[1, line], lines[2, line] = least, most, slope
    return max_x


@kernel
def _controllable_x(lines: Array, step: float, max_x: float, next_max_x: float) -> float:
    """The highest x for which some u meets every line, and ends between 0 and `next_max_x`.

    The range of u shrinks concavely with x, so following the two tightest lines to their crossing
    never overshoots, and ends after a few steps.
    """
    x, to_u = max_x, 0.5 / step
    for _ in range(lines.shape[1] + 2):
        least, least_slope, most, most_slope = 0.0, to_u, next_max_x * to_u, to_u
        for k in range(lines.shape[1]):
            if lines[0, k] - lines[2, k] * x > least - least_slope * x:
                least, least_slope = lines[0, k], lines[2, k]
            if lines[1, k] - lines[2, k] * x < most - most_slope * x:
                most, most_slope = lines[1, k], lines[2, k]
        if (most_slope - least_slope) * x <= (most - least) * (1.0 + 1e-12):
            break
        x = (most - least) / (most_slope - least_slope)
    return x


@kernel
def toppra(grid: Array, rows: Array, scale: Array, max_x: Array) -> Array:
    """x at N points, from rest to rest. `rows` is 4 x N x m; `scale` multiplies low and high."""
    x, lines = np.zeros(grid.size), np.empty((3, 2 * rows.shape[2]))
    for i in range(grid.size - 2, 0, -1):
        step = grid[i + 1] - grid[i]
        highest = min(max_x[i], _bounds_on_u(rows, scale, i, step, lines))
        x[i] = _controllable_x(lines, step, highest, x[i + 1])
    for i in range(grid.size - 2):
        step, u = grid[i + 1] - grid[i], math.inf
        _bounds_on_u(rows, scale, i, step, lines)
        for k in range(lines.shape[1]):
            u = min(u, lines[1, k] - lines[2, k] * x[i])
        # On a coarse grid, full speed at one point can demand a stop at the next. Never stopping
        # may pass a limit a little, which the check of the smoothed result then mends.
        x[i + 1] = min(x[i + 1], max(x[i] + 2.0 * step * u, 0.5 * x[i]))
    return x
