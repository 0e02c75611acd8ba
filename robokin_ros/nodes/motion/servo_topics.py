"""The three servo topics, read into the core's servo commands."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from geometry_msgs.msg import PoseStamped, TwistStamped
from rclpy.qos import QoSProfile, ReliabilityPolicy
from sensor_msgs.msg import JointState

from robokin_ros.core.arrays import Array
from robokin_ros.core.errors import InputError, RobokinError
from robokin_ros.core.motion.servo import FollowPose, JointVelocities, ServoCommand, Twist
from robokin_ros.execution.frames import Frames, Late
from robokin_ros.execution.measured_arm import joint_columns, rows_of
from robokin_ros.ros.conversions import nanoseconds_of, read_pose, xyz_of
from robokin_ros.ros.frames import TfListener
from robokin_ros.ros.joint_states import MeasuringNode

# Only the newest command counts, and an old one must never be delivered late.
_NEWEST = QoSProfile(depth=1, reliability=ReliabilityPolicy.BEST_EFFORT)
# How long a command waits for its transform (s): less than the pause that ends a spell of servo.
_LONGEST_WAIT = 0.15
_MOST_WAITING = 200


class ServoTopics:
    """Hands on each command, or the reason why it is refused."""

    def __init__(
        self,
        node: MeasuringNode,
        tf: TfListener,
        take: Callable[[ServoCommand], None],
        refuse: Callable[[RobokinError], None],
    ) -> None:
        self._node, self._tf, self._take, self._refuse = node, tf, take, refuse
        self._waiting: deque[Callable[[], ServoCommand]] = deque(maxlen=_MOST_WAITING)
        self.task: str | None = None
        topics: list[tuple[Any, str, Callable[[Any, Frames], ServoCommand]]] = [
            (TwistStamped, "twist", self._twist),
            (PoseStamped, "pose", self._pose),
            (JointState, "joints", self._joints),
        ]
        for kind, name, read in topics:
            node.create_subscription(
                kind, f"robokin/servo/{name}", partial(self._on_message, read), _NEWEST
            )

    def forget(self) -> None:
        """Drops the commands that wait for a transform."""
        self._waiting.clear()

    def _on_message(self, read: Callable[[Any, Frames], ServoCommand], message: Any) -> None:
        command = partial(read, message, self._tf.frames(_LONGEST_WAIT))
        if self._waiting and not _is_late(command):
            self.forget()  # so that a zero twist does not queue behind a lost frame
        self._waiting.append(command)
        self.hand_on()

    def hand_on(self) -> None:
        """The newest command whose transform has come. Call this often.

        Older ones are kept meanwhile: where TF always lags, each would otherwise push out the last.
        """
        newest: ServoCommand | RobokinError | None = None
        while self._waiting:
            try:
                newest = self._waiting[0]()
            except Late:
                break
            except Exception as error:
                newest = self._node.explain(error)
            self._waiting.popleft()
        if isinstance(newest, RobokinError):
            self._refuse(newest)
        elif newest is not None:
            self._take(newest)

    def _twist(self, message: TwistStamped, frames: Frames) -> Twist:
        """The tip's velocity, in the axes of the message's frame."""
        robot = self._node.robot()
        given = Twist(xyz_of(message.twist.linear) + xyz_of(message.twist.angular)).twist
        if message.header.frame_id.lstrip("/") == robot.arm.tip.lstrip("/"):
            return Twist(given, "tool", self.task)
        base_R_frame = self._base_T_frame(message, frames)[:3, :3]
        return Twist((given.reshape(2, 3) @ base_R_frame.T).ravel(), "base", self.task)

    def _pose(self, message: PoseStamped, frames: Frames) -> FollowPose:
        base_T_frame = self._base_T_frame(message, frames)
        return FollowPose(base_T_frame @ read_pose(message.pose, "pose"), self.task)

    def _joints(self, message: JointState, _: Frames) -> JointVelocities:
        """Joints that are not named stay still."""
        arm = self._node.robot().arm
        columns = joint_columns(arm, message.name)
        names = [arm.joint_names[column] for column in columns]
        if len(message.velocity) != len(names):
            raise InputError(
                f"The command has {len(message.velocity)} velocities for the {len(names)} joints "
                f"{', '.join(names)}."
            )
        velocities = np.zeros(len(arm.joint_names))
        velocities[columns] = rows_of("velocity", message.velocity, names)[0]
        return JointVelocities(velocities)

    def _base_T_frame(self, message: TwistStamped | PoseStamped, frames: Frames) -> Array:
        robot, now = self._node.robot(), self._node.seconds()
        name, stamp = message.header.frame_id, nanoseconds_of(message.header.stamp)
        return frames.base_T_frame(robot, name, stamp, robot.positions(now), now)


def _is_late(command: Callable[[], ServoCommand]) -> bool:
    try:
        command()
    except RobokinError as error:
        return isinstance(error, Late)
    return False
