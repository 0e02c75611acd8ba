"""Every node on simulated time, through a paused, a slow and a reset clock."""

import time

import pytest
from numpy.testing import assert_allclose

from support.cell import START, Cell, let_pass  # isort: skip (it builds robokin_msgs)

from geometry_msgs.msg import PoseStamped
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import JointState
from std_srvs.srv import Trigger

from robokin_msgs.srv import ForwardKinematics, InverseDynamics, SetPayload
from robokin_ros.ros.conversions import nanoseconds_of
from support.ros import Ros

pytestmark = pytest.mark.slow

pytest.importorskip("mujoco")

TIMEOUT = 0.5  # s of simulated time: the default joint_state_timeout


@pytest.fixture(scope="module")
def running():
    nodes = "sim", "motion", "kinematics", "dynamics"
    with Ros() as ros:
        yield Cell(ros, nodes, sim_clock=False, use_sim_time=True, publish_clock=True)


@pytest.fixture
def cell(running):
    yield running
    assert not running.set("sim", real_time_factor=1.0)
    running.move(START)
    running.check_health()


def assert_services_answer(cell):
    reply = cell.call(ForwardKinematics, "robokin/fk")
    assert reply.code == "OK", reply.message
    assert_allclose(reply.positions, cell.position, atol=1e-5)
    assert cell.call(InverseDynamics, "robokin/inverse_dynamics").code == "OK"
    assert cell.call(SetPayload, "robokin/set_payload").code == "OK"


def test_a_pause_in_mid_move_is_no_fault(cell):
    clock = cell.ros.listen(Clock, "/clock")
    first = cell.get_going(START + 0.8)
    assert not cell.set("sim", real_time_factor=0)
    cell.ros.wait_for(lambda: len(clock) > 20 and clock[-20] == clock[-1], "the pause")
    paused = clock[-1]
    let_pass(1.5 * TIMEOUT)
    assert clock[-1] == paused and cell.statuses[-1].code == "MOVING"
    assert_services_answer(cell)
    assert not cell.set("sim", real_time_factor=1.0)
    assert cell.outcome(first).code == "ARRIVED"


def test_a_stop_during_a_pause_brakes_when_time_goes_on(cell):
    references, first = len(cell.references), cell.get_going(START + [2, 0, 0, 0, 0, 0])
    assert not cell.set("sim", real_time_factor=0)
    cell.stop()
    assert not cell.set("sim", real_time_factor=1.0)
    assert cell.outcome(first).code == "STOPPED"
    assert cell.position[0] < 1.8
    cell.check_steps(references)


def test_a_slow_clock_slows_a_retargeted_move_and_nothing_else(cell):
    assert not cell.set("sim", real_time_factor=0.4)
    references = len(cell.references)
    cell.get_going(START + 0.3, distance=0.01)
    began, second = time.monotonic(), cell.send(START + 0.05)
    assert cell.outcome(second).code == "ARRIVED"
    assert time.monotonic() - began > second.duration / 0.4
    cell.check_steps(references)


def test_a_reset_ends_the_move_by_name_and_every_node_goes_on(cell):
    streams = [
        cell.listen(PoseStamped, "robokin/tool_pose"),
        cell.listen(JointState, "robokin/torque_estimate"),
    ]
    cell.ros.wait_for(lambda: all(streams), "the streams")
    first = cell.get_going(START + [2, 0, 0, 0, 0, 0])
    before = nanoseconds_of(cell.states[-1].header.stamp)
    assert cell.call(Trigger, "robokin/sim/reset_clock").success
    assert cell.outcome(first).code == "CLOCK_RESET"
    cell.wait_at_rest()
    assert cell.position[0] < 1.8
    for stream in streams:
        cell.ros.wait_for(lambda s=stream: nanoseconds_of(s[-1].header.stamp) < before, "news")
    assert_services_answer(cell)
    cell.wait_until_idle()
