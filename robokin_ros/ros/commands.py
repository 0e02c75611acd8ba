"""The core's commands as robokin_msgs/Command, and back."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any

import numpy as np
from geometry_msgs.msg import Point

from robokin_ros.core.arrays import Array, floats, number, shaped
from robokin_ros.core.errors import InputError, require_choice
from robokin_ros.core.motion import planner
from robokin_ros.core.motion.commands import (
    TOLERANCES,
    Circ,
    Command,
    Lin,
    PathMove,
    Ptp,
    Spline,
    Wait,
    alternatives,
    check_scale,
    means_position,
)
from robokin_ros.core.spatial.poses import as_pose
from robokin_ros.execution.frames import LINKS_ONLY, Frames
from robokin_ros.execution.goals import Motion
from robokin_ros.execution.measured_arm import MeasuredArm, joint_columns, rows_of
from robokin_ros.ros.conversions import flat, nanoseconds_of, pose_message, read_pose, xyz_of

_TYPES: dict[str, Any] = {"ptp": Ptp, "lin": Lin, "circ": Circ, "spline": Spline, "wait": Wait}
_OPTIONS = [*(field.name for field in fields(PathMove)), *TOLERANCES, "max_tilt"]
# The fields that can give each type its goal. Exactly one of them must.
_GOALS = {
    Ptp: ("positions", "poses", "points"),
    Lin: ("poses", "points"),
    Circ: ("poses", "points"),
    Spline: ("positions", "poses", "points"),
}
_PLACES = ("joint_names", "positions", "poses", "points", "via", "frame_id", "alternatives")


@dataclass(frozen=True)
class CommandGoal:
    """The goal of robokin/move, or the request of robokin/plan."""

    request: Any
    frames: Frames = LINKS_ONLY

    def motion(self, robot: MeasuredArm, start: Array, now: float) -> Motion:
        request = self.request
        _check_size(request.commands, len(start))
        scale = None
        if request.speed_scale:
            try:
                scale = check_scale(request.speed_scale)
            except InputError as error:
                raise InputError(f"speed_{error}") from None
        reader = _Reader(robot, self.frames, start, now)
        commands = []
        for count, message in enumerate(request.commands, 1):
            try:
                commands.append(reader.read(message))
            except InputError as error:
                raise type(error)(f"Command {count}: {error}") from None
        return Motion(commands, read_pose(request.tool_offset, "tool_offset"), scale)


def _check_size(messages: Sequence[Any], joints: int) -> None:
    """Before any pose is converted, so that a huge request does not hold the node up."""
    size = sum(max(1, len(m.poses), len(m.points), len(m.positions) // joints) for m in messages)
    if size > planner.MAX_WAYPOINTS:
        raise InputError(
            f"The request has {size} commands and waypoints: the most is {planner.MAX_WAYPOINTS}."
        )


class _Reader:
    """Reads the commands of one request, in order."""

    def __init__(self, robot: MeasuredArm, frames: Frames, start: Array, now: float) -> None:
        self._robot, self._frames, self._start, self._now = robot, frames, start, now
        # Where the last command leaves the joints. After a pose, only the planner knows.
        self._joints: Array | None = robot.within_limits(start)

    def read(self, message: Any) -> Command:
        name = message.type.lower() or "ptp"
        require_choice("type", name, _TYPES)
        kind = _TYPES[name]
        goal_field = _check_fields(message, name)
        if kind is Wait:
            return Wait(message.duration)
        options = {option: value for option in _OPTIONS if (value := getattr(message, option))}
        if goal_field == "positions" and kind is Ptp and self._is_left_to_planner(message):
            return Ptp(self._named_joints(message), **options)
        if goal_field == "positions":
            goals = self._joint_rows(message)
        else:
            goals, self._joints = self._in_base(message, goal_field), None
        arguments = [goals if kind is Spline else _goal_or_goals(message, goal_field, goals)]
        if kind is Circ:
            if len(message.via) != 1:
                raise InputError(f"A circ takes one point in 'via', not {len(message.via)}.")
            arguments.insert(0, self._in_base(message, "via")[0])
        command: Ptp | Lin | Circ | Spline = kind(*arguments, **options)
        # The core tells three joint values from a position by the options, so they must agree.
        is_position = means_position(command, goals.shape[1:], len(self._start))
        if goal_field != "poses" and is_position != (goal_field == "points"):
            raise InputError(
                f"A {name} needs the task 'position', or an offset in 'base' or 'tool', for "
                "'points', and neither of those for 'positions'."
            )
        return command

    def _is_left_to_planner(self, message: Any) -> bool:
        """Whether only the planner can tell where a ptp to `positions` leaves the joints."""
        is_partial = 0 < len(message.joint_names) < len(self._start) and not message.relative
        return bool(message.alternatives or (is_partial and self._joints is None))

    def _named_joints(self, message: Any) -> Any:
        """Joints by name, since the core could take four rows of four joints for a pose."""
        arm, values = self._robot.arm, np.array(message.positions)
        names = [arm.joint_names[column] for column in joint_columns(arm, message.joint_names)]
        stays = np.isnan(values) & message.alternatives
        rows = rows_of("position", np.where(stays, 0.0, values).tolist(), names).tolist()
        goals = [
            {name: value for name, value, stay in zip(names, row, left, strict=True) if not stay}
            for row, left in zip(rows, stays.reshape(-1, len(names)), strict=True)
        ]
        self._joints = None
        return _goal_or_goals(message, "positions", goals)

    def _joint_rows(self, message: Any) -> Array:
        arm, before = self._robot.arm, self._joints
        columns = joint_columns(arm, message.joint_names)
        given = rows_of("position", message.positions, [arm.joint_names[c] for c in columns])
        rows = np.zeros((len(given), len(self._start)))
        if not message.relative and len(columns) < len(self._start):
            if before is None:
                raise InputError("A spline after a pose or several goals must give every joint.")
            rows[:] = before
        rows[:, columns] = given
        if not message.relative:
            self._joints = rows[-1]
        elif before is not None:
            self._joints = before + rows[-1]
        return rows

    def _in_base(self, message: Any, field: str) -> Array:
        """The N x 4 x 4 poses or N x 3 points of a field, in the base."""
        if field == "poses":
            values = np.array([read_pose(p, f"poses[{i}]") for i, p in enumerate(message.poses)])
        else:
            values = shaped([xyz_of(p) for p in getattr(message, field)], (3,), field, batch=True)
        if not message.frame_id:
            return values
        if message.relative == "tool":
            raise InputError("An offset in the tool's axes cannot have a 'frame_id' too.")
        base_T_frame = self._frames.base_T_frame(
            self._robot, message.frame_id, nanoseconds_of(message.stamp), self._start, self._now
        )
        if message.relative:  # an offset has the frame's axes, and no origin
            base_T_frame[:3, 3] = 0.0
        if field != "poses":
            return values @ base_T_frame[:3, :3].T + base_T_frame[:3, 3]
        values = base_T_frame @ values
        return values @ base_T_frame.T if message.relative else values


def _goal_or_goals(message: Any, field: str, goals: Any) -> Any:
    if len(goals) == 1:
        return goals[0]
    if message.alternatives:
        return list(goals)
    name = message.type.lower() or "ptp"
    hint = " If any one of them will do, set 'alternatives'." if name == "ptp" else ""
    raise InputError(f"A {name} takes one goal, but '{field}' holds {len(goals)}.{hint}")


def _check_fields(message: Any, name: str) -> str:
    """Refuses a field that would be ignored. Returns the one that holds the goal, if any."""
    kind = _TYPES[name]
    allowed, goal_field = {field.name for field in fields(kind)}, ""
    if kind is not Wait:
        given = [field for field in _GOALS[kind] if len(getattr(message, field))]
        if len(given) != 1:
            raise InputError(f"A {name} takes its goal from one of: {', '.join(_GOALS[kind])}.")
        goal_field = given[0]
        allowed |= {goal_field, "joint_names" if goal_field == "positions" else "frame_id"}
    if kind is Ptp:
        allowed.add("alternatives")
    for field in (*_PLACES, *_OPTIONS):
        if field not in allowed and getattr(message, field):
            which = f" to '{goal_field}'" if goal_field else ""
            raise InputError(f"'{field}' does not apply to a {name}{which}.")
    return goal_field


def command_message(command: Command, frame: str, joint_count: int) -> Any:
    """A command's message. `frame` applies if its goal is a pose or a position in space."""
    from robokin_msgs.msg import Command as Message

    name = next((name for name, kind in _TYPES.items() if isinstance(command, kind)), None)
    if name is None:
        raise InputError(f"{command!r:.60} is not a Ptp, Lin, Circ, Spline or Wait.")
    message = Message(type=name)
    for option in _OPTIONS:
        if (value := getattr(command, option, None)) is not None:
            setattr(message, option, value if isinstance(value, str) else float(value))
    if isinstance(command, Wait):
        return message
    if isinstance(command, Spline):
        goals = floats(command.waypoints, "The waypoints")
    elif isinstance(command, Ptp):
        choices: list[Any] = [each.goal for each in alternatives(command, joint_count)]
        message.alternatives = len(choices) > 1
        if all(isinstance(choice, Mapping) for choice in choices):
            message.joint_names, message.positions = _named_rows(choices)
            return message
        goals = _stacked(choices)
    else:
        goals = floats(command.goal, "The goal")[None]
    if goals.ndim == 3:
        message.poses = [pose_message(goal) for goal in as_pose(goals, "The goal", batch=True)]
    elif means_position(command, goals.shape[1:], joint_count):
        message.points = [_point(goal, "The goal") for goal in goals]
    elif goals.shape[1:] == (joint_count,):
        message.positions = flat(goals)
        return message
    else:
        raise InputError(
            f"A goal must be {joint_count} joint values or a 4x4 pose, "
            f"but has shape {goals.shape[1:]}."
        )
    if isinstance(command, Circ):
        via = floats(command.via, "via")
        message.via = [_point(as_pose(via, "via")[:3, 3] if via.ndim == 2 else via, "via")]
    if command.relative != "tool":
        message.frame_id = frame
    return message


def _stacked(goals: Sequence[Any]) -> Array:
    rows = [floats(goal, "The goal") for goal in goals if not isinstance(goal, Mapping)]
    if len(rows) < len(goals) or len({row.shape for row in rows}) > 1:
        raise InputError(
            "Several goals must be all poses, all rows of joints, or all joints by name."
        )
    if len(rows) > 1 and np.isnan(rows).any():  # which the node would read as a joint that stays
        raise InputError("A goal holds a NaN.")
    return np.array(rows)


def _named_rows(goals: Sequence[Mapping[str, float]]) -> tuple[list[str], Sequence[float]]:
    """Every name that a goal has, and a row for each goal, with NaN for the names that it lacks."""
    names = list(dict.fromkeys(name for goal in goals for name in goal))
    if not names or not all(isinstance(name, str) for name in names):
        raise InputError("A goal of joints by name needs at least one name, and each as text.")
    rows = [
        [number(goal[n], f"The position of {n!r:.60}") if n in goal else np.nan for n in names]
        for goal in goals
    ]
    return names, flat(np.array(rows))


def _point(xyz: Array, what: str) -> Point:
    x, y, z = shaped(xyz, (3,), what).tolist()
    return Point(x=x, y=y, z=z)
