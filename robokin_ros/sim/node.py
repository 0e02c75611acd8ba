"""robokin_sim: takes the controller's trajectories, and publishes a simulated arm's joints."""

from __future__ import annotations

import time
from collections.abc import Sequence
from typing import Any

import numpy as np
from geometry_msgs.msg import Wrench
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import JointState
from std_srvs.srv import Trigger
from trajectory_msgs.msg import JointTrajectory, JointTrajectoryPoint

from robokin_ros import Arm
from robokin_ros.core.arrays import Array
from robokin_ros.core.errors import InputError, RobokinError, TrajectoryError
from robokin_ros.ros.conversions import (
    flat,
    header_message,
    nanoseconds_of,
    read_wrench,
    time_message,
)
from robokin_ros.ros.node import ArmNode, run_node
from robokin_ros.ros.payload import carrying, hear_payloads
from robokin_ros.sim.command import SECOND, Command, Point
from robokin_ros.sim.controller import Reference
from robokin_ros.sim.faults import Drive, OwnClock
from robokin_ros.sim.joints import JointMap
from robokin_ros.sim.simulation import Simulation, State

# Reliability and durability are those of the real controller and joint_state_broadcaster.
_COMMANDS = QoSProfile(depth=1, reliability=ReliabilityPolicy.BEST_EFFORT)
_STATES = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
_REFERENCES = 1000  # deep, since whoever looks for a step must miss none
_CLOCK_TICK = 0.005  # s of the wall's
_NO_OWN_CLOCK = "The simulator does not publish /clock: start it with publish_clock:=true."

# The parameters that may change while it runs: their defaults, descriptions and ranges.
_FAULTS = {
    "speed_scaling": (1.0, "How fast the controller runs through a trajectory.", 0.0, 1.0),
    "clock_skew": (0.0, "How far the controller's clock and stamps are ahead (s).", -1e6, 1e6),
    "lag": (0.0, "The time constant by which the arm trails the controller (s).", 0.0, 10.0),
    "sag": (0.0, "How far every joint stays below its command (rad or m).", -1.0, 1.0),
    "real_time_factor": (1.0, "How fast the published /clock runs. Zero pauses it.", 0.0, 10.0),
}


class SimNode(ArmNode):
    """Stands where ros2_control and the hardware would."""

    def __init__(self) -> None:
        super().__init__("robokin_sim")
        self._topic = self.controller_topic()
        self._initial_positions = self.numbers_parameter(
            "initial_positions",
            "Where the joints start, base to tip. Unset: zero, or the nearest legal value.",
        )
        rate = self.number_parameter(
            "publish_rate", 100.0, "How often joint_states is published (Hz).", 1.0, 1000.0
        )
        self._period = round(SECOND / rate)
        self._faults = {name: self._fault_parameter(name) for name in _FAULTS}
        self._own_clock: OwnClock | None = None
        if self.flag_parameter("publish_clock", False, "Keep the time, and publish it on /clock."):
            self._own_clock = OwnClock(self._faults["real_time_factor"], time.monotonic_ns())
        elif self._faults["real_time_factor"] != 1.0:
            raise InputError(f"The parameter 'real_time_factor' has no effect. {_NO_OWN_CLOCK}")
        self._started = False
        self._payload: Any = None  # the message or request that the arm was last loaded by
        self._revision = 0

    def _fault_parameter(self, name: str) -> float:
        def change(value: float) -> None:
            if name == "real_time_factor" and self._own_clock is None:
                raise InputError(_NO_OWN_CLOCK)
            if self._started:
                self._simulation.advance(self._catch_up())
            self._faults[name] = value
            if self._started:
                self._apply_faults()

        return self.number_parameter(name, *_FAULTS[name], on_change=change)

    def _apply_faults(self) -> None:
        simulation, faults = self._simulation, self._faults
        simulation.controller.speed_scaling = faults["speed_scaling"]
        simulation.drive.lag, simulation.drive.sag = faults["lag"], faults["sag"]
        simulation.wake()
        if self._own_clock is not None:
            self._own_clock.factor = faults["real_time_factor"]

    def is_at_rest(self) -> bool:
        return not self._started or self._simulation.at_rest

    def on_model(self, arm: Arm) -> None:
        start = self._carried_over(arm) if self._started else self._initial_positions
        simulation = Simulation(arm, self._now(), start, Drive(sag=self._faults["sag"]))
        self._simulation = simulation
        self._apply_faults()
        for warning in simulation.plant.warnings:
            self.get_logger().warning(f"{warning[0].upper()}{warning[1:]}.")
        if not self._started:
            self._started = True
            self._connect()
        elif self._payload is not None:
            self._load_or_warn(self._payload)

    def _carried_over(self, arm: Arm) -> Array:
        """Where a new model starts: the joints that it shares with the old one stay."""
        state, stops = self._simulation.state(), JointMap(arm)
        known = dict(zip(state.names, state.position, strict=True))
        start = list(map(known.get, arm.joint_names, arm.limits.home))
        return np.clip(np.array(start, dtype=float), stops.lower, stops.upper)

    def _connect(self) -> None:
        from robokin_msgs.srv import SetPayload

        self._states = self.create_publisher(JointState, "joint_states", _STATES)
        self._references = self.create_publisher(
            JointTrajectory, "robokin/sim/reference", _REFERENCES
        )
        self.create_subscription(JointTrajectory, self._topic, self._on_trajectory, _COMMANDS)
        self.create_subscription(Wrench, "robokin/sim/push", self._on_push, 10)
        hear_payloads(self, self._on_payload)
        self.serve(SetPayload, "robokin/sim/set_payload", self._set_payload)
        self.create_service(Trigger, "robokin/sim/reset_clock", self._reset_clock)
        if self._own_clock is None:
            self.create_timer(self._period / SECOND, self._catch_up)
        else:
            self._clock_topic = self.create_publisher(Clock, "/clock", 1)
            self.create_steady_timer(_CLOCK_TICK, self._tick)

    def _now(self) -> int:
        """The time on the controller's clock."""
        own = self._own_clock
        now = self.get_clock().now().nanoseconds if own is None else own.time
        return int(now) + round(self._faults["clock_skew"] * SECOND)

    def _tick(self) -> None:
        if self._own_clock is not None:
            self._own_clock.tick(time.monotonic_ns())
            self._clock_topic.publish(Clock(clock=time_message(self._own_clock.time)))
            self._catch_up()

    def _reset_clock(self, _: Any, reply: Any) -> Any:
        if self._own_clock is None:
            return Trigger.Response(success=False, message=_NO_OWN_CLOCK)
        self._own_clock.time = 0
        self._tick()
        return Trigger.Response(success=True, message="The clock has been set back to zero.")

    def _on_trajectory(self, message: JointTrajectory) -> None:
        now = self._catch_up()
        points = [
            Point(
                nanoseconds_of(p.time_from_start),
                p.positions,
                p.velocities,
                p.accelerations,
                p.effort,
            )
            for p in message.points
        ]
        command = Command(message.joint_names, points, nanoseconds_of(message.header.stamp))
        try:
            replaced = self._simulation.receive(command, now)
        except TrajectoryError as error:
            self.get_logger().error(f"Trajectory rejected: {error}.")
        else:
            self._publish_reference(now, replaced, self._simulation.reference)

    def _on_push(self, message: Wrench) -> None:
        self._simulation.advance(self._catch_up())
        try:
            self._simulation.plant.apply_wrench(read_wrench(message))
        except RobokinError as error:
            self.get_logger().error(f"Push rejected: {error}.")

    def _set_payload(self, request: Any, reply: Any) -> None:
        self._load(request)
        reply.message = f"The simulated arm carries {request.mass:g} kg at '{self.arm.tip}'."

    def _on_payload(self, message: Any) -> None:
        if message.revision > self._revision:
            self._revision = message.revision
            self._load_or_warn(message)

    def _load_or_warn(self, payload: Any) -> None:
        try:
            self._load(payload)
        except RobokinError as error:
            self.get_logger().warning(f"The simulated arm has not taken the payload: {error}")

    def _load(self, payload: Any) -> None:
        arm = carrying(self.arm, payload, getattr(payload, "link", ""))
        self._simulation.advance(self._catch_up())
        self._simulation.plant.carry(arm)
        self._payload = payload

    def _catch_up(self) -> int:
        """Publishes every state that is due, and returns the time."""
        now = self._now()
        for state in self._simulation.samples(now, self._period):
            self._publish(state)
            self._publish_reference(state.time, self._simulation.reference)
        return now

    def _publish(self, state: State) -> None:
        self._states.publish(
            JointState(
                header=header_message("", state.time),
                name=state.names,
                position=flat(state.position),
                velocity=flat(state.velocity),
                effort=[] if state.effort is None else flat(state.effort),
            )
        )

    def _publish_reference(self, stamp: int, *references: Reference) -> None:
        if not self._references.get_subscription_count():
            return
        points = [
            JointTrajectoryPoint(positions=flat(q), velocities=flat(qd), accelerations=flat(qdd))
            for q, qd, qdd in references
        ]
        names = self._simulation.controller.joint_names
        self._references.publish(
            JointTrajectory(header=header_message("", stamp), joint_names=names, points=points)
        )


def main(args: Sequence[str] | None = None) -> None:
    run_node(SimNode, args)


if __name__ == "__main__":
    main()
