"""Finding in a controller's state which of our messages it follows, and how far it has got."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from robokin_ros import Trajectory
from robokin_ros.core.motion.trajectory.trajectory import curve_of
from robokin_ros.execution.controller import ControllerState
from robokin_ros.execution.timeline import Sent

SAME = 1e-5  # rad or m: a reference that is this near is the one that the controller follows
_EXACT = 1e-7  # rad or m: the controller draws our very quintics, but for rounding
_CANDIDATES = 5  # messages to try by their time
_JITTER = 0.002  # s by which the controller's clocks may disagree with one another
_LOOKING_BACK = 0.05  # s: a message under speed scaling can set the controller back a little
_GRID = 24
_NEWTON_STEPS = 3
# A braking curve runs along the path that it replaces, and only its velocity tells it apart.
_VELOCITY_WEIGHT = 0.01  # s
_CLEARLY_BETTER = 0.1


class Place(NamedTuple):
    """`time` on `reference`, from which the state is `error` away (rad or m)."""

    reference: Trajectory
    time: float
    error: float
    message: Sent | None = None  # if its time_from_start has shown which it is


def by_time(state: ControllerState, messages: Sequence[Sent], expected: float) -> Place | None:
    """The message in which `time_from_start` leads to the state's reference, if there is one.

    At rest several may fit. Then it is the one that puts the controller nearest to `expected`.
    """
    elapsed = state.time_from_start
    if elapsed is None:
        return None
    possible = [m for m in messages if elapsed <= state.stamp - m.earliest_start + _slack(m)]
    nearest = sorted(possible, key=lambda message: abs(message.start + elapsed - expected))
    for message in [*nearest[:_CANDIDATES], *possible[-1:]]:
        time = message.start + elapsed
        if (error := _distance(state, message.reference, time)) <= _EXACT:
            return Place(message.reference, time, error, message)
    return None


def at_the_end(state: ControllerState, reference: Trajectory, expected: float) -> Place | None:
    """After a goal the controller holds its last point, and counts the time anew."""
    error = _distance(state, reference, reference.duration)
    if error > _EXACT or expected < reference.duration - _LOOKING_BACK:
        return None
    return Place(reference, max(expected, reference.duration), error)


def by_projection(
    state: ControllerState,
    references: Sequence[Trajectory],
    expected: float,
    earliest: float,
    latest: float,
) -> Place:
    """The nearest point between two times: on the first reference, unless another is far nearer."""
    low = earliest - _LOOKING_BACK
    high = max(latest + _JITTER, low)
    best, least = _project(state, references[0], expected, low, high)
    for reference in references[1:]:
        if least > SAME:
            place, misfit = _project(state, reference, expected, low, high)
            if misfit < _CLEARLY_BETTER * least:
                best, least = place, misfit
    return best


def _slack(message: Sent) -> float:
    """When a message left is only known by our estimate of the controller's clock."""
    return _LOOKING_BACK if message.stamp is None else _JITTER + 1e-3 * message.start


def _distance(state: ControllerState, reference: Trajectory, time: float) -> float:
    return float(np.abs(curve_of(reference).at(np.array([time]))[0] - state.reference).max())


def _project(
    state: ControllerState, reference: Trajectory, expected: float, low: float, high: float
) -> tuple[Place, float]:
    """Gauss-Newton from the best point of a grid. Also gives the misfit with the velocity in it."""
    curve = curve_of(reference)
    times = np.append(min(max(expected, low), high), np.linspace(low, high, _GRID))
    distances = np.abs(curve.at(times)[0] - state.reference).max(axis=1)
    # Where the curve rests or turns back, the expected time decides.
    time = float(
        times[(np.maximum(distances, _EXACT) + _EXACT * np.abs(times - expected)).argmin()]
    )
    for _ in range(_NEWTON_STEPS + 1):
        (q,), (qd,), _ = curve.at(np.array([time]))
        place = Place(reference, time, float(np.abs(state.reference - q).max()))
        if place.error <= 0.01 * _EXACT or not qd.any():
            break
        time = min(max(time + float((state.reference - q) @ qd / (qd @ qd)), low), high)
    by_velocity = np.nan_to_num(np.abs(state.velocity - qd)).max()
    return place, place.error + _VELOCITY_WEIGHT * float(by_velocity)
