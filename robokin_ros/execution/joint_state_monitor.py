"""The fallback for a controller with no state: inferring from `joint_states` what it follows."""

from __future__ import annotations

import numpy as np

from robokin_ros import Trajectory
from robokin_ros.core.arrays import Array
from robokin_ros.core.motion.trajectory.trajectory import curve_of
from robokin_ros.execution.controller import ControllerState
from robokin_ros.execution.link import DELIVERY, Link
from robokin_ros.execution.measured_arm import MeasuredArm
from robokin_ros.execution.monitor import IGNORED, Monitor
from robokin_ros.execution.refusals import Code, Refusal
from robokin_ros.execution.reports import Settings
from robokin_ros.execution.speed_scaling import CONVINCING, MEMORY, Samples, ScalingFit
from robokin_ros.execution.stopwatch import Stopwatch
from robokin_ros.execution.timeline import PAST, Channel, Sent, Timeline

_FIT_PERIOD = 0.04  # s
_SUSPECT_MISFIT = 2e-5  # rad
_SUSPECT_GAP = 0.4  # of a real gap in the joint states, if we sent a message during it
_LIKELY = 3  # older references to try; after a gap in the joint states all are
# The arm has started once it has gone a tenth of this far, or of the whole move (rad or m).
_VISIBLE = 0.01
_INVISIBLE = 1e-5
_LEFT_BEHIND = 1e-4  # rad or m by which the command has gone, with the arm still at its start
# How long (s) a start may be overdue before it is sent again. A second start makes the arm jump
# back if the first was only late, so this is longer than any delay that we allow for.
_START_PATIENCE = 1.1
_STARTS = 3


class JointStateMonitor(Monitor):
    """Times are seconds on the controller's clock, unless they are said to be ours."""

    def __init__(self, link: Link, settings: Settings) -> None:
        super().__init__(link, settings)
        self._fit = ScalingFit()
        self._heard_at = self._sent_at = 0.0  # on our clock
        self._gap_ended: float | None = None  # on our clock
        self._silence = Stopwatch()
        self._change_unseen = False

    def begin(self, timeline: Timeline, robot: MeasuredArm) -> None:
        super().begin(timeline, robot)
        self._first_measured = robot.positions(self._link.seconds())
        self._has_moved = bool(timeline.reference.velocities[0].any())
        self._fitted_at: float | None = None
        self._starts = 0
        self._start()

    def _start(self) -> None:
        self._origin, self._starts = self._link.now() - PAST, self._starts + 1
        self._references: list[Trajectory] = []  # those that the controller may be following
        self._was_left_behind = False
        self._fit.restart()
        self._rate_at_start = self._fit.rate

    @property
    def rate(self) -> float:
        return self._fit.rate

    def time(self, now: float) -> float:
        return now - self._origin - self._fit.behind(now - self._origin)

    def note_sent(self, message: Sent) -> None:
        assert self._timeline
        self._fit.sent(message.left - self._origin)
        self._sent_at, older = self._link.seconds(), self._timeline.reference
        if older is not message.reference and older.duration > 0.0:
            self._references = [*self._references[-31:], older]

    def has_arrived(self, reference: Trajectory) -> bool:
        assert self._timeline
        receipts = (m.receipt for m in self._timeline.sent if m.reference is reference)
        return any(r and r.answer.done() and r.rejection is None for r in receipts)

    def take(self, robot: MeasuredArm, time: float | None, states: list[ControllerState]) -> None:
        clock, timeline = self._link.joint_clock, self._timeline
        if time is None:
            self._silence.run(self._link.seconds())
            return
        silence, heard_before, self._heard_at = (
            self._silence.elapsed,
            self._heard_at,
            clock.received,
        )
        self._silence.reset()
        self._silence.run(self._link.seconds())
        if timeline is None:
            return
        sent_blind = self._sent_at > heard_before + 0.5 * clock.patience
        if silence > clock.patience * (_SUSPECT_GAP if sent_blind else 1.0):
            self._gap_ended = clock.received
            self._change_unseen = self._sent_at + self._link.lead + clock.patience > heard_before
        measured = robot.joints.positions_at_stamp(robot.arm.joint_names)
        command = timeline.reference.sample(self.time(time))[0]
        if not self._has_moved:
            self._look_for_start(robot, measured, command, time)
        if time - self._origin >= PAST + DELIVERY:
            # An angle that its driver wraps is put on the reference's turn.
            unwrapped = command + robot.difference(measured, command)
            velocities = robot.joints.velocities(robot.arm.joint_names)
            self._fit.record(time - self._origin, unwrapped, velocities)

    def update(self, servoing: bool) -> None:
        """Fit the joint states, if that is due. Servo sends too often for a rate to show."""
        super().update(servoing)
        now, after_a_gap = self._link.now(), self._is_after_a_gap
        self._change_unseen &= after_a_gap
        early = self._fitted_at is not None and now < self._fitted_at + _FIT_PERIOD
        if not self._has_moved or (early and self.is_following):
            return
        samples = self._fit.samples()
        if samples is None or self._timeline is None:
            return
        self._fitted_at = now
        if not self._take_back_better(self._timeline, samples, after_a_gap):
            self._fit.update(curve_of(self._timeline.reference), samples, rate_too=not servoing)

    def deviation(self) -> Array:
        assert self._timeline
        return np.abs(self._fit.deviation(curve_of(self._timeline.reference)))

    @property
    def sees_the_arm(self) -> bool:
        return self._link.joint_clock.is_heard(self._link.seconds()) and not self._is_after_a_gap

    @property
    def doubts_start(self) -> bool:
        """Whether the reference has left its start, and the arm has not been seen to follow."""
        if self._timeline is None or (self._has_moved and self._fitted_at is not None):
            return False
        reference = self._timeline.reference
        away = reference.sample(self._timeline.time)[0] - reference.positions[0]
        return bool(np.abs(away).max() > _INVISIBLE)

    @property
    def awaits_start(self) -> bool:
        return not self._has_moved and self._shown()[1] > _INVISIBLE

    @property
    def must_wait_to_brake(self) -> bool:
        if self.doubts_start and self._sees_the_present:
            return not self._start_is_overdue
        heard = self._link.joint_clock.is_heard(self._link.seconds())
        return self._change_unseen and heard and not self.sees_the_arm

    def check(self, robot: MeasuredArm, servoing: bool) -> None:
        """A start that did not take is sent again before it is a fault."""
        if not self._sees_the_present or self._timeline is None:
            return
        if self._has_moved:
            super().check(robot, servoing)
        elif not self._start_is_overdue:
            return
        elif servoing or self._starts == _STARTS or self._timeline.sent[-1].receipt:
            if not (servoing and self.is_following):
                raise Refusal(Code.CONTROLLER_IGNORES, IGNORED)
        else:
            self._start()
            self._timeline.send(Channel.TOPIC)

    @property
    def _is_after_a_gap(self) -> bool:
        """Whether joint states have not yet come for long enough to show a lost message."""
        if self._gap_ended is None:
            return False
        return 0.0 <= self._link.seconds() - self._gap_ended < self._link.joint_clock.patience

    @property
    def _sees_the_present(self) -> bool:
        """A backlog of old joint states would show an arm that has not started."""
        clock = self._link.joint_clock
        return self.sees_the_arm and clock.delay <= clock.patience

    @property
    def _start_is_overdue(self) -> bool:
        # The controller may be slower than it was, so each start is given twice as long to show.
        due = self._shown()[0] / self._rate_at_start * 2.0 ** (self._starts - 1) + _START_PATIENCE
        return self.awaits_start and self._link.now() - self._origin >= due

    def _look_for_start(
        self, robot: MeasuredArm, measured: Array, command: Array, time: float
    ) -> None:
        """An arm that leaps to its command has had a late message, which measures the delay."""
        assert self._timeline
        moved = np.abs(robot.difference(measured, self._first_measured)).max()
        self._has_moved = bool(moved > 0.1 * max(self._shown()[1], _INVISIBLE))
        due = np.abs(command - self._timeline.reference.positions[0]).max()
        if self._was_left_behind and moved > 0.5 * due and not self._is_after_a_gap:
            self._link.delay.add(time, time - self._origin)
            self._fit.forget_samples()
        self._was_left_behind = bool(due > _LEFT_BEHIND and moved < 0.1 * due)

    def _shown(self) -> tuple[float, float]:
        """When the reference has visibly left its start, and by how much."""
        assert self._timeline
        reference = self._timeline.reference
        away = np.abs(reference.positions - reference.positions[0]).max(axis=1)
        distance = min(float(away.max()), _VISIBLE)
        last = int((away >= distance).argmax())
        times = np.linspace(reference.times[max(last - 1, 0)], reference.times[last], 32)
        away = np.abs(reference.sample(times)[0] - reference.positions[0]).max(axis=1)
        return float(times[(away >= 0.999 * distance).argmax()]), distance

    def _take_back_better(self, timeline: Timeline, samples: Samples, after_a_gap: bool) -> bool:
        """Whether an older reference explains the joint states far better."""
        if not self._references:
            return False
        misfit = self._fit.misfit(curve_of(timeline.reference), samples)
        if misfit > _SUSPECT_MISFIT:
            candidates = self._references if after_a_gap else self._references[-_LIKELY:]
            others = [self._fit.misfit(curve_of(older), samples) for older in candidates]
            if min(others) < CONVINCING * misfit:
                better = candidates[int(np.argmin(others))]
                self._references.append(timeline.reference)
                timeline.take_back(better)
                self._change_unseen = False
                return True
        last_sent = timeline.sent[-1].left - self._origin
        if not after_a_gap and samples.times[0] > last_sent + self._link.lead + MEMORY:
            self._references.clear()  # the arm has long been seen to follow the latest
        return False
