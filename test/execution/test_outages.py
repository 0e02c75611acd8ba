"""The link to the controller breaks or lags: on the test's own clock."""

import numpy as np
import pytest

from robokin_ros.core.motion.servo import JointVelocities
from robokin_ros.execution.clock_offset import ClockOffset
from robokin_ros.execution.goals import JointGoal
from support.rig import START, Rig

FAR = JointGoal([], START + [2.5, 0, 0, 0, 0, 0])


@pytest.fixture(params=["jazzy", "topic_with_state", "topic"])
def kind(request):
    return request.param


@pytest.mark.parametrize("outage", [0.15, 0.4, 2.0])
@pytest.mark.parametrize("seed", range(2))
def test_a_stop_that_an_outage_swallows_is_made_good_without_a_step(kind, outage, seed):
    rig = Rig(kind=kind, rng=np.random.default_rng(seed))
    rig.goal(FAR)
    rig.run(0.6 + 0.13 * seed)
    rig.loss = 1.0
    rig.stop()
    rig.run(outage)
    rig.loss = 0.2
    rig.run(1.5)
    assert not rig.velocity.any() and rig.position[0] < START[0] + 2.4
    assert (rig.largest_steps() < (1e-6, 1e-4)).all()


@pytest.mark.parametrize("lag", [0.0, 0.05])
def test_a_stop_just_after_an_outage_that_swallowed_a_retarget_makes_no_step(kind, lag):
    rig = Rig(kind=kind, lag=lag)
    rig.goal(FAR)
    rig.run(0.6)
    rig.loss = 1.0
    assert rig.goal(JointGoal([], START - 0.5)).code == "MOVING"
    rig.run(0.3)
    rig.loss = 0.0
    rig.run(0.012)
    rig.stop()
    assert rig.ending().code == "STOPPED"
    assert (rig.largest_steps() < (1e-6, 1e-4)).all()


@pytest.mark.parametrize("late", [0.0, 0.5])
@pytest.mark.parametrize("asked", [False, True])
def test_an_arm_that_was_paused_does_not_go_on_once_its_move_has_ended(kind, late, asked):
    rig = Rig(kind=kind)
    rig.goal(FAR)
    rig.run(1.0)
    rig.controller.speed_scaling, rig.late = 0.0, late
    rig.run(0.5)
    held = rig.position.copy()
    if asked:
        rig.stop()
    assert rig.ending().code == ("STOPPED" if asked else "NOT_ARRIVED")
    rig.run(1.0)
    rig.controller.speed_scaling = 1.0
    rig.run(1.0)
    np.testing.assert_allclose(rig.position, held, atol=1e-3)


@pytest.mark.parametrize("late", [0.15, 0.3, 0.5])
def test_stops_that_come_late_never_command_more_speed_than_the_move_did(kind, late):
    rig = Rig(kind=kind, lag=0.03)
    rig.goal(FAR)
    rig.run(1.0)
    top = np.abs(rig.sent[-1].velocities).max()
    rig.late = late
    rig.goal(JointGoal([], START))
    rig.run(0.3)
    rig.stop()
    rig.run(5.0)
    assert max(np.abs(window.velocities).max() for window in rig.sent) <= 1.001 * top
    assert np.abs(rig.velocity).max() < 1e-6 and START[0] <= rig.position[0] <= START[0] + 2.5


def test_a_backlog_of_joint_states_does_not_start_a_move_again():
    rig = Rig(kind="topic", settle=1.0)
    joints, backlog = rig.measured_arm.joints, []
    deliver, joints.update = joints.update, lambda *state: backlog.append(state[:-1])
    rig.goal(FAR)
    rig.run(0.3)
    rig.run(0.6, lambda: rig.cycle % 25 == 0 and deliver(*backlog.pop(0), rig.now))
    joints.update = deliver
    assert rig.ending().code == "ARRIVED" and len(rig.sent) == 1


def test_after_a_fault_a_hiccup_in_the_servo_stream_does_not_restart_the_arm(kind):
    rig, jog = Rig(kind=kind), JointVelocities([0.3, 0, 0, 0, 0, 0])
    rig.disturb = lambda position: np.minimum(position, START + 0.05)
    codes = [report.code for report in rig.servo(jog, 2.0)]
    assert "FOLLOWING_ERROR" in codes
    rig.run(0.3)
    codes = [report.code for report in rig.servo(jog, 0.2)]
    assert "SERVOING" not in codes


def test_a_late_state_after_an_outage_does_not_pass_for_another_clock():
    skew = ClockOffset()
    for time in np.arange(100.0, 101.0, 0.01):
        skew.observe(time + 7.0, time)
    skew.observe(120.0 + 7.0, 120.4)
    assert skew.offset == pytest.approx(7.0)
    for time in np.arange(121.0, 125.0, 0.01):
        skew.observe(time + 6.0, time)
    assert skew.offset == pytest.approx(6.0)
