import numpy as np
import pytest

from robokin_ros import Arm
from robokin_ros.core.arm.model import internals_of
from robokin_ros.core.motion.timing.utilisation import holding_torques
from support.robots import EVERY_ROBOT, random_joints, shared_arm
from support.urdf_text import pendulum


@pytest.mark.parametrize("name", EVERY_ROBOT)
def test_an_arm_that_is_said_to_hold_anywhere_does(name):
    arm = shared_arm(name)
    efforts, q = internals_of(arm).efforts, random_joints(arm, 2000)
    needed = np.abs(holding_torques(arm, q)) + efforts.coulomb
    assert not efforts.holds_anywhere or (needed < efforts.limit).all()


@pytest.mark.parametrize("fraction", [0.999, 1.001])
def test_a_pendulum_holds_anywhere_if_it_can_lie_level(fraction):
    q = np.linspace(-np.pi, np.pi, 1001)[:, None]
    level = np.abs(Arm.from_urdf(pendulum()).inverse_dynamics(q, 0 * q, 0 * q)).max()
    arm = Arm.from_urdf(pendulum(), limits={"pivot": {"max_effort": fraction * level}})
    assert internals_of(arm).efforts.holds_anywhere == (fraction > 1)
