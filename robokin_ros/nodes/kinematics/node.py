"""robokin_kinematics: the tool's pose and twist, and the services fk, jacobian and ik."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
from geometry_msgs.msg import PoseStamped, Twist, TwistStamped

from robokin_ros.core.arrays import Array
from robokin_ros.execution.frames import Frames
from robokin_ros.execution.measured_arm import MeasuredArm
from robokin_ros.execution.refusals import Refusal
from robokin_ros.nodes.kinematics.goal_marker import GoalMarker
from robokin_ros.nodes.kinematics.ik_in_scene import IkInScene
from robokin_ros.ros.conversions import (
    flat,
    header_message,
    pose_message,
    vector_message,
)
from robokin_ros.ros.frames import TfListener
from robokin_ros.ros.ik_requests import read_ik_request, tool_and_frame, volumes
from robokin_ros.ros.joint_states import MeasuringNode
from robokin_ros.ros.markers import MarkerPublisher, ellipsoid_markers
from robokin_ros.ros.node import run_node


class KinematicsNode(MeasuringNode):
    def __init__(self) -> None:
        from robokin_msgs.srv import ForwardKinematics, InverseKinematics, Jacobian

        super().__init__("robokin_kinematics")
        self._throttle = self.throttle_parameter(
            "tool_pose_rate", "The most tool poses and twists a second."
        )
        self._tool_pose = self.create_publisher(PoseStamped, "robokin/tool_pose", 10)
        self._tool_twist = self.create_publisher(TwistStamped, "robokin/tool_twist", 10)
        self._tf, self._markers = TfListener(self), MarkerPublisher(self)
        self._goal_marker = GoalMarker(self)
        self._in_scene = IkInScene(self)
        self.serve(ForwardKinematics, "robokin/fk", partial(self._answer, self._fk))
        self.serve(Jacobian, "robokin/jacobian", partial(self._answer, self._jacobian))
        self.serve(InverseKinematics, "robokin/ik", self._ik)

    def destroy_node(self) -> None:
        if hasattr(self, "_goal_marker"):  # ROS also destroys a node that refused a parameter
            self._goal_marker.close()
        super().destroy_node()

    def on_measurement(self, robot: MeasuredArm, now: float) -> None:
        if not self._throttle.is_due(now):
            return
        try:
            q = robot.positions(now)
        except Refusal:
            return  # some joints are missing, and no pose is better than a wrong one
        self._throttle.mark(now)
        arm = robot.arm
        header = header_message(arm.base, self.public_stamp(robot.joints.stamp(arm.joint_names)))
        self._tool_pose.publish(PoseStamped(header=header, pose=pose_message(arm.fk(q))))
        self._markers.show("manipulability", partial(ellipsoid_markers, arm, q))
        self._goal_marker.appear(arm, q)
        if self._tool_twist.get_subscription_count():
            rates = arm.tool_twist(q, robot.joints.velocities(arm.joint_names))
            twist = Twist(linear=vector_message(rates[:3]), angular=vector_message(rates[3:]))
            self._tool_twist.publish(TwistStamped(header=header, twist=twist))

    async def _answer(self, answer: Callable[..., None], request: Any, reply: Any) -> None:
        await self._tf.when_known(partial(answer, request, reply))

    def _fk(self, request: Any, reply: Any, frames: Frames) -> None:
        robot, now = self.robot(), self.seconds()
        link, link_T_tool, frame = tool_and_frame(robot, request, frames, links_move=True)
        q, stamp = robot.complete(request.joint_names, request.positions, now)
        arm = robot.arm_for([link, frame.link], now)
        base_T_tool = arm.fk(q, link=link) @ link_T_tool
        base_T_frame = arm.fk(q, link=frame.link) @ frame.link_T_frame
        reply.poses = [pose_message(p) for p in np.linalg.solve(base_T_frame, base_T_tool)]
        reply.manipulability = volumes(arm.jacobian(q, link=link, point=link_T_tool[:3, 3]))
        reply.joint_names, reply.positions = arm.joint_names, flat(q)
        reply.header = header_message(frame.name, self.public_stamp(stamp))
        reply.message = f"The pose of '{link}' in '{frame.name}', {_at(q, stamp)}."

    def _jacobian(self, request: Any, reply: Any, frames: Frames) -> None:
        robot, now = self.robot(), self.seconds()
        link, link_T_tool, frame = tool_and_frame(robot, request, frames, links_move=True)
        q, stamp = robot.complete(request.joint_names, request.positions, now)
        arm = robot.arm_for([link, frame.link], now)
        jacobians = arm.jacobian(q, link=link, point=link_T_tool[:3, 3], frame=frame.link)
        jacobians = np.kron(np.eye(2), frame.link_T_frame[:3, :3].T) @ jacobians
        reply.joint_names = arm.joint_names
        reply.jacobians = flat(jacobians)
        reply.manipulability = volumes(jacobians)
        reply.linear_manipulability = volumes(jacobians[:, :3])
        reply.angular_manipulability = volumes(jacobians[:, 3:])
        reply.header = header_message(frame.name, self.public_stamp(stamp))
        reply.message = f"The Jacobian of '{link}' in the axes of '{frame.name}', {_at(q, stamp)}."

    async def _ik(self, request: Any, reply: Any) -> None:
        if request.avoid_collisions:
            await self._in_scene.answer(request, reply)
        else:
            (await self._tf.when_known(partial(read_ik_request, self, request))).answer(reply)


def _at(q: Array, stamp: int | None) -> str:
    rows = "the given joints" if len(q) == 1 else f"{len(q)} rows of joints"
    return f"at {rows}" if stamp is None else "with measured joints for those not given"


def main(args: Sequence[str] | None = None) -> None:
    run_node(KinematicsNode, args)
