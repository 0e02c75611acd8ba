"""What an installed robokin does first: its help, finding its files, building its interfaces."""

import importlib.util
import os
import shutil
import subprocess
import sys

import pytest

from support.robots import ROOT

pytestmark = pytest.mark.slow

CMAKE = """cmake_minimum_required(VERSION 3.16)
project(robokin_msgs)
find_package(ament_cmake REQUIRED)
find_package(rosidl_default_generators REQUIRED)
rosidl_generate_interfaces(robokin_msgs msg/Small.msg)
ament_package()
"""
# Outside a virtual environment the build goes to the cache, and so leaves the tests' own alone.
ENSURE = """
import sys, sysconfig
sysconfig.get_config_vars()
sys.base_prefix = sys.prefix
from robokin_ros.ros.interfaces import SetupError, ensure_interfaces
try:
    ensure_interfaces()
except SetupError as error:
    sys.exit(str(error))
"""
ROUND_TRIP = """
from rclpy.serialization import deserialize_message, serialize_message
from robokin_msgs.msg import Small
print(deserialize_message(serialize_message(Small()), Small))
"""


@pytest.fixture
def prefix(tmp_path):
    """robokin as pip lays it out, with an interface package that is quick to build."""
    ignored = shutil.ignore_patterns("__pycache__")
    shutil.copytree(
        ROOT / "robokin_ros", tmp_path / "lib/site-packages/robokin_ros", ignore=ignored
    )
    # An installed control_msgs, which is used as it is.
    (tmp_path / "lib/site-packages/control_msgs").mkdir()
    (tmp_path / "lib/site-packages/control_msgs/__init__.py").touch()
    sources = tmp_path / "share/robokin_ros/robokin_msgs"
    (sources / "msg").mkdir(parents=True)
    shutil.copy(ROOT / "package.xml", sources.parent)
    shutil.copy(ROOT / "robokin_msgs/package.xml", sources)
    (sources / "CMakeLists.txt").write_text(CMAKE)
    (sources / "msg/Small.msg").write_text("int32 first 7\n")
    return tmp_path


@pytest.fixture
def ros_without_colcon():
    if importlib.util.find_spec("rclpy") is None:
        pytest.skip("ROS 2 is not installed")
    workspaces = os.environ.get("AMENT_PREFIX_PATH", "").split(os.pathsep)
    if any(os.path.isdir(f"{folder}/share/robokin_msgs") for folder in workspaces):
        pytest.skip("colcon has built robokin_msgs, so robokin builds nothing")


def start(prefix, script, **environment):
    return subprocess.Popen(
        [sys.executable, "-c", script],
        cwd=prefix / "lib/site-packages",
        env={**os.environ, "XDG_CACHE_HOME": str(prefix / "cache"), **environment},
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
    )


def output(process):
    return process.communicate(timeout=600)[0]


def test_interfaces_are_built_once_and_again_when_they_change(prefix, ros_without_colcon):
    together = [start(prefix, ENSURE + ROUND_TRIP) for _ in range(3)]
    outputs = [output(process) for process in together]
    assert all("Small(first=7)" in text for text in outputs), outputs
    assert sum("Building" in text for text in outputs) == 1
    assert "Building" not in output(start(prefix, ENSURE))

    (prefix / "share/robokin_ros/robokin_msgs/msg/Small.msg").write_text("int32 second 8\n")
    assert "Small(second=8)" in output(start(prefix, ENSURE + ROUND_TRIP))


def test_a_package_that_is_not_our_build_is_left_alone(prefix, ros_without_colcon):
    folder = prefix / "lib/site-packages/robokin_msgs"
    folder.mkdir()
    (folder / "__init__.py").touch()
    assert output(start(prefix, ENSURE)) == ""
    assert not (prefix / "cache").exists()


def test_a_missing_compiler_gets_one_sentence(prefix, ros_without_colcon):
    (line,) = output(start(prefix, ENSURE, PATH=str(prefix), CXX="")).splitlines()
    assert "needs a C++ compiler" in line


@pytest.mark.parametrize(
    ("machine", "advice"), [("x86_64", "source"), ("aarch64", "this is aarch64")]
)
def test_no_ros_gets_one_sentence(prefix, machine, advice):
    hide = (
        f"import sys, platform; sys.modules['rclpy'] = None; platform.machine = lambda: {machine!r}"
    )
    (line,) = output(start(prefix, hide + ENSURE)).splitlines()
    assert "ROS 2" in line and advice in line


def test_help_imports_nothing_heavy(prefix):
    script = """
import atexit, sys
atexit.register(lambda: print(sorted({"numpy", "numba", "rclpy", "yaml"} & set(sys.modules))))
from robokin_ros.cli import main
main(["--help"])
"""
    text = output(start(prefix, script))
    assert "demo" in text and text.endswith("[]\n"), text
