"""`robokin plan`: what a motion program would do. Nothing moves, and no ROS is needed."""

from __future__ import annotations

import argparse
import math
import os
import sys
from pathlib import Path
from typing import TYPE_CHECKING

from robokin_ros.bringup.programs import DEMO_URDF
from robokin_ros.cli.output import print_lines, table
from robokin_ros.cli.pictures import check_picture_path
from robokin_ros.cli.question import (
    add_chain_arguments,
    add_scene_arguments,
    add_source_arguments,
    load_arm,
    load_arms_scene,
)
from robokin_ros.cli.saving import save_files
from robokin_ros.cli.signals import exit_on_stop
from robokin_ros.core.errors import InputError
from robokin_ros.shipped import shipped_path

if TYPE_CHECKING:
    from robokin_ros.cli.usage import Usage
    from robokin_ros.core.arm import Arm
    from robokin_ros.core.motion.programs.program import ProgramSource


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("program", type=Path, metavar="PROGRAM", help="a motion program (YAML)")
    add("--plot", type=Path, metavar="FILE", help="draw the plan into a .png, .svg or .pdf")
    add("--csv", type=Path, metavar="FILE", help="write the tool's and the joints' motion")
    add("--rate", type=float, default=100.0, metavar="HZ", help="rows a second (default: 100)")
    add("--scale", type=float, help="the share of the limits (default: the program's, or 1)")
    add = parser.add_argument_group("the robot").add_argument
    add(
        "--urdf",
        dest="robot",
        type=Path,
        metavar="FILE",
        help="a URDF, a xacro or a DH table (default: the program's robot, or the demo's arm)",
    )
    add_chain_arguments(
        add, "a joint_limits.yaml or a pilz_cartesian_limits.yaml; repeat it for more"
    )
    add_source_arguments(add)
    add_scene_arguments(parser)


def execute(arguments: argparse.Namespace) -> int:
    with exit_on_stop():
        from robokin_ros.cli.usage import Usage
        from robokin_ros.core.arrays import positive
        from robokin_ros.core.motion.programs.program import equipped, load_program, source_of

        rate, program = positive(arguments.rate, "--rate"), load_program(arguments.program)
        _check_outputs(arguments, source_of(program))
        arm = _arm(arguments, source_of(program))
        scene, unchecked = load_arms_scene(arguments, arm)
        usage = Usage(equipped(arm, program), program.plan(arm, scale=arguments.scale, scene=scene))
        title = f"{arguments.program.name} on {arm.name}: {usage.trajectory.duration:.3f} s"
        files = {}
        if arguments.csv:
            files[arguments.csv] = usage.csv(rate)
        if arguments.plot:
            from robokin_ros.cli.plot import picture

            files[arguments.plot] = picture(usage, title, arguments.plot.suffix.lower()[1:])
    save_files(files)
    scale = arguments.scale or program.scale or 1.0
    notes = [*usage.trajectory.notes, *arm.warnings, *(f"Collisions: {s}" for s in unchecked)]
    if program.start(arm) is None:
        notes.append("The program has no 'start', so the plan starts with the joints nearest zero.")
    print_lines(
        [
            f"{title}, {len(usage.trajectory.times)} points, at scale {scale:g}",
            *_share_lines(usage),
            *(f"Note: {note}" for note in notes),
        ]
    )
    return 0


def _check_outputs(arguments: argparse.Namespace, source: ProgramSource) -> None:
    robot = source.robot and source.robot.urdf
    inputs = arguments.program, arguments.scene, arguments.robot, robot, *(arguments.limits or ())
    taken = {os.path.realpath(path) for path in inputs if path}
    for path in filter(None, (arguments.csv, arguments.plot)):
        if os.path.realpath(path) in taken:
            raise InputError(f"'{path}' is already one of this command's files: name another.")
        taken.add(os.path.realpath(path))
    if arguments.plot:
        check_picture_path(arguments.plot)


def _arm(arguments: argparse.Namespace, source: ProgramSource) -> Arm:
    if arguments.robot is None:
        if arguments.xacro:
            raise InputError("--xacro applies to the file of --urdf, which is not given.")
        arm = source.named_arm(base=arguments.base, tip=arguments.tip, limits=arguments.limits)
        if arm is not None:
            return arm
        print("robokin: With no --urdf and no 'robot', this is the demo's arm.", file=sys.stderr)
        arguments.robot = shipped_path(DEMO_URDF)
    return load_arm(arguments)


def _share_lines(usage: Usage) -> list[str]:
    rows = [["joint", "unit", "lowest", "highest", *usage.shares]]
    for j, name in enumerate(usage.arm.joint_names):
        ends = [f"{round(end[j], 3) + 0.0:.3f}" for end in (usage.lowest, usage.highest)]
        shares = ["-" if math.isnan(s[j]) else f"{s[j]:.0%}" for s in usage.shares.values()]
        rows.append([name, "m" if usage.arm.prismatic[j] else "rad", *ends, *shares])
    legend = "Percentages are peaks, as shares of the full limits. A dash: no limit applies."
    return ["", *table(rows, left=2), legend]
