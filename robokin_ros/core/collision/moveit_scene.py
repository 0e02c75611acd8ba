"""MoveIt's `.scene` files, with and without the objects' own poses and subframes."""

from __future__ import annotations

import hashlib
import math
import re
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

import numpy as np

from robokin_ros.core.arrays import Array
from robokin_ros.core.collision.scene import MOST_OBSTACLES, TOO_MANY_OBSTACLES
from robokin_ros.core.entries import Place
from robokin_ros.core.errors import valid_names
from robokin_ros.core.spatial.poses import frame_with_z, pose

_SHAPES = ("box", "sphere", "cylinder", "cone", "plane", "mesh")
_THINNEST = 1e-4  # m: MoveIt allows a box with a side of zero
_PLANE = (200.0, 200.0, _THINNEST)  # m: a box that no arm gets round
_CONE_SIDES = 64  # the pyramid around a cone is then 0.12% wider
_STL_FACET = np.dtype([("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("spare", "<u2")])


class Shape(NamedTuple):
    """`size` holds the arguments of `Scene.add_<kind>` between the name and the pose."""

    name: str
    kind: str
    size: tuple[Any, ...]
    root_T_shape: Array
    place: Place


def is_moveit_scene(file: str, text: str) -> bool:
    """By its content, since a scene in YAML may have any name."""
    if re.search(r"^[ \t]*\*[ \t]+\S", text, re.MULTILINE) or text.rstrip().endswith("\n."):
        return not re.search(r"^version *:", text, re.MULTILINE)
    return file.lower().endswith(".scene") and not re.search(r"version\W* *:", text)


def read_shapes(file: str, text: str) -> list[Shape]:
    """An object of several shapes gives `name/1`, `name/2` and so on."""
    words = _Words(file, text)
    shapes: list[Shape] = []
    while (marker := words.take("the '.' that ends a scene")) != ".":
        if marker != "*":
            raise words.place.error(f"An object starts with '* ' and its name, not {marker!r:.40}.")
        shapes += _object(words, MOST_OBSTACLES - len(shapes))
    if words.on_line():
        raise words.place.error("There is more after the '.' that ends the scene.")
    return shapes


def _object(words: _Words, most_shapes: int) -> Iterator[Shape]:
    name = words.rest_of_line()
    place = words.place = words.place._replace(part=f"object {name!r:.60}")
    has_pose = words.on_line() > 1  # the older form has the lone count of shapes here
    root_T_object = words.pose() if has_pose else np.eye(4)
    count = words.count("the number of shapes")
    if count > most_shapes:
        raise place.error(TOO_MANY_OBSTACLES)
    for number in range(1, count + 1):
        kind, size, offset = _geometry(words)
        root_T_shape = root_T_object @ words.pose() @ offset
        words.numbers(4, "a colour")
        yield Shape(name if count == 1 else f"{name}/{number}", kind, size, root_T_shape, place)
    for _ in range(words.count("the number of subframes") if has_pose else 0):
        words.take("a subframe's name")
        words.rest_of_line()
        words.pose()
    words.place = words.place._replace(part="")


def _geometry(words: _Words) -> tuple[str, tuple[Any, ...], Array]:
    """One of robokin's kinds, its size, and its pose in the frame of MoveIt's shape."""
    kind, centred = words.take("a shape").lower(), np.eye(4)
    if kind == "box":
        return kind, ([side or _THINNEST for side in words.numbers(3, "a box's size")],), centred
    if kind == "sphere":
        return kind, tuple(words.numbers(1, "a radius")), centred
    if kind == "cylinder":
        return kind, tuple(words.numbers(2, "a radius and a length")), centred
    if kind == "plane":
        *normal, offset = words.numbers(4, "a plane's a, b, c and d")
        if not (length := math.hypot(*normal)):
            raise words.place.error("A plane's a, b and c cannot all be zero.")
        level = frame_with_z(np.array(normal) / length) @ pose((0.0, 0.0, -offset / length))
        return "box", (_PLANE,), level
    if kind in ("cone", "mesh"):
        return "mesh", (_stl_file(_cone(words) if kind == "cone" else _mesh(words)),), centred
    raise words.place.error(f"There is no shape {kind!r:.40}: {valid_names(kind, _SHAPES)}.")


def _cone(words: _Words) -> Array:
    """The triangles of a pyramid around it. Its tip is on +z, and its origin halfway up."""
    radius, length = words.numbers(2, "a radius and a length")
    if min(radius, length) <= 0.0:
        raise words.place.error("A cone's radius and length must be above zero.")
    angles = np.linspace(0.0, 2.0 * math.pi, _CONE_SIDES, endpoint=False)
    radius /= math.cos(math.pi / _CONE_SIDES)
    rim = [(radius * math.cos(a), radius * math.sin(a), -length / 2.0) for a in angles]
    edges = list(zip(rim, rim[1:] + rim[:1], strict=True))
    tip, foot = (0.0, 0.0, length / 2.0), (0.0, 0.0, -length / 2.0)
    return np.array([(a, b, tip) for a, b in edges] + [(b, a, foot) for a, b in edges])


def _mesh(words: _Words) -> Array:
    count, faces = words.count("the number of vertices"), words.count("the number of triangles")
    vertices = np.reshape(words.numbers(3 * count, "a vertex"), (-1, 3))
    corners = [words.count("a vertex's index") for _ in range(3 * faces)]
    if not corners or max(corners) >= count:
        raise words.place.error(f"A mesh needs triangles, made of its {count} vertices.")
    return vertices[np.reshape(corners, (-1, 3))]


@cache
def _mesh_folder() -> TemporaryDirectory[str]:
    """It lasts as long as the process, because RViz and the browser view load meshes by path."""
    return TemporaryDirectory(prefix="robokin-scene-")


def _stl_file(triangles: Array) -> Path:
    facets = np.zeros(len(triangles), _STL_FACET)
    facets["corners"] = triangles.clip(-1e30, 1e30)
    data = bytes(80) + len(facets).to_bytes(4, "little") + facets.tobytes()
    path = Path(_mesh_folder().name, f"{hashlib.sha256(data).hexdigest()[:24]}.stl")
    if not path.exists():
        path.write_bytes(data)
    return path


class _Words:
    """The file's words in turn, whatever lines they are on. `place` is that of the latest."""

    def __init__(self, file: str, text: str) -> None:
        self._lines = enumerate(text.split("\n"), 1)
        self._line, self._waiting = "", list[str]()
        self.place = Place(file, 1)
        if not re.match(r"\s*(\*\s|\.\s*\Z)", text):
            next(line for _, line in self._lines if line.strip() or not text.strip())  # its name

    def on_line(self) -> int:
        """How many words are left on the next line that has any."""
        while not self._waiting and (line := next(self._lines, None)):
            if words := line[1].split():
                self.place = Place(self.place.file, line[0], self.place.part)
                self._line, self._waiting = line[1], words[::-1]
        return len(self._waiting)

    def take(self, what: str) -> str:
        if not self.on_line():
            raise self.place.error(f"The file is cut short: it ends before {what}.")
        return self._waiting.pop()

    def rest_of_line(self) -> str:
        taken = len(self._line.split()) - len(self._waiting)
        self._waiting = []
        return "".join(self._line.split(maxsplit=taken)[taken:]).strip()

    def count(self, what: str) -> int:
        if not re.fullmatch(r"[0-9]{1,9}", word := self.take(what)):
            raise self.place.error(f"Expected {what}, but found {word!r:.40}.")
        return int(word)

    def numbers(self, count: int, what: str) -> list[float]:
        return [self._number(what) for _ in range(count)]

    def pose(self) -> Array:
        xyz, quaternion = self.numbers(3, "a position"), self.numbers(4, "a quaternion")
        with self.place.blamed():  # MoveIt takes four zeros for no turn
            return pose(xyz, quaternion=quaternion if any(quaternion) else None)

    def _number(self, what: str) -> float:
        word = self.take(what)
        try:
            value = float(word.replace("\N{MINUS SIGN}", "-"))
        except ValueError:
            value = math.nan
        if not math.isfinite(value):
            raise self.place.error(f"Expected a number such as 0.25 in {what}, not {word!r:.40}.")
        return value
