"""The shapes of a robot's links, as its URDF draws them or as it bounds them for collision."""

from __future__ import annotations

import contextlib
import os
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Literal
from urllib.parse import unquote
from xml.etree.ElementTree import Element

from robokin_ros.core.arrays import Array, frozen
from robokin_ros.core.errors import MeshNotFoundError, ModelError, valid_names
from robokin_ros.core.model.description import Description
from robokin_ros.core.model.immutable import Immutable
from robokin_ros.core.model.urdf.packages import Packages
from robokin_ros.core.model.urdf.parser import origin_of
from robokin_ros.core.model.urdf.sanitize import label, numbers
from robokin_ros.core.model.urdf.source import EXPRESSION, UNEXPANDED, parse_xml

Color = tuple[float, ...]

_KINDS = ("box", "cylinder", "capsule", "sphere", "mesh")
_IN_PACKAGE = re.compile(
    r"(?:package://|model://|(?:file://)?\$\(find(?:-pkg-share)?\s+)/*([^/)\s]+)\s*\)?/+(.*)",
    re.DOTALL,
)


@dataclass(frozen=True, eq=False)
class Shape(Immutable):
    """A "box", "cylinder", "capsule", "sphere" or "mesh", centred on `link_T_shape`.

    `size` is a primitive's whole extent along x, y and z (m), so that a radius is half of
    `size[0]`. A cylinder's axis is z, and so is a capsule's, whose `size[2]` leaves out the caps.
    For a mesh, `size` is the scale, negative where it mirrors, and `mesh` the file's name as
    written: `find_mesh` finds it. `color` is RGBA from 0 to 1, where the URDF gives one.
    """

    link: str
    kind: str
    size: Array
    link_T_shape: Array
    mesh: str = ""
    color: Color | None = None


def read_shapes(
    description: Description, role: Literal["visual", "collision"]
) -> tuple[list[Shape], dict[str, list[str]]]:
    """Every link's shapes of one role and, by link, a message for each that cannot be read."""
    robot = parse_xml(description.xml)
    colors = _named_colors(robot)
    shapes: list[Shape] = []
    flaws: dict[str, list[str]] = {}
    for link in robot.findall("link"):
        name = link.get("name", "").strip()
        link.set("name", name)
        for element in link.findall(role):
            try:
                shapes.append(_shape(link, element, colors))
            except ModelError as error:
                flaws.setdefault(name, []).append(str(error))
    return shapes, flaws


def find_mesh(name: str, packages: Packages) -> Path:
    """The file that a mesh's name means in the first of `packages.files`. Nothing is fetched."""
    written = name.strip().replace("\\", "/")
    for spelling in dict.fromkeys((written, unquote(written))):
        for candidate in _candidates(spelling, packages):
            if os.path.isfile(candidate):
                return candidate
    in_package = _IN_PACKAGE.match(written)
    if EXPRESSION.search("".join(in_package.groups()) if in_package else written):
        raise ModelError(f"The mesh's name '{name:.200}' holds {UNEXPANDED}.")
    if in_package:
        folder = next(packages.folders(in_package[1]), None)
        reason = f"'{folder}' has no such file" if folder else packages.why_missing(in_package[1])
    elif "://" in written.removeprefix("file://"):
        reason = "only package://, file:// and plain paths are read"
    else:
        reason = "there is no such file"
    raise MeshNotFoundError(f"Cannot find the mesh '{name:.200}': {reason}.")


def _candidates(name: str, packages: Packages) -> Iterator[Path]:
    near = list(packages.files[0].parents)[:2] if packages.files else []
    if in_package := _IN_PACKAGE.match(name):
        package, inside = in_package.groups()
        yield from (folder / inside for folder in packages.folders(package))
        # An exporter's or a download's folder seldom keeps the package's name.
        folders = [*packages.given, *near]
        yield from (f / inside for f in folders if not os.path.exists(f / "package.xml"))
    else:
        path = name.removeprefix("file://")
        yield from (folder / path for folder in [*(near or [Path.cwd()]), *packages.given])


def _shape(link: Element, element: Element, colors: Mapping[str, Color]) -> Shape:
    where = f"A <{element.tag}> of {label(link)}"
    form = element.find("geometry/*")
    if form is None:
        raise ModelError(f"{where} has no geometry.")
    if form.tag not in _KINDS:
        raise ModelError(f"{where} is a <{form.tag:.60}>: {valid_names(form.tag, _KINDS)}.")
    size, mesh = _size(link, form), form.get("filename", "").strip()
    if form.tag == "mesh" and not mesh:
        raise ModelError(f"{where} is a mesh with no filename.")
    if 0.0 in size or (form.tag != "mesh" and min(size) < 0.0):
        raise ModelError(f"{where} is a {form.tag} whose size is missing, zero or negative.")
    material = element.find("material")
    color = None if material is None else _color(material) or colors.get(material.get("name", ""))
    link_T_shape = frozen(origin_of(link, element.find("origin")))
    return Shape(link.attrib["name"], form.tag, frozen(size), link_T_shape, mesh, color)


def _size(link: Element, form: Element) -> list[float]:
    if form.tag == "box":
        return numbers(link, form, "size", "0 0 0")
    if form.tag == "mesh":
        if len(form.get("scale", "").split()) == 1:
            return numbers(link, form, "scale", "1") * 3
        return numbers(link, form, "scale", "1 1 1")
    diameter = 2.0 * numbers(link, form, "radius", "0")[0]
    length = diameter if form.tag == "sphere" else numbers(link, form, "length", "0")[0]
    return [diameter, diameter, length]


def _named_colors(robot: Element) -> dict[str, Color]:
    """A material may be defined at the top, which comes first, or in any link's visual."""
    colors: dict[str, Color] = {}
    for material in [*robot.findall("material"), *robot.findall("link/visual/material")]:
        name, color = material.get("name"), _color(material)
        if name and color:
            colors.setdefault(name, color)
    return colors


def _color(material: Element) -> Color | None:
    """A colour that cannot be read is no reason to lose a shape."""
    with contextlib.suppress(ModelError):
        part = material.find("color")
        count = 0 if part is None else len(part.get("rgba", "").split())
        if count in (3, 4):
            values = [*numbers(material, part, "rgba", "1 " * count), 1.0][:4]
            full = 255.0 if max(values[:3]) > 2.0 else 1.0
            red, green, blue = (value / full for value in values[:3])
            return tuple(min(max(value, 0.0), 1.0) for value in (red, green, blue, values[3]))
    return None
