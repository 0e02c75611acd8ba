"""The drivers' presets: each is a valid parameter file, fits its arm, and is in the manual."""

import re
import shlex

import pytest
import yaml

from robokin_ros.bringup.arguments import ARGUMENTS, Setup
from robokin_ros.ros.parameter_values import PARAMETERS
from support.robots import ROOT, urdf_path

# For each preset: a vendor's URDF, how the driver's own differs in its names, and its joints.
ROBOTS = {
    "ur.yaml": ("ur5e", {}, 6),
    "ur_passthrough.yaml": ("ur5e", {}, 6),
    "franka.yaml": ("franka_panda", {"panda_": "fr3_"}, 7),
    "xarm.yaml": ("xarm6", {}, 6),
    "kuka_lbr.yaml": ("kuka_iiwa14", {"iiwa_": "lbr_"}, 7),
    "motoros2.yaml": ("yaskawa_mh5", {}, 6),
    "interbotix.yaml": ("widowx250", {'="/': '="wx250s/'}, 5),
}
each_preset = pytest.mark.parametrize("preset", ROBOTS)


def text_of(preset):
    return (ROOT / "config" / preset).read_text("utf-8")


def launch_arguments(preset):
    """Those of the command at the top of the file."""
    [command] = re.findall(r"robokin\.launch\.py (.*)", text_of(preset))
    return dict(word.split(":=") for word in shlex.split(command))


def test_every_preset_is_listed_here():
    files = {path.name for path in (ROOT / "config").glob("*.yaml")}
    assert files - {"robokin.yaml", "demo.yaml", "demo_scene.yaml"} == set(ROBOTS)


@each_preset
def test_it_has_known_parameters_a_warning_and_a_row_in_the_manual(preset):
    parameters = yaml.safe_load(text_of(preset))["/**"]["ros__parameters"]
    assert set(parameters) - {"joint_limits"} <= PARAMETERS
    assert "Not run on hardware" in text_of(preset)
    assert launch_arguments(preset)["params_file"] == preset
    assert f"(../../config/{preset})" in (ROOT / "docs/how-to/drivers.md").read_text("utf-8")


@each_preset
def test_ros_reads_it(preset):
    from support.ros import Ros, rclpy

    arguments = ["--ros-args", "--params-file", str(ROOT / "config" / preset)]
    with Ros() as ros:
        node = rclpy.create_node(
            "reader",
            context=ros.node.context,
            cli_args=arguments,
            enable_rosout=False,
            automatically_declare_parameters_from_overrides=True,
        )
        read = {name: each.value for name, each in node.get_parameters_by_prefix("").items()}
        node.destroy_node()
    written = yaml.safe_load(text_of(preset))["/**"]["ros__parameters"]
    written.pop("joint_limits", None)
    assert {name: read[name] for name in written} == written


@each_preset
def test_its_command_gives_the_arm(preset, tmp_path):
    robot, renames, joint_count = ROBOTS[preset]
    text = urdf_path(robot).read_text("utf-8")
    for old, new in renames.items():
        text = text.replace(old, new)
    (tmp_path / "arm.urdf").write_text(text, "utf-8")
    given = {**dict.fromkeys(ARGUMENTS, ""), **launch_arguments(preset)}
    arm = Setup({**given, "urdf": str(tmp_path / "arm.urdf")}).arm()
    assert len(arm.joint_names) == joint_count
