"""Keeping the controller on one timeline, from the start of a motion until the arm rests again."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from robokin_ros import Arm, CollisionError, LimitError, Scene, Trajectory
from robokin_ros.core.arrays import Array
from robokin_ros.core.motion.braking import brake
from robokin_ros.core.motion.gate import check_clearance
from robokin_ros.core.motion.jerk_phases import to_rest
from robokin_ros.core.motion.loads import joint_rates
from robokin_ros.core.motion.peaks import VELOCITY, kinematic_peaks
from robokin_ros.core.motion.splicing import excerpt, joined
from robokin_ros.execution.arrival import moving_joint
from robokin_ros.execution.clock_offset import ClockOffset
from robokin_ros.execution.measured_arm import MeasuredArm
from robokin_ros.execution.monitor import Monitor
from robokin_ros.execution.refusals import Code, Refusal
from robokin_ros.execution.reports import Settings
from robokin_ros.execution.speed_scaling import STANDSTILL, ScalingFit
from robokin_ros.execution.timeline import PAST, Controller, Timeline

# With no joint state for this long (s), our messages may be getting lost too.
_BLIND = 0.1
_SENDING_A_POINT = 5e-5  # s to check a point, and to write and read its message
_CLOCK_SET_BACK = 0.25  # s
_LONGEST_GUESS = 0.3  # s for which a measured velocity is taken to have held


class SplicePoint(NamedTuple):
    """Where a new motion can take over: at `time` of `reference`, which may be a standstill."""

    reference: Trajectory
    time: float

    @property
    def is_at_rest(self) -> bool:
        return self.time >= self.reference.duration


class Streamer:
    """Call `observe` with the time before anything else."""

    def __init__(self, controller: Controller, settings: Settings) -> None:
        self.controller, self._settings = controller, settings
        self._pace, self._skew = ScalingFit(), ClockOffset()
        self.timeline: Timeline | None = None
        self._monitor: Monitor
        self._robot: MeasuredArm
        self._now = self._our_now = self._unsure_until = self._sent_at = 0.0
        self._clock_was_set_back = self._change_unseen = False
        self._resting: tuple[Array, Array] | None = None  # the last command, and the measurement
        self._cleared_for: Scene | None = None  # the scene that the reference is known to miss
        self._top_speeds: Array | None = None  # of all that was commanded since the arm rested

    def observe(self, robot: MeasuredArm, now: float) -> None:
        """Take in our clock's time and the latest joint state."""
        self._robot, self._our_now = robot, now
        names, skew, heard_before = robot.arm.joint_names, self._skew, self._skew.received
        if len(robot.joints.fresh(names, now)) == len(names):
            time = skew.observe(robot.joints.stamp(names) * 1e-9, robot.joints.received(names))
            if time is not None and self.timeline:
                measured = robot.positions(now)
                self.timeline.record(time, measured, robot.joints.velocities(names))
                self._monitor.note_start(robot, measured)
                sent_blind = self._sent_at > heard_before + 0.5 * self._patience
                if sent_blind or skew.received > heard_before + self._patience:
                    self._unsure_until = now + self._patience
                    shown_by = self._sent_at + self._settings.lead_time + self._patience
                    self._change_unseen = shown_by > heard_before
        if self.timeline and now + skew.offset < self._now - _CLOCK_SET_BACK:
            self._clock_was_set_back = True
        self._now = now + skew.offset

    @property
    def time(self) -> float:
        """Where on the timeline the controller is."""
        return self.timeline.time(self._now) if self.timeline else PAST

    @property
    def is_over(self) -> bool:
        """Whether the controller has reached the end of the reference, or will not."""
        if self.timeline is None or self._monitor.is_stalled(self._now):
            return True
        return self.timeline.is_over(self._now)

    @property
    def awaits_start(self) -> bool:
        return self.timeline is not None and self._monitor.awaits_start()

    @property
    def is_repeating(self) -> bool:
        return self.timeline is not None and self.timeline.is_repeating(self._now)

    @property
    def sees_the_arm(self) -> bool:
        """Whether joint states have come steadily for long enough to show a lost message."""
        silence = self._our_now - self._skew.received
        unsure = self._our_now < self._unsure_until <= self._our_now + self._patience
        return self._skew.is_known and silence <= self._patience and not unsure

    @property
    def is_followed(self) -> bool:
        return self.timeline is None or self._monitor.is_following()

    @property
    def is_paused(self) -> bool:
        return self.timeline is not None and self._pace.rate <= STANDSTILL

    @property
    def is_at_its_end(self) -> bool:
        """Whether the arm is where the reference ends, which shows that the controller has it."""
        if self.timeline is None:
            return True
        measured = self._robot.positions(self._our_now)
        distance = self._robot.difference(measured, self.timeline.reference.positions[-1])
        return bool(np.abs(distance).max() <= self._settings.goal_tolerance)

    def require_controller(self) -> None:
        if not self.controller.is_listening():
            raise Refusal(
                Code.NO_CONTROLLER,
                f"Nothing subscribes to '{self.controller.topic}': start the controller, or "
                "give its name in the parameter 'controller'.",
            )

    @property
    def doubts_start(self) -> bool:
        return self.timeline is not None and self._monitor.doubts_start(self._now)

    @property
    def doubts_change(self) -> bool:
        """Whether joint states, back after a gap, will soon show if the last change arrived."""
        heard = self._our_now - self._skew.received <= self._patience
        return self._change_unseen and heard and not self.sees_the_arm

    def opening(self, lead: float) -> SplicePoint | None:
        """Where to take over `lead` from now. None while it is unsure what the arm follows."""
        measured = self._robot.positions(self._our_now)
        self.require_controller()
        if self.timeline is None:
            if moving := moving_joint(self._robot, self._settings):
                raise Refusal(Code.NOT_AT_REST, f"Something else is moving the arm: {moving}.")
            resting = SplicePoint(_standstill(self._commanded(measured)), 0.0)
            return resting if self._skew.is_known else None
        if not (self.sees_the_arm and self.is_followed):
            return None
        return SplicePoint(self.timeline.reference, self.timeline.splice_time(self._now, lead))

    def take_over(
        self, arm: Arm, opening: SplicePoint, tail: Trajectory, lead: float, scene: Scene | None
    ) -> float | None:
        """Send `tail` from the opening on. Gives when it starts, or None if the opening is gone.

        From rest it starts `lead` from now, or later if it takes long to send. It has been checked
        against `scene`.
        """
        timeline, at = self.timeline, opening.time
        lead += _SENDING_A_POINT * len(tail.times)
        if timeline is None:
            fresh = self.opening(lead)
            if fresh is None or not opening.is_at_rest or self._differs(fresh, tail):
                return None
            timeline = Timeline(
                self.controller, self._pace, arm, _standstill(tail.positions[0]), self._now
            )
        elif timeline.reference is not opening.reference:
            return None
        if opening.is_at_rest:
            at = max(timeline.splice_time(self._now, lead), at if self.timeline else 0.0)
        if not timeline.splice(arm, at, tail, self._now, self._skew.offset):
            return None
        if self.timeline is None:
            self._adopt(timeline)
            self._cleared_for = scene
        speeds = kinematic_peaks(*tail._points)[VELOCITY].max(axis=0, initial=0.0)
        earlier = speeds if self._top_speeds is None else self._top_speeds
        self._top_speeds, timeline.never_expires = np.maximum(speeds, earlier), False
        self._sent_at = self._our_now
        return at

    def brake(self, lead: float) -> bool:
        """Come to rest along the path. False if that was too late, and must be tried again."""
        timeline = self.timeline
        if timeline is None or (timeline.is_over(self._now) and not self.doubts_start):
            return True
        if self.doubts_start and self._sees_the_present:
            # The arm stands still, and either way of stopping could make it jump: wait and see.
            return self._monitor.start_is_overdue(self._now) and self._try_to_halt()
        if self.is_paused and self.sees_the_arm and not moving_joint(self._robot, self._settings):
            return self._try_to_halt()
        if self.doubts_change:
            return False  # a stop of the wrong curve would be a jump
        at = timeline.splice_time(self._now, lead)
        stop = brake(timeline.arm, timeline.reference, at)
        self._sent_at = self._our_now
        return timeline.splice(timeline.arm, at, stop, self._now, self._skew.offset)

    def halt(self) -> None:
        """Brake from the measured state, for an arm that is not on our reference.

        Raises:
            LimitError: no braking from that state keeps to the limits.
        """
        arm, robot = self.timeline.arm if self.timeline else self._robot.arm, self._robot
        rates = joint_rates(arm)
        # After a step the arm rushes to catch up, and braking from that speed would carry it on.
        top = rates[0] if self._top_speeds is None else np.minimum(self._top_speeds, rates[0])
        velocity = np.clip(robot.joints.velocities(arm.joint_names), -top, top)
        velocity *= bool(moving_joint(robot, self._settings))
        age = min(self._our_now - self._skew.received + self._skew.delay, _LONGEST_GUESS)
        position = robot.positions(self._our_now) + velocity * age
        rest = np.zeros(velocity.size)
        coasting = Trajectory(
            [0, PAST], [position - PAST * velocity, position], [velocity] * 2, [rest] * 2
        )
        motion = to_rest(np.array([position, velocity, rest]), rest + np.nan, 0.8 * rates)
        # The controller refuses a message that ends in the past.
        waiting = _standstill(motion.values[-1], self._settings.lead_time)
        reference = joined(joined(coasting, Trajectory(*motion)), waiting)
        timeline = Timeline(self.controller, self._pace, arm, reference, self._now)
        timeline.never_expires = not velocity.any()
        timeline.send_again(self._now, self._skew.offset, self._settings.lead_time)
        timeline.has_moved = True
        self._adopt(timeline)

    def halt_or_brake(self) -> bool:
        return self._try_to_halt() or self.brake(self._settings.lead_time)

    def _try_to_halt(self) -> bool:
        try:
            self.halt()
        except LimitError:
            return False
        return True

    def check_clock(self) -> None:
        """Raises, and gives the timeline up, if the times on it have lost their meaning."""
        if self._clock_was_set_back:
            self.release(sure=False)
            raise Refusal(Code.CLOCK_RESET, "The clock was set back, so the motion was given up.")

    def check_way(self, scene: Scene | None) -> None:
        """Raises if the scene has changed so that the rest of the reference hits something."""
        if scene is None or scene is self._cleared_for or self.timeline is None:
            return
        self._cleared_for, reference, time = scene, self.timeline.reference, self.time
        try:
            check_clearance(scene, excerpt(reference, time, max(reference.duration, time), -time))
        except CollisionError as error:
            text = f"The scene has changed, so the arm is stopped. {error}"
            raise CollisionError(text, error.bodies, error.time) from None

    def message_was_lost(self, servoing: bool) -> bool:
        """Repeats what is due. True if the arm proves to follow an older reference."""
        if self.timeline is None:
            return False
        self.timeline.repeat(self._now, self._skew.offset)
        after_a_gap = self._our_now < self._unsure_until
        lost = self._monitor.message_was_lost(self._now, servoing, after_a_gap)
        self._cleared_for = None if lost else self._cleared_for
        self._change_unseen &= after_a_gap and not lost
        return lost

    def supervise(self, servoing: bool) -> None:
        """Raises the fault, if the arm does not do as it was told."""
        self.require_controller()
        if self.timeline and self._sees_the_present:
            self._monitor.check(self._robot, self._now, self._skew.offset, servoing)

    def release(self, sure: bool) -> None:
        """The motion is over. If it is `sure` to be at its end, the next one starts there."""
        self._resting = self._top_speeds = None
        if self.timeline and sure and self._monitor.is_following():
            measured = self._robot.positions(self._our_now)
            self._resting = self.timeline.reference.positions[-1], measured
        self.timeline, self._clock_was_set_back = None, False

    @property
    def _patience(self) -> float:
        return max(_BLIND, 4.0 * self._skew.period)

    @property
    def _sees_the_present(self) -> bool:
        """A backlog of old joint states would show an arm that has not started."""
        return self.sees_the_arm and self._skew.delay <= self._patience

    def _adopt(self, timeline: Timeline) -> None:
        measured = self._robot.positions(self._our_now)
        self.timeline = timeline
        self._monitor = Monitor(timeline, self._settings, measured, self._now)

    def _commanded(self, measured: Array) -> Array:
        """What the controller holds. An arm that sags is not there, and must not be jerked."""
        if self._resting is not None:
            command, settled = self._resting
            off = [self._robot.difference(measured, place) for place in (command, settled)]
            if min(np.abs(distance).max() for distance in off) <= self._settings.goal_tolerance:
                return command + np.round((measured - off[0] - command) / (2 * np.pi)) * 2 * np.pi
        return measured

    def _differs(self, opening: SplicePoint, tail: Trajectory) -> bool:
        distance = self._robot.difference(opening.reference.positions[0], tail.positions[0])
        return bool(np.abs(distance).max() > self._settings.goal_tolerance)


def _standstill(position: Array, duration: float = 0.0) -> Trajectory:
    times = [0.0, duration] if duration else [0.0]
    rest = np.zeros((len(times), position.size))
    return Trajectory(times, rest + position, rest, rest)
