"""The solids of a robot's links, and what is missing of them."""

from __future__ import annotations

from typing import NamedTuple

from robokin_ros.core.collision.shapes import Solid, require_coal
from robokin_ros.core.collision.tables import Part
from robokin_ros.core.errors import MeshNotFoundError, ModelError
from robokin_ros.core.model.description import Description
from robokin_ros.core.model.urdf.geometry import find_mesh, read_shapes
from robokin_ros.core.model.urdf.packages import Packages


class LinkParts(NamedTuple):
    """`missing` says, by link, why a shape is left out. `bare` links are drawn, but have none.

    `not_found` holds the links of `missing` whose reason is a mesh file that was not found.
    """

    parts: list[Part]
    missing: dict[str, str]
    not_found: set[str]
    bare: list[str]


def link_parts(description: Description, packages: Packages) -> LinkParts:
    require_coal()
    shapes, flaws = read_shapes(description, "collision")
    parts, missing = [], {link: messages[0] for link, messages in flaws.items()}
    not_found = set()
    for shape in shapes:
        try:
            path = find_mesh(shape.mesh, packages) if shape.kind == "mesh" else None
            solid = Solid(shape.kind, shape.size, path)
        except ModelError as error:
            if isinstance(error, MeshNotFoundError) and shape.link not in missing:
                not_found.add(shape.link)
            missing.setdefault(shape.link, str(error))
        else:
            parts.append(Part(shape.link, shape.link, shape.link_T_shape, solid))
    drawn = dict.fromkeys(shape.link for shape in read_shapes(description, "visual")[0])
    bounded = {shape.link for shape in shapes} | flaws.keys()
    return LinkParts(parts, missing, not_found, [link for link in drawn if link not in bounded])
