"""A path's limits, as the constraints low <= a u + b x <= high that TOPP-RA takes.

With ' for d/ds, a joint's velocity is q' sqrt(x), and its acceleration q' u + q'' x.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from robokin_ros.core.arm import Arm
from robokin_ros.core.arm.model import internals_of
from robokin_ros.core.arrays import Array
from robokin_ros.core.budget import spend_samples
from robokin_ros.core.compiler.jit import kernel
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
    joint_rates,
    limits_effort,
    tool_rates,
)
from robokin_ros.core.motion.trajectory.curve import lengths, refined

# The fractions of the limits that are planned for. The rest is for smoothing and decimation.
_PLANNED_VELOCITY, _PLANNED_ACCELERATION = 0.997, 0.99
_JERK_FOR_CURVATURE = 0.7  # of the jerk limit: the rest is for changes of the path speed
_EFFORT_FOR_VISCOSITY = 0.9  # of the spare effort: the rest is for speeding up
# The grid has at least so many points, and one for each such turn of the path (rad).
_FEWEST_POINTS, _TURN_PER_POINT, _MOST_POINTS_PER_INTERVAL = 120, 0.05, 40
# Its first and last intervals get more points, at these fractions of them from the path's end.
_NEAR_AN_END = 3.0 ** -np.arange(5.0, 0.0, -1.0)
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


def constraints_along(
    arm: Arm, path: Path, jerk_limited: bool = True, with_efforts: bool = True
) -> Constraints:
    """Raises `LimitError` where the arm could not even stand still, `with_efforts` or not."""
    grid = _grid(path)
    spend_samples(grid.size)
    q, dq, ddq = path.curve.at(grid)
    limits = path.limits_at(grid)
    limits[1:] = np.minimum(limits[1:], limits[:-1])  # a point on a border keeps to both sides
    scale = limits[:, SCALE].copy()
    rows, slowness, for_jerk = _joint_constraints(grid, dq, ddq, scale, joint_rates(arm))
    if path.limits_tool:
        rates = tool_rates(internals_of(arm).chain.tip_path, q, dq, ddq)
        tool = limits.T.take(TOOL_COLUMNS, axis=0)
        slowness = np.maximum(slowness, np.maximum(*(lengths(rates[:2]) / tool[:2])))
        for k in (tool[2:].min(axis=1) < np.inf).nonzero()[0]:  # linear, angular
            rows = np.concatenate([rows, _tool_rows(rates[k], rates[k + 2], tool[k + 2])], axis=2)
    max_x = (_PLANNED_VELOCITY / np.maximum(slowness, 1e-6 * slowness.max())) ** 2
    if jerk_limited:
        max_x = np.minimum(max_x, for_jerk)
    found = Constraints(grid, dq, ddq, scale, max_x, rows)
    efforts = internals_of(arm).efforts
    if not limits_effort(arm) or (efforts.holds_anywhere and not with_efforts):
        return found
    holding = holding_torques(arm, q)
    _check_holding(arm, path, grid, q, np.abs(holding) + efforts.coulomb)
    return _with_efforts(arm, q, holding, found) if with_efforts else found


def _grid(path: Path) -> Array:
    """Denser where the path turns, and towards its ends, where a slow move is soon at speed."""
    knots, values, _, ddq = path.curve
    grid = refined(knots, _points_per_interval(knots, values, ddq))
    ending = grid[-1] - (grid[-1] - grid[-2]) * _NEAR_AN_END[::-1]
    return np.concatenate([grid[:1], grid[1] * _NEAR_AN_END, grid[1:-1], ending, grid[-1:]])


@kernel
def _points_per_interval(knots: Array, q: Array, ddq: Array) -> Array:
    counts = np.empty(knots.size - 1)
    for i in range(counts.size):
        width, chord, before, after = knots[i + 1] - knots[i], 0.0, 0.0, 0.0
        for j in range(q.shape[1]):
            chord += (q[i + 1, j] - q[i, j]) ** 2
            before, after = before + ddq[i, j] ** 2, after + ddq[i + 1, j] ** 2
        turn = math.sqrt(max(before, after)) * width**2 / (math.sqrt(chord) + 1e-300)
        for_turn = min(turn / _TURN_PER_POINT, _MOST_POINTS_PER_INTERVAL)
        counts[i] = max(for_turn, _FEWEST_POINTS * width / knots[counts.size])
    return counts


@kernel
def _joint_constraints(
    grid: Array, dq: Array, ddq: Array, scale: Array, rates: Array
) -> tuple[Array, Array, Array]:
    """What the joints' limits on acceleration, velocity and jerk ask of each point.

    Those are its rows, the least time for a unit of s, and the x at which the change of curvature
    alone takes most of the jerk limit.
    """
    rows = np.empty((4, grid.size, dq.shape[1]))
    slowness, for_jerk = np.empty(grid.size), np.empty(grid.size)
    for i in range(grid.size):
        before, speed, change = max(i - 1, 0), 0.0, 0.0
        for j in range(dq.shape[1]):
            bound = _PLANNED_ACCELERATION * scale[i] * rates[1, j]
            rows[A, i, j], rows[B, i, j] = dq[i, j], ddq[i, j]
            rows[LOW, i, j], rows[HIGH, i, j] = -bound, bound
            speed = max(speed, abs(dq[i, j]) / rates[0, j])
            change = max(change, abs(ddq[i, j] - ddq[before, j]) / rates[2, j])
        available = _JERK_FOR_CURVATURE * scale[i] * (grid[i] - grid[before])
        slowness[i] = speed / scale[i]
        for_jerk[i] = max(change / available if i else 0.0, 1e-30) ** (-2.0 / 3.0)
        for_jerk[before] = min(for_jerk[before], for_jerk[i])
    return rows, slowness, for_jerk


def _tool_rows(d1: Array, d2: Array, limit: Array) -> Array:
    """Bounds on the size of the tip's acceleration, d1 u + d2 x, along and across its path."""
    speed = lengths(d1)
    along = np.einsum("ij,ij->i", d1, d2) / np.maximum(speed, 1e-12)
    across = np.sqrt(np.maximum(lengths(d2) ** 2 - along**2, 0.0))
    rows = np.empty((4, speed.size, _NORMALS.size))
    rows[A] = speed[:, None] * np.cos(_NORMALS)
    rows[B] = along[:, None] * np.cos(_NORMALS) + across[:, None] * np.sin(_NORMALS)
    rows[HIGH] = _PLANNED_ACCELERATION * _INSCRIBED * limit[:, None]
    rows[LOW] = -rows[HIGH]
    return rows


def _with_efforts(arm: Arm, q: Array, holding: Array, found: Constraints) -> Constraints:
    """Add the torques, M q' u + (M q'' + C(q') q') x + gravity + friction."""
    efforts, bodies = internals_of(arm).efforts, internals_of(arm).chain.bodies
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
