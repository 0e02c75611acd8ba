"""A goal to drag in RViz, where interactive_markers is installed. Only its menu moves the arm."""

from __future__ import annotations

import math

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
from robokin_ros.ros.conversions import header_message, pose_message
from robokin_ros.ros.joint_states import MeasuringNode
from robokin_ros.ros.markers import arm_size, shape_marker

try:
    from interactive_markers import InteractiveMarkerServer
except ImportError:
    InteractiveMarkerServer = None

_MOVE, _STOP, _RESET = 1, 2, 3
_MENU = {_MOVE: "Move here", _STOP: "Stop", _RESET: "Back to the tool"}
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
        self._node, self._server = node, None
        self._placed_for: Arm | None = None
        if InteractiveMarkerServer is None:
            return
        # With the default depth of one, a drag's next message could push out a Stop.
        self._server = InteractiveMarkerServer(
            node, "robokin/goal_marker", feedback_sub_qos=QoSProfile(depth=100)
        )
        self._goals = node.create_publisher(PoseStamped, "robokin/goal_pose", 1)
        self._stop = node.create_client(Trigger, "robokin/stop")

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
        elif feedback.menu_entry_id == _STOP:
            self._stop.call_async(Trigger.Request())
        elif feedback.menu_entry_id == _RESET:
            self._placed_for = None


def _marker(arm: Arm, base_T_tip: Array) -> InteractiveMarker:
    size = 0.15 * arm_size(arm)
    # With no frame, a control's marker is placed in the interactive marker.
    ball = shape_marker(Marker.SPHERE, "", np.eye(4), [0.3 * size] * 3, (0.0, 0.62, 0.65, 0.8))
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
        name="goal",
        description="Drag, then click the ball",
        pose=pose_message(base_T_tip),
        scale=size,
        controls=controls,
        menu_entries=[MenuEntry(id=number, title=title) for number, title in _MENU.items()],
    )
