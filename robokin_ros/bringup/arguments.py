"""The launch files' arguments, read and checked before anything starts. Needs no ROS."""

from __future__ import annotations

import os
import re
import shlex
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import yaml

from robokin_ros import Arm
from robokin_ros.bringup.programs import NODES
from robokin_ros.core.errors import InputError
from robokin_ros.core.files import read_text
from robokin_ros.core.model.description import Description
from robokin_ros.core.model.urdf.packages import folder_list
from robokin_ros.core.model.urdf.parser import read_urdf
from robokin_ros.core.model.urdf.srdf import expanded_srdf, urdf_arguments
from robokin_ros.ros.parameter_values import as_limits, as_numbers, as_text, is_limit
from robokin_ros.shipped import shipped_path

# An empty argument leaves the choice to the parameter file.
ARGUMENTS = {
    "xacro_args": "Arguments of the URDF's and the SRDF's xacro, as 'name:=value other:=value'.",
    "package_dirs": "Folders of packages that are not installed, separated by ':'.",
    "base": "The base link. Empty: the URDF's root.",
    "tip": "The tool link. Empty: the obvious one.",
    "limits": "A MoveIt joint_limits.yaml. Empty: the URDF's limits.",
    "cartesian_limits": "A MoveIt pilz_cartesian_limits.yaml. Empty: no limits on the tool.",
    "scene": "A scene file with obstacles. Empty: only the arm's own links are checked.",
    "srdf": "An SRDF, whose disabled pairs of links are not checked. Empty: none.",
    "controller": "The trajectory controller's name. Empty: joint_trajectory_controller.",
    "speed_scale": "The fraction of the arm's limits at which it moves. Empty: 0.25.",
    "initial_positions": "Where a simulated arm's joints start, base to tip, as '0,-1.2,1'.",
    "params_file": "A parameter file, or the name of one in config/. Empty: robokin.yaml.",
    "namespace": "The namespace of the nodes and all their names.",
}

_ROS_NAME = re.compile(r"[A-Za-z_]\w*", re.ASCII)


class Setup:
    """What the arguments ask for.

    Attributes:
        namespace: absolute, below `outer`, which an including launch file may have pushed.
        urdf, description: the robot's file and what it holds; None where a topic has the robot.
        parameters: those that override `params_file`.
    """

    def __init__(self, given: Mapping[str, str], outer: str = "") -> None:
        self.namespace = _namespace(given["namespace"], outer)
        self.params_file = _params_file(given["params_file"])
        self._in_file = _node_parameters(self.params_file, self.name(NODES[0].name))
        self.parameters: dict[str, Any] = {
            name: given[name] for name in ("base", "tip", "controller") if given[name]
        }
        for name in ("limits", "cartesian_limits", "scene", "srdf"):
            if given[name]:
                self.parameters[name] = str(_existing(name, given[name]))
        if given["speed_scale"]:
            self.parameters["speed_scale"] = _number("speed_scale", given["speed_scale"])
        if words := given["initial_positions"].strip("[] ").replace(",", " ").split():
            self.parameters["initial_positions"] = [_number("initial_positions", w) for w in words]
        self.urdf: Path | None = None
        self.description: Description | None = None
        folders = folder_list(filter(None, given["package_dirs"].split(os.pathsep)))
        if folders:
            self.parameters["package_dirs"] = os.pathsep.join(map(str, folders))
        xacro_args = _xacro_arguments(given["xacro_args"])
        srdf = Path(self.parameters["srdf"]) if given["srdf"] else None
        if given["urdf"]:
            self.urdf = _existing("urdf", given["urdf"])
            for_urdf = urdf_arguments(self.urdf, srdf, xacro_args, folders)
            self.description = read_urdf(self.urdf, for_urdf, package_dirs=folders)
            self.parameters["robot_description"] = self.description.xml
            self.parameters["urdf_path"] = str(self.urdf)
        elif xacro_args and not srdf:
            raise InputError("The argument 'xacro_args' needs the argument 'urdf' or 'srdf'.")
        if srdf and xacro_args:
            self.parameters["srdf"] = expanded_srdf(srdf, self.urdf, xacro_args, folders)

    def name(self, relative: str) -> str:
        """The full name of a node or a topic in the namespace."""
        return f"{self.namespace.rstrip('/')}/{relative}"

    def text(self, name: str) -> str:
        """A text parameter as the motion node will see it."""
        return as_text(name, self.parameters.get(name, self._in_file.get(name, "")))

    def number(self, name: str, default: float) -> float:
        """A number as the motion node will see it."""
        return _number(name, str(self.parameters.get(name, self._in_file.get(name, default))))

    def initial_positions(self) -> list[float] | None:
        value = self.parameters.get("initial_positions", self._in_file.get("initial_positions"))
        return None if value is None else as_numbers("initial_positions", value)

    def own_controller(self) -> str:
        """The name for a controller that the launch itself starts."""
        name = self.text("controller") or "joint_trajectory_controller"
        if not _ROS_NAME.fullmatch(name):
            raise InputError(
                f"The controller's name must be letters, digits and underscores, not {name!r}."
            )
        return name

    def arm(self) -> Arm:
        """The arm that the nodes will drive."""
        if self.description is None:
            raise InputError("The argument 'urdf' must name the robot's URDF or xacro file.")
        single = as_limits({k: v for k, v in self._in_file.items() if is_limit(k)})
        limits: list[Any] = [self.text("limits"), self.text("cartesian_limits"), single]
        base, tip = self.text("base") or None, self.text("tip") or None
        return Arm.from_urdf(self.description.xml, base, tip, limits, xacro=False)


def parameter_file_text(nodes: Mapping[str, Mapping[str, Any]]) -> str:
    """A ROS parameter file. All text is quoted, as ROS would read a joint "1" as a number."""
    document = {node: {"ros__parameters": dict(values)} for node, values in nodes.items()}
    return yaml.dump(document, Dumper=_RosDumper, width=2**30, sort_keys=False)


class _RosDumper(yaml.SafeDumper):
    def ignore_aliases(self, data: Any) -> bool:
        return True  # ROS's parser has none


_RosDumper.add_representer(
    str, lambda dumper, text: dumper.represent_scalar("tag:yaml.org,2002:str", text, style='"')
)


def _namespace(given: str, outer: str) -> str:
    path = given if given.startswith("/") else f"{outer}/{given}"
    parts = [part for part in path.split("/") if part]
    if not all(map(_ROS_NAME.fullmatch, parts)):
        raise InputError(f"The argument 'namespace' must be a ROS name, not {given!r}.")
    return "/" + "/".join(parts)


def _params_file(given: str) -> Path:
    config = shipped_path("config")
    if not given:
        return config / "robokin.yaml"
    if "/" not in given and not Path(given).exists() and (config / given).is_file():
        return config / given
    return _existing("params_file", given)


def _existing(name: str, given: str) -> Path:
    """launch_ros only warns of a missing parameter file, and would run on the defaults."""
    path = Path(given).expanduser().absolute()
    if not path.is_file():
        raise InputError(f"The argument '{name}' names no file: {path}")
    return path


def _number(name: str, given: str) -> float:
    try:
        return float(given)
    except ValueError:
        raise InputError(f"The argument '{name}' must be a number, not '{given}'.") from None


def _xacro_arguments(given: str) -> dict[str, str]:
    try:
        return dict(word.split(":=", 1) for word in shlex.split(given))
    except ValueError:
        raise InputError(
            f"The argument 'xacro_args' must be words of the form name:=value, not {given!r}."
        ) from None


def _node_parameters(file: Path, node: str) -> dict[str, Any]:
    """What a parameter file gives the node of this full name, with dots in nested names."""
    try:
        document = yaml.safe_load(read_text(file))
    except yaml.YAMLError as error:
        reason = " ".join(str(error).split())
        raise InputError(f"The parameter file {file} is not YAML: {reason}") from None
    sections = list(_sections(document, ""))
    if not sections:
        raise InputError(f"The parameter file {file} has no section 'ros__parameters'.")
    values: dict[str, Any] = {}
    for pattern, section in sections:
        wildcards = {"**": r"(/\w+)*", "*": r"/\w+"}
        parts = [wildcards.get(part, "/" + re.escape(part)) for part in pattern.split("/") if part]
        if re.fullmatch("".join(parts), node):
            values.update(_flat(section, ""))
    return values


def _sections(entry: Any, path: str) -> Iterator[tuple[str, Any]]:
    for key, value in entry.items() if isinstance(entry, dict) else ():
        if key == "ros__parameters":
            yield path, value
        else:
            yield from _sections(value, f"{path}/{key}")


def _flat(entry: Any, prefix: str) -> Iterator[tuple[str, Any]]:
    for key, value in entry.items() if isinstance(entry, dict) else ():
        if isinstance(value, dict):
            yield from _flat(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", value
