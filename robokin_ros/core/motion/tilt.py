"""Keeping the tool upright: the angle between the tip's z and where it pointed at the start."""

from __future__ import annotations

import math

import numpy as np

from robokin_ros.core.arm import Arm
from robokin_ros.core.arm.model import internals_of
from robokin_ros.core.arrays import Array
from robokin_ros.core.budget import spend_samples
from robokin_ros.core.compiler.jit import inlined, kernel
from robokin_ros.core.errors import LimitError
from robokin_ros.core.kinematics.forward import end_frame, end_frame_and_jacobian
from robokin_ros.core.model.body_table import GAIN, PRISMATIC, SOURCE
from robokin_ros.core.motion.broad_phase import segment_at
from robokin_ros.core.motion.trajectory.curve import Curve
from robokin_ros.core.motion.trajectory.extrema import VELOCITY, kinematic_peaks
from robokin_ros.core.motion.trajectory.quintic import segment, value
from robokin_ros.core.motion.trajectory.trajectory import TiltLimit, Trajectory, curve_of
from robokin_ros.core.spatial.vectors import Vector, cross, dot, norm

# A check refuses a tilt within this fraction of its limit, so that each of its steps advances.
TILT_TOLERANCE = 0.002
_MOST_STEPS = 5_000_000  # of one check: a few seconds
_NEWTON_STEPS, _LONGEST_TURN, _DAMPING = 12, 0.6, 1e-3  # of a projection; rad; rad^2


def check_tilts(arm: Arm, trajectory: Trajectory) -> None:
    """Raise unless the tilt keeps within each limit over its span, between the points too."""
    for limit in trajectory.tilt_limits:
        time, tilt = worst_tilt(arm, curve_of(trajectory), limit)
        if not tilt <= (1.0 - TILT_TOLERANCE) * limit.angle:
            raise tilt_error(f"At {time:.3f} s", tilt, limit.angle)


def worst_tilt(arm: Arm, curve: Curve, limit: TiltLimit) -> tuple[float, float]:
    """Where the tilt is first too large, or else the span's end; and the tilt there (rad)."""
    path = internals_of(arm).chain.tip_path
    turns = np.abs(path[:-1, GAIN]) * (path[:-1, PRISMATIC] == 0.0)
    rates = kinematic_peaks(*curve)[VELOCITY][:, path[:-1, SOURCE].astype(int)] @ turns
    start, end = max(limit.start, curve.knots[0]), min(limit.end, curve.knots[-1])
    (x, y, z), q = map(float, limit.axis), np.empty(curve.values.shape[1])
    span = float(start), float(end)
    time, tilt, steps = _advance(path, curve, rates, span, (x, y, z), float(limit.angle), q)
    spend_samples(steps)
    return time, tilt


def tilt_error(subject: str, tilt: float, limit: float) -> LimitError:
    text = f"{subject}, the tool would tilt by {tilt:.4g} rad, and max_tilt is {limit:g} rad."
    text += " That leaves no room for the error of a path." * (tilt <= limit)
    return LimitError(text, quantity="tilt", value=tilt, limit=limit)


@inlined
def angle_between(a: Vector, b: Vector) -> float:
    return math.atan2(norm(cross(a, b)), dot(a, b))


@kernel
def _advance(
    path: Array,
    curve: Curve,
    rates: Array,
    span: tuple[float, float],
    axis: Vector,
    limit: float,
    q: Array,
) -> tuple[float, float, int]:
    """Conservative advancement: the tool turns no faster than its joints' speeds added up."""
    (times, values, d1, d2), (time, end), tilt = curve, span, 0.0
    for steps in range(_MOST_STEPS):
        i = segment_at(times, time)
        for j in range(q.size):
            q[j] = value(segment(times, values, d1, d2, i, j), time - times[i])
        tilt = angle_between(end_frame(path, q).z, axis)
        if time >= end or not tilt <= (1.0 - TILT_TOLERANCE) * limit:
            return time, tilt, steps
        time = min(time + (limit - tilt) / (rates[i] + 1e-300), times[i + 1], end)
    return time, math.inf, _MOST_STEPS + 1


@kernel
def make_upright(
    path: Array, axis: Vector, most: float, lower: Array, upper: Array, q: Array, jacobian: Array
) -> bool:
    """Move `q` as little as will bring the tilt within `most` (rad), by damped Newton steps.

    Only the two turns across the tip's z count. It says whether that worked.
    """
    for _ in range(_NEWTON_STEPS):
        tip = end_frame_and_jacobian(path, q, jacobian)
        tilt, about = angle_between(tip.z, axis), cross(tip.z, axis)
        if tilt <= most:
            return True
        size = min(tilt - 0.5 * most, _LONGEST_TURN) / (norm(about) + 1e-12)
        want_x, want_y = size * dot(about, tip.x), size * dot(about, tip.y)
        xx, xy, yy = _DAMPING, 0.0, _DAMPING
        for j in range(q.size):
            turn = jacobian[3, j], jacobian[4, j], jacobian[5, j]
            jacobian[0, j], jacobian[1, j] = x, y = dot(turn, tip.x), dot(turn, tip.y)
            xx, xy, yy = xx + x * x, xy + x * y, yy + y * y
        determinant = xx * yy - xy * xy
        x, y = (yy * want_x - xy * want_y) / determinant, (xx * want_y - xy * want_x) / determinant
        for j in range(q.size):
            q[j] = min(max(q[j] + x * jacobian[0, j] + y * jacobian[1, j], lower[j]), upper[j])
    return False
