"""From Python rows, YAML or a table as text to a DH table's cells, as yet unread."""

from __future__ import annotations

import os
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from robokin_ros.core.errors import InputError, ModelError, valid_names
from robokin_ros.core.files import PathLike, read_text, read_yaml
from robokin_ros.core.model.dh.cells import (
    COLUMNS,
    UNIT,
    Heading,
    is_readable,
    plain,
    read_heading,
    unit_named,
)
from robokin_ros.core.model.dh.convention import Hint, has_cue, hints_in, speaks_of_convention
from robokin_ros.core.model.dh.layout import REQUIRED, Line, split_table
from robokin_ros.core.model.dh.table import (
    FORMAT_VERSION,
    FORMULA_STARTS,
    GEOMETRY,
    YAML_SUFFIXES,
    DhRow,
    DhTable,
)

DhSource = DhTable | PathLike | Mapping[str, Any] | Iterable[Any]

MAX_ROWS = 100
SETTINGS = ("version", "name", "convention", "length_unit", "angle_unit", "base", "tool")

_SETTING = re.compile(rf"(#?)\s*({'|'.join(SETTINGS).replace('_', '[_ ]')})s?\s*[:=](.*)", re.I)
_UNIT_MENTION = re.compile(r"\b(?:[mc]m|(?:milli|centi)met\w+|inch\w*|deg\w*)\b(?! of freedom)")
_COMMENT = re.compile(r"#(?!\d|[A-Z/0]+[!?]|N/A|#*$)")  # but not "#1", nor a spreadsheet's "#REF!"
_SENTENCE = re.compile(r"[^\W\d]{2}\W* .*[^\W\d]{2}")
_CAPTION = re.compile(r"\W*(caption|(tab\w*|fig\w*|source|notes?)\W*( [\divx]+\b|:))", re.I)
_PROSE = re.compile(r"\b(the|in|of|is|are|see|from|and|with|for|all)\b", re.I)
_PRINTED_POSE = re.compile(r"xyz (\S+) (\S+) (\S+) m, ?rpy (\S+) (\S+) (\S+) deg")


class Cell(NamedTuple):
    """A value as it was given, its column's units, and the words that name its place."""

    value: Any
    units: Mapping[str, str]
    place: str

    def error(self, problem: str) -> ModelError:
        return ModelError(f"{self.place}, {self.value!r:.60} {problem}.")


@dataclass
class Sheet:
    """The cells of each row by column, and the table's settings.

    A blank theta, d, a or alpha is "", and other blank cells are left out. `mentioned_units`
    are those that a title or a remark speaks of, and `hints` is what they say of the convention.
    `previous_index` is a heading such as a(i-1).
    """

    origin: str
    rows: list[dict[str, Cell]] = field(default_factory=list)
    settings: dict[str, Any] = field(default_factory=dict)
    mentioned_units: list[str] = field(default_factory=list)
    hints: list[Hint] = field(default_factory=list)
    previous_index: str = ""

    def state(self, key: str, value: Any) -> None:
        if self.settings.setdefault(key, value) != value:
            raise ModelError(
                f"In {self.origin}, {key} is stated as both {self.settings[key]!r:.40} "
                f"and {value!r:.40}."
            )


def read_sheet(source: DhSource) -> Sheet:
    if isinstance(source, DhTable):
        source = source.to_dict()
    if isinstance(source, str) and "\n" in source:
        sheet = _from_text(source.replace("\r\n", "\n").lstrip("\ufeff"), "the DH table")
    elif isinstance(source, str | os.PathLike):
        path = Path(source)
        is_yaml = path.suffix.lower() in YAML_SUFFIXES
        try:
            sheet = _from_yaml(path) if is_yaml else _from_text(read_text(path), path.name)
        except InputError as error:
            raise ModelError(str(error)) from None
        _suspect(sheet, path.stem)
    else:
        sheet = _from_data(source, "the DH table")
    _suspect(sheet, str(sheet.settings.get("name", "")))
    if not sheet.rows:
        raise ModelError(f"There are no rows in {sheet.origin}.")
    return sheet


def _from_yaml(path: Path) -> Sheet:
    sheet = _from_data(read_yaml(path) or [], path.name)
    comments = re.findall(r"^\s*#(.*)", read_text(path), re.MULTILINE)
    for comment in () if "convention" in sheet.settings else comments:
        is_switched_off = _SETTING.match(comment) is not None
        sheet.hints += [
            h._replace(is_clear=False) if is_switched_off else h for h in hints_in(comment)
        ]
    return sheet


def _suspect(sheet: Sheet, name: str) -> None:
    """A file's or a robot's name is no statement, but it can raise a doubt."""
    if speaks_of_convention(name):
        sheet.hints += [hint._replace(is_clear=False) for hint in hints_in(name) if hint.is_clear]


def _from_data(data: Any, origin: str) -> Sheet:
    sheet = Sheet(origin)
    if isinstance(data, Mapping):
        given = {str(key).strip().lower(): value for key, value in data.items()}
        _check_version(given.get("version"), origin)
        for key in sorted(given.keys() - {*SETTINGS, "rows"}):
            choices = valid_names(key, (*SETTINGS, "rows"))
            raise ModelError(f"In {origin}, the key '{key:.60}' is unknown: {choices}.")
        data = given.pop("rows", None) or []
        sheet.settings = {key: value for key, value in given.items() if value is not None}
    if not _is_list(data):
        raise ModelError(f"The rows of {origin} must be a list, not {data!r:.60}.")
    for index, row in enumerate(data, 1):
        place = f"In {origin}, row {index}"
        if isinstance(row, DhRow):
            row = row._asdict()
        elif not isinstance(row, Mapping):
            values = list(row) if _is_list(row) else []
            if len(values) not in (4, 5):
                raise ModelError(
                    f"{place} must be a dict, or theta, d, a, alpha and an optional type, "
                    f"not {row!r:.60}."
                )
            row = dict(zip((*GEOMETRY, "type"), values, strict=False))
        headings = _headings(sheet, [str(key) for key in row])
        for key, heading in zip(row, headings, strict=True):
            if heading.column is None:
                raise _unknown_column(place, str(key))
        _add_row(sheet, headings, list(row.values()), place)
    return sheet


def _from_text(text: str, origin: str) -> Sheet:
    sheet = Sheet(origin)
    above, header, body = split_table(text, origin)
    for line in above:
        _read_remark(sheet, line.text)
    _check_version(sheet.settings.get("version"), origin)
    titles = header.cells
    if body and any(body[0].cells[1:]) and all(map(_is_unit, body[0].cells[1:])):
        units = body.pop(0).cells + [""] * len(titles)
        titles = [f"{t} {u}" if _is_unit(u) else t for t, u in zip(titles, units, strict=False)]
    headings = _headings(sheet, titles)
    for title, heading in zip(titles, headings, strict=True):
        if heading.column is None and plain(title) != "convention":
            sheet.hints += hints_in(title)
    for line in body:
        place = f"In {origin}, line {line.number}"
        if _is_remark(line, headings):
            _read_remark(sheet, line.text)
        elif line.cells != header.cells:
            cells = line.cells + [""] * (len(titles) - len(line.cells))
            _check_cells(sheet, titles, headings, cells, place)
            _add_row(sheet, headings, [_unguarded(cell) for cell in cells], place)
    return sheet


def _headings(sheet: Sheet, titles: list[str]) -> list[Heading]:
    """`r` is another name for `a`, except in Khalil's notation, where it is the offset along z."""
    headings = [read_heading(t) if t.strip() else Heading(None, {}, False) for t in titles]
    columns = [heading.column for heading in headings]
    order = [column for column in columns if column in (*GEOMETRY, "r")]
    is_khalils = any("khalil" in hint.words.lower() for hint in sheet.hints)
    if "r" in order and "a" not in order and (is_khalils or order == ["alpha", "d", "theta", "r"]):
        raise ModelError(
            f"The columns of {sheet.origin} look like Khalil's, whose d is along x and whose r "
            "is along z: head the length along x 'a', and the one along z 'd'."
        )
    name = None if "a" in columns else "a"
    return [h._replace(column=name) if h.column == "r" else h for h in headings]


def _is_remark(line: Line, headings: list[Heading]) -> bool:
    """A comment, a row of sums or a sentence, but never a row that is merely wrong."""
    filled = [cell for cell in line.cells if cell]
    if re.fullmatch(r"(totals?|sum|summe):?", filled[0], re.I) or _COMMENT.match(filled[0]):
        return True
    cells = [c for h, c in zip(headings, line.cells, strict=False) if h.column in REQUIRED]
    if cells and all(re.fullmatch(":?-{2,}:?", cell) for cell in cells):  # Markdown's rule
        return True
    numbers = sum(map(is_readable, cells))
    is_caption = _CAPTION.match(line.text) or speaks_of_convention(line.text)
    is_label = len(filled) <= 2 and has_cue(line.text)
    if _setting(line.text) or (numbers < 2 and (is_caption or is_label)):
        return True
    if not _SENTENCE.search(line.text) or len(re.findall(r"\b\d+\b", line.text)) > 1:
        return False
    is_short = len(filled) < len(headings) and re.fullmatch(r"[^\d,;|\t&]*", line.text)
    return len(filled) == 1 or (not numbers and bool(is_short or _PROSE.search(line.text)))


def _setting(text: str) -> tuple[str, str] | None:
    if not (match := _SETTING.match(text)):
        return None
    key, value = match[2].lower().replace(" ", "_"), match[3].strip(",;\t| ")
    if printed := _PRINTED_POSE.fullmatch(value):
        return key, "{}m {}m {}m {}deg {}deg {}deg".format(*printed.groups())
    # Without its #, a title's "Version: 3" or "Tool: gripper" is about the robot.
    return (key, value) if match[1] or key not in ("version", "name", "base", "tool") else None


def _read_remark(sheet: Sheet, text: str) -> None:
    if setting := _setting(text):
        sheet.state(*setting)
    else:
        sheet.mentioned_units += filter(None, map(unit_named, _UNIT_MENTION.findall(plain(text))))
        sheet.hints += hints_in(text)


def _check_cells(
    sheet: Sheet, titles: list[str], headings: list[Heading], cells: list[str], place: str
) -> None:
    """Text under an unknown heading is a remark, but a number there would be lost."""
    for index, cell in enumerate(cells):
        column = headings[index].column if index < len(titles) else None
        if column is None and cell:
            _read_note(sheet, "".join(titles[index : index + 1]), cell)
        if column is None and re.match(r"[-+.,(\[]*(\d|pi\b)", plain(cell)):
            if index < len(titles) and titles[index].strip():
                raise _unknown_column(place, titles[index])
            if index > 0:
                raise ModelError(
                    f"{place} has {cell!r:.40} under no heading: if its numbers have decimal "
                    "commas, separate the cells with semicolons."
                )


def _read_note(sheet: Sheet, title: str, note: str) -> None:
    """A lone "modified" beside a row may be about that row, unless its heading says otherwise."""
    sheet.hints += hints_in(f"{title if speaks_of_convention(title) else 'note'}: {note}")


def _add_row(sheet: Sheet, headings: list[Heading], values: list[Any], place: str) -> None:
    if len(sheet.rows) >= MAX_ROWS:
        raise ModelError(f"There are more than {MAX_ROWS} rows in {sheet.origin}.")
    row: dict[str, Cell] = {}
    for (column, units, previous), value in zip(headings, values, strict=False):
        if column == "note":
            _read_note(sheet, "", str(value))
        if column is None or column == "note" or (_is_blank(value) and column not in GEOMETRY):
            continue
        if column in row and column != "joint":
            raise ModelError(f"{place} has two columns for {column}.")
        if previous and column in ("a", "alpha"):
            sheet.previous_index = f"{column}(i-1)"
        row[column] = Cell("" if _is_blank(value) else value, units, f"{place}, column {column}")
    if not row:
        raise ModelError(f"{place} is empty.")
    sheet.rows.append(row)


def _check_version(version: Any, origin: str) -> None:
    if version is not None and str(version).strip().removesuffix(".0") != str(FORMAT_VERSION):
        raise ModelError(
            f"The format version of {origin} is {version!r:.20}, but this robokin reads "
            f"version {FORMAT_VERSION}."
        )


def _unknown_column(place: str, title: str) -> ModelError:
    choices = valid_names(title.lower(), COLUMNS)
    if re.search(r"\b(range|limits?|travel)\b", title, re.I):
        choices = "write a joint's range as two columns, 'lower' and 'upper'"
    return ModelError(f"{place}, the column '{title.strip():.60}' is unknown: {choices}.")


def _is_list(value: Any) -> bool:
    unordered = isinstance(value, str | bytes | Mapping | set) or getattr(value, "ndim", 1) == 0
    return isinstance(value, Iterable) and not unordered


def _is_blank(value: Any) -> bool:
    return value is None or (isinstance(value, str) and plain(value) in ("", "-", "n/a"))


def _is_unit(text: str) -> bool:
    units = rf"\W*(?:(?:in|or)\W+)?(?:(?:{UNIT})(?:\^?2)?\W*(?:or\W+)?)+"
    return _is_blank(text.strip("[]()")) or re.fullmatch(units, plain(text[:20])) is not None


def _unguarded(cell: str) -> str:
    return cell[1:] if cell[:1] == "'" and cell[1:].startswith(FORMULA_STARTS) else cell
