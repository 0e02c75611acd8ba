"""Sanitising a URDF: what urdf_parser_py is given of a link or a joint.

The parser prints or fails on anything that it does not know, and its errors name no element. So
it gets only the parts that robokin reads, with their numbers checked and their defaults filled in.
"""

from __future__ import annotations

import math
from xml.etree.ElementTree import Element, SubElement, tostring

from robokin_ros.core.errors import ModelError, UnexpandedXacroError
from robokin_ros.core.model.urdf.source import EXPRESSION, UNEXPANDED

_ORIGIN = {"xyz": "0 0 0", "rpy": "0 0 0"}
_INERTIA = dict.fromkeys(("ixx", "ixy", "ixz", "iyy", "iyz", "izz"), "0")
_JOINT_PARTS = {
    "origin": _ORIGIN,
    "axis": {"xyz": "1 0 0"},
    "limit": {"lower": "0", "upper": "0", "effort": "0", "velocity": "0"},
    "dynamics": {"damping": "0", "friction": "0"},
    "mimic": {"multiplier": "1", "offset": "0"},
}
# Only a limit may be infinite. Anything else this large is a mistake, and would overflow.
_LARGEST = 1e12


def label(element: Element) -> str:
    """How an error names a link or a joint."""
    return f"{element.tag} '{element.get('name', ''):.100}'"


def numbers(owner: Element, part: Element | None, attribute: str, default: str) -> list[float]:
    """An attribute of one of `owner`'s parts, with as many numbers as `default` has."""
    text = "" if part is None else part.get(attribute, "")
    count = len(default.split())
    tag = "" if part is None else part.tag
    try:
        values = [float(word) for word in (text.strip() or default).split()]
    except ValueError:
        values = []
    usable = [abs(v) < _LARGEST or (tag == "limit" and not math.isnan(v)) for v in values]
    if len(values) != count or not all(usable):
        expected = "a finite number" if count == 1 else f"{count} finite numbers"
        hint = ", with a point for decimals and spaces between" if "," in text else ""
        if is_xacro := EXPRESSION.search(text):
            hint = f", but is {UNEXPANDED}"
        raise (UnexpandedXacroError if is_xacro else ModelError)(
            f'In {label(owner)}, <{tag} {attribute}="{text:.60}"> must be {expected}{hint}.'
        )
    return values


def clean_link(link: Element) -> str:
    """A link's XML, with nothing but its name and its complete inertial."""
    clean = Element("link", name=link.attrib["name"])
    inertial = link.find("inertial")
    if inertial is not None:
        parts = {"origin": _ORIGIN, "mass": {"value": "0"}, "inertia": _INERTIA}
        _copy_parts(link, inertial, SubElement(clean, "inertial"), parts)
    return tostring(clean, encoding="unicode")


def clean_joint(joint: Element, kind: str) -> str:
    """A joint's XML, with every standard part present and complete."""
    clean = Element("joint", name=joint.attrib["name"], type=kind)
    for end in ("parent", "child"):
        SubElement(clean, end, link=_reference(joint, end, "link"))
    parts = {"origin": _ORIGIN} if kind in ("fixed", "floating") else dict(_JOINT_PARTS)
    if joint.find("mimic") is None:
        parts.pop("mimic", None)
    _copy_parts(joint, joint, clean, parts)
    for mimic in clean.iter("mimic"):
        mimic.set("joint", _reference(joint, "mimic", "joint"))
    return tostring(clean, encoding="unicode")


def _copy_parts(
    owner: Element, source: Element, target: Element, parts: dict[str, dict[str, str]]
) -> None:
    for tag, defaults in parts.items():
        part = SubElement(target, tag)
        for attribute, default in defaults.items():
            values = numbers(owner, source.find(tag), attribute, default)
            part.set(attribute, " ".join(map(repr, values)))


def _reference(joint: Element, tag: str, attribute: str) -> str:
    part = joint.find(tag)
    name = "" if part is None else part.get(attribute, "").strip()
    if not name:
        raise ModelError(f'The {label(joint)} lacks <{tag} {attribute}="...">.')
    return name
