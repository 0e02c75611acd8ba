"""The one reference curve. Every move, stop and servo step is spliced onto it, a little ahead.

What is sent is a window of it that begins just before now, under an absolute stamp. The controller
then finds itself on the very curve that it was following, so a message makes no jump, whenever it
arrives before the splice, and however often.
"""

from __future__ import annotations

from collections import deque
from collections.abc import Callable
from typing import Protocol

import numpy as np

from robokin_ros import Arm, Trajectory
from robokin_ros.core.arrays import Array
from robokin_ros.core.motion.splicing import clear_of_points, excerpt, joined
from robokin_ros.execution.speed_scaling import CONVINCING, MEMORY, ScalingFit

PAST = 0.03  # s by which a window begins before now
# A message needs this long to reach the controller and be taken up (s).
_DELIVERY = 0.01
_LONG_HOLD = 3600.0  # s: the controller refuses a message that ends in the past
_KEPT, _LIKELY = 32, 3  # older references
_SUSPECT_MISFIT = 2e-5  # rad

# A message's stamp (ns), given the time on our clock at which it leaves.
Stamp = Callable[[float], int]


class Controller(Protocol):
    """Where trajectories go."""

    topic: str

    def is_listening(self) -> bool: ...

    def send(self, arm: Arm, window: Trajectory, stamp: Stamp, deadline: float) -> bool:
        """Verifies, and sends under `stamp`. False if our clock has passed `deadline`."""


class Timeline:
    """Its own time counts from 0. `now` is on the controller's clock, and `skew` how far ahead
    of ours that is (s).
    """

    def __init__(
        self, controller: Controller, pace: ScalingFit, arm: Arm, reference: Trajectory, now: float
    ) -> None:
        self._controller, self.pace = controller, pace
        self.arm, self.reference = arm, reference
        self.has_moved = False
        self.never_expires = False  # for a standstill, which is right however late it comes
        # What the controller follows if the latest messages were lost.
        self._replaced: deque[Trajectory] = deque(maxlen=_KEPT)
        self.begin(now)

    def begin(self, now: float) -> None:
        """Put the timeline's start just before now."""
        self._origin = max(now - PAST, 1e-6)  # a stamp of zero would mean "on receipt"
        self._repeat_until = self._sent_at = -np.inf
        self._replaced.clear()
        self.pace.restart()

    def elapsed(self, now: float) -> float:
        return now - self._origin

    def time(self, now: float) -> float:
        """Where on the timeline the controller is."""
        return self.elapsed(now) - self.pace.behind(self.elapsed(now))

    def splice_time(self, now: float, lead: float) -> float:
        return clear_of_points(self.reference, self.time(now) + lead)

    def is_over(self, now: float) -> bool:
        return self.time(now) >= self.reference.duration

    def is_repeating(self, now: float) -> bool:
        return now < self._repeat_until

    def splice(self, arm: Arm, at: float, tail: Trajectory, now: float, skew: float) -> bool:
        """Go on from `at` with `tail`. False, with nothing sent, if it is too late for that.

        A change to a moving arm is sent again at each `repeat` until then, since it may be lost.
        """
        # Until the arm moves, all of it is kept, so that it can be begun again.
        keep_from = max(self.time(now) - 2.0 * MEMORY, 0.0) if self.has_moved else 0.0
        keep_from = min(max(keep_from, self.reference.times[0]), at)
        reference = joined(excerpt(self.reference, keep_from, at), tail)
        deadline = now + at - self.time(now) - _DELIVERY
        if not self._send(arm, reference, deadline, now, skew):
            return False
        if self.reference.duration > 0.0:
            self._replaced.append(self.reference)
            self._repeat_until = deadline
        self.arm, self.reference = arm, reference
        return True

    def repeat(self, now: float, skew: float) -> None:
        if self.is_repeating(now) and now > self._sent_at + 0.5 * _DELIVERY:
            self._send(self.arm, self.reference, self._repeat_until, now, skew)

    def send_again(self, now: float, skew: float, lead: float) -> None:
        """Send the whole timeline, begun anew: for an arm that is at its start."""
        self.begin(now)
        self._send(self.arm, self.reference, np.inf, now, skew)
        self._repeat_until = now + lead - _DELIVERY

    def record(self, time: float, positions: Array, velocities: Array) -> None:
        """Take a joint state. An angle that its driver wraps is put on the reference's turn."""
        if self.elapsed(time) < PAST + _DELIVERY:
            return
        endless = self.arm.continuous
        if endless.any():
            turns = np.rint((self.reference.sample(self.time(time))[0] - positions) / (2 * np.pi))
            positions = positions + 2 * np.pi * turns * endless
        self.pace.record(self.elapsed(time), positions, velocities)

    def learn(self, rate_too: bool, after_a_gap: bool) -> bool:
        """Fit the joint states. True if they show an older reference, which is then taken back.

        After a gap in them, many messages in a row may have been lost.
        """
        samples, pace = self.pace.samples(), self.pace
        if samples is None:
            return False
        if self._replaced:
            misfit = pace.misfit(self.reference._points, samples)
            if misfit > _SUSPECT_MISFIT:
                candidates = list(self._replaced)[-(_KEPT if after_a_gap else _LIKELY) :]
                others = [pace.misfit(older._points, samples) for older in candidates]
                if min(others) < CONVINCING * misfit:
                    self._replaced.append(self.reference)
                    self.reference = candidates[int(np.argmin(others))]
                    self._repeat_until = -np.inf
                    return True
            if not after_a_gap and samples.times[0] > self.elapsed(self._sent_at) + MEMORY:
                self._replaced.clear()  # the arm has long been seen to follow the latest
        pace.update(self.reference._points, samples, rate_too)
        return False

    def deviation(self) -> Array:
        """How far each joint is from the reference, its lag allowed for."""
        return np.abs(self.pace.deviation(self.reference._points))

    def _send(
        self, arm: Arm, reference: Trajectory, deadline: float, now: float, skew: float
    ) -> bool:
        elapsed, time = self.elapsed(now), self.time(now)
        times = reference.times
        start = float(times[max(int(times.searchsorted(time - PAST, side="right")) - 1, 0)])
        window = excerpt(
            reference, start, reference.duration + _LONG_HOLD * self.never_expires, -start
        )

        def stamp(leaving: float) -> int:
            # A slowed controller goes on losing time while we plan and verify.
            behind = self.pace.behind(max(self.elapsed(leaving + skew), elapsed))
            return round((self._origin + behind) * 1e9) + round(start * 1e9)

        if not self._controller.send(arm, window, stamp, deadline - skew):
            return False
        self.pace.sent(elapsed)
        self._sent_at = now
        return True
