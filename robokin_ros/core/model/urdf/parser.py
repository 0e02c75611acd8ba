"""The URDF parser: a robot's links and joints, as a `Description`."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace
from types import MappingProxyType
from typing import Any
from xml.etree.ElementTree import Element

import numpy as np
from urdf_parser_py import urdf

from robokin_ros.core.arrays import Array, frozen
from robokin_ros.core.errors import InputError, ModelError, valid_names
from robokin_ros.core.files import PathLike
from robokin_ros.core.model.description import Description, Inertial, Joint, Link, Mimic
from robokin_ros.core.model.urdf.lint import typos
from robokin_ros.core.model.urdf.packages import Folders, folder_list
from robokin_ros.core.model.urdf.sanitize import clean_joint, clean_link, label, numbers
from robokin_ros.core.model.urdf.source import read_robot
from robokin_ros.core.model.urdf.tree import build_tree
from robokin_ros.core.model.urdf.xacro_expansion import argument_texts
from robokin_ros.core.spatial.poses import frame_with_z, pose

MAX_LINKS = 5000

_KINDS = ("revolute", "continuous", "prismatic", "fixed", "planar", "floating")
# Exporters write "no limit" as the largest number that they know.
_UNLIMITED = 1e9


def read_urdf(
    source: PathLike | bytes,
    xacro_args: Mapping[str, Any] | None = None,
    xacro: bool = True,
    package_dirs: Folders = (),
) -> Description:
    """The robot in a URDF or xacro file or text."""
    arguments, folders = argument_texts(xacro_args), tuple(folder_list(package_dirs))
    robot, xml, path, *_ = read_robot(source, arguments, folders, xacro)
    links = [_link(element) for element in _named(robot, "link")]
    joints, joint_elements = [], _named(robot, "joint")
    notes = list(typos(robot))
    for element in joint_elements:
        joint = _joint(element, notes)
        if joint.kind == "planar":
            joints += _planar_as_three(joint)
            links += [Link(part.child) for part in joints[-3:-1]]
        else:
            joints.append(joint)
    tree = build_tree(robot.get("name", "robot"), links, joints, xml, notes)
    return replace(tree, path=path, xacro_args=MappingProxyType(arguments), package_dirs=folders)


def _named(robot: Element, tag: str) -> list[Element]:
    elements = robot.findall(tag)
    if len(elements) > MAX_LINKS:
        raise ModelError(f"The description has {len(elements)} {tag}s: the most is {MAX_LINKS}.")
    for number, element in enumerate(elements, 1):
        element.set("name", element.get("name", "").strip())
        if not element.get("name"):
            raise ModelError(f"<{tag}> number {number} has no name.")
    return elements


def _link(element: Element) -> Link:
    parsed = urdf.Link.from_xml_string(clean_link(element))
    if parsed.inertial is None:
        return Link(parsed.name)
    if parsed.inertial.mass < 0.0:
        raise ModelError(f"The {label(element)} has a negative mass, {parsed.inertial.mass:g} kg.")
    link_T_mass = origin_of(element, element.find("inertial/origin"))
    rotation = link_T_mass[:3, :3]
    inertia = rotation @ np.array(parsed.inertial.inertia.to_matrix()) @ rotation.T
    inertial = Inertial(parsed.inertial.mass, frozen(link_T_mass[:3, 3]), frozen(inertia))
    return Link(parsed.name, inertial)


def origin_of(owner: Element, raw: Element | None) -> Array:
    """The pose in an <origin> of the link or joint `owner`: the identity where there is none."""
    xyz = numbers(owner, raw, "xyz", "0 0 0")
    if raw is None or "quat_xyzw" not in raw.attrib:
        return pose(xyz, rpy=numbers(owner, raw, "rpy", "0 0 0"))
    if "rpy" in raw.attrib:
        raise ModelError(f"The origin of {label(owner)} has both rpy and quat_xyzw.")
    quaternion = np.array(numbers(owner, raw, "quat_xyzw", "0 0 0 1"))
    try:
        return pose(xyz, quaternion=quaternion / (np.linalg.norm(quaternion) or 1.0))
    except InputError:
        raise ModelError(f"The origin of {label(owner)} has a zero quat_xyzw.") from None


def _joint(element: Element, notes: list[str]) -> Joint:
    kind = element.get("type", "").strip().lower()
    if kind not in _KINDS:
        raise ModelError(
            f"The {label(element)} has type '{kind:.60}': {valid_names(kind, _KINDS)}."
        )
    parsed = urdf.Joint.from_xml_string(clean_joint(element, kind))
    origin = frozen(origin_of(element, element.find("origin")))
    joint = Joint(parsed.name, kind, parsed.parent, parsed.child, origin, frozen((0.0, 0.0, 1.0)))
    if kind in ("fixed", "floating"):
        return replace(joint, kind="fixed", floating=kind == "floating")
    if kind != "planar" or element.find("axis") is not None:
        length = math.hypot(*parsed.axis)
        if length < 1e-9:
            raise ModelError(f"The {kind} {label(element)} has a zero axis.")
        joint = replace(joint, axis=frozen(np.array(parsed.axis) / length))
    if kind in ("revolute", "prismatic"):
        joint = _with_range(joint, element, parsed.limit, notes)
    acceleration, deceleration, jerk = (
        numbers(element, element.find("limit"), name, "0")[0]
        for name in ("acceleration", "deceleration", "jerk")
    )
    mimic = parsed.mimic
    return replace(
        joint,
        velocity=_known(parsed.limit.velocity),
        effort=_known(parsed.limit.effort),
        acceleration=_known(acceleration, abs(deceleration)),
        jerk=_known(jerk),
        damping=max(parsed.dynamics.damping, 0.0),
        friction=max(parsed.dynamics.friction, 0.0),
        mimic=mimic and Mimic(mimic.joint, mimic.multiplier, mimic.offset),
    )


def _with_range(joint: Joint, element: Element, limit: Any, notes: list[str]) -> Joint:
    if element.find("limit") is None:
        notes.append(f"The {joint.kind} {label(element)} has no <limit>, so its range is endless.")
        return joint
    lower, upper = float(limit.lower), float(limit.upper)
    if lower > upper or lower >= _UNLIMITED or upper <= -_UNLIMITED:
        raise ModelError(
            f"The {label(element)} has its lower limit, {lower:g}, above its upper, {upper:g}."
        )
    soft = element.find("safety_controller")
    soft_lower = max(lower, numbers(element, soft, "soft_lower_limit", f"{-_UNLIMITED}")[0])
    soft_upper = min(upper, numbers(element, soft, "soft_upper_limit", f"{_UNLIMITED}")[0])
    if soft_lower >= soft_upper:  # left at zero by an exporter
        soft_lower, soft_upper = lower, upper
    return replace(
        joint,
        lower=soft_lower if soft_lower > -_UNLIMITED else -math.inf,
        upper=soft_upper if soft_upper < _UNLIMITED else math.inf,
        soft_limits=(soft_lower > max(lower, -_UNLIMITED), soft_upper < min(upper, _UNLIMITED)),
    )


def _known(*limits: float) -> float | None:
    """The lowest real limit. Vendors write zero, or -1, for one that they do not publish."""
    return min((limit for limit in limits if 0.0 < limit < math.inf), default=None)


def _planar_as_three(joint: Joint) -> list[Joint]:
    """Two prismatic joints and a continuous one, named as MoveIt names their variables."""
    plane = frame_with_z(joint.axis)
    x, y, theta = (f"{joint.name}/{variable}" for variable in ("x", "y", "theta"))
    prismatic = replace(joint, kind="prismatic", mimic=None)
    onward = replace(prismatic, parent_T_joint=frozen(np.eye(4)))
    return [
        replace(prismatic, name=x, child=x, axis=frozen(plane[:3, 0])),
        replace(onward, name=y, parent=x, child=y, axis=frozen(plane[:3, 1])),
        replace(onward, name=theta, parent=y, kind="continuous"),
    ]
