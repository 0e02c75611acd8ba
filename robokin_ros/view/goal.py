"""The goal that the user drags, the preview of the way there, and Move."""

from __future__ import annotations

import time
from collections.abc import Callable
from typing import Any

import numpy as np
from geometry_msgs.msg import Point, Pose, Quaternion
from rclpy.action import ActionClient
from viser import SceneApi

from robokin_ros.execution.refusals import Code
from robokin_ros.ros.conversions import flat, header_message, read_trajectory, xyz_of, xyzw_of
from robokin_ros.ros.markers import path_samples
from robokin_ros.ros.node import ArmNode
from robokin_ros.view.panel import PATHS, RED, TASKS, Panel
from robokin_ros.view.robot import RobotDrawing
from robokin_ros.view.shapes import add_lines, joined_up

_HINT = "Drag the arrows at the tool. Nothing moves until you press Move."
_PREVIEW_COLOR = (0.0, 0.62, 0.65, 1.0)
_PATIENCE = 10.0  # s for a preview, after which it is asked for again
_UNSEEN = 1e-5


class DraggedGoal:
    """Rides on the tool until it is dragged. `on_event` hands a page's event to the ROS thread."""

    def __init__(
        self, node: ArmNode, scene: SceneApi, panel: Panel, on_event: Callable[..., Any]
    ) -> None:
        from robokin_msgs.action import Move
        from robokin_msgs.srv import ForwardKinematics, Plan

        self._node, self._scene, self._panel, self._on_event = node, scene, panel, on_event
        self._action, self._move_type = ActionClient(node, Move, "robokin/move"), Move
        self._plan = node.create_client(Plan, "robokin/plan")
        self._fk = node.create_client(ForwardKinematics, "robokin/fk")
        self._handle: Any = None
        self._line: Any = None
        self._base, self._parent, self._size = "", "", 1.0
        self._is_dragged = False
        self._wanted = self._shown = 0  # which version of the goal the preview is of
        self._asked_at = -np.inf
        panel.move.on_click(on_event(self._move))
        panel.reset.on_click(on_event(self._release))
        panel.path.on_update(on_event(self._change))
        panel.task.on_update(on_event(self._change))
        self._release()

    def start_again(self) -> None:
        """After the robot was removed, and with it all that hung on its links."""
        self._handle = self._line = None
        self._release()

    def update(self, robot: RobotDrawing, tool: Any) -> None:
        """Called for each picture, with the tool's latest PoseStamped."""
        if self._handle is None or tool.header.frame_id != self._base:
            self._add_handle(robot, tool.header.frame_id)
        if not self._is_dragged:
            position, wxyz = xyz_of(tool.pose.position), np.roll(xyzw_of(tool.pose.orientation), 1)
            shown = [*self._handle.position, *self._handle.wxyz]
            if not np.allclose([*position, *wxyz], shown, rtol=0.0, atol=_UNSEEN):
                self._handle.position, self._handle.wxyz = position, wxyz
        elif self._shown != self._wanted and time.monotonic() > self._asked_at + _PATIENCE:
            self._asked_at = time.monotonic()
            self._node.executor.create_task(self._preview)
        self._panel.move.disabled = not (self._is_dragged and self._action.server_is_ready())

    def _add_handle(self, robot: RobotDrawing, base: str) -> None:
        self._parent, self._base, self._size = robot.node_of(base), base, robot.size
        if self._handle is not None:
            self._handle.remove()
        self._handle = self._scene.add_transform_controls(
            f"{self._parent}/goal", scale=0.16 * robot.size, line_width=3.0, depth_test=False
        )
        self._handle.on_update(self._on_event(self._drag))
        self._release()

    def _drag(self) -> None:
        self._is_dragged = True
        self._change()

    def _change(self) -> None:
        self._wanted += 1

    def _release(self) -> None:
        self._is_dragged = False
        self._end_preview(_HINT)

    def _move(self) -> None:
        if self._is_dragged and self._action.server_is_ready():
            self._action.send_goal_async(self._move_type.Goal(commands=[self._command()]))
            self._end_preview("The goal was sent.")

    def _end_preview(self, sentence: str) -> None:
        self._shown = self._wanted = self._wanted + 1
        self._draw(None)
        self._panel.show_preview(sentence)

    def _command(self) -> Any:
        from robokin_msgs.msg import Command

        x, y, z = map(float, self._handle.position)
        qw, qx, qy, qz = map(float, self._handle.wxyz)
        goal = Pose(position=Point(x=x, y=y, z=z), orientation=Quaternion(x=qx, y=qy, z=qz, w=qw))
        kind, task = PATHS[self._panel.path.value], TASKS[self._panel.task.value]
        return Command(type=kind, poses=[goal], frame_id=self._base, task=task)

    async def _preview(self) -> None:
        """One request at a time, so that a drag does not queue work in the motion node."""
        version = self._wanted
        reply = plan = await self._plan.call_async(
            self._plan.srv_type.Request(commands=[self._command()])
        )
        if plan.code == Code.OK:
            trajectory = read_trajectory(plan.trajectory)
            request = self._fk.srv_type.Request(
                positions=flat(path_samples(trajectory)), header=header_message(self._base, None)
            )
            reply = await self._fk.call_async(request)
        self._asked_at = -np.inf
        if version < self._shown:
            return
        self._shown = version
        if reply.code == Code.OK:
            self._draw(np.array([xyz_of(pose.position) for pose in reply.poses]))
            self._panel.show_preview(
                f"Move will take the arm there in {trajectory.duration:.2f} s."
            )
        else:
            self._draw(None)
            self._panel.show_preview(reply.message, RED)

    def _draw(self, points: Any) -> None:
        if points is not None:
            name, width = f"{self._parent}/preview", 0.004 * self._size
            segments = joined_up(points)
            self._line = add_lines(self._scene, name, segments, width, np.eye(4), _PREVIEW_COLOR)
        elif self._line is not None:
            self._line.remove()
            self._line = None
