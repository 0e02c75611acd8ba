"""The controller and the plant on one clock, which the caller supplies in nanoseconds."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from robokin_ros import Arm
from robokin_ros.core.arrays import Array
from robokin_ros.core.errors import InputError
from robokin_ros.sim.command import SECOND, Command
from robokin_ros.sim.controller import Reference, TrajectoryController
from robokin_ros.sim.faults import Drive
from robokin_ros.sim.joints import JointMap
from robokin_ros.sim.plant import FARTHEST, make_plant

_LONGEST_STEP = SECOND // 500
_LONGEST_CATCH_UP = SECOND // 2
_MOST_LATE_SAMPLES = 50  # so that catching up cannot itself keep a slow machine behind


class State(NamedTuple):
    """Every moving joint at `time` (ns), the arm's own first. With no masses, no `effort`."""

    time: int
    names: list[str]
    position: Array
    velocity: Array
    effort: Array | None


class Simulation:
    """A simulated arm that takes trajectories. It starts at rest, at time `now`."""

    time: int
    reference: Reference

    def __init__(
        self,
        arm: Arm,
        now: int = 0,
        initial_positions: Sequence[float] | Array = (),
        drive: Drive | None = None,
    ) -> None:
        position = _start_position(arm, initial_positions)
        self.plant, self.drive = make_plant(arm, position), drive or Drive()
        self.controller = TrajectoryController(arm.joint_names, position, arm.continuous.tolist())
        self._sampled = now
        self._hold(now)

    @property
    def at_rest(self) -> bool:
        return self.controller.finished and self.drive.caught_up and not self.plant.velocity.any()

    def receive(self, command: Command, now: int) -> Reference:
        """Take a trajectory that arrives at `now`, or raise TrajectoryError and carry on.

        Returns the reference that it replaces.
        """
        self.advance(now)
        self.controller.receive(command, now, self.plant.position, self.plant.velocity)
        return self._take_over()

    def hold(self, position: Array | None = None) -> Reference:
        """Hold abruptly, by default where the arm is. Returns the reference that this replaces."""
        here = self.plant.position + self.drive.sag
        self.controller.hold(here if position is None else position, self.time)
        return self._take_over()

    def brake(self, duration: int) -> Reference:
        """Come to rest along the trajectory. Returns the reference that this replaces."""
        self.controller.brake(self.time, duration)
        return self._take_over()

    def _take_over(self) -> Reference:
        replaced = self.reference
        self._update(self.time)
        self.drive.follow(replaced, self.reference, 0.0)
        self.wake()
        return replaced

    def wake(self) -> None:
        """To be called when what the arm aims for has changed, as a resting one is not stepped."""
        self._stepped = False  # whether the plant has had a step on the present reference

    def advance(self, now: int) -> None:
        """Simulate up to `now`. A clock that went back ends the trajectory where the arm is."""
        if now < self.time:
            self._sampled = min(self._sampled, now)
            self._hold(now)
        if now - self.time > _LONGEST_CATCH_UP and not self._idle:
            # Working through all the lost time could starve the process again.
            self._update(now - _LONGEST_CATCH_UP)
            self._place()
        while self.time < now and not self._idle:
            steps_left = -((self.time - now) // _LONGEST_STEP)
            period = (now - self.time) // steps_left
            start, was_finished = self.reference, self.controller.finished
            aim = self.drive.aim(start)
            self._update(self.time + period)
            self.drive.follow(start, self.reference, period / SECOND)
            self.plant.step(aim, self.drive.aim(self.reference), period / SECOND)
            # A very short step moves too little to tell whether the arm has settled.
            self._stepped = was_finished and period > _LONGEST_STEP // 10
        if self.time < now:
            self._update(now)  # the controller's clock also runs while the arm rests

    def samples(self, now: int, period: int) -> Iterator[State]:
        """The states, `period` apart, that have fallen due by `now`. It then stands at the last.

        A late caller gets those that it missed too, since accelerations are estimated from them.
        """
        if now < self.time:
            self.advance(now)
            self._sampled = now - period
        due = range(self._sampled + period, now + 1, period)
        for time in due[-_MOST_LATE_SAMPLES:]:
            self._sampled = time
            if time >= self.time:
                self.advance(time)
                yield self.state()

    def state(self) -> State:
        plant, joints = self.plant, self.plant.joints
        return State(
            self.time,
            joints.names,
            joints.positions(plant.position),
            joints.gearing @ plant.velocity,
            plant.efforts(self.drive.aim(self.reference)),
        )

    @property
    def _idle(self) -> bool:
        return self._stepped and self.plant.settled and self.drive.caught_up

    def _hold(self, now: int) -> None:
        self.controller.hold(self.plant.position + self.drive.sag, now)
        self._update(now)
        self._place()
        self.wake()

    def _place(self) -> None:
        self.drive.catch_up()
        self.plant.place(self.drive.aim(self.reference))

    def _update(self, now: int) -> None:
        self.time = now
        self.reference = self.controller.update(now)
        if self.controller.finished:
            # The last point may carry an acceleration, but a position command does not pass it on.
            self.reference = Reference.at_rest(self.reference.position)


def _start_position(arm: Arm, given: Sequence[float] | Array) -> Array:
    if not len(given):
        return np.array(arm.limits.home, dtype=float)
    if len(given) != len(arm.joint_names):
        raise InputError(
            f"initial_positions has {len(given)} values, but the arm has "
            f"{len(arm.joint_names)} joints: {', '.join(arm.joint_names)}"
        )
    stops = JointMap(arm)
    for name, value, lower, upper in zip(
        arm.joint_names, given, stops.lower, stops.upper, strict=True
    ):
        if not (lower <= value <= upper and abs(value) < FARTHEST):
            raise InputError(
                f"initial_positions puts {name} at {value:g}, "
                f"but it must be finite and within [{lower:g}, {upper:g}]"
            )
    return np.array(given, dtype=float)
