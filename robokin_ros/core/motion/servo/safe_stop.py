"""The jerk-limited stop that ends every servo step, and the check that both fit the limits.

Jerk is constant between knots, so the controller's quintics are exactly these cubics. Unlike the
quickest stop of `online.otg`, its knots lie on whole periods, so any later step can go on along it
without changing its shape.
"""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from robokin_ros.core.arm import Arm
from robokin_ros.core.arrays import Array
from robokin_ros.core.compiler.jit import kernel
from robokin_ros.core.dynamics.newton_euler import STATE_WIDTH, rigid_torques
from robokin_ros.core.errors import LimitError
from robokin_ros.core.motion.online.otg import constant_jerk
from robokin_ros.core.motion.servo.limit_table import (
    ACCELERATION,
    EFFORT,
    JERK,
    LOWER,
    NO_JOINT,
    TOP_SPEED,
    UPPER,
    VISCOUS,
    Cause,
    limit_table,
)
from robokin_ros.core.motion.timing.utilisation import limits_effort
from robokin_ros.core.motion.trajectory.curve import Curve
from robokin_ros.core.motion.trajectory.extrema import effort_peaks
from robokin_ros.core.motion.trajectory.quintic import extremes, segment, state_at
from robokin_ros.core.motion.trajectory.trajectory import Trajectory
from robokin_ros.core.motion.validation import verify

# The state before a step, the state after it, and the ends of the stop's three phases.
KNOTS = 5

_ROUNDING = 1e-12  # rad or rad/s
# Efforts are first sampled this far apart (rad), and as validation does above this utilisation.
_COARSE_STEP, _CLEARLY_SAFE = 0.15, 0.7
# Fractions of the acceleration limits for a first stop. The gentler are for arms that lack effort.
_BRAKING_FRACTIONS = 1.0, 0.7, 0.5, 0.35, 0.2, 0.1, 0.03
_MOST_PERIODS = 1000  # of one joint's hardest braking, which bounds the search


@kernel
def ramp_to(points: Array, i: int, j: int, end: float, duration: float) -> None:
    """Fill joint j of point i (in 3 x knots x n), by constant jerk to the acceleration `end`."""
    before = points[0, i - 1, j], points[1, i - 1, j], points[2, i - 1, j]
    points[0, i, j], points[1, i, j], points[2, i, j] = constant_jerk(before, end, duration)


@kernel
def _phases(limits: Array, points: Array, period: float, rise: int) -> tuple[int, int, bool]:
    """Given the periods in which braking rises: those it holds and falls, and if the rise fits."""
    by_acceleration = by_jerk = 0.0
    for j in range(points.shape[2]):
        left = abs(points[1, 1, j] + 0.5 * rise * period * points[2, 1, j])
        by_acceleration = max(by_acceleration, left / (limits[ACCELERATION, j] * period))
        by_jerk = max(by_jerk, left / (limits[JERK, j] * period * period))
    # The braking is what is left of the velocity, over a span of rise / 2 + hold + fall / 2.
    least = 0.5 * rise + 1.0
    span = max(by_acceleration, 0.5 * (least + math.sqrt(least * least + 2.0 * by_jerk)))
    fall = max(math.ceil(by_jerk / span), 1)
    hold = max(math.ceil(max(by_acceleration, by_jerk / fall) - 0.5 * (rise + fall)), 1)
    fits = True
    for j in range(points.shape[2]):
        change = _braking(points, j, period, rise, hold, fall) - points[2, 1, j]
        fits = fits and abs(change) <= limits[JERK, j] * rise * period
    return hold, fall, fits


@kernel
def _braking(points: Array, j: int, period: float, rise: int, hold: int, fall: int) -> float:
    left = points[1, 1, j] + 0.5 * rise * period * points[2, 1, j]
    return float(-left / (period * (0.5 * (rise + fall) + hold)))


@kernel
def add_stop(limits: Array, period: float, times: Array, points: Array) -> None:
    """Fill the times, and the points after the second, within the acceleration and jerk limits.

    All joints used the phases, so a motion along a line in joint space stops on that line.
    """
    too_short, rise = 0, 1
    for j in range(points.shape[2]):
        widest = abs(points[2, 1, j]) + limits[ACCELERATION, j]
        rise = max(rise, math.ceil(widest / (limits[JERK, j] * period)))
    while rise - too_short > 1:
        middle = (too_short + rise) // 2
        if _phases(limits, points, period, middle)[2]:
            rise = middle
        else:
            too_short = middle
    hold, fall, _ = _phases(limits, points, period, rise)
    for i, periods in enumerate((0, 1, 1 + rise, 1 + rise + hold, 1 + rise + hold + fall)):
        times[i] = np.rint(periods * period * 1e9) / 1e9
    for j in range(points.shape[2]):
        braking = _braking(points, j, period, rise, hold, fall)
        for i in range(2, KNOTS):
            ramp_to(points, i, j, braking if i < KNOTS - 1 else 0.0, times[i] - times[i - 1])
        points[1, KNOTS - 1, j] = 0.0


@kernel
def broken_limit(limits: Array, times: Array, points: Array) -> tuple[Cause, int]:
    """The first position or velocity limit that is passed, and its joint."""
    for j in range(points.shape[2]):
        for i in range(times.size - 1):
            h = times[i + 1] - times[i]
            q, qd, qdd, end = points[0, i, j], points[1, i, j], points[2, i, j], points[0, i + 1, j]
            cubic = q, qd, 0.5 * qdd, (points[2, i + 1, j] - qdd) / (6.0 * h), 0.0, 0.0
            lower, upper = limits[LOWER, j], limits[UPPER, j]
            fastest = abs(qd) + h * max(abs(qdd), abs(points[2, i + 1, j]))
            if fastest < limits[TOP_SPEED, j] and h * fastest < min(q - lower, upper - q):
                continue
            lowest, highest, fastest, _, _ = extremes(cubic, h)
            if not fastest <= limits[TOP_SPEED, j] + _ROUNDING:
                return Cause.VELOCITY, j
            # Outside a limit a joint may only move inward, as any point may become a start.
            if lowest < min(lower, q) - _ROUNDING or highest > max(upper, q) + _ROUNDING:
                return Cause.POSITION, j
            if end < min(lower, highest) - _ROUNDING or end > max(upper, lowest) + _ROUNDING:
                return Cause.POSITION, j
    return Cause.NONE, NO_JOINT


def effort_utilisation(
    bodies: Array, gravity: Array, limits: Array, times: Array, points: Array
) -> tuple[float, int]:
    """The highest utilisation of an effort limit, and its joint. It is exact where it is high."""
    used, speeds = _coarse_effort(bodies, gravity, limits, times, points)
    if used < _CLEARLY_SAFE:
        return used, 0
    peaks = effort_peaks(bodies, gravity, limits[VISCOUS], Curve(times, *points), speeds)
    peaks /= limits[EFFORT]
    i, joint = divmod(int(peaks.argmax()), peaks.shape[1])
    return float(peaks[i, joint]), joint


@kernel
def _coarse_effort(
    bodies: Array, gravity: Array, limits: Array, times: Array, points: Array
) -> tuple[float, Array]:
    """The highest utilisation among a few samples, and a bound on each segment's speeds."""
    q, qd, qdd, count = points[0], points[1], points[2], points.shape[2]
    state, at = np.empty((bodies.shape[0], STATE_WIDTH)), np.empty((4, count))
    speeds, down = np.empty((times.size - 1, count)), (gravity[0], gravity[1], gravity[2])
    used = 0.0
    for i in range(times.size - 1):
        h, fastest = times[i + 1] - times[i], 0.0
        for j in range(count):
            swell = 0.125 * h * abs(qdd[i + 1, j] - qdd[i, j])
            speeds[i, j] = max(abs(qd[i, j]), abs(qd[i + 1, j])) + swell
            fastest = max(fastest, speeds[i, j])
        steps = 1 + int(min(fastest * h / _COARSE_STEP, 1e4))
        for k in range(1, steps + 1):
            for j in range(count):
                cubic = segment(times, q, qd, qdd, i, j)
                at[0, j], at[1, j], at[2, j] = state_at(cubic, h * k / steps)
            rigid_torques(bodies, down, at[0], at[1], at[2], state, at[3])
            for j in range(count):
                effort = abs(at[3, j]) + limits[VISCOUS, j] * speeds[i, j]
                used = max(used, effort / limits[EFFORT, j])
    return used, speeds


def first_stop(arm: Arm, state: Array, period: float, scale: float) -> Curve:
    """A verified stop from a 3 x n `state` that the servo did not choose. Else a LimitError."""
    errors = []
    for stop in _stops(arm, state, period, scale):
        try:
            verify(arm, Trajectory(*stop))
            return stop
        except LimitError as error:
            errors.append(error)
    first = errors[min(1, len(errors) - 1)]  # that of the hardest braking
    text = f"Servo cannot take over, as it finds no stop within the limits. {first}"
    raise LimitError(text, first.joint, first.quantity, first.value, first.limit)


def _stops(arm: Arm, state: Array, period: float, scale: float) -> Iterator[Curve]:
    if not state[1:].any():
        yield Curve(np.zeros(1), *state[:, None])
        return
    yield _stop(limit_table(arm, period, scale), state, period)
    for fraction in _BRAKING_FRACTIONS if limits_effort(arm) else _BRAKING_FRACTIONS[:1]:
        limits = limit_table(arm, period, 1.0)
        limits[ACCELERATION] *= fraction
        yield _stop(limits, state, period)
        joints = zip(limits.T[..., None].copy(), state.T[..., None], strict=True)
        stops = [_stop_alone(*joint, period) for joint in joints]
        knots = np.unique(np.concatenate([stop.knots for stop in stops]))
        yield Curve(knots, *np.concatenate([stop.at(knots) for stop in stops], axis=2))


def _stop(limits: Array, state: Array, period: float) -> Curve:
    times, points = np.empty(KNOTS), np.repeat(state[:, None], KNOTS, axis=1)
    add_stop(limits, period, times, points)
    return Curve(np.round(times[1:] - period, 9), *points[:, 1:].copy())


def _stop_alone(limits: Array, state: Array, period: float) -> Curve:
    """One joint's stop, after as many periods of its hardest braking as its limits call for."""
    (_, qd, qdd), most, change = state[:, 0], limits[ACCELERATION, 0], limits[JERK, 0] * period
    goal = -math.copysign(most, qd + 0.5 * period * qdd * abs(qdd) / change)
    periods = min(math.ceil(abs(goal - qdd) / change + abs(qd) / (most * period)), _MOST_PERIODS)
    start = np.repeat(state[:, None], periods + 1, axis=1)
    for i in range(periods + 1):
        if i:
            qdd += min(max(goal - qdd, -change), change)
            ramp_to(start, i, 0, qdd, period)
        rest = _stop(limits, start[:, i], period)
        times = np.append(np.arange(i) * period, rest.knots + i * period).round(9)
        points = np.concatenate([start[:, :i], rest[1:]], axis=1)
        if broken_limit(limits, times, points)[0] == Cause.NONE:
            break
        # No later stop can fit if the braking so far does not.
        if broken_limit(limits, times[: i + 1], points)[0] != Cause.NONE:
            break
    return Curve(times, *points)
