"""robokin_view: serves the page, and keeps it in step with the arm."""

from __future__ import annotations

import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

from rclpy.qos import DurabilityPolicy, QoSProfile
from sensor_msgs.msg import PointCloud2
from std_srvs.srv import Trigger
from visualization_msgs.msg import MarkerArray

from robokin_ros.core.errors import RobokinError
from robokin_ros.core.model.description import Description
from robokin_ros.core.model.urdf.parser import read_urdf
from robokin_ros.execution.refusals import Code
from robokin_ros.ros.conversions import LATCHED
from robokin_ros.ros.node import ArmNode
from robokin_ros.ros.point_clouds import SCENE_POINTS
from robokin_ros.view import DEFAULT_PORT
from robokin_ros.view.cloud import CloudDrawing
from robokin_ros.view.goal import DraggedGoal
from robokin_ros.view.markers import MarkerDrawing
from robokin_ros.view.news import News
from robokin_ros.view.panel import RED, Panel
from robokin_ros.view.robot import RobotDrawing
from robokin_ros.view.server import LocalServer

_PICTURE_PERIOD = 1.0 / 30.0  # s
_PANEL_PERIOD = 0.1  # s
_STOP_PATIENCE = 1.0  # s
_STOP_WARNING = 10.0  # s for which a stop that failed hides the status
_MARKERS = QoSProfile(depth=50, durability=DurabilityPolicy.TRANSIENT_LOCAL)


class ViewNode(ArmNode):
    """Draws the whole robot and solves nothing, so it needs no chain and compiles no kernels.

    The arguments are the command line's, and stand in for the parameters.
    """

    def __init__(
        self,
        description: Description | None = None,
        port: int = DEFAULT_PORT,
        package_dirs: Sequence[str] = (),
    ) -> None:
        super().__init__("robokin_view")
        port = int(self.number_parameter("view_port", port, "The page's first port.", 0, 65535))
        self._package_dirs, self._urdf_path = self.mesh_parameters(package_dirs)
        self._given, self._urdf, self._model_problem = description, "", ""
        self._robot: Any = None
        self._server = LocalServer(port)
        scene = self._server.scene
        self._news, self._panel = News(self), Panel(self._server.gui)
        self._markers, self._cloud = MarkerDrawing(scene), CloudDrawing(scene)
        self._goal = DraggedGoal(self, scene, self._panel, self._in_ros_thread)
        self._stop = self.create_client(Trigger, "robokin/stop")
        self._stopping: tuple[Any, float] | None = None
        self._panel.stop.on_click(self._on_stop)
        self._panel.frames.on_update(self._in_ros_thread(self._show_frames))
        self.create_subscription(MarkerArray, "robokin/markers", self._on_markers, _MARKERS)
        self.create_subscription(PointCloud2, SCENE_POINTS, self._cloud.take, LATCHED)
        self.create_steady_timer(_PICTURE_PERIOD, self._draw_scene)
        self.create_steady_timer(_PANEL_PERIOD, self._fill_panel)

    def load_model(self) -> None:
        text = self.get_parameter("robot_description").value
        if self._given is None and text.strip():
            description = read_urdf(text)
            self._given = replace(description, path=description.path or self._urdf_path)
        if self._given is not None:
            self._show(self._given)
        print(f"The view is at {self._server.address}", flush=True)

    def renew_model(self) -> None:
        if self._given is not None or self._news.urdf == self._urdf:
            return
        self._urdf, self._model_problem = self._news.urdf, ""
        try:
            # Anyone in the domain can send this: it is no path, nor xacro, which evaluates Python.
            if self._urdf.lstrip("\ufeff \t\r\n").startswith("<"):
                self._show(replace(read_urdf(self._urdf, xacro=False), path=self._urdf_path))
        except RobokinError as error:
            self._model_problem = f"The nodes' URDF cannot be drawn: {error}"

    def destroy_node(self) -> None:
        if hasattr(self, "_server"):  # ROS also destroys a node that refused a parameter
            self._server.stop()
        super().destroy_node()

    def _show(self, description: Description) -> None:
        scene, camera = self._server.scene, self._server.initial_camera
        if self._robot is not None:
            self._robot.remove()
        self._markers.start_again()
        self._cloud.start_again()
        self._goal.start_again()
        self._robot = RobotDrawing(scene, description, self._package_dirs)
        self._show_frames()
        size = self._robot.size
        scene.add_grid(
            "/floor",
            infinite_grid=True,
            cell_size=0.1,
            cell_color=(225, 227, 230),
            section_size=0.5,
            section_color=(195, 199, 204),
            fade_distance=2.5 * size,
            fade_from="origin",
        )
        # Far enough for an arm that stands upright.
        camera.position = (0.85 * size, -1.55 * size, 0.9 * size)
        camera.look_at = (0.15 * size, 0.0, 0.42 * size)
        camera.fov = 0.7

    def _in_ros_thread(self, work: Callable[[], None]) -> Callable[[Any], Any]:
        """A handler of a page's event. viser keeps events in order only for coroutines."""

        async def handle(_: Any) -> None:
            if self.executor is not None:
                self.executor.create_task(work)

        return handle

    async def _on_stop(self, event: Any) -> None:
        """At once, as the ROS thread may be reading a mesh; and again after a Move it still has."""
        self._send_stop()
        await self._in_ros_thread(self._send_stop)(event)

    def _send_stop(self) -> None:
        self._stopping = self._stop.call_async(Trigger.Request()), time.monotonic()

    def _show_frames(self) -> None:
        if self._robot is not None:
            self._robot.show_frames(self._panel.frames.value)

    def _on_markers(self, message: MarkerArray) -> None:
        for marker in message.markers:
            self._markers.take(marker)

    def _draw_scene(self) -> None:
        if self._robot is None:
            return
        with self._server.atomic():
            self._robot.move(self._news.positions)
            self._markers.draw(self._robot)
            self._cloud.draw(self._robot)
            if self._news.tool is not None:
                self._goal.update(self._robot, self._news.tool)

    def _fill_panel(self) -> None:
        self._panel.show_status(*(self._failed_stop() or self._news.status()))
        self._panel.show_torques(self._news.torques())
        drawing = ["There is no robot model yet."] if self._robot is None else self._robot.problems
        problems = [
            self._model_problem,
            *self._markers.problems.values(),
            self._cloud.problem,
            *drawing,
        ]
        self._panel.show_problems([sentence for sentence in problems if sentence])

    def _failed_stop(self) -> tuple[str, str, str] | None:
        if self._stopping is None:
            return None
        future, sent_at = self._stopping
        age = time.monotonic() - sent_at
        if not _STOP_PATIENCE < age < _STOP_WARNING or (future.done() and future.result().success):
            return None
        reason = future.result().message if future.done() else "The motion node has not answered."
        return Code.UNCONFIRMED, f"The stop is not confirmed. {reason}", RED
