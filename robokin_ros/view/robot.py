"""The robot in the scene. Its links are nested frames, so the browser composes their poses."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from transforms3d.axangles import axangle2mat
from viser import SceneApi

from robokin_ros.core.arrays import Array
from robokin_ros.core.errors import ModelError
from robokin_ros.core.model.description import Description, Joint
from robokin_ros.core.model.urdf.geometry import Shape, find_mesh, read_shapes
from robokin_ros.core.model.urdf.packages import Packages
from robokin_ros.core.spatial.poses import frame_with_z
from robokin_ros.view.shapes import GREY, add_mesh, add_solid, placement

_UNSEEN = 1e-5  # rad or m: a change of a joint that is not worth sending
_JOINT_COLOR = (0.0, 0.62, 0.65, 1.0)


class RobotDrawing:
    """Draws every link. One with no shape that can be drawn becomes a stick figure.

    Attributes:
        size: the length of the longest chain (m), which other drawings are scaled by.
        problems: a sentence for each shape that could not be drawn.
    """

    def __init__(
        self, scene: SceneApi, description: Description, package_dirs: Sequence[str] = ()
    ) -> None:
        self._scene, self.description = scene, description
        self._packages = Packages([description.path], package_dirs)
        self._values: dict[str, float] = {}
        # Scene names are paths, so they are made of numbers and never of the user's names.
        self._frames = {description.root: scene.add_frame("/robot", show_axes=False)}
        lengths = {description.root: 0.0}
        for number, joint in enumerate(description.joints.values()):
            self._frames[joint.child] = scene.add_frame(
                f"{self.node_of(joint.parent)}/{number}",
                show_axes=False,
                **placement(joint.parent_T_joint),
            )
            offset = float(np.linalg.norm(joint.parent_T_joint[:3, 3]))
            lengths[joint.child] = lengths[joint.parent] + offset
        self.size = max(*lengths.values(), 0.3)
        self._axes = [self._add_axes(link) for link in description.links]
        self.problems: list[str] = []
        self._add_shapes()

    def node_of(self, link: str) -> str:
        """The scene node whose children move with a link."""
        return str(self._frames[self.description.link_named(link)].name)

    def find_mesh(self, name: str) -> Any:
        return find_mesh(name, self._packages)

    def show_frames(self, visible: bool) -> None:
        for axes in self._axes:
            axes.visible = visible

    def move(self, positions: Mapping[str, float]) -> None:
        """Joints that are not named stay as they are."""
        for joint in self.description.joints.values():
            mimic = joint.mimic
            value = positions.get(mimic.leader if mimic else joint.name)
            if value is None or not joint.moves:
                continue
            value = mimic.multiplier * value + mimic.offset if mimic else value
            if abs(value - self._values.get(joint.name, 0.0)) > _UNSEEN:
                self._values[joint.name] = value
                frame, where = self._frames[joint.child], placement(_parent_T_child(joint, value))
                frame.position, frame.wxyz = where["position"], where["wxyz"]

    def remove(self) -> None:
        self._frames[self.description.root].remove()

    def _add_axes(self, link: str) -> Any:
        return self._scene.add_frame(
            f"{self.node_of(link)}/axes",
            axes_length=0.09 * self.size,
            axes_radius=0.002 * self.size,
            visible=False,
        )

    def _add_shapes(self) -> None:
        visuals, flaws = read_shapes(self.description, "visual")
        self.problems += [sentence for sentences in flaws.values() for sentence in sentences]
        drawn = {shape.link for n, shape in enumerate(visuals) if self._add(f"shape{n}", shape)}
        lost = ({shape.link for shape in visuals} | flaws.keys()) - drawn
        # A bare link among drawn ones is only a frame, such as tool0.
        for link in lost if drawn else self.description.links:
            self._add_sticks(link)

    def _add(self, name: str, shape: Shape) -> bool:
        name, size, where = f"{self.node_of(shape.link)}/{name}", shape.size, shape.link_T_shape
        try:
            if shape.kind == "mesh":
                add_mesh(self._scene, name, self.find_mesh(shape.mesh), size, where, shape.color)
            else:
                add_solid(self._scene, name, shape.kind, size, where, shape.color or GREY)
        except ModelError as error:
            self.problems.append(str(error))
            return False
        return True

    def _add_sticks(self, link: str) -> None:
        """A rod to each of the link's joints, and a hub on those that move."""
        width = 0.03 * self.size
        for number, joint in enumerate(self.description.joints_below[link]):
            name, end = f"{self.node_of(link)}/stick{number}", joint.parent_T_joint[:3, 3]
            if (length := float(np.linalg.norm(end))) > _UNSEEN:
                link_T_rod = frame_with_z(end / length)
                link_T_rod[:3, 3] = end / 2.0
                size = np.array([width, width, length])
                add_solid(self._scene, name, "cylinder", size, link_T_rod, GREY)
            if joint.moves:
                link_T_hub = joint.parent_T_joint @ frame_with_z(joint.axis)
                size = np.full(3, 1.6 * width)
                add_solid(self._scene, f"{name}hub", "cylinder", size, link_T_hub, _JOINT_COLOR)


def _parent_T_child(joint: Joint, value: float) -> Array:
    joint_T_child = np.eye(4)
    if joint.kind == "prismatic":
        joint_T_child[:3, 3] = value * joint.axis
    else:
        joint_T_child[:3, :3] = axangle2mat(joint.axis, value)
    return joint.parent_T_joint @ joint_T_child
