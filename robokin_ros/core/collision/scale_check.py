"""Shapes that are far out of scale with their links, which is a sign of a mistaken unit."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from robokin_ros.core.collision.checker import Part
from robokin_ros.core.model.description import Description, Joint

# Bounds as a multiple of the robot's length, and the least that each can be (m). A mistaken unit
# is a factor of 39 or more, and a tool may well be longer than its arm.
_MOVING = 3.0, 2.0
_FIXED = 10.0, 20.0  # such as a table, or the walls of a cell
_SPECK = 0.002  # m: a mesh of 2 m with one scale of 0.001 too many
_SHORTEST_SPECKLESS = 0.1  # m: a robot below this length may have such parts
_LONGEST_SLIDE = 100.0  # m, for one without limits
_MOST_NAMES = 12


def out_of_scale(description: Description, parts: Iterable[Part]) -> list[str]:
    """A sentence on the shapes that are far too large, and one on those far too small."""
    lengths = _lengths(description)
    length = max(lengths.values(), default=0.0)
    large: dict[str, float] = {}
    small: dict[str, float] = {}
    for part in parts:
        corners, is_mesh = part.solid.corners, part.solid.kind == "mesh"
        extent = np.ptp(corners, axis=0)
        if part.name in lengths:
            (factor, least), size = _MOVING, float(extent.max())
        else:  # a floor or a wall is a long primitive, but a thin one
            (factor, least), size = _FIXED, float(extent.max() if is_mesh else extent.min())
        if size > max(factor * length, least):
            large.setdefault(part.name, float(extent.max()))
        elif is_mesh and extent.max() < _SPECK and length > _SHORTEST_SPECKLESS:
            small.setdefault(part.name, float(extent.max()))
    advice = (
        (large, "large", "A mesh in millimetres needs a scale of 0.001."),
        (small, "small", "A mesh in metres, or one that states its unit, needs no scale."),
    )
    return [_sentence(sizes, fault, length) + remedy for sizes, fault, remedy in advice if sizes]


def _sentence(sizes: dict[str, float], fault: str, length: float) -> str:
    names, (first, size) = list(sizes), next(iter(sizes.items()))
    more = f" and {len(names) - _MOST_NAMES} more" * (len(names) > _MOST_NAMES)
    return (
        f"Shapes of {', '.join(names[:_MOST_NAMES])}{more} are out of scale, far too {fault}, so "
        f"collisions may be missed: that of {first} is {size:.3g} m across, and the robot's joints "
        f"span {length:.2g} m. "
    )


def _lengths(description: Description) -> dict[str, float]:
    """For each link that moves, the way (m) to it from the first joint that moves it."""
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
    return travel if joint.kind == "prismatic" and travel < _LONGEST_SLIDE else 0.0
