"""What the motion node decides: who commands the arm, and how each goal ended.

One rule says who wins. A stop ends everything. A new goal takes over from a goal or from servo.
Servo commands count only while no goal runs, and after a stop, a goal or a fault only once they
have paused or asked for no motion, so that a stream that was overruled cannot move the arm again.
"""

from __future__ import annotations

import math
from bisect import bisect_right
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Protocol

from robokin_ros import Scene
from robokin_ros.core.errors import RobokinError, UnreachableError
from robokin_ros.core.motion.servo import ServoCommand
from robokin_ros.execution.arrival import Arrival, moving_joint
from robokin_ros.execution.goals import Goal
from robokin_ros.execution.measured_arm import MeasuredArm
from robokin_ros.execution.refusals import Code, Refusal
from robokin_ros.execution.reports import Progress, Report, Settings, State
from robokin_ros.execution.requests import Request, Started, Submit
from robokin_ros.execution.servo_stream import ServoStream
from robokin_ros.execution.stopping import Stopping
from robokin_ros.execution.streamer import Streamer
from robokin_ros.execution.timeline import Controller

_RETRIES = 3
# After these the arm is not on the reference, so it is braked from where it is measured.
_OFF_THE_REFERENCE = (Code.FOLLOWING_ERROR, Code.CONTROLLER_IGNORES, Code.NOT_ARRIVED)
# These clear by themselves, and the status then says so.
_PASSING = (Code.STALE_JOINT_STATE, Code.NO_CONTROLLER)


class Host(Protocol):
    """What a mover needs of its node."""

    def robot(self) -> MeasuredArm:
        """Raises a refusal while there is no model."""

    def require_payload(self) -> None:
        """Raises a refusal while it is not known what the arm carries."""

    def scene(self) -> Scene | None:
        """What to keep clear of. A changed scene is another object."""

    def seconds(self) -> float: ...

    def explain(self, error: Exception) -> RobokinError: ...

    def report(self, report: Report) -> None: ...


@dataclass
class _Move:
    goal_id: int
    started: Started
    arrival: Arrival
    retries: int

    def report(self, state: State, code: str, message: str) -> Report:
        return Report(state, code, message, self.goal_id, self.started.trajectory.duration)


class Executor:
    """At most one of a move, a spell of servo and a stop runs at a time. Call `tick` often."""

    def __init__(
        self, host: Host, controller: Controller, settings: Settings, submit: Submit
    ) -> None:
        self._host, self._settings, self._submit = host, settings, submit
        self._driver, self._stream = Streamer(controller, settings), ServoStream(settings)
        self.next_goal_id = 1
        self._request: Request | None = None
        self._move: _Move | None = None
        self._stopping: Stopping | None = None
        self._reported_readiness = ""
        self._stale_since = math.inf
        self._is_shut_down = False

    @property
    def is_at_rest(self) -> bool:
        return not self.is_driving and self._request is None

    @property
    def is_driving(self) -> bool:
        return self._driver.timeline is not None

    @property
    def started(self) -> Started | None:
        """The move that is running."""
        return None if self._move is None else self._move.started

    @property
    def is_sending(self) -> bool:
        """Whether a stop is still being sent."""
        return self._stopping is not None and (
            not self._stopping.is_sent or self._driver.is_repeating
        )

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
        """A bad command ends the spell of servo, and the arm brakes."""
        if self._stream.drop(self._host.seconds()):
            self._host.report(Report(self._state(), error.code, f"Servo: {error}"))

    def shut_down(self) -> None:
        """Stop a motion of our own, and take no other."""
        self._is_shut_down = True
        self._drop_request(Code.STOPPED, "The node is shutting down.")
        if self._driver.timeline is not None:
            self.stop(Code.STOPPED, "The node is shutting down")
            self._end_stopped_goal("The node is shutting down, and the arm is braking.")

    def stop(self, code: str, reason: str) -> bool:
        """Brake, and end every goal with `code`. False if the arm was at rest already."""
        self._drop_request(code, f"{reason} before the goal had started.")
        if self._stream.is_running:
            self._reported_readiness = ""  # so that the status leaves SERVOING, even at rest
        self._stream.overrule()
        robot, now = self._observe()
        if self._stopping and self._driver.timeline:
            return True
        ending = self._ending(code, f"{reason}, and the arm is at rest.")
        foreign = self._driver.timeline is None
        if foreign:
            robot.positions(now)
            if not moving_joint(robot, self._settings):
                return False
            self._driver.halt()
        self._move, self._stopping = None, Stopping(ending, self._settings, now, sent=foreign)
        self._stopping.send(self._driver)
        self._host.report(
            replace(ending, state=State.MOVING, code=Code.STOPPING, message="Braking.")
        )
        return True

    def cancel(self, goal_id: int) -> None:
        if self._move and self._move.goal_id == goal_id:
            waiting = self._request if self._request and self._request.goal_id != goal_id else None
            self._request = None if waiting else self._request
            self.stop(Code.CANCELED, "The goal was cancelled")
            self._request = waiting
        elif self._request and self._request.goal_id == goal_id:
            self._drop_request(Code.CANCELED, "The goal was cancelled before it had started.")

    def progress(self) -> Progress | None:
        """How far the controller is with the running move."""
        if (move := self._move) is None:
            return None
        trajectory, elapsed = move.started.trajectory, self._driver.time - move.started.time
        fraction = min(max(elapsed / trajectory.duration, 0.0), 1.0)
        command = bisect_right(trajectory.command_times[:-1], elapsed)
        return Progress(move.goal_id, fraction, command, trajectory.duration)

    def tick(self) -> None:
        try:
            self._follow()
        except Exception as error:
            self._fault(self._host.explain(error))
        self.advance_request()
        if self.is_at_rest and not self._stream.is_running:
            readiness = self._readiness()
            stale = readiness.code == Code.STALE_JOINT_STATE
            if readiness.code != self._reported_readiness and (
                not stale or self._is_surely_stale()
            ):
                self._reported_readiness = readiness.code
                self._host.report(readiness)

    def advance_request(self) -> None:
        """Plan the waiting goal, and start it when the plan is ready."""
        if (request := self._request) is None:
            return
        try:
            robot, now = self._observe()
            if self._is_shut_down:
                raise Refusal(Code.STOPPED, "The node is shutting down.")
            robot.positions(now)
            self._host.require_payload()
            scene = self._host.scene()
            request.plan(self._driver, robot, now, scene)
            started = request.start(self._driver, *self._observe(), scene)
        except Exception as error:
            refusal = self._host.explain(error)
            unseen = refusal.code == Code.STALE_JOINT_STATE and not self._driver.sees_the_arm
            waits = unseen and not self._is_surely_stale()
            if refusal.code != Code.STARTING and not waits:
                self._request = None
                self._refuse(request.goal_id, refusal)
            return
        if started is not None:
            self._request = None
            self._begin(request.goal_id, started)

    def _begin(self, goal_id: int, started: Started) -> None:
        earlier, trajectory = self._move, started.trajectory
        again = earlier is not None and earlier.goal_id == goal_id
        if earlier and not again:
            self._host.report(
                earlier.report(State.MOVING, Code.PREEMPTED, f"Goal {goal_id} took over.")
            )
        self._interrupt_stop()
        self._stream.overrule()
        arrival = Arrival(started.arm, trajectory.positions[-1], self._settings)
        self._move = _Move(
            goal_id, started, arrival, earlier.retries + 1 if earlier and again else 0
        )
        self._reported_readiness = Code.OK
        message = f"Moving to the goal in {trajectory.duration:.2f} s."
        self._host.report(
            replace(self._move.report(State.MOVING, Code.MOVING, message), notes=trajectory.notes)
        )

    def _follow(self) -> None:
        """Watch over whatever runs."""
        driver = self._driver
        if not (driver.timeline or self._stream.is_running or self._stopping):
            with suppress(Refusal):  # there may be no model yet
                self._observe()
            return
        robot, now = self._observe()
        driver.check_clock()
        if self._stopping:
            self._stopping.send(driver)
        try:
            robot.positions(now)
        except Refusal:
            driver.message_was_lost(servoing=True)
            if self._is_surely_stale():
                raise
            return
        if not self._stopping:
            driver.check_way(self._host.scene())
        if self._stream.is_running and self._request is None:
            self._servo(robot, now)
        if driver.message_was_lost(self._stream.is_running):
            self._send_again()
        elif self._stopping:
            self._see_stop_through(self._stopping, robot, now)
        else:
            driver.supervise(self._stream.is_running)
            if self._move and driver.is_over and not driver.awaits_start and self._request is None:
                self._judge(self._move, robot, now)

    def _servo(self, robot: MeasuredArm, now: float) -> None:
        self._host.require_payload()
        if self._stopping and not self._stopping.is_sent:
            return
        self._interrupt_stop()
        if news := self._stream.advance(self._driver, robot.arm, self._host.scene(), now):
            self._reported_readiness = Code.OK
            self._host.report(Report(State.SERVOING, *news))
        if not self._stream.is_running:
            ending = Report(
                State.IDLE, Code.STOPPED, "Servo commands ended, and the arm is at rest."
            )
            self._stopping = Stopping(ending, self._settings, now, sent=True)

    def _send_again(self) -> None:
        """The arm follows an older reference: the latest change never reached the controller."""
        move = self._move
        if self._stopping:
            self._stopping.is_sent = False
            self._stopping.send(self._driver)
        elif move and move.started.retry and move.retries < _RETRIES:
            again = Request(move.goal_id, move.started.retry, self._settings, self._submit)
            self._request = self._request or again
            self._move = replace(move, started=move.started._replace(time=math.inf))
        elif move:
            raise Refusal(Code.MESSAGE_LOST, "The new motion never reached the controller.")

    def _judge(self, move: _Move, robot: MeasuredArm, now: float) -> None:
        if math.isinf(move.started.time):  # its message was lost, and what should mend that failed
            raise Refusal(Code.MESSAGE_LOST, "The new motion never reached the controller.")
        if (verdict := move.arrival.judge(robot, now)) is not None:
            self._move = None
            self._driver.release(sure=True)
            self._host.report(
                replace(verdict, goal_id=move.goal_id, duration=move.started.trajectory.duration)
            )

    def _see_stop_through(self, stopping: Stopping, robot: MeasuredArm, now: float) -> None:
        if stopping.is_done(self._driver, robot, now):
            self._stopping = None
            self._driver.release(sure=stopping.ending.code not in _PASSING)
            if stopping.ending.code not in _PASSING:
                self._reported_readiness = Code.OK
                self._host.report(replace(stopping.ending, state=State.IDLE))

    def _fault(self, fault: RobokinError) -> None:
        """End whatever runs with the fault's code, and bring the arm to rest."""
        driver, earlier = self._driver, self._stopping
        if earlier and earlier.ending.code == fault.code:
            return
        ending = self._ending(fault.code, str(fault))
        self._drop_request(fault.code, str(fault))
        self._move = self._stopping = None
        self._stream.overrule(by_fault=True)
        if earlier and fault.code not in _PASSING:
            driver.release(sure=False)  # the stop itself has failed
        if driver.timeline is not None:
            self._stopping = Stopping(ending, self._settings, self._host.seconds())
        self._reported_readiness = fault.code if fault.code in _PASSING else Code.OK
        try:
            if self._stopping:
                self._stopping.is_sent = fault.code in _OFF_THE_REFERENCE and driver.halt_or_brake()
                self._stopping.send(driver)
        finally:
            self._host.report(replace(ending, state=self._state()))

    def _ending(self, code: str, message: str) -> Report:
        """A report that ends the goal that runs or is being stopped, if there is one."""
        if self._move:
            return self._move.report(State.IDLE, code, message)
        if self._stopping and self._stopping.ending.code in (Code.STOPPED, Code.CANCELED):
            return replace(self._stopping.ending, code=code, message=message)
        return Report(State.IDLE, code, message)

    def _interrupt_stop(self) -> None:
        self._end_stopped_goal("A new motion took over before the arm was at rest.")
        self._stopping = None

    def _end_stopped_goal(self, message: str) -> None:
        """End a goal that waits for its stop to be over, without waiting any longer."""
        ending = self._stopping.ending if self._stopping else None
        if ending and ending.goal_id and ending.code in (Code.STOPPED, Code.CANCELED):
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
        report = Report(self._state(), error.code, str(error), goal_id)
        if isinstance(error, UnreachableError):
            report = replace(
                report,
                position_error=error.position_error,
                orientation_error=error.orientation_error,
            )
        self._host.report(report)

    def _observe(self) -> tuple[MeasuredArm, float]:
        robot, now = self._host.robot(), self._host.seconds()
        self._driver.observe(robot, now)
        if self._driver.sees_the_arm:
            self._stale_since = math.inf
        return robot, now

    def _is_surely_stale(self) -> bool:
        """After a long callback the newest joint states are still queued: give them a moment."""
        now = self._host.seconds()
        self._stale_since = min(self._stale_since, now)
        return now > self._stale_since + self._settings.lead_time

    def _readiness(self) -> Report:
        try:
            self._host.robot().positions(self._host.seconds())
            self._host.require_payload()
            self._driver.require_controller()
        except Refusal as refusal:
            return Report(State.WAITING, refusal.code, str(refusal))
        return Report(State.IDLE, Code.OK, "The arm takes goals.")

    def _state(self) -> State:
        resting = self._readiness().state
        if resting == State.WAITING or (
            self._driver.timeline is None and not self._stream.is_running
        ):
            return resting
        return State.SERVOING if self._stream.is_running else State.MOVING
