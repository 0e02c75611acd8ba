"""ros2_control.launch.py on awkward robots, and beside a description of real hardware."""

import pytest
from numpy.testing import assert_allclose

from support.ros import LATCHED, Ros  # isort: skip (it builds robokin_msgs)

from sensor_msgs.msg import JointState
from std_msgs.msg import String
from test_generated_urdf import UNTIDY
from workspace import launch_mock, needs

from robokin_ros import Ptp
from robokin_ros.bringup.hardware import BROADCASTER
from robokin_ros.client import Client
from robokin_ros.ros.conversions import nanoseconds_of
from support.commands import children, is_running
from support.robots import OWN_URDF, shared_arm, urdf_path

pytestmark = pytest.mark.slow

needs("controller_manager", BROADCASTER, "joint_trajectory_controller", "robot_state_publisher")

DRIVER = """<ros2_control name="real" type="system">
<hardware><plugin>vendor/RealArm</plugin></hardware></ros2_control></robot>"""


@pytest.fixture
def ros():
    with Ros() as ros:
        yield ros


def test_no_real_hardware_is_loaded_and_nothing_is_left_behind(ros, tmp_path):
    real = OWN_URDF.read_text("utf-8").replace("</robot>", DRIVER)
    ros.publisher(String, "left/robot_description", LATCHED, 0).publish(String(data=real))
    file = tmp_path / "my arm.urdf"
    file.write_text(UNTIDY)
    states = ros.listen(JointState, "left/joint_states")
    launch = launch_mock(ros, f"urdf:={file}", "tip:=c", "namespace:=left", "controller:=mine")
    with Client("left", 60.0, domain_id=ros.domain) as client:
        client.move(Ptp([1.3, 0.02]))
    arrived = ros.node.get_clock().now().nanoseconds
    ros.wait_for(
        lambda: nanoseconds_of(states[-1].header.stamp) > arrived, "the record to catch up"
    )
    positions = dict(zip(states[-1].name, states[-1].position, strict=True))
    expected = {"1": 1.3, 'x"<: $(y)': 0.02, "finger": 0.01, "twin": 0.48}
    assert positions == pytest.approx(expected, abs=2e-3)
    assert "RealArm" not in launch.log

    programs = children(launch.popen.pid)
    assert list((ros.folder / "tmp").iterdir())
    assert launch.stop() == 0, launch.log
    assert not any(map(is_running, programs)) and not list((ros.folder / "tmp").iterdir())


@pytest.mark.parametrize("name", ["kinova_gen3", "abb_irb5400"])
def test_vendors_arms_with_a_driver_or_a_mimic_move(ros, name):
    arm = shared_arm(name)
    launch = launch_mock(ros, f"urdf:={urdf_path(name)}", f"base:={arm.base}", f"tip:={arm.tip}")
    with Client(timeout=60.0, domain_id=ros.domain) as client:
        goal = client.joints() + 0.1
        client.move(Ptp(goal))
        assert_allclose(client.joints(), goal, atol=2e-3)
    assert "[ERROR]" not in launch.log, launch.log
