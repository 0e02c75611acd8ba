"""Reading a DH table: which joint each row is, and its numbers."""

from __future__ import annotations

import math
import unicodedata
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from robokin_ros.core.arrays import Array, frozen
from robokin_ros.core.errors import ModelError, valid_names
from robokin_ros.core.model.dh.cells import is_variable, plain, unit_named
from robokin_ros.core.model.dh.convention import Hint, convention_named, decide
from robokin_ros.core.model.dh.inertials import read_inertial
from robokin_ros.core.model.dh.sheet import Cell, DhSource, Sheet, read_sheet
from robokin_ros.core.model.dh.table import DhRow, DhTable
from robokin_ros.core.model.dh.units import Units, terms_of
from robokin_ros.core.spatial.poses import as_pose, pose

_TYPES = {
    **dict.fromkeys(("revolute", "r", "rot", "rotary", "rotational", "continuous"), "revolute"),
    **dict.fromkeys(("prismatic", "p", "linear", "slide", "translational"), "prismatic"),
    **dict.fromkeys(("fixed", "f"), "fixed"),
    **{"0": "revolute", "1": "prismatic"},  # the textbooks' sigma
}
_KINDS = {"theta": "angle", "d": "length", "a": "length", "alpha": "angle", "beta": "angle"}
_VARIABLE_COLUMN = {"revolute": "theta", "prismatic": "d"}
# How many times a plausible angle or length each limit may be, without a unit.
_LEEWAY = {"lower": 2.0, "upper": 2.0, "velocity": 4.0, "acceleration": 40.0, "jerk": 4000.0}
_NO_LIMIT = {"lower": ("-inf", "-∞"), "upper": ("inf", "+inf", "∞", "+∞")}


def read_table(
    source: DhSource, base: ArrayLike | None = None, tool: ArrayLike | None = None, **stated: Any
) -> DhTable:
    """A checked table. `stated` holds the caller's name, convention and units, or None for each."""
    sheet = read_sheet(source)
    for key, value in stated.items():
        own = sheet.settings.get(key)
        is_twice = None not in (own, value) and key != "name"
        if is_twice and _meaning(sheet, key, own) != _meaning(sheet, key, value):
            raise ModelError(f"The {key} of {sheet.origin} is {own!r:.40}, not {value!r:.40}.")
        if value is not None:
            sheet.settings[key] = value
    hints = sheet.hints if stated.get("convention") is None else []
    if sheet.previous_index and "convention" not in sheet.settings:
        hints.append(Hint("modified", True, sheet.previous_index))
    convention = decide(hints, sheet.settings.get("convention"), sheet.origin)
    units = Units(sheet)
    rows = _rows(sheet, units)
    base, tool = (
        frozen(_transform(sheet, key, units) if given is None else as_pose(given, key))
        for key, given in (("base", base), ("tool", tool))
    )
    units.refuse_mixtures()
    name = _name(Cell(sheet.settings.get("name", "dh_arm"), {}, f"As the name of {sheet.origin}"))
    return DhTable(name, convention, tuple(rows), base, tool)


def _meaning(sheet: Sheet, key: str, setting: Any) -> str:
    if key == "convention":
        return convention_named(setting, sheet.origin)
    return unit_named(word := plain(str(setting))) or word


def _rows(sheet: Sheet, units: Units) -> list[DhRow]:
    marked = {column for cells in sheet.rows for column in _variables(cells)}
    rows: list[DhRow] = []
    leaders: dict[str, DhRow] = {}
    for index, cells in enumerate(sheet.rows, 1):
        row = _joint(cells, index, marked)
        row = row._replace(**_numbers(cells, row.type, units), **read_inertial(cells, units))
        for column, (symbol, factor) in _variables(cells).items():
            row = row._replace(multiplier=row.multiplier * factor)
            # A numbered variable that comes again, as in q2 and -q2, is the same joint.
            leader = leaders.setdefault(symbol, row) if symbol[-1].isdigit() else row
            if leader is not row and row.mimic is None:
                row = row._replace(mimic=leader.name)
            if row.mimic is None and abs(row.multiplier) not in (0.0, 1.0):
                raise cells[column].error("scales its variable, which only a mimic may")
        if row.mimic is None and abs(row.multiplier) not in (0.0, 1.0):
            raise cells["multiplier"].error("must be 1 or -1, unless the row is a mimic")
        rows.append(row)
    joints = [row.name for row in rows if row.type != "fixed"]
    for row, cells in zip(rows, sheet.rows, strict=True):
        if row.mimic is not None and row.mimic not in joints:
            raise cells["mimic"].error(f"is no moving joint: {valid_names(row.mimic, joints)}")
        if row.multiplier == 0.0 and not row.mimic and all(r.mimic != row.name for r in rows):
            raise ModelError(f"In {sheet.origin}, the joint '{row.name}' moves nothing.")
    return rows


def _variables(cells: Mapping[str, Cell]) -> dict[str, tuple[str, float]]:
    """The variable that is written under theta or d, and its factor."""
    found: dict[str, tuple[str, float]] = {}
    for column in ("theta", "d"):
        terms = terms_of(cells[column]) if column in cells and cells[column].value != "" else {}
        for term in filter(is_variable, terms):
            if found:
                raise cells[column].error(
                    "holds a second variable, but a row has one joint: write the other's number"
                )
            found[column] = term, terms[term]
    return found


def _joint(cells: Mapping[str, Cell], index: int, marked: set[str]) -> DhRow:
    """A row's name, type and leader. `marked` has the columns in which any row has a variable."""
    name, kind = f"joint{index}", None
    if "joint" in cells:  # a column that people fill with numbers, types or names
        label = _name(cells["joint"])
        if label.lower() in _TYPES and not label.isdigit() and label.lower() != "f":
            kind = _TYPES[label.lower()]
        elif not label.replace(".", "").isdigit():
            name = label
    if "type" in cells:
        kind = _TYPES.get(plain(str(cells["type"].value)))
        if kind is None:
            raise cells["type"].error("is no joint type: write revolute, prismatic or fixed")
    for column in _variables(cells):
        kind = kind or ("revolute" if column == "theta" else "prismatic")
        if _VARIABLE_COLUMN.get(kind) != column:
            raise cells[column].error(f"must be a number, since the joint is {kind}")
    if kind is None and marked == {"d"}:
        raise next(iter(cells.values())).error(
            "is in a row with no variable, though another row has one: write q under theta, "
            "or give the row's type"
        )
    return DhRow(
        _name(cells["name"]) if "name" in cells else name,
        kind or ("fixed" if marked else "revolute"),
        mimic=_name(cells["mimic"]) if "mimic" in cells else None,
    )


def _numbers(cells: Mapping[str, Cell], joint_type: str, units: Units) -> dict[str, Any]:
    moved = _VARIABLE_COLUMN.get(joint_type)
    values = {}
    for column, kind in _KINDS.items():
        if column in cells and cells[column].value != "":
            values[column] = units.convert(cells[column], kind, variable=column == moved)
        elif column in cells and column != moved:
            raise ModelError(f"{cells[column].place}, the cell is empty: write 0 if it is zero.")
    if moved is None:
        if "offset" in cells and any(terms_of(cells["offset"]).values()):
            raise cells["offset"].error("has no meaning, since the joint is fixed")
        return values
    if "offset" in cells:
        values[moved] = values.get(moved, 0.0) + units.convert(cells["offset"], _KINDS[moved])
    for column, leeway in _LEEWAY.items():
        endless = _NO_LIMIT.get(column, _NO_LIMIT["upper"])
        if column in cells and plain(str(cells[column].value)) not in endless:
            values[column] = units.convert(cells[column], _KINDS[moved], leeway)
    for column in cells.keys() & {"effort", "multiplier"}:
        values[column] = units.convert(cells[column], "number")
    for column in ("velocity", "acceleration", "jerk", "effort"):
        if values.get(column, 0.0) < 0.0:
            raise cells[column].error("must not be negative")
    if values.get("lower", -math.inf) > values.get("upper", math.inf):
        raise cells["lower"].error(f"is above the upper limit, {cells['upper'].value!r:.40}")
    return values


def _name(cell: Cell) -> str:
    is_text = isinstance(cell.value, str | int | float) and not isinstance(cell.value, bool)
    name = " ".join(unicodedata.normalize("NFC", str(cell.value)).split())
    if not is_text or not name or not name.isprintable():
        raise cell.error("is no name: it must be printable text")
    return name


def _transform(sheet: Sheet, key: str, units: Units) -> Array:
    """The base or the tool: `xyz` and `rpy`, or those six numbers in a row."""
    cell = Cell(sheet.settings.get(key, {}), {}, f"In the {key} of {sheet.origin}")
    if isinstance(cell.value, Mapping) and cell.value.keys() <= {"xyz", "rpy"}:
        parts = [_listed(cell.value.get(part, [0, 0, 0])) for part in ("xyz", "rpy")]
    else:
        parts = [_listed(cell.value)[:3], _listed(cell.value)[3:]]
    if [len(part) for part in parts] != [3, 3]:
        raise cell.error("must be three numbers for xyz and three for rpy")
    xyz, rpy = (
        [units.convert(cell._replace(value=value), kind) for value in part]
        for part, kind in zip(parts, ("length", "angle"), strict=True)
    )
    return pose(xyz, rpy=rpy)


def _listed(values: Any) -> list[Any]:
    if isinstance(values, str):
        return list(values.split())
    return list(values) if isinstance(values, list | tuple | np.ndarray) else []
