"""What looks like a mistake in a robot's description, though robokin can load it."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from robokin_ros.core.arm import Arm
from robokin_ros.core.arm.model import internals_of
from robokin_ros.core.arrays import Flags
from robokin_ros.core.dynamics.inertia import inertia_flaw
from robokin_ros.core.errors import listed
from robokin_ros.core.model.limits import QUANTITIES, unit
from robokin_ros.core.model.urdf.geometry import read_shapes
from robokin_ros.core.model.urdf.sanitize import numbers
from robokin_ros.core.model.urdf.source import parse_xml

# No real arm has more than these, and almost every one does if the unit is mistaken.
_LONGEST_LINK = 15.0  # m
_LONGEST_TRAVEL = 100.0  # m
_WIDEST_RANGE = 20.0  # rad
_HIGHEST_SPEED = 30.0  # rad/s
_WIDEST_RPY = 7.0  # rad
_ROUNDING = 1e-3


def suspects(arm: Arm) -> list[str]:
    """A message for each finding, the likely mistakes first. It includes `arm.warnings`."""
    return [
        *_millimetres(arm),
        *_degrees(arm),
        *_locked_joints(arm),
        *_widened_limits(arm),
        *_impossible_inertias(arm),
        *_gltf_shapes(arm),
        *arm.warnings,
        *_defaulted_limits(arm),
    ]


def _millimetres(arm: Arm) -> Iterator[str]:
    lengths = {
        f"the origin of joint '{joint.name}'": np.linalg.norm(joint.parent_T_joint[:3, 3])
        for joint in arm.description.joints_to(arm.tip)
        if arm.moves_link(joint.parent)  # a fixed base may stand anywhere in a hall
    }
    for name, link in arm.description.links.items():
        if link.inertial and arm.moves_link(name):
            lengths[f"the centre of mass of '{name}'"] = np.linalg.norm(link.inertial.center)
    what, longest = max(lengths.items(), key=lambda item: float(item[1]), default=("", 0.0))
    if longest > _LONGEST_LINK:
        yield f"Lengths look like millimetres, but are read as metres: {what} is {longest:g} m out."
    limits = arm.limits
    if names := _joints(
        arm, arm.prismatic & limits.bounded & (limits.upper - limits.lower > _LONGEST_TRAVEL)
    ):
        yield f"The travel of {names} is over {_LONGEST_TRAVEL:g} m, which looks like millimetres."


def _degrees(arm: Arm) -> Iterator[str]:
    limits, revolute = arm.limits, ~arm.prismatic
    widest = np.maximum(np.abs(limits.lower), np.abs(limits.upper))
    if names := _joints(arm, revolute & limits.bounded & (widest > _WIDEST_RANGE)):
        yield f"The position limits of {names} look like degrees, but are read as radians."
    if names := _joints(arm, revolute & (limits.velocity > _HIGHEST_SPEED)):
        yield (
            f"The velocity limits of {names} are over {_HIGHEST_SPEED:g} rad/s, which looks like "
            "degrees or a placeholder."
        )
    if names := listed(
        joint.get("name", "")
        for joint in parse_xml(arm.description.xml).findall("joint")
        if max(map(abs, numbers(joint, joint.find("origin"), "rpy", "0 0 0"))) > _WIDEST_RPY
    ):
        yield f"The rpy angles of {names} look like degrees, but are read as radians."


def _locked_joints(arm: Arm) -> Iterator[str]:
    if names := _joints(arm, arm.limits.lower == arm.limits.upper):
        yield f"The lower and upper limits of {names} are equal, which leaves no range to move in."


def _widened_limits(arm: Arm) -> Iterator[str]:
    for quantity in QUANTITIES:
        outward = -1.0 if quantity == "lower" else 1.0
        for j, name in enumerate(arm.joint_names):
            written = getattr(arm.description.joints[name], quantity)
            value, units = getattr(arm.limits, quantity)[j], unit(quantity, arm.prismatic[j])
            if written is not None and outward * value > outward * written + _ROUNDING:
                yield (
                    f"The {quantity} limit of {name} is {value:g} {units} "
                    f"({arm.limits.origin[quantity][j]}), beyond the URDF's {written:g} {units}."
                )


def _impossible_inertias(arm: Arm) -> Iterator[str]:
    reach = internals_of(arm).chain.reach
    flaws, spread_out = {}, []
    for name, link in arm.description.links.items():
        if link.inertial is None or not arm.moves_link(name):
            continue
        inertial = link.inertial
        if flaw := inertia_flaw(inertial.inertia):
            flaws[name] = flaw
        # Half the trace is the mass times its mean squared distance from its centre.
        elif np.trace(inertial.inertia) / 2.0 > inertial.mass * (reach or 1.0) ** 2:
            spread_out.append(name)
    if flaws:
        first, *others = flaws
        also = f"; nor that of {listed(others)}" if others else ""
        yield f"No real body has the inertia of {first}: {flaws[first]}{also}."
    if spread_out:
        yield (
            f"The inertia of {listed(spread_out)} is too large for the mass: such a body would "
            "be larger than the whole arm."
        )


def _gltf_shapes(arm: Arm) -> Iterator[str]:
    shapes = read_shapes(arm.description, "collision")[0]
    links = {s.link: None for s in shapes if s.mesh.lower().endswith((".glb", ".gltf"))}
    if names := listed(links):
        yield (
            f"The glTF collision meshes of {names} are read with z up, as MoveIt reads them. "
            "A recent RViz draws them with y up, so a mesh that looks right there is turned here."
        )


def _defaulted_limits(arm: Arm) -> Iterator[str]:
    origin = {quantity: np.array(origins) for quantity, origins in arm.limits.origin.items()}
    for quantity in ("velocity", "acceleration"):
        for finding in _unknown_limits(arm, quantity, origin[quantity] == "default"):
            yield f"{finding}, so a cautious default applies: give max_{quantity} in a limits file."
    if arm.has_inertia:
        for finding in _unknown_limits(arm, "effort", origin["effort"] == "none"):
            yield f"{finding}, so none is enforced."


def _unknown_limits(arm: Arm, quantity: str, unknown: Flags) -> Iterator[str]:
    below_zero = [
        joint.get("name", "").strip()
        for joint in parse_xml(arm.description.xml).findall("joint")
        if joint.get("name", "").strip() in arm.joint_names
        and numbers(joint, joint.find("limit"), quantity, "0")[0] < 0.0
    ]
    negative = np.array([name in below_zero for name in arm.joint_names])
    for fault, chosen in (("negative", negative), ("zero or missing", ~negative)):
        if names := _joints(arm, unknown & chosen):
            yield f"The {quantity} limit is {fault} for {names}"


def _joints(arm: Arm, chosen: Flags) -> str:
    if chosen.all() and chosen.size > 2:
        return "all joints"
    return listed(name for name, flag in zip(arm.joint_names, chosen, strict=True) if flag)
