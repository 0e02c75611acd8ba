"""robokin_sim: takes the controller's trajectories, and publishes a simulated arm's joints."""

from __future__ import annotations

import time
from collections.abc import Sequence
from typing import Any

import numpy as np
from geometry_msgs.msg import Wrench
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import JointState, TimeReference
from std_srvs.srv import Trigger

from robokin_ros import Arm
from robokin_ros.core.arrays import Array
from robokin_ros.core.errors import InputError, RobokinError
from robokin_ros.ros.conversions import flat, header_message, read_wrench, time_message
from robokin_ros.ros.node import ArmNode, run_node
from robokin_ros.ros.payload import carrying, hear_payloads
from robokin_ros.ros.sim_clock import CLOCK_QOS, CLOCK_TOPIC, state_mark
from robokin_ros.sim.command import SECOND
from robokin_ros.sim.controller_ports import STATES, ControllerPorts
from robokin_ros.sim.faults import Drive, OwnClock
from robokin_ros.sim.joints import JointMap
from robokin_ros.sim.simulation import Simulation, State

_CLOCK_TICK = 0.005  # s of the wall's
_NOTABLE_LOSS = SECOND  # of real time, since the last warning
_WARNING_PERIOD = 30 * SECOND
_NO_OWN_CLOCK = (
    "The simulator does not keep the time: start it with sim_clock:=true or publish_clock:=true."
)

# The parameters that may change while it runs: their defaults, descriptions and ranges.
_FAULTS = {
    "speed_scaling": (1.0, "How fast the controller runs through a trajectory.", 0.0, 1.0),
    "clock_skew": (0.0, "How far the controller's clock and stamps are ahead (s).", -1e6, 1e6),
    "lag": (0.0, "The time constant by which the arm trails the controller (s).", 0.0, 10.0),
    "sag": (0.0, "How far every joint stays below its command (rad or m).", -1.0, 1.0),
    "real_time_factor": (
        1.0,
        "How fast the simulator's own clock runs. Zero pauses it.",
        0.0,
        10.0,
    ),
}


class SimNode(ArmNode):
    """Stands where ros2_control and the hardware would."""

    def __init__(self) -> None:
        super().__init__("robokin_sim")
        self._controller = ControllerPorts(self, self._catch_up, self._own_stamp)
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
        self._publishes_clock = self.flag_parameter(
            "publish_clock", False, "Keep the time, and publish it on /clock."
        )
        # With use_sim_time alone, another program keeps the time.
        self._keeps_time = self._publishes_clock or (self.shares_clock and not self.uses_sim_time)
        if not self._keeps_time and self._faults["real_time_factor"] != 1.0:
            raise InputError(f"The parameter 'real_time_factor' has no effect. {_NO_OWN_CLOCK}")
        self._started = False
        self._payload: Any = None  # the message or request that the arm was last loaded by
        self._revision = 0
        self._warned_loss = self._next_warning = 0

    def _fault_parameter(self, name: str) -> float:
        def change(value: float) -> None:
            if name == "real_time_factor" and not self._keeps_time:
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
        return not self._started or (self._simulation.at_rest and not self._controller.has_goal)

    def on_model(self, arm: Arm) -> None:
        start = self._carried_over(arm) if self._started else self._initial_positions
        if self._keeps_time and not self._started:
            # The steady clock has run on since the last simulator, so a restart goes forward.
            wall = time.monotonic_ns()
            self._own_clock = OwnClock(1.0, wall, 0 if self._publishes_clock else wall)
        simulation = Simulation(arm, self._now(), start, Drive(sag=self._faults["sag"]))
        self._simulation = simulation
        self._controller.attach(simulation)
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

        self._states = self.create_publisher(JointState, "joint_states", STATES)
        self.create_subscription(Wrench, "robokin/sim/push", self._on_push, 10)
        hear_payloads(self, self._on_payload)
        self.serve(SetPayload, "robokin/sim/set_payload", self._set_payload)
        self.create_service(Trigger, "robokin/sim/reset_clock", self._reset_clock)
        if self._own_clock is None:
            self.create_timer(self._period / SECOND, self._catch_up)
            return
        if self._publishes_clock:
            self._public_clock = self.create_publisher(Clock, "/clock", 1)
        self._nodes_clock = self.create_publisher(TimeReference, CLOCK_TOPIC, CLOCK_QOS)
        self.create_steady_timer(_CLOCK_TICK, self._catch_up)

    def follow_clock(self) -> None:
        """The simulator keeps that clock."""

    @property
    def _skew(self) -> int:
        return round(self._faults["clock_skew"] * SECOND)

    def _now(self) -> int:
        """The time on the controller's clock."""
        own = self._own_clock
        now = self.get_clock().now().nanoseconds if own is None else own.time
        return int(now) + self._skew

    def _own_stamp(self, stamp: int) -> int:
        return stamp if self._own_clock is None else self._own_clock.own_stamp(stamp)

    def _tick(self, clock: OwnClock) -> None:
        wall = time.monotonic_ns()
        clock.tick(wall, time.time_ns())
        now = time_message(clock.time)
        if self._publishes_clock:
            self._public_clock.publish(Clock(clock=now))
        if self.shares_clock:
            header = header_message("", clock.date)
            self._nodes_clock.publish(TimeReference(header=header, time_ref=now))
        if clock.lost >= self._warned_loss + _NOTABLE_LOSS and wall >= self._next_warning:
            self._warned_loss, self._next_warning = clock.lost, wall + _WARNING_PERIOD
            self.get_logger().warning(
                f"The simulator has fallen {clock.lost / SECOND:.1f} s behind real time, as the "
                "machine is busy. The arm only moves more slowly."
            )

    def _reset_clock(self, _: Any, reply: Any) -> Any:
        if self._own_clock is None:
            return Trigger.Response(success=False, message=_NO_OWN_CLOCK)
        self._catch_up()
        self._own_clock.time = 0
        self._catch_up()
        return Trigger.Response(success=True, message="The clock has been set back to zero.")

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
        if self._own_clock is not None:
            self._tick(self._own_clock)
        now = self._now()
        for state in self._controller.network.run(self._simulation, now, self._period):
            self._publish(state)
            self._controller.on_sample()
        self._controller.answer()
        return now

    def _publish(self, state: State) -> None:
        mark, stamp, clock = "", state.time, self._own_clock
        if clock is not None and self.shares_clock:
            mark = state_mark(max(state.time - self._skew, 0), state.time)
            if not self._publishes_clock:
                stamp = clock.date_of(state.time - self._skew) + self._skew
        self._states.publish(
            JointState(
                header=header_message(mark, stamp),
                name=state.names,
                position=flat(state.position),
                velocity=flat(state.velocity),
                effort=[] if state.effort is None else flat(state.effort),
            )
        )


def main(args: Sequence[str] | None = None) -> None:
    run_node(SimNode, args)


if __name__ == "__main__":
    main()
