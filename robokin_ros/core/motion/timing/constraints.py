"""A path's limits, as the bounds on speed and acceleration along it that `reachability` takes."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from robokin_ros.core.arm import Arm
from robokin_ros.core.arm.model import internals_of
from robokin_ros.core.arrays import Array
from robokin_ros.core.budget import spend_samples
from robokin_ros.core.dynamics.newton_euler import torques
from robokin_ros.core.errors import LimitError
from robokin_ros.core.model.limits import unit
from robokin_ros.core.motion.paths.blending import Path
from robokin_ros.core.motion.paths.path_ik import where_along
from robokin_ros.core.motion.timing.toppra import HIGH, LOW, A, B, toppra
from robokin_ros.core.motion.timing.utilisation import (
    SCALE,
    SPEED,
    TOOL_COLUMNS,
    holding_torques,
    limits_effort,
    tool_rates,
)
from robokin_ros.core.motion.trajectory.curve import refined

# The shares of the limits that are planned for. The rest is room for smoothing and thinning.
_SPEED_SHARE = 0.997
_ACCELERATION_SHARE = 0.99
_JERK_SHARE_OF_CURVATURE = 0.7
_VISCOUS_SHARE = 0.9

_FEWEST_POINTS = 120
_TURN_PER_POINT = 0.05  # rad
_MOST_POINTS_PER_INTERVAL = 40
# A circle of accelerations is replaced by the inscribed polygon with these edge normals.
_NORMALS = np.radians([-75.0, -45.0, -15.0, 15.0, 45.0, 75.0])
_INSCRIBED = np.cos(np.radians(15.0))


class Constraints(NamedTuple):
    """On a grid of s: dq/ds and d2q/ds2, the joints' share, the bound on x, and the limits on u."""

    grid: Array
    slopes: Array
    bends: Array
    scale: Array
    ceiling: Array
    rows: Array


def constraints_along(arm: Arm, path: Path, jerk_limited: bool = True) -> Constraints:
    """Raises `LimitError` where the arm could not even stand still."""
    grid = _grid(path)
    spend_samples(grid.size)
    q, slopes, bends = path.curve.at(grid)
    limits = path.limits[path.intervals_at(grid)]
    limits[1:] = np.minimum(limits[1:], limits[:-1])  # a point on a border keeps to both sides
    scale = limits[:, SCALE, None]
    slowness = (np.abs(slopes) / (scale * arm.limits.velocity)).max(axis=1)
    bound = _ACCELERATION_SHARE * scale * arm.limits.acceleration
    blocks = [np.array([slopes, bends, -bound, bound])]
    if limits[:, SPEED:].min() < np.inf:
        rates = tool_rates(internals_of(arm).chain.tip_path, q, slopes, bends)
        tool = limits.T[TOOL_COLUMNS]
        slowness = np.maximum(slowness, (_lengths(rates[:2]) / tool[:2]).max(axis=0))
        blocks += [
            _tool_rows(rates[k], rates[k + 2], tool[k + 2])
            for k in (0, 1)
            if tool[k + 2].min() < np.inf
        ]
    ceiling = (_SPEED_SHARE / np.maximum(slowness, 1e-6 * slowness.max())) ** 2
    if jerk_limited:
        ceiling = np.minimum(ceiling, _jerk_ceiling(arm, grid, bends, scale))
    rows = np.concatenate(blocks, axis=2)
    found = Constraints(grid, slopes, bends, scale, ceiling, rows)
    return _with_efforts(arm, path, q, found) if limits_effort(arm) else found


def _grid(path: Path) -> Array:
    """Denser where the path turns, and towards its ends, where a slow move is soon at speed."""
    knots, values, _, bends = path.curve
    widths, bend = np.diff(knots), _lengths(bends)
    turn = (
        np.maximum(bend[:-1], bend[1:]) * widths**2 / (_lengths(np.diff(values, axis=0)) + 1e-300)
    )
    for_turn = np.minimum(turn / _TURN_PER_POINT, _MOST_POINTS_PER_INTERVAL)
    grid = refined(knots, np.maximum(for_turn, _FEWEST_POINTS * widths / knots[-1]))
    closer = 3.0 ** -np.arange(5.0, 0.0, -1.0)
    ending = grid[-1] - (grid[-1] - grid[-2]) * closer[::-1]
    return np.concatenate([grid[:1], grid[1] * closer, grid[1:-1], ending, grid[-1:]])


def _lengths(vectors: Array) -> Array:
    return np.sqrt(np.einsum("...j,...j->...", vectors, vectors))


def _jerk_ceiling(arm: Arm, grid: Array, bends: Array, scale: Array) -> Array:
    """The x at which the change of curvature alone takes most of the jerk limit."""
    change = np.abs(np.diff(bends, axis=0)) / (scale[1:] * arm.limits.jerk)
    demand = change.max(axis=1) / np.diff(grid) / _JERK_SHARE_OF_CURVATURE
    demand = np.maximum(np.append(demand, 1e-30), np.append(1e-30, demand))
    return np.maximum(demand, 1e-30) ** (-2.0 / 3.0)


def _tool_rows(slope: Array, bend: Array, limit: Array) -> Array:
    """Bounds on the size of the tip's acceleration, slope u + bend x, along and across its path."""
    pace = _lengths(slope)
    along = np.einsum("ij,ij->i", slope, bend) / np.maximum(pace, 1e-12)
    across = np.sqrt(np.maximum(_lengths(bend) ** 2 - along**2, 0.0))
    rows = np.empty((4, pace.size, _NORMALS.size))
    rows[A] = pace[:, None] * np.cos(_NORMALS)
    rows[B] = along[:, None] * np.cos(_NORMALS) + across[:, None] * np.sin(_NORMALS)
    rows[HIGH] = _ACCELERATION_SHARE * _INSCRIBED * limit[:, None]
    rows[LOW] = -rows[HIGH]
    return rows


def _with_efforts(arm: Arm, path: Path, q: Array, found: Constraints) -> Constraints:
    """Add the torques, M q' u + (M q'' + C(q') q') x + gravity + friction."""
    efforts, bodies = internals_of(arm).efforts, internals_of(arm).chain.bodies
    holding = holding_torques(arm, q)
    _check_holding(arm, path, found.grid, q, np.abs(holding) + efforts.coulomb)
    available, weightless = efforts.limit - efforts.coulomb, np.zeros(3)
    rows = np.empty((4, *q.shape))
    rows[A] = torques(bodies, weightless, q, np.zeros(q.shape), found.slopes, False)
    rows[B] = torques(bodies, weightless, q, found.slopes, found.bends, False)
    rows[LOW] = _ACCELERATION_SHARE * (-available - holding)
    rows[HIGH] = _ACCELERATION_SHARE * (available - holding)
    # A joint that stays within its effort at the other limits needs no row.
    fastest = found.rows[HIGH, :, : q.shape[1]] + np.abs(found.bends) * found.ceiling[:, None]
    most_u = (fastest / np.maximum(np.abs(found.slopes), 1e-12)).min(axis=1)[:, None]
    drag = efforts.viscous * found.slopes
    need = np.abs(rows[A]) * most_u + np.abs(rows[B]) * found.ceiling[:, None]
    need += np.abs(drag) * np.sqrt(found.ceiling)[:, None]
    binding = (need > np.minimum(rows[HIGH], -rows[LOW])).any(axis=0)
    if not binding.any():
        return found
    rows, drag = rows[:, :, binding], drag[:, binding]
    ceiling = found.ceiling
    if drag.any():
        # Viscous friction grows with the root of x, so it is taken at the speeds found without it.
        against = np.where(drag > 0.0, rows[HIGH], -rows[LOW])
        slowness = (np.abs(drag) / (_VISCOUS_SHARE * against)).max(axis=1)
        ceiling = np.minimum(ceiling, np.maximum(slowness, 1e-15) ** -2.0)
        both = np.concatenate([found.rows, rows], axis=2)
        x = toppra(found.grid, np.ascontiguousarray(both), np.ones(ceiling.size), ceiling)
        loss = drag * np.sqrt(x)[:, None]
        rows[HIGH] -= np.maximum(loss, 0.0)
        rows[LOW] -= np.minimum(loss, 0.0)
    both = np.ascontiguousarray(np.concatenate([found.rows, rows], axis=2))
    return found._replace(ceiling=ceiling, rows=both)


def _check_holding(arm: Arm, path: Path, grid: Array, q: Array, needed: Array) -> None:
    limit = internals_of(arm).efforts.limit
    too_much = needed >= limit
    if too_much.any():
        j = int(np.argmax((needed / limit).max(axis=0)))
        i = int(needed[:, j].argmax())
        place = float(np.interp(grid[i], path.curve.knots, path.places))
        fraction = place - min(np.floor(place), np.ceil(path.places[-1]) - 1.0)
        name, units = arm.joint_names[j], unit("effort", arm.prismatic[j])
        raise LimitError(
            f"{where_along(arm, fraction, q[i])} joint '{name}' would need {needed[i, j]:.4g} "
            f"{units} just to hold the arm, over its effort limit of {limit[j]:.4g} {units}.",
            name,
            "effort",
            float(needed[i, j]),
            float(limit[j]),
        )
