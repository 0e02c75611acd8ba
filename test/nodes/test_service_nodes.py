"""robokin_kinematics and robokin_dynamics as processes.

The core is checked against oracles elsewhere: here it is the oracle for names, frames and rows.
"""

import math
import re

import numpy as np
import pytest
from numpy.testing import assert_allclose

from support.ros import Ros  # isort: skip (it builds robokin_msgs)

from builtin_interfaces.msg import Duration
from geometry_msgs.msg import Pose, PoseStamped, Quaternion, Vector3, Wrench
from probes import Driver, fill_pose, matrix_of
from std_msgs.msg import Header
from trajectory_msgs.msg import JointTrajectory, JointTrajectoryPoint

from robokin_msgs.srv import ForwardKinematics, InverseDynamics, InverseKinematics, Jacobian
from robokin_ros import Arm, pose
from support.robots import OWN_URDF

ARM = Arm.from_urdf(OWN_URDF)
PRESENT = np.array([0.1, -0.3, -0.5, 0.2, -0.8, 0.3])
BATCH = PRESENT + np.random.default_rng(0).uniform(-0.2, 0.2, (3, 6))
OFFSET = pose([0.02, -0.03, 0.15], rpy=[0.3, -0.2, 0.5])
SERVICES = {
    "fk": ForwardKinematics,
    "jacobian": Jacobian,
    "ik": InverseKinematics,
    "inverse_dynamics": InverseDynamics,
}


def start_nodes(ros, urdf):
    nodes = [
        ros.start(f"robokin_ros.nodes.{name}", robot_description=urdf)
        for name in ("kinematics", "dynamics")
    ]
    for node in nodes:
        node.wait_ready()


def call(ros, name, code="OK", **fields):
    reply = ros.call(SERVICES[name], f"robokin/{name}", **fields)
    assert reply.code == code and reply.message, reply.message
    return reply


def flat(rows):
    return np.ravel(rows).astype(float).tolist()


def as_pose(transform):
    return fill_pose(Pose(), transform)


@pytest.fixture(scope="module")
def ros():
    with Ros() as ros:
        start_nodes(ros, OWN_URDF.read_text())
        Driver(ros, ARM.joint_names, PRESENT)
        for name in ("fk", "inverse_dynamics"):
            ros.wait_for(lambda n=name: ros.call(SERVICES[n], f"robokin/{n}").code == "OK")
        yield ros


def test_the_tool_pose_is_published(ros):
    poses = ros.listen(PoseStamped, "robokin/tool_pose")
    tool = ros.wait_for(lambda: poses, "a tool pose")[-1]
    assert tool.header.frame_id == "base_link" and tool.header.stamp.sec > 0
    assert_allclose(matrix_of(tool.pose), ARM.fk(PRESENT), atol=1e-12)


def test_empty_requests_are_about_the_present_state(ros):
    fk, jacobian, torques = (call(ros, name) for name in ("fk", "jacobian", "inverse_dynamics"))
    assert fk.header.frame_id == jacobian.header.frame_id == "base_link"
    assert fk.header.stamp.sec > 0 and torques.stamp.sec > 0 and torques.measured
    assert fk.joint_names == ARM.joint_names and list(fk.positions) == list(PRESENT)
    assert_allclose(matrix_of(fk.poses[0]), ARM.fk(PRESENT), atol=1e-12)
    assert_allclose(jacobian.jacobians, ARM.jacobian(PRESENT).ravel(), atol=1e-12)
    volume = abs(np.linalg.det(ARM.jacobian(PRESENT)))
    assert_allclose([*fk.manipulability, *jacobian.manipulability], [volume] * 2)
    linear, angular = np.split(ARM.jacobian(PRESENT), 2)
    assert_allclose(jacobian.linear_manipulability, np.linalg.det(linear @ linear.T) ** 0.5)
    assert_allclose(jacobian.angular_manipulability, np.linalg.det(angular @ angular.T) ** 0.5)
    assert_allclose(torques.torques, ARM.gravity_torques(PRESENT), atol=1e-9)


def test_fk_takes_a_batch_by_name_with_a_link_an_offset_and_a_frame(ros):
    reply = call(
        ros,
        "fk",
        joint_names=["joint4", "joint2"],
        positions=flat(BATCH[:, [3, 1]]),
        link="link5",
        tool_offset=as_pose(OFFSET),
        header=Header(frame_id="link1"),
    )
    q = np.tile(PRESENT, (3, 1))
    q[:, [3, 1]] = BATCH[:, [3, 1]]
    expected = np.linalg.inv(ARM.fk(q, link="link1")) @ ARM.fk(q, link="link5") @ OFFSET
    assert reply.header.frame_id == "link1"
    assert_allclose([matrix_of(p) for p in reply.poses], expected, atol=1e-12)


def test_the_jacobian_is_that_of_the_tool_point_in_the_named_axes(ros):
    fields = {"tool_offset": as_pose(OFFSET), "header": Header(frame_id="link3")}
    reply = call(ros, "jacobian", positions=flat(BATCH), **fields)
    assert reply.header.frame_id == "link3" and reply.joint_names == ARM.joint_names
    for q, jacobian in zip(BATCH, np.reshape(reply.jacobians, (3, 6, 6)), strict=True):
        steps = 1e-6 * np.eye(6)
        moved = ((ARM.fk(q + steps) - ARM.fk(q - steps)) @ OFFSET)[:, :3, 3].T / 2e-6
        assert_allclose(jacobian[:3], ARM.fk(q, link="link3")[:3, :3].T @ moved, atol=1e-8)


def test_ik_solves_a_batch_near_the_present_joints_and_marks_what_it_cannot(ros):
    goals = [*ARM.fk(BATCH), pose([5, 0, 0])]
    reply = call(ros, "ik", "UNREACHABLE", poses=[as_pose(goal) for goal in goals])
    assert list(reply.solved) == [True, True, True, False] and "poses[3]" in reply.message
    rows = np.reshape(reply.positions, (4, 6))
    assert_allclose(rows[:3], BATCH, atol=1e-5)
    assert np.isnan(rows[3]).all()


@pytest.mark.parametrize(("link", "task"), [("", ""), ("", "position"), ("link4", "position")])
def test_ik_puts_an_offset_tool_at_a_pose_in_another_frame(ros, link, task):
    seed, q = BATCH[:2]
    base_T_goal = ARM.fk(q, link=link or None) @ OFFSET
    compared = np.s_[:3, 3] if task else np.s_[:3]
    if task:
        base_T_goal[:3, :3] = np.eye(3)
    count = 4 if link else 6
    reply = call(
        ros,
        "ik",
        poses=[as_pose(np.linalg.inv(ARM.fk(seed, link="link2")) @ base_T_goal)],
        header=Header(frame_id="link2"),
        link=link,
        tool_offset=as_pose(OFFSET),
        task=task,
        seed=flat(seed[:count]),
    )
    assert reply.joint_names == ARM.joint_names[:count]
    reached = ARM.fk([*reply.positions, *q[count:]], link=link or None) @ OFFSET
    assert_allclose(reached[compared], base_T_goal[compared], atol=1e-6)


def test_ik_gives_all_branches_of_each_pose(ros):
    goals = [as_pose(goal) for goal in (pose([5, 0, 0]), ARM.fk(BATCH[0]))]
    reply = call(ros, "ik", "UNREACHABLE", poses=goals, all_branches=True)
    branches = ARM.ik_all(ARM.fk(BATCH[0]), PRESENT)
    assert len(branches) > 1 and reply.family == ARM.ik_family
    assert list(reply.pose_indices) == list(reply.solved) == [0] + [1] * len(branches)
    assert_allclose(np.reshape(reply.positions, (-1, 6))[1:], branches, atol=1e-6)


def test_mass_matrices_and_reactions_come_on_request(ros):
    fields = {"joint_names": ARM.joint_names[::-1], "positions": flat(BATCH[:, ::-1])}
    plain = call(ros, "inverse_dynamics", **fields)
    assert not plain.mass_matrices and not plain.reactions
    reply = call(ros, "inverse_dynamics", with_mass_matrices=True, with_reactions=True, **fields)
    assert_allclose(reply.mass_matrices, ARM.mass_matrix(BATCH)[:, ::-1, ::-1].ravel())
    expected = ARM.joint_reactions(BATCH, 0 * BATCH, 0 * BATCH)["joint2"][2]
    wrench = reply.reactions[2 * 6 + reply.reaction_joints.index("joint2")]
    assert_allclose([wrench.force.x, wrench.torque.y], expected[[0, 4]])


def test_torques_come_in_the_order_of_the_request(ros):
    q, qd, qdd = BATCH
    fields = {
        "joint_names": ARM.joint_names[::-1],
        "positions": flat(q[::-1]),
        "velocities": flat(qd[::-1]),
        "accelerations": flat(qdd[::-1]),
    }
    reply = call(ros, "inverse_dynamics", **fields)
    assert reply.joint_names == ARM.joint_names[::-1] and not reply.measured
    assert_allclose(reply.torques[::-1], ARM.inverse_dynamics(q, qd, qdd), atol=1e-12)

    push = Wrench(force=Vector3(x=5.0, z=-20.0), torque=Vector3(y=2.0))
    reply = call(ros, "inverse_dynamics", wrench=push, ignore_friction=True, **fields)
    expected = ARM.inverse_dynamics(q, qd, qdd, friction=False)
    assert_allclose(reply.torques[::-1], expected - ARM.jacobian(q).T @ [5, 0, -20, 0, 2, 0])


def test_a_trajectory_gives_the_peak_and_the_rms_over_time(ros):
    points = [
        JointTrajectoryPoint(
            positions=flat(q),
            velocities=flat(-q),
            accelerations=flat(2 * q),
            time_from_start=Duration(sec=second),
        )
        for q, second in zip(BATCH, [0, 1, 4], strict=True)
    ]
    trajectory = JointTrajectory(joint_names=ARM.joint_names, points=points)
    reply = call(ros, "inverse_dynamics", trajectory=trajectory)
    torques = ARM.inverse_dynamics(BATCH, -BATCH, 2 * BATCH)
    assert_allclose(reply.torques, torques.ravel())
    assert_allclose(reply.peak, np.abs(torques).max(axis=0))
    assert_allclose(reply.rms, np.sqrt(np.array([0.5, 2.0, 1.5]) @ torques**2 / 4))


ZERO_TURN = Pose(orientation=Quaternion(w=0.0))
NO_RATES = JointTrajectory(points=[JointTrajectoryPoint(positions=[0.0] * 6)])


@pytest.mark.parametrize(
    ("name", "fields", "code", "words"),
    [
        ("fk", {"positions": [0.0] * 5}, "INVALID_INPUT", "6 joints"),
        ("fk", {"positions": [0.0] * 11 + [math.nan]}, "INVALID_INPUT", "'joint6' in row 1"),
        ("fk", {"link": "hand"}, "UNKNOWN_FRAME", "tool0"),
        ("fk", {"tool_offset": ZERO_TURN}, "INVALID_INPUT", "tool_offset"),
        ("jacobian", {"header": Header(frame_id="map")}, "UNKNOWN_FRAME", "'map'"),
        ("jacobian", {"joint_names": ["knee"]}, "UNKNOWN_JOINT", "'knee'"),
        ("ik", {}, "INVALID_INPUT", "no poses"),
        ("ik", {"poses": [Pose(), ZERO_TURN]}, "INVALID_INPUT", "poses[1]"),
        ("ik", {"poses": [Pose()], "task": "dance"}, "INVALID_INPUT", "dance"),
        ("ik", {"poses": [Pose()], "task": "axis", "all_branches": True}, "INVALID_INPUT", "axis"),
        ("ik", {"poses": [Pose()], "seed": [0.0] * 12}, "INVALID_INPUT", "2 rows"),
        ("inverse_dynamics", {"velocities": [0.0] * 12}, "INVALID_INPUT", "2 velocity rows"),
        ("inverse_dynamics", {"velocities": [1e200] * 6}, "INVALID_INPUT", ""),
        ("inverse_dynamics", {"trajectory": NO_RATES}, "INVALID_INPUT", "0 velocities"),
        ("inverse_dynamics", {"wrench": Wrench(force=Vector3(x=math.nan))}, "INVALID_INPUT", ""),
    ],
)
def test_a_bad_request_gets_a_code_and_a_sentence(ros, name, fields, code, words):
    assert words in call(ros, name, code, **fields).message


def test_with_no_robot_running_and_no_inertials():
    with Ros() as ros:
        start_nodes(ros, re.sub("<inertial>.*?</inertial>", "", OWN_URDF.read_text(), flags=re.S))
        call(ros, "fk", "NO_JOINT_STATE")
        call(ros, "inverse_dynamics", "NO_JOINT_STATE")
        call(ros, "inverse_dynamics", "NO_INERTIA", positions=flat(PRESENT))
        [tool] = call(ros, "fk", positions=flat(PRESENT)).poses
        solution = call(ros, "ik", poses=[tool]).positions
        assert_allclose(ARM.fk(solution), ARM.fk(PRESENT), atol=1e-6)
