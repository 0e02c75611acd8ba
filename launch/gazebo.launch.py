"""Any arm in Gazebo, through gz_ros2_control, with robokin's nodes on Gazebo's clock."""

import shlex
from pathlib import Path

from ament_index_python.packages import get_package_share_directory
from launch import LaunchDescription
from launch.actions import (
    DeclareLaunchArgument,
    GroupAction,
    IncludeLaunchDescription,
    LogInfo,
    OpaqueFunction,
    RegisterEventHandler,
)
from launch.event_handlers import OnProcessExit
from launch.launch_description_sources import PythonLaunchDescriptionSource

from robokin_ros.bringup.control_launching import PACKAGES, ControlLaunch, control_arguments
from robokin_ros.bringup.gazebo import plugins
from robokin_ros.bringup.gazebo_setup import GAZEBO_ARGUMENTS, GazeboSetup
from robokin_ros.bringup.launching import end_launch, fail_on_error, is_on, require, switch


def simulated_arm(context):
    control = ControlLaunch(context, use_sim_time=True)
    require(
        "gazebo.launch.py",
        "ros_gz_sim",
        "ros_gz_bridge",
        plugins(control.distro).package,
        *PACKAGES,
    )
    launcher = control.launcher
    simulation = GazeboSetup(
        control.setup,
        control.arm,
        context.launch_configurations,
        control.parameter_file,
        control.distro,
    )
    control.setup.parameters.update(simulation.parameters)
    spawners = [
        launcher.process(
            "ros_gz_sim",
            "create",
            name=f"spawn_{model.name}",
            arguments=[
                *("-file", launcher.write(model.file_name, model.text), "-name", model.name),
                *(f"-{flag}={value}" for flag, value in zip("xyzY", model.pose, strict=True)),
            ],
            on_exit=fail_on_error,
        )
        for model in simulation.models
    ]
    clock = launcher.process(
        "ros_gz_bridge",
        "parameter_bridge",
        arguments=["/clock@rosgraph_msgs/msg/Clock[gz.msgs.Clock"],
    )
    # Started together, the server and the window are children whose crashes `gz sim` hides.
    window = [] if is_on(context, "headless") else gazebo("-g")
    return [
        *(LogInfo(msg=note) for note in simulation.notes),
        *gazebo("-r", "-s", simulation.world),
        *window,
        *spawners,
        clock,
        *control.actions(simulation.robot_description),
    ]


def gazebo(*words):
    """One process of Gazebo, which ends with the launch, and whose end ends the launch."""
    file = Path(get_package_share_directory("ros_gz_sim")) / "launch" / "gz_sim.launch.py"
    arguments = shlex.join(words)  # that file hands them to a shell

    def on_exit(event, context):
        is_ours = event.process_name.startswith("gazebo") and arguments in event.cmd
        return end_launch(event, context) if is_ours else None

    include = IncludeLaunchDescription(
        PythonLaunchDescriptionSource(str(file)),
        launch_arguments=[("gz_args", arguments), ("on_exit_shutdown", "false")],
    )
    # With `exec`, Gazebo takes the place of the shell, which would not pass signals on.
    without_shell = {"launch-prefix": "exec", "launch-prefix-filter": ""}
    return [
        RegisterEventHandler(OnProcessExit(on_exit=on_exit)),
        GroupAction([include], launch_configurations=without_shell),
    ]


def generate_launch_description():
    return LaunchDescription(
        [
            *control_arguments(),
            *(
                DeclareLaunchArgument(name, default_value="", description=text)
                for name, text in GAZEBO_ARGUMENTS.items()
            ),
            switch("headless", "Run Gazebo without its window."),
            OpaqueFunction(function=simulated_arm),
        ]
    )
