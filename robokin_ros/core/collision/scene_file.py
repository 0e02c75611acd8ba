"""Scenes as files: versioned YAML, or MoveIt's `.scene`."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping
from functools import partial
from pathlib import Path
from typing import Any

from robokin_ros.core.arm import Arm
from robokin_ros.core.collision.moveit_scene import Shape, is_moveit_scene, read_shapes
from robokin_ros.core.collision.scene import (
    DEFAULT_MARGIN,
    MOST_OBSTACLES,
    TOO_MANY_OBSTACLES,
    Scene,
    checked_margin,
    normal_name,
)
from robokin_ros.core.entries import Entry, Place, check_version, read_entries
from robokin_ros.core.errors import ModelError
from robokin_ros.core.files import PathLike, read_yaml_text
from robokin_ros.core.pose_entries import POSE_KEYS, read_pose

VERSION = 1

_KEYS = ("version", "margin", "obstacles", "allow")
_PLACED = (*POSE_KEYS, "attached")
_KINDS = {
    "box": _PLACED,
    "sphere": _PLACED,
    "cylinder": _PLACED,
    "mesh": (*_PLACED, "scale"),
    "floor": (),
}


def load_scene(
    path: PathLike,
    arm: Arm,
    package_dirs: Iterable[PathLike] | PathLike = (),
    srdf: PathLike | None = None,
    *,
    margin: float = DEFAULT_MARGIN,
    urdf_path: PathLike | None = None,
    xacro_args: Mapping[str, Any] | None = None,
) -> Scene:
    """Read a scene from a YAML file, or from MoveIt's `.scene`, which is in the URDF's root.

    The arguments are `Scene`'s, and the file's margin wins.

    Raises:
        InputError: with the line of the first mistake.
        ModelError: the arm's own shapes cannot all be checked.
    """
    file, text = os.fspath(path), read_yaml_text(path)
    new_scene = partial(Scene, arm, package_dirs, srdf, urdf_path=urdf_path, xacro_args=xacro_args)
    if is_moveit_scene(file, text):
        shapes, scene = read_shapes(file, text), new_scene(margin=margin)
        _add_moveit_shapes(scene, shapes)
        return scene
    most_keys = MOST_OBSTACLES, TOO_MANY_OBSTACLES
    root = read_entries(path, "scene", 10 * MOST_OBSTACLES, "items", most_keys=most_keys, text=text)
    check_version(root, "scene", VERSION, _KEYS)
    fields = {
        key: field
        for key, field in root.fields(_KEYS).items()
        if field.value != "" or key == "margin"
    }
    if "margin" in fields:
        margin = fields["margin"].number()
        with fields["margin"].place.blamed():
            checked_margin(margin)
    scene = new_scene(margin=margin)
    obstacles = fields["obstacles"].fields() if "obstacles" in fields else {}
    added: set[str] = set()
    for name, entry in obstacles.items():
        _add(scene, name, entry.called(entry.name, f"obstacle {name!r:.60}"), Path(path))
        _note_once(name, added, entry.place)
    for pair in fields["allow"].items() if "allow" in fields and fields["allow"].value else ():
        if not isinstance(pair.value, list) or len(pair.value) != 2:
            raise pair.wrong("two names, as in [part, table]")
        names = [item.text() for item in pair.items()]
        with pair.place.blamed(ModelError):
            scene.allow(*names)
    return scene


def _add_moveit_shapes(scene: Scene, shapes: list[Shape]) -> None:
    arm = scene.arm
    base_T_root = arm.fk(arm.limits.home, arm.description.root)
    added: set[str] = set()
    for name, kind, size, root_T_shape, place in shapes:
        with place.blamed(ModelError):
            getattr(scene, f"add_{kind}")(name, *size, base_T_root @ root_T_shape)
        _note_once(name, added, place)


def _note_once(name: str, added: set[str], place: Place) -> None:
    if normal_name(name) in added:
        raise place.error(f"The obstacle {name!r:.60} is repeated.")
    added.add(normal_name(name))


def _add(scene: Scene, name: str, entry: Entry, file: Path) -> None:
    kinds = [key for key in entry.fields((*_KINDS, *_PLACED, "scale")) if key in _KINDS]
    if len(kinds) != 1:
        raise entry.place.error(f"Give exactly one of {', '.join(_KINDS)}.")
    kind = kinds[0]
    fields = entry.fields((kind, *_KINDS[kind]))
    shape, where = fields[kind], read_pose(fields, entry.place).pose
    if kind == "floor":
        arguments: tuple[object, ...] = (shape.number(),)
    elif kind == "box":
        arguments = shape.numbers(3), where
    elif kind == "sphere":
        arguments = *_dimensions(shape, "radius"), where
    elif kind == "cylinder":
        arguments = *_dimensions(shape, "radius", "length"), where
    else:
        arguments = _mesh_name(shape.text(), file), where, _scale(fields.get("scale"))
    attached = "attached" in fields and _flag(fields["attached"])
    with entry.place.blamed(ModelError):
        getattr(scene, f"add_{kind}")(name, *arguments)
        if attached:
            scene.attach(name)


def _dimensions(entry: Entry, *keys: str) -> list[float]:
    fields = entry.fields(keys)
    if len(fields) < len(keys):
        raise entry.place.error(f"{entry.name} needs its {' and '.join(keys)}.")
    return [fields[key].number() for key in keys]


def _mesh_name(written: str, file: Path) -> str:
    """A relative path starts at the scene's file."""
    if "://" in written or written.startswith("$("):
        return written
    return os.path.join(file.expanduser().absolute().parent, os.path.expanduser(written))


def _scale(entry: Entry | None) -> float | list[float]:
    if entry is None:
        return 1.0
    return entry.numbers(3) if isinstance(entry.value, list) else entry.number()


def _flag(entry: Entry) -> bool:
    word = entry.value.lower() if isinstance(entry.value, str) else ""
    if word not in ("true", "false", "yes", "no"):
        raise entry.wrong("true or false")
    return word in ("true", "yes")
