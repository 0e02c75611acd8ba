"""Bringing the arm to rest on a timeline, and seeing that it gets there."""

from __future__ import annotations

from enum import Enum, auto
from typing import TYPE_CHECKING

from robokin_ros import LimitError, Trajectory
from robokin_ros.execution.refusals import Code, Refusal
from robokin_ros.execution.reports import Settings
from robokin_ros.execution.stopwatch import Stopwatch
from robokin_ros.execution.timeline import Channel, Sent

if TYPE_CHECKING:
    from robokin_ros.execution.timeline_streamer import TimelineStreamer

# A stop that has expired is sent again, ahead by this many times as long as it was valid.
# Where its arrival can be seen, a stop that was too far ahead is then brought nearer.
_FURTHER, _FURTHER_IF_SEEN = 2.0, 4.0
_WORTH_TIGHTENING = 0.1  # s by which a new stop must begin sooner than one that has arrived
_REJECTIONS = 3  # after so many, the controller is taken to refuse replacements
_HALTS = 3
_BETWEEN_HALTS = 0.3  # s
_SHOWS_A_LOSS = 0.1  # s past a stop's end, by which a controller that never had it has moved on


class Means(Enum):
    """How the arm is being stopped, from the gentlest way to the last resort."""

    ALONG_THE_PATH = auto()
    HALT = auto()  # from the state that it is in, for an arm that is not on our reference
    CANCEL = auto()  # the controller stops in its own way, which may be abrupt


class Braking:
    """A `Stop` on the timeline.

    The first stop that misses its time is presumed lost, and is replaced at once. After that the
    link is presumed slow, and a stop is replaced only when it is rejected or has expired. Otherwise
    both could arrive, and the one further ahead would send a resting arm on its way again.
    """

    def __init__(self, streamer: TimelineStreamer, settings: Settings, on_path: bool) -> None:
        self._streamer, self._link, self._settings = streamer, streamer.link, settings
        self._means = Means.ALONG_THE_PATH if on_path and streamer.timeline else Means.HALT
        self._from_measured = not on_path
        self._message: Sent | None = None  # the latest stop
        self._at: float | None = None  # where on the timeline that begins to brake
        self._extra_lead, self._rejections, self._halts = 0.0, 0, 0
        self._was_presumed_lost = False
        self._overtime = Stopwatch()

    def rely_on_reference(self) -> Braking:
        """For a reference that ends in a stop already, as servo's does."""
        self._means = Means.ALONG_THE_PATH
        if self._streamer.timeline:
            self._message = self._streamer.timeline.sent[-1]
        return self

    @property
    def is_sending(self) -> bool:
        timeline, message = self._streamer.timeline, self._message
        if timeline is None:
            return False
        if message is None:
            return not self._streamer.has_finished
        return timeline.is_repeating or self._is_missed or self._awaits_answer

    def pursue(self) -> None:
        if self._means is Means.ALONG_THE_PATH and self._streamer.timeline:
            self._brake_along_path()
        elif self._means is Means.HALT and self._message is None:
            self._halt()

    def is_done(self) -> bool:
        streamer, monitor = self._streamer, self._streamer.monitor
        moving = streamer.moving_joint
        if streamer.timeline is None or self._link.is_inactive:
            is_over = True
        elif not monitor.sees_the_arm:
            return False
        else:
            self._escalate(bool(moving))
            is_over = self._is_over()
        if not (is_over and moving):
            self._overtime.reset()
        elif self._overtime.run(self._link.seconds()) > self._settings.arrival_timeout:
            raise Refusal(Code.NOT_AT_REST, f"The arm has not stopped, and runs on: {moving}.")
        return is_over and not moving

    def _brake_along_path(self) -> None:
        streamer, monitor, message = self._streamer, self._streamer.monitor, self._message
        if monitor.must_wait_to_brake:
            return
        if message is None:
            if self._stands_for_sure():
                self._halt()
            elif not streamer.has_finished or monitor.doubts_start:
                self._brake(self._link.lead)
        elif self._is_rejected:
            self._rejections += 1
            if self._rejections < _REJECTIONS:
                self._brake_further_ahead(message)
            else:
                self._cancel()
        elif self._is_missed and monitor.sees_the_arm:
            if self._link.now() > message.expires:
                self._brake_further_ahead(message)
            elif not (self._was_presumed_lost or self._awaits_answer):
                self._was_presumed_lost = True
                self._brake(self._link.lead)
        elif not self._is_missed and self._has_arrived(message) and self._can_brake_sooner():
            self._brake(self._link.lead)

    def _has_arrived(self, message: Sent) -> bool:
        is_answered = message.receipt is not None and message.receipt.answer.done()
        return is_answered or self._streamer.monitor.has_arrived(message.reference)

    def _can_brake_sooner(self) -> bool:
        """A stop that was sent far ahead has shown, by arriving, that the link is quicker."""
        soonest = self._streamer.time + self._link.lead + self._extra_lead
        return self._at is not None and self._at > soonest + _WORTH_TIGHTENING

    def _stands_for_sure(self) -> bool:
        """Whether the controller is paused or never began, so that a hold is the way to stop."""
        streamer, monitor = self._streamer, self._streamer.monitor
        if monitor.doubts_start and (self._link.has_state or monitor.sees_the_arm):
            return not streamer.moving_joint
        return monitor.is_paused and monitor.sees_the_arm and not streamer.moving_joint

    def _brake_further_ahead(self, missed: Sent) -> None:
        if self._streamer.has_finished:
            self._message = None
        elif self._link.delay.is_fresh(self._link.now()) and self._is_rejected:
            self._brake(self._link.lead * self._rejections)  # the rejection has measured the delay
        else:
            is_seen = self._link.reports_time or self._streamer.channel is Channel.GOAL
            further = _FURTHER_IF_SEEN if is_seen else _FURTHER
            self._brake(max(self._link.lead, further * (missed.expires - missed.left)))

    def _brake(self, lead: float) -> None:
        """If working out the stop took too long, the next try allows for that."""
        assert self._streamer.timeline
        began = self._link.now()
        at = self._streamer.brake(lead, self._extra_lead)
        if at is None:
            self._extra_lead += max(self._link.now() - began, 0.5 * self._settings.lead_time)
        else:
            self._message, self._at = self._streamer.timeline.sent[-1], at

    def _escalate(self, is_moving: bool) -> None:
        """Halt an arm that has left the reference, and hold one that stands short of its end."""
        streamer, monitor, message = self._streamer, self._streamer.monitor, self._message
        if self._means is Means.CANCEL or monitor.must_wait_to_brake or message is None:
            return
        if not is_moving:
            # Unless it is held, it may go on later.
            is_short = monitor.is_paused or (streamer.has_finished and not self._is_missed)
            if self._halts == 0 and is_short and not streamer.is_at(self._end.positions[-1]):
                self._from_measured = not monitor.is_following
                self._halt()
        elif not monitor.is_following:
            is_halting = self._means is Means.HALT
            if is_halting and self._link.now() < message.left + self._link.lead + _BETWEEN_HALTS:
                return
            if self._halts < _HALTS:
                self._halt()
            elif streamer.channel is Channel.GOAL:
                self._cancel()

    def _halt(self) -> None:
        streamer = self._streamer
        self._halts += 1
        try:
            streamer.halt(self._from_measured)
        except (LimitError, Refusal):  # no halt fits the limits, or the joint states are stale
            if streamer.timeline is None:
                raise
            self._means = Means.ALONG_THE_PATH
            self._brake(self._link.lead)
        else:
            assert streamer.timeline
            self._means, self._message, self._at = Means.HALT, streamer.timeline.sent[-1], None

    def _cancel(self) -> None:
        self._means = Means.CANCEL
        self._link.controller.cancel()

    def _is_over(self) -> bool:
        """Whether nothing is left that would set the arm moving."""
        streamer, monitor, message = self._streamer, self._streamer.monitor, self._message
        if self._means is Means.CANCEL:
            return not monitor.is_following or streamer.has_finished or monitor.is_stalled
        if message is None:
            return streamer.has_finished
        if self._awaits_answer or (self._means is Means.ALONG_THE_PATH and self._is_missed):
            return False
        if self._means is Means.HALT:
            return self._link.now() > message.expires and (
                streamer.is_at(self._end.positions[-1])
                or monitor.is_stalled
                or not monitor.is_paused
            )
        is_sure = monitor.has_arrived(message.reference) or not self._link.has_state
        end = message.reference.duration + _SHOWS_A_LOSS * (not is_sure)
        return streamer.time >= end or monitor.is_stalled

    @property
    def _end(self) -> Trajectory:
        assert self._streamer.timeline
        return self._streamer.timeline.reference

    @property
    def _is_missed(self) -> bool:
        return self._message is not None and self._streamer.reference is not self._message.reference

    @property
    def _is_rejected(self) -> bool:
        receipt = self._message and self._message.receipt
        return bool(receipt and receipt.rejection is not None)

    @property
    def _awaits_answer(self) -> bool:
        return self._streamer.timeline is not None and self._streamer.timeline.awaits_answer
