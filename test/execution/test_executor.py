"""Which goals the motion node takes, and how it judges their end."""

import math

import numpy as np
import pytest

from robokin_ros import Arm
from robokin_ros.core.spatial import pose_error, quaternion_of
from robokin_ros.execution.goals import JointGoal, PoseGoal
from robokin_ros.execution.reports import State
from support.rig import START, Rig

GOAL = START + 0.3

# A turntable with a slide, and beside it a camera on a head that is not part of the arm.
TURRET = """<robot name="turret">
  <link name="base"/><link name="table"/><link name="tool"/><link name="camera"/>
  <joint name="turn" type="continuous">
    <parent link="base"/><child link="table"/><axis xyz="0 0 1"/></joint>
  <joint name="slide" type="prismatic">
    <parent link="table"/><child link="tool"/><axis xyz="1 0 0"/>
    <limit lower="0.1" upper="1" velocity="1" effort="10"/></joint>
  <joint name="pan" type="revolute">
    <parent link="base"/><child link="camera"/><axis xyz="0 0 1"/>
    <limit lower="-2" upper="2" velocity="1" effort="10"/></joint>
</robot>"""


def test_arrival_reports_the_measured_error():
    rig = Rig()
    goal = rig.arm.fk(GOAL)
    accepted = rig.goal(PoseGoal(goal[:3, 3], quaternion_of(goal)))
    assert (accepted.state, accepted.code, accepted.goal_id) == (State.MOVING, "MOVING", 1)
    rig.sag = -5e-4
    end = rig.ending(within=accepted.duration + 0.4)
    assert (end.state, end.code, end.goal_id, len(rig.sent)) == (State.IDLE, "ARRIVED", 1, 1)
    expected = pose_error(rig.arm.fk(GOAL + 5e-4), goal)
    assert (end.position_error, end.orientation_error) == pytest.approx(expected, abs=2e-6)
    assert end.joint_error == pytest.approx(5e-4)


def test_arrival_waits_for_a_lagging_arm_to_settle():
    rig = Rig(lag=0.2)
    rig.goal(JointGoal([], GOAL))
    end = rig.ending()
    assert end.code == "ARRIVED" and end.joint_error < 1e-6


@pytest.mark.parametrize("words", ["'joint3' is off by 0.02 rad", "has not settled"])
def test_an_arm_that_never_arrives_is_reported_and_freed(words):
    rig = Rig()
    rig.goal(JointGoal([], GOAL))
    if "off" in words:
        rig.sag = np.array([0, 0, 0.02, 0, 0, 0])
    else:
        rig.disturb = lambda position: position + 0.0015 * math.sin(0.12 * rig.cycle)
    end = rig.ending()
    assert end.code == "NOT_ARRIVED" and words in end.message and end.position_error > 0
    rig.sag, rig.disturb = 0.0, lambda position: position
    rig.run(0.3)
    assert rig.goal(JointGoal([], START)).code == "MOVING"


def test_a_refused_goal_does_not_disturb_the_running_move():
    rig = Rig()
    rig.goal(JointGoal([], GOAL))
    rig.run(0.5)
    refusal = rig.goal(PoseGoal([9, 0, 0], [0, 0, 0, 1]))
    assert (refusal.state, refusal.code, refusal.goal_id) == (State.MOVING, "UNREACHABLE", 2)
    end = rig.ending()
    assert (end.code, end.goal_id, len(rig.sent)) == ("ARRIVED", 1, 1)


def test_a_goal_is_refused_while_something_else_moves_the_arm():
    rig = Rig()
    rig.disturb = lambda position: position + [0, 2e-4 * rig.cycle, 0, 0, 0, 0]
    rig.run(0.3)
    report = rig.goal(JointGoal([], GOAL))
    assert report.code == "NOT_AT_REST" and "joint2" in report.message and not rig.sent


def test_readiness_is_reported_once_for_each_change():
    rig = Rig(settle=0, listening=False)
    for rig.publishing, listening, code in [
        (False, False, "NO_JOINT_STATE"),
        (True, False, "NO_CONTROLLER"),
        (False, True, "STALE_JOINT_STATE"),
    ]:
        assert [report.code for report in rig.run(1)] == [code]
        rig.listening = listening
        refusal = rig.goal(JointGoal([], GOAL))
        assert (refusal.state, refusal.code) == (State.WAITING, code)
    assert not rig.sent
    rig.publishing = True
    assert [report.state for report in rig.run(1)] == [State.WAITING, State.IDLE]


def test_a_pause_of_the_node_itself_is_no_fault():
    rig = Rig()
    rig.goal(JointGoal([], GOAL))
    rig.run(0.01)
    rig.now += 5
    rig.executor.tick()
    assert rig.ending().code == "ARRIVED"


def test_joints_left_out_stay_even_a_hair_outside_a_limit():
    upper = Rig(settle=0).arm.limits.upper[0]
    rig = Rig(start=[upper + 1e-5, *START[1:]])
    assert rig.goal(JointGoal(["joint6", "joint2"], [1.0, 0.2])).code == "MOVING"
    assert rig.sent[0].positions[-1] == pytest.approx([upper, 0.2, *START[2:5], 1.0], abs=1e-12)


def test_a_continuous_joint_stays_on_its_measured_turn():
    rig = Rig(Arm.from_urdf(TURRET, tip="tool"), start=[3 * math.tau + 3.0, 0.5])
    rig.goal(JointGoal(["turn"], [-3.0]))
    assert rig.sent[0].positions[[0, -1], 0] == pytest.approx([3 * math.tau + 3, 4 * math.tau - 3])
    rig.disturb = lambda q: np.array([math.remainder(q[0], math.tau), q[1]])  # a driver that wraps
    assert rig.ending().code == "ARRIVED"


def test_a_frame_off_the_chain_is_taken_where_it_was_measured():
    rig = Rig(Arm.from_urdf(TURRET, tip="tool"), start=[0.0, 0.5])
    rig.robot().joints.update(["pan"], [0.7], [], 0, rig.now)
    goal = PoseGoal([0.4, 0, 0], [0, 0, 0, 1], "camera")
    rig.goal(goal)
    assert rig.sent[0].positions[-1] == pytest.approx([0.7, 0.4], abs=1e-5)
    rig.ending()
    report = rig.goal(goal)
    assert report.code == "STALE_JOINT_STATE" and "pan" in report.message
