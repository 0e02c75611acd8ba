"""A Denavit-Hartenberg table, and the forms in which it is shown and saved."""

from __future__ import annotations

import csv
import io
import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import yaml

from robokin_ros.core.arrays import Array
from robokin_ros.core.errors import InputError
from robokin_ros.core.files import PathLike
from robokin_ros.core.spatial.poses import pose
from robokin_ros.core.spatial.rotations import rpy_of

FORMAT_VERSION = 1
GEOMETRY = ("theta", "d", "a", "alpha")
YAML_SUFFIXES = (".yaml", ".yml")
# A spreadsheet runs a cell that starts with one of these, unless an apostrophe comes first.
FORMULA_STARTS = ("=", "+", "-", "@", "'", "#")


class DhRow(NamedTuple):
    """One joint of type "revolute", "prismatic" or "fixed", in metres and radians.

    `multiplier` times the joint's value, or that of the joint it mimics, is added to `theta` or
    `d`. `beta` is Hayati's turn about y, after `alpha`. A limit is None where there is none.
    `mass`, `com` and `inertia` (nine numbers, about `com`) are the link's, in its DH frame.
    """

    name: str
    type: str = "revolute"
    theta: float = 0.0
    d: float = 0.0
    a: float = 0.0
    alpha: float = 0.0
    beta: float = 0.0
    mimic: str | None = None
    multiplier: float = 1.0
    lower: float | None = None
    upper: float | None = None
    velocity: float | None = None
    acceleration: float | None = None
    jerk: float | None = None
    effort: float | None = None
    mass: float | None = None
    com: tuple[float, ...] | None = None
    inertia: tuple[float, ...] | None = None


def screw_z(row: DhRow) -> Array:
    """Rz(theta) Tz(d), with the joint at zero."""
    return pose((0.0, 0.0, row.d), rpy=(0.0, 0.0, row.theta))


def screw_x(row: DhRow) -> Array:
    """Tx(a) Rx(alpha) Ry(beta)."""
    return pose((row.a, 0.0, 0.0), rpy=(row.alpha, 0.0, 0.0)) @ pose(rpy=(0.0, row.beta, 0.0))


@dataclass(frozen=True, eq=False)
class DhTable:
    """An immutable table, for which base_T_tip = base A_1 ... A_n tool.

    In the "standard" convention A is Rz(theta) Tz(d) Tx(a) Rx(alpha), and in Craig's "modified"
    one it is Tx(a) Rx(alpha) Rz(theta) Tz(d).
    """

    name: str
    convention: str
    rows: tuple[DhRow, ...]
    base: Array
    tool: Array

    def __str__(self) -> str:
        """The geometry, rounded for reading."""
        columns = [*GEOMETRY, *(["beta"] if any(row.beta for row in self.rows) else [])]
        cells = [["joint", *(f"{c} ({'m' if c in ('d', 'a') else 'deg'})" for c in columns)]]
        cells += [[row.name, *(self._shown(row, c) for c in columns)] for row in self.rows]
        widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
        lines = ["  ".join(map(str.ljust, line, widths)).rstrip() for line in cells]
        for name, transform in (("base", self.base), ("tool", self.tool)):
            xyz = " ".join(map(_rounded, transform[:3, 3]))
            rpy = " ".join(_rounded(math.degrees(angle)) for angle in rpy_of(transform))
            lines.append(f"{name}: xyz {xyz} m, rpy {rpy} deg")
        return "\n".join([f"{self.convention} DH table of {self.name}", *lines])

    def to_dict(self) -> dict[str, Any]:
        """Plain data with every digit, for YAML or JSON. `Arm.from_dh` takes it back."""
        always = ("name", "type", *GEOMETRY)
        rows = [
            {k: v for k, v in row._asdict().items() if k in always or v != row._field_defaults[k]}
            for row in self.rows
        ]
        return {
            "version": FORMAT_VERSION,
            "name": self.name,
            "convention": self.convention,
            "length_unit": "m",
            "angle_unit": "rad",
            "base": {"xyz": self.base[:3, 3].tolist(), "rpy": rpy_of(self.base).tolist()},
            "tool": {"xyz": self.tool[:3, 3].tolist(), "rpy": rpy_of(self.tool).tolist()},
            "rows": rows,
        }

    def save(self, path: PathLike) -> None:
        """Write a .yaml or a .csv file, which `Arm.from_dh` reads."""
        file = Path(path).expanduser()
        if file.suffix.lower() in YAML_SUFFIXES:
            text = yaml.dump(self.to_dict(), Dumper=_Dumper, sort_keys=False, allow_unicode=True)
        elif file.suffix.lower() == ".csv":
            text = _csv_text(self.to_dict())
        else:
            raise InputError(f"A DH table is saved as .yaml or .csv, not as '{file.name}'.")
        try:
            file.write_text(text, encoding="utf-8")
        except OSError as error:
            raise InputError(f"Cannot write '{file}': {error.strerror}.") from None

    def _shown(self, row: DhRow, column: str) -> str:
        value = getattr(row, column)
        text = _rounded(value if column in ("d", "a") else math.degrees(value))
        if column != {"revolute": "theta", "prismatic": "d"}.get(row.type) or not row.multiplier:
            return text
        joints = [r.name for r in self.rows if r.type != "fixed" and r.mimic is None]
        factor = {1.0: "", -1.0: "-"}.get(row.multiplier, f"{row.multiplier:g} ")
        variable = f"{factor}q{joints.index(row.mimic or row.name) + 1}"
        return variable if text == "0" else f"{variable} + {text}".replace("+ -", "- ")


def _rounded(value: float) -> str:
    return f"{round(value, 6) + 0.0:.6f}".rstrip("0").rstrip(".")


class _Dumper(yaml.SafeDumper):
    """Quotes what could be read back as a number: PyYAML leaves the name 1e3 bare."""

    def represent_text(self, text: str) -> yaml.ScalarNode:
        style = None if text[:1].isalpha() else "'"
        return self.represent_scalar("tag:yaml.org,2002:str", text, style)


_Dumper.add_representer(str, _Dumper.represent_text)


def _csv_text(table: dict[str, Any]) -> str:
    rows = table.pop("rows")
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    for key, value in table.items():
        if isinstance(value, dict):
            value = " ".join(map(repr, value["xyz"] + value["rpy"]))
        writer.writerow([f"# {key}: {value}"])
    columns = [column for column in DhRow._fields if any(column in row for row in rows)]
    writer.writerow(columns)
    for row in rows:
        cells = [row.get(column, "") for column in columns]
        writer.writerow(
            f"'{cell}" if isinstance(cell, str) and cell.startswith(FORMULA_STARTS) else cell
            for cell in cells
        )
    return text.getvalue()
