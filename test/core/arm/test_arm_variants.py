"""Arms that derive from another, against arms that are read from the equivalent URDF."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from robokin_ros import Arm, InputError, ModelError, UnknownFrameError, UnknownJointError, pose
from support.robots import OWN_URDF, random_joints

SIDE_BRANCH = """<link name="pen"/><joint name="pen" type="fixed">
  <parent link="tool0"/><child link="pen"/><origin xyz="0.02 -0.03 0.15" rpy="0.3 -0.2 0.5"/>
  </joint><link name="camera"/><joint name="pan" type="continuous">
  <parent link="link2"/><child link="camera"/><axis xyz="0 1 0"/></joint></robot>"""
URDF = OWN_URDF.read_text().replace("</robot>", SIDE_BRANCH)
LIMITS = {"joint_limits": {"joint2": {"max_velocity": 0.3}}}
ARM = Arm.from_urdf(URDF, tip="tool0", limits=LIMITS, held={"pan": 0.4})
LOADED = ARM.with_payload(2.0, (0.01, 0.05, 0.1), (0.02, 0.03, 0.04))
OFFSET = pose([0.02, -0.03, 0.15], rpy=[0.3, -0.2, 0.5])
STATE = random_joints(ARM, 3)


@pytest.mark.parametrize("derive", [lambda a: a.with_tool(OFFSET), lambda a: a.with_tip("pen")])
def test_a_fixed_tip_moves_the_frame_and_leaves_the_payload(derive):
    arm, read = derive(LOADED), Arm.from_urdf(URDF, tip="pen")
    assert_allclose(arm.fk(STATE), read.fk(STATE), atol=1e-14)
    assert_allclose(arm.jacobian(STATE), read.jacobian(STATE), atol=1e-14)
    assert_allclose(arm.inverse_dynamics(*STATE), LOADED.inverse_dynamics(*STATE), atol=1e-12)
    assert_allclose(arm.fk(arm.ik(read.fk(STATE[0]))), read.fk(STATE[0]), atol=1e-6)
    assert arm.limits.velocity[1] == 0.3 and arm.held == {"pan": 0.4}


def test_tools_stack():
    twice = ARM.with_tool(OFFSET).with_tool(OFFSET)
    assert_allclose(twice.fk(STATE), ARM.fk(STATE) @ OFFSET @ OFFSET, atol=1e-14)


def test_another_tip_has_its_own_joints():
    arm = ARM.with_tip("camera")
    assert arm.joint_names == ["joint1", "joint2", "pan"] and "pan" not in arm.held
    assert_allclose(arm.fk([*STATE[0, :2], 0.4]), ARM.fk(STATE[0], "camera"), atol=1e-14)


def test_other_held_joints():
    arm, read = LOADED.with_held({"pan": -1.0}), Arm.from_urdf(URDF, held={"pan": -1.0})
    assert_allclose(arm.fk(STATE, "camera"), read.fk(STATE, "camera"))
    assert arm.payload.mass == 2.0 and LOADED.held == {"pan": 0.4}


@pytest.mark.parametrize(
    ("derive", "error", "words"),
    [
        (lambda: ARM.with_tool(np.ones((4, 4))), InputError, "tool offset"),
        (lambda: ARM.with_tip("hand"), UnknownFrameError, "hand"),
        (lambda: ARM.with_tip("base_link"), ModelError, "No joint moves"),
        (lambda: LOADED.with_tip("link3"), InputError, "payload"),
        (lambda: ARM.with_held({"joint1": 0.0}), UnknownJointError, "joint1"),
    ],
)
def test_an_impossible_variant_is_refused(derive, error, words):
    with pytest.raises(error, match=words):
        derive()
