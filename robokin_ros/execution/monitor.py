"""Watching an arm follow the timeline, and naming the fault when it does not."""

from __future__ import annotations

import numpy as np

from robokin_ros.core.arrays import Array
from robokin_ros.execution.measured_arm import MeasuredArm
from robokin_ros.execution.refusals import Code, Refusal
from robokin_ros.execution.reports import Settings
from robokin_ros.execution.speed_scaling import STANDSTILL
from robokin_ros.execution.timeline import Timeline

_FIT_PERIOD = 0.04  # s
# The arm has started once it has gone a tenth of this far, or of the whole move (rad or m).
_VISIBLE = 0.01
_INVISIBLE = 1e-5
# How long after the start should have shown it is sent again (s). Each wait is twice the last.
_START_PATIENCE = 0.3
_STARTS = 3


class Monitor:
    """For one timeline. `now` is on the controller's clock."""

    def __init__(self, timeline: Timeline, settings: Settings, measured: Array, now: float) -> None:
        self._timeline, self._settings, self._first_measured = timeline, settings, measured
        self._fitted_at, self._progressed_at = -np.inf, now
        self._starts, self._rate_at_start = 1, timeline.pace.rate

    def message_was_lost(self, now: float, servoing: bool, after_a_gap: bool) -> bool:
        """Fit the joint states, if that is due. Servo sends too often for a rate to show."""
        early = now < self._fitted_at + _FIT_PERIOD and self.is_following()
        if early or not self._timeline.has_moved:
            return False
        self._fitted_at = now
        return self._timeline.learn(not servoing, after_a_gap)

    def is_following(self) -> bool:
        return bool(self._timeline.deviation().max() <= self._settings.following_tolerance)

    def is_stalled(self, now: float) -> bool:
        if self._timeline.pace.rate > STANDSTILL:
            self._progressed_at = now
        return now > self._progressed_at + self._settings.arrival_timeout

    def note_start(self, robot: MeasuredArm, measured: Array) -> None:
        """Look whether the arm has begun to move."""
        timeline = self._timeline
        if not timeline.has_moved:
            moved = np.abs(robot.difference(measured, self._first_measured)).max()
            timeline.has_moved = bool(moved > 0.1 * max(self._shown()[1], _INVISIBLE))

    def check(self, robot: MeasuredArm, now: float, skew: float, servoing: bool) -> None:
        """Raises the fault, if there is one. A start that did not take is sent again first."""
        timeline = self._timeline
        if not timeline.has_moved:
            self._check_start(now, skew, servoing)
        elif not self.is_following():
            deviation = timeline.deviation()
            j = int(deviation.argmax())
            raise Refusal(
                Code.FOLLOWING_ERROR,
                f"'{robot.arm.joint_names[j]}' is {deviation[j]:.3g} {robot.unit(j)} off its "
                f"command, over the following_tolerance of {self._settings.following_tolerance:g}: "
                "something blocks, pushes or commands the arm, or messages take longer than "
                "lead_time to reach its controller.",
            )
        elif self.is_stalled(now):
            raise Refusal(
                Code.NOT_ARRIVED,
                f"The arm has stood still on its way for {self._settings.arrival_timeout:g} s "
                "(arrival_timeout): it is blocked or paused, or its controller has stopped.",
            )

    def doubts_start(self, now: float) -> bool:
        """Whether the reference has left its start, and the arm has not been seen to follow."""
        timeline = self._timeline
        if timeline.has_moved and self._fitted_at > -np.inf:
            return False
        away = timeline.reference.sample(timeline.time(now))[0] - timeline.reference.positions[0]
        return bool(np.abs(away).max() > _INVISIBLE)

    def start_is_overdue(self, now: float) -> bool:
        time, distance = self._shown()
        due = (time / self._rate_at_start + _START_PATIENCE) * 2.0 ** (self._starts - 1)
        late = distance > _INVISIBLE and self._timeline.elapsed(now) >= due
        return late and not self._timeline.has_moved

    def awaits_start(self) -> bool:
        return not self._timeline.has_moved and self._shown()[1] > _INVISIBLE

    def _shown(self) -> tuple[float, float]:
        """When the reference has visibly left its start, and by how much."""
        reference = self._timeline.reference
        away = np.abs(reference.positions - reference.positions[0]).max(axis=1)
        distance = min(float(away.max()), _VISIBLE)
        last = int((away >= distance).argmax())
        times = np.linspace(reference.times[max(last - 1, 0)], reference.times[last], 32)
        away = np.abs(reference.sample(times)[0] - reference.positions[0]).max(axis=1)
        return float(times[(away >= 0.999 * distance).argmax()]), distance

    def _check_start(self, now: float, skew: float, servoing: bool) -> None:
        timeline, overdue = self._timeline, self.start_is_overdue(now)
        if overdue and self._starts < _STARTS and not servoing:
            self._starts += 1
            timeline.send_again(now, skew, self._settings.lead_time)
        elif not self.is_following() if servoing else overdue:
            raise Refusal(
                Code.CONTROLLER_IGNORES,
                "The arm has not started to move: its controller is inactive or paused, or "
                "rejects the trajectory, in which case its log says why.",
            )
