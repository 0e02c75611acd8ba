"""Following the controller by its own state: its place on the timeline, its rate, its error."""

from __future__ import annotations

from collections import deque
from statistics import median

import numpy as np

from robokin_ros import Trajectory
from robokin_ros.core.arrays import Array
from robokin_ros.execution.controller import ControllerState
from robokin_ros.execution.following import FollowingError
from robokin_ros.execution.link import Link
from robokin_ros.execution.locator import SAME, Place, at_the_end, by_projection, by_time
from robokin_ros.execution.measured_arm import MeasuredArm
from robokin_ros.execution.monitor import IGNORED, Monitor
from robokin_ros.execution.refusals import Code, Refusal
from robokin_ros.execution.reports import Settings
from robokin_ros.execution.speed_scaling import STANDSTILL
from robokin_ros.execution.stopwatch import Stopwatch
from robokin_ros.execution.timeline import ANSWER_PATIENCE, PAST, Sent, Timeline

_LEAP = 0.001  # s: when time_from_start is further than this from its course, a message has come
_NO_PROGRESS = 1e-6  # s
_SLOPES = 3  # whose median is taken, as the controller's period is not quite that of its stamps
_AS_REPORTED = 0.95  # a slope that is this share of the reported scaling confirms it
_MEASURABLE_SPEED = 0.02  # rad/s or m/s, below which a position says little about the time
# The controller reports an abort a little after it has left the trajectory, and with the reason.
_ADRIFT_PATIENCE = 0.2  # s


class StateMonitor(Monitor):
    """Times are seconds on the controller's clock."""

    def __init__(self, link: Link, settings: Settings) -> None:
        super().__init__(link, settings)
        self._following = FollowingError(settings)
        self._state: ControllerState | None = None
        # The measured rate over the reported one. Some controllers leave their slider out.
        self._slopes: deque[float] = deque([1.0] * _SLOPES, maxlen=_SLOPES)
        self._adrift = Stopwatch()

    def begin(self, timeline: Timeline, robot: MeasuredArm) -> None:
        super().begin(timeline, robot)
        # The latest place that a state has shown, and that state's stamp.
        self._place, self._placed_at = Place(timeline.reference, PAST, 0.0), self._link.now()
        self._message: Sent | None = None  # the latest that is known to have arrived
        self._unplaced_start: Sent | None = None  # one that starts whenever it arrives
        self._is_adrift, self._has_advanced = False, True
        self._adrift.reset()
        self._following.begin()
        if not self._link.reports_time and self._measured_share <= STANDSTILL:
            self._slopes.extend([1.0] * _SLOPES)  # at rest it cannot be seen to recover

    @property
    def rate(self) -> float:
        share = self._measured_share
        return self._reported_rate(self._state) * (1.0 if share > _AS_REPORTED else share)

    def time(self, now: float) -> float:
        if self._unplaced_start:
            return 0.0
        return self._place.time + self.rate * (now - self._placed_at)

    def note_sent(self, message: Sent) -> None:
        assert self._timeline
        if len(self._timeline.sent) == 1 and message.stamp is None and message.start == 0.0:
            self._unplaced_start = message

    def has_arrived(self, reference: Trajectory) -> bool:
        return self._message is not None and self._message.reference is reference

    def take(self, robot: MeasuredArm, time: float | None, states: list[ControllerState]) -> None:
        for state in states:
            before = self._state
            if before and state.stamp == before.stamp:
                continue
            has_leapt, self._state = self._has_leapt(before, state), state
            if self._timeline and self._timeline.sent:
                self._follow(self._timeline, before, state, has_leapt)
                self._following.take(robot, state)
            elif before:
                self._learn_slope(before, state, self._time_gained(before, state))

    def update(self, servoing: bool) -> None:
        super().update(servoing)
        if self._is_adrift:
            self._adrift.run(self._link.seconds())
        else:
            self._adrift.reset()

    @property
    def is_paused(self) -> bool:
        return super().is_paused or not self._has_advanced

    def deviation(self) -> Array:
        assert self._timeline
        return self._following.deviation + np.zeros(len(self._timeline.arm.joint_names))

    @property
    def is_following(self) -> bool:
        return super().is_following and not self._is_adrift

    @property
    def sees_the_arm(self) -> bool:
        return self._link.hears_state

    @property
    def doubts_start(self) -> bool:
        return self._unplaced_start is not None

    @property
    def must_wait_to_brake(self) -> bool:
        start = self._unplaced_start
        if start is None or (start.receipt and start.receipt.rejection is not None):
            return False
        return self.sees_the_arm and self._link.now() < start.left + ANSWER_PATIENCE

    def check(self, robot: MeasuredArm, servoing: bool) -> None:
        if not self.sees_the_arm:
            return
        if self.doubts_start and not self.must_wait_to_brake:
            raise Refusal(Code.CONTROLLER_IGNORES, IGNORED)
        if self._adrift.elapsed > _ADRIFT_PATIENCE:
            raise Refusal(
                Code.FOLLOWING_ERROR,
                "The controller has left our trajectory: another node commands it, or it has "
                "given up, in which case its log says why.",
            )
        if not super().is_following and not self._following.has_moved:
            raise Refusal(Code.CONTROLLER_IGNORES, IGNORED)
        super().check(robot, servoing)

    def _follow(
        self,
        timeline: Timeline,
        before: ControllerState | None,
        state: ControllerState,
        has_leapt: bool,
    ) -> None:
        earlier, place = self._place, self._locate(timeline, state, has_leapt)
        if place is None:
            return
        self._is_adrift = self._has_left(state, place)
        if self._is_adrift:
            return
        if place.message and place.message is not self._message:
            self._measure_delay(place.message, before, state)
            self._message, self._unplaced_start = place.message, None
        elif before and (place.message or self._shows_rate(timeline, before, earlier, place)):
            self._learn_slope(before, state, place.time - earlier.time)
        self._has_advanced = abs(place.time - earlier.time) > _NO_PROGRESS
        self._place, self._placed_at = place, state.stamp
        if place.reference is not timeline.reference:
            believed = timeline.reference.sample(place.time)[0]
            if np.abs(believed - state.reference).max() > max(SAME, 2.0 * place.error):
                timeline.take_back(place.reference)

    def _locate(self, timeline: Timeline, state: ControllerState, has_leapt: bool) -> Place | None:
        """None if the state is still of what the controller did before our first message."""
        expected, earlier, current = self.time(state.stamp), self._place, self._message
        others = [message for message in timeline.sent if message is not current]
        if start := self._unplaced_start:
            has_moved = np.abs(state.reference - start.reference.positions[0]).max() > SAME
            place = by_time(state, others, expected) if has_leapt or has_moved else None
            return place or self._after_unseen_start(start, state)
        place = by_time(state, others, expected) if has_leapt else None
        if place is None and current and not has_leapt:
            place = by_time(state, [current], expected)
            place = place if place and place.time >= earlier.time - PAST else None
        if self._link.reports_time:
            place = place or at_the_end(state, earlier.reference, expected)
        place = place or by_time(state, others, expected)
        if place:
            return place
        if state.stamp < timeline.sent[0].left and current is None:
            return None
        # No controller is further on than its message would take it at full speed.
        messages = [timeline.sent[-1], *filter(None, [current])]
        latest = max(m.start + state.stamp - m.earliest_start for m in messages)
        references = [timeline.reference, *(m.reference for m in reversed(timeline.sent))]
        return by_projection(
            state, list(dict.fromkeys(references)), expected, earlier.time, max(latest, expected)
        )

    def _after_unseen_start(self, start: Sent, state: ControllerState) -> Place | None:
        """A goal may be over before we look again, or its controller may keep another time."""
        receipt = start.receipt
        if not (receipt and receipt.answer.done() and receipt.rejection is None):
            return None
        longest = state.stamp - start.left
        if receipt.ending:
            place = at_the_end(state, start.reference, longest)
        else:
            place = by_projection(state, [start.reference], longest, 0.0, longest)
            has_moved = np.abs(state.reference - start.reference.positions[0]).max() > SAME
            place = place if has_moved and place.error <= self._settings.goal_tolerance else None
        if place:
            self._unplaced_start = None
        return place

    def _has_left(self, state: ControllerState, place: Place) -> bool:
        """Whether the controller is off all that we sent, or holds where it should be moving."""
        if place.message or place.time >= place.reference.duration and place.error <= SAME:
            return False
        if place.error > self._settings.following_tolerance:
            return True
        speed = np.abs(place.reference.sample(place.time)[1]).max()
        return bool(speed > _MEASURABLE_SPEED and not state.velocity.any())

    def _measure_delay(
        self, message: Sent, before: ControllerState | None, state: ControllerState
    ) -> None:
        """The message arrived since the state before. Lost time tells more exactly when."""
        assert state.time_from_start is not None
        rate, elapsed = self.rate, state.time_from_start
        earliest = max(before.stamp if before else message.left, message.left)
        if message.stamp is None and rate > STANDSTILL:
            arrival = state.stamp - elapsed / rate
        elif message.stamp is not None and rate < _AS_REPORTED:
            arrival = (elapsed + message.stamp - rate * state.stamp) / (1.0 - rate)
        else:
            arrival = earliest + self._link.period  # states that we missed make it no later
        self._link.delay.add(state.stamp, min(max(arrival, earliest), state.stamp) - message.left)

    def _shows_rate(
        self, timeline: Timeline, before: ControllerState, earlier: Place, place: Place
    ) -> bool:
        """Whether two projections give a slope: the curve moves, and no message came between."""
        if earlier.reference is not place.reference or self._placed_at != before.stamp:
            return False
        speed = np.abs(place.reference.sample(place.time)[1]).max()
        is_quiet = before.stamp > timeline.sent[-1].left + self._link.least_lead
        return bool(is_quiet and speed > _MEASURABLE_SPEED)

    def _learn_slope(
        self, before: ControllerState, state: ControllerState, gained: float | None
    ) -> None:
        span = (state.stamp - before.stamp) * self._reported_rate(state)
        if (
            gained is not None
            and gained >= -_LEAP
            and span > 0.0
            and before.scaling == state.scaling
        ):
            self._slopes.append(min(max(gained / span, 0.0), 1.0))

    def _has_leapt(self, before: ControllerState | None, state: ControllerState) -> bool:
        gained = before and self._time_gained(before, state)
        if before is None or gained is None:
            return False
        span = state.stamp - before.stamp
        slowest, fastest = sorted([self.rate, self._reported_rate(state)])
        return not slowest * span - _LEAP <= gained <= fastest * span + _LEAP

    @property
    def _measured_share(self) -> float:
        return median(self._slopes)

    @staticmethod
    def _time_gained(before: ControllerState, state: ControllerState) -> float | None:
        if before.time_from_start is None or state.time_from_start is None:
            return None
        return state.time_from_start - before.time_from_start

    @staticmethod
    def _reported_rate(state: ControllerState | None) -> float:
        return 1.0 if state is None or state.scaling is None else min(state.scaling, 1.0)
