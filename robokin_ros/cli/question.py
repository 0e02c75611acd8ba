"""What the commands that answer one question about a robot share: its options and their units."""

from __future__ import annotations

import argparse
import math
import re
import warnings
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from robokin_ros.core.angle_checks import check_radians
from robokin_ros.core.errors import InputError, require_choice

if TYPE_CHECKING:
    from robokin_ros.core.arm import Arm
    from robokin_ros.core.collision.scene import Scene

_TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".md", ".tex", ".yaml", ".yml")


def add_robot_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "robot",
        type=Path,
        metavar="FILE",
        help="a URDF, a xacro, or a DH table (.csv, .txt, .md, .yaml)",
    )
    add = parser.add_argument_group("the robot").add_argument
    add_chain_arguments(add, "a MoveIt joint_limits.yaml; of several, the last wins")
    add_source_arguments(add)
    parser.add_argument("--degrees", action="store_true", help="read and write angles in degrees")
    parser.add_argument("--json", action="store_true", help="answer in JSON, with every digit")


def add_chain_arguments(add: Callable[..., object], on_limits: str, action: str = "append") -> None:
    add("--base", metavar="LINK", help="the base link (default: the URDF's root)")
    add("--tip", metavar="LINK", help="the tool link (default: the obvious one)")
    add("--limits", type=Path, action=action, metavar="FILE", help=on_limits)


def add_source_arguments(add: Callable[..., object]) -> None:
    add(
        "--xacro",
        action="append",
        default=[],
        metavar="NAME:=VALUE",
        help="a xacro argument; repeat it for more",
    )
    add(
        "--package-dir",
        type=Path,
        action="append",
        default=[],
        metavar="FOLDER",
        help="a package that is not installed, or a folder with such in it; repeat it for more",
    )


def add_scene_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("collisions").add_argument
    add("--scene", type=Path, metavar="FILE", help="obstacles, in YAML or a MoveIt .scene")
    add("--srdf", type=Path, metavar="FILE", help="an SRDF, whose disabled pairs are not checked")


def load_arms_scene(arguments: argparse.Namespace, arm: Arm) -> tuple[Scene | None, list[str]]:
    """The scene as the motion node would have it, and the sentences on what is not checked."""
    from robokin_ros.core.collision.scale_check import OutOfScaleWarning
    from robokin_ros.core.collision.scene import scene_as_far_as_possible
    from robokin_ros.core.collision.scene_file import load_scene

    srdf = srdf_source(arguments, arm.description.path)
    if arguments.scene is None:
        return scene_as_far_as_possible(arm, arguments.package_dir, srdf)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", OutOfScaleWarning)  # it is among the sentences
        scene = load_scene(arguments.scene, arm, arguments.package_dir, srdf)
    return scene, scene.unchecked


def srdf_source(arguments: argparse.Namespace, urdf: Path | None) -> str | None:
    """The SRDF's path or, where --xacro may change it, its text."""
    from robokin_ros.core.model.urdf.srdf import expanded_srdf

    if arguments.srdf and arguments.xacro:
        return expanded_srdf(
            arguments.srdf, urdf, xacro_arguments(arguments), arguments.package_dir
        )
    return arguments.srdf and str(arguments.srdf.expanduser().absolute())


def urdf_options(arguments: argparse.Namespace, urdf: Path) -> dict[str, Any]:
    """The keywords with which the URDF is read."""
    from robokin_ros.core.model.urdf.srdf import urdf_arguments

    folders, srdf = arguments.package_dir, getattr(arguments, "srdf", None)
    xacro_args = urdf_arguments(urdf, srdf, xacro_arguments(arguments), folders)
    return {"xacro_args": xacro_args, "package_dirs": folders}


def xacro_arguments(arguments: argparse.Namespace) -> dict[str, str]:
    return dict(map(_xacro_argument, arguments.xacro))


def load_arm(arguments: argparse.Namespace) -> Arm:
    from robokin_ros.core.arm import Arm

    source = arguments.robot
    if source.suffix.lower() in _TABLE_SUFFIXES:
        if arguments.xacro:
            raise InputError(f"'{source.name}' is a DH table, which takes no --xacro arguments.")
        source = Arm.from_dh(source).to_urdf()
    options = urdf_options(arguments, arguments.robot)
    return Arm.from_urdf(source, arguments.base, arguments.tip, arguments.limits, **options)


def read_numbers(words: Sequence[str], what: str, names: Sequence[str]) -> list[float]:
    """One number for each name, from separate words or from a pasted list such as "[1, 2]"."""
    text = " ".join(words)
    if re.search(r"\d,\d", text) and " " in text.strip():
        raise InputError(f"Write {what} with a point for decimals, not as '{text:.60}'.")
    values = [_number(word, what) for word in re.findall(r"[^\s,]+", text.strip("[]() "))]
    if len(values) != len(names):
        raise InputError(
            f"Give {len(names)} numbers for {what} ({', '.join(names)}), not {len(values)}."
        )
    return values


class Units:
    """The user's units: metres, and radians or degrees."""

    def __init__(self, arm: Arm, degrees: bool) -> None:
        self._names = arm.joint_names
        self.angle = "deg" if degrees else "rad"
        self.per_radian = math.degrees(1.0) if degrees else 1.0
        self.of_joints = ["m" if prismatic else self.angle for prismatic in arm.prismatic]
        self._scales = [1.0 if prismatic else self.per_radian for prismatic in arm.prismatic]

    def read_joints(self, words: Sequence[str], what: str) -> list[float]:
        """Typed joint values, in SI units."""
        values = self._read(words, what, self._names)
        return [value / scale for value, scale in zip(values, self._scales, strict=True)]

    def read_some_joints(self, words: Sequence[str], what: str) -> dict[str, float]:
        """Values of all joints, or words such as "elbow=0.5", by name and in SI units."""
        if not any("=" in word for word in words):
            return dict(zip(self._names, self.read_joints(words, what), strict=True))
        values = {}
        for word in words:
            name, equals, text = word.rpartition("=")
            if not equals:
                raise InputError(f"Write every joint of {what} as NAME=VALUE, not '{word:.40}'.")
            require_choice("joint", name, self._names)
            if name in values:
                raise InputError(f"The joint '{name}' is named twice.")
            values[name] = (
                self._read([text], what, [name])[0] / self._scales[self._names.index(name)]
            )
        return values

    def read_rpy(self, words: Sequence[str]) -> list[float]:
        """Typed roll, pitch and yaw, in radians."""
        angles = self._read(words, "--rpy", ("roll", "pitch", "yaw"))
        if self.angle == "rad":
            check_radians(max(angles, key=abs), "--rpy", "add --degrees")
        return [angle / self.per_radian for angle in angles]

    def shown(self, values: Iterable[float]) -> list[float]:
        """Joint values or rates, in the user's units."""
        return [float(value) * scale for value, scale in zip(values, self._scales, strict=True)]

    def _read(self, words: Sequence[str], what: str, names: Sequence[str]) -> list[float]:
        if self.angle == "deg" and re.search("pi|π", " ".join(words), re.IGNORECASE):
            raise InputError(f"With --degrees, write {what} in degrees, and not with pi.")
        return read_numbers(words, what, names)


def _number(word: str, what: str) -> float:
    """Such as -0.5 or 3*pi/4."""
    from robokin_ros.core.model.dh.cells import read_cell

    try:
        terms = read_cell(word)
    except ValueError:
        terms = {}
    if not terms or terms.keys() - {"", "pi"}:
        raise InputError(f"'{word:.40}' in {what} is not a plain, finite number.")
    return terms.get("", 0.0) + math.pi * terms.get("pi", 0.0)


def _xacro_argument(text: str) -> tuple[str, str]:
    match = re.fullmatch(r"([^:=]+):?=(.*)", text, re.DOTALL)
    if match is None:
        raise InputError(f"--xacro takes NAME:=VALUE, not '{text:.60}'.")
    return match[1], match[2]
