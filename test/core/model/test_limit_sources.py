import re

import numpy as np
import pytest

from robokin_ros import Arm, ModelError
from support.urdf_text import LIMIT, joint, robot, two_joints

YAML = """
default_velocity_scaling_factor: 0.1
joint_limits:
  shoulder:
    has_velocity_limits: true
    max_velocity: 5e-1
    has_acceleration_limits: true
    max_acceleration: 4
    has_deceleration_limits: true
    max_deceleration: -2.5
    min_position: !degrees -90
  elbow:
    has_velocity_limits: false
    max_velocity: 9
    has_acceleration_limits: false
    max_acceleration: 0
  absent_finger: {max_velocity: 1}
"""


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_one_query_lists_each_limit_and_where_it_came_from(encoding, tmp_path):
    path = tmp_path / "joint_limits.yaml"
    path.write_text(YAML, encoding=encoding, newline="\r\n")
    limits = Arm.from_urdf(two_joints(), limits=[path, {"elbow": {"max_jerk": 7}}]).limits
    found = {
        name: list(zip(getattr(limits, name), o, strict=True)) for name, o in limits.origin.items()
    }
    assert found == {
        "lower": [(-np.pi / 2, "joint_limits.yaml"), (-2, "URDF")],
        "upper": [(2, "URDF"), (2, "URDF")],
        "velocity": [(0.5, "joint_limits.yaml"), (1, "URDF")],
        "acceleration": [(2.5, "joint_limits.yaml"), (3, "default")],
        "jerk": [(25, "default"), (7, "parameters")],
        "effort": [(100, "URDF"), (100, "URDF")],
    }


def test_zero_means_unknown_and_a_continuous_joint_has_no_range():
    zeros = '<limit lower="-1" upper="1" velocity="0" effort="0"/>'
    text = robot(
        "a b c", joint("i", "a", "b", "continuous", zeros), joint("j", "b", "c", "prismatic", zeros)
    )
    limits = Arm.from_urdf(text).limits
    assert limits.velocity.tolist() == [1.0, 0.25]
    assert limits.effort.tolist() == [np.inf, np.inf]
    assert limits.upper.tolist() == [np.inf, 1.0]


@pytest.mark.parametrize(
    ("soft", "expected"),
    [
        ("", (-2, 2)),
        ('soft_lower_limit="0" soft_upper_limit="0"', (-2, 2)),
        ('soft_upper_limit="1.5"', (-2, 1.5)),
        ('soft_lower_limit="-1" soft_upper_limit="9"', (-1, 2)),
    ],
)
def test_soft_limits_narrow_a_range_and_never_lock_it(soft, expected):
    limits = Arm.from_urdf(two_joints(f'{LIMIT}<safety_controller k_velocity="1" {soft}/>')).limits
    assert (limits.lower[0], limits.upper[0]) == expected


def test_a_mimic_of_a_mimic_bounds_its_leader():
    wide = '<limit lower="-9" upper="9" velocity="9"/>'
    text = robot(
        "a b c d",
        joint("lead", "a", "b"),
        joint("second", "b", "c", inside=wide + '<mimic joint="lead" multiplier="2" offset="1"/>'),
        joint("third", "c", "d", inside=LIMIT + '<mimic joint="second" multiplier="-2"/>'),
    )
    limits = Arm.from_urdf(text, tip="d").limits  # third = -4 lead - 2
    assert (limits.lower[0], limits.upper[0], limits.velocity[0]) == (-1, 0, 0.25)
    assert limits.origin["velocity"] == ("mimic third",)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("joint_limits: {elbo: {max_velocity: 1}}", "nearest is 'elbow'"),
        ("joint_limits: {elbow: {max_velocty: 1}}", "nearest is 'max_velocity'"),
        ("joint_limits: {elbow: {max_velocity: -1}}", "must not be negative"),
        ("joint_limits: {elbow: {max_velocity: .nan}}", "must be a finite number"),
        ("joint_limits:\n  elbow:\n    max_velocity: 0,5", "not '0,5'"),
        ("joint_limits: {elbow: {min_position: 3}}", "lower limit, 3 (limits.yaml)"),
        ("joint_limits:\n  elbow: {}\n  elbow: {}", "line 3, is not valid YAML"),
        ("joint_limits:\n\telbow: {}", "line 2, is not valid YAML: it is indented with a tab"),
        ("cartesian_limits:\n  max_trans_vel:\t1", "line 2, is not valid YAML: it has a tab"),
        ("```yaml\njoint_limits: {}\n```", "remove the Markdown fences"),
        ("joint_limits: [elbow]", "must hold keys and values"),
        ("jointlimits: {}", "neither 'joint_limits'"),
        ("cartesian_limits: {max_trans_vell: 1}", "nearest is 'max_trans_vel'"),
        ("", "is empty"),
    ],
)
def test_a_bad_limits_file_is_refused_with_its_cause(text, words, tmp_path):
    path = tmp_path / "limits.yaml"
    path.write_text(text)
    with pytest.raises(ModelError, match=re.escape(words)):
        Arm.from_urdf(two_joints(), limits=path)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("joint_limits:\nelbow: {max_velocity: 1}", "'elbow' is outside 'joint_limits'"),
        ("joint_limits:\n  shoulder: {max_jerk: 1}\nelbow:\n  max_jerk: 1", "'elbow' is outside"),
        ("node:\n  joint_limits: {}\nelbow: {max_jerk: 1}", "'elbow' is outside"),
        ("cartesian_limits:\nmax_trans_vel: 1", "'max_trans_vel' is outside 'cartesian_limits'"),
        ("joint_limits:\n  shoulder:\n  elbow:\n  max_jerk: 1", "'max_jerk' is under no joint"),
        ("elbow: {has_velocity_limits: true}", "'has_velocity_limits: true' but no max_velocity"),
    ],
)
def test_a_limit_that_would_be_lost_is_refused(text, words, tmp_path):
    (tmp_path / "limits.yaml").write_text(text)
    with pytest.raises(ModelError, match=words):
        Arm.from_urdf(two_joints(), limits=tmp_path / "limits.yaml")


def test_other_nodes_parameters_may_share_the_file():
    others = {"constraints": {"elbow": {"goal": 0.1}}, "linear": {"x": {"max_velocity": 9}}}
    limits = {"controller": others, "joint_limits": {"elbow": {"max_velocity": 0.5}}}
    assert Arm.from_urdf(two_joints(), limits=limits).limits.velocity[1] == 0.5


def test_no_break_spaces_from_a_web_page_are_spaces(tmp_path):
    path = tmp_path / "joint_limits.yaml"
    path.write_text(YAML.replace(" ", "\N{NO-BREAK SPACE}"), encoding="utf-8")
    assert Arm.from_urdf(two_joints(), limits=path).limits.velocity[0] == 0.5
