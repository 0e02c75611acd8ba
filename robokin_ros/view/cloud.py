"""Draws the scene's point clouds."""

from __future__ import annotations

from typing import Any

import numpy as np
from viser import SceneApi

from robokin_ros.core.errors import RobokinError
from robokin_ros.ros.point_clouds import read_cloud
from robokin_ros.view.robot import RobotDrawing

_COLOR = (40, 130, 200)
_POINT_SIZE = 0.008  # m: a thinned surface looks closed, and the arm still shows through it


class CloudDrawing:
    """`problem` is a sentence if the cloud cannot be drawn."""

    def __init__(self, scene: SceneApi) -> None:
        self._scene = scene
        self._cloud: Any = None
        self._handle: Any = None
        self._is_drawn, self.problem = True, ""

    def take(self, cloud: Any) -> None:
        self._cloud, self._is_drawn = cloud, False

    def start_again(self) -> None:
        """After the robot was removed, and with it all that hung on its links."""
        self._handle, self._is_drawn = None, self._cloud is None

    def draw(self, robot: RobotDrawing) -> None:
        if self._is_drawn:
            return
        old, self._handle, self._is_drawn, self.problem = self._handle, None, True, ""
        try:
            name = f"{robot.node_of(self._cloud.header.frame_id)}/scene_points"
            points = read_cloud(self._cloud)
            if len(points := points[np.isfinite(points).all(axis=1)]):
                self._handle = self._scene.add_point_cloud(
                    name, points, _COLOR, point_size=_POINT_SIZE, point_shape="circle"
                )
        except RobokinError as error:
            self.problem = f"The point cloud is not drawn: {error}"
        # One of the same name has been replaced already, with no flicker.
        if old is not None and (self._handle is None or self._handle.name != old.name):
            old.remove()
