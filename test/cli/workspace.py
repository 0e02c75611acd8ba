"""A sourced colcon workspace. Importing this skips the test module where there is none."""

import shutil

import pytest

from support.commands import wait_for_nodes

pytest.importorskip("launch_ros", reason="launch_ros is not installed")
packages = pytest.importorskip("ament_index_python.packages")
INSTALLED = packages.get_packages_with_prefixes()
if shutil.which("ros2") is None or "robokin_ros" not in INSTALLED:
    pytest.skip("no colcon workspace with robokin_ros is sourced", allow_module_level=True)

LAUNCH = ["ros2", "launch", "robokin_ros"]


def needs(*names):
    """Skips the test, or the module, without these ROS packages."""
    if missing := [name for name in names if name not in INSTALLED]:
        pytest.skip(f"not installed: {', '.join(missing)}", allow_module_level=True)


def launch_mock(ros, *arguments):
    """The running ros2_control.launch.py. Spawners share a lock in ROS_HOME."""
    (ros.folder / "tmp").mkdir()
    process = ros.run(
        [*LAUNCH, "ros2_control.launch.py", *arguments],
        env={"ROS_HOME": str(ros.folder), "TMPDIR": str(ros.folder / "tmp")},
    )
    wait_for_nodes(ros, process, 3)
    return process.wait_for_log("process has finished cleanly")  # the spawner
