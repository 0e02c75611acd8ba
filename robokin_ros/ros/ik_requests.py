"""A request of robokin/ik, which the kinematics node answers, or the motion node in its scene."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from robokin_ros import Arm, Scene
from robokin_ros.core.arrays import Array
from robokin_ros.core.collision.free_ik import NONE_IS_FREE, other_solutions
from robokin_ros.core.collision.scene import checker_of
from robokin_ros.core.errors import CollisionError, InputError, RobokinError, UnreachableError
from robokin_ros.execution.frames import Frame, Frames
from robokin_ros.execution.measured_arm import MeasuredArm, joint_columns, rows_of
from robokin_ros.ros.conversions import flat, header_message, nanoseconds_of, read_pose
from robokin_ros.ros.joint_states import MeasuringNode

IK_IN_SCENE = "robokin/ik_in_scene"  # the motion node's service, to which robokin/ik hands on


class IkQuestion(NamedTuple):
    """It needs nothing more of its node, so any thread may answer it. `arm`'s tip is the tool."""

    arm: Arm
    link: str
    base_T_goals: Array
    seeds: Array
    task: str
    all_branches: bool
    header: Any

    def answer(self, reply: Any, scene: Scene | None = None) -> None:
        """With a scene, only by joints that are free in it."""
        arm, goals, seeds = self.arm, self.base_T_goals, self.seeds
        if scene is not None and arm.joint_names != scene.arm.joint_names:
            raise InputError(
                f"avoid_collisions needs a link that the arm's joints move, all of them and no "
                f"others, and '{self.link}' is not one."
            )
        nearest, reached = arm.ik_batch(goals, seeds, self.task)
        branches = [np.full((1, seeds.shape[1]), np.nan)] * len(goals)
        for index in np.flatnonzero(reached).tolist():
            found = self._solutions(index, nearest[index], scene)
            branches[index] = found if len(found) else branches[index]

        rows = np.concatenate(branches)
        indices = np.repeat(np.arange(len(goals)), list(map(len, branches)))
        solved = ~np.isnan(rows[:, 0])
        manipulability = np.zeros(len(rows))
        if solved.any():
            manipulability[solved] = volumes(arm.jacobian(rows[solved]))
        reply.header, reply.joint_names = self.header, arm.joint_names
        reply.positions = flat(rows)
        reply.pose_indices, reply.solved = indices.tolist(), solved.tolist()
        reply.manipulability = flat(manipulability)
        reply.family = arm.ik_family
        failed = indices[~solved]
        reply.message = f"Solved {len(goals) - len(failed)} of {len(goals)} for '{self.link}'."
        for index in failed[:1]:
            reply.code = CollisionError.code if reached[index] else UnreachableError.code
            if error := self._cause(index, scene):
                reply.message += f" For poses[{index}]: {error}"

    def _solutions(self, index: int, nearest: Array, scene: Scene | None) -> Array:
        arm, seed = self.arm, self.seeds[index]
        if scene is None:
            return (
                arm.ik_all(self.base_T_goals[index], seed) if self.all_branches else nearest[None]
            )
        if not self.all_branches and not scene.collides(nearest):
            return nearest[None]
        rows = np.array([nearest, *other_solutions(arm, seed, nearest, self.task)])
        free: Array = rows[~scene.collides(rows)]
        return free if self.all_branches else free[:1]

    def _cause(self, index: int, scene: Scene | None) -> RobokinError | None:
        try:
            nearest = self.arm.ik(self.base_T_goals[index], self.seeds[index], self.task)
        except UnreachableError as error:  # which, unlike the batch, gives the cause
            return error
        if scene is None:
            return None
        checker = checker_of(scene)
        pair = checker.too_close(nearest, checker.margins)
        return None if pair is None else checker.error(pair, NONE_IS_FREE)


def read_ik_request(node: MeasuringNode, request: Any, frames: Frames) -> IkQuestion:
    robot, now = node.robot(), node.seconds()
    link, link_T_tool, frame = tool_and_frame(robot, request, frames, links_move=False)
    goals = [read_pose(goal, f"poses[{index}]") for index, goal in enumerate(request.poses)]
    if not goals:
        raise InputError("The request has no poses.")
    task = request.task or "pose"
    if request.all_branches and task != "pose":
        raise InputError(f"all_branches needs the task 'pose', not {task!r:.60}.")
    # The tool becomes the tip, as the looser tasks cannot be moved to another point.
    arm = robot.with_tool(link, link_T_tool)
    seeds, stamp = _seeds(robot, arm, request, now)
    base_T_frame = _frame_at(robot, seeds, arm, frame.link, now) @ frame.link_T_frame
    return IkQuestion(
        arm,
        link,
        base_T_frame @ np.array(goals),
        np.broadcast_to(seeds, (len(goals), seeds.shape[1])),
        task,
        request.all_branches,
        header_message(frame.name, node.public_stamp(stamp)),
    )


def _frame_at(robot: MeasuredArm, seeds: Array, arm: Arm, frame: str, now: float) -> Array:
    """`base_T_frame` at each seed of `arm`, which may have other joints than the node's."""
    q = np.tile(_present_or_home(robot, robot.arm, now)[0], (len(seeds), 1))
    for column, name in enumerate(robot.arm.joint_names):
        if name in arm.joint_names:
            q[:, column] = seeds[:, arm.joint_names.index(name)]
    return robot.base_T_link(frame, q, now)


def tool_and_frame(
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


def volumes(jacobians: Array) -> Sequence[float]:
    """Manipulability: sqrt(det(J J^T)), in the form that also serves arms of under six joints."""
    return flat(np.linalg.svd(jacobians, compute_uv=False).prod(axis=-1))
