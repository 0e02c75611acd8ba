"""robokin_kinematics: the tool's pose and twist, and the services fk, jacobian and ik."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
from geometry_msgs.msg import PoseStamped, Twist, TwistStamped

from robokin_ros import Arm
from robokin_ros.core.arrays import Array
from robokin_ros.core.errors import InputError, UnreachableError
from robokin_ros.execution.frames import Frame, Frames
from robokin_ros.execution.measured_arm import MeasuredArm, joint_columns, rows_of
from robokin_ros.execution.refusals import Refusal
from robokin_ros.nodes.kinematics.goal_marker import GoalMarker
from robokin_ros.ros.conversions import (
    flat,
    header_message,
    nanoseconds_of,
    pose_message,
    read_pose,
    vector_message,
)
from robokin_ros.ros.frames import TfListener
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
        self.serve(ForwardKinematics, "robokin/fk", partial(self._answer, self._fk))
        self.serve(Jacobian, "robokin/jacobian", partial(self._answer, self._jacobian))
        self.serve(InverseKinematics, "robokin/ik", partial(self._answer, self._ik))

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
        link, link_T_tool, frame = _tool_and_frame(robot, request, frames, links_move=True)
        q, stamp = robot.complete(request.joint_names, request.positions, now)
        arm = robot.arm_for([link, frame.link], now)
        base_T_tool = arm.fk(q, link=link) @ link_T_tool
        base_T_frame = arm.fk(q, link=frame.link) @ frame.link_T_frame
        reply.poses = [pose_message(p) for p in np.linalg.solve(base_T_frame, base_T_tool)]
        reply.manipulability = _volumes(arm.jacobian(q, link=link, point=link_T_tool[:3, 3]))
        reply.joint_names, reply.positions = arm.joint_names, flat(q)
        reply.header = header_message(frame.name, self.public_stamp(stamp))
        reply.message = f"The pose of '{link}' in '{frame.name}', {_at(q, stamp)}."

    def _jacobian(self, request: Any, reply: Any, frames: Frames) -> None:
        robot, now = self.robot(), self.seconds()
        link, link_T_tool, frame = _tool_and_frame(robot, request, frames, links_move=True)
        q, stamp = robot.complete(request.joint_names, request.positions, now)
        arm = robot.arm_for([link, frame.link], now)
        jacobians = arm.jacobian(q, link=link, point=link_T_tool[:3, 3], frame=frame.link)
        jacobians = np.kron(np.eye(2), frame.link_T_frame[:3, :3].T) @ jacobians
        reply.joint_names = arm.joint_names
        reply.jacobians = flat(jacobians)
        reply.manipulability = _volumes(jacobians)
        reply.linear_manipulability = _volumes(jacobians[:, :3])
        reply.angular_manipulability = _volumes(jacobians[:, 3:])
        reply.header = header_message(frame.name, self.public_stamp(stamp))
        reply.message = f"The Jacobian of '{link}' in the axes of '{frame.name}', {_at(q, stamp)}."

    def _ik(self, request: Any, reply: Any, frames: Frames) -> None:
        robot, now = self.robot(), self.seconds()
        link, link_T_tool, frame = _tool_and_frame(robot, request, frames, links_move=False)
        goals = [read_pose(goal, f"poses[{index}]") for index, goal in enumerate(request.poses)]
        if not goals:
            raise InputError("The request has no poses.")
        task = request.task or "pose"
        if request.all_branches and task != "pose":
            raise InputError(f"all_branches needs the task 'pose', not {task!r:.60}.")
        # The tool becomes the tip, as the looser tasks cannot be moved to another point.
        arm = robot.with_tool(link, link_T_tool)
        seeds, stamp = _seeds(robot, arm, request, now)
        base_T_goals = (
            self._frame_at(seeds, arm, frame.link, now) @ frame.link_T_frame @ np.array(goals)
        )
        seeds = np.broadcast_to(seeds, (len(goals), seeds.shape[1]))
        nearest, reached = arm.ik_batch(base_T_goals, seeds, task)
        nearest[~reached] = np.nan
        branches = list(nearest[:, None])
        if request.all_branches:
            for index in np.flatnonzero(reached):
                branches[index] = arm.ik_all(base_T_goals[index], seeds[index])

        rows = np.concatenate(branches)
        indices = np.repeat(np.arange(len(goals)), list(map(len, branches)))
        solved = reached[indices]
        manipulability = np.zeros(len(rows))
        if solved.any():
            manipulability[solved] = _volumes(arm.jacobian(rows[solved]))
        reply.header = header_message(frame.name, self.public_stamp(stamp))
        reply.joint_names = arm.joint_names
        reply.positions = flat(rows)
        reply.pose_indices, reply.solved = indices.tolist(), solved.tolist()
        reply.manipulability = flat(manipulability)
        reply.family = arm.ik_family
        reply.message = f"Solved {reached.sum()} of {len(goals)} for '{link}'."
        for index in np.flatnonzero(~reached)[:1]:
            reply.code = UnreachableError.code
            try:
                arm.ik(base_T_goals[index], seeds[index], task)
            except UnreachableError as error:  # which, unlike the batch, gives the cause
                reply.message += f" For poses[{index}]: {error}"

    def _frame_at(self, seeds: Array, arm: Arm, frame: str, now: float) -> Array:
        """`base_T_frame` at each seed of `arm`, which may have other joints than the node's."""
        robot = self.robot()
        q = np.tile(_present_or_home(robot, robot.arm, now)[0], (len(seeds), 1))
        for column, name in enumerate(robot.arm.joint_names):
            if name in arm.joint_names:
                q[:, column] = seeds[:, arm.joint_names.index(name)]
        return robot.base_T_link(frame, q, now)


def _tool_and_frame(
    robot: MeasuredArm, request: Any, frames: Frames, links_move: bool
) -> tuple[str, Array, Frame]:
    return (
        robot.link(request.link, robot.arm.tip),
        read_pose(request.tool_offset, "tool_offset"),
        frames.find(
            robot, request.header.frame_id, nanoseconds_of(request.header.stamp), links_move
        ),
    )


def _seeds(robot: MeasuredArm, arm: Arm, request: Any, now: float) -> tuple[Array, int | None]:
    """One row, or one for each pose, and the stamp of the measurement if one was used."""
    present, stamp = _present_or_home(robot, arm, now)
    columns = joint_columns(arm, request.joint_names)
    if not len(request.seed):
        return present[None], stamp
    given = rows_of("seed", request.seed, [arm.joint_names[column] for column in columns])
    if len(given) not in (1, len(request.poses)):
        raise InputError(f"The seed has {len(given)} rows for {len(request.poses)} poses.")
    seeds = np.tile(present, (len(given), 1))
    seeds[:, columns] = given
    return seeds, None if len(columns) == len(present) else stamp


def _present_or_home(robot: MeasuredArm, arm: Arm, now: float) -> tuple[Array, int | None]:
    """The joints as they are now, and their stamp. IK also serves with no robot running."""
    q = np.array(arm.limits.home)
    fresh = robot.joints.fresh(arm.joint_names, now)
    if not fresh:
        return q, None
    q[joint_columns(arm, fresh)] = robot.joints.positions(fresh, now)
    return q, robot.joints.stamp(fresh)


def _volumes(jacobians: Array) -> Sequence[float]:
    """Manipulability: sqrt(det(J J^T)), in the form that also serves arms of under six joints."""
    return flat(np.linalg.svd(jacobians, compute_uv=False).prod(axis=-1))


def _at(q: Array, stamp: int | None) -> str:
    rows = "the given joints" if len(q) == 1 else f"{len(q)} rows of joints"
    return f"at {rows}" if stamp is None else "with measured joints for those not given"


def main(args: Sequence[str] | None = None) -> None:
    run_node(KinematicsNode, args)
