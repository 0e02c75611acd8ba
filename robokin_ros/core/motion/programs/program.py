"""`load_program`, and the `Program` that it gives."""

from __future__ import annotations

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

from numpy.typing import ArrayLike

from robokin_ros.core import errors
from robokin_ros.core.arm import Arm
from robokin_ros.core.arrays import Array, frozen, joint_values
from robokin_ros.core.collision.scene import Scene
from robokin_ros.core.dynamics.inertia import checked_payload
from robokin_ros.core.entries import Entry, Place, check_version, read_entries
from robokin_ros.core.errors import InputError, RobokinError, UnexpandedXacroError
from robokin_ros.core.files import PathLike
from robokin_ros.core.motion import planner
from robokin_ros.core.motion.commands import Command, check_scale
from robokin_ros.core.motion.programs.steps import (
    OPTIONS,
    Step,
    commands_of,
    read_options,
    read_step,
    required,
    size_of,
)
from robokin_ros.core.motion.programs.targets import Joints, JointTarget, named_target, read_places
from robokin_ros.core.motion.trajectory.trajectory import Trajectory
from robokin_ros.core.pose_entries import POSE_KEYS, read_pose

VERSION = 1

_KEYS = ("version", "robot", "start", "tool", "payload", "scale", "defaults", "places", "commands")
# By code, since that is all that a node's refusal keeps of an error's class.
_MOVE_ERRORS = errors.UnreachableError, errors.LimitError, errors.PathError, errors.CollisionError
_PLANNER_CODES = {kind.code for kind in (InputError, *_MOVE_ERRORS)}


class _Robot(NamedTuple):
    urdf: Path
    ends: dict[str, str]
    place: Place


class ProgramSource(NamedTuple):
    """What a program's file says, each part with its line."""

    robot: _Robot | None
    start: JointTarget | None
    steps: list[Step]

    def named_arm(self, **overrides: Any) -> Arm | None:
        """The robot that the file names, with these arguments of `Arm.from_urdf`."""
        if self.robot is None:
            return None
        urdf, ends, place = self.robot
        options: dict[str, Any] = ends | {key: value for key, value in overrides.items() if value}
        try:
            return Arm.from_urdf(urdf, xacro=False, **options)
        except RobokinError as error:
            is_xacro = isinstance(error, UnexpandedXacroError)
            advice = "A xacro can run code, so name its expanded URDF here, or give it as --urdf."
            error.args = (f"{place}: {advice if is_xacro else error}",)
            raise

    @contextmanager
    def naming_lines(self, own_start: bool = True) -> Iterator[None]:
        """Puts the line before a refusal of the planner's, here or in a node."""
        try:
            yield
        except RobokinError as error:
            indices, steps = error.command_indices, self.steps
            if error.at_start:
                if self.start and own_start:
                    error.args = (f"{self.start.place}: {error}",)
            elif indices or (len(steps) == 1 and error.code in _PLANNER_CODES):
                place = steps[indices.start].place
                if len(indices) > 1:
                    place = place._replace(part=f"commands {indices.start + 1} to {indices.stop}")
                error.args = (f"{place}: {error.reason or error}",)
            raise


def load_program(path: PathLike) -> Program:
    """Read a motion program from a YAML file.

    Raises:
        InputError: with the line and the command of the first mistake.
    """
    return Program(read_entries(path, "program", planner.MAX_WAYPOINTS, "commands and waypoints"))


class Program:
    """A motion program, as `load_program` gives it. What the file leaves out is None.

    Attributes:
        tool: the 4x4 pose, in the tip, of the frame that the commands move.
        payload: the `mass`, `center` and `inertia` of what the tip carries, as a dict.
        scale: the fraction of the limits to use.
    """

    def __init__(self, root: Entry) -> None:
        check_version(root, "program", VERSION, _KEYS)
        fields = root.fields(_KEYS)
        entries = required(fields, "commands", root.place).items()
        with fields["commands"].place.blamed():
            planner.check_size(sum(map(size_of, entries)))
        robot = _robot(fields["robot"]) if "robot" in fields else None
        self.tool = _tool(fields["tool"]) if "tool" in fields else None
        self.payload = _payload(fields["payload"]) if "payload" in fields else None
        self.scale = _scale(fields["scale"]) if "scale" in fields else None
        places = read_places(fields["places"]) if "places" in fields else {}
        start_target = None
        if start := fields.get("start"):
            is_name = isinstance(start.value, str)
            target = named_target(start, places) if is_name else JointTarget(start)
            if not isinstance(target, JointTarget):
                raise start.wrong("joint values, or a place that has them")
            start_target = target
        defaults = read_options(fields["defaults"].fields(OPTIONS)) if "defaults" in fields else {}
        steps = [read_step(e, n, defaults, places) for n, e in enumerate(entries, 1)]
        self._source = ProgramSource(robot, start_target, steps)

    def __repr__(self) -> str:
        steps = self._source.steps
        return f"<Program '{steps[0].place.file}': {len(steps)} commands>"

    def start(self, arm: Joints) -> Array | None:
        """The joint values that the program starts from, if it gives any."""
        return None if self._source.start is None else self._source.start.values(arm, None)

    def commands(self, arm: Joints, q_start: ArrayLike | None = None) -> list[Command]:
        """The bare commands for an arm: the tool, the payload and the scale are not in them."""
        start = self.start(arm) if q_start is None else q_start
        if start is not None:
            start = joint_values(start, arm.joint_names, "q_start", batch=False)
        return commands_of(self._source.steps, arm, start)

    def plan(
        self,
        arm: Arm,
        q_start: ArrayLike | None = None,
        scale: float | None = None,
        scene: Scene | None = None,
    ) -> Trajectory:
        """The program's trajectory, with its tool and its payload. A refusal names the line.

        Args:
            q_start: by default the program's start, or else `arm.limits.home`.
            scale: by default the program's, or else 1.
        """
        start = self.start(arm) if q_start is None else q_start
        start = arm.limits.home if start is None else start
        commands = self.commands(arm, start)
        fraction = (self.scale or 1.0) if scale is None else check_scale(scale)
        with self._source.naming_lines(own_start=q_start is None):
            return planner.plan(equipped(arm, self), start, commands, fraction, scene)


def source_of(program: Program) -> ProgramSource:
    """For robokin's own layers: it is no part of the public API."""
    return program._source  # noqa: SLF001 (this module's own)


def equipped(arm: Arm, program: Program) -> Arm:
    """The arm with the program's payload and tool."""
    arm = arm if program.payload is None else arm.with_payload(**program.payload)
    return arm if program.tool is None else arm.with_tool(program.tool)


def _robot(entry: Entry) -> _Robot:
    is_path = isinstance(entry.value, str)
    fields = {"urdf": entry} if is_path else entry.fields(("urdf", "base", "tip"))
    required(fields, "urdf", entry.place)
    names = {key: field.text() for key, field in fields.items()}
    folder = Path(entry.place.file).parent
    return _Robot(folder / os.path.expanduser(names.pop("urdf")), names, entry.place)


def _tool(entry: Entry) -> Array:
    return frozen(read_pose(entry.fields(POSE_KEYS), entry.place).pose)


def _payload(entry: Entry) -> dict[str, Any]:
    is_mass = isinstance(entry.value, str)
    fields = {"mass": entry} if is_mass else entry.fields(("mass", "center", "inertia"))
    required(fields, "mass", entry.place)
    center = fields["center"].numbers(3) if "center" in fields else [0.0, 0.0, 0.0]
    inertia: Any = None
    if "inertia" in fields:
        rows = fields["inertia"].items()
        is_matrix = isinstance(rows[0].value, list)
        inertia = [row.numbers(3) for row in rows] if is_matrix else fields["inertia"].numbers(3)
    mass = fields["mass"].number()
    with entry.place.blamed():
        checked_payload(mass, center, inertia)
    return {"mass": mass, "center": center, "inertia": inertia}


def _scale(entry: Entry) -> float:
    scale = entry.number()
    with entry.place.blamed():
        return check_scale(scale)
