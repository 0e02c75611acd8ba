"""Retarget, stop and servo on the simulated arm: the controller's reference never jumps."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from support.cell import ARM, FULL, NO_STEP, START, Cell  # isort: skip (it builds robokin_msgs)

from geometry_msgs.msg import PoseStamped, TwistStamped
from probes import fill_pose

from robokin_ros import pose
from robokin_ros.core.spatial import pose_error
from support.ros import Ros

pytestmark = pytest.mark.slow

pytest.importorskip("mujoco")

SOUND = {"lag": 0.0, "sag": 0.0, "speed_scaling": 1.0, "clock_skew": 0.0}
# In rad and rad/s. A slowed controller makes up the time that it loses while a message is on its
# way, which nobody can know beforehand: 1e-3 rad in 2 ms, at half of 1 rad/s.
DELIVERY_STEP = (1e-2, 3e-2)


@pytest.fixture(scope="module")
def running():
    with Ros() as ros:
        yield Cell(ros)


@pytest.fixture
def cell(running):
    running.stop()
    running.wait_until_idle()
    yield running
    running.check_health()


def prepare(cell, **faults):
    """Gives the simulator these faults, and the arm a move by which the node sees them."""
    assert not cell.set("sim", **{**SOUND, **faults})
    cell.wait_at_rest(80)  # a clock that leaps brings 50 states at once
    cell.move(START + 0.05)
    cell.move(START)
    return len(cell.references), len(cell.sent)


@pytest.mark.parametrize(
    ("faults", "bound"),
    [
        ({}, NO_STEP),
        ({"lag": 0.05, "sag": 0.0015}, NO_STEP),
        ({"clock_skew": 3.7}, NO_STEP),
        ({"speed_scaling": 0.5, "clock_skew": -2.1}, DELIVERY_STEP),
    ],
    ids=["sound", "lag and sag", "skew", "speed scaling and skew"],
)
def test_retargets_and_stops_leave_no_step_in_the_reference(cell, faults, bound, record_property):
    references, sent = prepare(cell, **faults)
    random, heard, count = np.random.default_rng(5), len(cell.statuses), 200 if FULL else 10
    for _ in range(count):
        if random.random() < 0.3:
            cell.stop()
        else:
            first = cell.send(START + random.uniform(-0.6, 0.6, 6))
            assert first.code == "MOVING", first.message
        cell.let_run(random.uniform(0.0, 0.4))
    cell.move(START)

    codes = {status.code for status in cell.statuses[heard:]}
    assert {"PREEMPTED", "STOPPING"} <= codes
    assert codes <= {"MOVING", "PREEMPTED", "STOPPING", "STOPPED", "ARRIVED", "OK"}
    steps = cell.check_steps(references, bound)
    record_property("worst_step", steps.max(axis=0).tolist())
    assert len(steps) > 0.7 * count
    assert cell.check_sent(sent) > 0.7 * count


def test_a_stop_sends_a_braking_trajectory_that_stays_on_the_path(cell):
    references, _ = prepare(cell)
    way = np.array([1.5, 0.5, -0.5, 1.0, 0.5, 1.0])
    first = cell.get_going(START + way, distance=0.1)
    sent, states = len(cell.sent), len(cell.states)
    cell.stop()
    assert cell.outcome(first).code == "STOPPED"
    assert cell.check_sent(sent) and len(cell.sent[sent].points) > 1
    shares = (np.array([state.position for state in cell.states[states:]]) - START) / way
    assert np.ptp(shares, axis=1).max() < 1e-4 and shares.max() < 0.95
    rates = np.array([message.points[0].accelerations for message in cell.references[references:]])
    assert (np.abs(rates) <= 1.001 * ARM.limits.acceleration).all()
    cell.check_steps(references)


def test_a_controller_that_slows_in_mid_move_is_no_fault(cell):
    prepare(cell)
    first = cell.get_going(START + 0.8)
    assert not cell.set("sim", speed_scaling=0.4)
    assert cell.outcome(first).code == "ARRIVED"


def test_a_twist_and_a_streamed_pose_move_the_tool_and_time_out(cell):
    references, sent = prepare(cell)
    here, heard = ARM.fk(START), len(cell.statuses)
    twist, goal = TwistStamped(), PoseStamped()
    twist.twist.linear.y = 0.05
    fill_pose(goal.pose, pose([0.0, 0.0, -0.02]) @ here)

    def stream(topic, message, until):
        publisher = cell.publisher(type(message), f"robokin/servo/{topic}")
        timer = cell.ros.node.create_timer(0.02, lambda: publisher.publish(message))
        cell.ros.wait_for(lambda: until(ARM.fk(cell.position)), f"the {topic} to be followed")
        tool = ARM.fk(cell.position)
        timer.cancel()
        cell.wait_until_idle()
        return tool

    tool = stream("twist", twist, lambda tool: tool[1, 3] > here[1, 3] + 0.02)
    # Only braking leaves the line: for a late step, or for a pause in the commands. Both are told.
    was_unbroken = [status.code for status in cell.statuses[heard:]] == ["SERVOING", "STOPPED"]
    assert np.abs(tool - here)[[0, 2]].max() < 1e-3 or not was_unbroken
    stream("pose", goal, lambda tool: max(pose_error(tool, pose([0, 0, -0.02]) @ here)) < 1e-4)
    assert "SERVOING" in [status.code for status in cell.statuses[heard:]]
    cell.check_steps(references)
    assert cell.check_sent(sent)


def test_a_goal_takes_over_from_servo_which_then_stays_ignored(cell):
    references, _ = prepare(cell, lag=0.05, sag=0.0015)
    heard = len(cell.statuses)
    with cell.jogging([0.2, 0, 0, 0, 0, 0]):
        cell.wait_to_leave(START)
        cell.move(START - 0.1)
        cell.wait_for_status("SERVO_IGNORED", heard)
        cell.wait_at_rest()
    assert_allclose(cell.position, START - 0.1015, atol=1e-4)
    cell.check_steps(references)
