"""The simulator as it starts beside the nodes: its action, its state, and the clock they share."""

import signal
import time

import numpy as np
import pytest

from support.ros import BEST_EFFORT, Ros  # isort: skip (it builds the interfaces)

from action_msgs.msg import GoalStatus
from builtin_interfaces.msg import Duration
from control_msgs.action import FollowJointTrajectory
from control_msgs.msg import JointTrajectoryControllerState
from rcl_interfaces.srv import GetParameters, SetParameters
from rclpy.action import ActionClient
from rclpy.parameter import Parameter
from sensor_msgs.msg import JointState, TimeReference
from trajectory_msgs.msg import JointTrajectory, JointTrajectoryPoint

from robokin_msgs.srv import ForwardKinematics
from robokin_ros.bringup.programs import SIMULATOR, with_simulator
from robokin_ros.ros.conversions import nanoseconds_of, time_message
from robokin_ros.sim.command import SECOND

pytestmark = pytest.mark.slow

URDF = """<robot name="r"><link name="base"/><link name="arm"/>
  <joint name="j" type="revolute"><parent link="base"/><child link="arm"/>
  <limit lower="-3" upper="3" velocity="3" effort="1"/></joint></robot>"""
CONTROLLER = "/left/joint_trajectory_controller"
REPLACEMENT = "allow_trajectory_replacement"


class Bench:
    def __init__(self, ros):
        self.ros = ros
        self.states = ros.listen(JointState, "/left/joint_states")
        self.clock = ros.listen(TimeReference, "/left/robokin/sim/clock", BEST_EFFORT)
        self.tracking = ros.listen(JointTrajectoryControllerState, f"{CONTROLLER}/controller_state")
        self.echoes = ros.listen(JointTrajectory, "/left/robokin/sim/command")
        self.action = ActionClient(
            ros.node, FollowJointTrajectory, f"{CONTROLLER}/follow_joint_trajectory"
        )
        kinematics, self.sim = self.start("robokin_ros.nodes.kinematics"), self.start()
        kinematics.wait_ready()
        self.sim.wait_ready()
        ros.wait_for(lambda: self.tracking and self.clock and self.action.server_is_ready())
        self.wait_for_fk("OK")

    def start(self, module=SIMULATOR.module):
        return self.ros.start(
            module, "-r", "__ns:=/left", robot_description=URDF, **with_simulator()
        )

    def set(self, node="/left/robokin_sim", **values):
        parameters = [Parameter(name, value=v).to_parameter_msg() for name, v in values.items()]
        reply = self.ros.call(SetParameters, f"{node}/set_parameters", parameters=parameters)
        return all(result.successful for result in reply.results)

    def send(self, position, seconds, stamp=0, **options):
        time_ = Duration(sec=seconds)
        point = JointTrajectoryPoint(positions=[position], velocities=[0.0], time_from_start=time_)
        trajectory = JointTrajectory(joint_names=["j"], points=[point])
        trajectory.header.stamp = time_message(stamp)
        goal = FollowJointTrajectory.Goal(trajectory=trajectory)
        return self.ros.ask(lambda: self.action.send_goal_async(goal, **options))

    def fk(self):
        return self.ros.call(ForwardKinematics, "/left/robokin/fk")

    def wait_for_fk(self, code):
        return self.ros.wait_for(lambda: (reply := self.fk()).code == code and reply, code)

    def let_clock_speak(self, count):
        count += len(self.clock)
        self.ros.wait_for(lambda: len(self.clock) > count, "the clock's messages")


@pytest.fixture(scope="module")
def bench():
    with Ros() as ros:
        yield Bench(ros)


def test_goals_are_preempted_cancelled_and_reached_through_a_delay(bench):
    ask, feedback = bench.ros.ask, []
    assert bench.set(command_delay=0.1)
    first = bench.send(1.0, 600)
    second = bench.send(-1.0, 600, feedback_callback=feedback.append)
    assert (
        ask(first.get_result_async).result.error_code == FollowJointTrajectory.Result.INVALID_GOAL
    )
    bench.ros.wait_for(lambda: feedback and bench.echoes, "feedback, and the echo")
    assert ask(second.cancel_goal_async).goals_canceling
    assert ask(second.get_result_async).status == GoalStatus.STATUS_CANCELED
    assert bench.set(command_delay=0.0)
    assert ask(bench.send(0.3, 1).get_result_async).status == GoalStatus.STATUS_SUCCEEDED
    bench.ros.wait_for(lambda: np.isclose(bench.tracking[-1].feedback.positions[0], 0.3))


def test_an_inactive_controller_rejects_goals_with_the_reason(bench):
    assert bench.set(controller_active=False)
    assert not bench.send(0.0, 1).accepted
    bench.sim.wait_for_log("Goal rejected: the controller is not active.")
    assert bench.set(controller_active=True)


def test_only_the_blending_controller_has_its_parameter(bench):
    def values():
        reply = bench.ros.call(GetParameters, f"{CONTROLLER}/get_parameters", names=[REPLACEMENT])
        return [value.bool_value for value in reply.values]

    assert values() == [] and not bench.set(CONTROLLER, **{REPLACEMENT: False})
    assert bench.set(blending=True) and values() == [True]
    assert bench.set(CONTROLLER, **{REPLACEMENT: False}) and values() == [False]
    assert bench.set(blending=False)


def test_wall_stamps_go_in_and_come_out_after_the_simulator_has_fallen_behind(bench):
    bench.sim.popen.send_signal(signal.SIGSTOP)
    time.sleep(2.0)  # the length of the outage is the point
    resumed = time.time_ns()
    bench.sim.popen.send_signal(signal.SIGCONT)
    bench.sim.wait_for_log("behind real time")
    bench.ros.wait_for(lambda: nanoseconds_of(bench.states[-1].header.stamp) > resumed)
    bench.ros.wait_for(lambda: nanoseconds_of(bench.fk().header.stamp) > resumed)
    assert nanoseconds_of(bench.states[-1].header.stamp) < time.time_ns()
    assert not bench.ros.node.count_publishers("/clock")

    sent = time.time_ns()
    goal = bench.send(0.5, 1000, stamp=sent - 100 * SECOND)

    def elapsed():
        return nanoseconds_of(bench.tracking[-1].reference.time_from_start)

    bench.ros.wait_for(lambda: elapsed() >= 100 * SECOND, "the trajectory's clock")
    assert elapsed() <= 100 * SECOND + time.time_ns() - sent
    bench.ros.ask(goal.cancel_goal_async)


def test_a_pause_is_no_fault_but_a_death_is_and_a_restart_cures_it(bench):
    assert bench.set(real_time_factor=0.0)
    bench.let_clock_speak(200)  # twice joint_state_timeout
    bench.wait_for_fk("OK")
    bench.sim.stop(signal.SIGKILL)
    bench.wait_for_fk("STALE_JOINT_STATE")
    bench.sim = bench.start().wait_ready()
    assert list(bench.wait_for_fk("OK").positions) == [0.0]
