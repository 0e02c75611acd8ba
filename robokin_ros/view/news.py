"""What the view hears from the robot and its nodes. It keeps only the latest of everything."""

from __future__ import annotations

import math
import time
from collections.abc import Sequence
from typing import Any

from geometry_msgs.msg import PoseStamped
from rcl_interfaces.srv import GetParameters
from rclpy.qos import QoSProfile, ReliabilityPolicy
from sensor_msgs.msg import JointState
from std_msgs.msg import String

from robokin_ros.execution.refusals import Code
from robokin_ros.ros.conversions import LATCHED
from robokin_ros.ros.joint_states import DEFAULT_TOPICS, declare_topics
from robokin_ros.ros.node import ArmNode
from robokin_ros.view.panel import AMBER, RED, SLATE, TEAL, Torque

_NEWEST = QoSProfile(depth=1, reliability=ReliabilityPolicy.BEST_EFFORT)
_SEVERAL_SENDERS = QoSProfile(depth=10, reliability=ReliabilityPolicy.BEST_EFFORT)
_ASKING_PERIOD = 2.0  # s
_STALE = 2.0  # s
_MOTION_PARAMETERS = ["robot_description", "joint_state_topics"]
_COLORS = {
    **dict.fromkeys((Code.OK, Code.ARRIVED), TEAL),
    **dict.fromkeys((Code.MOVING, Code.SERVOING, Code.STOPPING, Code.SERVO_LIMITED), AMBER),
    **dict.fromkeys((Code.STOPPED, Code.CANCELED, Code.PREEMPTED, Code.STARTING), SLATE),
}


class News:
    """`positions` holds every joint's that was heard of, and `tool` the tool's PoseStamped."""

    def __init__(self, node: ArmNode) -> None:
        from robokin_msgs.msg import Status
        from robokin_msgs.srv import GetLimits

        self._node = node
        self.positions: dict[str, float] = {}
        self.tool: Any = None
        self._status: Any = None
        self._estimate, self._estimated_at = JointState(), -math.inf
        self._efforts: dict[str, Any] = {}
        self._topic_urdf = self._parameter_urdf = ""
        topics = declare_topics(node)
        self._takes_motions_topics = tuple(topics) == DEFAULT_TOPICS
        self._subscriptions: dict[str, Any] = {}  # to joint states, by topic
        self._read_joints_from(topics)
        node.create_subscription(PoseStamped, "robokin/tool_pose", self._on_tool, _NEWEST)
        node.create_subscription(JointState, "robokin/torque_estimate", self._on_torques, _NEWEST)
        node.create_subscription(Status, "robokin/status", self._on_status, LATCHED)
        node.create_subscription(String, "robot_description", self._on_description, LATCHED)
        self._limits = node.create_client(GetLimits, "robokin/limits")
        self._parameters = node.create_client(GetParameters, "robokin_motion/get_parameters")
        self._questions: list[tuple[Any, Any]] = []
        node.create_steady_timer(_ASKING_PERIOD, self._ask)

    @property
    def urdf(self) -> str:
        """The model that the motion node uses: its parameter, or else the topic."""
        return self._parameter_urdf or self._topic_urdf

    def status(self) -> tuple[str, str, str]:
        """A code, its sentence and its colour."""
        if self._status is None or not self._limits.service_is_ready():
            namespace = self._node.get_namespace()
            return Code.NO_NODE, f"Waiting for robokin's nodes in '{namespace}'.", SLATE
        return self._status.code, self._status.message, _COLORS.get(self._status.code, RED)

    def torques(self) -> list[Torque]:
        if time.monotonic() > self._estimated_at + _STALE:
            return []
        return [
            Torque(name, value, limit.value if limit.enforced else math.inf, limit.unit)
            for name, value in zip(self._estimate.name, self._estimate.effort, strict=False)
            if math.isfinite(value) and (limit := self._efforts.get(name))
        ]

    def _ask(self) -> None:
        """Again and again, as the motion node may restart, or change its model."""
        while self._questions:
            client, future = self._questions.pop()
            client.remove_pending_request(future)
        for client, fields, take in (
            (self._limits, {}, self._on_limits),
            (self._parameters, {"names": _MOTION_PARAMETERS}, self._on_parameters),
        ):
            if client.service_is_ready():
                future = client.call_async(client.srv_type.Request(**fields))
                future.add_done_callback(take)
                self._questions.append((client, future))

    def _on_limits(self, future: Any) -> None:
        limits = future.result().limits
        self._efforts = {limit.joint: limit for limit in limits if limit.quantity == "effort"}

    def _on_parameters(self, future: Any) -> None:
        if len(values := future.result().values) != len(_MOTION_PARAMETERS):
            return  # the node is still starting
        urdf, topics = values
        self._parameter_urdf = urdf.string_value.strip()
        names = list(filter(None, [*topics.string_array_value, topics.string_value]))
        if names and self._takes_motions_topics:
            self._read_joints_from(names)

    def _read_joints_from(self, topics: Sequence[str]) -> None:
        for topic in self._subscriptions.keys() - set(topics):
            self._node.destroy_subscription(self._subscriptions.pop(topic))
        for topic in set(topics) - self._subscriptions.keys():
            self._subscriptions[topic] = self._node.create_subscription(
                JointState, topic, self._on_joints, _SEVERAL_SENDERS
            )

    def _on_description(self, message: String) -> None:
        self._topic_urdf = message.data

    def _on_joints(self, state: JointState) -> None:
        if len(state.name) == len(state.position):
            pairs = zip(state.name, state.position, strict=True)
            self.positions.update((name, value) for name, value in pairs if math.isfinite(value))

    def _on_tool(self, tool: PoseStamped) -> None:
        self.tool = tool

    def _on_torques(self, estimate: JointState) -> None:
        self._estimate, self._estimated_at = estimate, time.monotonic()

    def _on_status(self, status: Any) -> None:
        self._status = status
