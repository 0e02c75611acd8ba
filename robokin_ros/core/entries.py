"""A YAML file as entries that know their line, and that stay text until their type is asked for.

`read_yaml` will not do for programs and scenes: it has no lines for the items of a list, reads
`010` as 8, and must build all of a huge file before its size can be refused.
"""

from __future__ import annotations

import math
import os
import re
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import yaml

from robokin_ros.core.errors import InputError, valid_names
from robokin_ros.core.files import PathLike, read_yaml_text, yaml_problem

DEGREES = "!degrees"
_UNITS = (DEGREES, "!radians")
_NUMBER = re.compile(r"[-+]?(\d+(\.\d*)?|\.\d+)([eE][-+]?\d+)?")
_PARSER = getattr(yaml, "CBaseLoader", yaml.BaseLoader)
_DEEPEST = 20
_MOST_VALUES = 1_000_000  # with every alias written out
_CHARACTERS_A_VALUE = 32  # so that a long text counts for more


class Place(NamedTuple):
    """Where something is written. `part` is such as "command 3 (lin)"."""

    file: str
    line: int
    part: str = ""

    def __str__(self) -> str:
        return f"'{self.file}', line {self.line}" + (f", {self.part}" if self.part else "")

    def error(self, message: str) -> InputError:
        return InputError(f"{self}: {message}")

    @contextmanager
    def blamed(self, also: type[Exception] = InputError) -> Iterator[None]:
        """Puts this place before the message of an InputError, or of an error of `also`."""
        try:
            yield
        except (InputError, also) as error:
            raise self.error(str(error)) from None


class Entry(NamedTuple):
    """A text, a list of entries or a dict of them. `name` is what errors call it."""

    value: Any
    place: Place
    unit: str = ""
    name: str = "The file"

    def called(self, name: str, part: str) -> Entry:
        return Entry(self.value, Place(self.place.file, self.place.line, part), self.unit, name)

    def wrong(self, wanted: str) -> InputError:
        if isinstance(self.value, str):
            given = f"{self.value[:60]!r}" if self.value else "empty"
        else:
            given = f"a list of {len(self.value)}" if isinstance(self.value, list) else "a mapping"
        return self.place.error(f"{self.name} must be {wanted}, but is {given}.")

    def fields(self, keys: Collection[str] | None = None, angles: bool = False) -> dict[str, Entry]:
        """A mapping's entries. With `keys`, any other key is refused."""
        if not isinstance(self.value, dict):
            raise self.wrong("keys and values" + (f" ({', '.join(keys)})" if keys else ""))
        self._check_unit(angles)
        fields = {
            key: item.called(f"{key!r:.60}", self.place.part) for key, item in self.value.items()
        }
        for key, field in fields.items():
            if keys is not None and key not in keys:
                raise field.place.error(
                    f"There is no key {field.name} here: {valid_names(key.lower(), keys)}."
                )
        return fields

    def items(self, angles: bool = False) -> list[Entry]:
        if not isinstance(self.value, list) or not self.value:
            raise self.wrong("a list of at least one item")
        self._check_unit(angles)
        return [
            item.called(f"Item {number} of {self.name}", self.place.part)
            for number, item in enumerate(self.value, 1)
        ]

    def text(self) -> str:
        if not isinstance(self.value, str) or not self.value:
            raise self.wrong("a name")
        self._check_unit(False)
        return self.value

    def number(self, angle: bool = False, unit: str = "") -> float:
        """A finite number. An angle is in its own unit, else in `unit`, else in radians."""
        text = self.value.replace("\N{MINUS SIGN}", "-") if isinstance(self.value, str) else ""
        if not _NUMBER.fullmatch(text) or not math.isfinite(value := float(text)):
            raise self.wrong("a plain number in SI units, such as 0.25")
        self._check_unit(angle)
        return math.radians(value) if angle and (self.unit or unit) == DEGREES else value

    def numbers(self, count: int, angles: bool = False) -> list[float]:
        if not isinstance(self.value, list) or len(self.value) != count:
            raise self.wrong(f"a list of {count} numbers")
        return [item.number(angles, self.unit) for item in self.items(angles)]

    def _check_unit(self, angles: bool) -> None:
        if self.unit and not angles:
            raise self.place.error(f"{self.name} is no angle, so it cannot be {self.unit}.")


def read_entries(
    path: PathLike,
    kind: str,
    longest_list: int,
    items: str,
    *,
    most_keys: tuple[float, str] = (math.inf, ""),
    text: str | None = None,
) -> Entry:
    """The file's one document. Reading ends at the first sign that it is too large.

    Errors call the file a `kind`, such as "program", and what its lists hold `items`.
    `most_keys` is the largest mapping, with the message that refuses a larger one.
    `text` is the file's, if it has been read.
    """
    file, text = os.fspath(path), read_yaml_text(path) if text is None else text
    builder = _Builder(file, kind, longest_list, items, most_keys)
    try:
        for event in yaml.parse(text, _PARSER):
            builder.take(event)
    except yaml.YAMLError as error:
        raise _syntax_error(error, file, text) from None
    documents = [document for document in builder.documents if document.value != ""]
    if not documents:
        raise InputError(f"'{file}' is empty.")
    if len(documents) > 1:
        raise documents[1].place.error(f"A second document starts, but a file holds one {kind}.")
    return documents[0]._replace(name=f"The {kind}")


def check_version(root: Entry, kind: str, newest: int, keys: Collection[str]) -> None:
    """Before any other key, as a newer version may have more of them."""
    if not isinstance(root.value, dict):
        raise root.wrong(f"keys and values that start with 'version: {newest}'")
    entry = root.fields().get("version")
    if entry is None:
        root.fields(keys)  # it may be misspelt
        raise root.place.error(f"The version is missing: start with 'version: {newest}'.")
    version = entry.number()
    if version < 1 or not version.is_integer():
        raise entry.wrong("a whole number from 1")
    if version > newest:
        raise entry.place.error(
            f"This is a {kind} of version {version:g}, and this robokin reads up to version "
            f"{newest}: update robokin."
        )


def _syntax_error(error: yaml.YAMLError, file: str, text: str) -> InputError:
    line, problem = yaml_problem(error, text)
    if line is None:
        return InputError(f"'{file}' is not valid YAML: {problem}.")
    return Place(file, line).error(f"This is not valid YAML: {problem}.")


class _Builder:
    """Makes entries from the parser's events, with no recursion and with aliases shared."""

    def __init__(
        self, file: str, kind: str, longest_list: int, items: str, most_keys: tuple[float, str]
    ) -> None:
        self._most_keys, self._too_many_keys = most_keys
        self._file, self._kind, self._longest_list, self._items = file, kind, longest_list, items
        self.documents: list[Entry] = []
        # Each list or mapping that has not ended: its event, its items, and the size before it.
        self._open: list[tuple[Any, list[Entry], int]] = [(None, self.documents, 0)]
        self._anchors: dict[str, tuple[Entry, int]] = {}
        self._size = 0

    def take(self, event: Any) -> None:
        if isinstance(event, yaml.ScalarEvent):
            size = 1 + len(event.value) // _CHARACTERS_A_VALUE
            self._size += size
            self._finish(event, event.value.strip(), size)
        elif isinstance(event, yaml.CollectionStartEvent):
            if len(self._open) > _DEEPEST:
                raise self._place(event).error(f"This is nested over {_DEEPEST} levels deep.")
            self._open.append((event, [], self._size))
            self._size += 1
        elif isinstance(event, yaml.CollectionEndEvent):
            start, items, before = self._open.pop()
            is_mapping = isinstance(event, yaml.MappingEndEvent)
            self._finish(start, _mapping(items) if is_mapping else items, self._size - before)
        elif isinstance(event, yaml.AliasEvent):
            if event.anchor not in self._anchors:
                raise self._place(event).error(f"No &{event.anchor:.60} ends before this alias.")
            entry, size = self._anchors[event.anchor]
            self._size += size
            self._add(entry._replace(place=self._place(event)))

    def _finish(self, event: Any, value: Any, size: int) -> None:
        entry = Entry(value, self._place(event), event.tag or "")
        if entry.unit and entry.unit not in _UNITS:
            raise entry.place.error(
                f"There is no tag {entry.unit!r:.60}: {valid_names(entry.unit, _UNITS)}."
            )
        if event.anchor:
            self._anchors[event.anchor] = entry, size
        self._add(entry)

    def _add(self, entry: Entry) -> None:
        start, items, _ = self._open[-1]
        items.append(entry)
        if isinstance(start, yaml.MappingStartEvent):
            if len(items) > 2 * self._most_keys:
                raise entry.place.error(self._too_many_keys)
        elif len(items) > self._longest_list:
            raise entry.place.error(
                f"This list is too long: the most is {self._longest_list} {self._items}."
            )
        if self._size > _MOST_VALUES:
            aliases = "with its aliases written out, " if self._anchors else ""
            raise entry.place.error(
                f"The {self._kind} is too large: {aliases}it has over {_MOST_VALUES} values."
            )

    def _place(self, event: Any) -> Place:
        return Place(self._file, event.start_mark.line + 1)


def _mapping(items: list[Entry]) -> dict[str, Entry]:
    """From keys and values in turn. Each value is given its key's line."""
    own: dict[str, Entry] = {}
    for key, entry in zip(items[::2], items[1::2], strict=True):
        name = key.called("A key", "").text()
        if name in own:
            raise key.place.error(f"The key {name!r:.60} is repeated.")
        own[name] = Entry(entry.value, key.place, entry.unit)
    if "<<" not in own:
        return own
    merged = own.pop("<<").called("'<<'", "")
    for source in merged.items() if isinstance(merged.value, list) else [merged]:
        own = source.fields() | own
    return own
