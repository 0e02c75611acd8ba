"""A client outlives the nodes: it reaches one that has restarted, and notices one that has died."""

import os
import signal
import threading
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager

import numpy as np
import pytest
from numpy.testing import assert_allclose

from support.ros import START_TIMEOUT, TIMEOUT, Ros  # isort: skip (it builds robokin_msgs)

from rcl_interfaces.srv import SetParameters
from rclpy.parameter import Parameter

from robokin_msgs.srv import GetLimits
from robokin_ros import Ptp, RobokinError, Wait
from robokin_ros.client import Client
from robokin_ros.ros import pulse
from support.robots import OWN_URDF

pytestmark = pytest.mark.slow

pytest.importorskip("mujoco")

START = np.array([0.1, -0.3, -0.5, 0.2, -0.8, 0.3])
MODULES = {
    "sim": "sim.node",
    **{name: f"nodes.{name}" for name in ("motion", "kinematics", "dynamics")},
}


class Nodes:
    """The simulator, on its own clock, and the three nodes."""

    def __init__(self, ros):
        self.ros, self.processes = ros, {}
        for process in [self.start(name) for name in MODULES]:
            process.wait_ready()

    def start(self, name):
        self.processes[name] = self.ros.start(
            f"robokin_ros.{MODULES[name]}",
            robot_description=OWN_URDF.read_text(),
            initial_positions=START.tolist(),
            use_sim_time=True,
            publish_clock=True,
        )
        return self.processes[name]

    def kill(self, name):
        self.processes[name].stop(signal.SIGKILL)

    def set_clock_rate(self, rate):
        change = Parameter("real_time_factor", value=rate).to_parameter_msg()
        reply = self.ros.call(SetParameters, "robokin_sim/set_parameters", parameters=[change])
        assert reply.results[0].successful


@pytest.fixture(scope="module")
def nodes():
    with Ros() as ros:
        yield Nodes(ros)


@pytest.fixture(scope="module")
def robot(nodes):
    with Client(timeout=START_TIMEOUT, domain_id=nodes.ros.domain) as robot:
        yield robot


@contextmanager
def waiting(nodes, seconds, **options):
    """The future of another client's move, which is under way, and its reports of progress."""
    client = Client(timeout=START_TIMEOUT, domain_id=nodes.ros.domain, **options)
    reports = []
    with ThreadPoolExecutor(1) as pool, client:
        move = pool.submit(client.move, Wait(seconds), on_progress=reports.append)
        nodes.ros.wait_for(lambda: reports or move.done(), "the move to start", START_TIMEOUT)
        yield move, reports


def test_set_payload_reaches_a_restarted_dynamics_node_once(nodes, robot):
    robot.set_payload(1.0)
    nodes.kill("dynamics")
    dynamics = nodes.start("dynamics")  # the call is made while only the dead node is in the graph
    assert "2 kg" in robot.set_payload(2.0)
    robot.set_payload(0.0)
    assert dynamics.log.count("The payload is 2 kg") == 1


def test_joints_come_from_a_restarted_kinematics_node(nodes, robot):
    before = robot.joints()
    nodes.kill("kinematics")
    nodes.start("kinematics")
    assert_allclose(robot.joints(), before, atol=1e-3)


def test_a_move_notices_a_killed_node_and_the_next_one_runs_once(nodes, robot):
    assert robot.joint_names and nodes.ros.call(GetLimits, "robokin/limits").code == "OK"
    with waiting(nodes, 300.0) as (move, _):
        nodes.kill("motion")
        error = move.exception(TIMEOUT)
    assert error.code == "TIMEOUT"
    assert str(error) == "The motion node has been silent for 5 s. The arm may still be moving."

    motion = nodes.start("motion")
    robot.move(Ptp(START + 0.1))
    assert motion.log.count("MOVING") == 1
    assert nodes.ros.call(GetLimits, "robokin/limits").code == "OK"  # the probe's old client too


def test_a_move_learns_of_a_restart_and_is_not_repeated(nodes):
    with waiting(nodes, 300.0, max_silence=START_TIMEOUT) as (move, _):
        nodes.kill("motion")
        motion = nodes.start("motion")
        error = move.exception(START_TIMEOUT)
    assert error.code == "NOT_ARRIVED" and "restarted" in str(error)
    assert "MOVING" not in motion.log


def test_a_paused_clock_is_no_silence(nodes, robot):
    with waiting(nodes, 300.0) as (move, reports):
        nodes.set_clock_rate(0.0)
        try:
            enough = len(reports) + 70  # at ten a second, for longer than the default silence
            nodes.ros.wait_for(lambda: len(reports) > enough or move.done(), "more reports")
            assert not move.done(), move.exception()
        finally:
            nodes.set_clock_rate(1.0)
        robot.stop()
        assert move.exception(TIMEOUT).code == "STOPPED"


def test_a_stalled_node_gets_a_removal_once(nodes, robot):
    pytest.importorskip("coal")
    robot.add_obstacle("ball", "sphere", [0.01], np.eye(4) + np.eye(4, k=3) * 5.0)
    pid = nodes.processes["motion"].popen.pid
    os.kill(pid, signal.SIGSTOP)
    threading.Timer(1.0, os.kill, (pid, signal.SIGCONT)).start()  # past the first repeat
    robot.remove_obstacle("ball")
    with pytest.raises(RobokinError, match="ball"):
        robot.remove_obstacle("ball")


class Watched:
    """A pulse on a clock of our own, with the questions that it has asked."""

    def __init__(self, monkeypatch):
        self.now, self.questions = 0.0, []
        monkeypatch.setattr(pulse, "time", self)
        self.pulse = pulse.Pulse(self.ask)

    def monotonic(self):
        return self.now

    def ask(self):
        self.questions.append(Future())
        return self.questions[-1]

    def look_after(self, seconds):
        self.now += seconds
        return self.pulse.look()


def test_our_own_stall_is_not_the_nodes_silence(monkeypatch):
    watched = Watched(monkeypatch)
    watched.look_after(60.0)
    assert watched.pulse.silence <= 0.1


@pytest.mark.parametrize(("first_answered", "missed"), [(0, False), (1, True)])
def test_a_stall_is_told_from_a_restart(monkeypatch, first_answered, missed):
    watched = Watched(monkeypatch)
    assert not any(watched.look_after(0.02) for _ in range(150))
    assert watched.pulse.silence == pytest.approx(3.0)
    for question in watched.questions[first_answered:]:
        question.set_result("a reply")
    assert watched.look_after(0.02) is missed and watched.pulse.silence == 0.0
