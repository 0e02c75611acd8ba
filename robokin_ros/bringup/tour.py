"""The demo's tour: sends pose goals one by one, and prints how each move went."""

from __future__ import annotations

import math
import signal
import time
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import rclpy
from geometry_msgs.msg import Point, Pose, PoseStamped, Quaternion
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile, qos_profile_sensor_data
from rclpy.signals import SignalHandlerOptions
from sensor_msgs.msg import JointState
from transforms3d.euler import euler2quat

from robokin_ros.bringup.programs import TOUR
from robokin_ros.core.errors import RobokinError
from robokin_ros.ros.interfaces import ensure_interfaces
from robokin_ros.signals import handle_stop

_START_TIMEOUT = 300.0  # s: under `ros2 launch` the nodes may have to compile their kernels
_ANSWER_TIMEOUT = 60.0  # s, beyond a move's planned duration


class Stop(NamedTuple):
    """A pose of the tool in the base's frame: metres, and roll, pitch and yaw in radians."""

    name: str
    xyz: tuple[float, float, float]
    rpy: tuple[float, float, float]


STOPS = (
    Stop("down on the left", (0.50, 0.30, 0.20), (0.0, math.pi, 0.0)),
    Stop("across, turned", (0.35, -0.45, 0.25), (0.0, math.pi, -1.2)),
    Stop("far out, tilted", (0.70, 0.00, 0.55), (0.0, 2.1, 0.0)),
    Stop("aside, askew", (0.15, 0.45, 0.45), (0.5, 2.6, 1.0)),
    Stop("back to the start", (0.40, 0.00, 0.61), (0.0, math.pi, 0.0)),
)


class Tour:
    """An ordinary client of the nodes: it knows the arm only through their topics."""

    def __init__(self, node: Node) -> None:
        from robokin_msgs.msg import Status

        self._executor = SingleThreadedExecutor()
        self._executor.add_node(node)
        self._status = Status()
        self._states = 0
        self._notes: list[str] = []
        self._peak = (0.0, "")
        latched = QoSProfile(depth=10, durability=DurabilityPolicy.TRANSIENT_LOCAL)
        node.create_subscription(Status, "robokin/status", self._on_status, latched)
        node.create_subscription(
            JointState, "joint_states", self._on_state, qos_profile_sensor_data
        )
        self._goals = node.create_publisher(PoseStamped, "robokin/goal_pose", 1)

    def run(self, stops: Sequence[Stop]) -> None:
        """Visit every stop. Raises a RobokinError at the first that is not reached."""
        self._wait(self._ready, _START_TIMEOUT, "the nodes to be ready")
        for number, stop in enumerate(stops, start=1):
            result = self._visit(stop)
            torque, joint = self._peak
            print(
                f"Move {number}/{len(stops)}, {stop.name + ':':<18} "
                f"duration {result.duration:.2f} s, final error "
                f"{result.position_error * 1e3:.2g} mm and {result.orientation_error * 1e3:.2g} "
                f"mrad, peak torque {torque:.1f} N m ({joint})",
                flush=True,
            )
            for note in self._notes:
                print(f"  {note}", flush=True)
        print(f"The arm reached all {len(stops)} poses.", flush=True)

    def _visit(self, stop: Stop) -> Any:
        """Send one goal, and return the status that reports the arrival."""
        previous = self._status.goal_id
        self._peak = (0.0, "")
        self._goals.publish(_goal(stop))
        self._wait(lambda: self._status.goal_id > previous, _ANSWER_TIMEOUT, "an answer")
        self._wait(
            lambda: self._status.state != self._status.MOVING,
            self._status.duration + _ANSWER_TIMEOUT,
            "the move to end",
        )
        if self._status.goal_id > previous + 1:
            raise RobokinError(f"Another goal took over before the pose '{stop.name}'.")
        if self._status.code != "ARRIVED":
            raise RobokinError(
                f"The pose '{stop.name}' was not reached ({self._status.code}): "
                f"{self._status.message}"
            )
        return self._status

    def _ready(self) -> bool:
        idle = self._status.state == self._status.IDLE
        return idle and self._states > 0 and self._goals.get_subscription_count() > 0

    def _wait(self, condition: Callable[[], bool], timeout: float, what: str) -> None:
        deadline = time.monotonic() + timeout
        while not condition():
            if time.monotonic() > deadline:
                raise RobokinError(f"The tour waited {timeout:.0f} s for {what}.")
            self._executor.spin_once(timeout_sec=0.1)

    def _on_status(self, status: Any) -> None:
        self._status = status
        if status.code == "MOVING":
            self._notes = list(status.notes)

    def _on_state(self, state: JointState) -> None:
        self._states += 1
        torques = zip(map(abs, state.effort), state.name, strict=False)
        self._peak = max([self._peak, *torques])


def _goal(stop: Stop) -> PoseStamped:
    x, y, z = stop.xyz
    orientation = Quaternion(**dict(zip("wxyz", map(float, euler2quat(*stop.rpy)), strict=True)))
    return PoseStamped(pose=Pose(position=Point(x=x, y=y, z=z), orientation=orientation))


def main(args: Sequence[str] | None = None, stops: Sequence[Stop] = STOPS) -> None:
    """Exits with status 1 if a pose is not reached."""
    handle_stop(_end_quietly)
    try:
        ensure_interfaces()
        rclpy.init(
            args=None if args is None else list(args),
            signal_handler_options=SignalHandlerOptions.NO,
        )
        Tour(rclpy.create_node(TOUR.name)).run(stops)
    except RobokinError as error:
        raise SystemExit(f"robokin: {error}") from None
    finally:
        handle_stop(signal.SIG_IGN)
        rclpy.try_shutdown()


def _end_quietly(number: int, _: object) -> None:
    handle_stop(signal.SIG_IGN)
    # `ros2 launch` reports any other status after Ctrl-C as a crash.
    raise SystemExit(0 if number == signal.SIGINT else 128 + number)


if __name__ == "__main__":
    main()
