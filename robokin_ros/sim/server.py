"""What surrounds the controller's interpolation: its life cycle, its goals, and a bad network."""

from __future__ import annotations

import math
import random
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from robokin_ros.core.arrays import Array
from robokin_ros.core.errors import TrajectoryError
from robokin_ros.sim.command import SECOND, Command, check_acceptance
from robokin_ros.sim.controller import Reference
from robokin_ros.sim.simulation import Simulation, State

_STOPPED_VELOCITY = 0.01  # rad/s or m/s: the only tolerance that the real controller has by default
_ERASE = -1.0  # a goal's way to turn a default tolerance off

# Of a driver that takes one goal at a time.
_MOST_POINTS = 200
_START_TOLERANCE = 1e-3  # rad or m
_BRAKING_TIME = SECOND // 4


class Ending(Enum):
    """How a goal ends. All but CANCELED are named as the action's error codes."""

    SUCCESSFUL = auto()
    INVALID_GOAL = auto()
    PATH_TOLERANCE_VIOLATED = auto()
    GOAL_TOLERANCE_VIOLATED = auto()
    CANCELED = auto()


class Tolerance(NamedTuple):
    """A JointTolerance: zero leaves the default, and -1 means none."""

    name: str
    position: float = 0.0
    velocity: float = 0.0


@dataclass(eq=False)
class Goal:
    """A FollowJointTrajectory goal, and what has become of it. `time_tolerance` is in ns."""

    command: Command
    path_tolerance: Sequence[Tolerance] = ()
    goal_tolerance: Sequence[Tolerance] = ()
    time_tolerance: int = 0
    ending: Ending | None = None
    reason: str = ""


class _Bounds(NamedTuple):
    """The largest errors, as rows of positions and velocities; and the longest overtime (ns)."""

    path: Array
    goal: Array
    time: float


class ControllerServer:
    """Takes topic messages, goals and cancels for a simulation, at that simulation's time.

    Args:
        on_step: told of each replacement, with the reference just before it.
        on_error: given what the real controller would log as an error.
        one_goal_at_a_time: behave as a driver that cannot replace a goal, such as MotoROS2.
    """

    def __init__(
        self,
        simulation: Simulation,
        on_step: Callable[[Reference], None],
        on_error: Callable[[str], None],
        one_goal_at_a_time: bool = False,
    ) -> None:
        self._simulation, self._on_step, self._on_error = simulation, on_step, on_error
        self._one_goal_at_a_time = one_goal_at_a_time
        self.active = True
        self.goal: Goal | None = None
        self._braking = False

    def set_active(self, active: bool) -> None:
        if active != self.active:
            self.active = active
            self._end(Ending.INVALID_GOAL, "The controller was deactivated.")
            self._on_step(self._simulation.hold())

    def take_message(self, command: Command) -> None:
        """An active goal goes on, and is judged by this trajectory."""
        simulation = self._simulation
        try:
            if self.active:
                self._on_step(simulation.receive(command, simulation.time))
            else:
                check_acceptance(command, simulation.controller.joint_names, simulation.time)
        except TrajectoryError as error:
            self._on_error(f"Trajectory rejected: {error}.")

    def take_goal(self, goal: Goal) -> bool:
        """Whether it is accepted."""
        try:
            if not self.active:
                raise TrajectoryError("the controller is not active")
            if self._one_goal_at_a_time:
                self._check_rest_to_rest(goal.command)
            replaced = self._simulation.receive(goal.command, self._simulation.time)
        except TrajectoryError as error:
            self._on_error(f"Goal rejected: {error}.")
            return False
        self._on_step(replaced)
        self._end(Ending.INVALID_GOAL, "The goal was preempted by a new one.")
        self.goal, self._bounds = goal, self._bounds_of(goal)
        self.judge(first_sample=True)
        return True

    def cancel(self, goal: Goal) -> None:
        if goal is not self.goal or self._braking:
            return
        if self._one_goal_at_a_time:
            self._braking = True
            self._on_step(self._simulation.brake(_BRAKING_TIME))
        else:
            self._end(Ending.CANCELED, "")
            self._on_step(self._simulation.hold())

    def error(self) -> Array:
        """The reference less the measurement: a row of positions, and one of velocities."""
        plant, desired = self._simulation.plant, self._simulation.controller.desired
        error = np.array([desired.position - plant.position, desired.velocity - plant.velocity])
        for joint in self._simulation.controller.continuous:
            error[0, joint] = math.remainder(error[0, joint], math.tau)
        return error

    def judge(self, first_sample: bool = False) -> None:
        """Ends the goal, if the arm has arrived or is out of its tolerances."""
        if self.goal is None:
            return
        simulation, bounds = self._simulation, self._bounds
        controller, error = simulation.controller, np.abs(self.error())
        if controller.holding:
            self._end(Ending.INVALID_GOAL, "The clock has gone back.")
        elif self._braking:
            if controller.finished:
                self._end(Ending.CANCELED, "")
        elif (first_sample or not controller.finished) and (error > bounds.path).any():
            self._abort(Ending.PATH_TOLERANCE_VIOLATED, "path", error, bounds.path)
        elif controller.finished and (error <= bounds.goal).all():
            self._end(Ending.SUCCESSFUL, "The goal is reached.")
            self._on_step(simulation.hold(controller.desired.position))
        elif controller.overtime > bounds.time:
            self._abort(Ending.GOAL_TOLERANCE_VIOLATED, "goal", error, bounds.goal)

    def _abort(self, ending: Ending, kind: str, error: Array, bounds: Array) -> None:
        row, joint = np.argwhere(error > bounds)[0]
        reason = (
            f"The {('position', 'velocity')[row]} of "
            f"{self._simulation.controller.joint_names[joint]} is off by {error[row, joint]:.3g}, "
            f"and its {kind} tolerance is {bounds[row, joint]:g}."
        )
        self._on_error(reason)
        self._end(ending, reason)
        self._on_step(self._simulation.hold())

    def _end(self, ending: Ending, reason: str) -> None:
        if self.goal is not None:
            self.goal.ending, self.goal.reason = ending, reason
        self.goal, self._braking = None, False

    def _check_rest_to_rest(self, command: Command) -> None:
        simulation = self._simulation
        names = simulation.controller.joint_names
        if self.goal is not None:
            raise TrajectoryError("another goal is still running")
        if len(command.points) > _MOST_POINTS:
            raise TrajectoryError(
                f"the trajectory has {len(command.points)} points, and at most {_MOST_POINTS} fit"
            )
        check_acceptance(command, names, simulation.time)
        for name, first in zip(command.joint_names, command.points[0].positions, strict=True):
            away = abs(first - simulation.plant.position[names.index(name)])
            if away > _START_TOLERANCE:
                raise TrajectoryError(f"the trajectory starts {away:.3g} away from where {name} is")

    def _bounds_of(self, goal: Goal) -> _Bounds:
        """As in the real controller, one illegal tolerance leaves all at their defaults."""
        names = self._simulation.controller.joint_names
        defaults = np.full((2, 2, len(names)), math.inf)
        defaults[1, 1] = _STOPPED_VELOCITY
        bounds = defaults.copy()
        for table, tolerances in enumerate((goal.path_tolerance, goal.goal_tolerance)):
            for name, *values in tolerances:
                if name not in names or any(value < 0 and value != _ERASE for value in values):
                    self._on_error(f"The tolerance of {name[:100]!r} is illegal: using defaults.")
                    return _Bounds(defaults[0], defaults[1], math.inf)
                for row, value in enumerate(values):
                    if value > 0 or value == _ERASE:
                        bounds[table, row, names.index(name)] = value if value > 0 else math.inf
        return _Bounds(
            bounds[0], bounds[1], goal.time_tolerance if goal.time_tolerance > 0 else math.inf
        )


class Network:
    """The way to the controller. Nothing overtakes on it, even when `delay` (ns) shrinks.

    Attributes:
        loss: the share of topic messages that are lost, which are the same ones in every run.
    """

    def __init__(self) -> None:
        self.delay, self.loss = 0, 0.0
        self._chance = random.Random(0)
        self._under_way: deque[tuple[int, Callable[[], None]]] = deque()

    def loses_message(self) -> bool:
        return self.loss > 0.0 and self._chance.random() < self.loss

    def send(self, now: int, arrive: Callable[[], None]) -> None:
        self._under_way.append((now + self.delay, arrive))

    def run(self, simulation: Simulation, now: int, period: int) -> Iterator[State]:
        """As `Simulation.samples`, with everything that is due delivered at its own time."""
        if now < simulation.time:  # the clock has gone back
            self._under_way = deque((now, arrive) for _, arrive in self._under_way)
        while self._under_way and self._under_way[0][0] <= now:
            due, arrive = self._under_way.popleft()
            due = min(max(due, simulation.time), now)
            yield from simulation.samples(due, period)
            simulation.advance(due)
            arrive()
        yield from simulation.samples(now, period)
