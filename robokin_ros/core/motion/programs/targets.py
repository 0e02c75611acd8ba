"""What a program's moves go to: joint values, or a position and an orientation."""

from __future__ import annotations

import unicodedata
from collections.abc import Mapping
from typing import Protocol

import numpy as np

from robokin_ros.core.arrays import Array, Flags
from robokin_ros.core.entries import Entry, Place
from robokin_ros.core.errors import valid_names
from robokin_ros.core.pose_entries import POSE_KEYS, PoseTarget, read_pose

TARGET_KEYS = ("joints", *POSE_KEYS)


class Joints(Protocol):
    """An arm, as far as reading joint values needs one."""

    @property
    def joint_names(self) -> list[str]: ...

    @property
    def prismatic(self) -> Flags: ...


class JointTarget:
    """Joint values, as a list or by name. Only an arm can say whether they fit."""

    def __init__(self, entry: Entry) -> None:
        if isinstance(entry.value, str) or not entry.value:
            raise entry.wrong("a list of numbers, or joints' names with their values")
        self._entry = entry
        named = isinstance(entry.value, dict)
        self._values = entry.fields(angles=True) if named else entry.items(angles=True)
        for value in self._values.values() if isinstance(self._values, dict) else self._values:
            value.number(angle=True)

    @property
    def place(self) -> Place:
        return self._entry.place

    def is_part(self, arm: Joints) -> bool:
        """Whether some of the arm's joints are left out."""
        return len(self._values) < len(arm.joint_names)

    def values(self, arm: Joints, before: Array | None) -> Array:
        """One value for each joint. Those that are not named stay as they were `before`."""
        names, given = arm.joint_names, self.by_name(arm)
        if before is None and len(given) < len(names):
            missing = ", ".join(name for name in names if name not in given)
            raise self.place.error(
                f"Give {missing} too: here a joint can be left out only where its value is "
                "known, from the start or from a joint goal just before."
            )
        q = np.zeros(len(names)) if before is None else before.copy()
        q[[names.index(name) for name in given]] = list(given.values())
        return q

    def by_name(self, arm: Joints) -> dict[str, float]:
        """The joints that are given, in SI units."""
        names, given = arm.joint_names, self._values
        if isinstance(given, list):
            if len(given) != len(names):
                raise self._entry.wrong(f"{len(names)} numbers, for {', '.join(names)}")
            given = dict(zip(names, given, strict=True))
        values = {}
        for name, value in given.items():
            if name not in names:
                raise value.place.error(
                    f"The arm has no joint {name!r:.60}: {valid_names(name, names)}."
                )
            values[name] = value.number(not arm.prismatic[names.index(name)], self._entry.unit)
        return values


Target = JointTarget | PoseTarget


def read_target(fields: Mapping[str, Entry], place: Place, places: Mapping[str, Target]) -> Target:
    """The target that a mapping gives, by `to`, by `joints` or by a pose's keys."""
    given = [key for key in ("to", *TARGET_KEYS) if key in fields]
    if not given:
        raise place.error("There is no goal: give 'joints', or 'xyz' with 'rpy' or 'quaternion'.")
    if given[0] in POSE_KEYS:
        return read_pose(fields, place)
    if len(given) > 1:
        raise fields[given[1]].place.error(f"Give either '{given[0]}' or '{given[1]}', not both.")
    return named_target(fields["to"], places) if "to" in fields else JointTarget(fields["joints"])


def read_places(entry: Entry) -> dict[str, Target]:
    places: dict[str, Target] = {}
    for key, field in entry.fields().items():
        if (name := _place_name(key)) in places:
            raise field.place.error(f"The place {name!r:.60} is repeated.")
        places[name] = read_target(field.fields(TARGET_KEYS), field.place, {})
    return places


def _place_name(text: str) -> str:
    """An accent may be part of its letter or follow it, and looks the same either way."""
    return unicodedata.normalize("NFC", text)


def named_target(entry: Entry, places: Mapping[str, Target]) -> Target:
    name = _place_name(entry.text())
    if name not in places:
        choices = valid_names(name, places, if_none="the program has no 'places'")
        raise entry.place.error(f"There is no place {name!r:.60}: {choices}.")
    return places[name]
