"""The one reference curve. Every move, stop and servo step is spliced onto it, a little ahead.

What is sent is a window of it that begins just before now, under an absolute stamp. The controller
then finds itself on the very curve that it was following, so a message makes no jump, whenever it
arrives before the splice, and however often.
"""

from __future__ import annotations

from collections import deque
from dataclasses import dataclass
from enum import Enum, auto
from typing import NamedTuple, Protocol

import numpy as np

from robokin_ros import Arm, Trajectory
from robokin_ros.core.arrays import Array
from robokin_ros.core.motion.timing.s_curve import TICK
from robokin_ros.core.motion.trajectory.splicing import clear_of_points, excerpt, joined
from robokin_ros.execution.controller import Receipt
from robokin_ros.execution.link import DELIVERY, Link

# A window begins this long (s) before it is sent. So its stamp is never in the future, and a
# controller that takes a past stamp for "start now" replays next to nothing.
PAST = 0.005
ANSWER_PATIENCE = 3.0  # s for which a message may be under way
_SLIVER = 2e-4  # s: in a shorter segment, rounding spoils the acceleration
_HISTORY = 3.0  # s of the reference that are kept, for the monitors to compare with
_KEPT = 64  # messages: those that may be under way, and as many that may have been lost
_LONG_HOLD = 3600.0  # s: the controller refuses a message that ends in the past
# A message that is `e` later than expected moves a slowed controller by (1 - rate) e if it has a
# stamp, and by rate e if it starts on arrival. Below this rate the second is less.
_HALF_SPEED = 0.5


class Channel(Enum):
    TOPIC = auto()
    GOAL = auto()


class SplicePoint(NamedTuple):
    """Where a new motion can take over: at `time` of `reference`, which may be a standstill."""

    reference: Trajectory
    time: float

    @property
    def is_at_rest(self) -> bool:
        return self.time >= self.reference.duration


@dataclass(frozen=True, eq=False)
class Sent:
    """A message: a window of `reference` from `start` on. Other times are the controller's (s)."""

    reference: Trajectory
    start: float
    stamp: float | None  # None: it starts on arrival
    left: float
    expires: float  # from then on the controller rejects it as past
    receipt: Receipt | None

    @property
    def earliest_start(self) -> float:
        return self.left if self.stamp is None else self.stamp


class TrajectoryClock(Protocol):
    """Where the controller is on the timeline. `now` is on the controller's clock."""

    @property
    def rate(self) -> float:
        """The speed scaling, from 0 to 1."""

    def time(self, now: float) -> float: ...

    def note_sent(self, message: Sent) -> None: ...

    def has_arrived(self, reference: Trajectory) -> bool:
        """Whether the controller is known to have this reference."""


class Timeline:
    """Its own time counts from 0.

    Attributes:
        reference: what the controller follows, or will once our latest message arrives.
        sent: the latest messages, oldest first.
    """

    def __init__(self, link: Link, clock: TrajectoryClock, arm: Arm, reference: Trajectory) -> None:
        self._link, self._clock = link, clock
        self.arm, self.reference = arm, reference
        self.sent: deque[Sent] = deque(maxlen=_KEPT)
        self._repeat_until: float | None = None
        self._withdrawn: Receipt | None = None
        self._preparation = 0.0  # s from cutting the last window until it left

    @property
    def time(self) -> float:
        """Where on the timeline the controller is."""
        return self._clock.time(self._link.now())

    @property
    def is_repeating(self) -> bool:
        if self._repeat_until is None or self._is_acknowledged:
            return False
        return self._link.now() < self._repeat_until

    @property
    def awaits_answer(self) -> bool:
        """Whether the latest goal is on its way, and will be delivered however late."""
        latest = self.sent[-1]
        if latest.receipt is None or latest.receipt is self._withdrawn or self._is_acknowledged:
            return False
        return self._link.now() < latest.left + ANSWER_PATIENCE

    @property
    def _is_acknowledged(self) -> bool:
        latest = self.sent[-1]
        is_answered = latest.receipt is not None and latest.receipt.answer.done()
        return is_answered or self._clock.has_arrived(latest.reference)

    def splice_point(self, lead: float) -> SplicePoint:
        return SplicePoint(self.reference, clear_of_points(self.reference, self.time + lead))

    def splice(
        self, arm: Arm, at: float, tail: Trajectory, channel: Channel, repeated: bool = True
    ) -> bool:
        """Go on from `at` with `tail`. False, with nothing sent, if it is too late for that.

        Until then, `repeat` makes up for a message that may have been lost.
        """
        now, time = self._link.now(), self.time
        keep_from = min(max(time - _HISTORY, self.reference.times[0]), at)
        reference = joined(excerpt(self.reference, keep_from, at), tail)
        deadline = now + at - time - self._link.least_lead
        if not self._send(arm, reference, channel, deadline):
            return False
        self._repeat_until = deadline if repeated else None
        self.arm, self.reference = arm, reference
        return True

    def start_on_arrival(self) -> None:
        """Send the whole reference as a goal with no stamp. From rest, no delay can spoil that."""
        left, reference = self._link.now(), self.reference
        receipt = self._link.send_goal(self.arm, reference, lambda: 0)
        self._note(Sent(reference, 0.0, None, left, left + reference.duration, receipt))

    def send(self, channel: Channel, repeated: bool = True) -> None:
        """Send the reference as it is."""
        self._send(self.arm, self.reference, channel, np.inf)
        self._repeat_until = self._link.now() + self._link.lead - DELIVERY if repeated else None

    def repeat(self) -> None:
        """Send the latest change again on the topic, while it may be lost and can still be in time.

        DDS repeats a goal by itself, but late, and a late change makes the arm jump. So a goal
        whose answer is overdue goes on the topic too, and is withdrawn if the link has gone silent.
        """
        link, latest = self._link, self.sent[-1]
        pause = link.delay.typical + DELIVERY if latest.receipt else 0.5 * DELIVERY
        if self.is_repeating:
            if link.now() > latest.left + pause:
                self._send(self.arm, self.reference, Channel.TOPIC, np.inf, latest.receipt)
        elif self._repeat_until is not None and self.awaits_answer and link.is_silent:
            self._withdrawn = latest.receipt
            link.controller.withdraw()

    def take_back(self, reference: Trajectory) -> None:
        """The controller proves to follow this one, as a later message was lost or is late.

        A lost goal is withdrawn, or DDS would deliver it later, and the arm would jump. Its answer
        is still awaited, as a goal that is only late cannot be called back.
        """
        if self.reference is self.sent[-1].reference and self.awaits_answer:
            self._link.controller.withdraw()
        self.reference, self._repeat_until = reference, None

    def _send(
        self,
        arm: Arm,
        reference: Trajectory,
        channel: Channel,
        deadline: float,
        receipt: Receipt | None = None,
    ) -> bool:
        """`receipt` is that of the goal which a message on the topic repeats."""
        link, clock = self._link, self._clock
        delay, cut_at = link.delay.typical, link.now()
        is_hold = not (reference.velocities.any() or np.ptp(reference.positions, axis=0).any())
        # A hold is right however late it comes, so it must not expire. But a goal should end.
        lasts = is_hold and channel is Channel.TOPIC
        on_arrival = not lasts and (is_hold or (link.has_state and clock.rate < _HALF_SPEED))
        start = clock.time(cut_at + self._preparation * on_arrival + delay)
        start = _without_sliver(reference, start if on_arrival else start - delay - PAST)
        end = max(reference.duration, start + TICK) + _LONG_HOLD * lasts
        window = excerpt(reference, start, end, -start)
        leaving: list[tuple[float, float]] = []

        def stamp() -> int | None:
            # A slowed controller goes on losing time while we verify, and while the message flies.
            left = link.now()
            began = max(left + delay - (clock.time(left + delay) - start), 1e-6)
            if left > deadline:
                return None
            leaving.append((left, began))
            return 0 if on_arrival else round(began * 1e9)

        if channel is Channel.GOAL:
            receipt = link.send_goal(arm, window, stamp)
        else:
            link.controller.publish(arm, window, stamp)
        for left, began in leaving:
            self._preparation = left - cut_at
            expires = began + reference.duration - start
            self._note(
                Sent(reference, start, None if on_arrival else began, left, expires, receipt)
            )
        return bool(leaving)

    def _note(self, message: Sent) -> None:
        self.sent.append(message)
        self._clock.note_sent(message)


def standstill(position: Array, duration: float = 0.0) -> Trajectory:
    times = [0.0, duration] if duration else [0.0]
    rest = np.zeros((len(times), position.size))
    return Trajectory(times, rest + position, rest, rest)


def _without_sliver(reference: Trajectory, time: float) -> float:
    """Where to cut the reference for a window that is to begin at about `time`."""
    times = reference.times
    time = round(max(time, times[0]), 9)
    after = int(times.searchsorted(time))
    return float(times[after] if after < len(times) and times[after] < time + _SLIVER else time)
