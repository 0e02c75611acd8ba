"""A description as ROS's own URDF parser needs it, which refuses much that robokin reads."""

from __future__ import annotations

import math
from xml.etree.ElementTree import Element, SubElement, tostring

from robokin_ros.core.model.description import Description, Joint
from robokin_ros.core.model.urdf.source import parse_xml

# URDF demands limits, and a simulator takes zero at its word. These never bind.
_NO_LIMIT = {"lower": -1e9, "upper": 1e9, "effort": 1e6, "velocity": 1e3}


def strict_urdf(description: Description) -> Element:
    """The <robot>, with the links, joints and mimics that robokin understood it to have."""
    robot = parse_xml(description.xml)
    robot.set("name", description.name or "robot")
    for element in (*robot.findall("link"), *robot.findall("joint")):
        element.set("name", element.attrib["name"].strip())
    for link in robot.findall("link"):
        if link.attrib["name"] not in description.links:
            robot.remove(link)
    if description.root not in (link.get("name") for link in robot.findall("link")):
        SubElement(robot, "link", name=description.root)
    for inertial in robot.findall("link/inertial"):
        _child(inertial, "mass").attrib.setdefault("value", "0")
        for moment in ("ixx", "ixy", "ixz", "iyy", "iyz", "izz"):
            _child(inertial, "inertia").attrib.setdefault(moment, "0")
    for element in robot.findall("joint"):
        _mend_joint(element, description)
    return robot


def urdf_text(robot: Element) -> str:
    return tostring(robot, encoding="unicode")


def remove_all(parent: Element, tag: str) -> None:
    for child in parent.findall(tag):
        parent.remove(child)


def _child(parent: Element, tag: str) -> Element:
    child = parent.find(tag)
    return SubElement(parent, tag) if child is None else child


def _mend_joint(element: Element, description: Description) -> None:
    for end in (*element.findall("parent"), *element.findall("child")):
        end.set("link", end.get("link", "").strip())
    joint = description.joints.get(element.attrib["name"])  # a planar one has three other names
    remove_all(element, "mimic")
    if joint is None or not joint.moves:
        element.set("type", "fixed")
        remove_all(element, "limit")
        return
    element.set("type", joint.kind)
    _mend_limit(element, joint)
    for safety in element.findall("safety_controller"):
        safety.attrib.setdefault("k_velocity", "0")
    if (rule := joint.mimic) and description.joints[rule.leader].moves:
        numbers = {"multiplier": str(rule.multiplier), "offset": str(rule.offset)}
        SubElement(element, "mimic", numbers, joint=rule.leader)


def _mend_limit(element: Element, joint: Joint) -> None:
    limit = _child(element, "limit")
    for name, stand_in in _NO_LIMIT.items():
        value = getattr(joint, name)
        if name in ("lower", "upper") and joint.kind == "continuous":
            limit.attrib.pop(name, None)
        elif value is None or math.isinf(value):
            limit.set(name, str(stand_in))
