"""robokin/scene_points: the scene's clouds, thinned, for RViz and the browser view."""

from __future__ import annotations

import math

import numpy as np
from sensor_msgs.msg import PointCloud2

from robokin_ros import Scene
from robokin_ros.execution.clouds import cloud_names
from robokin_ros.ros.conversions import LATCHED
from robokin_ros.ros.node import ArmNode
from robokin_ros.ros.point_clouds import SCENE_POINTS, cloud_message

_PERIOD = 0.25  # s
_MOST_POINTS = 20_000  # 240 kB, which passes in one piece through Fast DDS's shared memory


class ScenePoints:
    """Publishes only while somebody listens, and only once the scene has had a cloud."""

    def __init__(self, node: ArmNode) -> None:
        self._publisher = node.create_publisher(PointCloud2, SCENE_POINTS, LATCHED)
        self._unshown: Scene | None = None
        self._has_shown = False
        node.create_steady_timer(_PERIOD, self._publish)

    def show(self, scene: Scene) -> None:
        self._unshown = scene

    def _publish(self) -> None:
        if self._unshown is None or not self._publisher.get_subscription_count():
            return
        scene, self._unshown = self._unshown, None
        clouds = [scene.points(name) for name in cloud_names(scene)]
        if clouds or self._has_shown:
            step = max(math.ceil(sum(map(len, clouds)) / _MOST_POINTS), 1)
            points = np.concatenate([np.empty((0, 3)), *(cloud[::step] for cloud in clouds)])
            self._publisher.publish(cloud_message(points, scene.arm.base))
        self._has_shown = bool(clouds)
