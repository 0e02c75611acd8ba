"""Shapes that are far out of scale with their links, which is a sign of a mistaken unit."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from robokin_ros.core.collision.tables import Part
from robokin_ros.core.errors import listed
from robokin_ros.core.model.description import Description, Joint

# A shape is too large above both a multiple of the robot's length and a size (m). A mistaken unit
# is a factor of 39 or more, and a tool may well be longer than its arm.
_MOVING_MULTIPLE, _MOVING_SIZE = 3.0, 2.0
_FIXED_MULTIPLE, _FIXED_SIZE = 10.0, 20.0  # such as a table, or the walls of a cell
_SPECK = 0.002  # m: a mesh of 2 m with one scale of 0.001 too many
_SHORTEST_SPECKLESS = 0.1  # m: a robot below this length may have such parts
_ENDLESS = 100.0  # m: a prismatic joint with more travel has no real limits


class OutOfScaleWarning(RuntimeWarning):
    """A shape's size suggests a mistaken unit."""


def out_of_scale(description: Description, parts: Iterable[Part]) -> list[str]:
    """A message on the shapes that are far too large, and one on those far too small."""
    lengths = _lengths(description)
    length = max(lengths.values(), default=0.0)
    large: dict[str, float] = {}
    small: dict[str, float] = {}
    for part in parts:
        corners, is_mesh = part.solid.corners, part.solid.kind == "mesh"
        extent = np.ptp(corners, axis=0)
        if part.name in lengths:
            too_large = extent.max() > max(_MOVING_MULTIPLE * length, _MOVING_SIZE)
        else:  # a floor or a wall is a long primitive, but a thin one
            size = extent.max() if is_mesh else extent.min()
            too_large = size > max(_FIXED_MULTIPLE * length, _FIXED_SIZE)
        if too_large:
            large.setdefault(part.name, float(extent.max()))
        elif is_mesh and extent.max() < _SPECK and length > _SHORTEST_SPECKLESS:
            small.setdefault(part.name, float(extent.max()))
    advice = (
        (large, "large", "A mesh in millimetres needs a scale of 0.001."),
        (small, "small", "A mesh in metres, or one that states its unit, needs no scale."),
    )
    return [_message(sizes, fault, length) + remedy for sizes, fault, remedy in advice if sizes]


def _message(sizes: dict[str, float], fault: str, length: float) -> str:
    first, size = next(iter(sizes.items()))
    return (
        f"Shapes of {listed(sizes)} are out of scale, far too {fault}, so "
        f"collisions may be missed: that of {first} is {size:.3g} m across, and the robot's joints "
        f"span {length:.2g} m. "
    )


def _lengths(description: Description) -> dict[str, float]:
    """For each moving link, the length (m) of the chain to it from the first joint that moves."""
    lengths: dict[str, float] = {}
    for joint in description.joints.values():
        if joint.parent in lengths:
            offset = float(np.linalg.norm(joint.parent_T_joint[:3, 3]))
            lengths[joint.child] = lengths[joint.parent] + offset + _travel(joint)
        elif joint.moves:
            lengths[joint.child] = _travel(joint)
    return lengths


def _travel(joint: Joint) -> float:
    travel = joint.upper - joint.lower
    return travel if joint.kind == "prismatic" and travel < _ENDLESS else 0.0
