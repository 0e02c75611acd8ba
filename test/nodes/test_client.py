"""robokin_ros.client, and through it robokin/move and robokin/plan, on the simulated arm."""

import re
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_allclose

from support.ros import Ros  # isort: skip (it builds robokin_msgs)

from trajectory_msgs.msg import JointTrajectory

from robokin_ros import Arm, Circ, Lin, Ptp, RobokinError, Spline, Wait, plan, pose
from robokin_ros.bringup.programs import with_simulator
from robokin_ros.client import Client
from support.robots import OWN_URDF

pytestmark = pytest.mark.slow

pytest.importorskip("mujoco")

ARM = Arm.from_urdf(OWN_URDF)
START = np.array([0.1, -0.3, -0.5, 0.2, -0.8, 0.3])
HERE = ARM.fk(START)
TOOL = pose([0.02, -0.03, 0.1], rpy=[0.3, -0.2, 0.5])
SCALE = 0.8
SLOW = Ptp(START + 0.5, duration=300.0)


def shifted(*xyz):
    return pose(xyz) @ HERE


@pytest.fixture(scope="module")
def ros():
    settings = {
        "robot_description": OWN_URDF.read_text(),
        **with_simulator(),
        "speed_scale": SCALE,
        "initial_positions": START.tolist(),
    }
    with Ros() as ros:
        for module in ("sim.node", "nodes.motion", "nodes.kinematics", "nodes.dynamics"):
            ros.start(f"robokin_ros.{module}", "-r", "__ns:=/left", **settings)
        for node in ros.processes:
            node.wait_ready()
        yield ros


@pytest.fixture(scope="module")
def robot(ros):
    with Client("left", timeout=60, domain_id=ros.domain) as robot:
        yield robot


def refusal_of(call):
    with pytest.raises(RobokinError) as caught:
        call()
    return caught.value.code, str(caught.value)


def assert_same(planned, expected):
    assert_allclose(planned.command_times, expected.command_times, atol=1e-5)
    times = np.linspace(0, expected.duration, 50)
    assert_allclose(planned.trajectory.sample(times)[0], expected.sample(times)[0], atol=1e-5)
    assert planned.notes == expected.notes


@pytest.mark.parametrize(
    "commands",
    [
        [Ptp(START + 0.2, profile="cubic", duration=3), Wait(0.5), Ptp(HERE, scale=0.5)],
        [Ptp([0.1] * 6, relative="joints"), Ptp(shifted(0, 0.1, 0), task="position")],
        [Lin(shifted(0, 0.1, 0), speed=0.1, blend=0.02), Lin(HERE[:3, 3] + [0, 0.1, -0.1])],
        [Ptp([0.4, 0.1, 0.5], task="position"), Ptp([0, 0, 0.05], relative="tool")],
        [Spline(HERE[:3, 3] + [[0, 0.05, 0], [0, 0.05, -0.05]])],
        [Lin([0, 0, 0.05], relative="tool", acceleration=0.1)],
        [Lin(pose([0, 0, 0], rpy=[0.2, 0, 0]), relative="base", angular_speed=0.1)],
        [Circ(shifted(0, 0.05, -0.05), shifted(0, 0.1, 0), angular_acceleration=0.5, task="axis")],
        [Spline([START + 0.1, START + [0.2, 0, 0, 0, 0, 0]])],
        [Spline([shifted(0, 0.05, 0), shifted(0, 0.05, -0.05)], speed=50.0)],
    ],
)
def test_the_service_plans_what_the_core_does(robot, commands):
    assert_same(robot.plan(commands, start=START), plan(ARM, START, commands, scale=SCALE))


def test_a_frame_a_tool_and_a_scale_are_applied(robot):
    base_T_frame = ARM.fk(START, "link2")
    frame_T_base, goal = np.linalg.inv(base_T_frame), shifted(0, 0.1, 0) @ TOOL
    via, step = shifted(0, 0.05, -0.04) @ TOOL, pose([0.02, 0, 0.01], rpy=[0.1, 0, 0])
    axes = np.eye(4)
    axes[:3, :3] = base_T_frame[:3, :3]
    in_frame = [Circ(frame_T_base @ via, frame_T_base @ goal), Lin(step, relative="base")]
    in_base = [Circ(via, goal), Lin(axes @ step @ axes.T, relative="base")]
    planned = robot.plan(in_frame, start=START, tool=TOOL, frame="link2", scale=0.3)
    assert_same(planned, plan(ARM.with_tool(TOOL), START, in_base, scale=0.3))


def test_a_move_reports_progress_and_ends_at_its_goal(ros, robot):
    sent = ros.listen(JointTrajectory, "left/robokin/sim/command")
    ros.wait_for(lambda: ros.node.count_publishers("/left/robokin/status"), "the motion node")
    goal, progress = shifted(0, 0.1, 0) @ TOOL, []
    commands = [Ptp(START), Wait(1.0), Lin(goal, speed=0.1)]
    planned = robot.plan(commands, tool=TOOL)
    assert not sent
    arrival = robot.move(commands, tool=TOOL, on_progress=progress.append)
    ros.wait_for(lambda: sent, "the trajectory")
    assert arrival.duration == pytest.approx(planned.trajectory.duration, abs=1e-3)
    assert arrival.position_error < 1e-5 and arrival.orientation_error < 1e-5
    assert_allclose(robot.pose(tool=TOOL), goal, atol=1e-5)
    assert_allclose(ARM.fk(robot.joints()), robot.pose(), atol=1e-6)
    assert_allclose(robot.pose(frame="tool0"), np.eye(4), atol=1e-12)
    assert progress == sorted(progress) and progress[0].fraction < progress[-1].fraction <= 1
    assert progress[-1].command == 2


def test_a_second_move_takes_over_from_the_first(robot):
    arrivals = []
    code, _ = refusal_of(
        lambda: robot.move(
            Wait(60.0), on_progress=lambda _: arrivals or arrivals.append(robot.move(Ptp(START)))
        )
    )
    assert code == "PREEMPTED" and arrivals[0].joint_error < 1e-5
    assert_allclose(robot.joints(), START, atol=1e-5)


def test_stop_ends_a_move(robot):
    assert "at rest" in robot.stop()
    assert refusal_of(lambda: robot.move(SLOW, on_progress=lambda _: robot.stop()))[0] == "STOPPED"


@pytest.mark.parametrize(
    ("commands", "options", "code", "words"),
    [
        (Ptp(pose([5, 0, 0])), {}, "UNREACHABLE", "reach"),
        ([Wait(0.1), Lin([5, 0, 0])], {}, "PATH_IMPOSSIBLE", "Command 2"),
        (Ptp([9.0] * 6), {}, "LIMIT_EXCEEDED", "joint"),
        (Lin(HERE), {"frame": "map"}, "UNKNOWN_FRAME", "'map'"),
        (Spline(np.zeros((6, 5))), {}, "INVALID_INPUT", "6 joint values"),
        (Lin([0, np.nan, 0]), {}, "INVALID_INPUT", "finite"),
        (["up"], {}, "INVALID_INPUT", "'up'"),
        ([], {}, "INVALID_INPUT", "at least one"),
        (Ptp(START), {"scale": 0}, "INVALID_INPUT", "scale"),
    ],
)
def test_a_refusal_is_raised_with_its_code_and_sentence(robot, commands, options, code, words):
    before = robot.joints()
    for call in (robot.move, robot.plan):
        refusal = refusal_of(lambda call=call: call(commands, **options))
        assert refusal[0] == code and words in refusal[1], refusal
    assert_allclose(robot.joints(), before, atol=1e-6)


def test_a_timeout_cancels_the_move(ros, robot):
    seen = len(ros.processes[1].log)
    code, sentence = refusal_of(lambda: robot.move(SLOW, timeout=0.3))
    assert code == "TIMEOUT" and "It is cancelled" in sentence
    ros.wait_for(lambda: "CANCELED" in ros.processes[1].log[seen:], "the cancel")


@pytest.mark.parametrize("prologue", ["", "import rclpy; rclpy.init()"])
def test_ctrl_c_ends_the_move(ros, prologue):
    script = f"""{prologue}
from robokin_ros import Wait
from robokin_ros.client import Client
Client("left").move(Wait(300.0), on_progress=print)"""
    process = ros.run([sys.executable, "-c", script]).wait_for_log("Progress")
    seen = len(ros.processes[1].log)
    process.stop()
    ros.wait_for(lambda: re.search("CANCELED|STOPPED", ros.processes[1].log[seen:]), "the stop")


def test_absent_nodes_and_a_closed_client_are_named(ros):
    with Client("right", timeout=0.3, domain_id=ros.domain) as absent:
        code, sentence = refusal_of(absent.joints)
        assert code == "NO_NODE" and "/right/robokin/fk" in sentence
    assert refusal_of(absent.joints)[0] == "CLOSED"
    assert refusal_of(lambda: Client("no good", domain_id=ros.domain))[0] == "INVALID_INPUT"


def test_a_thousand_calls_from_threads_beside_a_running_executor(ros, robot):
    def call(number):
        if number % 50 == 0:  # the action too, which refuses
            code, _ = refusal_of(lambda: robot.move(Ptp([9.0] * 6)))
            return code in ("LIMIT_EXCEEDED", "PREEMPTED")
        offset = pose([number * 1e-3, 0, 0])  # so that a reply for another thread would show
        return np.allclose(robot.pose(tool=offset, frame="tool0"), offset)

    from_callback = []
    timer = ros.node.create_timer(0.05, lambda: from_callback.append(call(1)))
    with ThreadPoolExecutor(4) as pool:
        assert sum(pool.map(call, range(1000))) == 1000
    ros.wait_for(lambda: from_callback, "a call from the user's own callback")
    timer.cancel()
    assert all(from_callback)


def test_closing_frees_a_thread_that_waits(ros):
    waiting, started = Client("right", timeout=600, domain_id=ros.domain), threading.Event()
    with ThreadPoolExecutor(1) as pool:
        outcome = pool.submit(lambda: (started.set(), refusal_of(waiting.joints)))
        started.wait()
        waiting.close()
        assert outcome.result(60)[1][0] == "CLOSED"
