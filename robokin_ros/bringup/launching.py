"""Arguments and nodes as launch actions. Only launch files import this: it needs `launch_ros`."""

from __future__ import annotations

import atexit
import tempfile
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from ament_index_python.packages import get_packages_with_prefixes
from launch.actions import DeclareLaunchArgument, Shutdown
from launch_ros.actions import Node

from robokin_ros.bringup.arguments import ARGUMENTS, Setup, parameter_file_text
from robokin_ros.bringup.programs import Program
from robokin_ros.shipped import SetupError, shipped_path

STATE_PUBLISHER = "robot_state_publisher"


def common_arguments() -> list[DeclareLaunchArgument]:
    """What `read_setup` reads, except for `urdf`, whose default differs."""
    texts = [
        DeclareLaunchArgument(name, default_value="", description=text)
        for name, text in ARGUMENTS.items()
    ]
    return [*texts, rviz_argument()]


def rviz_argument() -> DeclareLaunchArgument:
    return switch("rviz", "Also show the arm in RViz.")


def switch(name: str, description: str) -> DeclareLaunchArgument:
    choices = ["true", "false", "True", "False"]
    return DeclareLaunchArgument(
        name, default_value="false", description=description, choices=choices
    )


def is_on(context: Any, name: str) -> bool:
    return bool(context.launch_configurations[name].lower() == "true")


def read_setup(context: Any) -> Setup:
    given = context.launch_configurations
    return Setup(given, given.get("ros_namespace", ""))


def is_installed(package: str) -> bool:
    return package in get_packages_with_prefixes()


def require(purpose: str, *packages: str) -> None:
    """Refuses before anything has started, where launch would stop halfway."""
    if missing := [package for package in packages if not is_installed(package)]:
        raise SetupError(f"{purpose} needs ROS packages that are missing: {', '.join(missing)}.")


class Launcher:
    """Makes the nodes of one launch, with the namespace, clock and `options` that they share."""

    def __init__(self, namespace: str = "/", use_sim_time: bool = False, **options: Any) -> None:
        self.namespace, self.use_sim_time, self._options = namespace, use_sim_time, options
        self._folder = tempfile.TemporaryDirectory(prefix="robokin_launch_")
        atexit.register(self._folder.cleanup)

    def write(self, file_name: str, text: str) -> str:
        """The path of a file that lasts as long as the launch. launch_ros leaves its own behind."""
        path = Path(self._folder.name) / file_name
        path.write_text(text, encoding="utf-8")
        return str(path)

    def write_parameters(self, name: str, nodes: Mapping[str, Mapping[str, Any]]) -> str:
        return self.write(f"{name}.yaml", parameter_file_text(nodes))

    def process(self, package: str, executable: str, **options: Any) -> Node:
        """Unless `options` give another `on_exit`, the end of the program ends the launch."""
        defaults = {"namespace": self.namespace, "output": "screen", "on_exit": end_launch}
        return Node(
            package=package, executable=executable, **{**defaults, **self._options, **options}
        )

    def node(
        self,
        package: str,
        executable: str,
        parameters: Mapping[str, Any],
        files: Sequence[Path] = (),
        name: str = "",
        **options: Any,
    ) -> Node:
        """A `process` that is one node. `parameters` override the parameter `files`."""
        name = name or executable
        values = {**parameters, **({"use_sim_time": True} if self.use_sim_time else {})}
        paths = [str(file) for file in files]
        if values:  # under the node's full name, which outranks a wildcard
            full_name = f"{self.namespace.rstrip('/')}/{name}"
            paths.append(self.write_parameters(name, {full_name: values}))
        return self.process(package, executable, name=name, parameters=paths, **options)

    def robokin(
        self,
        programs: Iterable[Program],
        parameters: Mapping[str, Any],
        files: Sequence[Path] = (),
        **options: Any,
    ) -> list[Node]:
        return [self.node("robokin_ros", p.name, parameters, files, **options) for p in programs]

    def state_publisher(self, urdf: str, **options: Any) -> Node:
        return self.node(STATE_PUBLISHER, STATE_PUBLISHER, {"robot_description": urdf}, **options)

    def rviz(self, context: Any, fixed_frame: str) -> list[Node]:
        """RViz, if the argument asks for it. Closing its window leaves the rest running."""
        if not is_on(context, "rviz"):
            return []
        require("rviz:=true", "rviz2")
        arguments = ["-d", str(shipped_path("config/robokin.rviz"))]
        if fixed_frame:
            arguments += ["-f", fixed_frame.lstrip("/")]
        clock = ["-p", "use_sim_time:=true"] if self.use_sim_time else None
        return [
            self.process("rviz2", "rviz2", arguments=arguments, ros_arguments=clock, on_exit=None)
        ]


def fail_on_error(event: Any, context: Any) -> None:
    """An exit handler. Raising is the only way to give `ros2 launch` a non-zero status."""
    if event.returncode != 0 and not context.is_shutdown:
        raise RuntimeError(f"{event.process_name} ended with status {event.returncode}.")


def end_launch(event: Any, context: Any) -> Shutdown | None:
    """An exit handler that ends the launch, with an error if the program failed."""
    fail_on_error(event, context)
    return None if context.is_shutdown else Shutdown(reason=f"{event.process_name} ended")
