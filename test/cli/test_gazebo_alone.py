"""The generated models in real Gazebo, with no ROS: one world, stepped a fixed number of times."""

import json
import os
import re
import subprocess
import uuid
from pathlib import Path
from xml.etree.ElementTree import SubElement, fromstring, parse, tostring

import numpy as np
import pytest
from gazebo_cases import AWKWARD, prepare, robot_arguments

from robokin_ros.bringup.hardware import start_positions
from robokin_ros.shipped import shipped_path
from support.robots import EVERY_ROBOT

pytestmark = pytest.mark.slow

PYTHON = os.environ.get("ROBOKIN_GAZEBO_PYTHON")
if not PYTHON:
    pytest.skip("ROBOKIN_GAZEBO_PYTHON names no Python with gz.sim8", allow_module_level=True)
pytest.importorskip("coal")

ROBOTS = [*EVERY_ROBOT, "scara", "awkward"]
STEP = 0.002  # rad or m, by which each of the arm's joints is then moved: within the margin
SPACING = 6.0  # m between two robots
# The boom starts nearly level along -x, and is sent up into this ball.
BALL = "version: 1\nobstacles:\n  ball: {sphere: {radius: 0.05}, xyz: [-0.45, 0, 0.335]}\n"
LEVEL = np.pi / 2


def add_models(world, folder, name, simulation):
    for model in simulation.models:
        root = fromstring(model.text)
        for extension in root.findall("gazebo"):  # the one plugin that needs ROS
            if extension.find("plugin[@filename='gz_ros2_control-system']") is not None:
                root.remove(extension)
        file = folder / f"{name}_{model.file_name}"
        file.write_bytes(tostring(root))
        x, y, z, yaw = model.pose
        include = SubElement(world, "include")
        SubElement(include, "uri").text = str(file)
        SubElement(include, "name").text = f"{name}_{model.name}"
        SubElement(include, "pose").text = f"{x} {y} {z} 0 0 {yaw}"


def targets(arm, start):
    """Each moving joint's start and goal. Those of the arm head for the middle of their ranges."""
    inward = np.where(np.array(start) > arm.limits.middle, -STEP, STEP)
    first, last = start_positions(arm, start), start_positions(arm, start + inward)
    return {n: (first[n], last[n]) for n, joint in arm.description.joints.items() if joint.moves}


@pytest.fixture(scope="module")
def stepped(tmp_path_factory):
    """By model and joint: the two positions wanted, and the two reached. Then Gazebo's output."""
    folder = tmp_path_factory.mktemp("gazebo")
    (folder / "awkward.urdf").write_text(AWKWARD)
    (folder / "ball.yaml").write_text(BALL)
    awkward = {"urdf": folder / "awkward.urdf", "tip": "hook"}
    document, wanted = parse(shipped_path("config/ground.sdf")), {}
    world = document.find("world")
    for index, name in enumerate([*ROBOTS, "blocked"]):
        arguments = awkward if name in ("awkward", "blocked") else robot_arguments(name)
        if name == "blocked":
            start = f"0,{LEVEL + 0.11}"
            arguments = {**awkward, "scene": folder / "ball.yaml", "initial_positions": start}
        arm, simulation = prepare(**arguments, base_pose=f"{-SPACING * index},-3,0.01,0.5")
        add_models(world, folder, name, simulation)
        wanted[f"{name}_robokin_arm"] = targets(arm, simulation.placement.start)
    wanted["blocked_robokin_arm"] |= {"boom": (LEVEL + 0.11, LEVEL + 0.18), "lift": (0.0, 0.0)}
    document.write(folder / "world.sdf")
    task = folder / "task.json"
    task.write_text(json.dumps({"world": str(folder / "world.sdf"), "models": wanted}))
    run = subprocess.run(
        [PYTHON, "-I", Path(__file__).with_name("gazebo_stepper.py"), task],
        env={"HOME": str(folder), "GZ_IP": "127.0.0.1", "GZ_PARTITION": uuid.uuid4().hex},
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        timeout=900,
    )
    assert run.returncode == 0, run.stdout
    return wanted, json.loads(task.read_text()), run.stdout


def test_gazebo_finds_no_error_in_any_model(stepped):
    errors = re.findall(r".*(?:\[Err\]|Error Code|Error:|Error \[).*", stepped[2])
    assert not errors, stepped[2]


@pytest.mark.parametrize("name", ROBOTS)
def test_a_robot_holds_its_start_and_then_leaves_it(stepped, name):
    wanted, reached = (table.get(f"{name}_robokin_arm", {}) for table in stepped[:2])
    assert reached.keys() == wanted.keys(), stepped[2]
    for joint, positions in wanted.items():
        assert reached[joint] == pytest.approx(positions, abs=1e-4), joint


def test_an_obstacle_is_where_the_planner_has_it(stepped):
    # The ball's centre is 0.135 m above the pivot, and 0.07 m from the boom's axis at contact.
    touching = np.arctan2(0.135, 0.45) - np.arcsin(0.07 / np.hypot(0.135, 0.45))
    _, stopped = stepped[1]["blocked_robokin_arm"]["boom"]
    assert stopped - LEVEL == pytest.approx(touching, abs=0.002)
