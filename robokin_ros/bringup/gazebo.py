"""Any arm as a model that Gazebo can simulate and gz_ros2_control can drive."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple
from xml.etree.ElementTree import Element, SubElement

import numpy as np

from robokin_ros import Arm
from robokin_ros.bringup.hardware import controlled_urdf
from robokin_ros.bringup.strict_urdf import remove_all
from robokin_ros.core.arrays import Array
from robokin_ros.core.errors import ModelError
from robokin_ros.core.model.description import Description, Inertial
from robokin_ros.core.spatial.rotations import rpy_of

WORLD = "world"

_STAND_IN_MASS = 0.1  # kg: light enough for a hobby arm's motors
_STAND_IN_RADIUS = 0.05  # m, of gyration
# Another controller manager, or a plugin of Gazebo Classic. Today's say gz-sim or ignition-gazebo.
_FOREIGN_PLUGIN = re.compile(r"ros2?_control|(?<!ignition-)gazebo[^/]*$")


class Plugins(NamedTuple):
    """gz_ros2_control's names: its package, its hardware plugin and its Gazebo system."""

    package: str
    hardware: str
    system: str


def plugins(distro: str) -> Plugins:
    if distro == "humble":
        return Plugins(
            "ign_ros2_control",
            "ign_ros2_control/IgnitionSystem",
            "ign_ros2_control::IgnitionROS2ControlPlugin",
        )
    return Plugins(
        "gz_ros2_control",
        "gz_ros2_control/GazeboSimSystem",
        "gz_ros2_control::GazeboSimROS2ControlPlugin",
    )


def gazebo_urdf(
    arm: Arm,
    parameter_file: str,
    find_mesh: Callable[[str], Path | None],
    start: Sequence[float] | None = None,
    namespace: str = "/",
    distro: str = "",
    world_T_root: Array | None = None,
) -> tuple[Element, list[str]]:
    """The robot, and a sentence for each thing that had to be made up or left out.

    `world_T_root` places any root but one that is itself called `world`.
    """
    names = plugins(distro)
    robot = controlled_urdf(arm, names.hardware, {}, start, distro, ("velocity", "effort"))
    _anchor(robot, arm.description, np.eye(4) if world_T_root is None else world_T_root)
    notes = [*_mend_inertials(robot, arm.description), *_locate_meshes(robot, find_mesh)]
    _remove_foreign_plugins(robot)
    system = SubElement(
        SubElement(robot, "gazebo"), "plugin", filename=f"{names.package}-system", name=names.system
    )
    SubElement(system, "parameters").text = parameter_file
    if namespace != "/":
        SubElement(SubElement(system, "ros"), "namespace").text = namespace
    return robot, notes


def origin_attributes(transform: Array) -> dict[str, str]:
    """A 4x4 pose as the `xyz` and `rpy` of an <origin>."""
    values = {"xyz": transform[:3, 3], "rpy": rpy_of(transform[:3, :3])}
    return {key: " ".join(map(str, numbers.tolist())) for key, numbers in values.items()}


def _remove_foreign_plugins(robot: Element) -> None:
    for parent in [*robot.findall("gazebo"), *robot.findall("gazebo//*[plugin]")]:
        for plugin in parent.findall("plugin"):
            if _FOREIGN_PLUGIN.search(plugin.get("filename", "")):
                parent.remove(plugin)


def _anchor(robot: Element, description: Description, world_T_root: Array) -> None:
    """Gazebo fixes a model in place by a root link of this one name. Any other falls over."""
    if description.root == WORLD:
        return
    if WORLD in description.links:
        raise ModelError(
            f"Gazebo keeps the name '{WORLD}' for the root, which here is '{description.root}': "
            "rename that link."
        )
    name = "world_anchor"
    while name in description.joints or name in description.links:
        name += "_"
    SubElement(robot, "link", name=WORLD)
    joint = SubElement(robot, "joint", name=name, type="fixed")
    SubElement(joint, "origin", origin_attributes(world_T_root))
    SubElement(joint, "parent", link=WORLD)
    SubElement(joint, "child", link=description.root)


def _mend_inertials(robot: Element, description: Description) -> list[str]:
    """Gazebo drops a body without mass, and all beyond it, and refuses an impossible inertia."""
    elements = {link.attrib["name"]: link for link in robot.findall("link")}
    moving = {
        child.attrib["link"]
        for joint in robot.findall("joint")
        for child in joint.findall("child")
        if joint.get("type") != "fixed"
    }

    def body_of(link: str) -> str:
        """Links that are fixed to each other become one body, named after the first."""
        while link not in moving and (joint := description.joint_above.get(link)):
            if joint.parent == WORLD:
                break
            link = joint.parent
        return link

    weighed, mended = {WORLD}, []
    for name, link in description.links.items():
        if name not in elements or name == WORLD:
            continue
        remove_all(elements[name], "inertial")
        if (inertial := link.inertial) and inertial.mass > 0.0:
            weighed.add(body_of(name))
            if not _is_possible(inertial):
                inertial = _ball(inertial.mass, inertial.center.tolist())
                mended.append(name)
            _add_inertial(elements[name], inertial)
    weightless = [n for n in elements if n not in weighed and body_of(n) == n]
    for name in weightless:
        _add_inertial(elements[name], _ball(_STAND_IN_MASS, [0.0, 0.0, 0.0]))
    reasons = {
        f"have no mass, and get {_STAND_IN_MASS:g} kg": weightless,
        "have an impossible inertia, and get that of a ball": mended,
    }
    return [
        f"In Gazebo, torques are not the real arm's. These links {reason}: {', '.join(links)}."
        for reason, links in reasons.items()
        if links
    ]


def _is_possible(inertial: Inertial) -> bool:
    least, middle, most = np.linalg.eigvalsh(inertial.inertia)
    return bool(least > 0.0 and least + middle >= most * (1.0 - 1e-12))


def _ball(mass: float, center: list[float]) -> Inertial:
    return Inertial(mass, np.array(center), mass * _STAND_IN_RADIUS**2 * np.eye(3))


def _add_inertial(link: Element, inertial: Inertial) -> None:
    element = SubElement(link, "inertial")
    SubElement(element, "origin", xyz=" ".join(map(str, inertial.center.tolist())), rpy="0 0 0")
    SubElement(element, "mass", value=str(inertial.mass))
    moments = {
        f"i{'xyz'[row]}{'xyz'[column]}": str(float(inertial.inertia[row, column]))
        for row in range(3)
        for column in range(row, 3)
    }
    SubElement(element, "inertia", moments)


def _locate_meshes(robot: Element, find_mesh: Callable[[str], Path | None]) -> list[str]:
    """Gazebo knows nothing of ROS packages, so it gets each mesh's own path."""
    missing = []
    for link in robot.findall("link"):
        for shape in (*link.findall("visual"), *link.findall("collision")):
            mesh = shape.find("geometry/mesh")
            if mesh is None or (name := mesh.get("filename", "")).startswith("model://"):
                continue
            if path := find_mesh(name):
                mesh.set("filename", f"file://{path}")
            else:
                link.remove(shape)
                missing.append(name)
    if not missing:
        return []
    return [f"Meshes that cannot be found are left out: {len(set(missing))}, such as {missing[0]}"]
