"""Whichever process ends, the arm comes to rest within its limits, and takes goals afterwards."""

import signal

import numpy as np
import pytest
from numpy.testing import assert_allclose

from support.cell import ARM, START, Cell  # isort: skip (it builds robokin_msgs)

from support.ros import Ros

pytestmark = pytest.mark.slow

pytest.importorskip("mujoco")

FAR = START + [2.0, 0.3, 0.3, 0.3, 0.3, 0.3]
JOG = [0.3, 0, 0, 0, 0, 0]


@pytest.fixture(scope="module")
def running():
    with Ros() as ros:
        # With the dynamics node there, a motion node that starts need not wait for a payload.
        yield Cell(ros, ("sim", "motion", "dynamics"))


@pytest.fixture
def cell(running):
    """Afterwards, what has ended is started again, and the arm must take a goal."""
    yield running
    if dead := [name for name, node in running.nodes.items() if not node.alive]:
        running.start(*dead)
    running.move(START)
    running.check_health()


def assert_rests_within_limits(cell, references):
    cell.wait_at_rest()
    points = [message.points[-1] for message in cell.references[references:]]
    q, qd, qdd = np.array([[p.positions, p.velocities, p.accelerations] for p in points]).swapaxes(
        0, 1
    )
    limits = ARM.limits
    assert ((limits.lower <= q) & (q <= limits.upper)).all() and not qd[-1].any()
    assert (np.abs(qd) <= limits.velocity).all() and (np.abs(qdd) <= limits.acceleration).all()
    cell.check_steps(references)


def test_the_motion_node_is_killed_in_mid_move(cell):
    references = len(cell.references)
    cell.get_going(START + 0.5)
    cell.nodes["motion"].stop(signal.SIGKILL)
    assert_rests_within_limits(cell, references)
    assert_allclose(cell.position, START + 0.5, atol=1e-5)


def test_the_motion_node_is_killed_in_mid_servo(cell):
    references = len(cell.references)
    with cell.jogging(JOG):
        cell.wait_to_leave(START, 0.1)
        cell.nodes["motion"].stop(signal.SIGKILL)
        assert_rests_within_limits(cell, references)
    last = cell.sent[-1].points  # only now, as the record may lag
    assert abs(cell.position[0] - last[0].positions[0]) < 0.3


def test_ctrl_c_on_the_motion_node_brakes_the_arm(cell):
    references = len(cell.references)
    cell.get_going(FAR)
    assert cell.nodes["motion"].stop() == 0
    assert_rests_within_limits(cell, references)
    assert cell.position[0] < FAR[0] - 0.3


def test_the_simulator_is_killed_in_mid_move(cell):
    first = cell.get_going(FAR)
    cell.nodes["sim"].stop(signal.SIGKILL)
    assert cell.outcome(first).code == "STALE_JOINT_STATE"
    assert_stays_where_it_restarts(cell)


def test_the_simulator_is_killed_in_mid_servo(cell):
    heard = len(cell.statuses)
    with cell.jogging(JOG):
        cell.wait_to_leave(START, 0.1)
        cell.nodes["sim"].stop(signal.SIGKILL)
        cell.wait_for_status("STALE_JOINT_STATE", heard)
        assert_stays_where_it_restarts(cell)


def assert_stays_where_it_restarts(cell):
    elsewhere = START - 0.2
    cell.start("sim", initial_positions=elsewhere.tolist())
    cell.wait_at_rest()
    assert_allclose(cell.position, elsewhere, atol=1e-5)


def test_two_arms_in_two_namespaces_do_not_disturb_each_other(running):
    left = running
    right = Cell(left.ros, namespace="right")
    sent = len(left.sent)
    moving = right.get_going(START + 0.8)
    assert len(left.sent) == sent
    stopped = left.get_going(FAR)
    left.stop()
    assert left.outcome(stopped).code == "STOPPED"
    assert right.outcome(moving).code == "ARRIVED"
    assert_allclose(right.position, START + 0.8, atol=1e-5)
    assert [status.code for status in right.statuses if status.goal_id] == ["MOVING", "ARRIVED"]
    for message in right.sent:
        assert_allclose(message.points[-1].positions, START + 0.8)
