"""Our declarations of control_msgs' types are the real package's, by ROS's own type hashes."""

import json
import os
import sys
from pathlib import Path

import pytest

from support.ros import Ros  # isort: skip (it builds control_msgs)

import control_msgs
import rclpy
from control_msgs.action import FollowJointTrajectory
from control_msgs.msg import JointTrajectoryControllerState

from robokin_ros.ros.interfaces.control_types import WireFormat, control_sources, wire_format_of

generator = pytest.importorskip(
    "rosidl_generator_type_description", reason="Humble has no type hashes"
)

from rosidl_adapter import convert_to_idl  # noqa: E402

ACTION, STATE = "action/FollowJointTrajectory", "msg/JointTrajectoryControllerState"
# RIHS01 of control_msgs 4.8.0, 5.8.0 and 6.8.0. A hash covers every type that its type contains.
REAL_HASHES = {
    WireFormat.HUMBLE: {
        ACTION: "738ebcb7a2d7cfa42f9f1001cc99ce3a4383d1cfe508015d9be8485e4b1c66f6",
        STATE: "5e2fe5a025630ec82b5cc080e78b927ed0b230407fadee455a00cd59361bc573",
    },
    WireFormat.JAZZY: {
        ACTION: "738ebcb7a2d7cfa42f9f1001cc99ce3a4383d1cfe508015d9be8485e4b1c66f6",
        STATE: "51d8dd89cc624cbe9daaeeb4d80d6de9b86168ffdc3be41fefc0953e3c26e480",
    },
    WireFormat.KILTED: {
        ACTION: "ff29901b2693f5deb847e96084a1c2cdb26e70b7c847be21859b70a55fb29cf0",
        STATE: "51d8dd89cc624cbe9daaeeb4d80d6de9b86168ffdc3be41fefc0953e3c26e480",
    },
}
DEPENDENCIES = (
    "builtin_interfaces",
    "service_msgs",
    "std_msgs",
    "trajectory_msgs",
    "unique_identifier_msgs",
)


def share_folder(package):
    """The wheels install into the environment's prefix, and set no AMENT_PREFIX_PATH."""
    prefixes = [*os.environ.get("AMENT_PREFIX_PATH", "").split(os.pathsep), sys.prefix]
    return next(filter(Path.is_dir, (Path(prefix, "share", package) for prefix in prefixes)))


def type_hashes(sources, folder):
    """Runs the first two steps of a build, which need no compiler."""
    idl_files = []
    for name, text in sources.items():
        if name.endswith((".msg", ".action")):
            (folder / name).parent.mkdir(exist_ok=True)
            (folder / name).write_text(text)
            idl = convert_to_idl(folder, "control_msgs", Path(name), folder)
            idl_files.append(f"{folder}:{idl.relative_to(folder)}")
    arguments = {
        "package_name": "control_msgs",
        "output_dir": str(folder),
        "idl_tuples": idl_files,
        "include_paths": [f"{name}:{share_folder(name)}" for name in DEPENDENCIES],
    }
    (folder / "arguments.json").write_text(json.dumps(arguments))
    generator.generate_type_hash(str(folder / "arguments.json"))
    described = {
        name: json.loads((folder / f"{name}.json").read_text()) for name in (ACTION, STATE)
    }
    return {
        name: description["type_hashes"][0]["hash_string"].removeprefix("RIHS01_")
        for name, description in described.items()
    }


@pytest.mark.parametrize("wire", WireFormat, ids=lambda wire: wire.value)
def test_the_declarations_have_the_real_hashes(wire, tmp_path):
    assert type_hashes(control_sources(wire), tmp_path) == REAL_HASHES[wire]


def test_our_build_announces_its_distributions_hash():
    if not Path(control_msgs.__file__).with_name("robokin-build.txt").exists():
        pytest.skip("control_msgs is installed, so robokin builds none")
    with Ros() as ros:
        ros.publisher(JointTrajectoryControllerState, "state", subscribers=0)
        [publisher] = ros.wait_for(lambda: ros.node.get_publishers_info_by_topic("/state"))
    real = REAL_HASHES[wire_format_of(Path(rclpy.__file__).parent)][STATE]
    assert bytes(publisher.topic_type_hash.value).hex() == real


def test_the_error_codes_which_no_hash_covers_are_the_real_ones():
    result = FollowJointTrajectory.Result
    assert (result.SUCCESSFUL, result.INVALID_GOAL, result.INVALID_JOINTS) == (0, -1, -2)
    assert (result.OLD_HEADER_TIMESTAMP, result.PATH_TOLERANCE_VIOLATED) == (-3, -4)
    assert result.GOAL_TOLERANCE_VIOLATED == -5


@pytest.mark.parametrize(
    ("version", "wire"), [("3.3.16", "humble"), ("7.1.4", "jazzy"), ("9.1.2", "kilted")]
)
def test_rclpys_version_chooses_the_format(version, wire, tmp_path):
    (tmp_path / "share/rclpy").mkdir(parents=True)
    manifest = f"<package><version>{version}</version></package>"
    (tmp_path / "share/rclpy/package.xml").write_text(manifest)
    assert wire_format_of(tmp_path / "lib/python3/site-packages/rclpy") is WireFormat(wire)
