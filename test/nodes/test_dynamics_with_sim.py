"""The streams of robokin_dynamics and robokin_kinematics against the simulated arm."""

import os
import signal
import time

import numpy as np
import pytest
from numpy.testing import assert_allclose

from support.ros import Ros  # isort: skip (it builds robokin_msgs)

from geometry_msgs.msg import Point, TwistStamped, Vector3, Wrench, WrenchStamped
from probes import User
from sensor_msgs.msg import JointState

from robokin_msgs.msg import Status
from robokin_msgs.srv import SetPayload
from robokin_ros import Arm
from robokin_ros.bringup.programs import with_simulator
from support.robots import OWN_URDF

pytestmark = pytest.mark.slow

pytest.importorskip("mujoco")

ARM = Arm.from_urdf(OWN_URDF)
START = np.array([0.1, -0.3, -0.5, 0.2, -0.8, 0.3])


@pytest.fixture(scope="module")
def ros():
    model = {"robot_description": OWN_URDF.read_text(), **with_simulator()}
    with Ros() as ros:
        ros.start("robokin_ros.sim.node", initial_positions=START.tolist(), **model)
        for name in ("motion", "dynamics", "kinematics"):
            ros.start(f"robokin_ros.nodes.{name}", speed_scale=1.0, **model)
        for node in ros.processes:
            node.wait_ready()
        ros.user = User(ros)
        ros.user.wait_until_idle()
        yield ros


def stamp_of(message):
    return message.header.stamp.sec * 10**9 + message.header.stamp.nanosec


def six(linear, angular):
    return np.array([linear.x, linear.y, linear.z, angular.x, angular.y, angular.z])


def test_the_streams_follow_a_full_speed_move_though_the_simulator_stalls(ros, record_property):
    states = ros.listen(JointState, "joint_states")
    estimates = ros.listen(JointState, "robokin/torque_estimate")
    twists = ros.listen(TwistStamped, "robokin/tool_twist")
    ros.wait_for(lambda: states and estimates and twists, "the streams")
    simulator = ros.processes[0].popen.pid
    for goal in (START + 0.5, START):
        accepted = ros.user.send_joints(goal)
        while ros.user.statuses[-1].state == Status.MOVING:
            for number in (signal.SIGSTOP, signal.SIGCONT):
                os.kill(simulator, number)
                time.sleep(0.05)
        assert ros.user.outcome(accepted).code == "ARRIVED"

    moving = {stamp_of(state): state for state in list(states) if any(state.velocity)}
    pairs = [(e, moving[stamp_of(e)]) for e in list(estimates) if stamp_of(e) in moving]
    assert len(pairs) >= 5 and pairs[0][0].name == ARM.joint_names
    errors = [np.abs(np.subtract(e.effort, state.effort)).max() for e, state in pairs]
    mismatch = max(errors) / np.abs([state.effort for state in moving.values()]).max()
    record_property("torque_mismatch", mismatch)
    assert mismatch < 0.02

    pairs = [(t, moving[stamp_of(t)]) for t in list(twists) if stamp_of(t) in moving]
    assert len(pairs) >= 5
    for message, state in pairs:
        assert message.header.frame_id == "base_link"
        expected = ARM.jacobian(state.position) @ state.velocity
        assert_allclose(six(message.twist.linear, message.twist.angular), expected, atol=1e-12)


def wait_for_wrench(ros, force, tolerance):
    """The latest wrench, once twenty in a row have this force."""
    messages = ros.listen(WrenchStamped, "robokin/external_wrench")

    def steady():
        last = [six(m.wrench.force, m.wrench.torque) for m in messages[-20:]]
        near = [np.linalg.norm(wrench[:3] - force) < tolerance for wrench in last]
        return sum(near) == 20 and last

    wrench = ros.wait_for(steady, f"a force of {force}")[-1]
    assert messages[-1].header.frame_id == "base_link"
    return wrench


def test_a_push_of_20_newtons_shows_in_the_external_wrench(ros, record_property):
    push = ros.publisher(Wrench, "robokin/sim/push")
    wait_for_wrench(ros, [0, 0, 0], 0.01)
    push.publish(Wrench(force=Vector3(x=float("nan"))))
    ros.processes[0].wait_for_log("Push rejected")
    push.publish(Wrench(force=Vector3(x=12.0, z=-16.0), torque=Vector3(y=1.0)))
    wrench = wait_for_wrench(ros, [12, 0, -16], 0.05 * 20)
    record_property("force_error", np.linalg.norm(wrench[:3] - [12, 0, -16]))
    assert_allclose(wrench[3:], [0, 1, 0], atol=0.05)
    push.publish(Wrench())
    wait_for_wrench(ros, [0, 0, 0], 0.01)


def test_a_payload_is_a_push_until_it_is_declared(ros):
    load = {"mass": 2.0, "center": Point(x=0.03, z=0.1), "inertia": [0.01, 0.02, 0.02]}
    assert ros.call(SetPayload, "robokin/sim/set_payload", mass=-1.0).code == "INVALID_INPUT"
    assert ros.call(SetPayload, "robokin/sim/set_payload", **load).code == "OK"
    wait_for_wrench(ros, [0, 0, -2 * 9.81], 0.01)
    assert ros.call(SetPayload, "robokin/set_payload", **load).code == "OK"
    assert_allclose(wait_for_wrench(ros, [0, 0, 0], 0.01), 0, atol=0.01)


def test_a_declared_payload_loads_the_simulated_arm_too(ros):
    states = ros.listen(JointState, "joint_states")
    for mass in (3.0, 0.0):
        assert ros.call(SetPayload, "robokin/set_payload", mass=mass).code == "OK"
        weight = ARM.with_payload(mass).gravity_torques(START)
        ros.wait_for(lambda w=weight: states and np.allclose(states[-1].effort, w, atol=1e-3))
        wait_for_wrench(ros, [0, 0, 0], 0.01)
