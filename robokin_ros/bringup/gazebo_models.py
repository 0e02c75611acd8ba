"""The files that Gazebo spawns: the robot, as its physics needs it, and the scene's obstacles."""

from __future__ import annotations

import copy
from collections.abc import Iterable
from xml.etree.ElementTree import Element, SubElement

from robokin_ros import Scene
from robokin_ros.bringup.gazebo import WORLD, origin_attributes
from robokin_ros.bringup.placement import Placement, root_T_base
from robokin_ros.bringup.strict_urdf import remove_all
from robokin_ros.core.collision.scene import Obstacle
from robokin_ros.core.spatial.poses import pose

# rad or m. In DART, a joint that is driven by velocity never leaves a limit that it has touched.
LIMIT_SLACK = 0.01

_FLOOR = (20.0, 20.0, 0.1)  # m: the slab that stands for a scene's floor
_SAME_LEVEL = 1e-6  # m
_MESH_SUFFIXES = (".stl", ".obj", ".dae", ".glb", ".gltf")
_COLOR = "0.85 0.55 0.2 1"


def robot_model(robot: Element, scene: Scene | None = None) -> Element:
    """A copy of `gazebo_urdf`'s robot for Gazebo alone, so that TF keeps the names and mimics."""
    model = copy.deepcopy(robot)
    for joint in model.findall("joint"):
        remove_all(joint, "mimic")  # DART has none, and gz_ros2_control drives these joints
        remove_all(joint, "safety_controller")
        for limit in joint.findall("limit[@lower][@upper]"):
            limit.set("lower", str(float(limit.attrib["lower"]) - LIMIT_SLACK))
            limit.set("upper", str(float(limit.attrib["upper"]) + LIMIT_SLACK))
    if scene is not None:
        tip = next(link for link in model.findall("link") if link.get("name") == scene.arm.tip)
        for obstacle in scene.obstacles.values():
            if obstacle.attached and _is_spawned(obstacle):
                visual = SubElement(tip, "visual")
                SubElement(visual, "origin", origin_attributes(obstacle.pose))
                kind, sizes = _geometry(obstacle, "filename")
                SubElement(SubElement(visual, "geometry"), kind, sizes)
    _separate_names(model)
    return model


def obstacle_model(scene: Scene, placement: Placement) -> tuple[Element | None, list[str]]:
    """An SDF model in the world's frame, or None for no obstacles; and what is left out."""
    arm, obstacles = scene.arm, scene.obstacles
    world_T_base = placement.world_T_root @ root_T_base(arm)
    # Gazebo would stop the arm at these, where the planner lets it in.
    touched = {
        name
        for pair, reason in scene.ignored.items()
        if reason == "allowed" and any(n in arm.link_names and arm.moves_link(n) for n in pair)
        for name in pair
    }
    sdf = Element("sdf", version="1.8")
    model = SubElement(sdf, "model", name="robokin_scene")
    SubElement(model, "static").text = "true"
    link = SubElement(model, "link", name="obstacles")
    for index, (name, obstacle) in enumerate(obstacles.items()):
        if obstacle.attached or not _is_spawned(obstacle):
            continue
        world_T_shape = world_T_base @ obstacle.pose
        if obstacle.kind == "floor":
            height, ground = world_T_shape[2, 3] - world_T_base[2, 3], placement.ground_height
            if ground is not None and height < ground + _SAME_LEVEL:
                continue
            world_T_shape = world_T_shape @ pose((0.0, 0.0, -_FLOOR[2] / 2.0))
        for role in ("visual",) if name in touched else ("visual", "collision"):
            # The number keeps the names apart, and clear of those that SDF reserves.
            shape = SubElement(link, role, name=f"{role} {index} {name.replace(':', '_')}")
            SubElement(shape, "pose").text = " ".join(origin_attributes(world_T_shape).values())
            kind, sizes = _geometry(obstacle, "uri")
            _add_texts(SubElement(SubElement(shape, "geometry"), kind), sizes)
            if role == "visual":
                _add_texts(SubElement(shape, "material"), {"ambient": _COLOR, "diffuse": _COLOR})
    unread = ", ".join(name for name, obstacle in obstacles.items() if not _is_readable(obstacle))
    notes = [f"Gazebo cannot read the meshes of these obstacles, and lacks them: {unread}."]
    return sdf if len(link) else None, notes if unread else []


def _separate_names(model: Element) -> None:
    """SDF has one namespace for links and joints. A moving joint keeps its name, for control."""
    links = {link.attrib["name"]: link for link in model.findall("link")}
    joints = {joint.attrib["name"]: joint for joint in model.findall("joint")}
    taken = {*links, *joints}
    for name in sorted(links.keys() & joints.keys()):
        of_joint = name == WORLD
        new = f"{name}_{'joint' if of_joint else 'link'}"
        while new in taken:
            new += "_"
        taken.add(new)
        (joints if of_joint else links)[name].set("name", new)
        if not of_joint:
            mentions = {"joint/parent": "link", "joint/child": "link", "gazebo": "reference"}
            for path, attribute in mentions.items():
                for element in model.findall(path):
                    if element.get(attribute) == name:
                        element.set(attribute, new)


def _is_spawned(obstacle: Obstacle) -> bool:
    """A cloud is what a camera saw of other bodies, and no body of its own."""
    return obstacle.kind != "points" and _is_readable(obstacle)


def _is_readable(obstacle: Obstacle) -> bool:
    return obstacle.mesh is None or obstacle.mesh.suffix.lower() in _MESH_SUFFIXES


def _geometry(obstacle: Obstacle, file_key: str) -> tuple[str, dict[str, str]]:
    """The shape's tag and values, which URDF and SDF name alike, but for a mesh's file."""
    size = obstacle.size.tolist()
    if obstacle.mesh is not None:
        return "mesh", {file_key: f"file://{obstacle.mesh.absolute()}", "scale": _words(size)}
    if obstacle.kind == "sphere":
        return "sphere", {"radius": str(size[0] / 2.0)}
    if obstacle.kind == "cylinder":
        return "cylinder", {"radius": str(size[0] / 2.0), "length": str(size[2])}
    return "box", {"size": _words(_FLOOR if obstacle.kind == "floor" else size)}


def _words(numbers: Iterable[float]) -> str:
    return " ".join(map(str, numbers))


def _add_texts(parent: Element, texts: dict[str, str]) -> None:
    for tag, text in texts.items():
        SubElement(parent, tag).text = text
