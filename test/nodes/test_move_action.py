"""robokin/move and robokin/plan as a ROS client in any language sees them."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose

from support.ros import BEST_EFFORT, Ros  # isort: skip (it builds robokin_msgs)

from action_msgs.msg import GoalStatus
from geometry_msgs.msg import Point, Pose, Quaternion
from probes import Driver, User, fill_pose
from rclpy.action import ActionClient
from trajectory_msgs.msg import JointTrajectory

from robokin_msgs.action import Move
from robokin_msgs.msg import Command
from robokin_msgs.srv import Plan
from robokin_ros import Arm
from support.robots import OWN_URDF

ARM = Arm.from_urdf(OWN_URDF)
START = np.array([0.1, -0.3, -0.5, 0.2, -0.8, 0.3])
HERE = fill_pose(Pose(), ARM.fk(START))
JOINT1 = {"joint_names": ["joint1"], "positions": [0.3]}


@pytest.fixture(scope="module")
def ros():
    with Ros() as ros:
        ros.action = ActionClient(ros.node, Move, "robokin/move")
        topic = "joint_trajectory_controller/joint_trajectory"
        ros.sent = ros.listen(JointTrajectory, topic, BEST_EFFORT)
        ros.start("robokin_ros.nodes.motion", robot_description=OWN_URDF.read_text()).wait_ready()
        Driver(ros, ARM.joint_names, START)
        ros.user = User(ros)
        ros.user.wait_until_idle()
        ros.wait_for(ros.action.server_is_ready, "the action")
        yield ros


def send(ros, *commands):
    return ros.ask(lambda: ros.action.send_goal_async(Move.Goal(commands=list(commands))))


def test_a_new_goal_preempts_and_a_cancel_cancels(ros):
    wait = Command(type=Command.WAIT, duration=300.0)
    first = send(ros, wait)
    ros.user.wait_until("MOVING")
    second = send(ros, wait)
    ending = ros.ask(first.get_result_async)
    assert (ending.status, ending.result.code) == (GoalStatus.STATUS_ABORTED, "PREEMPTED")
    assert ros.ask(second.cancel_goal_async).goals_canceling
    cancelled = ros.ask(second.get_result_async)
    assert (cancelled.status, cancelled.result.code) == (GoalStatus.STATUS_CANCELED, "CANCELED")
    assert (ending.result.duration, ending.result.goal_id) == (300, cancelled.result.goal_id - 1)
    ending = ros.ask(send(ros, Command(type=Command.WAIT, duration=0.1)).get_result_async)
    assert (ending.status, ending.result.code) == (GoalStatus.STATUS_SUCCEEDED, "ARRIVED")


def test_an_arm_that_stays_put_aborts_the_goal(ros):
    ending = ros.ask(send(ros, Command(**JOINT1)).get_result_async)
    assert (ending.status, ending.result.code) == (GoalStatus.STATUS_ABORTED, "CONTROLLER_IGNORES")


def test_joints_left_out_stay_where_the_command_before_left_them(ros):
    commands = [
        Command(**JOINT1),
        Command(joint_names=["joint6", "joint2"], positions=[0.1, 0.2], relative="joints"),
        Command(type="SPLINE", joint_names=["joint3"], positions=[-0.4, -0.2]),
    ]
    start = {"start_joint_names": ["joint4"], "start_positions": [0.0]}
    reply = ros.call(Plan, "robokin/plan", commands=commands, **start)
    assert reply.code == "OK" and len(reply.command_times) == 3, reply.message
    assert_allclose(reply.trajectory.points[0].positions, [0.1, -0.3, -0.5, 0, -0.8, 0.3])
    assert_allclose(reply.trajectory.points[-1].positions, [0.3, -0.1, -0.2, 0, -0.8, 0.4])


@pytest.mark.parametrize(
    ("commands", "fields", "words"),
    [
        ([], {}, "at least one"),
        ([Command()], {}, "one of: positions, poses, points"),
        ([Command(type="line", poses=[HERE])], {}, "the nearest is 'lin'"),
        ([Command(poses=[HERE], **JOINT1)], {}, "one of"),
        ([Command(points=[Point(z=0.5)])], {}, "the task 'position'"),
        ([Command(poses=[HERE, HERE])], {}, "one goal"),
        ([Command(poses=[HERE], speed=0.1)], {}, "'speed' does not apply"),
        ([Command(frame_id="link1", **JOINT1)], {}, "'frame_id' does not apply"),
        ([Command(type="wait", blend=0.1)], {}, "'blend' does not apply"),
        ([Command(type="circ", poses=[HERE])], {}, "'via'"),
        ([Command(type="lin", points=[Point(x=math.inf)])], {}, "finite"),
        ([Command(type="lin", points=[Point()], relative="tool", frame_id="link1")], {}, "axes"),
        ([Command(poses=[Pose(orientation=Quaternion(w=0.0))])], {}, "poses[0]"),
        ([Command(poses=[HERE]), Command(type="spline", **JOINT1)], {}, "Command 2: A spline"),
        ([Command(duration=math.nan, **JOINT1)], {}, "duration"),
        ([Command(profile="smooth", **JOINT1)], {}, "quintic"),
        ([Command(type="spline", positions=[0.0] * 6 * 20001)], {}, "the most is 20000"),
        ([Command(**JOINT1)], {"speed_scale": 25.0}, "speed_scale"),
        ([Command(**JOINT1)], {"start_positions": [0.0] * 12}, "2 rows"),
    ],
)
def test_a_bad_command_is_named(ros, commands, fields, words):
    reply = ros.call(Plan, "robokin/plan", commands=commands, **fields)
    assert reply.code == "INVALID_INPUT" and words in reply.message, reply.message
