"""The examples that drive the running nodes."""

import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose

from support.commands import ROBOKIN, wait_for_nodes
from support.robots import OWN_URDF, ROOT, shared_arm
from support.ros import BEST_EFFORT, Ros

# isort: split
from sensor_msgs.msg import JointState

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def cell():
    with Ros() as ros:
        wait_for_nodes(ros, ros.run([*ROBOKIN, "run", "--urdf", OWN_URDF, "--sim"]), 4)
        yield ros, ros.listen(JointState, "joint_states", BEST_EFFORT)


@pytest.mark.parametrize(
    "command",
    [
        [sys.executable, "examples/02_pick_and_place.py"],
        [*ROBOKIN, "move", "examples/03_pick_and_place.yaml", "--timeout", 120],
    ],
    ids=["client", "program"],
)
def test_the_arm_picks_and_places_and_cuts_the_corner(cell, command):
    ros, states = cell
    states.clear()
    example = ros.run(command, cwd=ROOT)
    assert example.wait_exit() == 0, example.log
    arm = shared_arm("robokin6")
    assert states[-1].name == arm.joint_names
    path = arm.fk([list(state.position) for state in list(states)])[:, :3, 3]

    def nearest(point):
        return np.linalg.norm(path - point, axis=1).min()

    assert nearest([0.45, 0.2, 0.15]) < 1e-3 and nearest([0.45, -0.2, 0.15]) < 1e-3
    assert nearest([0.45, 0.2, 0.3]) > 3e-3
    assert_allclose(path[-1], [0.45, -0.2, 0.3], atol=1e-3)
