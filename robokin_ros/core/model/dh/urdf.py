"""A DH table as a URDF, so that every arm is read in the same way."""

from __future__ import annotations

from collections.abc import Iterable
from xml.etree.ElementTree import Element, SubElement, indent, tostring

import numpy as np

from robokin_ros.core.arrays import Array
from robokin_ros.core.model.dh.cells import INERTIA_AXES
from robokin_ros.core.model.dh.table import DhRow, DhTable, screw_x, screw_z
from robokin_ros.core.spatial.rotations import rpy_of

BASE, TIP = "base_link", "tool0"

# URDF has no endless prismatic joint. The reader takes a limit this far away as none.
_ENDLESS = 1e9


def write_urdf(table: DhTable) -> str:
    """A URDF in which row i moves `link<i>`, and `frame<i>` is DH frame i."""
    robot = Element("robot", name=table.name)
    SubElement(robot, "link", name=BASE)
    taken = {row.name for row in table.rows}

    def fix(parent: str, child: str, parent_T_child: Array) -> None:
        name = f"{child}_joint"
        while name in taken:
            name += "_"
        _attach(robot, DhRow(name, "fixed"), parent, child, parent_T_child)

    fix(BASE, "frame0", table.base)
    for i, row in enumerate(table.rows, 1):
        before, after = screw_z(row), screw_x(row)
        if table.convention == "modified":
            before, after = after @ before, np.eye(4)
        _attach(robot, row, f"frame{i - 1}", f"link{i}", before)
        if row.mass is not None:
            _add_inertial(robot[-1], row, after)
        if row.multiplier == 0.0 and row.mimic is None:  # a leader beside the chain
            fix(f"frame{i - 1}", f"frame{i}", before @ after)
        else:
            fix(f"link{i}", f"frame{i}", after)
    fix(f"frame{len(table.rows)}", TIP, table.tool)
    indent(robot)
    return f"{tostring(robot, encoding='unicode')}\n"


def _attach(robot: Element, row: DhRow, parent: str, child: str, origin: Array) -> None:
    endless = row.type == "revolute" and row.lower is None and row.upper is None
    joint = SubElement(robot, "joint", name=row.name, type="continuous" if endless else row.type)
    SubElement(robot, "link", name=child)
    SubElement(joint, "parent", link=parent)
    SubElement(joint, "child", link=child)
    SubElement(joint, "origin", xyz=_text(origin[:3, 3]), rpy=_text(rpy_of(origin)))
    if row.type == "fixed":
        return
    reverse = row.mimic is None and row.multiplier < 0.0
    SubElement(joint, "axis", xyz="0 0 -1" if reverse else "0 0 1")
    # URDF requires a velocity and an effort. Zero stands for unknown.
    defaults = {"velocity": 0.0, "effort": 0.0, "acceleration": None, "jerk": None}
    if not endless:
        defaults = {"lower": -_ENDLESS, "upper": _ENDLESS, **defaults}
    limit = SubElement(joint, "limit")
    for name, default in defaults.items():
        value = default if getattr(row, name) is None else getattr(row, name)
        if value is not None:
            limit.set(name, _text([value]))
    if row.mimic is not None:
        SubElement(joint, "mimic", joint=row.mimic, multiplier=_text([row.multiplier]))


def _add_inertial(link: Element, row: DhRow, link_T_frame: Array) -> None:
    inertial = SubElement(link, "inertial")
    center = link_T_frame[:3] @ (*(row.com or (0.0, 0.0, 0.0)), 1.0)
    SubElement(inertial, "origin", xyz=_text(center), rpy=_text(rpy_of(link_T_frame)))
    SubElement(inertial, "mass", value=_text([row.mass or 0.0]))
    upper = np.reshape(row.inertia or np.zeros(9), (3, 3))[np.triu_indices(3)]
    moments = zip(INERTIA_AXES, upper, strict=True)
    SubElement(inertial, "inertia", {f"i{axes}": _text([value]) for axes, value in moments})


def _text(values: Iterable[float]) -> str:
    return " ".join(repr(float(value) + 0.0).removesuffix(".0") for value in values)
