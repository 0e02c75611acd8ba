"""Any arm as ros2_control's simulated hardware: its URDF block, and its controllers' parameters."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any
from xml.etree.ElementTree import Element, SubElement

from robokin_ros import Arm
from robokin_ros.bringup.strict_urdf import remove_all, strict_urdf
from robokin_ros.core.errors import InputError, ModelError

BROADCASTER = "joint_state_broadcaster"
UPDATE_RATE = 500  # Hz


def mock_urdf(arm: Arm, start: Sequence[float] | None = None, distro: str = "") -> Element:
    """The robot on hardware that does exactly what it is told."""
    settings = {"calculate_dynamics": "true"}  # or its velocities would always be zero
    return controlled_urdf(arm, "mock_components/GenericSystem", settings, start, distro)


def controlled_urdf(
    arm: Arm,
    plugin: str,
    settings: Mapping[str, str],
    start: Sequence[float] | None,
    distro: str,
    states: Sequence[str] = ("velocity",),
) -> Element:
    """The robot with every moving joint on `plugin`, and on no other hardware.

    Args:
        start: the positions of the arm's joints. By default the file's own initial values.
        states: what each joint reports besides its position.
    """
    robot = strict_urdf(arm.description)
    joints = [joint for joint in robot.findall("joint") if joint.get("type") != "fixed"]
    names = [joint.attrib["name"] for joint in joints]
    for name in arm.joint_names:
        if name not in names:
            raise ModelError(
                f"ros2_control cannot drive the planar joint '{name.rpartition('/')[0]}': "
                "choose a base below it."
            )
    positions = start_positions(arm, start)
    for parent in list(robot.iter()):
        remove_all(parent, "ros2_control")

    block = SubElement(robot, "ros2_control", name="robokin_hardware", type="system")
    hardware = SubElement(block, "hardware")
    SubElement(hardware, "plugin").text = plugin
    _add_params(hardware, settings)
    for name, joint in zip(names, joints, strict=True):
        entry = SubElement(block, "joint", name=name)
        if joint.find("mimic") is None:
            SubElement(entry, "command_interface", name="position")
        elif distro == "humble" and (rule := arm.description.joints[name].mimic):
            # Later versions read the URDF's own <mimic>.
            _add_params(entry, {"mimic": rule.leader, "multiplier": str(rule.multiplier)})
        for state, value in {"position": positions[name], **dict.fromkeys(states, 0.0)}.items():
            interface = SubElement(entry, "state_interface", name=state)
            _add_params(interface, {"initial_value": str(value)})
    return robot


def controller_parameters(
    arm: Arm, controller: str, namespace: str = "/", use_sim_time: bool = False
) -> dict[str, dict[str, Any]]:
    """The parameters of the manager and of its two controllers, by their nodes' full names."""
    nodes: dict[str, dict[str, Any]] = {
        "controller_manager": {
            "update_rate": UPDATE_RATE,
            BROADCASTER: {"type": "joint_state_broadcaster/JointStateBroadcaster"},
            controller: {"type": "joint_trajectory_controller/JointTrajectoryController"},
        },
        BROADCASTER: {},
        controller: {
            "joints": arm.joint_names,
            "command_interfaces": ["position"],
            "state_interfaces": ["position", "velocity"],
        },
    }
    return {
        f"{namespace.rstrip('/')}/{name}": {**values, "use_sim_time": use_sim_time}
        for name, values in nodes.items()
    }


def _add_params(parent: Element, values: Mapping[str, str]) -> None:
    for name, value in values.items():
        SubElement(parent, "param", name=name).text = value


def _own_initial_values(robot: Element) -> dict[str, float]:
    values = {}
    for joint in robot.findall("ros2_control/joint"):
        text = joint.findtext("state_interface[@name='position']/param[@name='initial_value']")
        with suppress(ValueError):
            values[joint.get("name", "")] = float(text or "")
    return {name: value for name, value in values.items() if math.isfinite(value)}


def start_positions(arm: Arm, start: Sequence[float] | None) -> dict[str, float]:
    """A legal position for every joint, with the mimics where their leaders put them."""
    joints, names = arm.description.joints, arm.joint_names
    wished = _own_initial_values(strict_urdf(arm.description))
    ranges = {name: (joint.lower, joint.upper) for name, joint in joints.items()}
    for name, lower, upper in zip(names, arm.limits.lower, arm.limits.upper, strict=True):
        ranges[name] = float(lower), float(upper)
    positions = {
        name: min(max(wished.get(name, 0.0), lower), upper) if joints[name].moves else 0.0
        for name, (lower, upper) in ranges.items()
    }
    if start is not None:
        if len(start) != len(names):
            raise InputError(
                f"There are {len(start)} initial positions for the {len(names)} joints "
                f"{', '.join(names)}."
            )
        for name, value in zip(names, start, strict=True):
            lower, upper = ranges[name]
            if not lower <= value <= upper:
                raise InputError(
                    f"The initial position of '{name}', {value:g}, is outside its range, "
                    f"{lower:g} to {upper:g}."
                )
            positions[name] = float(value)
    for name, joint in joints.items():
        if rule := joint.mimic:
            positions[name] = rule.multiplier * positions[rule.leader] + rule.offset
    return positions
