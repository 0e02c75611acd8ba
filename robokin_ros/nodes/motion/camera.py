"""robokin/points: a camera's clouds, each of which replaces the last in the scene."""

from __future__ import annotations

import re
import time
from functools import partial

from rclpy.callback_groups import MutuallyExclusiveCallbackGroup
from rclpy.qos import QoSProfile, ReliabilityPolicy
from sensor_msgs.msg import PointCloud2

from robokin_ros import Scene
from robokin_ros.execution.camera_watch import CameraWatch
from robokin_ros.execution.clouds import DEFAULT_RADIUS, replace_camera_cloud
from robokin_ros.execution.executor import Executor
from robokin_ros.execution.refusals import Code
from robokin_ros.execution.reports import Settings
from robokin_ros.nodes.motion.obstacles import Obstacles
from robokin_ros.nodes.motion.status import StatusPublisher
from robokin_ros.ros.background import Background
from robokin_ros.ros.joint_states import MeasuringNode
from robokin_ros.ros.point_clouds import read_cloud
from robokin_ros.ros.waiting import Sleeper

_DEFAULT_RATE = 15.0  # Hz: a new obstacle then waits about as long as a stop's lead
_NAP = 0.01  # s
_WARNING_PERIOD = 1.0  # s: good and bad clouds may alternate
# The status says these of the whole arm already.
_NOT_READY = (Code.NO_MODEL, Code.NO_JOINT_STATE, Code.STALE_JOINT_STATE)


class Camera:
    """Works on one cloud at a time, on a thread of its own. Call `tick` often.

    The executor takes no message while the callback's coroutine runs, and the queue holds one.
    So the clouds that come meanwhile never reach Python, and the next is always the newest.
    """

    def __init__(
        self,
        node: MeasuringNode,
        settings: Settings,
        obstacles: Obstacles,
        execution: Executor,
        status: StatusPublisher,
    ) -> None:
        self._node, self._obstacles = node, obstacles
        self._execution, self._status = execution, status
        self._radius = node.number_parameter(
            "points_radius",
            DEFAULT_RADIUS,
            "The radius of the ball around each point of a cloud (m).",
            0.001,
            0.5,
            partial(setattr, self, "_radius"),
        )
        self._rate = node.number_parameter(
            "points_rate",
            _DEFAULT_RATE,
            "The most clouds that are taken in a second.",
            0.1,
            100.0,
            partial(setattr, self, "_rate"),
        )
        topic = node.name_parameter(
            "points_topic", "robokin/points", "A camera's PointCloud2 topic. Empty: robokin/points."
        )
        reliable = node.flag_parameter(
            "points_reliable", False, "Ask for lost parts of a cloud. The publisher must offer it."
        )
        policy = ReliabilityPolicy.RELIABLE if reliable else ReliabilityPolicy.BEST_EFFORT
        node.create_subscription(
            PointCloud2,
            topic,
            self._on_cloud,
            QoSProfile(depth=1, reliability=policy),
            callback_group=MutuallyExclusiveCallbackGroup(),
        )
        self.watch = CameraWatch(settings, topic)
        obstacles.on_camera_removed = self.watch.forget
        self._worker, self._sleeper = Background(node, patience=0.0), Sleeper(node, _NAP)
        self._told: tuple[str, str] | None = None  # the warning that stands, less its numbers
        self._quiet_until = 0.0

    def tick(self) -> None:
        self.watch.tick(self._node.seconds())
        if (age := self.watch.age) is not None:
            self._status.details["cloud age"] = f"{age:.1f}"
        else:
            self._status.details.pop("cloud age", None)
        warning = self.watch.warning()
        self._status.warning = warning
        gist = None
        if warning and warning.code not in _NOT_READY:
            gist = warning.code, re.sub(r"\d+", "", str(warning))
        if gist == self._told or time.monotonic() < self._quiet_until:
            return
        self._told = gist
        if gist is None:
            self._execution.withdraw_warning()
        else:
            self._execution.warn(gist[0], str(warning))
            self._quiet_until = time.monotonic() + _WARNING_PERIOD

    async def _on_cloud(self, cloud: PointCloud2) -> None:
        came, work = time.monotonic(), 0.0
        try:
            work = await self._take_in(cloud)
        except Exception as error:
            self.watch.problem = self._node.explain(error)
        # A rest as long as the work leaves a slow computer half of its time for the arm.
        await self._sleeper.until(max(came + 1.0 / self._rate - _NAP, time.monotonic() + work))

    async def _take_in(self, cloud: PointCloud2) -> float:
        """Gives the processor time that the work took (s)."""
        viewpoint, radius = await self._obstacles.viewpoint(cloud.header), self._radius
        began, spent = time.monotonic(), time.process_time()

        def add(scene: Scene) -> None:
            replace_camera_cloud(scene, viewpoint, read_cloud(cloud), radius)

        await self._obstacles.change(add, self._worker)
        self.watch.hear()
        elapsed = time.monotonic() - began
        self._status.details["cloud intake"] = f"{elapsed:.4f}"
        return min(elapsed, time.process_time() - spent)
