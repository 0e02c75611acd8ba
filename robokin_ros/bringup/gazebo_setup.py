"""All that gazebo.launch.py makes of its arguments, before anything starts. Needs no ROS."""

from __future__ import annotations

import math
import os
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

from robokin_ros import Arm, Scene, load_scene
from robokin_ros.bringup.arguments import Setup
from robokin_ros.bringup.gazebo import WORLD, gazebo_urdf
from robokin_ros.bringup.gazebo_models import obstacle_model, robot_model
from robokin_ros.bringup.placement import place
from robokin_ros.bringup.strict_urdf import urdf_text
from robokin_ros.core.collision.scene import DEFAULT_MARGIN, scene_as_far_as_possible
from robokin_ros.core.errors import InputError, ModelError
from robokin_ros.core.model.urdf.geometry import find_mesh
from robokin_ros.core.model.urdf.packages import Packages
from robokin_ros.core.spatial.rotations import rpy_of
from robokin_ros.shipped import shipped_path

GAZEBO_ARGUMENTS = {
    "world": "An SDF world. Empty: a ground and a light.",
    "base_pose": "Where the URDF's root is in the world, as 'x,y,z,yaw'. Empty: on the ground.",
    "ground": "The height of the world's ground, which moves avoid, or 'none'. Empty: 0.",
}

_FURTHEST = 1e3  # m


class Model(NamedTuple):
    """A URDF or SDF to spawn. `pose` is its x, y, z (m) and yaw (rad) in the world."""

    name: str
    file_name: str
    text: str
    pose: tuple[float, ...] = (0.0, 0.0, 0.0, 0.0)


class GazeboSetup:
    """Attributes:
    robot_description: for robot_state_publisher and gz_ros2_control.
    parameters: what robokin's nodes must know of the world.
    notes: a sentence for each thing that was chosen, made up or left out.
    """

    def __init__(
        self,
        setup: Setup,
        arm: Arm,
        given: Mapping[str, str],
        parameter_file: str,
        distro: str = "",
    ) -> None:
        self._urdf = setup.urdf
        self._package_dirs = list(filter(None, setup.text("package_dirs").split(os.pathsep)))
        self._packages = Packages([self._urdf], self._package_dirs)
        self.world = given["world"] or str(shipped_path("config/ground.sdf"))
        scene = self._scene(setup, arm)
        base_pose = _numbers("base_pose", given["base_pose"]) or None
        self.placement = place(
            arm, scene, base_pose, setup.initial_positions(), _ground(given["ground"])
        )
        world_T_root, start, ground_height, placement_notes = self.placement
        self.parameters = {} if ground_height is None else {"ground_height": ground_height}

        robot, notes = gazebo_urdf(
            arm, parameter_file, self._mesh_file, start, setup.namespace, distro, world_T_root
        )
        self.robot_description, self.notes = urdf_text(robot), [*notes, *placement_notes]
        model = Model("robokin_arm", "arm.urdf", urdf_text(robot_model(robot, scene)))
        if arm.description.root == WORLD:  # it has no anchor to hold the pose
            yaw = float(rpy_of(world_T_root[:3, :3])[2])
            model = model._replace(pose=(*world_T_root[:3, 3].tolist(), yaw))
        self.models = [model]
        if scene is None:
            self.notes.append("Without coal, the arm may start in the ground, or be sent into it.")
            return
        obstacles, notes = obstacle_model(scene, self.placement)
        self.notes += notes
        if obstacles is not None:
            self.models.append(Model("robokin_scene", "scene.sdf", urdf_text(obstacles)))

    def _scene(self, setup: Setup, arm: Arm) -> Scene | None:
        """The scene as the motion node will read it."""
        arguments = arm, self._package_dirs, setup.text("srdf") or None
        margin = setup.number("collision_margin", DEFAULT_MARGIN)
        if file := setup.text("scene"):
            return load_scene(file, *arguments, margin=margin, urdf_path=self._urdf)
        return scene_as_far_as_possible(*arguments, margin=margin, urdf_path=self._urdf)[0]

    def _mesh_file(self, name: str) -> Path | None:
        try:
            return find_mesh(name, self._packages).absolute()
        except ModelError:
            return None


def _ground(given: str) -> float | None:
    if given.strip().lower() == "none":
        return None
    heights = _numbers("ground", given)
    if len(heights) > 1:
        raise InputError(f"The argument 'ground' is one height or 'none', not '{given}'.")
    return heights[0] if heights else 0.0


def _numbers(name: str, given: str) -> list[float]:
    try:
        numbers = [float(word) for word in given.strip("[] ").replace(",", " ").split()]
    except ValueError:
        numbers = [math.nan]
    if not all(abs(number) <= _FURTHEST for number in numbers):
        raise InputError(
            f"The argument '{name}' takes numbers of at most {_FURTHEST:g}, not '{given}'."
        )
    return numbers
