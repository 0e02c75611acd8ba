"""`robokin run`, as a user runs it: real processes, and goals from a separate one."""

import os
import signal
import subprocess
import sys

import numpy as np
import pytest

from support.commands import ROBOKIN, children, is_running, wait_for_nodes
from support.robots import OWN_URDF, SHARED
from support.ros import BEST_EFFORT, LATCHED, Ros

# isort: split
from geometry_msgs.msg import PoseStamped
from rcl_interfaces.srv import GetParameters
from sensor_msgs.msg import JointState

from robokin_msgs.msg import Status

pytestmark = pytest.mark.slow

RUN_OWN_ARM = [*ROBOKIN, "run", "--urdf", OWN_URDF, "--sim"]


@pytest.fixture
def ros():
    with Ros() as ros:
        yield ros


@pytest.mark.parametrize(
    ("robot", "base", "tip", "known_solution"),
    [
        ("ur5e", "base_link", "tool0", [0.4, -0.7, 0.8, -0.3, 0.6, 0.2]),
        ("kuka_iiwa14", "base", "iiwa_link_ee", [0.3, 0.5, 0.1, -0.8, 0.1, 0.6, 0.2]),
        ("so101", "base_link", "gripper_frame_link", [0.4, -0.3, 0.4, 0.5, -0.4]),
    ],
)
def test_the_tool_settles_on_a_goal_pose_on_the_nearest_branch(
    ros, robot, base, tip, known_solution
):
    pinocchio = pytest.importorskip("pinocchio")
    urdf = SHARED / "robots" / f"{robot}.urdf"
    if not urdf.exists():
        pytest.skip(f"{urdf} is absent")
    model = pinocchio.buildModelFromUrdf(str(urdf))

    def base_T_tip(q):
        data = model.createData()
        pinocchio.framesForwardKinematics(model, data, np.pad(q, (0, model.nq - len(q))))
        return data.oMf[model.getFrameId(base)].actInv(data.oMf[model.getFrameId(tip)])

    def measured():
        positions = dict(zip(states[-1].name, states[-1].position, strict=True))
        return np.array([positions[name] for name in model.names[1 : len(known_solution) + 1]])

    statuses = ros.listen(Status, "robokin/status", LATCHED)
    states = ros.listen(JointState, "joint_states", BEST_EFFORT)
    run = ros.run([*ROBOKIN, "run", "--urdf", urdf, "--base", base, "--tip", tip, "--sim"])
    wait_for_nodes(ros, run, 4)
    ros.wait_for(lambda: states and statuses and statuses[-1].state == Status.IDLE, "an idle arm")
    start, target = measured(), base_T_tip(known_solution)

    goal = PoseStamped()
    place, turn = goal.pose.position, goal.pose.orientation
    place.x, place.y, place.z, turn.x, turn.y, turn.z, turn.w = map(
        float, pinocchio.SE3ToXYZQUAT(target)
    )
    ros.publisher(PoseStamped, "robokin/goal_pose").publish(goal)
    ros.wait_for(lambda: statuses[-1].goal_id and statuses[-1].state != Status.MOVING, "the end")
    assert statuses[-1].code == "ARRIVED", statuses[-1].message
    seen = len(states)
    ros.wait_for(lambda: len(states) > seen + 20, "later joint states")

    end = measured()
    error = target.actInv(base_T_tip(end))
    assert np.linalg.norm(error.translation) < 1e-4
    assert np.linalg.norm(pinocchio.log3(error.rotation)) < 1e-3
    assert np.linalg.norm(end - start) < np.linalg.norm(known_solution - start) + 1e-3


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_stop_signal_ends_everything_quietly(ros, number):
    run = ros.run(RUN_OWN_ARM)
    nodes = wait_for_nodes(ros, run, 4)
    assert len(nodes) == 4
    assert run.stop(number) == 0
    assert not any(map(is_running, nodes))
    assert "Traceback" not in run.log and "ERROR" not in run.log, run.log


def test_ctrl_c_while_the_nodes_start_is_quiet_too(ros):
    run = ros.run(RUN_OWN_ARM)
    nodes = ros.wait_for(lambda: children(run.popen.pid), "a first node", 300)
    assert run.stop() == 0
    assert not any(map(is_running, nodes))
    assert "Traceback" not in run.log, run.log


def test_a_killed_parent_leaves_no_orphans(ros):
    run = ros.run(RUN_OWN_ARM)
    nodes = wait_for_nodes(ros, run, 4)
    assert len(nodes) == 4
    run.popen.kill()
    ros.wait_for(lambda: not any(map(is_running, nodes)), "the nodes to end")


def test_the_death_of_one_node_ends_the_others(ros):
    run = ros.run(RUN_OWN_ARM)
    nodes = wait_for_nodes(ros, run, 4)
    os.kill(next(pid for pid, line in nodes.items() if "sim.node" in line), signal.SIGKILL)
    assert run.wait_exit() == 1
    assert run.log.endswith("robokin_sim ended by signal 9, so the other nodes were stopped.\n")
    assert not any(map(is_running, nodes))


def test_any_text_reaches_the_nodes_as_it_is(ros, tmp_path):
    """Longer than an argument may be, with what YAML, ROS and a shell would each interpret."""
    name = "a: b #c 'd' \\n $HOME `e` %s é \U0001f916 " * 5000
    text = OWN_URDF.read_text("utf-8").replace('"tool0"', '"1"')
    text = text.replace("</robot>", f'<material name="{name}"/></robot>')
    urdf = tmp_path / "my arm: #1.urdf"
    urdf.write_text(text, "utf-8")
    (tmp_path / "yaml.py").write_text("raise SystemExit('a file of the user')")
    launcher = "import sys; del sys.path[0]; from robokin_ros.cli import main; sys.exit(main())"
    arguments = ["--urdf", urdf, "--tip", "1", "--controller", "true"]
    ros_args = ["--ros-args", "-r", "__ns:=/left", "-p", "speed_scale:=0.5"]
    cwd = tmp_path if sys.version_info >= (3, 11) else None
    run = ros.run([sys.executable, "-c", launcher, "run", *arguments, *ros_args], cwd=cwd)
    assert len(wait_for_nodes(ros, run, 3)) == 3
    names = ["robot_description", "tip", "controller", "speed_scale"]
    values = ros.call(GetParameters, "/left/robokin_motion/get_parameters", names=names).values
    assert name in values[0].string_value
    assert [value.string_value for value in values[1:3]] == ["1", "true"]
    assert values[3].double_value == 0.5


@pytest.mark.parametrize(
    ("arguments", "named"),
    [
        (["--urdf", "absent.urdf"], "absent.urdf"),
        (["--urdf", __file__], "XML"),
        (["--urdf", OWN_URDF, "--tip", "tool"], "tool0"),
        (["--urdf", OWN_URDF, "--limits", "absent.yaml"], "absent.yaml"),
    ],
)
def test_a_bad_model_gets_one_sentence(ros, arguments, named):
    command = [*ROBOKIN, "run", *arguments]
    result = subprocess.run(command, env=ros.env, capture_output=True, text=True, timeout=120)
    assert result.returncode == 1
    (line,) = result.stderr.splitlines()
    assert line.startswith("robokin: ") and named in line
