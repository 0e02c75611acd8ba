"""The link to the controller: its transports, its delay, and stops that are pursued to the end."""

import re
from pathlib import Path

import numpy as np
import pytest

from robokin_ros import Lin, Ptp, Spline
from robokin_ros.core.motion.servo import JointVelocities, Twist
from robokin_ros.execution.controller import Transport
from robokin_ros.execution.goals import JointGoal
from robokin_ros.execution.phases import TRANSITIONS
from robokin_ros.execution.reports import State
from support.rig import KINDS, START, STREAMING, WITH_STATE, Commands, Rig

LONG = JointGoal([], START + (2.5, 0, 0, 0, 0, 0))
NEAR = JointGoal([], START + 0.1)
SIDEWAYS = Twist([0, 0.05, 0, 0, 0, 0])


def travelled(rig):
    return rig.position[0] - START[0]


def under_way(rig, distance=0.6):
    rig.goal(LONG)
    rig.run_until(lambda: travelled(rig) > distance)
    return rig


def assert_stays(rig):
    position = rig.position
    rig.run(2.0)
    np.testing.assert_allclose(rig.position, position, atol=1e-9)


@pytest.mark.parametrize(
    ("kind", "forced", "transport", "as_goal"),
    [
        ("jazzy", None, "action", True),
        ("action_without_state", None, "action", True),
        ("topic_with_state", None, "topic", False),
        ("topic", None, "topic", False),
        ("action_only", None, "rest_to_rest", True),
        ("jazzy", "topic", "topic", False),
        ("jazzy", "rest_to_rest", "rest_to_rest", True),
    ],
)
def test_the_transport_is_the_best_on_offer_or_the_one_asked_for(kind, forced, transport, as_goal):
    rig = Rig(kind=kind)
    rig.settings.transport = forced and Transport(forced)
    rig.goal(NEAR)
    assert rig.ending().code == "ARRIVED"
    assert (rig.executor.link.transport.value, bool(rig.goals)) == (transport, as_goal)


def test_a_transport_that_is_not_on_offer_is_refused():
    rig = Rig(kind="topic")
    rig.settings.transport = Transport.ACTION
    refusal = rig.goal(NEAR)
    assert refusal.code == "NO_CONTROLLER" and rig.action in refusal.message


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("late", [0.05, 0.2, 0.5, 1.0])
def test_under_a_steady_delay_a_stop_ends_short_and_makes_no_step(kind, late):
    rig = under_way(Rig(kind=kind, late=late), 0.4)
    if kind == "topic":
        rig.steps.clear()  # with no state and no answer, only the late start shows the delay
    rig.stop()
    assert rig.ending().code == "STOPPED" and travelled(rig) < 2.3
    assert_stays(rig)
    assert rig.largest_steps()[0] < 1e-3


@pytest.mark.parametrize("kind", STREAMING)
@pytest.mark.parametrize("late", [0.1, 0.5, 1.0])
def test_a_stop_is_pursued_when_the_link_slows_down_in_mid_move(kind, late):
    rig = under_way(Rig(kind=kind, loss=0.2))
    rig.late = late
    rig.stop()
    end = rig.ending()
    assert end.code == ("STOPPED" if travelled(rig) < 2.49 else "STOP_FAILED")
    assert travelled(rig) < 2.3 or (kind, late) == ("topic", 1.0)
    assert_stays(rig)


@pytest.mark.parametrize("kind", KINDS)
def test_a_stop_that_never_takes_effect_says_that_the_arm_ran_on(kind):
    rig = under_way(Rig(kind=kind))
    rig.starved = True
    rig.stop()
    end = rig.ending()
    assert (end.code, end.goal_id) == ("STOP_FAILED", 1) and "ran on" in end.message
    assert travelled(rig) == pytest.approx(2.5, abs=rig.settings.goal_tolerance)
    rig.run(0.1)
    rig.starved = False
    assert_stays(rig)


@pytest.mark.parametrize("kind", STREAMING)
def test_a_stop_just_after_a_goal_that_is_still_under_way_is_not_overtaken(kind):
    rig = Rig(kind=kind, late=0.3)
    rig.goal(LONG)
    rig.run_until(lambda: "MOVING" in rig.codes)
    rig.stop()
    assert rig.ending().code == "STOPPED" and travelled(rig) < 1.0
    assert_stays(rig)


def test_a_controller_that_rejects_every_stop_is_cancelled():
    rig = under_way(Rig())
    rig.rejects = "it is busy"
    rig.stop()
    assert rig.ending().code == "STOPPED" and travelled(rig) < 1.0
    assert_stays(rig)


@pytest.mark.parametrize("kind", ["jazzy", "topic"])
def test_a_controller_that_starts_a_past_stamp_now_is_set_back_by_milliseconds(kind):
    rig = Rig(kind=kind)
    rig.controller.blending = True
    under_way(rig, 1.2).stop()
    speed = rig.velocity[0]
    assert rig.ending().code == "STOPPED"
    assert rig.largest_steps()[0] < 0.008 * speed


@pytest.mark.parametrize("kind", WITH_STATE)
def test_an_inactive_controller_is_not_ready(kind):
    rig = Rig(kind=kind, active=False)
    rig.goal(NEAR)
    end = rig.ending()
    assert end.code in ("STARTING", "NO_CONTROLLER")
    rig.run(1.0)
    assert "is inactive" in rig.reports[-1].message and not rig.sent
    rig.active = True
    assert rig.run(0.1)[-1].code == "OK"


def test_a_controller_with_other_joints_is_not_ready():
    rig = Rig(joint_names=[f"left_joint{i}" for i in range(1, 7)])
    refusal = rig.goal(NEAR)
    assert refusal.code == "NO_CONTROLLER" and "left_joint1" in refusal.message and not rig.sent


@pytest.mark.parametrize("kind", ["jazzy", "ur_humble", "action_only"])
def test_a_rejection_and_an_abort_come_at_once_with_the_reason(kind):
    rig = Rig(kind=kind, rejects="the robot is in teach mode")
    rig.goal(LONG)
    end = rig.ending(within=0.05)
    assert end.code == "CONTROLLER_REJECTED" and "teach mode" in end.message
    rig.rejects = ""
    rig.run(1.0)
    under_way(rig).abort("path tolerance violated")
    end = rig.ending(within=0.03)
    assert (end.code, end.goal_id) == ("CONTROLLER_ABORTED", 2) and "tolerance" in end.message
    rig.run(1.0)
    assert_stays(rig)
    rig.goal(NEAR)
    assert rig.ending().code == "ARRIVED"


@pytest.mark.parametrize("kind", WITH_STATE)
def test_scaling_that_changes_between_retargets_makes_no_step(kind):
    rig, rng = under_way(Rig(kind=kind)), np.random.default_rng(1)
    for _ in range(12):
        rig.controller.speed_scaling = rng.uniform(0.1, 1.0)
        rig.run(0.3)
        rig.goal(JointGoal([], START + rng.uniform(-0.9, 0.9, 6)))
        rig.run(0.1)
    assert rig.largest_steps()[0] < 1e-3
    assert rig.codes <= {"STARTING", "OK", "MOVING", "PREEMPTED"}


@pytest.mark.parametrize("kind", ["jazzy", "ur_jazzy"])
def test_servo_follows_a_change_of_scaling_and_says_so(kind):
    rig, jog = Rig(kind=kind), JointVelocities([0.3, 0, 0, 0, 0, 0])
    rig.servo(jog, 1.0)
    rig.controller.speed_scaling = 0.2
    assert "speed scaling of 0.2" in rig.servo(jog, 0.5)[-1].message
    before = travelled(rig)
    rig.servo(jog, 1.0)
    assert travelled(rig) - before == pytest.approx(0.2 * 0.3, rel=0.02)
    assert rig.largest_steps()[0] < 1e-3


@pytest.mark.parametrize("kind", ["jazzy", "topic"])
def test_stamps_that_repeat_are_no_fault(kind):
    """As in Gazebo, whose controller manager sometimes runs twice on one reading of the clock."""
    rng, last = np.random.default_rng(0), [0]

    def stamp(clock):
        last[0] = last[0] if last[0] and rng.uniform() < 0.2 else clock
        return last[0]

    rig = Rig(kind=kind, lag=0.1, stamp=stamp)
    for _ in range(4):
        rig.goal(JointGoal([], START + rng.uniform(-0.7, 0.7, 6)))
        assert rig.ending().code == "ARRIVED"


@pytest.mark.parametrize("kind", ["jazzy", "topic"])
def test_servo_keeps_its_speed_on_a_node_that_stalls_or_says_that_it_does_not(kind):
    rig, jog = Rig(kind=kind), JointVelocities([0.3, 0, 0, 0, 0, 0])

    def stutter(count):
        for _ in range(count):
            rig.ticking = False
            rig.run(0.12)
            rig.ticking = True
            rig.servo(jog, 0.03)

    rig.servo(jog, 0.5)
    stutter(5)
    assert any("too late" in report.message for report in rig.reports)
    before = travelled(rig)
    stutter(20)
    assert travelled(rig) - before == pytest.approx(3.0 * 0.3, rel=0.01)
    assert rig.reports[-1].code == "SERVOING" and rig.largest_steps()[0] < 1e-6


@pytest.mark.parametrize("kind", ["jazzy", "ur_humble", "topic_with_state"])
def test_servo_allows_for_a_delay_and_refuses_a_long_one(kind):
    rig = Rig(kind=kind, late=0.1)
    rig.servo(SIDEWAYS, 1.5)
    assert rig.arm.tool_twist(*rig.reference[:2])[1] == pytest.approx(0.05, abs=1e-3)
    assert rig.ending().code == "STOPPED" and rig.largest_steps()[0] < 1e-6
    rig = Rig(kind=kind, late=0.5)
    refusal = next(r for r in rig.servo(SIDEWAYS, 1.5) if r.code == "LINK_TOO_SLOW")
    assert "0.5" in refusal.message and travelled(rig) == 0.0


def test_a_leap_of_the_clock_is_no_pause_in_a_stream_that_a_fault_has_overruled():
    rig = Rig()
    rig.servo(SIDEWAYS, 0.5)
    rig.publishing = False
    rig.servo(SIDEWAYS, 1.0)
    rig.now, rig.publishing = rig.now + 4.0, True
    assert rig.servo(SIDEWAYS, 1.0)[-1].code == "OK" and not rig.velocity.any()


def test_a_driver_with_only_the_action_is_stopped_before_a_new_goal_and_refuses_servo():
    rig = under_way(Rig(kind="action_only"))
    assert (
        rig.goal(JointGoal(["joint1"], [99.0])).code == "LIMIT_EXCEEDED" and rig.velocity[0] > 0.5
    )
    rig.goal(NEAR)
    assert [(r.goal_id, r.code) for r in rig.reports[-1:]] == [(1, "PREEMPTED")]
    end = rig.ending()
    assert (end.goal_id, end.code) == (3, "ARRIVED") and rig.largest_steps()[0] < 1e-6
    assert rig.servo(SIDEWAYS, 0.5)[0].code == "NO_SERVO" and len(rig.sent) == 2


def test_a_stop_while_a_move_makes_way_for_another_leaves_an_idle_arm():
    rig = under_way(Rig(kind="action_only"))
    rig.goal(NEAR)
    rig.stop()
    assert rig.run(1.0)[-1].state == State.IDLE and len(rig.sent) == 1


def test_a_long_move_is_cut_where_it_rests_to_fit_the_drivers_point_limit():
    rig = Rig(kind="action_only")
    rig.settings.max_points = 20
    rig.goal(Commands([Ptp(START + 0.1 * (i % 2)) for i in range(1, 8)]))
    assert rig.ending().code == "ARRIVED"
    assert len(rig.goals) > 1 and max(len(goal.times) for goal in rig.goals) <= 20
    assert rig.largest_steps()[0] < 1e-6
    waves = [START + 0.2 * np.sin(i + np.arange(6)) for i in range(30)]
    refusal = rig.goal(Commands([Lin((0, 0, 0.01), relative="base"), Spline(waves)]))
    assert refusal.code == "TOO_MANY_POINTS" and "max_points" in refusal.message


def test_the_manual_draws_the_table_of_transitions():
    page = (Path(__file__).parents[2] / "docs/reference/architecture.md").read_text()
    drawn = {
        (source, event.strip(), target)
        for source, target, events in re.findall(r"(\w+) --> (\w+): (.*)", page)
        for event in events.split(",")
    }
    assert drawn == {(a.name, event.name, b.name) for (a, event), b in TRANSITIONS.items()}
