"""The jerk-limited stop along the path of a running trajectory, within the limits.

`otg` stops one coordinate, the arc length s in joint space, and the joints follow as q(s(t)).
"""

from __future__ import annotations

from contextlib import suppress

import numpy as np

from robokin_ros.core.arm import Arm
from robokin_ros.core.errors import LimitError
from robokin_ros.core.motion.online.otg import to_rest
from robokin_ros.core.motion.timing.s_curve import TICK
from robokin_ros.core.motion.timing.utilisation import joint_rates
from robokin_ros.core.motion.trajectory.curve import Curve, refined, whole_nanoseconds
from robokin_ros.core.motion.trajectory.splicing import clear_of_points, excerpt, joined
from robokin_ros.core.motion.trajectory.trajectory import Trajectory, curve_of
from robokin_ros.core.motion.validation import verify

# Fractions of the limits to brake with. A curved path needs the rest of them for itself.
_LIMIT_FRACTIONS = (0.999, 0.8, 0.5, 0.25)
# Where a limit is used up already, braking must wait this long (s) for some of it.
_DELAYS = (0.0, 0.03, 0.1, 0.2, 0.4, 0.8, 1.6, 3.2)
# The path is sampled this often (s), over a span (s) that holds most stops, and grows if not.
_PATH_STEP, _MOST_PATH_SAMPLES, _FIRST_SPAN = 0.02, 400, 0.5
_STOP_POINTS, _CLOSEST_POINTS = 12, 4 * TICK  # enough to keep its quintics on a curved path
_STILL = 1e-9  # rad/s or rad/s^2


def brake(arm: Arm, trajectory: Trajectory, time: float) -> Trajectory:
    """From the state at `time` to rest on the trajectory's own path, with times from 0.

    It cannot fail: at worst it is the trajectory itself, as far as its next stop.
    """
    rest = _next_rest(curve_of(trajectory), time)
    best = excerpt(trajectory, time, rest, -time)
    if best.duration < TICK:  # it rests here, and may be about to move on
        best = excerpt(best, 0.0, best.duration + TICK)
    for delay in _DELAYS:
        start = clear_of_points(trajectory, time + delay) if delay else time
        if start >= rest - TICK:
            break
        stop = _brake_from(arm, curve_of(trajectory), start, rest)
        if stop is not None:
            stop = joined(excerpt(trajectory, time, start, -time), stop)
            return min(stop, best, key=lambda candidate: candidate.duration)
    return best


def _next_rest(points: Curve, time: float) -> float:
    """The first time from `time` on at which every joint stands still."""
    _, qd, qdd = points.at(np.array([time]))
    if max(np.abs(qd).max(), np.abs(qdd).max()) < _STILL:
        return time
    first = int(points.knots.searchsorted(time))
    still = ~(points.d1[first:].any(axis=1) | points.d2[first:].any(axis=1))
    return float(points.knots[first + int(still.argmax())])


def _brake_from(arm: Arm, points: Curve, start: float, rest: float) -> Trajectory | None:
    """The hardest jerk-limited braking along the path that passes validation, if there is one."""
    _, (qd,), (qdd,) = points.at(np.array([start]))
    speed = float(np.linalg.norm(qd))
    if speed < _STILL:
        return None
    state = np.array([[0.0], [speed], [qd @ qdd / speed]])
    limits = (joint_rates(arm) / np.maximum(np.abs(qd) / speed, 1e-9)).min(axis=1)[:, None]
    for fraction in _LIMIT_FRACTIONS:
        # An acceleration under way must be ended in time, so the jerk gives way last.
        scaling = to_rest(state, np.array([np.nan]), limits * [[1.0], [fraction], [fraction**0.5]])
        path = _by_length(points, start, rest, scaling.values.max())
        if path is None or scaling.d1.min() < -_STILL:
            return None
        step = max(scaling.knots[-1] / _STOP_POINTS, _CLOSEST_POINTS)
        times = whole_nanoseconds(refined(scaling.knots, np.diff(scaling.knots) / step))
        stop = Trajectory(*path.under(Curve(times, *scaling.at(times))))
        with suppress(LimitError):
            verify(arm, stop)
            return stop
    return None


def _by_length(points: Curve, start: float, rest: float, length: float) -> Curve | None:
    """The path from `start` on, against its length in joint space. None if it ends too soon."""
    span = _FIRST_SPAN
    while True:
        end = min(start + span, rest)
        inner = points.knots[slice(*points.knots.searchsorted((start + TICK, end - TICK)))]
        knots = np.concatenate([(start,), inner[np.diff(inner, prepend=start) >= TICK], (end,)])
        times = refined(knots, np.diff(knots) / max(_PATH_STEP, span / _MOST_PATH_SAMPLES))[:-1]
        q, qd, qdd = points.at(times)
        speed = np.maximum(np.linalg.norm(qd, axis=1), _STILL)[:, None]
        direction = qd / speed
        along = (direction * qdd).sum(axis=1)[:, None]
        h = np.diff(times)[:, None]
        steps = h * (speed[:-1] + speed[1:]) / 2.0 + h * h * (along[:-1] - along[1:]) / 12.0
        lengths = np.append(0.0, np.abs(steps).cumsum())
        if lengths[-1] > length:
            return Curve(lengths, q, direction, (qdd - direction * along) / speed**2)
        if end >= rest:
            return None
        span *= 4.0
