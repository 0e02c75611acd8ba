"""Limits files as vendors ship them."""

import pytest

from robokin_ros import Arm, ModelError
from support.urdf_text import joint, robot

TWO_ARMS = robot(
    "base l1 l2 finger r1 r2",
    joint("left_joint1", "base", "l1"),
    joint("left_joint2", "l1", "l2"),
    joint("left_finger_joint1", "l2", "finger"),
    joint("right_joint1", "base", "r1"),
    joint("right_joint2", "r1", "r2"),
)
MOVEIT = "joint_limits:\n  @joint1: {max_velocity: 0.5}\n  @joint2:\n    max_velocity: 0.25\n"
FRANKA = """
joint1:
  limit: {lower: -1, upper: 1.5, velocity: 0.5, effort: 87}
  position_based_velocity_limits: {velocity_offset: 0.3}
joint2:
  limit: {velocity: 0.25}
"""


def read(tmp_path, text, tip="l2"):
    (tmp_path / "limits.yaml").write_text(text)
    return Arm.from_urdf(TWO_ARMS, tip=tip, limits=tmp_path / "limits.yaml")


@pytest.mark.parametrize("tip", ["l2", "r2"])
@pytest.mark.parametrize(
    "prefix", ["$(var prefix)", "$(arg tf_prefix)", "${prefix}", "$(var ns)$(var arm_id)_"]
)
def test_a_variable_takes_the_value_that_names_the_arm(tmp_path, prefix, tip):
    arm = read(tmp_path, MOVEIT.replace("@", prefix), tip)
    assert arm.limits.velocity.tolist() == [0.5, 0.25]


def test_a_variable_may_be_empty(tmp_path):
    assert read(tmp_path, MOVEIT.replace("@", "$(var p)left_")).limits.velocity[1] == 0.25


@pytest.mark.parametrize("tip", ["l2", "r2", "finger"])
def test_frankas_layout(tmp_path, tip):
    arm = read(tmp_path, FRANKA, tip)
    limits = arm.limits
    assert (limits.lower[0], limits.upper[0], limits.effort[0]) == (-1, 1.5, 87)
    assert limits.velocity.tolist() == [0.5, 0.25, 1.0][: len(arm.joint_names)]
    assert "position_based_velocity_limits" in " ".join(arm.warnings)


def test_a_scaling_factor_is_noted_and_changes_nothing(tmp_path):
    arm = read(tmp_path, "default_velocity_scaling_factor: 0.1\n" + MOVEIT.replace("@", "left_"))
    assert arm.limits.velocity.tolist() == [0.5, 0.25]
    assert any("default_velocity_scaling_factor" in s and "speed_scale" in s for s in arm.warnings)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("joint_limits:\n  $(var joint): {max_velocity: 1}", r"\$\(var joint\) could stand for"),
        ("joint_limits:\n  $(var p)elbow: {max_velocity: 1}", r"unknown joint '\$\(var p\)elbow'"),
        (MOVEIT.replace("@", "$(var p)") + "  left_joint1: {}", "'left_joint1' twice"),
        (MOVEIT.replace("  @joint2", "@joint2").replace("@", "${p}"), "outside 'joint_limits'"),
        ("left_joint1:\n  max_velocity: $(var speed)", r"number, not '\$\(var speed\)'"),
        (FRANKA.replace("effort", "efort"), "nearest is 'effort'"),
        (FRANKA.replace("joint2", "jiont2"), "unknown joint 'left_jiont2'"),
        (FRANKA + "  effort: 3", "must all be under 'limit'"),
        (FRANKA.replace("joint", "axis"), "names no joint of the robot"),
    ],
)
def test_what_is_in_doubt_is_refused(tmp_path, text, words):
    with pytest.raises(ModelError, match=words):
        read(tmp_path, text)
