"""The launch files under the real `ros2 launch`, in a sourced colcon workspace."""

import re

import pytest

from support.commands import assert_tour_done, is_running, wait_for_nodes
from support.robots import OWN_URDF
from support.ros import LATCHED, Ros

# isort: split
from rcl_interfaces.srv import GetParameters
from std_msgs.msg import String
from workspace import LAUNCH

pytestmark = pytest.mark.slow


@pytest.fixture
def ros():
    with Ros() as ros:
        yield ros


def test_the_demo_does_its_tour_and_exits(ros):
    demo = ros.run([*LAUNCH, "demo.launch.py", "headless:=true"])
    assert demo.wait_exit() == 0, demo.log
    assert_tour_done(demo.log)
    assert f"ROS_DOMAIN_ID={ros.domain} " not in demo.log
    assert "ERROR" not in demo.log, demo.log


def test_the_demo_stays_up_to_give_torques_until_ctrl_c(ros):
    demo = ros.run([*LAUNCH, "demo.launch.py"])
    programs = wait_for_nodes(ros, demo, 4)
    demo.wait_for_log("reached all")
    call = ros.run(
        [
            "ros2",
            "service",
            "call",
            "/robokin/inverse_dynamics",
            "robokin_msgs/srv/InverseDynamics",
        ],
        env=dict(re.findall(r"(ROS_\w+)=(\w+)", demo.log)),
    )
    assert call.wait_exit() == 0, call.log
    torques = re.search(r"code='OK'.* torques=[^\[]*\[(.*?)\]", call.log)[1].split(",")
    assert len(torques) == 6 and abs(float(torques[1])) > 10.0
    assert demo.stop() == 0
    assert not any(map(is_running, programs))
    assert "ERROR" not in demo.log and "Traceback" not in demo.log, demo.log


def test_arguments_override_the_parameter_file(ros, tmp_path):
    file = tmp_path / "mine.yaml"
    file.write_text("/**:\n  ros__parameters:\n    speed_scale: 0.1\n    controller: mine\n")
    arguments = [f"urdf:={OWN_URDF}", f"params_file:={file}", "speed_scale:=1", "namespace:=left"]
    wait_for_nodes(ros, ros.run([*LAUNCH, "robokin.launch.py", *arguments, "sim:=true"]), 4)
    names = ["speed_scale", "controller"]
    values = ros.call(GetParameters, "/left/robokin_motion/get_parameters", names=names).values
    assert (values[0].double_value, values[1].string_value) == (1.0, "mine")


def test_with_no_arguments_the_model_comes_from_the_topic(ros):
    publisher = ros.publisher(String, "robot_description", LATCHED, subscribers=0)
    publisher.publish(String(data=OWN_URDF.read_text("utf-8")))
    assert len(wait_for_nodes(ros, ros.run([*LAUNCH, "robokin.launch.py"]), 3)) == 3


@pytest.mark.parametrize(
    ("argument", "named"), [("params_file:=absent.yaml", "absent.yaml"), ("tip:=tool", "tool0")]
)
def test_a_bad_argument_fails_the_launch(ros, argument, named):
    launch = ros.run([*LAUNCH, "robokin.launch.py", f"urdf:={OWN_URDF}", argument])
    assert launch.wait_exit() == 1, launch.log
    assert named in launch.log
