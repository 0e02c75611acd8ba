"""Joint states from several topics, and efforts that are no torques."""

import pytest
from numpy.testing import assert_allclose

from support.ros import Ros  # isort: skip (it builds robokin_msgs)

from geometry_msgs.msg import WrenchStamped
from sensor_msgs.msg import JointState

from robokin_msgs.srv import ForwardKinematics, InverseDynamics, Plan
from robokin_ros import Ptp, RobokinError
from robokin_ros.ros.commands import command_message
from robokin_ros.ros.parameter_values import as_texts
from robokin_ros.shipped import shipped_path
from support.robots import OWN_URDF

pytestmark = pytest.mark.slow

URDF = OWN_URDF.read_text()
NAMES = [f"joint{number}" for number in range(1, 7)]
UR_NAMES = "shoulder_pan shoulder_lift elbow wrist_1 wrist_2 wrist_3"
Q = [0.1, -0.3, -0.5, 0.2, -0.8, 0.3]


@pytest.fixture
def ros():
    with Ros() as ros:
        yield ros


def keep_publishing(ros, topic, **fields):
    publisher = ros.publisher(JointState, topic)
    ros.node.create_timer(0.02, lambda: publisher.publish(JointState(**fields)))


def reply_with(code, ros, *request, **fields):
    def ask():
        reply = ros.call(*request, **fields)
        return reply.code == code and reply

    return ros.wait_for(ask, f"the code {code} from {request[1]}")


def test_every_node_joins_the_topics_and_reads_each_once(ros):
    topics = ["arm/states", "wrist/states", "/wrist/states"]
    nodes = [
        ros.start(f"robokin_ros.nodes.{name}", robot_description=URDF, joint_state_topics=topics)
        for name in ("kinematics", "dynamics", "motion")
    ]
    for node in nodes:
        node.wait_ready()
    keep_publishing(ros, "arm/states", name=NAMES[:5], position=Q[:5])
    expected = (
        "No position has come on joint_state_topics ('arm/states', 'wrist/states') for joint6."
    )
    ros.wait_for(lambda: ros.call(ForwardKinematics, "robokin/fk").message == expected, expected)

    keep_publishing(ros, "wrist/states", name=NAMES[5:], position=Q[5:])
    assert_allclose(reply_with("OK", ros, ForwardKinematics, "robokin/fk").positions, Q)
    assert_allclose(reply_with("OK", ros, InverseDynamics, "robokin/inverse_dynamics").positions, Q)
    commands = [command_message(Ptp([value + 0.01 for value in Q]), "", 6)]
    planned = reply_with("OK", ros, Plan, "robokin/plan", commands=commands)
    assert_allclose(planned.trajectory.points[0].positions, Q)
    assert ros.node.count_subscribers("wrist/states") == len(nodes)
    assert ros.node.count_subscribers("joint_states") == 0


def test_the_view_takes_the_motion_nodes_topics(ros):
    pytest.importorskip("viser", reason="viser is not installed")
    ros.start("robokin_ros.view", view_port=0).wait_for_log("http://")
    ros.wait_for(lambda: ros.node.count_subscribers("joint_states") == 1, "the view's default")
    ros.start("robokin_ros.nodes.motion", joint_state_topics="arm/states").wait_for_log("Waiting")
    ros.wait_for(lambda: ros.node.count_subscribers("arm/states") == 2, "both to subscribe")
    ros.wait_for(lambda: ros.node.count_subscribers("joint_states") == 0, "the default to end")


@pytest.mark.parametrize("topics", [["joint_states", "two words"], ""])
def test_a_bad_topic_is_named_in_one_line(ros, topics):
    node = ros.start("robokin_ros.nodes.kinematics", joint_state_topics=topics)
    assert node.wait_exit() == 2
    [line] = node.log.splitlines()
    assert "'joint_state_topics' must list ROS names" in line


@pytest.mark.parametrize("value", [[], [1, 2], 7, True])
def test_only_texts_are_topics(value):
    with pytest.raises(RobokinError, match="'topics' must be a list of texts"):
        as_texts("topics", value)


def test_the_ur_preset_gives_no_wrench_from_motor_currents(ros):
    names, urdf = [f"{name}_joint" for name in UR_NAMES.split()], URDF
    for ours, theirs in zip(NAMES, names, strict=True):
        urdf = urdf.replace(f'"{ours}"', f'"{theirs}"')
    preset = "--params-file", shipped_path("config/ur.yaml")
    node = ros.start("robokin_ros.nodes.dynamics", *preset, robot_description=urdf).wait_ready()
    wrenches = ros.listen(WrenchStamped, "robokin/external_wrench")
    estimates = ros.listen(JointState, "robokin/torque_estimate")
    keep_publishing(ros, "joint_states", name=names, position=Q, effort=[1.5] * 6)
    node.wait_for_log("external_wrench is silent: The parameter 'efforts_are_torques' is false.")
    ros.wait_for(lambda: len(estimates) > 5, "torque estimates")
    assert not wrenches
