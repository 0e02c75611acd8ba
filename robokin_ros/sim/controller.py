"""Turns trajectory messages into a reference, as `joint_trajectory_controller` does.

The interpolation is deliberately not the planner's: a mistake there has to show up here.
"""

from __future__ import annotations

import math
from bisect import bisect_right
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from robokin_ros.core.arrays import Array
from robokin_ros.sim.command import SECOND, Command, check_acceptance, check_sanity

_BRAKING_KNOTS = 10


class Reference(NamedTuple):
    """Where the joints should be at one instant, in SI units."""

    position: Array
    velocity: Array
    acceleration: Array

    @classmethod
    def at_rest(cls, position: Array) -> Reference:
        return cls(position, np.zeros_like(position), np.zeros_like(position))


def _monomials(s: float, terms: int) -> Array:
    """1, s, ... s^5 cut to `terms` columns, above their first and second derivatives."""
    return np.array(
        [
            [1, s, s**2, s**3, s**4, s**5],
            [0, 1, 2 * s, 3 * s**2, 4 * s**3, 5 * s**4],
            [0, 0, 2, 6 * s, 12 * s**2, 20 * s**3],
        ],
        dtype=float,
    )[:, :terms]


# For knots that give 1, 2 or 3 values a joint: both ends' values -> the coefficients on [0, 1].
_FIT = {
    given: np.linalg.inv(np.vstack([_monomials(s, 2 * given)[:given] for s in (0.0, 1.0)]))
    for given in (1, 2, 3)
}


class _Segment:
    """The line, cubic or quintic between two knots: the highest that both have values for."""

    def __init__(self, start: int, first: Array, end: int, last: Array) -> None:
        self.start, self.end = start, end
        given = min(len(first), len(last))
        self._units = ((end - start) / SECOND) ** np.arange(3.0)[:, None]
        self._origin = first[0]
        ends = np.stack([first[:given], last[:given]])
        ends[:, 0] -= self._origin  # so that a short segment loses no digits
        self._coefficients = _FIT[given] @ np.vstack(list(ends * self._units[:given]))

    def sample(self, time: int) -> Array:
        s = (time - self.start) / (self.end - self.start)
        values = _monomials(s, len(self._coefficients)) @ self._coefficients / self._units
        values[0] += self._origin
        return values


class TrajectoryController:
    """Holds the latest accepted trajectory, and a clock along it. Times are in nanoseconds.

    Attributes:
        speed_scaling: how fast the trajectory's clock runs. As in the real controller, that
            clock is set to the present by every new trajectory, so a lag is then made up at once.
        blending: the newest controller's `allow_trajectory_replacement`. Once a trajectory runs,
            a past stamp means "start now", and the old one is followed up to a future stamp.
        holding: whether it has had no trajectory since the last `hold`.
        continuous: the indices of the joints that turn without end.
    """

    def __init__(
        self, joint_names: Sequence[str], position: Array, continuous: Sequence[bool] = ()
    ) -> None:
        self.joint_names = list(joint_names)
        self.speed_scaling = 1.0
        self.blending = False
        self.continuous = [index for index, endless in enumerate(continuous) if endless]
        self._clock = self._updated = 0  # along the trajectory; and when that was last set
        self.hold(position)

    def hold(self, position: Array, now: int = 0) -> None:
        """Drop the trajectory, and stay at `position`."""
        self._follow(now, now, [now], [np.array([position], dtype=float)])
        self.holding, self._can_blend = True, False

    def brake(self, now: int, duration: int) -> None:
        """Slow down evenly along the trajectory, and rest after `duration` on its clock."""
        times, knots = [], []
        for share in np.linspace(0.0, 1.0, _BRAKING_KNOTS).tolist():
            q, qd, qdd = self._sample(self._clock + round(duration * share * (1 - share / 2)))
            rate = 1.0 - share
            times.append(now + round(duration * share))
            knots.append(np.array([q, qd * rate, qdd * rate**2 - qd * SECOND / duration]))
        self._follow(now, now, times, knots)

    def receive(self, command: Command, now: int, position: Array, velocity: Array) -> None:
        """Replace the trajectory. Its first point is approached from the given measured state.

        Raises:
            TrajectoryError: the command is rejected, and the old trajectory goes on.
        """
        check_acceptance(command, self.joint_names, now)
        check_sanity(command)
        order = [list(command.joint_names).index(name) for name in self.joint_names]
        start = command.stamp or now
        offsets, knots = [point.time for point in command.points], []
        for point in command.points:
            fields = (point.positions, point.velocities, point.accelerations)
            knots.append(np.array([field for field in fields if len(field)], dtype=float)[:, order])
        if self.blending and self._can_blend:
            wait = round(max(start - now, 0) * self.speed_scaling)
            start, (offsets, knots) = now, self._blended(wait, offsets, knots)
        self.holding, self._can_blend = False, len(knots) > 1
        times = [start + offset for offset in offsets]
        if now < times[0]:
            measured = np.array([position, velocity, np.zeros(len(order))], dtype=float)
            for joint in self.continuous:
                measured[0, joint] = _on_turn_of(knots[0][0, joint], measured[0, joint])
            times.insert(0, now)
            knots.insert(0, measured)
        self._follow(now, start, times, knots)

    def _blended(
        self, wait: int, offsets: list[int], knots: list[Array]
    ) -> tuple[list[int], list[Array]]:
        """The old knots of the next `wait` ns and then the new ones, timed from the present."""
        old = zip((time - self._clock for time in self._times), self._knots, strict=True)
        joined = [(offset, knot) for offset, knot in old if 0 < offset < wait]
        if offsets[0] > 0:
            joined.append((wait, self._sample(self._clock + wait)))
        joined += [(wait + offset, knot) for offset, knot in zip(offsets, knots, strict=True)]
        return [offset for offset, _ in joined], [knot for _, knot in joined]

    def update(self, now: int) -> Reference:
        """Run the clock on to `now`, and give the reference there, with rates in real time."""
        scaling = self.speed_scaling
        self._clock += round(max(now - self._updated, 0) * scaling)
        self._updated = max(now, self._updated)
        position, velocity, acceleration = self._sample(self._clock)
        return Reference(position, velocity * scaling, acceleration * scaling**2)

    @property
    def finished(self) -> bool:
        """Whether the clock has passed the last point, which then stays the reference."""
        return self._clock >= self._times[-1]

    @property
    def time_from_start(self) -> int:
        """The trajectory's clock less its stamp, or less its arrival. A hold counts as one."""
        return self._clock - self._start

    @property
    def overtime(self) -> int:
        """How far the trajectory's clock is past the last point."""
        return self._clock - self._times[-1]

    @property
    def desired(self) -> Reference:
        """The reference as the real controller reports it: its rates ignore the speed scaling."""
        return Reference(*self._sample(self._clock))

    def _follow(self, now: int, start: int, times: list[int], knots: list[Array]) -> None:
        self._clock = self._updated = now
        self._start, self._times, self._knots = start, times, knots
        self._segment: _Segment | None = None

    def _sample(self, time: int) -> Array:
        if time >= self._times[-1]:
            values = np.zeros((3, len(self.joint_names)))
            values[: len(self._knots[-1])] = self._knots[-1]
            return values
        if self._segment is None or not self._segment.start <= time < self._segment.end:
            end = bisect_right(self._times, time)
            self._segment = _Segment(
                self._times[end - 1], self._knots[end - 1], self._times[end], self._knots[end]
            )
        return self._segment.sample(time)


def _on_turn_of(goal: float, angle: float) -> float:
    """`angle`, shifted by whole turns to within half a turn of `goal`."""
    distance = math.remainder(goal - angle, math.tau)
    if abs(abs(distance) - math.pi) < 1e-9:
        distance = math.copysign(distance, goal - angle)
    return goal - distance
