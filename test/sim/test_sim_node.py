"""robokin_sim as a real process."""

import json
import math
import signal
import sys

import numpy as np
import pytest

from robokin_ros import Arm
from support.robots import OWN_URDF
from support.ros import Ros

pytest.importorskip("mujoco")

from builtin_interfaces.msg import Duration
from rclpy.qos import ReliabilityPolicy
from sensor_msgs.msg import JointState
from trajectory_msgs.msg import JointTrajectory, JointTrajectoryPoint

pytestmark = pytest.mark.slow

MODULE = "robokin_ros.sim.node"
URDF = OWN_URDF.read_text()
NAMES = [f"joint{number}" for number in range(1, 7)]
START = np.array([0.1, -0.2, 0.3, 0.0, -0.5, 1.0])


def seconds(stamp):
    return stamp.sec + stamp.nanosec * 1e-9


def trajectory(names, *knots):
    """From rest to rest through `(whole seconds, positions)`."""
    still = [0.0] * len(names)
    points = [
        JointTrajectoryPoint(
            positions=[float(value) for value in positions],
            velocities=still,
            accelerations=still,
            time_from_start=Duration(sec=time),
        )
        for time, positions in knots
    ]
    return JointTrajectory(joint_names=names, points=points)


class Bench:
    def __init__(self, ros, topic="joint_trajectory_controller/joint_trajectory", **parameters):
        self.ros = ros
        self.process = ros.start(MODULE, **parameters).wait_ready()
        self.states = ros.listen(JointState, "joint_states")
        self.commands = ros.publisher(JointTrajectory, topic)
        ros.wait_for(lambda: self.states, "a joint state")
        self.first = self.states[0]

        # A best-effort subscriber loses whatever comes before it has found the publisher.
        def heard():
            self.commands.publish(JointTrajectory())
            return "names 0 joints" in self.process.log

        ros.wait_for(heard, "the simulator to hear us")

    def wait_at_rest(self, goal):
        def arrived():
            state = self.states[-1]
            there = np.allclose(state.position[: len(goal)], goal, rtol=0, atol=1e-7)
            return there and not any(state.velocity)

        self.ros.wait_for(arrived, f"the arm to rest at {goal}")


@pytest.fixture(scope="module")
def bench():
    with Ros() as ros:
        yield Bench(ros, robot_description=URDF, initial_positions=START.tolist())


@pytest.fixture
def ros():
    with Ros() as ros:
        yield ros


def test_starts_where_told_and_holds_its_weight(bench):
    assert list(bench.first.name) == NAMES
    assert list(bench.first.position) == pytest.approx(START)
    assert list(bench.first.effort) == pytest.approx(
        Arm.from_urdf(URDF).gravity_torques(START), abs=1e-6
    )


def test_subscribes_best_effort_like_the_real_controller(bench):
    node, topic = bench.ros.node, bench.commands.topic_name
    (subscriber,) = bench.ros.wait_for(lambda: node.get_subscriptions_info_by_topic(topic))
    assert subscriber.qos_profile.reliability == ReliabilityPolicy.BEST_EFFORT


def test_states_are_true_at_their_stamps_even_when_the_process_is_starved(bench):
    arm, clock = Arm.from_urdf(URDF), bench.ros.node.get_clock()
    start = np.array(bench.states[-1].position)
    goal = start + [0.9, 0.5, -0.6, 0.8, -0.7, 1.2]
    message = trajectory(NAMES[::-1], (1, start[::-1]), (4, goal[::-1]))
    message.header.stamp = clock.now().to_msg()
    begin = seconds(message.header.stamp) + 1
    bench.commands.publish(message)
    bench.ros.wait_for(lambda: bench.states[-1].position[0] > start[0] + 0.01, "the move")
    bench.process.popen.send_signal(signal.SIGSTOP)
    try:
        resume = clock.now().nanoseconds + 1.2e9  # of which the last 0.5 s is published late
        bench.ros.wait_for(lambda: clock.now().nanoseconds > resume, "time to be lost")
    finally:
        bench.process.popen.send_signal(signal.SIGCONT)
    bench.wait_at_rest(goal)

    states = [state for state in bench.states if seconds(state.header.stamp) > begin]
    times = np.array([seconds(state.header.stamp) - begin for state in states])
    assert np.diff(times).min() > 0 and np.diff(times).max() > 0.6
    s, blend = np.minimum(times / 3, 1), np.polynomial.Polynomial([0, 0, 0, 10, -15, 6])
    q, qd, effort = np.array([[m.position, m.velocity, m.effort] for m in states]).swapaxes(0, 1)
    assert np.abs(q - start - np.outer(blend(s), goal - start)).max() < 1e-5
    expected = arm.inverse_dynamics(q, qd, np.outer(blend.deriv(2)(s) / 9, goal - start))
    assert (np.abs(effort - expected) < 0.02 * np.abs(expected).max(axis=0)).all()


def test_a_bad_trajectory_is_logged_and_the_next_good_one_works(bench):
    bench.commands.publish(trajectory(NAMES, (1, [math.nan] * 6)))
    bench.process.wait_for_log("Trajectory rejected: the positions of point 0 hold nan for joint1")
    bench.commands.publish(trajectory(NAMES, (1, START + 0.05)))
    bench.wait_at_rest(START + 0.05)
    assert "Traceback" not in bench.process.log


def test_a_massless_arm_with_a_gripper_on_another_controller_and_rate(ros):
    limit = '<limit lower="0" upper="1" velocity="1" effort="1"/>'
    urdf = f"""<robot name="r"><link name="base"/><link name="arm"/><link name="jaw"/>
      <joint name="turn" type="revolute"><parent link="base"/><child link="arm"/>{limit}</joint>
      <joint name="grip" type="prismatic"><parent link="arm"/><child link="jaw"/>{limit}</joint>
      </robot>"""
    settings = {"tip": "arm", "controller": "other", "publish_rate": 20}
    bench = Bench(ros, "other/joint_trajectory", robot_description=urdf, **settings)
    assert "kinematically" in bench.process.log
    bench.commands.publish(trajectory(["turn"], (1, [0.5])))
    bench.wait_at_rest([0.5, 0.0])
    assert list(bench.states[-1].name) == ["turn", "grip"]
    assert not bench.states[-1].effort
    stamps = [seconds(state.header.stamp) for state in bench.states]
    assert len(stamps) <= 20 * (stamps[-1] - stamps[0]) + 3
    assert bench.process.stop() == 0


def test_wrong_initial_positions_end_it_with_one_sentence(ros):
    process = ros.start(MODULE, robot_description=URDF, initial_positions=[0.0, 9.0, 0.0] * 2)
    assert process.wait_exit() == 2
    assert "initial_positions puts joint2 at 9" in process.log
    assert "Traceback" not in process.log


def test_a_missing_mujoco_ends_it_with_one_sentence(ros):
    code = f"import sys; sys.modules['mujoco'] = None; from {MODULE} import main; main()"
    settings = ros.folder / "settings.yaml"
    settings.write_text(f"/**:\n  ros__parameters:\n    robot_description: {json.dumps(URDF)}\n")
    process = ros.run([sys.executable, "-c", code, "--ros-args", "--params-file", settings])
    assert process.wait_exit() == 2
    assert "pip install mujoco" in process.log
    assert "Traceback" not in process.log
