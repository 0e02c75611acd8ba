"""From the entries under `commands` to the planner's commands."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import fields as dataclass_fields
from typing import Any, NamedTuple

import numpy as np

from robokin_ros.core.angle_checks import check_relative_turn
from robokin_ros.core.arrays import Array
from robokin_ros.core.entries import Entry, Place
from robokin_ros.core.motion.commands import (
    TOLERANCES,
    Circ,
    Command,
    Lin,
    Move,
    PathMove,
    Ptp,
    Spline,
    Wait,
)
from robokin_ros.core.motion.programs.targets import (
    TARGET_KEYS,
    Joints,
    JointTarget,
    Target,
    named_target,
    read_target,
)
from robokin_ros.core.pose_entries import POSE_KEYS, PoseTarget

_PATH_OPTIONS = tuple(field.name for field in dataclass_fields(PathMove))
_SPLINE_OPTIONS = (*_PATH_OPTIONS, *TOLERANCES)
_PTP_OPTIONS = (*(field.name for field in dataclass_fields(Move)), "max_tilt")
OPTIONS = (*_SPLINE_OPTIONS, "max_tilt")
_WORDS = ("task", "relative", "profile")
_KINDS: dict[str, Any] = {"ptp": Ptp, "lin": Lin, "circ": Circ, "spline": Spline, "wait": Wait}
_KEYS = {
    Ptp: ("to", "any_of", *TARGET_KEYS, *_PTP_OPTIONS),
    Lin: ("to", *POSE_KEYS, *_PATH_OPTIONS),
    Circ: ("via", "to", *POSE_KEYS, *_PATH_OPTIONS),
    Spline: ("waypoints", *_SPLINE_OPTIONS),
}


class Step(NamedTuple):
    """A command, but for its joint goals, which wait for an arm."""

    kind: Any
    place: Place
    arguments: dict[str, Any]
    joints: Sequence[JointTarget] = ()


def size_of(command: Entry) -> int:
    """What a command counts towards the planner's limit, found before it is read."""
    found = command
    for key in ("spline", "waypoints", "ptp", "any_of"):
        found = found.value.get(key, found) if isinstance(found.value, dict) else found
    return 1 + (len(found.value) if isinstance(found.value, list) else 0)


def read_options(fields: Mapping[str, Entry]) -> dict[str, Any]:
    """The options among the fields, each checked. `null` is None, which undoes a default."""
    options: dict[str, Any] = dict.fromkeys(key for key in OPTIONS if key in fields)
    for key in options:
        entry = fields[key]
        if entry.value not in ("null", "~"):
            is_angle = "angular" in key or key == "max_tilt"
            options[key] = entry.text() if key in _WORDS else entry.number(is_angle)
            with entry.place.blamed():
                (Spline if key in _SPLINE_OPTIONS else Ptp)((), **{key: options[key]})
    return options


def read_step(
    entry: Entry, number: int, defaults: Mapping[str, Any], places: Mapping[str, Target]
) -> Step:
    name, body = _kind_and_body(entry.called("A command", f"command {number}"))
    body = body.called(f"'{name}'", f"command {number} ({name})")
    kind, place = _KINDS[name], body.place._replace(line=entry.place.line)
    if kind is Wait:
        return _wait(body, place)
    if kind is Spline and isinstance(body.value, list):
        fields = {"waypoints": body}
    elif kind in (Ptp, Lin) and isinstance(body.value, str) and body.value:
        fields = {"to": body}
    else:
        fields = body.fields(_KEYS[kind])
    options = {
        key: value
        for key, value in {**defaults, **read_options(fields)}.items()
        if value is not None and key in _KEYS[kind]
    }
    if kind is Spline:
        waypoints = required(fields, "waypoints", place).items()
        targets = [_waypoint(waypoint, places) for waypoint in waypoints]
    elif "any_of" in fields:
        for key in ("to", *TARGET_KEYS):
            if key in fields:
                raise fields[key].place.error(f"Give either 'any_of' or '{key}', not both.")
        targets = [_waypoint(goal, places) for goal in fields["any_of"].items()]
    else:
        targets = [read_target(fields, place, places)]
    if kind is Circ:
        options["via"] = _via(required(fields, "via", place), places)
    joints = [target for target in targets if isinstance(target, JointTarget)]
    poses = [target for target in targets if isinstance(target, PoseTarget)]
    if joints and (poses or kind in (Lin, Circ)):
        subject = "A spline's waypoints" if kind is Spline else "The goals of 'any_of'"
        mixed = f"{subject} must be all joints or all poses."
        raise place.error(mixed if poses else f"A {name} goes to a pose, and not to joints.")
    allowed = ("joints",) if joints else ("base", "tool")
    if options.get("relative", allowed[0]) not in allowed:
        raise place.error(
            f"This goal can be relative to {' or '.join(map(repr, allowed))}, "
            f"but not to '{options['relative']}'."
        )
    if kind is Ptp and len(poses) > 1:
        options |= _alternative_poses(poses, options, place)
    elif poses:
        options |= _pose_arguments(kind, poses, options, place)
    elif "task" in fields:
        raise fields["task"].place.error("'task' says what a pose fixes, but this goal is joints.")
    else:  # a default of "position" would make a position of three joint values
        options.pop("task", None)
    if joints and "angular_tolerance" not in fields:  # a default, which is for poses
        options.pop("angular_tolerance", None)
    return Step(kind, place, options, joints)


def commands_of(steps: Sequence[Step], arm: Joints, start: Array | None) -> list[Command]:
    commands: list[Command] = []
    known = start  # where the joints are. After a pose, only the planner knows.
    for kind, _, arguments, joints in steps:
        relative = "relative" in arguments
        if kind is Ptp and len(joints) > 1:
            # By name, since the planner could take four rows of four joints for a pose.
            commands.append(Ptp([target.by_name(arm) for target in joints], **arguments))
            known = None
        elif kind is Ptp and joints and known is None and not relative and joints[0].is_part(arm):
            commands.append(Ptp(joints[0].by_name(arm), **arguments))
        elif joints:
            rows, row = [], np.zeros(len(arm.joint_names)) if relative else known
            for target in joints:
                rows.append(row := target.values(arm, row))
            known = rows[-1] if not relative else None if known is None else known + rows[-1]
            commands.append(kind(np.array(rows) if kind is Spline else rows[0], **arguments))
        else:
            known = known if kind is Wait else None
            commands.append(kind(**arguments))
    return commands


def _kind_and_body(command: Entry) -> tuple[str, Entry]:
    if not isinstance(command.value, dict) or not command.value:
        raise command.wrong(f"one of {', '.join(_KINDS)}, with a colon and its settings")
    names = [key for key in command.value if key in _KINDS]
    if names and len(command.value) > 1:
        stray = next(field for key, field in command.fields().items() if key != names[0])
        raise stray.place.error(
            f"{stray.name} stands beside '{names[0]}': indent a setting further, "
            "and start a new command with a dash."
        )
    return next(iter(command.fields(_KINDS).items()))


def required(fields: Mapping[str, Entry], key: str, place: Place) -> Entry:
    if key not in fields:
        raise place.error(f"The key '{key}' is missing.")
    return fields[key]


def _wait(body: Entry, place: Place) -> Step:
    if isinstance(body.value, dict):
        body = required(body.fields(["duration"]), "duration", place)
    duration = body.number()
    with body.place.blamed():
        Wait(duration)
    return Step(Wait, place, {"duration": duration})


def _waypoint(entry: Entry, places: Mapping[str, Target]) -> Target:
    if isinstance(entry.value, str):
        return named_target(entry, places)
    return read_target(entry.fields(TARGET_KEYS), entry.place, places)


def _via(entry: Entry, places: Mapping[str, Target]) -> Array:
    if isinstance(entry.value, list):
        return np.array(entry.numbers(3))
    target = _waypoint(entry, places)
    if not isinstance(target, PoseTarget) or not target.has_position:
        raise entry.place.error("'via' needs a position: [x, y, z], or a place that has 'xyz'.")
    return target.pose[:3, 3]


def _check_turns(offsets: Sequence[PoseTarget]) -> None:
    """Each from the one before, since a spline may go a long way round in short steps."""
    before: list[float] | None = [0.0, 0.0, 0.0]
    for offset in offsets:
        if offset.rpy and before:
            check_relative_turn(*np.subtract(offset.rpy, before))
        if offset.has_orientation:
            before = offset.rpy


def _alternative_poses(
    targets: Sequence[PoseTarget], options: Mapping[str, Any], place: Place
) -> dict[str, Any]:
    each = [_pose_arguments(Ptp, [target], options, place) for target in targets]
    if len({arguments["task"] for arguments in each}) > 1:
        raise place.error("Give every goal of 'any_of' an orientation, or none of them.")
    return {"task": each[0]["task"], "goal": [arguments["goal"] for arguments in each]}


def _pose_arguments(
    kind: Any, targets: Sequence[PoseTarget], options: Mapping[str, Any], place: Place
) -> dict[str, Any]:
    """The goal or the waypoints, and the task where a missing orientation decides it."""
    relative, first = "relative" in options, targets[0]
    if not relative and not all(target.has_position for target in targets):
        raise place.error("The key 'xyz' is missing: only a relative move can do without it.")
    if relative:
        with place.blamed():
            _check_turns(targets)
    if kind in (Lin, Circ):
        return {"goal": first.pose if first.has_orientation else first.pose[:3, 3]}
    free = not (first.has_orientation or relative)
    task = options.get("task", "position" if free and kind is Ptp else "pose")
    if free and task != "position":
        subject = "The goal" if kind is Ptp else "The first waypoint"
        raise place.error(f"{subject} needs 'rpy' or 'quaternion', unless the task is 'position'.")
    poses = np.array([target.pose for target in targets])
    for i in range(1, len(poses)):
        if not targets[i].has_orientation:
            poses[i, :3, :3] = poses[i - 1, :3, :3]
    return {"task": task, **({"goal": poses[0]} if kind is Ptp else {"waypoints": poses})}
