"""ros2_control.launch.py on the real controller manager: the controller's reference never jumps."""

import re
from collections import deque
from contextlib import contextmanager

import numpy as np
import pytest
from numpy.testing import assert_allclose

from support.ros import LATCHED, RELIABLE, Ros  # isort: skip (it builds robokin_msgs)

from geometry_msgs.msg import TwistStamped
from rcl_interfaces.srv import SetParameters
from rclpy.parameter import Parameter
from rclpy.serialization import deserialize_message
from sensor_msgs.msg import JointState
from trajectory_msgs.msg import JointTrajectory, JointTrajectoryPoint
from workspace import launch_mock, needs

from robokin_msgs.msg import Status
from robokin_ros import Lin, Ptp
from robokin_ros.client import Client
from robokin_ros.execution.reports import Settings
from support.cell import FULL, let_pass
from support.robots import shared_arm, urdf_path

pytestmark = pytest.mark.slow

needs("controller_manager", "joint_trajectory_controller", "robot_state_publisher")
control_msgs = pytest.importorskip("control_msgs.msg")
State = control_msgs.JointTrajectoryControllerState

CONTROLLER = "joint_trajectory_controller"
STARTS = {
    "robokin6": np.array([0.1, -0.3, -0.5, 0.2, -0.8, 0.3]),
    "ur5e": np.array([0.1, -1.3, 1.5, -1.7, -1.4, 0.3]),
}
SPEED_SCALE = 0.5
# In rad and rad/s. A trajectory that is not spliced makes steps of 1e-2 rad.
NO_STEP, NO_VISIBLE_STEP = (1e-4, 1e-3), (1e-3, 2e-2)
HARMLESS = {"OK", "MOVING", "ARRIVED", "PREEMPTED", "STOPPING", "STOPPED"}
HARMLESS |= {"SERVOING", "SERVO_LIMITED", "SERVO_IGNORED"}


def nanoseconds(state):
    return state.header.stamp.sec * 10**9 + state.header.stamp.nanosec


def time_from_start(point):
    return point.time_from_start.sec * 10**9 + point.time_from_start.nanosec


def intervals(states):
    """The time along the trajectory between each two states (s).

    The manager reads its clock once for the reference and again for the stamp, and may be held up
    in between. So within one trajectory, the reference's own time counts.
    """
    stamps = np.array([nanoseconds(state) for state in states])
    starts = stamps - [time_from_start(state.feedback) for state in states]
    along = np.diff([time_from_start(state.reference) for state in states])
    factors = np.array([getattr(state, "speed_scaling_factor", 0.0) or 1.0 for state in states[1:]])
    return 1e-9 * np.where(np.diff(starts) == 0, along, np.diff(stamps) * factors)


class MockArm:
    def __init__(self, ros, name):
        self.ros, self.arm, self.start = ros, shared_arm(name), STARTS[name]
        self.statuses = ros.listen(Status, "robokin/status", LATCHED)
        self.launch = launch_mock(
            ros,
            f"urdf:={urdf_path(name)}",
            f"speed_scale:={SPEED_SCALE}",
            f"initial_positions:={','.join(map(str, self.start))}",
            # Linux shares a busy CPU between sessions: in one, the nodes would starve the manager.
            "--launch-prefix=setsid",
        )
        # Left packed until the end, so that the test's own process keeps up.
        self.states, self._publishers = [], {}
        topic = f"{CONTROLLER}/controller_state"
        ros.node.create_subscription(
            State, topic, lambda m: self.states.append(m), RELIABLE, raw=True
        )
        self._newest = deque(maxlen=1)  # never behind, as the full record may be
        ros.node.create_subscription(State, topic, lambda m: self._newest.append(m), 1, raw=True)
        self.goals = ros.publisher(JointState, "robokin/goal_joints")
        ros.wait_for(lambda: self._newest and self.statuses[-1].state == Status.IDLE, "the arm")

    @property
    def state(self):
        return deserialize_message(self._newest[-1], State)

    @property
    def position(self):
        return np.array(self.state.feedback.positions)

    def catch_up(self):
        """Waits until the record reaches the present, and gives its length."""
        now = self.ros.node.get_clock().now().nanoseconds
        self.ros.wait_for(
            lambda: self.states and nanoseconds(deserialize_message(self.states[-1], State)) > now
        )
        return len(self.states)

    @contextmanager
    def repeating(self, kind, topic, message, qos=RELIABLE):
        """The subscribers here are best-effort, so a single message may be lost."""
        if topic not in self._publishers:
            self._publishers[topic] = self.ros.publisher(kind, topic, qos)
        publisher = self._publishers[topic]
        timer = self.ros.node.create_timer(0.02, lambda: publisher.publish(message))
        try:
            yield
        finally:
            timer.cancel()

    def set_speed_scale(self, scale):
        parameters = [Parameter("speed_scale", value=scale).to_parameter_msg()]
        answer = self.ros.call(
            SetParameters, "robokin_motion/set_parameters", parameters=parameters
        )
        assert answer.results[0].successful

    def wait_to_move(self, distance=0.05):
        start = self.position
        self.ros.wait_for(lambda: np.abs(self.position - start).max() > distance, "motion")

    def wait_for_status(self, code, since):
        self.ros.wait_for(lambda: code in [s.code for s in self.statuses[since:]], code)

    def head_for(self, offset):
        heard = len(self.statuses)
        self.goals.publish(JointState(position=(self.start + offset).tolist()))
        self.wait_for_status("MOVING", heard)
        self.wait_to_move(0.02)
        return heard

    def steps(self, since):
        """The most by which the reference's position and velocity leave a smooth curve.

        Between two states, a curve within the jerk limit departs from the trapezoid rule by at
        most j t^3 / 12 in position and j t^2 / 4 in velocity. What is beyond that is a step.
        """
        states = [
            deserialize_message(state, State) for state in self.states[since : self.catch_up()]
        ]
        dt = intervals(states)[:, None]
        q, v, a = (
            np.array([getattr(s.reference, field) or [0.0] * len(self.start) for s in states])
            for field in ("positions", "velocities", "accelerations")
        )
        jerk = self.arm.limits.jerk
        position = np.abs(np.diff(q, axis=0) - dt * (v[1:] + v[:-1]) / 2) - jerk * dt**3 / 12
        velocity = np.abs(np.diff(v, axis=0) - dt * (a[1:] + a[:-1]) / 2) - jerk * dt**2 / 4
        assert np.abs(v).max() > 0.05 and np.median(dt) < 0.03  # Humble's comes at 50 Hz
        print("The largest steps (rad):", np.sort(position.max(axis=1))[-5:], "of", len(dt))
        return np.array([position.max(), velocity.max()])

    @contextmanager
    def without_steps(self, record, bound=NO_STEP):
        since, said = self.catch_up(), len(self.launch.log)
        yield
        steps = self.steps(since)
        record("worst_step", steps.tolist())
        assert (steps < bound).all(), f"{steps}\n{self.launch.log[said:]}"
        log = self.launch.log[said:]
        assert not re.findall(rf"\[(?:ERROR|WARN)\].*\[{CONTROLLER}\].*|Traceback", log), log


@pytest.fixture(scope="module", params=STARTS)
def running(request):
    with Ros() as ros:
        mock = MockArm(ros, request.param)
        with Client(domain_id=ros.domain, timeout=60.0) as mock.client:
            yield mock


@pytest.fixture
def mock(running):
    running.set_speed_scale(SPEED_SCALE)
    running.client.move(Ptp(running.start))
    return running


def retarget_and_stop(mock):
    heard = mock.head_for(np.full(6, 0.7))
    for offset in np.random.default_rng(3).uniform(-0.6, 0.6, (4, 6)):
        last = mock.head_for(offset)
    mock.wait_for_status("PREEMPTED", heard)
    mock.wait_for_status("ARRIVED", last)
    mock.catch_up()
    assert_allclose(mock.position, mock.start + offset, atol=2e-3)
    mock.set_speed_scale(0.15)  # so that a stop from a starved test still comes in time
    heard = mock.head_for(offset + [2.0, 0, 0, 0, 0, 0])
    mock.client.stop()
    mock.wait_for_status("STOPPED", heard)
    assert mock.position[0] < mock.start[0] + offset[0] + 1.9


def test_ptp_and_lin(mock, record_property):
    with mock.without_steps(record_property):
        mock.client.move(Ptp(mock.start + 0.2))
        assert_allclose(mock.client.joints(), mock.start + 0.2, atol=2e-3)
        goal = mock.arm.fk(mock.start + 0.2)
        goal[:3, 3] += [-0.05, 0.1, -0.05]
        assert mock.client.move(Lin(goal)).position_error < 1e-3
    assert_allclose(mock.arm.fk(mock.position), goal, atol=1e-3)


def test_retarget_and_stop(mock, record_property):
    with mock.without_steps(record_property):
        retarget_and_stop(mock)


def test_servo(mock, record_property):
    twist, here, heard = TwistStamped(), mock.arm.fk(mock.start), len(mock.statuses)
    twist.twist.linear.y = 0.1
    with mock.without_steps(record_property):
        with mock.repeating(TwistStamped, "robokin/servo/twist", twist):
            mock.ros.wait_for(lambda: mock.arm.fk(mock.position)[1, 3] > here[1, 3] + 0.05, "servo")
            tool = mock.arm.fk(mock.position)  # the braking after the timeout leaves the line
        mock.wait_for_status("SERVOING", heard)
        mock.ros.wait_for(lambda: mock.statuses[-1].state == Status.IDLE, "servo's timeout")
    assert_allclose(tool[[0, 2]], here[[0, 2]], atol=2e-3)


def run_series(mock, count, before_each=lambda random: None):
    """Seeded moves at the default speed: each is left to arrive, retargeted, stopped or servoed."""
    mock.set_speed_scale(Settings.speed_scale)
    random, heard, twist = np.random.default_rng(11), len(mock.statuses), TwistStamped()
    for _ in range(count):
        last = mock.head_for(random.uniform(-0.6, 0.6, 6))
        before_each(random)
        let_pass(random.uniform(0.0, 0.3))
        if (fate := random.random()) < 0.15:
            mock.wait_for_status("ARRIVED", last)
        elif fate < 0.45:
            mock.client.stop()
            mock.ros.wait_for(lambda: mock.statuses[-1].state == Status.IDLE, "the stop")
        if 0.3 < fate < 0.45:
            twist.twist.linear.z = random.choice([-0.05, 0.05])
            with mock.repeating(TwistStamped, "robokin/servo/twist", twist):
                mock.ros.wait_for(lambda: mock.statuses[-1].state == Status.SERVOING, "servo")
                let_pass(0.4)
    mock.client.move(Ptp(mock.start))
    faults = [(s.code, s.message) for s in mock.statuses[heard:] if s.code not in HARMLESS]
    assert not faults


def test_a_series_of_moves_gives_no_fault_and_no_step(mock, record_property):
    with mock.without_steps(record_property):
        run_series(mock, 200 if FULL else 12)
    assert mock.statuses[-1].transport == "action"


def test_a_controller_whose_scaling_changes_in_mid_move(mock, record_property):
    topic = f"{CONTROLLER}/speed_scaling_input"
    if not mock.ros.node.count_subscribers(topic):
        pytest.skip("This controller has no speed scaling")
    inputs = mock.ros.publisher(control_msgs.SpeedScalingFactor, topic, LATCHED)

    def scale(factor):
        inputs.publish(control_msgs.SpeedScalingFactor(factor=factor))
        mock.ros.wait_for(lambda: mock.state.speed_scaling_factor == factor, "the scaling")

    try:
        with mock.without_steps(record_property, NO_VISIBLE_STEP):
            run_series(mock, 40 if FULL else 8, lambda random: scale(random.uniform(0.1, 1.0)))
    finally:
        scale(1.0)


def test_the_measure_sees_a_trajectory_that_is_not_spliced(mock):
    since, rest = mock.catch_up(), {"velocities": [0.0] * 6, "accelerations": [0.0] * 6}
    mock.client.move(Ptp(mock.start + 0.1))
    points = [JointTrajectoryPoint(positions=(mock.start + 0.11).tolist(), **rest) for _ in "ab"]
    points[1].time_from_start.sec = 1
    jump = JointTrajectory(joint_names=mock.arm.joint_names, points=points)
    with mock.repeating(JointTrajectory, f"{CONTROLLER}/joint_trajectory", jump):
        mock.ros.wait_for(lambda: mock.position[0] > mock.start[0] + 0.109, "the jump")
    assert mock.steps(since)[0] > NO_VISIBLE_STEP[0]
