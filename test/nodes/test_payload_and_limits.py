"""The payload across restarts, the sources of limits, and streams that must stay silent."""

import os
import re
import signal

import numpy as np
import pytest
from numpy.testing import assert_allclose

from support.ros import BEST_EFFORT, Ros  # isort: skip (it builds robokin_msgs)

from geometry_msgs.msg import Point, WrenchStamped
from probes import Driver, User
from sensor_msgs.msg import JointState
from trajectory_msgs.msg import JointTrajectory

from robokin_msgs.msg import Command
from robokin_msgs.srv import GetLimits, InverseDynamics, Plan, SetPayload
from robokin_ros import Arm
from support.robots import OWN_URDF

pytestmark = pytest.mark.slow

URDF = OWN_URDF.read_text()
ARM = Arm.from_urdf(URDF)
START = np.array([0.1, -0.3, -0.5, 0.2, -0.8, 0.3])
TOO_HEAVY = 200.0


@pytest.fixture
def ros():
    with Ros() as ros:
        yield ros


def start(ros, name, urdf=URDF, **parameters):
    module = f"robokin_ros.nodes.{name}"
    return ros.start(module, robot_description=urdf, **parameters)


def set_payload(ros, **fields):
    return ros.call(SetPayload, "robokin/set_payload", **fields)


def torques(ros):
    return ros.call(InverseDynamics, "robokin/inverse_dynamics", positions=START.tolist())


def plan_a_step(ros):
    commands = [Command(joint_names=["joint1"], positions=[1.0])]
    return ros.call(Plan, "robokin/plan", commands=commands, start_positions=START.tolist())


def test_the_payload_binds_the_motion_node_whichever_node_restarts(ros):
    dynamics = start(ros, "dynamics").wait_ready()
    reply = set_payload(ros, mass=TOO_HEAVY)
    assert reply.code == "OK" and "when it starts" in reply.message

    sent = ros.listen(JointTrajectory, "joint_trajectory_controller/joint_trajectory", BEST_EFFORT)
    Driver(ros, ARM.joint_names, START)
    motion = start(ros, "motion").wait_ready()
    user = User(ros)
    user.wait_until_idle()
    refusal = user.send_joints(START + 0.1)
    assert refusal.code == "LIMIT_EXCEEDED" and "N m" in refusal.message and not sent, ros.logs()

    reply = set_payload(ros, mass=2.0, center=Point(z=0.1), inertia=[0.01, 0.02, 0.02])
    assert reply.code == "OK" and "every move" in reply.message
    assert plan_a_step(ros).code == "OK"
    for bad in ({"mass": -1.0}, {"mass": np.nan}, {"mass": 1.0, "inertia": [1.0, 1.0]}):
        assert set_payload(ros, **bad).code == "INVALID_INPUT"

    dynamics.stop()
    ros.forget_clients()
    start(ros, "dynamics").wait_for_log("The payload is 2 kg").wait_ready()
    reply = torques(ros)
    assert reply.payload_mass == 2.0
    expected = ARM.with_payload(2.0, (0, 0, 0.1)).gravity_torques(START)
    assert_allclose(reply.torques, expected, rtol=0, atol=1e-12)

    os.kill(motion.popen.pid, signal.SIGSTOP)
    try:
        assert set_payload(ros, mass=300.0).code == "UNCONFIRMED"
    finally:
        os.kill(motion.popen.pid, signal.SIGCONT)
    motion.wait_for_log("The payload is 300 kg")
    assert plan_a_step(ros).code == "LIMIT_EXCEEDED"


def test_a_payload_that_the_motion_node_cannot_place_stops_its_moves(ros):
    for node in (start(ros, "dynamics", tip="link3"), start(ros, "motion")):
        node.wait_ready()
    ros.wait_for(lambda: "every move" in set_payload(ros).message, "the nodes to meet")
    reply = set_payload(ros, mass=1.0)
    assert reply.code == "UNCONFIRMED" and "link3" in reply.message
    assert plan_a_step(ros).code == "UNKNOWN_PAYLOAD"
    assert set_payload(ros).code == "OK" and plan_a_step(ros).code == "OK"


def test_one_query_lists_the_effective_limits_and_their_origins(ros):
    joints, tool = ros.folder / "joint_limits.yaml", ros.folder / "pilz.yaml"
    joints.write_text("joint_limits: {joint1: {max_velocity: 0.9}, joint2: {max_velocity: 0.8}}")
    tool.write_text("cartesian_limits: {max_trans_vel: 0.7, max_rot_vel: 0.6}")
    parameters = {
        "joint_limits.joint1.max_velocity": 0.1,
        "robot_description_planning.joint_limits.joint3.max_jerk": 7,
        "cartesian_limits.max_trans_vel": 0.05,
    }
    files = {"limits": str(joints), "cartesian_limits": str(tool)}
    start(ros, "motion", speed_scale=0.5, **files, **parameters).wait_ready()
    reply = ros.call(GetLimits, "robokin/limits")
    assert (reply.code, reply.joint_names, reply.speed_scale) == ("OK", ARM.joint_names, 0.5)
    rows = {(r.joint, r.quantity): (r.value, r.unit, r.origin) for r in reply.limits}
    assert len(rows) == 6 * 6 + 2 and all(row.enforced for row in reply.limits[:6])
    assert rows["joint1", "velocity"] == (0.1, "rad/s", "parameters")
    assert rows["joint2", "velocity"] == (0.8, "rad/s", "joint_limits.yaml")
    assert rows["joint3", "jerk"] == (7, "rad/s^3", "parameters")
    assert rows["joint4", "effort"] == (ARM.limits.effort[3], "N m", "URDF")
    assert rows["joint4", "jerk"][2] == "default"
    assert rows["", "speed"] == (0.05, "m/s", "parameters")
    assert rows["", "angular_speed"] == (0.6, "rad/s", "pilz.yaml")
    fastest = max(abs(point.velocities[0]) for point in plan_a_step(ros).trajectory.points)
    assert fastest == pytest.approx(0.5 * 0.1, rel=1e-3)


def test_missing_inertials_and_efforts_are_told_and_give_no_wrench(ros):
    urdf = re.sub(
        '(<link name="link2">.*?)<inertial>.*?</inertial>', r"\1", URDF, count=1, flags=re.S
    )
    node = start(ros, "dynamics", urdf).wait_ready()
    wrenches = ros.listen(WrenchStamped, "robokin/external_wrench")
    estimates = ros.listen(JointState, "robokin/torque_estimate")
    Driver(ros, ARM.joint_names, START)
    node.wait_for_log("external_wrench is silent: 'joint_states' has no effort for joint1")
    ros.wait_for(lambda: len(estimates) > 5, "torque estimates")
    assert not wrenches
    reply = torques(ros)
    assert reply.links_without_inertia == ["link2"] and "link2" in reply.message
    assert "link2" in set_payload(ros, mass=1.0).message
    assert node.log.count("link2") == 1 and "UserWarning" not in node.log


def test_an_arm_without_masses_has_no_estimates_and_takes_no_payload(ros):
    node = start(ros, "dynamics", re.sub("<inertial>.*?</inertial>", "", URDF, flags=re.S))
    assert "are silent" in node.wait_ready().log
    estimates = ros.listen(JointState, "robokin/torque_estimate")
    Driver(ros, ARM.joint_names, START)
    ros.wait_for(lambda: ros.call(InverseDynamics, "robokin/inverse_dynamics").code == "NO_INERTIA")
    reply = set_payload(ros, mass=1.0)
    assert reply.code == "NO_INERTIA" and "link1, link2" in reply.message
    assert not estimates and "ERROR" not in node.log
