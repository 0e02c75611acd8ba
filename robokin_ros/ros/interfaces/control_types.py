"""Declares the few types of `control_msgs` that robokin uses, for where that package is absent.

The names, types and order of the fields are the wire format, which differs between distributions.
They are text here, and not files, so that colcon never finds a second `control_msgs`.
"""

from __future__ import annotations

import os
from enum import Enum
from pathlib import Path
from xml.etree import ElementTree

PACKAGE = "control_msgs"
_DEPENDENCIES = ("action_msgs", "builtin_interfaces", "std_msgs", "trajectory_msgs")
_POINT = "trajectory_msgs/JointTrajectoryPoint"
_MULTI_DOF_POINT = "trajectory_msgs/MultiDOFJointTrajectoryPoint"
_COMPONENTS = ("X_AXIS", "Y_AXIS", "Z_AXIS", "TRANSLATION", "ROTATION")  # from 1 up
_ERROR_CODES = (  # from 0 down
    "SUCCESSFUL",
    "INVALID_GOAL",
    "INVALID_JOINTS",
    "OLD_HEADER_TIMESTAMP",
    "PATH_TOLERANCE_VIOLATED",
    "GOAL_TOLERANCE_VIOLATED",
)


class WireFormat(Enum):
    """Each is named after the first distribution that has it."""

    HUMBLE = "humble"
    JAZZY = "jazzy"
    KILTED = "kilted"


def wire_format_of(rclpy: Path) -> WireFormat:
    """The format that goes with the rclpy in this folder. The wheels set no ROS_DISTRO."""
    for prefix in rclpy.parents:
        if (manifest := prefix / "share/rclpy/package.xml").is_file():
            major = int(ElementTree.parse(manifest).findtext("version", "").partition(".")[0])
            if major <= 3:
                return WireFormat.HUMBLE
            return WireFormat.JAZZY if major <= 7 else WireFormat.KILTED
    named = {each.value: each for each in WireFormat}
    return named.get(os.environ.get("ROS_DISTRO", ""), WireFormat.KILTED)


def control_sources(wire: WireFormat) -> dict[str, str]:
    """The text of each file of an interface package, by its path."""
    tolerances = [f"float64 {name}" for name in ("position", "velocity", "acceleration")]
    components = [f"uint16 {name}={value}" for value, name in enumerate(_COMPONENTS, 1)]
    types = {
        "action/FollowJointTrajectory.action": _action(wire),
        "msg/JointComponentTolerance.msg": [
            *components,
            "string joint_name",
            "uint16 component",
            *tolerances,
        ],
        "msg/JointTolerance.msg": ["string name", *tolerances],
        "msg/JointTrajectoryControllerState.msg": _controller_state(wire),
    }
    files = {**types, "CMakeLists.txt": _cmake_lists(*types), "package.xml": _manifest()}
    return {path: "\n".join([*lines, ""]) for path, lines in files.items()}


def _action(wire: WireFormat) -> list[str]:
    goal = [
        "trajectory_msgs/JointTrajectory trajectory",
        "trajectory_msgs/MultiDOFJointTrajectory multi_dof_trajectory",
    ]
    for part in ("path", "goal"):
        goal.append(f"JointTolerance[] {part}_tolerance")
        goal.append(f"JointComponentTolerance[] component_{part}_tolerance")
    goal.append("builtin_interfaces/Duration goal_time_tolerance")
    codes = [f"int32 {name}={-number}" for number, name in enumerate(_ERROR_CODES)]
    result = [*codes, "int32 error_code", "string error_string"]
    feedback = _report(("desired", "actual", "error"), indexed=wire is WireFormat.KILTED)
    return [*goal, "---", *result, "---", *feedback]


def _controller_state(wire: WireFormat) -> list[str]:
    points = ("reference", "feedback", "error", "output")
    if wire is WireFormat.HUMBLE:
        return _report((*points, "desired", "actual"))
    return [*_report(points), "float64 speed_scaling_factor"]


def _report(points: tuple[str, ...], indexed: bool = False) -> list[str]:
    """A header, then the names and these points for plain joints, and again for multi-DOF ones."""
    lines = ["std_msgs/Header header"]
    for prefix, point_type in (("", _POINT), ("multi_dof_", _MULTI_DOF_POINT)):
        lines.append(f"string[] {prefix}joint_names")
        lines += [f"{point_type} {prefix}{name}" for name in points]
        if indexed:
            lines.append(f"int32 {prefix}index")
    return lines


def _cmake_lists(*types: str) -> list[str]:
    needed = ("ament_cmake", "rosidl_default_generators", *_DEPENDENCIES)
    return [
        "cmake_minimum_required(VERSION 3.16)",
        f"project({PACKAGE})",
        *(f"find_package({name} REQUIRED)" for name in needed),
        f"rosidl_generate_interfaces({PACKAGE}",
        *types,
        f"DEPENDENCIES {' '.join(_DEPENDENCIES)})",
        "ament_package()",
    ]


def _manifest() -> list[str]:
    return [
        '<package format="3">',
        f"<name>{PACKAGE}</name>",
        "<version>0.0.0</version>",
        "<description>The types of a trajectory controller that robokin uses.</description>",
        '<maintainer email="maintainers@robokin.invalid">robokin maintainers</maintainer>',
        "<license>Apache-2.0</license>",
        *(f"<depend>{name}</depend>" for name in _DEPENDENCIES),
        "<member_of_group>rosidl_interface_packages</member_of_group>",
        "</package>",
    ]
