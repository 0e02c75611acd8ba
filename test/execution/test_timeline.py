"""Retarget, stop, servo and every fault, judged by the steps in the controller's reference."""

from itertools import chain, repeat
from unittest.mock import Mock

import numpy as np
import pytest

from robokin_ros import Lin, Wait
from robokin_ros.core.motion.servo import FollowPose, JointVelocities, Twist
from robokin_ros.execution.goals import JointGoal
from robokin_ros.execution.refusals import Code, Refusal
from robokin_ros.execution.reports import State
from support.rig import START, Commands, Rig

FAR = JointGoal([], START + (1.5, 0.4, 0.5, -1.0, 0.4, 1.0))
OTHER = JointGoal([], START - 0.4)
SIDEWAYS = Twist([0, 0.05, 0, 0, 0, 0])
NO_STEP = 1e-6, 1e-5  # rad, rad/s: a double holds the time of day to 0.2 microseconds
HARMLESS = {"STARTING", "OK", "MOVING", "PREEMPTED", "STOPPING", "STOPPED", "ARRIVED"}


def assert_no_step(rig, most=NO_STEP):
    assert (rig.largest_steps() < most).all(), rig.largest_steps()


def interrupt_at_random(rig, count, seed=0):
    rng = np.random.default_rng(seed)
    for _ in range(count):
        if rng.uniform() < 0.3:
            rig.stop()
        else:
            rig.goal(JointGoal([], START + rng.uniform(-0.7, 0.7, 6)))
        rig.run(rng.choice([0.034, 0.2, 0.5, 0.9]))


@pytest.fixture(params=["jazzy", "ur_humble", "topic"])
def kind(request):
    return request.param


@pytest.mark.parametrize(
    "faults",
    [
        {},
        {"lag": 0.05},
        {"delay": 0.05},
        {"lag": 0.1, "delay": 0.02, "noise": 1e-4},
        {"skew": 37.2},
        {"skew": -0.4, "lag": 0.05},
    ],
    ids=str,
)
@pytest.mark.parametrize("scale", [0.25, 1.0])
def test_random_retargets_and_stops_make_no_step(kind, faults, scale):
    rig = Rig(kind=kind, **faults)
    rig.settings.speed_scale = scale
    rig.goal(FAR)
    rig.run(0.1)
    rig.steps.clear()  # before the first move, only the noisy measurement is known
    interrupt_at_random(rig, 15)
    assert_no_step(rig)
    assert rig.codes <= HARMLESS


def test_a_sagging_arm_is_commanded_from_its_reference_and_not_from_its_measurement(kind):
    rig = Rig(kind=kind, lag=0.05, sag=0.01)
    rig.settings.goal_tolerance = 0.02
    rig.goal(FAR)
    rig.run(0.1)
    rig.steps.clear()  # nothing tells the reference of a controller that was never commanded
    interrupt_at_random(rig, 40)
    assert_no_step(rig)
    assert rig.codes <= HARMLESS


@pytest.mark.parametrize("faults", [{}, {"lag": 0.05}, {"delay": 0.05, "skew": 3.0}], ids=str)
@pytest.mark.parametrize("scaling", [0.1, 0.5, 0.9])
def test_speed_scaling_is_no_fault_and_makes_no_jump(kind, scaling, faults):
    rig = Rig(kind=kind, **faults)
    rig.controller.speed_scaling = scaling
    rig.goal(FAR)
    rig.run(0.5 / scaling)
    interrupt_at_random(rig, 15)
    rig.goal(OTHER)
    while rig.ending(within=100).code != "ARRIVED":
        pass
    assert_no_step(rig, (2e-3, 5e-3))  # a cycle's delivery, in which the controller loses time
    assert rig.codes <= HARMLESS


@pytest.mark.parametrize("lag", [0.0, 0.05])
def test_a_speed_slider_may_move_in_mid_move(kind, lag):
    rig = Rig(kind=kind, lag=lag)
    rig.goal(FAR)
    for rig.controller.speed_scaling in (1.0, 0.3, 0.8, 0.0, 0.5):
        rig.run(0.6)
    rig.stop()
    assert rig.ending().code == "STOPPED"
    assert_no_step(rig, (3e-3, 5e-3))


def test_the_old_goal_ends_as_pre_empted_and_goals_may_come_at_30_hertz(kind):
    rig = Rig(kind=kind, lag=0.02)
    for i in range(60):
        rig.goal(JointGoal([], START + 0.3 * np.sin(i / 10 + np.arange(6))))
        rig.run(0.034)
    assert sorted(r.goal_id for r in rig.reports if r.code == "PREEMPTED") == list(range(1, 60))
    assert sum(r.code == "MOVING" for r in rig.reports) >= 55
    assert (rig.ending().code, rig.reports[-1].goal_id) == ("ARRIVED", 60)
    assert_no_step(rig)


def test_a_slow_plan_takes_over_further_ahead_and_does_not_delay_a_stop(kind):
    rig = Rig(kind=kind)
    rig.goal(FAR)
    rig.run(0.5)
    rig.planning = 0.2
    assert rig.goal(OTHER) is None
    assert rig.ending().code == "PREEMPTED"
    rig.goal(FAR)
    sent = len(rig.sent)
    rig.stop()
    assert len(rig.sent) == sent + 1 and rig.reports[-2].goal_id == 3
    assert (rig.ending().code, rig.reports[-1].goal_id) == ("STOPPED", 2)
    assert_no_step(rig)


def test_a_cancel_brakes_on_the_line(kind):
    rig = Rig(kind=kind)
    first = rig.arm.fk(START)[:3, 3]
    rig.goal(Commands([Lin((0, 0.3, 0), relative="base")]))
    rig.run(0.8)
    rig.executor.cancel(1)
    assert rig.ending().code == "CANCELED"
    moved = rig.arm.fk([reference.position for reference in rig.history])[:, :3, 3] - first
    assert 0.01 < moved[-1, 1] < 0.25 and np.abs(moved[:, [0, 2]]).max() < 1e-4
    assert_no_step(rig)


def test_a_stop_at_rest_sends_nothing_and_one_of_a_foreign_move_brakes_it(kind):
    rig = Rig(kind=kind)
    assert not rig.stop() and not rig.sent
    rig.goal(FAR)
    rig.run(1.5)
    rig.restart_node()
    rig.run(0.05)
    assert rig.stop() and rig.ending(within=1.0).code == "STOPPED"
    assert rig.position[0] < FAR.positions[0] - 0.3
    assert_no_step(rig, (1e-3, 0.02))


@pytest.mark.parametrize("kind", ["topic_with_state", "topic"])
@pytest.mark.parametrize("change", ["stop", "retarget", "start"])
def test_a_lost_message_is_sent_again(kind, change):
    rig = Rig(kind=kind, lag=0.02)
    if change != "start":
        rig.goal(FAR)
        rig.run(1.0)
    rig.accepting = False
    rig.stop() if change == "stop" else rig.goal(OTHER)
    rig.run(0.06)
    rig.accepting = True
    assert rig.ending().code == ("STOPPED" if change == "stop" else "ARRIVED")
    if change == "stop":
        assert rig.position[0] < FAR.positions[0] - 0.6
    assert_no_step(rig)


@pytest.mark.parametrize("kind", ["jazzy", "ur_humble", "action_without_state"])
@pytest.mark.parametrize("change", ["stop", "retarget"])
def test_a_lost_goal_is_not_delivered_after_the_controller_has_passed_its_splice(kind, change):
    rig = Rig(kind=kind)
    rig.goal(FAR)
    rig.run(1.0)
    rig.accepting = False  # one way only: the controller is still heard
    rig.stop() if change == "stop" else rig.goal(OTHER)
    rig.run(0.3)
    rig.accepting = True
    assert rig.ending().code == ("STOPPED" if change == "stop" else "ARRIVED")
    if change == "stop":
        assert rig.position[0] < FAR.positions[0] - 0.3
    assert_no_step(rig)


@pytest.mark.parametrize("seed", range(3))
def test_packet_loss_and_a_partition_give_named_ends_and_no_jump(kind, seed):
    rig = Rig(kind=kind, loss=0.2, rng=np.random.default_rng(seed))
    interrupt_at_random(rig, 20, seed)
    rig.goal(FAR)
    rig.run(0.7)
    rig.loss = 1.0
    rig.goal(OTHER)
    assert "STALE_JOINT_STATE" in {report.code for report in rig.run(2.0)}
    rig.loss = 0.2
    rig.run(4.0)
    assert rig.reports[-1].state == State.IDLE and not rig.reference.velocity.any()
    rig.goal(OTHER)
    assert rig.ending().code == "ARRIVED"
    assert_no_step(rig, (1e-4, 1e-3))


def block_joint_one(position):
    return np.minimum(position, START + (0.5, 9, 9, 9, 9, 9))


@pytest.mark.parametrize(
    ("fault", "code"),
    [
        (lambda rig: setattr(rig, "publishing", False), "STALE_JOINT_STATE"),
        (lambda rig: setattr(rig, "listening", False), "NO_CONTROLLER"),
        (lambda rig: setattr(rig, "disturb", block_joint_one), "FOLLOWING_ERROR"),
        (lambda rig: setattr(rig.controller, "speed_scaling", 0.0), "NOT_ARRIVED"),
    ],
)
def test_each_fault_ends_the_move_with_its_own_code_and_brakes(kind, fault, code):
    rig = Rig(kind=kind)
    rig.goal(FAR)
    rig.run(1.0)
    fault(rig)
    end = rig.ending()
    assert (end.code, end.goal_id) == (code, 1)
    rig.controller.speed_scaling, rig.disturb = 1.0, lambda position: position
    rig.run(3.0)
    assert not rig.reference.velocity.any() and rig.reference.position[0] < FAR.positions[0] - 0.2


THERE_AND_BACK = [Wait(1), Lin((0, 0.1, 0), relative="base"), Lin((0, -0.1, 0), relative="base")]


@pytest.mark.parametrize("goal", [FAR, Commands(THERE_AND_BACK)])
def test_a_controller_that_ignores_us_is_named(kind, goal):
    rig = Rig(kind=kind, accepting=False)
    rig.goal(goal)
    assert rig.ending().code == "CONTROLLER_IGNORES"
    rig.accepting = True
    rig.run(0.5)
    rig.goal(OTHER)
    assert rig.ending().code == "ARRIVED"
    assert_no_step(rig)


def test_a_clock_that_is_set_back_ends_the_move_and_the_next_goal_works(kind):
    rig = Rig(kind=kind)
    rig.goal(FAR)
    rig.run(0.5)
    rig.now = 0.0
    rig.controller = type(rig.controller)(rig.arm.joint_names, rig.position)
    assert rig.ending().code == "CLOCK_RESET"
    rig.run(0.3)
    rig.goal(OTHER)
    assert rig.ending().code == "ARRIVED"


def test_a_fault_that_finds_the_arm_waiting_is_followed_by_word_that_it_takes_goals(kind):
    rig = Rig(kind=kind)
    rig.goal(FAR)
    rig.run(0.5)
    for_a_moment = chain([Refusal(Code.STARTING, "Not yet.")], repeat(None))
    rig.now, rig.require_payload = 0.0, Mock(side_effect=for_a_moment)
    rig.controller = type(rig.controller)(rig.arm.joint_names, rig.position)
    ending = rig.ending()
    assert (ending.code, ending.state.name) == ("CLOCK_RESET", "WAITING")
    rig.run(1.0)
    assert (rig.reports[-1].code, rig.reports[-1].state.name) == ("OK", "IDLE")


def test_an_arm_that_comes_back_with_an_earlier_clock_is_said_to_take_goals(kind):
    rig = Rig(kind=kind)
    rig.goal(FAR)
    rig.run(0.5)
    rig.publishing = False
    assert rig.ending().code == "STALE_JOINT_STATE"
    rig.now, rig.publishing = 0.0, True
    rig.controller = type(rig.controller)(rig.arm.joint_names, rig.position)
    rig.run(2.0)
    assert [report.code for report in rig.reports[-2:]] == ["CLOCK_RESET", "OK"]


@pytest.mark.parametrize("faults", [{}, {"lag": 0.1, "skew": 2.0}, {"loss": 0.2}], ids=str)
def test_servo_follows_and_then_times_out(kind, faults):
    rig = Rig(kind=kind, **faults)
    first = rig.arm.fk(START)[:3, 3]
    assert rig.servo(SIDEWAYS, 2.0)[0].state == State.SERVOING
    assert rig.arm.tool_twist(*rig.reference[:2])[:3] == pytest.approx([0, 0.05, 0], abs=1e-3)
    assert rig.ending(within=2.0).code == "STOPPED"
    assert rig.arm.fk(rig.position)[:3, 3] - first == pytest.approx([0, 0.11, 0], abs=0.01)
    assert all(not window.velocities[-1].any() for window in rig.sent)
    assert_no_step(rig, (1e-5, 1e-3))


def test_with_lag_and_sag_a_zero_twist_gives_a_constant_command(kind):
    rig = Rig(kind=kind, lag=0.1, sag=0.02)
    rig.servo(SIDEWAYS, 0.5)
    rig.servo(Twist(np.zeros(6)), 2.0)
    held = rig.reference.position
    rig.servo(Twist(np.zeros(6)), 10.0)
    np.testing.assert_array_equal([r.position for r in rig.history[-5000:]], [held] * 5000)
    rig.steps.clear()
    rig.servo(SIDEWAYS, 0.5)
    assert_no_step(rig)


def test_a_streamed_pose_is_reached(kind):
    rig = Rig(kind=kind)
    goal = rig.arm.fk(START + 0.1)
    rig.servo(FollowPose(goal), 3.0)
    np.testing.assert_allclose(rig.arm.fk(rig.position), goal, atol=1e-5)
    assert_no_step(rig)


def test_a_goal_beats_servo_and_an_overruled_stream_must_pause_first(kind):
    rig = Rig(kind=kind)
    jog = JointVelocities([0.3, 0, 0, 0, 0, 0])
    rig.servo(jog, 1.0)
    rig.goal(OTHER)
    assert [r.code for r in rig.servo(jog, 5.0)] == ["SERVO_IGNORED", "ARRIVED"]
    np.testing.assert_allclose(rig.position, OTHER.positions)
    rig.run(0.3)
    rig.servo(jog, 1.0)
    assert rig.velocity[0] == pytest.approx(0.3)
    rig.stop()
    assert [r.code for r in rig.servo(jog, 2.0)] == ["SERVO_IGNORED", "STOPPED"]
    assert not rig.velocity.any()
    assert_no_step(rig)


@pytest.mark.parametrize("seconds", [0.06, 0.15, 0.3, 2.0])
def test_servo_through_a_partition_makes_no_jump(kind, seconds):
    rig = Rig(kind=kind)
    rig.servo(SIDEWAYS, 1.0)
    rig.loss = 1.0
    rig.servo(SIDEWAYS, seconds)
    rig.loss = 0.0
    rig.servo(SIDEWAYS, 1.0)
    assert_no_step(rig, (1e-4, 0.01))


def test_servo_into_a_controller_that_ignores_us_is_named(kind):
    rig = Rig(kind=kind, accepting=False)
    assert "CONTROLLER_IGNORES" in {report.code for report in rig.servo(SIDEWAYS, 4.0)}


def test_after_shutting_down_the_arm_brakes_and_nothing_moves_it(kind):
    rig = Rig(kind=kind)
    rig.goal(FAR)
    rig.run(1.0)
    rig.executor.shut_down()
    assert (rig.reports[-1].code, rig.reports[-1].goal_id) == ("STOPPED", 1)
    assert rig.goal(OTHER).code == "STOPPED"
    rig.servo(SIDEWAYS, 1.0)
    assert not rig.velocity.any() and not rig.executor.is_sending
    assert_no_step(rig)
