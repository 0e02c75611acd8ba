"""The base of the nodes that read joint states, from one topic or several."""

from __future__ import annotations

from rclpy.exceptions import InvalidTopicNameException
from rclpy.qos import QoSProfile, ReliabilityPolicy
from rclpy.validate_topic_name import validate_topic_name
from sensor_msgs.msg import JointState

from robokin_ros import Arm
from robokin_ros.core.errors import InputError
from robokin_ros.execution.measured_arm import MeasuredArm
from robokin_ros.ros.node import ArmNode

DEFAULT_TOPICS = ("joint_states",)

# Best-effort matches every publisher. The depth keeps a slow publisher's joints from being pushed
# out by a fast one's, and is small enough that a backlog is never old.
_JOINT_STATES = QoSProfile(depth=20, reliability=ReliabilityPolicy.BEST_EFFORT)


def declare_topics(node: ArmNode) -> list[str]:
    """Declares the parameter `joint_state_topics`, and returns those topics, each once."""
    given = node.texts_parameter(
        "joint_state_topics", DEFAULT_TOPICS, "The topics on which the joints' states come."
    )
    topics: dict[str, str] = {}  # by full name: a remapping can make two names one topic
    for topic in given:
        try:
            validate_topic_name(topic)
            topics.setdefault(node.resolve_topic_name(topic), topic)
        except (InvalidTopicNameException, RuntimeError, ValueError) as error:
            raise InputError(
                f"The parameter 'joint_state_topics' must list ROS names, not {topic!r}."
            ) from error
    return list(topics.values())


class Throttle:
    """Lets one message through in each slot of `1 / rate` seconds."""

    def __init__(self, rate: float) -> None:
        self.set_rate(rate)
        self._used_slot: int | None = None

    def set_rate(self, rate: float) -> None:
        self._rate = rate

    def is_due(self, now: float) -> bool:
        return int(now * self._rate) != self._used_slot

    def mark(self, now: float) -> None:
        self._used_slot = int(now * self._rate)


class MeasuringNode(ArmNode):
    """A node whose `robot()` is the model together with its measured joints."""

    def __init__(self, name: str) -> None:
        super().__init__(name)
        self._timeout = self.number_parameter(
            "joint_state_timeout",
            0.5,
            "The age at which a joint's state is stale (s).",
            0.01,
            3600,
            self._set_timeout,
        )
        self._robot: MeasuredArm | None = None
        self._topics = declare_topics(self)
        for topic in self._topics:
            self.create_subscription(JointState, topic, self._on_joint_state, _JOINT_STATES)

    def robot(self) -> MeasuredArm:
        """Raises a NO_MODEL refusal until there is a model."""
        if self._robot is None:
            self._robot = MeasuredArm(self.arm, self._timeout)
            self._robot.joints.name_topics(self._topics)
        return self._robot

    def on_model(self, arm: Arm) -> None:
        old, self._robot = self._robot, None
        robot = self.robot()
        if old is not None:
            robot.joints.inherit(old.joints)

    def on_measurement(self, robot: MeasuredArm, now: float) -> None:
        """Called after each joint state that had one of the robot's joints."""

    def throttle_parameter(self, name: str, description: str) -> Throttle:
        """A throttle that follows a parameter, which is 100 Hz by default."""
        throttle = Throttle(100.0)
        throttle.set_rate(
            self.number_parameter(name, 100.0, description, 0.1, 1000.0, throttle.set_rate)
        )
        return throttle

    def _set_timeout(self, timeout: float) -> None:
        self._timeout = timeout
        if self._robot is not None:
            self._robot.joints.timeout = timeout

    def _on_joint_state(self, state: JointState) -> None:
        if self._robot is None:
            return
        stamp = self.controller_stamp(state.header)
        if stamp is None:
            return
        now, joints = self.seconds(), self._robot.joints
        if joints.update(state.name, state.position, state.velocity, stamp, now, state.effort):
            self.on_measurement(self._robot, now)
