"""A DH row's columns for mass, centre of mass and inertia."""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from robokin_ros.core.model.dh.cells import INERTIA_AXES
from robokin_ros.core.model.dh.sheet import Cell
from robokin_ros.core.model.dh.units import Units

_MOMENTS = ("ixx", "iyy", "izz")


def read_inertial(cells: Mapping[str, Cell], units: Units) -> dict[str, Any]:
    """The fields of a `DhRow`, if it has a mass, its centre, and all of an inertia or none."""
    com = [cells[key] for key in ("com_x", "com_y", "com_z") if key in cells]
    com = _listed(cells["com"], (3,), "x, y and z") if "com" in cells else com
    given = {key: cells[key] for axes in INERTIA_AXES if (key := f"i{axes}") in cells}
    if "mass" not in cells or len(com) < 3 or (given and not given.keys() >= {*_MOMENTS}):
        return {}
    if (mass := units.convert(cells["mass"], "mass")) < 0.0:
        raise cells["mass"].error("must not be negative")
    tensor = np.zeros((3, 3))
    for key, cell in given.items():
        i, j = map("xyz".index, key[1:])
        tensor[i, j] = tensor[j, i] = units.inertia(cell)
    if "inertia" in cells:
        listed = _listed(cells["inertia"], (1, 3, 9), "ixx, iyy and izz, or a 3 x 3 matrix")
        values = np.array([units.inertia(cell) for cell in listed])
        tensor = values.reshape(3, 3) if values.size == 9 else values * np.eye(3)
        if not np.allclose(tensor, tensor.T) or (values.size == 1 and values.any()):
            raise cells["inertia"].error("must be ixx, iyy and izz, or a symmetric matrix")
    center = tuple(units.convert(cell, "length") for cell in com)
    return {"mass": mass, "com": center, "inertia": tuple(tensor.ravel().tolist())}


def _listed(cell: Cell, counts: tuple[int, ...], wanted: str) -> list[Cell]:
    """A comma is a decimal mark if other marks part the right number of values."""
    if isinstance(cell.value, str):
        text = re.sub(r"[][()]", " ", cell.value)
        cuts = [re.split(marks, text.strip()) for marks in (r"[\s;,]*[\s;][\s;,]*", r"[\s;,]+")]
        values = next((cut for cut in cuts if len(cut) in counts and len(cut) > 1), cuts[1])
    else:
        values = np.array(cell.value, dtype=object).ravel().tolist()
    if len(values) not in counts:
        raise cell.error(f"must be {wanted}")
    return [cell._replace(value=value) for value in values]
