"""What the launch files would start, by the real `launch`, where Gazebo and RViz cannot run."""

import os
from pathlib import Path

import pytest
import yaml

from workspace import INSTALLED  # isort: skip (it skips where there is no launch)

from launch import LaunchContext
from launch.actions import GroupAction, IncludeLaunchDescription
from launch.launch_description_sources import get_launch_description_from_python_launch_file
from launch.utilities import perform_substitutions
from launch_ros.actions import Node

from robokin_ros import RobokinError
from robokin_ros.bringup.control_launching import PACKAGES
from robokin_ros.shipped import shipped_path
from support.robots import OWN_URDF

GAZEBO = ("ros_gz_sim", "ros_gz_bridge", "gz_ros2_control", "ign_ros2_control")


@pytest.fixture
def listed(tmp_path, monkeypatch):
    """Lists the packages in the ament index. They stay empty, as nothing here is started."""
    index = tmp_path / "share" / "ament_index" / "resource_index" / "packages"
    index.mkdir(parents=True)
    for package in (*GAZEBO, *PACKAGES, "rviz2"):
        (index / package).touch()
        (tmp_path / "share" / package).mkdir()
    monkeypatch.setenv("AMENT_PREFIX_PATH", f"{os.environ['AMENT_PREFIX_PATH']}:{tmp_path}")


def evaluate(file, **arguments):
    """{executable: its words after the program's path}, and the arguments of each Gazebo."""
    context = LaunchContext()
    context.launch_configurations.update(arguments)
    path = str(shipped_path(f"launch/{file}"))
    entities = get_launch_description_from_python_launch_file(path).entities
    commands, included = {}, []
    for action in [action for entity in entities for action in entity.visit(context) or ()]:
        if isinstance(action, GroupAction):
            for include in action.get_sub_entities():
                if isinstance(include, IncludeLaunchDescription):
                    included.append(dict(include.launch_arguments)["gz_args"])
        elif isinstance(action, Node):
            action._perform_substitutions(context)
            context.extend_locals({"ros_specific_arguments": {"name": "name", "ns": "ns"}})
            words = [perform_substitutions(context, word) for word in action.cmd[1:]]
            commands[action.node_executable] = " ".join(words)
    return commands, included


def last_parameters(command):
    file = command.rpartition("--params-file ")[2].split()[0]
    [(node, section)] = yaml.safe_load(Path(file).read_text("utf-8")).items()
    return node, section["ros__parameters"]


def test_gazebo_gets_the_model_the_controllers_and_the_clock(listed):
    commands, included = evaluate(
        "gazebo.launch.py", namespace="left", world="my world.sdf", headless="true", rviz="true"
    )
    assert included == ["-r -s 'my world.sdf'"]
    assert evaluate("gazebo.launch.py", world="empty.sdf")[1] == ["-r -s empty.sdf", "-g"]
    assert commands["create"].startswith("-file ")
    assert commands["parameter_bridge"].startswith("/clock@rosgraph_msgs/msg/Clock[gz.msgs.Clock ")
    assert "--controller-manager /left/controller_manager " in commands["spawner"]
    assert "-f base_link" in commands["rviz2"] and "use_sim_time:=true" in commands["rviz2"]
    node, motion = last_parameters(commands["robokin_motion"])
    assert node == "/left/robokin_motion" and motion["use_sim_time"]
    assert motion["ground_height"] == 0.0
    assert "ros2_control" not in motion["robot_description"]
    _, publisher = last_parameters(commands["robot_state_publisher"])
    controllers = commands["spawner"].partition("--param-file ")[2].split()[0]
    assert f"<parameters>{controllers}</parameters>" in publisher["robot_description"]
    assert publisher["use_sim_time"]
    assert "/left/controller_manager" in yaml.safe_load(Path(controllers).read_text())


@pytest.mark.parametrize("file", ["robokin.launch.py", "ros2_control.launch.py", "demo.launch.py"])
def test_rviz_opens_our_configuration_only_on_request(listed, file):
    assert "rviz2" not in evaluate(file)[0]
    command = evaluate(file, rviz="true", urdf=str(OWN_URDF))[0]["rviz2"]
    assert command.startswith(f"-d {shipped_path('config/robokin.rviz')} -f base_link ")


def test_beside_a_driver_only_our_nodes_start(listed):
    commands, _ = evaluate("robokin.launch.py", joint_states="franka/states", use_sim_time="true")
    assert set(commands) == {"robokin_motion", "robokin_kinematics", "robokin_dynamics"}
    for command in commands.values():
        assert "-r joint_states:=franka/states" in command
        assert last_parameters(command)[1] == {"use_sim_time": True}


@pytest.mark.parametrize(
    ("file", "package"), [("gazebo.launch.py", "ros_gz_sim"), ("robokin.launch.py", "rviz2")]
)
def test_a_missing_package_is_named_before_anything_starts(file, package):
    if package in INSTALLED:
        pytest.skip(f"{package} is installed")
    with pytest.raises(RobokinError, match=f"missing: .*{package}"):
        evaluate(file, rviz="true")
