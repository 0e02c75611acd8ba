"""`robokin demo`, as a user runs it."""

import socket
import sys

import pytest

from support.commands import ROBOKIN, assert_tour_done, children, is_running, wait_for_nodes
from support.robots import OWN_URDF
from support.ros import BEST_EFFORT, Ros

# isort: split
from sensor_msgs.msg import JointState

pytestmark = pytest.mark.slow

PROFILE_WITH_A_PEER = """<?xml version="1.0"?>
<profiles xmlns="http://www.eprosima.com">
  <participant profile_name="robot" is_default_profile="true"><rtps><builtin>
    <initialPeersList><locator><udpv4>
      <address>127.0.0.1</address><port>{port}</port>
    </udpv4></locator></initialPeersList>
  </builtin></rtps></participant>
</profiles>
"""


@pytest.fixture
def ros():
    with Ros() as ros:
        yield ros


def test_the_tour_is_done_out_of_reach_of_the_users_robot(ros, tmp_path):
    """The probe's domain and a socket on loopback stand for the robot that the settings name."""
    states = ros.listen(JointState, "joint_states", BEST_EFFORT)
    with socket.socket(type=socket.SOCK_DGRAM) as robot:
        robot.bind(("127.0.0.1", 0))
        robot.setblocking(False)
        port = robot.getsockname()[1]
        for name in ("mine.xml", "DEFAULT_FASTDDS_PROFILES.xml", "DEFAULT_FASTRTPS_PROFILES.xml"):
            (tmp_path / name).write_text(PROFILE_WITH_A_PEER.format(port=port))
        settings = {
            "ROS_DISCOVERY_SERVER": f"127.0.0.1:{port}",
            "FASTDDS_DEFAULT_PROFILES_FILE": str(tmp_path / "mine.xml"),
            "FASTRTPS_DEFAULT_PROFILES_FILE": str(tmp_path / "mine.xml"),
        }
        demo = ros.run([*ROBOKIN, "demo", "--headless"], env=settings, cwd=tmp_path)
        assert demo.wait_exit() == 0, demo.log
        with pytest.raises(BlockingIOError):
            robot.recv(1)
    assert not states
    assert_tour_done(demo.log)
    assert "ERROR" not in demo.log and "Traceback" not in demo.log, demo.log


def test_ctrl_c_during_the_tour_is_quiet_and_no_success(ros):
    demo = ros.run([*ROBOKIN, "demo", "--headless"]).wait_for_log("Move 1/")
    programs = children(demo.popen.pid)
    assert len(programs) == 5
    assert demo.stop() == 130
    assert not any(map(is_running, programs))
    assert "Traceback" not in demo.log, demo.log


def test_a_tour_with_an_unreachable_pose_fails(ros):
    wait_for_nodes(ros, ros.run([*ROBOKIN, "run", "--urdf", OWN_URDF, "--sim"]), 4)
    script = (
        "from robokin_ros.bringup.tour import Stop, main;"
        "main(stops=[Stop('the moon', (5.0, 0.0, 0.0), (0.0, 0.0, 0.0))])"
    )
    tour = ros.run([sys.executable, "-c", script])
    assert tour.wait_exit() == 1
    assert "The pose 'the moon' was not reached (UNREACHABLE)" in tour.log
