"""The motion node's decisions against the simulator's controller, on the test's own clock."""

from concurrent.futures import Future
from dataclasses import dataclass

import numpy as np

from robokin_ros import Arm, RobokinError, TrajectoryError, verify
from robokin_ros.execution.camera_watch import CameraWatch
from robokin_ros.execution.controller import (
    Answer,
    ControllerState,
    Offer,
    Outcome,
    Receipt,
    Result,
)
from robokin_ros.execution.executor import Executor
from robokin_ros.execution.goals import Motion
from robokin_ros.execution.measured_arm import MeasuredArm
from robokin_ros.execution.reports import Settings
from robokin_ros.sim.command import Command, Point
from robokin_ros.sim.controller import TrajectoryController
from support.robots import shared_arm

START = np.array([0.1, -0.3, -0.5, 0.2, -0.8, 0.3])
STEP = 0.002
GOING_ON = ("OK", "MOVING", "STOPPING", "SERVOING", "SERVO_LIMITED")

# The controllers of the field: whether each has the action and the topic, and what its state holds.
KINDS = {
    "jazzy": (True, True, ("time", "scaling")),
    "ur_jazzy": (True, True, ("time",)),  # its scaling is stuck at 1
    "ur_humble": (True, True, ("reference",)),
    "topic_with_state": (False, True, ("time", "scaling")),
    "action_without_state": (True, True, ()),
    "topic": (False, True, ()),
    "action_only": (True, False, ()),
}
STREAMING = [kind for kind in KINDS if kind != "action_only"]
WITH_STATE = [kind for kind, (_, _, state) in KINDS.items() if state]


@dataclass
class Commands:
    """A goal of any commands."""

    commands: list

    def motion(self, robot, start, now):
        return Motion(self.commands)


class Rig:
    """Plays the node, the network, the controller's manners and the arm.

    The arm follows the controller's reference after `delay`, through a first-order `lag`, and
    `sag` below it. `steps` holds the jump in position and velocity that each message caused.
    """

    name = "/arm_controller"
    topic, action = f"{name}/joint_trajectory", f"{name}/follow_joint_trajectory"

    def __init__(self, arm=None, start=START, settle=0.2, kind="jazzy", **faults):
        self.arm = arm if isinstance(arm, Arm) else shared_arm("robokin6")
        self.measured_arm, self.settings = MeasuredArm(self.arm, 0.5), Settings()
        self.camera = CameraWatch(self.settings)
        self.has_action, self.has_topic, self.state_fields = KINDS[kind]
        self.restart_node()
        self.controller = TrajectoryController(self.arm.joint_names, np.array(start, float))
        self.now, self.cycle, self.rng = 1.8e9, 0, np.random.default_rng(0)
        self.controller.hold(np.array(start, float), round(self.now * 1e9))
        self.listening = self.publishing = self.accepting = self.active = self.ticking = True
        self.lag = self.delay = self.sag = self.skew = self.noise = self.loss = self.planning = 0.0
        self.obstacles, self.joint_names, self.rejects = None, self.arm.joint_names, ""
        self.late = 0.0  # how long messages to the controller take
        self.starved = False  # the controller reads no message
        self.disturb = lambda position: position
        self.stamp = lambda clock: clock
        self.__dict__.update(faults)
        self.position, self.velocity = np.array(start, float), np.zeros(len(start))
        self.history, self.sent, self.goals, self.reports, self.steps = [], [], [], [], []
        self._in_flight, self._states, self._job = [], [], None
        self._goal, self._ending = None, Outcome.SUCCEEDED
        self.run(settle)

    def restart_node(self):
        self.executor = Executor(self, self, self.settings, self.submit)

    # The executor's host.

    def robot(self):
        return self.measured_arm

    def require_payload(self):
        pass

    def require_points(self):
        self.camera.require()

    def scene(self):
        return self.obstacles

    def seconds(self):
        return self.now

    def explain(self, error):
        if not isinstance(error, RobokinError):
            raise error
        return error

    def report(self, report):
        self.reports.append(report)

    def submit(self, job):
        self._job = self.now + self.planning, job, Future()
        return self._work()

    # Its controller.

    def offer(self):
        offered = (self.has_action, self.has_topic, bool(self.state_fields))
        return Offer(*(self.listening and each for each in offered))

    def new_states(self):
        states, self._states = self._states[-2:], []
        return states

    def others(self):
        return ""

    def publish(self, arm, window, stamp):
        command = self._command(arm, window, stamp)
        if command and self.accepting and self.rng.uniform() >= self.loss:
            self._in_flight.append((self.now + self.late, command, None))

    def send_goal(self, arm, window, stamp):
        """A goal is never lost, but waits out a partition, in which only the newest is kept."""
        if (command := self._command(arm, window, stamp)) is None:
            return None
        self.withdraw()
        self.goals.append(window)
        receipt = Receipt(Future(), Future())
        self._in_flight.append((self.now + self.late, command, (receipt, self.now)))
        return receipt

    def withdraw(self):
        if self._is_cut_off:
            self._in_flight = [each for each in self._in_flight if each[2] is None]

    def cancel(self):
        self._in_flight.append((self.now + self.late, None, None))

    def abort(self, reason):
        self._end_goal(Outcome.ABORTED, reason)
        self.controller.hold(self.position, self._clock)

    # For tests.

    def goal(self, goal):
        """The first report on a goal, or None while it waits to be sent."""
        goal_id = self.executor.next_goal_id
        self.executor.take_goal(goal)
        return next((r for r in self.reports if r.goal_id == goal_id), None)

    def stop(self):
        return self.executor.stop("STOPPED", "A stop was asked for")

    def servo(self, command, seconds):
        return self.run(seconds, lambda: self.executor.take_servo(command))

    def run(self, seconds, each_tick=lambda: None):
        """The reports of that time."""
        before = len(self.reports)
        for _ in range(round(seconds / STEP)):
            self._cycle(each_tick)
        return self.reports[before:]

    def run_until(self, condition, within=30.0):
        for _ in range(round(within / 0.01)):
            if condition():
                return
            self.run(0.01)
        raise AssertionError(f"it never happened: {self.reports[-1]}")

    def ending(self, within=30.0):
        """Runs until the next report that ends something."""
        before = len(self.reports)

        def ended():
            return [report for report in self.reports[before:] if report.code not in GOING_ON]

        self.run_until(ended, within)
        return ended()[0]

    def largest_steps(self):
        return np.max([(0.0, 0.0), *self.steps], axis=0)

    @property
    def codes(self):
        return {report.code for report in self.reports}

    @property
    def reference(self):
        return self.history[-1]

    @property
    def _clock(self):
        return round((self.now + self.skew) * 1e9)

    @property
    def _is_cut_off(self):
        return self.loss == 1.0 or not self.accepting

    def _command(self, arm, window, stamp):
        verify(arm, window)
        if (nanoseconds := stamp()) is None:
            return None
        self.sent.append(window)
        rows = zip(
            window.times, window.positions, window.velocities, window.accelerations, strict=True
        )
        points = [Point(round(time * 1e9), *state) for time, *state in rows]
        return Command(arm.joint_names, points, nanoseconds)

    def _work(self):
        due, job, future = self._job
        if self.now >= due and not future.done():
            try:
                future.set_result(job())
            except RobokinError as error:
                future.set_exception(error)
        return future

    def _cycle(self, each_tick):
        self.cycle += 1
        self.now += STEP
        controller = self.controller
        reference = controller.update(self._clock)
        while self._in_flight and self._in_flight[0][0] <= self.now and not self.starved:
            if self._in_flight[0][2] and self._is_cut_off:
                break
            self._deliver(*self._in_flight.pop(0)[1:])
            before, reference = reference, controller.update(self._clock)
            self.steps.append([np.abs(reference[k] - before[k]).max() for k in (0, 1)])
        self.history.append(reference)
        self._follow()
        position = self.disturb(self.position - self.sag)
        if self.state_fields and self.active and self.listening and self._is_heard():
            self._states.append(self._state(position))
        if self._goal and controller.finished and np.abs(self.velocity).max() < 0.01:
            self._end_goal(self._ending)
            controller.hold(reference.position, self._clock)
        if self.cycle % 5 == 0:
            self._tick(position, each_tick)

    def _tick(self, position, each_tick):
        if self._is_heard():
            position = position + self.noise * self.rng.normal(size=position.size)
            velocity = self.velocity + 10 * self.noise * self.rng.normal(size=position.size)
            self.measured_arm.joints.update(
                self.arm.joint_names, position, velocity, self.stamp(self._clock), self.now
            )
        if self._job:
            self._work()
        if self.ticking:
            each_tick()
            self.camera.tick(self.now)
            self.executor.tick()

    def _is_heard(self):
        return self.publishing and self.rng.uniform() >= self.loss

    def _state(self, position):
        controller, fields = self.controller, self.state_fields
        return ControllerState(
            self.stamp(self._clock) * 1e-9,
            self.joint_names,
            *controller.desired[:2],
            position,
            controller.time_from_start * 1e-9 if "time" in fields else None,
            controller.speed_scaling if "scaling" in fields else None,
        )

    def _deliver(self, command, goal):
        if command is None:
            if self._goal and self._ending is not Outcome.CANCELED:
                self.controller.brake(self._clock, round(0.2e9))
                self._ending = Outcome.CANCELED
            return
        rejection = self.rejects or ("" if self.active else "it is not active")
        if self._goal and not self.has_topic:
            rejection = "another goal is running"
        try:
            if not rejection:
                self.controller.receive(command, self._clock, self.position, self.velocity)
        except TrajectoryError as error:
            assert "in the past" in str(error), f"the controller rejects a message: {error}"
            rejection = str(error)
        if goal:
            receipt, sent_at = goal
            if not rejection:
                self._end_goal(Outcome.ABORTED, "preempted")
                self._goal = receipt
            receipt.answer.set_result(Answer(not rejection, self.now - sent_at, rejection))

    def _end_goal(self, outcome, reason=""):
        if self._goal:
            self._goal.result.set_result(Result(outcome, reason))
        self._goal, self._ending = None, Outcome.SUCCEEDED

    def _follow(self):
        target = self.history[max(len(self.history) - 1 - round(self.delay / STEP), 0)]
        if not self.lag:
            self.position, self.velocity = target.position, target.velocity
            return
        middle = target.position - 0.5 * STEP * target.velocity
        self.position = middle + (self.position - middle) * np.exp(-STEP / self.lag)
        self.velocity = (target.position - self.position) / self.lag
