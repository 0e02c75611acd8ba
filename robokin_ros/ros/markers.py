"""robokin/markers: what RViz and the browser view draw besides the robot."""

from __future__ import annotations

import time
from collections.abc import Callable, Sequence

import numpy as np
from geometry_msgs.msg import Point
from std_msgs.msg import ColorRGBA
from visualization_msgs.msg import Marker, MarkerArray

from robokin_ros import Arm, Scene, Trajectory
from robokin_ros.core.arrays import Array
from robokin_ros.ros.conversions import LATCHED, header_message, pose_message, vector_message
from robokin_ros.ros.node import ArmNode

_PERIOD = 0.1  # s
# RViz forgets its markers on a reset or a new fixed frame, and does not ask for them again.
_REPEAT = 2.0  # s
_FEWEST_POINTS, _MOST_POINTS = 60, 400  # of a path: smooth to the eye, and quick to send
_AXIS_COLORS = ((0.9, 0.2, 0.2, 1.0), (0.2, 0.7, 0.2, 1.0), (0.2, 0.3, 0.9, 1.0))
_PATH_COLOR = (1.0, 0.55, 0.1, 1.0)
_ELLIPSOID_COLOR = (0.6, 0.5, 1.0, 1.0)
_OBSTACLE_COLOR, _CARRIED_COLOR = (0.72, 0.6, 0.45, 1.0), (0.6, 0.35, 0.75, 1.0)
_OBSTACLE_KINDS = {
    "box": Marker.CUBE,
    "floor": Marker.CUBE,
    "sphere": Marker.SPHERE,
    "cylinder": Marker.CYLINDER,
    "mesh": Marker.MESH_RESOURCE,
}
# The ellipsoid shows how far the tool gets in this time (s), at joint velocities of length one.
_ELLIPSOID_TIME = 0.2
_QUARTER = 8  # segments in a quarter of an ellipse
_THINNEST = 1e-3  # m: RViz draws nothing that has a scale of zero


class MarkerPublisher:
    """Named layers of markers, which are built only while somebody listens.

    Each message holds all of the node's layers, so the last one is enough for a late listener.
    Layers that are as before are seldom sent: the nodes share a viewer's queue, of which RViz
    takes one message a frame, so one node's messages would push out another's.
    """

    def __init__(self, node: ArmNode) -> None:
        self._publisher = node.create_publisher(MarkerArray, "robokin/markers", LATCHED)
        self._undrawn: dict[str, Callable[[], Sequence[Marker]]] = {}
        self._layers: dict[str, list[Marker]] = {}
        self._listeners, self._repeat_at = 0, 0.0
        node.create_steady_timer(_PERIOD, self._publish)

    def show(self, layer: str, draw: Callable[[], Sequence[Marker]]) -> None:
        """Replaces a layer, which is the markers' namespace. `draw` is called later, if at all."""
        self._undrawn[layer] = draw

    def has_shown(self, layer: str) -> bool:
        return layer in self._layers or layer in self._undrawn

    def hide(self, layer: str) -> None:
        self.show(layer, list)

    def _publish(self) -> None:
        before, self._listeners = self._listeners, self._publisher.get_subscription_count()
        if not self._listeners:
            return
        is_due = self._listeners > before or time.monotonic() >= self._repeat_at
        while self._undrawn:
            layer, draw = self._undrawn.popitem()
            markers = list(draw())
            gone = self._layers.get(layer, [])[len(markers) :]
            markers += [Marker(header=old.header, action=Marker.DELETE) for old in gone]
            for number, marker in enumerate(markers):
                marker.ns, marker.id = layer, number
            is_due |= markers != self._layers.get(layer)
            self._layers[layer] = markers
        if is_due and self._layers:
            everything = [marker for markers in self._layers.values() for marker in markers]
            self._publisher.publish(MarkerArray(markers=everything))
            self._repeat_at = time.monotonic() + _REPEAT


def shape_marker(
    kind: int, link: str, link_T_shape: Array, size: Sequence[float], color: Sequence[float]
) -> Marker:
    """A marker that stays on its link. `size` is its whole extent (m), and `color` RGBA."""
    red, green, blue, alpha = map(float, color)
    return Marker(
        header=header_message(link, None),
        type=kind,
        pose=pose_message(link_T_shape),
        scale=vector_message(np.array(size, dtype=float)),
        color=ColorRGBA(r=red, g=green, b=blue, a=alpha),
        frame_locked=True,
    )


def goal_markers(arm: Arm, trajectory: Trajectory) -> list[Marker]:
    """A ball and three axes, where the move leaves the tool."""
    base_T_goal, size = arm.fk(trajectory.positions[-1]), arm_size(arm)
    ball = shape_marker(Marker.SPHERE, arm.base, base_T_goal, [0.025 * size] * 3, _PATH_COLOR)
    axes = [
        _line(arm.base, base_T_goal, np.outer((0.0, 0.07 * size), axis), 0.005 * size, color)
        for axis, color in zip(np.eye(3), _AXIS_COLORS, strict=True)
    ]
    return [ball, *axes]


def path_markers(arm: Arm, trajectory: Trajectory) -> list[Marker]:
    points = arm.fk(path_samples(trajectory))[:, :3, 3]
    return [_line(arm.base, np.eye(4), points, 0.005 * arm_size(arm), _PATH_COLOR)]


def path_samples(trajectory: Trajectory) -> Array:
    """Enough rows of joints to draw a trajectory by."""
    count = int(np.clip(len(trajectory.times), _FEWEST_POINTS, _MOST_POINTS))
    return trajectory.sample(np.linspace(0.0, trajectory.duration, count))[0]


def ellipsoid_markers(arm: Arm, q: Array) -> list[Marker]:
    """The ellipsoid of the tip's linear velocity, which is flat where a direction is lost.

    It is drawn as its three principal ellipses. In RViz a surface, however clear, would take
    the clicks that are meant for the draggable goal inside it.
    """
    tip_jacobian = arm.jacobian(q, frame=arm.tip)[:3]
    directions, semi_axes, _ = np.linalg.svd(np.pad(tip_jacobian, ((0, 0), (0, 2))))
    axes, width = _ELLIPSOID_TIME * (directions * semi_axes).T, 0.003 * arm_size(arm)
    angles = np.linspace(0.0, 2.0 * np.pi, 4 * _QUARTER, endpoint=False)
    circle = np.column_stack([np.cos(angles), np.sin(angles)])
    xy, yz, xz = (circle @ axes[pair] for pair in ([0, 1], [1, 2], [0, 2]))
    # One stroke, which changes ellipses where they cross.
    points = np.vstack([xy[:_QUARTER], yz, xy[_QUARTER:], xz, xz[:1]])
    return [_line(arm.tip, np.eye(4), points, width, _ELLIPSOID_COLOR)]


def obstacle_markers(scene: Scene) -> list[Marker]:
    """Clouds have a topic of their own, as rclpy builds a marker's points one at a time."""
    arm, markers = scene.arm, []
    for obstacle in scene.obstacles.values():
        if obstacle.kind == "points":
            continue
        link, color = (
            (arm.tip, _CARRIED_COLOR) if obstacle.attached else (arm.base, _OBSTACLE_COLOR)
        )
        size, where = obstacle.size.tolist(), obstacle.pose
        if obstacle.kind == "floor":
            size = [3.0 * arm_size(arm), 3.0 * arm_size(arm), _THINNEST]
        markers.append(shape_marker(_OBSTACLE_KINDS[obstacle.kind], link, where, size, color))
        markers[-1].mesh_resource = obstacle.mesh.absolute().as_uri() if obstacle.mesh else ""
    return markers


def arm_size(arm: Arm) -> float:
    """A length (m) that keeps drawings in proportion, on a desk arm as on a gantry."""
    joints_to = arm.description.joints_to
    joints = set(joints_to(arm.tip)) ^ set(joints_to(arm.base))
    length = sum(float(np.linalg.norm(joint.parent_T_joint[:3, 3])) for joint in joints)
    return min(max(length, 0.3), 4.0)


def _line(
    link: str, link_T_line: Array, points: Array, width: float, color: Sequence[float]
) -> Marker:
    line = shape_marker(Marker.LINE_STRIP, link, link_T_line, (width, 0.0, 0.0), color)
    line.points = [Point(x=x, y=y, z=z) for x, y, z in points.tolist()]
    return line
