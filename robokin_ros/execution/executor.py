"""What the motion node decides: who commands the arm, and how each goal ended.

One rule says who wins. A stop ends everything. A new goal takes over from a goal or from servo.
Servo commands count only while no goal runs, and after a stop, a goal or a fault only once they
have paused or asked for no motion, so that a stream that was overruled cannot move the arm again.
"""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple, Protocol

from robokin_ros import Scene
from robokin_ros.core.errors import RobokinError, UnreachableError
from robokin_ros.core.motion.servo import ServoCommand
from robokin_ros.execution.arrival import Arrival
from robokin_ros.execution.controller import Controller, Transport
from robokin_ros.execution.goals import Goal
from robokin_ros.execution.link import Link
from robokin_ros.execution.measured_arm import MeasuredArm
from robokin_ros.execution.monitor import IGNORED
from robokin_ros.execution.move import Move
from robokin_ros.execution.phases import TRANSITIONS, Event, Phase
from robokin_ros.execution.readiness import Readiness
from robokin_ros.execution.refusals import Code, Refusal
from robokin_ros.execution.reports import Progress, Report, Settings, State
from robokin_ros.execution.requests import Request, Started, Submit
from robokin_ros.execution.rest_to_rest import RestToRestStreamer
from robokin_ros.execution.servo_stream import ServoStream
from robokin_ros.execution.stopwatch import Stopwatch
from robokin_ros.execution.streamer import Stop, Streamer
from robokin_ros.execution.timeline_streamer import TimelineStreamer

_RETRIES = 3
# After these the arm is not on the reference, so it is braked from where it is measured.
_OFF_THE_REFERENCE = (
    Code.FOLLOWING_ERROR,
    Code.CONTROLLER_IGNORES,
    Code.NOT_ARRIVED,
    Code.CONTROLLER_ABORTED,
)
# These clear by themselves, and the status then says so.
_PASSING = (Code.STALE_JOINT_STATE, Code.STALE_POINTS, Code.NO_CONTROLLER)
# A goal that ends with one of these is told so only when the arm is at rest.
_TOLD_AT_REST = (Code.STOPPED, Code.CANCELED)


class Host(Protocol):
    """What an executor needs of its node."""

    def robot(self) -> MeasuredArm:
        """Raises a refusal while there is no model."""

    def require_payload(self) -> None:
        """Raises a refusal while it is not known what the arm carries."""

    def require_points(self) -> None:
        """Raises a refusal while the arm must not move for lack of a recent point cloud."""

    def scene(self) -> Scene | None:
        """What to keep clear of. A changed scene is another object."""

    def seconds(self) -> float: ...

    def explain(self, error: Exception) -> RobokinError: ...

    def report(self, report: Report) -> None: ...


class _Stopping(NamedTuple):
    """A stop, what to report at rest, and the move with the time at which it should be braking."""

    stop: Stop
    ending: Report | None
    move: Move | None
    braking_due: float


class Executor:
    """Runs the state machine of `phases.py`. Call `tick` often."""

    def __init__(
        self, host: Host, controller: Controller, settings: Settings, submit: Submit
    ) -> None:
        self._host, self._settings, self._submit = host, settings, submit
        self.link = Link(controller, settings, host.seconds)
        self._on_timeline = TimelineStreamer(self.link, settings)
        self._rest_to_rest = RestToRestStreamer(self.link, settings)
        self._stream = ServoStream(settings)
        self._readiness = Readiness(self.link, self._require_arm)
        self.phase, self.next_goal_id = Phase.IDLE, 1
        self._request: Request | None = None  # in any phase
        self._move: Move | None = None  # in MOVING and RESENDING
        self._stopping: _Stopping | None = None  # in STOPPING
        self._staleness = Stopwatch()
        self._is_shut_down = False

    @property
    def is_at_rest(self) -> bool:
        return not self.is_driving and self._request is None

    @property
    def is_driving(self) -> bool:
        return self._streamer.reference is not None

    @property
    def started(self) -> Started | None:
        """The move that is running."""
        return None if self._move is None else self._move.started

    @property
    def is_sending(self) -> bool:
        """Whether a stop is still being sent."""
        return self._stopping is not None and self._stopping.stop.is_sending

    def take_goal(self, goal: Goal) -> None:
        """Its fate is reported under `next_goal_id`. A refused goal disturbs no running move."""
        goal_id, self.next_goal_id = self.next_goal_id, self.next_goal_id % 2**31 + 1
        self._drop_request(Code.PREEMPTED, f"Goal {goal_id} came before this one had started.")
        self._request = Request(goal_id, goal, self._settings, self._submit)
        self.advance_request()

    def take_servo(self, command: ServoCommand) -> None:
        overruled = self._move is not None or self._request is not None or self._is_shut_down
        if warning := self._stream.take(command, self._host.seconds(), overruled):
            self._host.report(Report(self._state(), Code.SERVO_IGNORED, warning))

    def refuse_servo(self, error: RobokinError) -> None:
        """A bad command ends the session of servo, and the arm brakes."""
        if self._stream.drop(self._host.seconds()):
            self._host.report(Report(self._state(), error.code, f"Servo: {error}"))

    def warn(self, code: str, message: str) -> None:
        """Put something on the status that concerns no goal, and ends no motion."""
        self._host.report(Report(self._state(), code, message))

    def withdraw_warning(self) -> None:
        """The status says again whether the arm takes goals, once it is at rest."""
        self._readiness.forget()

    def shut_down(self) -> None:
        """Stop a motion of our own, and take no other."""
        self._is_shut_down = True
        self._drop_request(Code.STOPPED, "The node is shutting down.")
        if self.is_driving:
            self.stop(Code.STOPPED, "The node is shutting down")
            self._end_stopped_goal("The node is shutting down, and the arm is braking.")

    def stop(self, code: str, reason: str) -> bool:
        """Brake, and end every goal with `code`. False if the arm was at rest already."""
        self._drop_request(code, f"{reason} before the goal had started.")
        return self._stop(code, reason)

    def cancel(self, goal_id: int) -> None:
        if self._request and self._request.goal_id == goal_id:
            self._drop_request(Code.CANCELED, "The goal was cancelled before it had started.")
        if self._move and self._move.goal_id == goal_id:
            self._stop(Code.CANCELED, "The goal was cancelled")

    def progress(self) -> Progress | None:
        """How far the controller is with the running move."""
        return self._move.progress(self._streamer.time) if self._move else None

    def tick(self) -> None:
        self._stream.tick(self._host.seconds())
        try:
            self._follow()
        except Exception as error:
            self._fault(self._host.explain(error))
        self.advance_request()
        if self.phase is Phase.IDLE and self._request is None:
            readiness = self._readiness.present()
            is_sure = readiness.code != Code.STALE_JOINT_STATE or self._is_surely_stale()
            if is_sure and self._readiness.is_news(readiness):
                self._readiness.note(readiness.code, readiness.message)
                self._host.report(readiness)

    def advance_request(self) -> None:
        """Plan the waiting goal, and start it when the plan is ready."""
        if (request := self._request) is None:
            return
        try:
            self._observe()
            if self._is_shut_down:
                raise Refusal(Code.STOPPED, "The node is shutting down.")
            self._require_arm()
            scene = self._host.scene()
            request.plan(self._streamer, scene)
            self._observe()
            started = request.start(self._streamer, scene)
        except Exception as error:
            refusal = self._host.explain(error)
            # Joints off the chain may be stale while the arm's own are not.
            is_heard = self.link.joint_clock.is_heard(self._host.seconds())
            unseen = refusal.code == Code.STALE_JOINT_STATE and not is_heard
            if refusal.code != Code.STARTING and not (unseen and not self._is_surely_stale()):
                self._request = None
                self._refuse(request.goal_id, refusal)
            return
        if started is not None:
            self._request = None
            self._begin(request.goal_id, started)
        elif self._move and request.is_planned and self._streamer is self._rest_to_rest:
            self._preempt(self._move, request.goal_id)
            self._brake(None)

    @property
    def _streamer(self) -> Streamer:
        one_at_a_time = self.link.transport is Transport.REST_TO_REST
        return self._rest_to_rest if one_at_a_time else self._on_timeline

    def _fire(
        self, event: Event, move: Move | None = None, stopping: _Stopping | None = None
    ) -> None:
        """The only way to another phase, with what that phase needs."""
        self.phase, self._move, self._stopping = TRANSITIONS[self.phase, event], move, stopping

    def _begin(self, goal_id: int, started: Started) -> None:
        earlier, trajectory = self._move, started.trajectory
        retries = earlier.retries + 1 if earlier and earlier.goal_id == goal_id else 0
        if earlier and not retries:
            self._preempt(earlier, goal_id)
        self._end_stopped_goal("A new motion took over before the arm was at rest.")
        self._stream.overrule()
        arrival = Arrival(started.arm, trajectory.positions[-1], self._settings)
        move = Move(goal_id, started, arrival, retries)
        self._fire(Event.MOVE_SENT, move)
        self._readiness.note(Code.OK)
        message = f"Moving to the goal in {trajectory.duration:.2f} s."
        self._host.report(
            replace(move.report(State.MOVING, Code.MOVING, message), notes=trajectory.notes)
        )

    def _preempt(self, move: Move, goal_id: int) -> None:
        self._host.report(move.report(State.MOVING, Code.PREEMPTED, f"Goal {goal_id} took over."))

    def _follow(self) -> None:
        """Watch over whatever runs."""
        if self.phase is Phase.IDLE and not self._stream.has_command:
            with suppress(Refusal):  # there may be no model yet
                self._observe()
            return
        self._observe()
        self._streamer.update(self.phase is Phase.SERVOING)
        if self._stopping:
            self._stopping.stop.pursue()
        try:
            self._host.robot().positions(self._host.seconds())
        except Refusal:
            if self._is_surely_stale():
                raise
            return
        if self._stream.has_command and self._request is None and self.phase is not Phase.SERVOING:
            self._begin_servo()
        if self._stopping:
            self._see_stop_through(self._stopping)
        elif self._move:
            self._follow_move(self._move)
        elif self.phase is Phase.SERVOING:
            self._servo()

    def _follow_move(self, move: Move) -> None:
        streamer = self._streamer
        streamer.supervise(servoing=False)
        self._host.require_points()
        streamer.check_way(self._host.scene())
        is_followed = streamer.reference is move.started.reference
        if self.phase is Phase.RESENDING:
            self._resend(move, is_followed)
        elif not is_followed:
            self._fire(Event.MOVE_MISSED, move)
        elif streamer.has_finished and self._request is None:
            verdict = move.arrival.judge(streamer.robot, self._host.seconds())
            if verdict is not None:
                self._fire(Event.AT_REST)
                streamer.release(sure=True)
                duration = move.started.trajectory.duration
                self._host.report(replace(verdict, goal_id=move.goal_id, duration=duration))

    def _resend(self, move: Move, came_late: bool) -> None:
        if came_late:
            if self._request and self._request.goal_id == move.goal_id:
                self._drop_request(Code.MOVING, "")
            self._fire(Event.MOVE_CAME_LATE, move)
        elif self._request is None and self._on_timeline.is_settled:
            if move.started.retry and move.retries < _RETRIES:
                extra_lead = self.link.lead * (4.0**move.retries - 1.0)
                self._request = Request(
                    move.goal_id, move.started.retry, self._settings, self._submit, extra_lead
                )
            elif self._streamer.is_at(move.started.trajectory.positions[0]):
                raise Refusal(Code.CONTROLLER_IGNORES, IGNORED)
            else:
                raise Refusal(Code.MESSAGE_LOST, "The new motion never reached the controller.")

    def _begin_servo(self) -> None:
        if self.is_sending or self._readiness.present().code == Code.STARTING:
            return
        try:
            self.link.require_servo()
        except Refusal:
            if self.phase is Phase.STOPPING:
                return  # a fault now would end the stop
            raise
        self._end_stopped_goal("A new motion took over before the arm was at rest.")
        self._fire(Event.SERVO_BEGUN)

    def _servo(self) -> None:
        streamer, scene = self._on_timeline, self._host.scene()
        self._host.require_payload()
        self._host.require_points()
        streamer.check_way(scene)
        if self._request is None and (news := self._stream.advance(streamer, scene)):
            self._readiness.note(Code.OK)
            self._host.report(Report(State.SERVOING, *news))
        if self._stream.has_command:
            streamer.supervise(servoing=True)
        else:
            ended = Report(
                State.IDLE, Code.STOPPED, "Servo commands ended, and the arm is at rest."
            )
            stop = streamer.stop().rely_on_reference()
            self._fire(Event.BRAKE, stopping=_Stopping(stop, ended, None, 0.0))

    def _stop(self, code: str, reason: str) -> bool:
        self._stream.overrule()
        self._observe()
        if self.phase is Phase.STOPPING:
            return True
        if not self.is_driving:
            if self.phase is Phase.SERVOING:
                self._fire(Event.GIVEN_UP)
                self._readiness.forget()  # so that the status leaves SERVOING
            self._host.robot().positions(self._host.seconds())
            if not self._streamer.moving_joint:
                return False
            self.link.require()
        ending = self._ending(code, f"{reason}, and the arm is at rest.")
        self._brake(ending)
        self._host.report(
            replace(ending, state=State.MOVING, code=Code.STOPPING, message="Braking.")
        )
        return True

    def _brake(self, ending: Report | None, on_path: bool = True) -> None:
        # A stop that came no later than this could not have done better, whatever the link.
        braking_due = self._streamer.time + 2.0 * self._settings.lead_time
        stopping = _Stopping(self._streamer.stop(on_path), ending, self._move, braking_due)
        self._fire(Event.BRAKE, stopping=stopping)
        stopping.stop.pursue()

    def _see_stop_through(self, stopping: _Stopping) -> None:
        if not stopping.stop.is_done():
            return
        streamer, ending, move = self._streamer, stopping.ending, stopping.move
        is_passing = ending is not None and ending.code in _PASSING
        self._fire(Event.AT_REST)
        streamer.release(sure=not is_passing)
        if ending is None:
            self._readiness.forget()  # in case the goal that it made way for has gone
        if ending is None or is_passing:
            return
        if move and move.ran_on(streamer, stopping.braking_due):
            message = (
                "The stop did not reach the controller in time, so the arm ran on to its goal. "
                "It is at rest there."
            )
            ending = replace(ending, code=Code.STOP_FAILED, message=message)
        self._readiness.note(Code.OK)
        self._host.report(replace(ending, state=State.IDLE))

    def _fault(self, fault: RobokinError) -> None:
        """End whatever runs with the fault's code, and bring the arm to rest."""
        earlier, is_passing = self._stopping, fault.code in _PASSING
        if earlier and earlier.ending and earlier.ending.code == fault.code:
            return
        ending = self._ending(fault.code, str(fault))
        self._drop_request(fault.code, str(fault))
        self._stream.overrule(by_fault=True)
        try:
            if earlier and is_passing:
                self._fire(Event.BRAKE, stopping=earlier._replace(ending=ending))
            elif earlier or not self.is_driving:  # with `earlier`, the stop itself has failed
                self._fire(Event.GIVEN_UP)
                self._streamer.release(sure=False)
            else:
                self._brake(ending, on_path=fault.code not in _OFF_THE_REFERENCE)
        finally:
            # A fault implies that the arm takes goals again. After a wait, that must still be said.
            state = self._state()
            waits = is_passing or self._readiness.is_waiting or state == State.WAITING
            self._readiness.note(fault.code if waits else Code.OK, str(fault))
            self._host.report(replace(ending, state=state))

    def _ending(self, code: str, message: str) -> Report:
        """A report that ends the goal that runs or is being stopped, if there is one."""
        if self._move:
            return self._move.report(State.IDLE, code, message)
        if untold := self._untold_ending():
            return replace(untold, code=code, message=message)
        return Report(State.IDLE, code, message)

    def _untold_ending(self) -> Report | None:
        ending = self._stopping and self._stopping.ending
        return ending if ending and ending.code in _TOLD_AT_REST else None

    def _end_stopped_goal(self, message: str) -> None:
        """End a goal that waits for its stop to be over, without waiting any longer."""
        if (ending := self._untold_ending()) and ending.goal_id:
            self._host.report(replace(ending, state=State.MOVING, message=message))

    def _drop_request(self, code: str, message: str) -> None:
        request, self._request = self._request, None
        if request:
            request.cancel()
            if not (self._move and self._move.goal_id == request.goal_id):
                self._host.report(Report(self._state(), code, message, request.goal_id))

    def _refuse(self, goal_id: int, error: RobokinError) -> None:
        if self._move and self._move.goal_id == goal_id:
            self._fault(error)
            return
        report = Report(self._state(), error.code, str(error), goal_id, error=error)
        if isinstance(error, UnreachableError):
            report = replace(
                report,
                position_error=error.position_error,
                orientation_error=error.orientation_error,
            )
        self._host.report(report)

    def _observe(self) -> None:
        robot, now = self._host.robot(), self._host.seconds()
        news = self.link.observe(robot, now)
        if self.phase is Phase.IDLE:
            self.link.choose_transport()
        self._streamer.observe(robot, *news)
        if self.link.joint_clock.is_heard(now):
            self._staleness.reset()

    def _require_arm(self) -> None:
        self._host.robot().positions(self._host.seconds())
        self._host.require_payload()
        self._host.require_points()

    def _is_surely_stale(self) -> bool:
        """After a long callback the newest joint states are still queued: give them a moment."""
        return self._staleness.run(self._host.seconds()) > self._settings.lead_time

    def _state(self) -> State:
        resting = self._readiness.present().state
        if resting == State.WAITING or self.phase is Phase.IDLE:
            return resting
        return State.SERVOING if self.phase is Phase.SERVOING else State.MOVING
