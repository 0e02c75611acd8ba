"""`robokin move`: runs a program or a single goal on the running nodes."""

from __future__ import annotations

import argparse
import sys
from contextlib import nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from robokin_ros.cli.output import print_lines
from robokin_ros.cli.question import Units, read_numbers
from robokin_ros.cli.signals import exit_on_stop
from robokin_ros.core.angle_checks import check_relative_turn
from robokin_ros.core.errors import InputError

if TYPE_CHECKING:
    from robokin_ros.client import Client, Progress
    from robokin_ros.core.arrays import Array, Flags
    from robokin_ros.core.motion.commands import Command
    from robokin_ros.core.motion.programs.program import Program, ProgramSource

_START_TOLERANCE = {"rad": 0.01, "m": 0.001}  # how far a joint may be from a program's start
# How far the tip may be from where the program's robot has it (m, rad): a calibration passes.
_TIP_DISTANCE, _TIP_ANGLE = 0.005, 0.02
_GOAL_OPTIONS = ("rpy", "quaternion", "lin", "speed", "task", "relative", "max_tilt", "degrees")
_LISTS: dict[str, Any] = {"nargs": "+", "action": "append"}  # each repeat is one more goal


class _RunningArm(NamedTuple):
    joint_names: list[str]
    prismatic: Flags


def add_arguments(parser: argparse.ArgumentParser) -> None:
    goal = parser.add_mutually_exclusive_group(required=True).add_argument
    goal("program", nargs="?", type=Path, metavar="PROGRAM", help="a motion program (YAML)")
    goal("--joints", **_LISTS, metavar="Q", help="or a goal: joint values, or NAME=VALUE for some")
    goal("--xyz", **_LISTS, metavar="XYZ", help="or a goal: the tool's position (m)")
    add = parser.add_argument
    add("--scale", type=float, help="the share of the limits (default: the program's or node's)")
    add("--go-to-start", action="store_true", help="first go to the program's start, by a PTP")
    add("--namespace", default="", metavar="NAME", help="the namespace of the arm's nodes")
    add(
        "--timeout", type=float, default=10.0, metavar="S", help="the wait for a node (default: 10)"
    )
    single = parser.add_argument_group(
        "a single move", "Repeat a goal's options to go to the best of several goals."
    )
    orientation, add = parser.add_mutually_exclusive_group().add_argument, single.add_argument
    orientation("--rpy", **_LISTS, metavar="ANGLE", help="with --xyz: roll, pitch and yaw")
    orientation("--quaternion", **_LISTS, metavar="XYZW", help="or a quaternion, x y z w")
    add("--lin", action="store_true", help="go in a straight line, and not point to point")
    add("--speed", type=float, metavar="M/S", help="the tool's speed on that line")
    add("--task", choices=("pose", "axis", "position"), help="what a pose fixes (default: pose)")
    add("--relative", choices=("base", "tool", "joints"), help="the goal is an offset in these")
    add("--max-tilt", type=float, metavar="ANGLE", help="how far the tool may tilt on the way")
    add("--degrees", action="store_true", help="angles are in degrees")


def execute(arguments: argparse.Namespace) -> int:
    _check_options(arguments)
    with exit_on_stop():
        from robokin_ros.core.motion.commands import check_scale
        from robokin_ros.core.motion.programs.program import load_program

        if arguments.scale is not None:
            check_scale(arguments.scale)
        program = load_program(arguments.program) if arguments.program else None
    from robokin_ros.client import Client

    with Client(arguments.namespace, arguments.timeout) as robot:
        arm = _running_arm(robot)
        if program is None:
            _move(robot, [_single_goal(arguments, robot, arm)], scale=arguments.scale)
        else:
            _run(robot, arm, program, arguments)
    return 0


def _check_options(arguments: argparse.Namespace) -> None:
    """No option is ever ignored."""
    if arguments.program:
        goal, unused = "a program", [*_GOAL_OPTIONS]
    elif arguments.joints:
        goal, unused = "--joints", ["rpy", "quaternion", "lin", "speed", "task", "go_to_start"]
    elif arguments.lin:
        goal, unused = "--xyz with --lin", ["max_tilt", "go_to_start"]
    else:
        goal, unused = "--xyz without --lin", ["speed", "go_to_start"]
    for option in unused:
        if (value := getattr(arguments, option)) is not None and value is not False:
            raise InputError(f"--{option.replace('_', '-')} does not apply to {goal}.")
    if arguments.relative and (arguments.relative == "joints") != bool(arguments.joints):
        raise InputError(f"--relative {arguments.relative} does not apply to {goal}.")
    counts = len(arguments.xyz or ()), len(arguments.rpy or arguments.quaternion or ())
    if min(counts) > 1 and counts[0] != counts[1]:
        raise InputError(f"There are {counts[0]} positions for {counts[1]} orientations.")
    if arguments.lin and max(counts) > 1:
        raise InputError("--lin takes one goal.")


def _running_arm(robot: Client) -> _RunningArm:
    import numpy as np

    from robokin_ros.client import limits_reply

    reply = limits_reply(robot)
    prismatic = {limit.joint for limit in reply.limits if limit.unit == "m"}
    names = list(reply.joint_names)
    return _RunningArm(names, np.array([name in prismatic for name in names]))


def _single_goal(arguments: argparse.Namespace, robot: Client, arm: Any) -> Command:
    from robokin_ros import Lin, Ptp

    units, relative, tilt = Units(arm, arguments.degrees), arguments.relative, arguments.max_tilt
    options = {"relative": relative, "max_tilt": tilt and tilt / units.per_radian}
    if arguments.joints:
        named = [units.read_some_joints(words, "--joints") for words in arguments.joints]
        return Ptp(named if len(named) > 1 else named[0], **options)
    goals = _poses(arguments, units)
    oriented = arguments.rpy or arguments.quaternion or relative
    if arguments.lin:
        options = {"speed": arguments.speed, "task": arguments.task or "pose"}
        return Lin(goals[0] if oriented else goals[0, :3, 3], relative=relative, **options)
    task = arguments.task or ("pose" if oriented else "position")
    if not oriented and task != "position":
        goals[:, :3, :3] = robot.pose()[:3, :3]
    return Ptp(goals if len(goals) > 1 else goals[0], task=task, **options)


def _poses(arguments: argparse.Namespace, units: Units) -> Array:
    """N x 4 x 4. A single position, or a single orientation, serves every goal."""
    import numpy as np

    from robokin_ros import pose

    origin, turns = (0.0, 0.0, 0.0), []
    for words in arguments.rpy or ():
        rpy = units.read_rpy(words)
        if arguments.relative:
            check_relative_turn(*rpy)
        turns.append(pose(origin, rpy))
    for words in arguments.quaternion or ():
        turns.append(pose(origin, quaternion=read_numbers(words, "--quaternion", "xyzw")))
    shifts = [pose(read_numbers(words, "--xyz", "xyz")) for words in arguments.xyz]
    return np.array(shifts) @ np.array(turns or [np.eye(4)])


def _run(robot: Client, arm: _RunningArm, program: Program, arguments: argparse.Namespace) -> None:
    from robokin_ros import Ptp
    from robokin_ros.core.motion.programs.program import source_of

    q, start, source = robot.joints(), program.start(arm), source_of(program)
    _check_robot(robot, arm, source, q)
    commands = program.commands(arm, q if start is None else start)
    if arguments.go_to_start and start is None:
        raise InputError("--go-to-start needs a program that has a 'start'.")
    if start is not None and not arguments.go_to_start:
        _check_start(arm, source, q, start)
    scale = arguments.scale or program.scale
    if program.payload is not None:
        print_lines([robot.set_payload(**program.payload)])
    if start is not None and arguments.go_to_start:
        with source.naming_lines():  # if the program is impossible, nothing moves
            robot.plan(commands, start=start, tool=program.tool, scale=scale)
        print_lines(["Going to the start."])
        _move(robot, [Ptp(start)], scale=scale)
    _move(robot, commands, source, tool=program.tool, scale=scale)


def _check_robot(robot: Client, arm: _RunningArm, source: ProgramSource, q: Array) -> None:
    """A program that names its robot must not drive another one, or another tip."""
    from robokin_ros.core.spatial.poses import pose_error

    named = source.named_arm()
    if named is None or source.robot is None:
        return
    if named.joint_names != arm.joint_names:
        difference = f"the running arm's joints are {', '.join(arm.joint_names)}"
    else:
        distance, angle = pose_error(named.fk(q), robot.pose())
        if distance <= _TIP_DISTANCE and angle <= _TIP_ANGLE:
            return
        difference = (
            f"the running arm's tip is {1e3 * distance:.0f} mm and {angle:.2f} rad from where "
            "that one's would be"
        )
    raise source.robot.place.error(
        f"The program is for {named.name}, from {named.base} to {named.tip}, but {difference}."
    )


def _check_start(arm: _RunningArm, source: ProgramSource, q: Array, start: Array) -> None:
    for name, prismatic, now, wanted in zip(*arm, q, start, strict=True):
        unit = "m" if prismatic else "rad"
        if source.start and abs(now - wanted) > _START_TOLERANCE[unit]:
            raise source.start.place.error(
                f"The program starts with joint '{name}' at {wanted:.4f} {unit}, but it is at "
                f"{now:.4f} {unit}: add --go-to-start to go there first."
            )


def _move(
    robot: Client, commands: list[Command], source: ProgramSource | None = None, **options: Any
) -> None:
    progress = _ProgressLine(commands)
    try:
        with source.naming_lines() if source else nullcontext():
            arrival = robot.move(commands, on_progress=progress.show, **options)
    except KeyboardInterrupt:
        progress.clear()
        print("robokin: Interrupted: the arm has been told to stop.", file=sys.stderr)
        raise
    finally:
        progress.clear()
    print_lines([*(f"Note: {note}" for note in arrival.notes), arrival.message])


class _ProgressLine:
    """On stderr: a bar in a terminal, and elsewhere a line for each command that is seen."""

    _WIDTH = 30

    def __init__(self, commands: list[Command]) -> None:
        self._commands, self._last, self._drawn = commands, -1, False

    def show(self, progress: Progress) -> None:
        index, count = progress.command, len(self._commands)
        kind = type(self._commands[index]).__name__.lower()
        text = f"{progress.fraction:4.0%}  command {index + 1} of {count} ({kind})"
        if sys.stderr.isatty():
            bar = "#" * round(self._WIDTH * progress.fraction)
            print(f"\r[{bar:<{self._WIDTH}}] {text}\033[K", end="", file=sys.stderr, flush=True)
            self._drawn = True
        elif index != self._last:
            print(text, file=sys.stderr, flush=True)
        self._last = index

    def clear(self) -> None:
        if self._drawn:
            print("\r\033[K", end="", file=sys.stderr, flush=True)
        self._drawn = False
