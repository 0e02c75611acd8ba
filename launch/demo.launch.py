"""Our own arm, simulated, on a tour of poses. It keeps to this machine and a domain of its own."""

import atexit
import os

from launch import LaunchDescription
from launch.actions import LogInfo, OpaqueFunction

from robokin_ros.bringup.isolation import PrivateDomain
from robokin_ros.bringup.launching import (
    STATE_PUBLISHER,
    Launcher,
    end_launch,
    fail_on_error,
    is_installed,
    is_on,
    rviz_argument,
    switch,
)
from robokin_ros.bringup.programs import (
    DEMO_PARAMETERS,
    DEMO_URDF,
    NODES,
    SIMULATOR,
    TOUR,
    demo_scene,
    with_simulator,
)
from robokin_ros.core.model.urdf.parser import read_urdf
from robokin_ros.shipped import shipped_path


def demo(context):
    domain = PrivateDomain(os.environ)
    atexit.register(domain.close)
    launcher = Launcher(env=domain.environment)
    robot = read_urdf(shipped_path(DEMO_URDF))
    files = [shipped_path(DEMO_PARAMETERS)]
    parameters = {"robot_description": robot.xml, **demo_scene(), **with_simulator()}
    after_tour = end_launch if is_on(context, "headless") else fail_on_error
    return [
        LogInfo(msg=domain.announcement),
        *launcher.robokin((*NODES, SIMULATOR), parameters, files),
        *launcher.robokin([TOUR], {}, on_exit=after_tour),
        *([launcher.state_publisher(robot.xml)] if is_installed(STATE_PUBLISHER) else []),
        *launcher.rviz(context, robot.root),
    ]


def generate_launch_description():
    headless = switch(
        "headless", "Exit after the tour. Otherwise the arm stays up for your own goals."
    )
    return LaunchDescription([headless, rviz_argument(), OpaqueFunction(function=demo)])
