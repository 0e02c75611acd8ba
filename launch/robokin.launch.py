"""robokin's nodes, to run beside your own robot bring-up."""

from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument, OpaqueFunction

from robokin_ros.bringup.launching import (
    STATE_PUBLISHER,
    Launcher,
    common_arguments,
    is_installed,
    is_on,
    read_setup,
    switch,
)
from robokin_ros.bringup.programs import NODES, SIMULATOR, with_simulator
from robokin_ros.bringup.strict_urdf import strict_urdf, urdf_text


def nodes(context):
    setup, simulated = read_setup(context), is_on(context, "sim")
    launcher = Launcher(setup.namespace, is_on(context, "use_sim_time"))
    states = {"remappings": [("joint_states", context.launch_configurations["joint_states"])]}
    programs = (*NODES, SIMULATOR) if simulated else NODES
    parameters = {**setup.parameters, **(with_simulator() if simulated else {})}
    actions = launcher.robokin(programs, parameters, [setup.params_file], **states)
    robot = setup.description
    # A real arm's driver has its own.
    if simulated and robot and is_installed(STATE_PUBLISHER):
        actions.append(launcher.state_publisher(urdf_text(strict_urdf(robot)), **states))
    return [*actions, *launcher.rviz(context, robot.root if robot else setup.text("base"))]


def generate_launch_description():
    return LaunchDescription(
        [
            DeclareLaunchArgument(
                "urdf",
                default_value="",
                description="The robot's URDF or xacro. Empty: read the topic robot_description.",
            ),
            *common_arguments(),
            DeclareLaunchArgument(
                "joint_states",
                default_value="joint_states",
                description="The topic of the arm's joint states.",
            ),
            switch("use_sim_time", "Take the time from /clock."),
            switch("sim", "Also simulate the arm and its controller."),
            OpaqueFunction(function=nodes),
        ]
    )
