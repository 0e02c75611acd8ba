"""`robokin view`: the browser view of nodes that are running already."""

from __future__ import annotations

import argparse
from pathlib import Path

from robokin_ros.cli.question import add_source_arguments, urdf_options
from robokin_ros.cli.signals import exit_on_stop
from robokin_ros.core.errors import InputError
from robokin_ros.view import DEFAULT_PORT, require_viser


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--urdf", type=Path, metavar="FILE", help="the robot to draw (default: the nodes' own)")
    add_source_arguments(add)
    add(
        "--port",
        type=int,
        default=DEFAULT_PORT,
        help=f"the page's port, or if that is taken the next free one (default: {DEFAULT_PORT})",
    )
    add("--namespace", default="", metavar="NAME", help="the namespace of the arm's nodes")


def execute(arguments: argparse.Namespace) -> int:
    require_viser()
    if not 0 <= arguments.port <= 65535:
        raise InputError(f"--port must be from 0 to 65535, not {arguments.port}.")
    for folder in arguments.package_dir:
        if not Path(folder).expanduser().is_dir():
            raise InputError(f"--package-dir '{folder}' is not a folder.")
    with exit_on_stop():
        from robokin_ros.core.model.urdf.parser import read_urdf
        from robokin_ros.ros.interfaces import ensure_interfaces

        description = arguments.urdf and read_urdf(
            arguments.urdf, **urdf_options(arguments, arguments.urdf)
        )
    ensure_interfaces()
    from robokin_ros.view.__main__ import main

    remapping = ["--ros-args", "-r", f"__ns:={_absolute(arguments.namespace)}"]
    main(
        remapping,
        description=description,
        port=arguments.port,
        package_dirs=list(map(str, arguments.package_dir)),
    )
    return 0


def _absolute(namespace: str) -> str:
    from rclpy.exceptions import InvalidNamespaceException
    from rclpy.validate_namespace import validate_namespace

    absolute = f"/{namespace.strip('/')}"
    try:
        validate_namespace(absolute)
    except InvalidNamespaceException:
        raise InputError(f"--namespace must be a ROS name, not {namespace!r}.") from None
    return absolute
