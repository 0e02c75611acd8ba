"""robokin_motion as a process, with the probe as its driver and its controller."""

import math
import sys
from types import SimpleNamespace

import numpy as np
import pytest

from support.ros import BEST_EFFORT, Ros  # isort: skip (it builds robokin_msgs)

from geometry_msgs.msg import PoseStamped
from probes import Driver, User
from sensor_msgs.msg import JointState
from trajectory_msgs.msg import JointTrajectory

from robokin_msgs.msg import Status
from robokin_ros import Arm, pose
from robokin_ros.core.spatial import pose_error
from robokin_ros.execution.reports import State
from support.robots import OWN_URDF

ARM = Arm.from_urdf(OWN_URDF)
START = np.array([0.1, -0.3, -0.5, 0.2, -0.8, 0.3])
COMMANDS = "arm_controller/joint_trajectory"

# The real node, but with a planner that is twenty times too fast.
RECKLESS_NODE = """
from robokin_ros import Trajectory
from robokin_ros.core.motion.online.retarget import redirect
from robokin_ros.nodes.motion import node as motion
from robokin_ros.execution import requests

def reckless(*arguments):
    t = redirect(*arguments)
    return Trajectory(t.times / 20, t.positions, t.velocities * 20, t.accelerations * 400)

requests.redirect = reckless
motion.main()
"""


def start_motion(ros, **parameters):
    return ros.start(
        "robokin_ros.nodes.motion",
        robot_description=OWN_URDF.read_text(),
        controller="arm_controller",
        **parameters,
    ).wait_ready()


@pytest.fixture(scope="module")
def rig():
    with Ros() as ros:
        node = start_motion(ros)
        sent = ros.listen(JointTrajectory, COMMANDS)
        driver, user = Driver(ros, ARM.joint_names, START), User(ros)
        driver.follow(COMMANDS)
        user.wait_until_idle()
        yield SimpleNamespace(ros=ros, node=node, sent=sent, driver=driver, user=user)


def complete(rig, send_goal):
    """Checks that a goal gives one trajectory, follows it, and returns it."""
    count, start = len(rig.sent), rig.driver.positions
    accepted = send_goal()
    assert accepted.code == "MOVING", accepted.message
    [trajectory] = rig.ros.wait_for(lambda: rig.sent[count:], "a trajectory")
    assert list(trajectory.points[0].positions) == pytest.approx(start)
    assert rig.user.outcome(accepted).code == "ARRIVED"
    end = list(trajectory.points[-1].positions)  # an arm has arrived once it is within tolerance
    rig.ros.wait_for(lambda: np.allclose(rig.driver.positions, end, 0.0, 1e-12), "the last point")
    assert len(rig.sent) == count + 1
    return trajectory


def raw_pose(xyz, xyzw, frame=""):
    goal = PoseStamped()
    goal.header.frame_id = frame
    point, turn = goal.pose.position, goal.pose.orientation
    point.x, point.y, point.z = map(float, xyz)
    turn.x, turn.y, turn.z, turn.w = map(float, xyzw)
    return goal


def test_the_states_are_those_of_the_message():
    assert all(getattr(Status, state.name) == state for state in State)


def test_a_pose_gives_one_trajectory_that_the_controller_accepts(rig):
    goal = rig.driver.positions + 0.1
    trajectory = complete(rig, lambda: rig.user.send_pose(ARM.fk(goal)))
    assert trajectory.joint_names == ARM.joint_names
    points = trajectory.points
    times = [p.time_from_start.sec * 10**9 + p.time_from_start.nanosec for p in points]
    assert (np.diff(times) > 0).all()
    assert (times[-1] - times[1]) * 1e-9 == pytest.approx(rig.user.statuses[-1].duration)
    for point in points:
        assert len(point.velocities) == len(point.accelerations) == 6 and not point.effort
    assert not any(points[-1].velocities)
    assert list(points[-1].positions) == pytest.approx(goal, abs=1e-5)


@pytest.mark.parametrize("frame", ["tool0", "link2", "/base_link"])
def test_a_goal_may_be_in_any_link(rig, frame):
    q = rig.driver.positions
    base_T_goal = ARM.fk(q - 0.02)
    frame_T_goal = np.linalg.inv(ARM.fk(q, link=frame.lstrip("/"))) @ base_T_goal
    complete(rig, lambda: rig.user.send_pose(frame_T_goal, frame))
    assert max(pose_error(ARM.fk(rig.driver.positions), base_T_goal)) < 1e-6


def test_a_goal_where_the_arm_already_is_arrives(rig):
    complete(rig, lambda: rig.user.send_joints(rig.driver.positions))


def test_bad_goals_are_refused_by_name_and_the_next_good_one_works(rig):
    count, there, level = len(rig.sent), [0.4, 0.1, 0.4], [0, 0, 0, 1]
    for goal, code, words in [
        (raw_pose([5, 0, 0], level), "UNREACHABLE", ""),
        (raw_pose([math.nan, 0, 0], level), "INVALID_INPUT", ""),
        (raw_pose(there, [0, math.inf, 0, 1]), "INVALID_INPUT", "quaternion"),
        (raw_pose(there, [0, 0, 0, 0]), "INVALID_INPUT", "quaternion"),
        (raw_pose(there, level, "base_lnik"), "UNKNOWN_FRAME", "nearest is 'base_link'"),
        (JointState(name=["elbow"], position=[0.0]), "UNKNOWN_JOINT", "joint6"),
        (JointState(name=["joint1"], position=[math.nan]), "INVALID_INPUT", "joint1"),
        (JointState(name=["joint1"] * 2, position=[0.0, 1.0]), "INVALID_INPUT", "twice"),
        (JointState(name=["joint1"], position=[0.0, 1.0]), "INVALID_INPUT", "2 positions"),
        (JointState(), "INVALID_INPUT", "0 positions"),
        (JointState(name=["joint2"], position=[90.0]), "LIMIT_EXCEEDED", "joint2"),
    ]:
        status = rig.user.send(goal)
        assert (status.state, status.code) == (Status.IDLE, code), status.message
        assert words in status.message
        rig.node.wait_for_log(f"{code}: {status.message}", timeout=60.0)
    complete(rig, lambda: rig.user.send(raw_pose(there, [0.707, 0.707, 0, 0])))
    assert len(rig.sent) == count + 1
    expected = pose(there, rpy=[math.pi, 0, math.pi / 2])
    assert max(pose_error(ARM.fk(rig.driver.positions), expected)) < 1e-6
    assert "Traceback" not in rig.node.log


def test_each_missing_part_of_the_robot_is_a_named_refusal():
    with Ros() as ros:
        start_motion(ros)
        user = User(ros)
        assert user.send_joints(START).code == "NO_JOINT_STATE"

        driver = Driver(ros, ARM.joint_names, START)
        user.wait_until("NO_CONTROLLER")
        refusal = user.send_joints(START)
        assert refusal.code == "NO_CONTROLLER" and COMMANDS in refusal.message

        sent = ros.listen(JointTrajectory, COMMANDS, BEST_EFFORT)
        user.wait_until_idle()
        driver.publishing = False
        user.wait_until("STALE_JOINT_STATE")
        assert user.send_joints(START).code == "STALE_JOINT_STATE"
        assert not sent

        driver.publishing = True
        user.wait_until_idle()
        ignored = user.outcome(user.send_joints(START + 0.05))
        assert ignored.code == "CONTROLLER_IGNORES"


def test_the_gate_stands_between_the_planner_and_the_controller():
    with Ros() as ros:
        settings = ["-p", f"robot_description:={OWN_URDF}"]
        ros.run([sys.executable, "-c", RECKLESS_NODE, "--ros-args", *settings]).wait_ready()
        sent = ros.listen(JointTrajectory, "joint_trajectory_controller/joint_trajectory")
        Driver(ros, ARM.joint_names, START)
        user = User(ros)
        user.wait_until_idle()
        assert user.send_joints(START + 0.5).code == "LIMIT_EXCEEDED"
        assert not sent
