"""How nodes start and end: the model's sources, bad settings, failing callbacks and signals."""

import signal
import sys

import pytest

from support.ros import LATCHED, Ros  # isort: skip (it builds robokin_msgs)

from probes import User
from std_msgs.msg import String

from robokin_msgs.srv import ForwardKinematics
from robokin_ros import Arm
from support.robots import OWN_URDF

pytestmark = pytest.mark.slow

FAILING_NODE = """
from robokin_msgs.srv import ForwardKinematics
from robokin_ros.ros.node import ArmNode, run_node

class Failing(ArmNode):
    def __init__(self):
        super().__init__("failing")
        self.create_timer(0.05, lambda: {}["timer"])
        self.serve(ForwardKinematics, "fail", lambda request, reply: 1 / 0)

run_node(Failing)
"""


@pytest.fixture
def ros():
    with Ros() as ros:
        yield ros


def test_the_model_comes_from_the_latched_topic_after_a_bad_one(ros):
    description = ros.publisher(String, "robot_description", LATCHED, subscribers=0)
    description.publish(String(data="<robot name='broken'><link"))
    nodes = [ros.start(f"robokin_ros.nodes.{name}") for name in ("kinematics", "motion")]
    for node in nodes:
        node.wait_for_log("cannot be used")
    assert ros.call(ForwardKinematics, "robokin/fk").code == "NO_MODEL"
    user = User(ros)
    assert user.send_joints([0] * 6).code == "NO_MODEL"

    description.publish(String(data=OWN_URDF.read_text()))
    user.wait_until("NO_JOINT_STATE")
    nodes[0].wait_ready()
    assert ros.call(ForwardKinematics, "robokin/fk", positions=[0.0] * 6).code == "OK"

    for node, number in zip(nodes, (signal.SIGINT, signal.SIGTERM), strict=True):
        log = node.log
        assert node.stop(number) == 0
        assert node.log == log


def test_text_on_the_topic_never_reaches_xacro(ros):
    macro = '<xacro:property name="length" value="${1 + 1}"/></robot>'
    text = OWN_URDF.read_text().replace("</robot>", macro)
    assert Arm.from_urdf(text).joint_names  # it is good xacro
    ros.publisher(String, "robot_description", LATCHED, subscribers=0).publish(String(data=text))
    ros.start("robokin_ros.nodes.kinematics").wait_for_log("cannot be used")
    reply = ros.call(ForwardKinematics, "robokin/fk")
    assert reply.code == "NO_MODEL" and "never expanded" in reply.message


@pytest.mark.parametrize(
    ("name", "value", "words"),
    [
        ("speed_scale", 25.0, "speed_scale"),
        ("speed_scale", 0, "speed_scale"),
        ("speed_scale", "fast", "speed_scale"),
        ("controller", "my controller", "controller"),
        ("tip", "tool9", "tool9"),
        ("joint_limits.joint1.max_speed", 1.0, "max_velocity"),
        ("joint_limits.joint9.max_velocity", 1.0, "joint9"),
        ("joint_limits.joint1", 1.0, "<joint>"),
        ("limits", "no_such_limits.yaml", "no_such_limits.yaml"),
    ],
)
def test_a_bad_setting_is_named_in_one_line(ros, name, value, words):
    node = ros.start(
        "robokin_ros.nodes.motion", robot_description=OWN_URDF.read_text(), **{name: value}
    )
    assert node.wait_exit() == 2
    [line] = node.log.splitlines()
    assert words in line


def test_no_exception_in_a_callback_ends_a_node(ros):
    node = ros.run([sys.executable, "-c", FAILING_NODE]).wait_for_log("KeyError")
    reply = ros.call(ForwardKinematics, "fail")
    assert reply.code == "INTERNAL_ERROR" and "ZeroDivisionError" in reply.message
    assert node.stop() == 0 and "Traceback" not in node.log
