"""`robokin move`, against `robokin run --sim`."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from robokin_ros import Ptp, pose
from support.commands import ROBOKIN, wait_for_nodes
from support.robots import OWN_URDF, ROOT
from support.ros import Ros

# isort: split
from robokin_ros.client import Client

pytestmark = pytest.mark.slow

SCARA = ROOT / "urdf/scara.urdf"
START = [0.5, 0.2, 1.0]


@pytest.fixture(scope="module")
def ros():
    with Ros() as ros:
        ros_args = "--ros-args", "-r", "__ns:=/left", "-p", "speed_scale:=1.0"
        ros_args += "-r", "robokin_sim:robokin/payload:=unused"  # or 100 kg would pull it down
        wait_for_nodes(ros, ros.run([*ROBOKIN, "run", "--urdf", SCARA, "--sim", *ros_args]), 4)
        yield ros


@pytest.fixture(scope="module")
def robot(ros):
    with Client("left", 120.0, domain_id=ros.domain) as robot:
        yield robot


@pytest.fixture
def move(ros, robot, robokin, monkeypatch):
    """The command, with the arm at START and its hand empty."""
    monkeypatch.setenv("ROS_DOMAIN_ID", str(ros.domain))
    robot.set_payload(0.0)
    robot.move(Ptp(START))
    return lambda *words: robokin("move", "--namespace", "left", "--timeout", 120, *words)


@pytest.fixture
def run(move, tmp_path):
    def run(text, *words):
        (tmp_path / "job.yaml").write_text(f"version: 1\n{text}")
        return move(tmp_path / "job.yaml", *words)

    return run


def test_a_joint_goal_in_degrees_leaves_the_slide_in_metres(move, robot):
    status, out, err = move("--joints", 0.55, -10, 60, "--degrees")
    assert status == 0 and out and "command 1 of 1 (ptp)" in err
    assert_allclose(robot.joints(), [0.55, np.radians(-10), np.radians(60)], atol=2e-3)


def test_joints_by_name_and_the_best_of_several_goals(move, robot):
    last = robot.joint_names[2]
    goals = "--joints", f"{last}=-60", "--joints", f"{last}=45"
    assert move(*goals, "--degrees", "--max-tilt", 5)[0] == 0
    assert_allclose(robot.joints(), [*START[:2], np.radians(45)], atol=2e-3)
    near = robot.pose()[:3, 3] + [0.01, 0.0, 0.0]
    assert move("--xyz", 9, 9, 9, "--xyz", *near)[0] == 0
    assert_allclose(robot.pose()[:3, 3], near, atol=2e-3)
    assert "no joint 'elbo'" in move("--joints", "elbo=1")[2]
    assert "--max-tilt does not apply" in move("--xyz", *near, "--lin", "--max-tilt", 1)[2]


def test_a_position_goal_point_to_point_and_in_a_line(move, robot):
    goal = robot.pose()[:3, 3] + [0.02, -0.05, 0.03]
    assert move("--xyz", *goal)[0] == 0
    assert_allclose(robot.pose()[:3, 3], goal, atol=1e-3)
    status, _, err = move("--xyz", 0, 0, -0.05, "--relative", "base", "--lin", "--speed", 0.1)
    assert status == 0 and "(lin)" in err
    assert_allclose(robot.pose()[:3, 3], goal - [0, 0, 0.05], atol=1e-3)


def test_a_refusal_gives_the_nodes_sentence(move, robot):
    status, out, err = move("--xyz", 5, 0, 0.5, "--rpy", 0, 0, 90, "--degrees")
    assert (status, out, err.count("\n")) == (1, "", 1) and "out of reach" in err
    assert_allclose(robot.joints(), START, atol=2e-3)


def test_an_rpy_that_would_be_wrapped_is_refused(move, robot):
    offset = "--xyz", 0, 0, 0.02, "--relative", "tool", "--task", "position", "--rpy", 0, 0
    status, _, err = move(*offset, 180)
    assert status == 1 and "add --degrees" in err
    status, _, err = move(*offset, 360, "--degrees")
    assert status == 1 and "split it" in err
    assert_allclose(robot.joints(), START, atol=2e-3)


def test_ctrl_c_cancels_the_move(ros, move, robot):
    words = "--namespace", "left", "--timeout", 120, "--scale", 0.01, "--joints", 0.5, 1.5, 1.0
    command = ros.run([*ROBOKIN, "move", *words]).wait_for_log("command 1 of 1")
    assert command.stop() == 130 and "told to stop" in command.log
    ros.processes[0].wait_for_log("CANCELED")
    assert robot.joints()[1] < 1.0


def test_a_program_moves_its_tool(run, robot):
    tool = pose([0.1, 0, 0])
    goal = robot.pose(tool=tool)[:3, 3] + [0, -0.03, 0.02]
    status, _, err = run(
        f"robot: {SCARA}\nstart: {START}\ntool: {{xyz: [0.1, 0, 0]}}\n"
        f"commands: [wait: 0.5, lin: {{xyz: {goal.tolist()}, task: position}}]"
    )
    assert status == 0 and "command 2 of 2 (lin)" in err, err
    assert_allclose(robot.pose(tool=tool)[:3, 3], goal, atol=1e-3)


def test_a_program_starts_only_from_its_start(run, robot):
    text = "start: [0.5, 0.3, 1.0]\ncommands:\n- ptp: {joints: {joint3: %s}, relative: joints}"
    status, _, err = run(text % 0.1)
    assert status == 1 and "line 2" in err and "joint2" in err and "--go-to-start" in err
    status, _, err = run(text % 9, "--go-to-start")
    assert status == 1 and "line 4, command 1 (ptp)" in err and "position limit" in err
    assert_allclose(robot.joints(), START, atol=2e-3)
    assert run(text % 0.1, "--go-to-start")[0] == 0
    assert_allclose(robot.joints(), [0.5, 0.3, 1.1], atol=2e-3)


def test_a_programs_payload_reaches_the_gate(run):
    status, out, err = run("payload: 100\ncommands:\n- ptp: {joints: {joint1: 0.6}}")
    assert status == 1 and "100 kg" in out and "line 4" in err and "effort limit" in err


@pytest.mark.parametrize("other", [OWN_URDF, ROOT / "urdf/planar_3r.urdf"])
def test_a_program_for_another_robot_is_refused(run, other):
    status, _, err = run(f"robot: {other}\ncommands: [wait: 0.1]")
    assert status == 1 and "line 2: The program is for" in err


def test_no_node_is_one_sentence(ros):
    command = ros.run([*ROBOKIN, "move", "--joints", 0, "--namespace", "right", "--timeout", 1])
    assert command.wait_exit() == 1
    (line,) = command.log.splitlines()
    assert "No node" in line and "/right/" in line


@pytest.mark.parametrize(
    "words",
    [
        ["job.yaml", "--degrees"],
        ["--joints", 0, "--lin"],
        ["--joints", 0, "--relative", "tool"],
        ["--xyz", 0, 0, 0, "--speed", 0],
        ["--xyz", 0, 0, 0, "--go-to-start"],
    ],
)
def test_an_option_is_never_ignored(robokin, words):
    status, _, err = robokin("move", *words)
    assert status == 1 and "does not apply" in err
