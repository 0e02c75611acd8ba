"""A path's limits, as the constraints low <= a u + b x <= high that TOPP-RA takes.

With ' for d/ds, a joint's velocity is q' sqrt(x), and its acceleration q' u + q'' x.
"""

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
    TOOL_COLUMNS,
    holding_torques,
    limits_effort,
    limits_tool,
    tool_rates,
)
from robokin_ros.core.motion.trajectory.curve import refined

# The fractions of the limits that are planned for. The rest is for smoothing and decimation.
_PLANNED_VELOCITY, _PLANNED_ACCELERATION = 0.997, 0.99
_JERK_FOR_CURVATURE = 0.7  # of the jerk limit: the rest is for changes of the path speed
_EFFORT_FOR_VISCOSITY = 0.9  # of the spare effort: the rest is for speeding up
# The grid has at least so many points, and one for each such turn of the path (rad).
_FEWEST_POINTS, _TURN_PER_POINT, _MOST_POINTS_PER_INTERVAL = 120, 0.05, 40
# A circle of accelerations is replaced by the inscribed polygon with these edge normals.
_NORMALS = np.radians([-75.0, -45.0, -15.0, 15.0, 45.0, 75.0])
_INSCRIBED = np.cos(np.radians(15.0))


class Constraints(NamedTuple):
    """On a grid of s: q' and q'', the fraction of the joints' limits, and what `toppra` takes."""

    grid: Array
    dq: Array
    ddq: Array
    scale: Array
    max_x: Array
    rows: Array


def constraints_along(arm: Arm, path: Path, jerk_limited: bool = True) -> Constraints:
    """Raises `LimitError` where the arm could not even stand still."""
    grid = _grid(path)
    spend_samples(grid.size)
    q, dq, ddq = path.curve.at(grid)
    limits = path.limits[path.intervals_at(grid)]
    limits[1:] = np.minimum(limits[1:], limits[:-1])  # a point on a border keeps to both sides
    scale = limits[:, SCALE, None]
    slowness = (np.abs(dq) / (scale * arm.limits.velocity)).max(axis=1)
    bound = _PLANNED_ACCELERATION * scale * arm.limits.acceleration
    blocks = [np.array([dq, ddq, -bound, bound])]
    if limits_tool(limits):
        rates = tool_rates(internals_of(arm).chain.tip_path, q, dq, ddq)
        tool = limits.T[TOOL_COLUMNS]
        slowness = np.maximum(slowness, (_lengths(rates[:2]) / tool[:2]).max(axis=0))
        for k in np.flatnonzero(tool[2:].min(axis=1) < np.inf):  # linear, angular
            blocks.append(_tool_rows(rates[k], rates[k + 2], tool[k + 2]))
    max_x = (_PLANNED_VELOCITY / np.maximum(slowness, 1e-6 * slowness.max())) ** 2
    if jerk_limited:
        max_x = np.minimum(max_x, _max_x_for_jerk(arm, grid, ddq, scale))
    found = Constraints(grid, dq, ddq, scale, max_x, np.concatenate(blocks, axis=2))
    return _with_efforts(arm, path, q, found) if limits_effort(arm) else found


def _grid(path: Path) -> Array:
    """Denser where the path turns, and towards its ends, where a slow move is soon at speed."""
    knots, values, _, ddq = path.curve
    widths, d2, chords = np.diff(knots), _lengths(ddq), _lengths(np.diff(values, axis=0))
    turn = np.maximum(d2[:-1], d2[1:]) * widths**2 / (chords + 1e-300)
    for_turn = np.minimum(turn / _TURN_PER_POINT, _MOST_POINTS_PER_INTERVAL)
    grid = refined(knots, np.maximum(for_turn, _FEWEST_POINTS * widths / knots[-1]))
    closer = 3.0 ** -np.arange(5.0, 0.0, -1.0)
    ending = grid[-1] - (grid[-1] - grid[-2]) * closer[::-1]
    return np.concatenate([grid[:1], grid[1] * closer, grid[1:-1], ending, grid[-1:]])


def _lengths(vectors: Array) -> Array:
    return np.sqrt(np.einsum("...j,...j->...", vectors, vectors))


def _max_x_for_jerk(arm: Arm, grid: Array, ddq: Array, scale: Array) -> Array:
    """The x at which the change of curvature alone takes most of the jerk limit."""
    change = np.abs(np.diff(ddq, axis=0)) / (scale[1:] * arm.limits.jerk)
    demand = change.max(axis=1) / np.diff(grid) / _JERK_FOR_CURVATURE
    demand = np.maximum(np.append(demand, 1e-30), np.append(1e-30, demand))
    return np.maximum(demand, 1e-30) ** (-2.0 / 3.0)


def _tool_rows(d1: Array, d2: Array, limit: Array) -> Array:
    """Bounds on the size of the tip's acceleration, d1 u + d2 x, along and across its path."""
    speed = _lengths(d1)
    along = np.einsum("ij,ij->i", d1, d2) / np.maximum(speed, 1e-12)
    across = np.sqrt(np.maximum(_lengths(d2) ** 2 - along**2, 0.0))
    rows = np.empty((4, speed.size, _NORMALS.size))
    rows[A] = speed[:, None] * np.cos(_NORMALS)
    rows[B] = along[:, None] * np.cos(_NORMALS) + across[:, None] * np.sin(_NORMALS)
    rows[HIGH] = _PLANNED_ACCELERATION * _INSCRIBED * limit[:, None]
    rows[LOW] = -rows[HIGH]
    return rows


def _with_efforts(arm: Arm, path: Path, q: Array, found: Constraints) -> Constraints:
    """Add the torques, M q' u + (M q'' + C(q') q') x + gravity + friction."""
    efforts, bodies = internals_of(arm).efforts, internals_of(arm).chain.bodies
    holding = holding_torques(arm, q)
    _check_holding(arm, path, found.grid, q, np.abs(holding) + efforts.coulomb)
    available, weightless = efforts.limit - efforts.coulomb, np.zeros(3)
    rows = np.empty((4, *q.shape))
    rows[A] = torques(bodies, weightless, q, np.zeros(q.shape), found.dq, False)
    rows[B] = torques(bodies, weightless, q, found.dq, found.ddq, False)
    rows[LOW] = _PLANNED_ACCELERATION * (-available - holding)
    rows[HIGH] = _PLANNED_ACCELERATION * (available - holding)
    # A joint that stays within its effort at the other limits needs no row.
    fastest = found.rows[HIGH, :, : q.shape[1]] + np.abs(found.ddq) * found.max_x[:, None]
    most_u = (fastest / np.maximum(np.abs(found.dq), 1e-12)).min(axis=1)[:, None]
    drag = efforts.viscous * found.dq
    need = np.abs(rows[A]) * most_u + np.abs(rows[B]) * found.max_x[:, None]
    need += np.abs(drag) * np.sqrt(found.max_x)[:, None]
    binding = (need > np.minimum(rows[HIGH], -rows[LOW])).any(axis=0)
    if not binding.any():
        return found
    rows, drag, max_x = rows[:, :, binding], drag[:, binding], found.max_x
    if drag.any():
        # Viscous friction grows with the root of x, so it is taken at the speeds found without it.
        against = np.where(drag > 0.0, rows[HIGH], -rows[LOW])
        slowness = (np.abs(drag) / (_EFFORT_FOR_VISCOSITY * against)).max(axis=1)
        max_x = np.minimum(max_x, np.maximum(slowness, 1e-15) ** -2.0)
        both = np.concatenate([found.rows, rows], axis=2)
        x = toppra(found.grid, np.ascontiguousarray(both), np.ones(max_x.size), max_x)
        loss = drag * np.sqrt(x)[:, None]
        rows[HIGH] -= np.maximum(loss, 0.0)
        rows[LOW] -= np.minimum(loss, 0.0)
    both = np.ascontiguousarray(np.concatenate([found.rows, rows], axis=2))
    return found._replace(max_x=max_x, rows=both)


def _check_holding(arm: Arm, path: Path, grid: Array, q: Array, needed: Array) -> None:
    limit = internals_of(arm).efforts.limit
    if (needed >= limit).any():
        j = int(np.argmax((needed / limit).max(axis=0)))
        i = int(needed[:, j].argmax())
        place = float(np.interp(grid[i], path.curve.knots, path.places))
        fraction = place - min(np.floor(place), np.ceil(path.places[-1]) - 1.0)
        name, units = arm.joint_names[j], unit("effort", arm.prismatic[j])
        text = (
            f"{where_along(arm, fraction, q[i])} joint '{name}' would need {needed[i, j]:.4g} "
            f"{units} just to hold the arm, over its effort limit of {limit[j]:.4g} {units}."
        )
        raise LimitError(text, name, "effort", float(needed[i, j]), float(limit[j]))
