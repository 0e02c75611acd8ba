"""A DH table's numbers in metres and radians. Where that would be a guess, it is refused."""

from __future__ import annotations

import math
import re

from robokin_ros.core.errors import ModelError
from robokin_ros.core.model.dh.cells import UNITS, Terms, is_variable, plain, read_cell, unit_named
from robokin_ros.core.model.dh.sheet import Cell, Sheet

# A larger number with no unit is more likely in degrees, millimetres or grams.
_PLAUSIBLE = {"angle": 2.0 * math.pi + 0.01, "length": 10.0, "mass": 1000.0}
_LIKELY = {"angle": ("deg", "rad"), "length": ("mm", "m"), "mass": ("g", "kg")}
_MISTAKEN = {
    "angle": "degrees than radians",
    "length": "millimetres than metres",
    "mass": "grams than kilograms",
}
_LARGEST = 1e9
_TEXT_COLUMNS = ("name", "joint", "type", "mimic", "com", "inertia")
_GROUPED = re.compile(r"(?<![\d.,])[1-9]\d{0,2}([.,])\d{3}(?![\d.,eE])")
_DECIMAL_MARK = re.compile(r"\d([.,])\d+(?![\d.,])")


def terms_of(cell: Cell) -> Terms:
    try:
        return read_cell(cell.value)
    except ValueError as error:
        raise cell.error(str(error)) from None


class Units:
    """Converts cells, by the unit of the cell, else of its column, else of the table."""

    def __init__(self, sheet: Sheet) -> None:
        self._stated = {kind: _stated_unit(sheet, kind) for kind in _PLAUSIBLE}
        self._assumed: dict[str, Cell] = {}
        self._bare_inertia: Cell | None = None
        self._other_than_si = {UNITS[unit][0]: unit for unit in sheet.mentioned_units}
        texts = [
            cell.value
            for row in sheet.rows
            for column, cell in row.items()
            if isinstance(cell.value, str) and column not in _TEXT_COLUMNS
        ]
        self._decimal_marks = {
            mark for text in texts for mark in _DECIMAL_MARK.findall(_GROUPED.sub("", text))
        }

    def convert(self, cell: Cell, kind: str, leeway: float = 1.0, variable: bool = False) -> float:
        """The constant part of a cell that holds an "angle", "length", "mass" or plain "number".

        `leeway` widens what is plausible with no unit, and `variable` allows a joint's variable.
        """
        if cell.units and kind not in cell.units and any(terms_of(cell).values()):
            raise cell.error(
                f"is in a column of {' or '.join(cell.units.values())}, but is no such quantity: "
                "for both kinds of joint, head the column '(deg or mm)' or '(rad or m)'"
            )
        unit = cell.units.get(kind) or self._stated.get(kind)
        self._refuse_grouping(cell, unit)
        total = 0.0
        for term, factor in terms_of(cell).items():
            if is_variable(term):
                if not variable:
                    raise cell.error(f"holds '{term}', where a number is needed")
            elif term == "pi" and kind == "angle":
                if unit == "deg":
                    raise cell.error("is in radians, but its unit is stated as degrees")
                total += factor * math.pi
            elif term and UNITS.get(term, ("",))[0] != kind:
                raise cell.error(f"is no {kind}")
            elif term or unit:
                total += factor * self._size(term or str(unit))
            elif kind == "number" or abs(factor) <= leeway * _PLAUSIBLE[kind]:
                total += factor
                if factor:
                    self._assumed.setdefault(kind, cell)
            else:
                raise _ambiguous(cell, kind, f"looks more like {_MISTAKEN[kind]}")
        if abs(total) >= _LARGEST:
            raise cell.error("is too large")
        return total

    def inertia(self, cell: Cell) -> float:
        """In kg m^2. Beside other lengths or masses, only its own heading tells its unit."""
        value = self.convert(cell._replace(units={}), "number")
        if cell.units.keys() == {"mass", "length"}:
            return value * self._size(cell.units["mass"]) * self._size(cell.units["length"]) ** 2
        if value:
            self._bare_inertia = cell
        return value

    def refuse_mixtures(self) -> None:
        """Once all is converted: a bare number is SI only if the rest of the table is."""
        for kind, unit in self._other_than_si.items():
            if self._bare_inertia and kind != "angle":
                raise self._bare_inertia.error(
                    f"is ambiguous, since it has no unit and the table also speaks of {unit}: "
                    "write (kg m^2) or (kg mm^2) in the column's heading"
                )
            if kind in self._assumed:
                raise _ambiguous(self._assumed[kind], kind, f"the table also speaks of {unit}")

    def _size(self, unit: str) -> float:
        kind, size = UNITS[unit]
        if size != 1.0:
            self._other_than_si[kind] = unit
        return size

    def _refuse_grouping(self, cell: Cell, unit: str | None) -> None:
        """1,200 is a thousand times 1.200, unless the table shows which mark is its decimal."""
        grouped = _GROUPED.search(cell.value) if isinstance(cell.value, str) else None
        if grouped is None or grouped[1] in self._decimal_marks:
            return
        if self._decimal_marks or unit == "mm" or "mm" in cell.value:
            whole, decimal = grouped[0].replace(grouped[1], ""), f"{grouped[0]}0"
            raise cell.error(f"is ambiguous: write either {whole} or {decimal}")


def _stated_unit(sheet: Sheet, kind: str) -> str | None:
    given = sheet.settings.get(f"{kind}_unit")
    if given is None:
        return None
    unit = unit_named(plain(str(given)))
    choices = [name for name, (measures, _) in UNITS.items() if measures == kind]
    if unit not in choices:
        raise ModelError(
            f"The {kind}_unit of {sheet.origin} is {given!r:.40}, "
            f"but must be one of {', '.join(choices)}."
        )
    return unit


def _ambiguous(cell: Cell, kind: str, reason: str) -> ModelError:
    other, si = _LIKELY[kind]
    setting = f", or state {kind}_unit as '{other}' or '{si}'" if kind != "mass" else ""
    return cell.error(
        f"is ambiguous, since it has no unit and {reason}: write ({other}) or ({si}) in the "
        f"column's heading{setting}"
    )
