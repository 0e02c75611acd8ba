"""robokin_dynamics: the torques that a motion needs, the payload, and the push on the tool."""

from __future__ import annotations

import time
from collections.abc import Sequence
from typing import Any

from geometry_msgs.msg import WrenchStamped
from rclpy.task import Future
from sensor_msgs.msg import JointState

from robokin_ros import Arm
from robokin_ros.core.errors import MissingInertiaError, RobokinError
from robokin_ros.execution.measured_arm import MeasuredArm
from robokin_ros.execution.refusals import Code, Refusal
from robokin_ros.nodes.dynamics.estimates import estimate_torques, external_wrench
from robokin_ros.nodes.dynamics.torque_service import answer_torques, massless_note
from robokin_ros.ros.conversions import (
    flat,
    header_message,
    nanoseconds_of,
    time_message,
    wrench_message,
)
from robokin_ros.ros.joint_states import MeasuringNode
from robokin_ros.ros.node import run_node
from robokin_ros.ros.payload import SharedPayload

_CONFIRMATION_TIMEOUT = 10.0  # s
_REMINDER = 30.0  # s between the log's lines on why a topic is silent


class DynamicsNode(MeasuringNode):
    def __init__(self) -> None:
        from robokin_msgs.srv import InverseDynamics, SetPayload

        super().__init__("robokin_dynamics")
        self._throttle = self.throttle_parameter(
            "estimate_rate", "The most torque estimates and wrenches a second."
        )
        self._efforts_are_torques = self.flag_parameter(
            "efforts_are_torques", True, "False for motor currents: they give no external wrench."
        )
        self._news: Any = None
        self._payload = SharedPayload(self, self._wake)
        self.create_steady_timer(0.5, self._wake)
        self._torques = self.create_publisher(JointState, "robokin/torque_estimate", 10)
        self._wrench = self.create_publisher(WrenchStamped, "robokin/external_wrench", 10)
        self.serve(SetPayload, "robokin/set_payload", self._set_payload)
        # Last, as discovery keeps this order: a client that gets a reply here knows both services.
        self.serve(InverseDynamics, "robokin/inverse_dynamics", self._inverse_dynamics)

    def on_model(self, arm: Arm) -> None:
        super().on_model(arm)
        self._payload.load()
        if not arm.has_inertia:
            self.get_logger().warning(
                "Without inertials, robokin/torque_estimate and robokin/external_wrench are silent."
            )

    def on_measurement(self, robot: MeasuredArm, now: float) -> None:
        wrench_is_read = self._wrench.get_subscription_count()
        if not robot.arm.has_inertia or not self._throttle.is_due(now):
            return
        if not (wrench_is_read or self._torques.get_subscription_count()):
            return
        try:
            self._payload.require_introduced()
            self._payload.require_loaded()
            estimate = estimate_torques(robot, now)
        except Refusal:
            return  # no torques are better than wrong ones
        names = robot.arm.joint_names
        if robot.joints.has_gap(names):
            return
        self._throttle.mark(now)
        header = header_message(robot.arm.base, self.public_stamp(robot.joints.stamp(names)))
        q, qd, torques = map(flat, estimate)
        self._torques.publish(
            JointState(header=header, name=names, position=q, velocity=qd, effort=torques)
        )
        if not wrench_is_read:
            return
        try:
            if not self._efforts_are_torques:
                raise Refusal(Code.NO_EFFORT, "The parameter 'efforts_are_torques' is false.")
            wrench = external_wrench(robot, estimate)
        except RobokinError as error:
            self.get_logger().warning(
                f"robokin/external_wrench is silent: {error}", throttle_duration_sec=_REMINDER
            )
        else:
            self._wrench.publish(WrenchStamped(header=header, wrench=wrench_message(wrench)))

    def _inverse_dynamics(self, request: Any, reply: Any) -> None:
        robot = self.robot()
        self._payload.require_loaded()
        answer_torques(robot, request, reply, self.seconds())
        reply.stamp = time_message(self.public_stamp(nanoseconds_of(reply.stamp) or None) or 0)

    async def _set_payload(self, request: Any, reply: Any) -> None:
        arm = self.arm
        if request.mass and not arm.has_inertia:
            raise MissingInertiaError(
                f"A payload cannot be checked on an arm without masses.{massless_note(arm)}"
            )
        revision = self._payload.set(request)
        reply.code, motion = await self._confirmation(revision)
        reply.message = (
            f"The torques now count {request.mass:g} kg at '{arm.tip}', {motion}"
            f"{massless_note(arm)}"
        )

    async def _confirmation(self, revision: int) -> tuple[str, str]:
        """Waits for the motion node. Returns the code, and the end of the reply's sentence."""
        deadline = time.monotonic() + _CONFIRMATION_TIMEOUT
        while (motion := self._payload.other) is None or motion.revision < revision:
            if not self._payload.other_is_running():
                return Code.OK, "and the motion node will take that up when it starts."
            if time.monotonic() > deadline:
                return Code.UNCONFIRMED, (
                    f"but the motion node has not confirmed it in {_CONFIRMATION_TIMEOUT:g} s."
                )
            self._news = Future(executor=self.executor)
            await self._news
        if motion.revision > revision:
            raise Refusal(Code.UNCONFIRMED, "A newer payload has replaced this one: set it again.")
        if motion.code != Code.OK:
            return Code.UNCONFIRMED, f"but the motion node cannot use it: {motion.message}"
        return Code.OK, "and so does every move that is planned from now on."

    def _wake(self) -> None:
        if self._news is not None and not self._news.done():
            self._news.set_result(None)


def main(args: Sequence[str] | None = None) -> None:
    run_node(DynamicsNode, args)
