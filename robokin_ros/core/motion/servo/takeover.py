"""The first stop, from a state that the servo did not choose and that may be at its limits."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from robokin_ros.core.arm import Arm
from robokin_ros.core.arrays import Array
from robokin_ros.core.errors import LimitError
from robokin_ros.core.motion.servo.limit_table import ACCELERATION, FREE, JERK, bounds_of
from robokin_ros.core.motion.servo.safe_stop import KNOTS, add_stop, broken_limit, ramp_to
from robokin_ros.core.motion.timing.utilisation import limits_effort
from robokin_ros.core.motion.trajectory.curve import Curve
from robokin_ros.core.motion.trajectory.trajectory import Trajectory
from robokin_ros.core.motion.validation import verify

# Shares of the acceleration limits to try. The gentler ones are for arms that lack the effort.
_BRAKING_SHARES = 1.0, 0.7, 0.5, 0.35, 0.2, 0.1, 0.03
_MOST_PERIODS = 1000


def first_stop(arm: Arm, state: Array, period: float, scale: float) -> Curve:
    """A verified stop from `state` (3 x n), with knots on whole periods. Else a LimitError."""
    errors = []
    for stop in _stops(arm, state, period, scale):
        try:
            verify(arm, Trajectory(*stop))
        except LimitError as error:
            errors.append(error)
        else:
            return stop
    first = errors[min(1, len(errors) - 1)]  # that of the hardest braking
    text = f"Servo cannot take over, as it finds no stop within the limits. {first}"
    raise LimitError(text, first.joint, first.quantity, first.value, first.limit)


def _stops(arm: Arm, state: Array, period: float, scale: float) -> Iterator[Curve]:
    if not state[1:].any():
        yield Curve(np.zeros(1), *state[:, None])
        return
    yield _stop(bounds_of(arm, period, scale), state, period)
    for share in _BRAKING_SHARES if limits_effort(arm) else _BRAKING_SHARES[:1]:
        bounds = bounds_of(arm, period, 1.0)
        bounds[ACCELERATION] *= share
        yield _stop(bounds, state, period)
        stops = [_stop_alone(bounds[:, [j]], state[:, [j]], period) for j in range(state.shape[1])]
        knots = np.unique(np.concatenate([stop.knots for stop in stops]))
        yield Curve(knots, *np.concatenate([stop.at(knots) for stop in stops], axis=2))


def _stop(bounds: Array, state: Array, period: float) -> Curve:
    times, points = np.empty(KNOTS), np.repeat(state[:, None], KNOTS, axis=1)
    add_stop(np.ascontiguousarray(bounds), period, times, points)
    return Curve(np.round(times[1:] - period, 9), *points[:, 1:].copy())


def _stop_alone(bounds: Array, state: Array, period: float) -> Curve:
    """One joint's stop, after as many periods of its hardest braking as its limits call for."""
    bounds = np.ascontiguousarray(bounds)
    (_, qd, qdd), most, change = state[:, 0], bounds[ACCELERATION, 0], bounds[JERK, 0] * period
    goal = -math.copysign(most, qd + 0.5 * period * qdd * abs(qdd) / change)
    periods = min(math.ceil(abs(goal - qdd) / change + abs(qd) / (most * period)), _MOST_PERIODS)
    start = np.repeat(state[:, None], periods + 1, axis=1)
    for i in range(periods + 1):
        if i:
            qdd += min(max(goal - qdd, -change), change)
            ramp_to(start, i, 0, qdd, period)
        rest = _stop(bounds, start[:, i], period)
        times = np.append(np.arange(i) * period, rest.knots + i * period).round(9)
        points = np.concatenate([start[:, :i], rest[1:]], axis=1)
        if broken_limit(bounds, times, points)[0] == FREE:
            break
        # No later stop can fit if the braking so far does not.
        if broken_limit(bounds, times[: i + 1], points)[0] != FREE:
            break
    return Curve(times, *points)
