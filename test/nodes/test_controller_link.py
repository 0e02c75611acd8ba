"""The motion node and each controller that the simulator can play, as real processes."""

import signal

import pytest

from support.cell import START, Cell, let_pass  # isort: skip (it builds robokin_msgs)

from rcl_interfaces.srv import GetParameters

from support.ros import Ros

pytestmark = pytest.mark.slow

pytest.importorskip("mujoco")

LONG = START + [2.5, 0, 0, 0, 0, 0]
JOG = [0.3, 0, 0, 0, 0, 0]


@pytest.fixture
def ros():
    with Ros() as ros:
        yield ros


def assert_a_stop_ends_short(cell):
    first = cell.get_going(LONG, distance=0.3)
    cell.stop()
    assert cell.outcome(first).code == "STOPPED"
    cell.wait_at_rest()
    assert cell.position[0] < LONG[0] - 0.1
    cell.check_health()


@pytest.mark.parametrize(
    ("variant", "transport"),
    [
        ({"controller_interfaces": "topic"}, "topic"),
        ({"controller_interfaces": "topic", "controller_state": "none"}, "topic"),
        ({"controller_state": "no_time"}, "action"),
    ],
    ids=str,
)
def test_a_controller_that_offers_less_moves_servos_and_stops(ros, variant, transport):
    cell = Cell(ros, **variant)
    cell.move(START + 0.1)
    assert cell.statuses[-1].transport == transport
    with cell.jogging(JOG):
        cell.wait_to_leave(START + 0.1)
    cell.wait_until_idle()
    assert_a_stop_ends_short(cell)


def test_a_driver_with_only_the_action_goes_from_rest_to_rest(ros):
    cell = Cell(ros, controller_interfaces="action_only")
    first = cell.get_going(LONG)
    cell.move(START - 0.1)
    assert (cell.outcome(first).code, cell.statuses[-1].transport) == ("PREEMPTED", "rest_to_rest")
    heard = len(cell.statuses)
    with cell.jogging(JOG):
        cell.wait_for_status("NO_SERVO", heard)
    assert_a_stop_ends_short(cell)
    assert "rejected" not in cell.nodes["sim"].log


def test_a_slow_link_lengthens_the_lead_and_refuses_servo(ros):
    cell = Cell(ros, command_delay=0.5)
    assert_a_stop_ends_short(cell)
    assert cell.statuses[-1].transport == "action" and cell.statuses[-1].lead > 0.5
    cell.check_steps(bound=(1e-3, 1e-2))
    heard = len(cell.statuses)
    with cell.jogging(JOG):
        cell.wait_for_status("LINK_TOO_SLOW", heard)


def test_blending_is_turned_off_and_that_is_said(ros):
    cell = Cell(ros, blending=True)
    cell.nodes["motion"].wait_for_log("Turned off allow_trajectory_replacement", 60.0)
    names = ["allow_trajectory_replacement"]
    reply = cell.call(GetParameters, "joint_trajectory_controller/get_parameters", names=names)
    assert [value.bool_value for value in reply.values] == [False]
    assert_a_stop_ends_short(cell)


def test_an_inactive_controller_is_named_and_one_that_is_deactivated_ends_the_move(ros):
    cell = Cell(ros, controller_active=False, ready="NO_CONTROLLER")
    ros.wait_for(lambda: "is inactive" in cell.statuses[-1].message, "the cause")
    assert cell.send(LONG).code == "NO_CONTROLLER"
    assert not cell.set("sim", controller_active=True)
    cell.wait_until_idle()
    first = cell.get_going(LONG)
    assert not cell.set("sim", controller_active=False)
    outcome = cell.outcome(first)
    assert outcome.code == "CONTROLLER_ABORTED" and "deactivated" in outcome.message
    assert not cell.set("sim", controller_active=True)
    cell.wait_until_idle()
    cell.move(START)


def test_a_wrong_name_is_answered_with_the_controllers_that_are_there(ros):
    cell = Cell(ros)
    cell.nodes["motion"].stop()
    cell.start("motion", controller="scaled_joint_trajectory_controller", ready="NO_CONTROLLER")
    words = "'/joint_trajectory_controller' (active)"
    ros.wait_for(lambda: words in cell.statuses[-1].message, "the other controller")


def test_a_rejection_brings_the_reason_from_the_controllers_log(ros):
    cell = Cell(ros, controller_active=False, controller_state="none")
    outcome = cell.outcome(cell.send(LONG))
    assert outcome.code == "CONTROLLER_REJECTED" and "not active" in outcome.message


@pytest.mark.parametrize("starved", ["sim", "motion"])
def test_a_process_that_stands_still_in_mid_move_causes_no_fault(ros, starved):
    cell = Cell(ros)
    first, process = cell.get_going(START + 0.6), cell.nodes[starved].popen
    for _ in range(2):
        process.send_signal(signal.SIGSTOP)
        let_pass(0.8)
        process.send_signal(signal.SIGCONT)
        cell.let_run(0.1)
    assert cell.outcome(first).code == "ARRIVED"
