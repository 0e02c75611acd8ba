"""Arms and trajectories go to other processes, and stay immutable there."""

import copy
import pickle

import numpy as np
import pytest

from robokin_ros import Arm, Ptp, plan, pose
from support.robots import OWN_URDF

Q = np.array([0.4, 0.3, -1.0, 0.5, -1.0, 0.2])
COPIERS = [copy.deepcopy, lambda thing: pickle.loads(pickle.dumps(thing))]


@pytest.mark.parametrize("copied", COPIERS)
def test_a_copied_arm_keeps_its_tool_payload_and_limits(copied):
    arm = Arm.from_urdf(OWN_URDF, limits={"joint1": {"max_velocity": 0.5}})
    arm = arm.with_tool(pose((0, 0, 0.1))).with_payload(1.5)
    solution, twin = arm.ik(arm.fk(Q)), copied(arm)
    assert np.array_equal(twin.ik(arm.fk(Q)), solution)
    assert np.array_equal(twin.gravity_torques(Q), arm.gravity_torques(Q))
    for limits in (twin.limits, copied(arm.limits)):
        assert limits.velocity[0] == 0.5 and not limits.velocity.flags.writeable
    assert not twin.description.joints["joint1"].axis.flags.writeable
    with pytest.raises(TypeError):
        twin.description.links["more"] = None


@pytest.mark.parametrize("copied", COPIERS)
def test_a_copied_trajectory_is_the_same_curve(copied):
    trajectory = plan(Arm.from_urdf(OWN_URDF), np.zeros(6), [Ptp(Q)])
    twin = copied(trajectory)
    assert np.array_equal(twin.sample(0.3), trajectory.sample(0.3))
    assert twin.command_times == trajectory.command_times and not twin.positions.flags.writeable
