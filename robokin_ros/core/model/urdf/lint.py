"""Tags and attributes that the reader passes over, but that look like typos and not a vendor's."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from difflib import SequenceMatcher
from xml.etree.ElementTree import Element

from robokin_ros.core.model.urdf.sanitize import label

# The standard children and attributes of each element that robokin reads.
_CHILDREN = {
    "link": ("inertial", "visual", "collision"),
    "inertial": ("origin", "mass", "inertia"),
    "joint": (
        *("origin", "parent", "child", "axis", "limit", "dynamics", "mimic"),
        *("safety_controller", "calibration"),
    ),
}
_ATTRIBUTES = {
    "origin": ("xyz", "rpy", "quat_xyzw"),
    "axis": ("xyz",),
    "limit": ("lower", "upper", "effort", "velocity", "acceleration", "deceleration", "jerk"),
    "dynamics": ("damping", "friction"),
    "mimic": ("joint", "multiplier", "offset"),
    "safety_controller": ("soft_lower_limit", "soft_upper_limit", "k_position", "k_velocity"),
    "mass": ("value",),
    "inertia": ("ixx", "ixy", "ixz", "iyy", "iyz", "izz"),
}
_UNREAD = ("visual", "collision", "calibration")
_ALIKE = 0.8


def typos(robot: Element) -> Iterator[str]:
    """A message for each misspelt or repeated part of a link or a joint."""
    for element in robot:
        if element.tag in ("link", "joint"):
            yield from (f"In {label(element)}, {typo}." for typo in _typos_in(element))
        elif "name" in element.attrib and (meant := _meant(element.tag, ("link", "joint"))):
            yield f"The {label(element)} is ignored, but looks like a misspelt <{meant}>."


def _typos_in(element: Element) -> Iterator[str]:
    # A near miss beside the standard name takes nothing away, so it is a vendor's own.
    standard = _ATTRIBUTES.get(element.tag, ())
    absent = [name for name in standard if name not in element.attrib]
    for name in element.attrib:
        if name not in standard and (meant := _meant(name, absent)):
            yield f"'{name}' of <{element.tag}> is ignored, but looks like a misspelt '{meant}'"

    standard = _CHILDREN.get(element.tag, ())
    found = {tag: element.findall(tag) for tag in standard if tag not in _UNREAD}
    absent = [tag for tag, parts in found.items() if not parts]
    for child in element:
        if child.tag not in standard and (meant := _meant(child.tag, absent)):
            yield f"<{child.tag}> is ignored, but looks like a misspelt <{meant}>"
    for tag, parts in found.items():
        if len(parts) > 1:
            yield f"<{tag}> appears {len(parts)} times, and only the first counts"
        if parts:
            yield from _typos_in(parts[0])


def _meant(written: str, names: Iterable[str]) -> str | None:
    """The name that differs only in case, the order of its letters, or a letter or two."""
    word = written.lower()
    if ":" in word or len(word) > 40:
        return None
    for name in names:
        changed = sum(a != b for a, b in zip(word, name, strict=False))
        if (
            len(word) == len(name) and (changed <= 1 or sorted(word) == sorted(name))
        ) or SequenceMatcher(None, word, name).ratio() >= _ALIKE:
            return name
    return None
