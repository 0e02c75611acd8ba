"""Draws RViz markers, whoever sends them, on the links that they name."""

from __future__ import annotations

from typing import Any

import numpy as np
from viser import SceneApi
from visualization_msgs.msg import Marker

from robokin_ros.core.arrays import shaped
from robokin_ros.core.errors import InputError, RobokinError
from robokin_ros.ros.conversions import read_pose, xyz_of
from robokin_ros.view.robot import RobotDrawing
from robokin_ros.view.shapes import add_lines, add_mesh, add_solid, add_triangles, joined_up

_SOLIDS = {Marker.CUBE: "box", Marker.SPHERE: "sphere", Marker.CYLINDER: "cylinder"}
_CORNERS = {Marker.LINE_STRIP: 1, Marker.LINE_LIST: 2, Marker.TRIANGLE_LIST: 3}

Key = tuple[str, int]  # a marker's namespace and id


class MarkerDrawing:
    """`problems` holds a sentence for each marker that cannot be drawn."""

    def __init__(self, scene: SceneApi) -> None:
        self._scene = scene
        self._markers: dict[Key, Any] = {}
        self._changed: set[Key] = set()
        self._handles: dict[Key, Any] = {}
        self._count = 0
        self.problems: dict[Key, str] = {}

    def take(self, marker: Any) -> None:
        key = marker.ns, marker.id
        if marker.action == Marker.DELETEALL:
            for gone in [k for k in self._markers if marker.ns in ("", k[0])]:
                del self._markers[gone]
                self._changed.add(gone)
        elif marker.action == Marker.DELETE:
            self._markers.pop(key, None)
            self._changed.add(key)
        elif marker != self._markers.get(key):
            self._markers[key] = marker
            self._changed.add(key)

    def start_again(self) -> None:
        """After the robot was removed, and with it all that hung on its links."""
        self._handles.clear()
        self._changed.update(self._markers)

    def draw(self, robot: RobotDrawing) -> None:
        """Brings the scene up to date."""
        while self._changed:
            key = self._changed.pop()
            old, marker = self._handles.pop(key, None), self._markers.get(key)
            self.problems.pop(key, None)
            try:
                if marker is not None:
                    self._handles[key] = self._add(robot, marker, old)
            except RobokinError as error:
                self.problems[key] = f"Marker {key[1]} of '{key[0]:.60}' is not drawn: {error}"
            new = self._handles.get(key)
            if old is not None and (new is None or new.name != old.name):
                old.remove()

    def _add(self, robot: RobotDrawing, marker: Any, old: Any) -> Any:
        """Under the old one's name if it is on the same link, which replaces it with no flicker."""
        parent = robot.node_of(marker.header.frame_id)
        self._count += 1
        stays = old is not None and old.name.rpartition("/")[0] == parent
        scene, name = self._scene, old.name if stays else f"{parent}/marker{self._count}"
        where, size = read_pose(marker.pose, "pose"), shaped(xyz_of(marker.scale), (3,), "scale")
        rgba = marker.color
        color = shaped([rgba.r, rgba.g, rgba.b, rgba.a], (4,), "color").tolist()
        if marker.type in _SOLIDS:
            return add_solid(scene, name, _SOLIDS[marker.type], size, where, color)
        if marker.type == Marker.MESH_RESOURCE:
            path = robot.find_mesh(marker.mesh_resource)
            return add_mesh(scene, name, path, size, where, color if rgba.a else None)
        if marker.type not in _CORNERS:
            raise InputError(f"The view does not know the type {marker.type}.")
        if len(marker.points) < 2 or len(marker.points) % _CORNERS[marker.type]:
            raise InputError(f"{len(marker.points)} points do not make whole lines or triangles.")
        points = shaped([xyz_of(point) for point in marker.points], (3,), "points", batch=True)
        if marker.type == Marker.TRIANGLE_LIST:
            faces = np.arange(len(points)).reshape(-1, 3)
            return add_triangles(scene, name, points * size, faces, where, color)
        is_strip = marker.type == Marker.LINE_STRIP
        segments = joined_up(points) if is_strip else points.reshape(-1, 2, 3)
        return add_lines(scene, name, segments, float(size[0]), where, color)
