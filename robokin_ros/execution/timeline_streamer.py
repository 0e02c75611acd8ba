"""Keeping the controller on one timeline, from the start of a motion until the arm rests again."""

from __future__ import annotations

import numpy as np

from robokin_ros import Arm, Scene, Trajectory, verify
from robokin_ros.core.arrays import Array
from robokin_ros.core.motion.online.braking import brake
from robokin_ros.core.motion.online.otg import to_rest
from robokin_ros.core.motion.timing.utilisation import joint_rates
from robokin_ros.core.motion.trajectory.extrema import VELOCITY, kinematic_peaks
from robokin_ros.core.motion.trajectory.splicing import joined
from robokin_ros.core.motion.trajectory.trajectory import curve_of
from robokin_ros.execution.controller import ControllerState, Transport
from robokin_ros.execution.joint_state_monitor import JointStateMonitor
from robokin_ros.execution.link import Link
from robokin_ros.execution.measured_arm import MeasuredArm
from robokin_ros.execution.monitor import Monitor
from robokin_ros.execution.probe import Probe
from robokin_ros.execution.refusals import Code, Refusal
from robokin_ros.execution.reports import Settings
from robokin_ros.execution.state_monitor import StateMonitor
from robokin_ros.execution.stopping import Braking
from robokin_ros.execution.streamer import Streamer, check_receipt
from robokin_ros.execution.timeline import PAST, Channel, SplicePoint, Timeline, standstill

_SENDING_A_POINT = 5e-5  # s to check a point, and to write and read its message
_CLOCK_SET_BACK = 0.25  # s
_LONGEST_GUESS = 0.3  # s for which a measured velocity is taken to hold
_HALT_SHARE = 0.8  # of the limits: the rest is for what the measurement got wrong


class TimelineStreamer(Streamer):
    """For the transports that can replace a running trajectory: the action and the topic."""

    def __init__(self, link: Link, settings: Settings) -> None:
        super().__init__(link, settings)
        self.timeline: Timeline | None = None
        self._by_state = StateMonitor(link, settings)
        self._by_joints = JointStateMonitor(link, settings)
        self._probe: Probe | None = None
        self._latest_time = 0.0  # on the controller's clock
        self._resting: tuple[Array, Array] | None = None  # the last command, and the measurement
        self._top_speeds: Array | None = None  # of all that was commanded since the arm rested

    @property
    def monitor(self) -> Monitor:
        return self._by_state if self.link.has_state else self._by_joints

    @property
    def channel(self) -> Channel:
        """That of moves and stops."""
        return Channel.GOAL if self.link.transport is Transport.ACTION else Channel.TOPIC

    def observe(
        self, robot: MeasuredArm, time: float | None, states: list[ControllerState]
    ) -> None:
        super().observe(robot, time, states)
        self.monitor.take(robot, time, states)

    @property
    def reference(self) -> Trajectory | None:
        return self.timeline.reference if self.timeline else None

    @property
    def time(self) -> float:
        return self.timeline.time if self.timeline else 0.0

    @property
    def has_finished(self) -> bool:
        if self.timeline is None:
            return True
        return self.time >= self.timeline.reference.duration and not self.monitor.awaits_start

    @property
    def doubts_start(self) -> bool:
        return self.timeline is not None and self.monitor.doubts_start

    @property
    def is_settled(self) -> bool:
        """False while a message that has missed its time may still arrive, and change the curve."""
        if self.timeline is None or self.timeline.reference is self.timeline.sent[-1].reference:
            return True
        latest = self.timeline.sent[-1]
        if latest.receipt and latest.receipt.rejection is not None:
            return True
        now = self.link.now()
        is_under_way = self.timeline.awaits_answer or now < latest.left + 2.0 * self.link.lead
        return now > latest.expires or not is_under_way

    def splice_point(self, extra_lead: float = 0.0) -> SplicePoint | None:
        measured, monitor = self.measured, self.monitor
        self.link.require()
        if self.timeline is None:
            self._require_rest()
            is_known = self.link.joint_clock.is_known
            return SplicePoint(standstill(self._commanded(measured)), 0.0) if is_known else None
        if not (monitor.sees_the_arm and monitor.is_following and self.is_settled):
            return None
        return self.timeline.splice_point(self.link.lead + extra_lead)

    def prepare(self, tail: Trajectory) -> bool:
        return self._starts_on_arrival or self.knows_delay(self.channel)

    def knows_delay(self, channel: Channel) -> bool:
        """From rest, the delay is measured first where that can be done. Ask until it is."""
        link = self.link
        if not link.reports_time:
            channel = Channel.GOAL  # only an answer can show that a message has arrived
        can_measure = link.reports_time or self.channel is Channel.GOAL
        if self.timeline or not can_measure or link.delay.is_fresh(link.now()):
            return True
        if self._probe is None or self._probe.is_abandoned:
            position = self._commanded(self.measured)
            self._probe = Probe(link, self.monitor, self.robot, position, channel)
            self._resting = position, self.measured
        self._probe.repeat()
        return False

    def take_over(
        self, arm: Arm, point: SplicePoint, tail: Trajectory, scene: Scene | None
    ) -> float | None:
        return self._take_over(arm, point, tail, scene, is_servo=False)

    def stream(
        self, arm: Arm, point: SplicePoint, steps: Trajectory, scene: Scene | None
    ) -> float | None:
        """As `take_over`, for servo."""
        return self._take_over(arm, point, steps, scene, is_servo=True)

    def update(self, servoing: bool) -> None:
        if self.timeline is None:
            return
        before, self._latest_time = self._latest_time, self.link.now()
        if self._latest_time < before - _CLOCK_SET_BACK:
            self.release(sure=False)
            raise Refusal(Code.CLOCK_RESET, "The clock was set back, so the motion was given up.")
        self.timeline.repeat()
        self.monitor.update(servoing)

    def supervise(self, servoing: bool) -> None:
        if self.timeline:
            check_receipt(self.timeline.sent[-1].receipt)
        self.link.require()
        if self.timeline:
            self.monitor.check(self.robot, servoing)

    def stop(self, on_path: bool = True) -> Braking:
        return Braking(self, self._settings, on_path)

    def brake(self, lead: float, extra_lead: float) -> float | None:
        """Come to rest along the path. Gives when braking starts, or None if it was too late."""
        assert self.timeline
        timeline = self.timeline
        left = timeline.reference.duration - timeline.time
        at = timeline.splice_point(max(min(lead, left), self.link.lead) + extra_lead).time
        stop = brake(timeline.arm, timeline.reference, at)
        return at if timeline.splice(timeline.arm, at, stop, self.channel) else None

    def halt(self, from_measured: bool) -> None:
        """Brake off our reference: from the controller's own, or from the measured state.

        Raises:
            LimitError: no braking from that state keeps to the limits.
        """
        arm, link = self.timeline.arm if self.timeline else self.robot.arm, self.link
        rates = joint_rates(arm)
        position, velocity = self._present_state(from_measured)
        # After a step the arm rushes to catch up, and braking from that speed would carry it on.
        top = rates[0] if self._top_speeds is None else np.minimum(self._top_speeds, rates[0])
        velocity, rest = np.clip(velocity, -top, top), np.zeros(velocity.size)
        flight = min(link.delay.typical, _LONGEST_GUESS)
        ends = [position - PAST * velocity, position + flight * velocity]
        coasting = Trajectory([0.0, PAST + flight], ends, [velocity] * 2, [rest] * 2)
        motion = to_rest(np.array([ends[1], velocity, rest]), rest + np.nan, _HALT_SHARE * rates)
        waiting = standstill(motion.values[-1], link.lead)  # so that it is not past on arrival
        reference = joined(joined(coasting, Trajectory(*motion)), waiting)
        verify(arm, reference)
        self.timeline = self._new_timeline(arm, reference)
        self.timeline.send(self.channel)

    def release(self, sure: bool) -> None:
        self._resting = self._top_speeds = None
        if self.timeline and sure and self.monitor.is_following:
            self._resting = self.timeline.reference.positions[-1], self.measured
        self.timeline = None
        self.monitor.end()

    @property
    def _starts_on_arrival(self) -> bool:
        """A goal cannot be lost, and the state shows when it began. So it needs no lead."""
        return self.timeline is None and self.channel is Channel.GOAL and self.link.reports_time

    def _take_over(
        self,
        arm: Arm,
        point: SplicePoint,
        tail: Trajectory,
        scene: Scene | None,
        is_servo: bool,
    ) -> float | None:
        timeline, at = self.timeline, point.time
        is_first = timeline is None
        if timeline is None:
            fresh = self.splice_point()
            if not (fresh and point.is_at_rest):
                return None
            if not self.is_at(fresh.reference.positions[0], tail.positions[0]):
                return None
        elif timeline.reference is not point.reference:
            return None
        if not is_servo and self._starts_on_arrival:
            timeline, at = self._new_timeline(arm, tail), 0.0
            timeline.start_on_arrival()
        else:
            # With no state, a start that was lost is seen by the arm's standing still.
            repeated = timeline is not None or self.link.has_state
            timeline = timeline or self._new_timeline(arm, standstill(tail.positions[0]))
            if point.is_at_rest:
                lead = self.link.lead + _SENDING_A_POINT * len(tail.times)
                at = max(timeline.splice_point(lead).time, at)
            channel = Channel.TOPIC if is_servo else self.channel
            if not timeline.splice(arm, at, tail, channel, repeated):
                return None
        self.timeline = timeline
        if is_first:
            self._cleared = scene, timeline.reference
        speeds = kinematic_peaks(*curve_of(tail))[VELOCITY].max(axis=0, initial=0.0)
        earlier = speeds if self._top_speeds is None else self._top_speeds
        self._top_speeds = np.maximum(speeds, earlier)
        return at

    def _is_cleared(self, scene: Scene | None) -> bool:
        """Each new part was checked when it was planned. One that was taken back may be older."""
        is_latest = self.timeline is not None and self.timeline.sent[-1].reference is self.reference
        return super()._is_cleared(scene) or (is_latest and scene is self._cleared[0])

    def _new_timeline(self, arm: Arm, reference: Trajectory) -> Timeline:
        timeline = Timeline(self.link, self.monitor, arm, reference)
        self.monitor.begin(timeline, self.robot)
        self._probe, self._latest_time = None, self.link.now()
        return timeline

    def _present_state(self, from_measured: bool) -> tuple[Array, Array]:
        """Positions and velocities, carried forward from the latest message."""
        link, state, clock = self.link, self.link.state, self.link.joint_clock
        if state and link.hears_state and not from_measured and np.isfinite(state.velocity).all():
            age = min(link.now() - state.stamp, _LONGEST_GUESS) * self.monitor.rate
            velocity = state.velocity * bool(self.moving_joint)
            return state.reference + velocity * age, velocity
        velocity = self.robot.joints.velocities(self.robot.arm.joint_names) * bool(
            self.moving_joint
        )
        age = min(link.seconds() - clock.received + clock.delay, _LONGEST_GUESS)
        return self.measured + velocity * age, velocity

    def _commanded(self, measured: Array) -> Array:
        """What the controller holds. An arm that sags is not there, and must not be jerked."""
        state, difference = self.link.state, self.robot.difference
        if self._resting is not None:
            command, settled = self._resting
            is_held = (
                state is None or not self.link.has_state or self.is_at(command, state.reference)
            )
            if is_held and (self.is_at(command) or self.is_at(settled)):
                turns = (measured - difference(measured, command) - command) / (2 * np.pi)
                return command + np.round(turns) * 2 * np.pi
        if state and self.link.has_state:
            # A reference that is far off is stale, as after hand-guiding, and must not be resumed.
            away = np.abs(difference(state.reference, measured)).max()
            if away <= self._settings.following_tolerance:
                return state.reference
        return measured
