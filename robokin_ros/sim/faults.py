"""What real arms and their hosts do wrong: lag, sag, and a clock that is not the wall's."""

from __future__ import annotations

import math

import numpy as np

from robokin_ros.sim.command import SECOND
from robokin_ros.sim.controller import Reference

_CAUGHT_UP = 1e-10  # rad or m, and their rates
_LONGEST_TICK = SECOND // 50


class Drive:
    """What the servos aim for: the controller's reference, smoothed and offset.

    Attributes:
        lag: the time constant of a first-order lag (s).
        sag: how far below its reference every joint stays (rad or m).
    """

    def __init__(self, lag: float = 0.0, sag: float = 0.0) -> None:
        self.lag, self.sag = lag, sag
        self._behind: np.ndarray | None = None  # the aim less the reference, without the sag

    @property
    def caught_up(self) -> bool:
        return self._behind is None

    def catch_up(self) -> None:
        self._behind = None

    def aim(self, reference: Reference) -> Reference:
        if self._behind is not None:
            reference = Reference(*(np.array(reference) + self._behind))
        return reference._replace(position=reference.position - self.sag) if self.sag else reference

    def follow(self, start: Reference, end: Reference, period: float) -> None:
        """The reference has gone from `start` to `end` in `period` seconds, which may be none."""
        if not self.lag:
            self._behind = None
            return
        # Exact for a reference that changes evenly.
        share = period / self.lag
        behind = (np.array(start) - np.array(end)) * (-math.expm1(-share) / share if share else 1.0)
        if self._behind is not None:
            behind += self._behind * math.exp(-share)
        self._behind = behind if np.abs(behind).max() > _CAUGHT_UP else None


class OwnClock:
    """Simulated time (ns). On a starved machine it runs slow, and never leaps.

    `wall` is a steady clock's reading, and `date` the system clock's, which others stamp by.

    Attributes:
        lost: the real time that it has not counted.
    """

    def __init__(self, factor: float, wall: int, start: int = 0, date: int = 0) -> None:
        self.factor, self.time, self.date, self.lost = factor, start, date, 0
        self._wall = wall

    def tick(self, wall: int, date: int = 0) -> None:
        counted = min(wall - self._wall, _LONGEST_TICK)
        self.time += round(counted * self.factor)
        self.lost += wall - self._wall - counted if self.factor else 0
        self._wall, self.date = wall, date

    def date_of(self, time: int) -> int:
        """When, by the system clock, this clock showed a time of its latest tick."""
        return self.date - (round((self.time - time) / self.factor) if self.factor else 0)

    def own_stamp(self, stamp: int) -> int:
        """A stamp by either clock, on this one. They are decades apart, so it is plain which."""
        if stamp and abs(stamp - self.date) < abs(stamp - self.time):
            return (stamp - self.date + self.time) or 1  # zero would mean "on arrival"
        return stamp
