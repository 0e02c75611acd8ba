"""A goal to drag in RViz, where interactive_markers is installed. Only its menu moves the arm."""

from __future__ import annotations

import math
import textwrap
from typing import Any

import numpy as np
from geometry_msgs.msg import PoseStamped, Quaternion
from rclpy.qos import QoSProfile
from std_srvs.srv import Trigger
from visualization_msgs.msg import (
    InteractiveMarker,
    InteractiveMarkerControl,
    InteractiveMarkerFeedback,
    Marker,
    MenuEntry,
)

from robokin_ros import Arm
from robokin_ros.core.arrays import Array
from robokin_ros.execution.refusals import Code
from robokin_ros.ros.conversions import LATCHED, header_message, pose_message
from robokin_ros.ros.joint_states import MeasuringNode
from robokin_ros.ros.markers import arm_size, shape_marker

try:
    from interactive_markers import InteractiveMarkerServer
except ImportError:
    InteractiveMarkerServer = None

_MOVE, _STOP, _RESET = 1, 2, 3
_MENU = {_MOVE: "Move here", _STOP: "Stop", _RESET: "Back to the tool"}
_NAME, _HINT = "goal", "Drag, then click the ball"
_HALF = math.sqrt(0.5)
# A control acts along, or about, its own x.
_AXES = {
    "x": Quaternion(w=1.0),
    "y": Quaternion(z=_HALF, w=_HALF),
    "z": Quaternion(y=-_HALF, w=_HALF),
}


class GoalMarker:
    """Does nothing where interactive_markers is absent."""

    def __init__(self, node: MeasuringNode) -> None:
        from robokin_msgs.msg import Status

        self._server = None
        self._placed_for: Arm | None = None
        self._latest_goal, self._awaits_answer = 0, False
        if InteractiveMarkerServer is None:
            return
        # With the default depth of one, a drag's next message could push out a Stop.
        self._server = InteractiveMarkerServer(
            node, "robokin/goal_marker", feedback_sub_qos=QoSProfile(depth=100)
        )
        self._goals = node.create_publisher(PoseStamped, "robokin/goal_pose", 1)
        self._stop = node.create_client(Trigger, "robokin/stop")
        node.create_subscription(Status, "robokin/status", self._on_status, LATCHED)

    def appear(self, arm: Arm, q: Array) -> None:
        """Puts the marker at the tool, once for each model."""
        if self._server is None or arm is self._placed_for:
            return
        self._placed_for = arm
        self._server.insert(_marker(arm, arm.fk(q)), feedback_callback=self._on_feedback)
        self._server.applyChanges()

    def close(self) -> None:
        if self._server is not None:
            self._server.shutdown()

    def _on_feedback(self, feedback: InteractiveMarkerFeedback) -> None:
        if feedback.event_type != InteractiveMarkerFeedback.MENU_SELECT:
            return
        if feedback.menu_entry_id == _MOVE:
            header = header_message(feedback.header.frame_id, None)
            self._goals.publish(PoseStamped(header=header, pose=feedback.pose))
            self._awaits_answer = True
        elif feedback.menu_entry_id == _STOP:
            self._stop.call_async(Trigger.Request())
        elif feedback.menu_entry_id == _RESET:
            self._placed_for = None

    def _on_status(self, status: Any) -> None:
        """Writes a refusal above the marker, as RViz has no other place for it."""
        is_new = status.goal_id not in (0, self._latest_goal)
        self._latest_goal = status.goal_id or self._latest_goal
        if self._server is None or not (is_new and self._awaits_answer):
            return
        self._awaits_answer = False
        marker, title = self._server.get(_NAME), _title(status)
        if marker.description != title:  # a new marker ends a drag, and closes the menu
            marker.description = title
            self._server.insert(marker, feedback_callback=self._on_feedback)
            self._server.applyChanges()


def _title(status: Any) -> str:
    if status.duration > 0.0 or status.code in (Code.MOVING, Code.ARRIVED):
        return _HINT
    # RViz's font lacks most other characters.
    text = f"{status.code}: {status.message}".encode("ascii", "replace").decode()
    return textwrap.fill(text, width=44, max_lines=4, placeholder=" ...")


def _marker(arm: Arm, base_T_tip: Array) -> InteractiveMarker:
    size = 0.2 * arm_size(arm)
    # With no frame, a control's marker is placed in the interactive marker.
    ball = shape_marker(Marker.SPHERE, "", np.eye(4), [0.35 * size] * 3, (0.0, 0.62, 0.65, 0.8))
    ball.frame_locked = False
    control = InteractiveMarkerControl
    controls = [
        control(name="menu", interaction_mode=control.MENU, always_visible=True, markers=[ball])
    ]
    for axis, orientation in _AXES.items():
        for name, mode in (("move", control.MOVE_AXIS), ("turn", control.ROTATE_AXIS)):
            controls.append(
                control(name=f"{name}_{axis}", interaction_mode=mode, orientation=orientation)
            )
    return InteractiveMarker(
        header=header_message(arm.base, None),
        name=_NAME,
        description=_HINT,
        pose=pose_message(base_T_tip),
        scale=size,
        controls=controls,
        menu_entries=[MenuEntry(id=number, title=title) for number, title in _MENU.items()],
    )
