"""The motion node's decisions against the simulator's controller, on the test's own clock."""

from concurrent.futures import Future

import numpy as np

from robokin_ros import Arm, RobokinError, TrajectoryError, verify
from robokin_ros.execution.executor import Executor
from robokin_ros.execution.measured_arm import MeasuredArm
from robokin_ros.execution.reports import Settings
from robokin_ros.sim.command import Command, Point
from robokin_ros.sim.controller import TrajectoryController
from support.robots import shared_arm

START = np.array([0.1, -0.3, -0.5, 0.2, -0.8, 0.3])
STEP = 0.002
GOING_ON = ("OK", "MOVING", "STOPPING", "SERVOING", "SERVO_LIMITED")


class Rig:
    """Plays the node, the network and the arm.

    The arm follows the controller's reference after `delay`, through a first-order `lag`, and
    `sag` below it. `steps` holds the jump in position and velocity that each message caused.
    """

    topic = "/arm_controller/joint_trajectory"

    def __init__(self, arm=None, start=START, settle=0.2, **faults):
        self.arm = arm if isinstance(arm, Arm) else shared_arm("robokin6")
        self.measured_arm, self.settings = MeasuredArm(self.arm, 0.5), Settings()
        self.mover = Executor(self, self, self.settings, self.submit)
        self.controller = TrajectoryController(self.arm.joint_names, np.array(start, float))
        self.now, self.cycle, self.rng = 1.8e9, 0, np.random.default_rng(0)
        self.listening = self.publishing = self.accepting = True
        self.lag = self.delay = self.sag = self.skew = self.noise = self.loss = self.planning = 0.0
        self.obstacles = None
        self.late = 0.0  # how long messages to the controller take
        self.disturb = lambda position: position
        self.__dict__.update(faults)
        self.position, self.velocity = np.array(start, float), np.zeros(len(start))
        self.history, self.sent, self.reports, self.steps, self._in_flight = [], [], [], [], []
        self._job = None
        self.run(settle)

    def robot(self):
        return self.measured_arm

    def require_payload(self):
        pass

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

    def is_listening(self):
        return self.listening

    def submit(self, job):
        self._job = self.now + self.planning, job, Future()
        return self._work()

    def send(self, arm, window, stamp, deadline):
        verify(arm, window)
        if self.now > deadline:
            return False
        self.sent.append(window)
        rows = zip(
            window.times, window.positions, window.velocities, window.accelerations, strict=True
        )
        points = [Point(round(time * 1e9), *state) for time, *state in rows]
        if self.accepting and self.rng.uniform() >= self.loss:
            self._in_flight.append(
                (self.now + self.late, Command(arm.joint_names, points, stamp(self.now)))
            )
        return True

    def goal(self, goal):
        """The first report on a goal, or None while it is being planned."""
        goal_id = self.mover.next_goal_id
        self.mover.take_goal(goal)
        return next((r for r in self.reports if r.goal_id == goal_id), None)

    def stop(self):
        return self.mover.stop("STOPPED", "A stop was asked for")

    def run(self, seconds, each_tick=lambda: None):
        """The reports of that time."""
        before = len(self.reports)
        for _ in range(round(seconds / STEP)):
            self._cycle(each_tick)
        return self.reports[before:]

    def ending(self, within=30.0):
        """Runs until the next report that ends something."""
        for _ in range(round(within / 0.01)):
            if ended := [report for report in self.run(0.01) if report.code not in GOING_ON]:
                return ended[0]
        raise AssertionError(f"nothing ended: {self.reports[-1]}")

    def largest_steps(self):
        return np.max([(0.0, 0.0), *self.steps], axis=0)

    @property
    def reference(self):
        return self.history[-1]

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
        clock = round((self.now + self.skew) * 1e9)
        reference = self.controller.update(clock)
        while self._in_flight and self._in_flight[0][0] <= self.now:
            _, command = self._in_flight.pop(0)
            try:
                self.controller.receive(command, clock, self.position, self.velocity)
            except TrajectoryError as error:
                assert self.late, f"the controller rejects a message: {error}"
            before, reference = reference, self.controller.update(clock)
            self.steps.append([np.abs(reference[k] - before[k]).max() for k in (0, 1)])
        self.history.append(reference)
        self._follow()
        if self.cycle % 5 == 0:
            if self.publishing and self.rng.uniform() >= self.loss:
                position = self.disturb(self.position - self.sag)
                position = position + self.noise * self.rng.normal(size=position.size)
                velocity = self.velocity + 10 * self.noise * self.rng.normal(size=position.size)
                self.measured_arm.joints.update(
                    self.arm.joint_names, position, velocity, clock, self.now
                )
            if self._job:
                self._work()
            each_tick()
            self.mover.tick()

    def _follow(self):
        target = self.history[max(len(self.history) - 1 - round(self.delay / STEP), 0)]
        if not self.lag:
            self.position, self.velocity = target.position, target.velocity
            return
        middle = target.position - 0.5 * STEP * target.velocity
        self.position = middle + (self.position - middle) * np.exp(-STEP / self.lag)
        self.velocity = (target.position - self.position) / self.lag
