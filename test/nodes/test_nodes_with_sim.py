"""The nodes and the simulator together, each in its own process."""

import numpy as np
import pytest

from support.ros import Ros  # isort: skip (it builds robokin_msgs)

from probes import User
from sensor_msgs.msg import JointState

from robokin_msgs.msg import Status
from robokin_msgs.srv import InverseDynamics
from robokin_ros.bringup.programs import with_simulator
from robokin_ros.core.spatial import pose_error
from support.robots import shared_arm, urdf_path

pytest.importorskip("mujoco")

STARTS = {
    "robokin6": [0.1, -0.3, -0.5, 0.2, -0.8, 0.3],
    "ur5e": [0, -1.5, 1.2, -1.2, -1.5, 0],
    "kuka_iiwa14": [0, 0.4, 0, -1.2, 0, 0.8, 0],
    "so101": [0, 0, 0, 0.3, 0],
}


@pytest.mark.parametrize("robot", STARTS)
def test_the_arm_reaches_a_pose_with_the_torques_that_the_service_gives(robot, record_property):
    arm, start = shared_arm(robot), np.array(STARTS[robot], dtype=float)
    model = {"robot_description": urdf_path(robot).read_text(), "base": arm.base, "tip": arm.tip}
    model |= with_simulator()
    with Ros() as ros:
        nodes = [
            ros.start("robokin_ros.sim.node", initial_positions=start.tolist(), **model),
            ros.start("robokin_ros.nodes.motion", **model),
            ros.start("robokin_ros.nodes.dynamics", **model),
        ]
        for node in nodes:
            node.wait_ready()
        states, user = ros.listen(JointState, "joint_states"), User(ros)

        def present_torques():
            return ros.call(InverseDynamics, "robokin/inverse_dynamics")

        user.wait_until_idle()
        ros.wait_for(lambda: states and present_torques().code == "OK", "torques")
        goal = start + 0.5
        accepted = user.send_pose(arm.fk(goal))
        replies = []
        while user.statuses[-1].state == Status.MOVING:
            replies.append(present_torques())
        outcome = user.outcome(accepted)
        states = list(states)

    def by_name(state, field):
        return np.array([getattr(state, field)[state.name.index(n)] for n in arm.joint_names])

    assert outcome.code == "ARRIVED", outcome.message
    end = by_name(states[-1], "position")
    metres, radians = pose_error(arm.fk(end), arm.fk(goal))
    assert max(metres, outcome.position_error) < 1e-4
    assert max(radians, outcome.orientation_error) < 1e-3
    assert np.linalg.norm(end - start) < np.linalg.norm(goal - start) + 0.05  # no other branch

    efforts = {(s.header.stamp.sec, s.header.stamp.nanosec): by_name(s, "effort") for s in states}
    pairs = [
        (reply.torques, efforts[stamp])
        for reply in replies
        if (stamp := (reply.stamp.sec, reply.stamp.nanosec)) in efforts and any(reply.velocities)
    ]
    assert len(pairs) >= 5
    computed, simulated = np.array(pairs).transpose(1, 0, 2)
    mismatch = np.abs(computed - simulated).max() / np.abs(simulated).max()
    record_property("torque_mismatch", mismatch)
    record_property("final_error", (metres, radians))
    assert mismatch < 0.02
