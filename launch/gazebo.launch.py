"""Any arm in Gazebo, through gz_ros2_control, with robokin's nodes on Gazebo's clock."""

import shlex
from functools import partial
from pathlib import Path

from ament_index_python.packages import get_package_share_directory
from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument, IncludeLaunchDescription, LogInfo, OpaqueFunction
from launch.launch_description_sources import PythonLaunchDescriptionSource

from robokin_ros.bringup.control_launching import PACKAGES, ControlLaunch, control_arguments
from robokin_ros.bringup.gazebo import gazebo_urdf, plugins
from robokin_ros.bringup.launching import fail_on_error, is_on, require, switch
from robokin_ros.bringup.strict_urdf import urdf_text
from robokin_ros.core.errors import ModelError
from robokin_ros.core.model.geometry import find_mesh
from robokin_ros.core.model.packages import Packages


def simulated_arm(context):
    control = ControlLaunch(context, use_sim_time=True)
    require(
        "gazebo.launch.py",
        "ros_gz_sim",
        "ros_gz_bridge",
        plugins(control.distro).package,
        *PACKAGES,
    )
    setup, launcher = control.setup, control.launcher
    robot, notes = gazebo_urdf(
        control.arm,
        control.parameter_file,
        partial(mesh_file, Packages([setup.urdf], setup.description.package_dirs)),
        setup.initial_positions(),
        setup.namespace,
        control.distro,
    )
    create = launcher.process(
        "ros_gz_sim",
        "create",
        arguments=["-topic", "robot_description", "-name", "robokin_arm"],
        on_exit=fail_on_error,
    )
    clock = launcher.process(
        "ros_gz_bridge",
        "parameter_bridge",
        arguments=["/clock@rosgraph_msgs/msg/Clock[gz.msgs.Clock"],
    )
    warnings = [LogInfo(msg=note) for note in notes]
    return [*warnings, gazebo(context), create, clock, *control.actions(urdf_text(robot))]


def gazebo(context):
    server_only = ["-s"] if is_on(context, "headless") else []
    words = ["-r", *server_only, context.launch_configurations["world"]]
    file = Path(get_package_share_directory("ros_gz_sim")) / "launch" / "gz_sim.launch.py"
    return IncludeLaunchDescription(
        PythonLaunchDescriptionSource(str(file)),
        # That file hands gz_args to a shell.
        launch_arguments=[("gz_args", shlex.join(words)), ("on_exit_shutdown", "true")],
    )


def mesh_file(packages, name):
    try:
        return find_mesh(name, packages)
    except ModelError:
        return None


def generate_launch_description():
    return LaunchDescription(
        [
            *control_arguments(),
            DeclareLaunchArgument("world", default_value="empty.sdf", description="An SDF world."),
            switch("headless", "Run Gazebo without its window."),
            OpaqueFunction(function=simulated_arm),
        ]
    )
