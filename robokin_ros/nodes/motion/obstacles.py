"""The motion node's scene: its parameters, its services, its markers, and what it leaves out."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from robokin_ros import Arm, Scene, load_scene
from robokin_ros.core.arrays import Array
from robokin_ros.core.collision.scene import (
    DEFAULT_MARGIN,
    LARGEST_MARGIN,
    checker_of,
    inherit_obstacles,
    normal_name,
    obstacle_named,
    scene_as_far_as_possible,
)
from robokin_ros.core.errors import InputError, ModelError, require_choice
from robokin_ros.execution.clouds import (
    CAMERA,
    DEFAULT_RADIUS,
    Viewpoint,
    cloud_names,
    refilter,
    remove_camera_cloud,
)
from robokin_ros.execution.frames import Frames
from robokin_ros.execution.joint_history import JointHistory
from robokin_ros.execution.refusals import Code, Refusal
from robokin_ros.nodes.motion.scene_points import ScenePoints
from robokin_ros.ros.background import Background
from robokin_ros.ros.conversions import nanoseconds_of, read_pose
from robokin_ros.ros.frames import TfListener
from robokin_ros.ros.joint_states import MeasuringNode
from robokin_ros.ros.markers import MarkerPublisher, obstacle_markers
from robokin_ros.ros.waiting import Turns

_SIZES = {
    "box": (3,),
    "sphere": (1,),
    "cylinder": (2,),
    "mesh": (0, 1, 3),
    "floor": (0, 1),
    "points": (0, 1),
}
_UNCHECKED = "collisions not checked"  # the key in the diagnostics
_GROUND = "ground_plane"  # the obstacle that the parameter 'ground_height' adds
_HELD_TOLERANCE = 1e-3  # rad or m: a gripper that moves less keeps its shapes where they are


class Obstacles:
    """Each change makes a new scene, so that a plan on another thread never sees one change.

    `on_change` is called after each, to check the running motion.

    Attributes:
        history: the joints' past, which the node must feed.
        on_camera_removed: called when a user has removed the camera's cloud.
    """

    def __init__(
        self,
        node: MeasuringNode,
        tf: TfListener,
        markers: MarkerPublisher,
        details: dict[str, str],
        on_change: Callable[[], None],
    ) -> None:
        from robokin_msgs.srv import AddObstacle, AttachObstacle, RemoveObstacle

        self._node, self._tf, self._markers = node, tf, markers
        self._details, self._on_change = details, on_change
        self._enabled = node.flag_parameter(
            "check_collisions", True, "Whether the arm's links and obstacles are checked."
        )
        self._file = node.text_parameter("scene", "", "The path of a scene file. Empty: none.")
        self._srdf = node.text_parameter("srdf", "", "The path of an SRDF. Empty: none.") or None
        self._margin = node.number_parameter(
            "collision_margin", DEFAULT_MARGIN, "How far apart bodies stay (m).", 0, LARGEST_MARGIN
        )
        self._ground = node.optional_number_parameter(
            "ground_height", "The height of a level ground above the base (m). Unset: none."
        )
        self._package_dirs, self._urdf = node.mesh_parameters()
        if self._file and not self._enabled:
            raise InputError("A 'scene' is given, but 'check_collisions' is false.")
        self._scene: Scene | None = None
        self._worker, self._turns = Background(node), Turns(node)
        self._clouds, self.history = ScenePoints(node), JointHistory()
        self.on_camera_removed: Callable[[], None] = lambda: None
        node.serve(AddObstacle, "robokin/add_obstacle", self._add)
        node.serve(RemoveObstacle, "robokin/remove_obstacle", self._remove)
        node.serve(AttachObstacle, "robokin/attach_obstacle", self._attach)

    @property
    def scene(self) -> Scene | None:
        return self._scene

    def load(self, arm: Arm) -> None:
        """For a new model, which keeps the obstacles. Raises if they cannot be checked with it."""
        old, scene = self._scene, None
        options: dict[str, Any] = {"margin": self._margin, "urdf_path": self._urdf}
        unchecked = ["Nothing is checked: the parameter 'check_collisions' is false."]
        if self._file and old is None:
            scene = load_scene(self._file, arm, self._package_dirs, self._srdf, **options)
            unchecked = scene.unchecked
        elif self._enabled:
            options["margin"] = old.margin if old else self._margin
            scene, unchecked = scene_as_far_as_possible(
                arm, self._package_dirs, self._srdf, **options
            )
            if scene and old and old.obstacles.keys() - {_GROUND}:
                inherit_obstacles(scene, old)
        if scene is not None:
            # Unlike other obstacles, the ground is kept from as much of the arm as has shapes.
            if self._ground is not None and _GROUND not in (*scene.obstacles, *arm.link_names):
                scene.add_floor(_GROUND, self._ground)
            checker_of(scene)
        if old is None or old.arm.joint_names != arm.joint_names:
            self.history.clear()
        self._take(scene)
        for sentence in unchecked if self._enabled else ():
            self._node.get_logger().warning(f"Collisions: {sentence}")
        self._details[_UNCHECKED] = " ".join(unchecked)

    def follow_gripper(self) -> None:
        """Put the shapes that other joints carry where those were last measured."""
        if self._scene is not None and (measured := self._moved_gripper(self._scene)):
            self._scene = self._scene.with_held(measured)

    async def viewpoint(self, header: Any) -> Viewpoint:
        """For a cloud with this header, once its transform and its joint state have come."""
        self.complete_scene()
        stamp = nanoseconds_of(header.stamp)

        def find(frames: Frames) -> Viewpoint:
            robot, now = self._node.robot(), self._node.seconds()
            q = robot.positions(now)
            frame = frames.find(robot, header.frame_id, stamp)
            try:
                q = self.history.at(robot, stamp) if stamp else q
            except Refusal as refusal:
                if self.history.may_come(stamp):
                    raise frames.unless_it_comes(refusal) from None
                raise
            return Viewpoint(robot.base_T_link(frame.link, q, now) @ frame.link_T_frame, q)

        return await self._tf.when_known(find)

    async def change(
        self, edit: Callable[[Scene], object], worker: Background | None = None
    ) -> None:
        """Edits a copy on another thread, since a stop must be heard while a mesh is read.

        If another change came first, it is done again while the others wait. So a camera starves
        no service, and as meshes are read only once, a slow one does not blind the camera.
        """

        def edited(scene: Scene, gripper: dict[str, float]) -> Scene:
            # A camera sees the fingers where they are, also while the arm moves.
            scene = scene.with_held(gripper) if gripper else scene.copy()
            edit(scene)
            checker_of(scene)
            return scene

        async def attempt() -> tuple[Scene, Scene]:
            before = self.complete_scene()
            job = partial(edited, before, self._moved_gripper(before))
            return before, await (worker or self._worker).run(job)

        before, after = await attempt()
        async with self._turns:
            while self._scene is not before:
                before, after = await attempt()
            self._take(after, redraw=worker is None)
        self._on_change()

    def _moved_gripper(self, scene: Scene) -> dict[str, float]:
        """The measured joints off the chain, if the scene has any of them elsewhere."""
        if not (held := scene.arm.held):
            return {}
        robot, now = self._node.robot(), self._node.seconds()
        names = list(robot.joints.fresh(list(held), now))
        measured = dict(zip(names, robot.joints.positions(names, now).tolist(), strict=True))
        moved = any(abs(value - held[name]) > _HELD_TOLERANCE for name, value in measured.items())
        return measured if moved else {}

    def _take(self, scene: Scene | None, redraw: bool = True) -> None:
        self._scene = scene
        if scene is not None:
            self._details["obstacles"] = str(len(scene.obstacles))
            self._clouds.show(scene)
            if redraw and (scene.obstacles or self._markers.has_shown("obstacles")):
                self._markers.show("obstacles", partial(obstacle_markers, scene))

    def complete_scene(self) -> Scene:
        """Raises unless all of the arm can be checked."""
        self._node.robot()
        if self._scene is None:
            raise ModelError(f"There can be no obstacles. {self._details[_UNCHECKED]}")
        self._scene.require_complete()
        return self._scene

    async def _add(self, request: Any, reply: Any) -> None:
        node, shape, size = self._node, request.shape, list(request.size)
        self.complete_scene()
        require_choice("shape", shape, _SIZES)
        if len(size) not in _SIZES[shape]:
            counts = " or ".join(map(str, _SIZES[shape]))
            raise InputError(f"The size of a {shape} is {counts} numbers, not {len(size)}.")
        if shape == "points":
            return await self._add_points(request, reply)
        if len(request.points):
            raise InputError(f"'points' does not apply to a {shape}.")
        robot, header = node.robot(), request.header
        stamp = nanoseconds_of(header.stamp)
        frame = await self._tf.when_known(lambda frames: frames.find(robot, header.frame_id, stamp))
        where = np.eye(4) if shape == "floor" else read_pose(request.pose, "the obstacle's pose")
        needs_joints = request.attached or robot.arm.moves_link(frame.link)
        q = robot.positions(node.seconds()) if needs_joints else robot.arm.limits.home
        where = robot.base_T_link(frame.link, q, node.seconds()) @ frame.link_T_frame @ where
        arguments = {
            "box": (size, where),
            "mesh": (request.mesh, where, size or 1.0),
            "floor": size,
        }.get(shape, (*size, where))

        def add(scene: Scene) -> None:
            getattr(scene, f"add_{shape}")(request.name, *arguments)
            if request.attached:
                _attach(scene, request.name, q)
            _allow(scene, request)

        await self.change(add)
        reply.message = f"The {shape} '{request.name}' is in the scene."

    async def _add_points(self, request: Any, reply: Any) -> None:
        if request.attached:
            raise InputError("Points cannot be attached.")
        if len(request.points) % 3:
            raise InputError(f"{len(request.points)} numbers do not make whole points of three.")
        points = np.asarray(request.points).reshape(-1, 3)
        frame_T_points = read_pose(request.pose, "the obstacle's pose")
        base_T_frame, q = await self.viewpoint(request.header)
        viewpoint = Viewpoint(base_T_frame @ frame_T_points, q)

        def add(scene: Scene) -> None:
            viewpoint.add(scene, request.name, points, (*request.size, DEFAULT_RADIUS)[0])
            if normal_name(request.name) in scene.obstacles:
                _allow(scene, request)
                reply.message = f"The points '{request.name}' are in the scene."
            else:
                reply.message = f"No point of '{request.name}' is left, so it is not in the scene."

        await self.change(add)

    async def _remove(self, request: Any, reply: Any) -> None:
        if normal_name(request.name) == CAMERA:
            await self.change(remove_camera_cloud)
            self.on_camera_removed()
        else:
            await self.change(lambda scene: scene.remove(request.name))
        reply.message = f"'{request.name}' is removed."

    async def _attach(self, request: Any, reply: Any) -> None:
        self.complete_scene()
        if not self._node.is_at_rest():
            raise Refusal(Code.NOT_AT_REST, "The arm must be at rest to take or leave an obstacle.")
        q = self._node.robot().positions(self._node.seconds())

        def move(scene: Scene) -> None:
            # A client asks again if a reply is lost, so a repeat is no error.
            name = obstacle_named(request.name, scene.obstacles)
            if request.detach and scene.obstacles[name].attached:
                scene.detach(name, q)
            elif not request.detach and not scene.obstacles[name].attached:
                _attach(scene, name, q)
            _allow(scene, request)

        await self.change(move)
        reply.message = f"'{request.name}' is {'detached' if request.detach else 'attached'}."


def _attach(scene: Scene, name: str, q: Array) -> None:
    """The part's own points go at once, lest they block a move before the next cloud."""
    scene.attach(name, q)
    for cloud in cloud_names(scene):
        refilter(scene, cloud, q)


def _allow(scene: Scene, request: Any) -> None:
    for other in request.may_touch:
        scene.allow(request.name, other)
