"""Reading an SRDF, which may be a xacro that shares its arguments with the URDF."""

from __future__ import annotations

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from robokin_ros.core.errors import ModelError
from robokin_ros.core.files import PathLike
from robokin_ros.core.model.description import Description
from robokin_ros.core.model.urdf.packages import Folders
from robokin_ros.core.model.urdf.source import Document, is_text, read_document, refuse_expressions
from robokin_ros.core.model.urdf.xacro_expansion import argument_texts

_PAIR_TAGS = ("disable_collisions", "enable_collisions", "disable_default_collisions")


def read_srdf(
    srdf: PathLike,
    description: Description,
    xacro_args: Mapping[str, Any] | None = None,
    package_dirs: Folders = (),
) -> set[frozenset[str]]:
    """The pairs of links that an SRDF, as a file or as text, takes out of checking.

    A xacro gets the URDF's arguments, and `xacro_args`, each of which it must take. As in MoveIt,
    only the children of <robot> count.
    """
    arguments = {**description.xacro_args, **argument_texts(xacro_args)}
    document = _read(srdf, arguments, package_dirs, description.path)
    document.require_arguments(xacro_args or ())
    robot = document.root

    def listed(tag: str) -> set[frozenset[str]]:
        ends = (
            [item.get(key, "").strip() for key in ("link1", "link2")] for item in robot.findall(tag)
        )
        return set(map(frozenset, ends))

    pairs = listed("disable_collisions")
    if pairs and not any(pair <= description.links.keys() for pair in pairs):
        raise ModelError(
            f"{_label(srdf)} is for another robot: it names no pair of this one's links."
        )
    for item in robot.findall("disable_default_collisions"):
        pairs |= {frozenset((item.get("link", "").strip(), link)) for link in description.links}
    return pairs - listed("enable_collisions")


def expanded_srdf(
    srdf: Path, urdf: Path | None, given: Mapping[str, str], package_dirs: Folders
) -> str:
    """What a reader that lacks the arguments can use: the text of a xacro, or else the path."""
    document = _read(srdf, given, package_dirs, urdf)
    return document.text if document.is_expanded else str(document.path)


def urdf_arguments(
    urdf: Path, srdf: Path | None, given: Mapping[str, str], package_dirs: Folders
) -> dict[str, str]:
    """Of the xacro arguments that are given for both files, all but the SRDF's own."""
    own = _read(srdf, given, package_dirs, urdf).arguments & given.keys() if srdf and given else ()
    if own:
        own = set(own) - read_document(urdf, given, package_dirs).arguments
    return {name: value for name, value in given.items() if name not in own}


def _read(
    srdf: PathLike, arguments: Mapping[str, str], package_dirs: Folders, urdf: Path | None
) -> Document:
    try:
        document = read_document(srdf, arguments, package_dirs, near=urdf)
        for item in document.root.iter():
            if item.tag in _PAIR_TAGS:
                refuse_expressions(item, f"<{item.tag}>")
    except ModelError as error:
        raise ModelError(f"{_label(srdf)} cannot be used: {error}") from None
    if document.root.tag != "robot" or document.root.find("link") is not None:
        raise ModelError(
            f"{_label(srdf)} is none: it needs a <robot> with <disable_collisions> in it."
        )
    return document


def _label(srdf: PathLike) -> str:
    is_file = isinstance(srdf, str | os.PathLike) and not is_text(srdf)
    return f"The SRDF '{os.fspath(srdf)}'" if is_file else "The SRDF"
