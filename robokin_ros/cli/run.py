"""`robokin run`: the nodes for the user's arm, in the user's ROS domain."""

from __future__ import annotations

import argparse
import os
from contextlib import suppress
from pathlib import Path

from robokin_ros.bringup.programs import NODES, SIMULATOR, VIEW
from robokin_ros.cli.prepare import prepare_nodes
from robokin_ros.cli.question import (
    add_chain_arguments,
    add_scene_arguments,
    add_source_arguments,
    srdf_source,
    urdf_options,
)
from robokin_ros.view import require_viser


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--urdf", required=True, type=Path, metavar="FILE", help="the robot's URDF or xacro")
    add_chain_arguments(add, "a MoveIt joint_limits.yaml", action="store")
    add_source_arguments(add)
    add(
        "--controller",
        metavar="NAME",
        help="the trajectory controller (default: joint_trajectory_controller)",
    )
    add("--sim", action="store_true", help="also simulate the arm and its controller")
    add("--view", action="store_true", help="also serve the browser view, to this machine only")
    add_scene_arguments(parser)
    add(
        "--ros-args",
        nargs=argparse.REMAINDER,
        default=[],
        help="the rest goes to every node, such as: -p speed_scale:=0.5 -r __ns:=/left",
    )


def execute(arguments: argparse.Namespace) -> int:
    from robokin_ros.bringup.supervisor import Supervisor

    if arguments.view:
        require_viser()
    parameters = prepare_nodes(
        arguments.urdf,
        arguments.base,
        arguments.tip,
        arguments.limits,
        simulated=arguments.sim,
        **urdf_options(arguments, arguments.urdf),
    )
    if arguments.controller:
        parameters["controller"] = arguments.controller
    if srdf := srdf_source(arguments, arguments.urdf):
        parameters["srdf"] = srdf
    paths = {
        "urdf_path": [arguments.urdf],
        "scene": [arguments.scene],
        "package_dirs": arguments.package_dir,
    }
    for name, given in paths.items():
        if any(given):
            parameters[name] = os.pathsep.join(str(path.expanduser().absolute()) for path in given)
    with suppress(KeyboardInterrupt), Supervisor(parameters, os.environ, arguments.ros_args) as run:
        for program in (*NODES, SIMULATOR) if arguments.sim else NODES:
            run.start(program)
        if arguments.view:
            run.start(VIEW)
        run.wait()
    return 0
