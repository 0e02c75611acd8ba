"""gazebo.launch.py on real Gazebo and gz_ros2_control, with the shipped defaults.

ROBOKIN_FULL=1 runs the long series. ROBOKIN_GAZEBO_ROBOTS names its robots with commas between,
or is `all`; ROBOKIN_GAZEBO_GOALS sets its length; ROBOKIN_PACKAGE_DIRS says where meshes are.
"""

import os
import signal
import subprocess
import uuid
from contextlib import contextmanager, suppress

import numpy as np
import pytest
from numpy.testing import assert_allclose

from support.ros import BEST_EFFORT, LATCHED, START_TIMEOUT, Ros  # isort: skip (it builds messages)

from gazebo_cases import prepare, robot_arguments
from geometry_msgs.msg import TwistStamped
from sensor_msgs.msg import JointState
from workspace import LAUNCH, needs

from robokin_msgs.msg import Status
from robokin_ros import Lin, Ptp, RobokinError
from robokin_ros.bringup.arguments import parameter_file_text
from robokin_ros.bringup.control_launching import PACKAGES
from robokin_ros.client import Client
from robokin_ros.ros.conversions import nanoseconds_of
from support.commands import children, is_running, wait_for_nodes
from support.robots import EVERY_ROBOT, ROOT

pytestmark = pytest.mark.slow

needs("ros_gz_sim", "ros_gz_bridge", "gz_ros2_control", *PACKAGES)

full = pytest.mark.skipif(os.environ.get("ROBOKIN_FULL") != "1", reason="ROBOKIN_FULL is not 1")
NAMED = os.environ.get("ROBOKIN_GAZEBO_ROBOTS", "robokin6")
ROBOTS = EVERY_ROBOT if NAMED == "all" else NAMED.split(",")
GOALS = int(os.environ.get("ROBOKIN_GAZEBO_GOALS", "50"))
PHYSICS_STEP = 0.002  # s, in config/ground.sdf
HARMLESS = {"OK", "MOVING", "ARRIVED", "PREEMPTED", "STOPPING", "STOPPED"}
HARMLESS |= {"SERVOING", "SERVO_LIMITED"}


def descendants(pid):
    found = children(pid)
    for child in list(found):
        found |= descendants(child)
    return found


class Simulation:
    def __init__(self, ros, robot, **arguments):
        self.ros, self.random = ros, np.random.default_rng(12)
        file = ros.folder / "meshes.yaml"
        folders = os.environ.get("ROBOKIN_PACKAGE_DIRS", "")
        file.write_text(parameter_file_text({"/**": {"package_dirs": folders}}))
        arguments = {**robot_arguments(robot), "params_file": file, **arguments}
        self.arm, setup = prepare(**arguments)
        self.start = np.array(setup.placement.start)
        self.env = {"GZ_IP": "127.0.0.1", "GZ_PARTITION": uuid.uuid4().hex}
        self.statuses = ros.listen(Status, "robokin/status", LATCHED)
        words = [f"{name}:={value}" for name, value in arguments.items() if value]
        self.launch = ros.run(
            [*LAUNCH, "gazebo.launch.py", "headless:=true", *words],
            env={**self.env, "ROS_HOME": str(ros.folder)},  # where spawners share a lock
        )
        wait_for_nodes(ros, self.launch, 3)
        self.wait(self.is_idle, "the controller")
        self.processes = descendants(self.launch.popen.pid)
        self.goals = ros.publisher(JointState, "robokin/goal_joints")

    def wait(self, condition, what):
        self.ros.wait_for(lambda: condition() or not self.launch.alive, what, START_TIMEOUT)
        assert self.launch.alive, self.launch.log

    def is_idle(self):
        return self.statuses and self.statuses[-1].state == Status.IDLE

    def faults(self):
        began = [status.state for status in self.statuses].index(Status.IDLE)
        return [f"{s.code}: {s.message}" for s in self.statuses[began:] if s.code not in HARMLESS]

    def wait_for_code(self, since, *codes):
        def is_heard():
            return any(status.code in codes for status in self.statuses[since:])

        self.wait(lambda: is_heard() or self.faults(), " or ".join(codes))
        assert not self.faults(), self.launch.log

    def signal(self, program, number):
        [pid] = [pid for pid, command in self.processes.items() if program in command]
        os.kill(pid, number)

    def left_behind(self):
        return [command for pid, command in self.processes.items() if is_running(pid)]

    def pause(self, paused):
        """A lost request or reply is asked again, which does no harm."""
        command = ["gz", "service", "-s", "/world/empty/control", "--timeout", "10000"]
        command += ["--reqtype", "gz.msgs.WorldControl", "--reptype", "gz.msgs.Boolean"]
        command += ["--req", f"pause: {str(paused).lower()}"]
        env = {**self.ros.env, **self.env}
        self.wait(
            lambda: b"true" in subprocess.run(command, env=env, capture_output=True).stdout, "gz"
        )

    def plannable(self, draw):
        """The first of the drawn commands that the planner takes."""
        for _ in range(100):
            try:
                self.client.plan(command := draw())
            except RobokinError as error:
                refusal = error
            else:
                return command
        raise refusal

    def some_joints(self, spread=0.6):
        limits = self.arm.limits
        spread = np.where(self.arm.prismatic, spread / 6.0, spread)
        lower = np.maximum(self.start - spread, limits.lower)
        upper = np.minimum(self.start + spread, limits.upper)
        return self.plannable(lambda: Ptp(self.random.uniform(lower, upper))).goal

    def some_line(self, draw_offset):
        """An arm that is stretched out may have none, and is then moved elsewhere first."""
        for _ in range(5):
            with suppress(RobokinError):
                return self.plannable(lambda: Lin(self.client.pose()[:3, 3] + draw_offset()))
            self.ptp()
        pytest.fail("The arm has no line to follow.")

    def head_for(self, goal):
        """Returns, with the number of earlier statuses, once the arm is on its way."""
        heard, here = len(self.statuses), self.client.joints()
        self.goals.publish(JointState(position=goal.tolist()))
        self.wait_for_code(heard, "MOVING")
        self.wait(lambda: np.abs(self.client.joints() - here).max() > 0.02 or self.is_idle(), "it")
        return heard

    def ptp(self):
        goal = self.some_joints()
        self.client.move(Ptp(goal))
        assert_allclose(self.client.joints(), goal, atol=2e-3)

    def lin(self):
        line = self.some_line(lambda: self.random.uniform(-0.08, 0.08, 3))
        self.client.move(line)
        assert_allclose(self.client.pose()[:3, 3], line.goal, atol=2e-3)

    def retarget(self):
        first, second = self.some_joints(), self.some_joints()
        self.head_for(first)
        self.client.move(Ptp(second))
        assert_allclose(self.client.joints(), second, atol=2e-3)

    def stop(self):
        heard = self.head_for(self.some_joints())
        self.client.stop()
        self.wait_for_code(heard, "STOPPED", "ARRIVED")

    def servo(self):
        line = self.some_line(lambda: self.random.choice([-0.03, 0.03], 3))
        here, heard, twist = self.client.pose()[:3, 3], len(self.statuses), TwistStamped()
        linear = twist.twist.linear
        linear.x, linear.y, linear.z = (line.goal - here).tolist()
        publisher = self.ros.publisher(TwistStamped, "robokin/servo/twist")
        timer = self.ros.node.create_timer(0.02, lambda: publisher.publish(twist))

        def is_over():
            limited = any(status.code == "SERVO_LIMITED" for status in self.statuses[heard:])
            return limited or np.linalg.norm(self.client.pose()[:3, 3] - here) > 0.02

        self.wait_for_code(heard, "SERVOING")
        self.wait(lambda: is_over() or self.faults(), "servo")
        timer.cancel()

    def paused_move(self):
        goal = self.some_joints(1.0)
        heard = self.head_for(goal)
        self.pause(True)
        # The pause itself is the input: it outlasts every timeout of the nodes.
        end = self.ros.node.get_clock().now().nanoseconds + 3 * 10**9
        self.wait(lambda: self.ros.node.get_clock().now().nanoseconds > end, "the pause")
        self.pause(False)
        self.wait_for_code(heard, "ARRIVED")
        assert_allclose(self.client.joints(), goal, atol=2e-3)


def as_arrays(states, arm):
    """The stamps (s), positions, velocities and efforts, in the order of the arm's joints."""
    order = [states[0].name.index(name) for name in arm.joint_names]
    times = np.array([nanoseconds_of(state.header.stamp) * 1e-9 for state in states])
    fields = np.array([[s.position, s.velocity, s.effort] for s in states])[:, :, order]
    return times, *fields.transpose(1, 0, 2)


@contextmanager
def simulated(robot="robokin6", **arguments):
    with Ros() as ros:
        try:
            simulation = Simulation(ros, robot, **arguments)
            with Client(domain_id=ros.domain, timeout=START_TIMEOUT) as simulation.client:
                yield simulation
        finally:
            print(*(process.log for process in ros.processes))


def test_a_move_among_obstacles_and_then_ctrl_c():
    with simulated(scene=ROOT / "config/demo_scene.yaml", base_pose="1,2,0.1,0.5") as gazebo:
        gazebo.ptp()
        # Behind the table, where only the ground is in the way.
        below = np.diag([1.0, -1.0, -1.0, 1.0])
        below[:3, 3] = -0.6, 0.1, -0.11
        with pytest.raises(RobokinError, match="ground_plane"):
            gazebo.client.plan(Ptp(below))
        assert "[Err]" not in gazebo.launch.log and not gazebo.faults()
        assert gazebo.launch.stop() == 0
        assert not gazebo.left_behind()


@pytest.mark.parametrize("program", ["gz sim", "robokin_dynamics"])
def test_a_crash_ends_all_with_an_error(program):
    with simulated() as gazebo:
        gazebo.signal(program, signal.SIGKILL)
        assert gazebo.launch.wait_exit() == 1
        assert not gazebo.left_behind()


@full
@pytest.mark.parametrize("robot", ROBOTS)
def test_a_seeded_series_has_no_fault(robot):
    with simulated(robot) as gazebo:
        kinds = [gazebo.ptp]
        if len(gazebo.start) >= 6:  # fewer joints cannot keep the orientation on a line
            kinds += [gazebo.lin, gazebo.servo]
        kinds += [gazebo.retarget, gazebo.stop, gazebo.paused_move]
        for index in range(GOALS):
            kinds[index % len(kinds)]()
            gazebo.wait(gazebo.is_idle, "rest")
            assert not gazebo.faults()
            print(f"Goal {index + 1} is done: {kinds[index % len(kinds)].__name__}")


@full
@pytest.mark.parametrize("robot", ROBOTS)
def test_the_inverse_dynamics_give_gazebos_efforts_in_motion(robot):
    """Step by step, since the stamps are unsteady, and the arm's acceleration with them."""
    with simulated(robot) as gazebo:
        if "torques are not" in gazebo.launch.log:
            pytest.skip("Gazebo has other masses than the file")
        estimates = gazebo.ros.listen(JointState, "robokin/torque_estimate")
        states = gazebo.ros.listen(JointState, "joint_states", BEST_EFFORT)
        gazebo.wait(lambda: estimates and states, "the torques")
        for _ in range(4):
            gazebo.client.move(Ptp(gazebo.some_joints()), scale=0.5)
    times, q, qd, efforts = as_arrays(states, gazebo.arm)
    is_one_step = np.abs(np.diff(q, axis=0) - PHYSICS_STEP * qd[1:]).max(axis=1) < 1e-9
    moving = is_one_step & (np.abs(qd[1:]).max(axis=1) > 0.01)
    qdd = np.diff(qd, axis=0) / PHYSICS_STEP
    torques = gazebo.arm.inverse_dynamics(q[:-1], qd[:-1], qdd, friction=False)
    errors = (torques - efforts[1:])[moving]
    assert moving.sum() > 500 and np.abs(errors).max() < 1e-3

    estimated_at, _, speeds, estimated = as_arrays(estimates, gazebo.arm)
    smoothed = [
        estimated[np.abs(estimated_at - time) <= 0.1].mean(axis=0)
        - efforts[np.abs(times - time) <= 0.1].mean(axis=0)
        for time in estimated_at[np.abs(speeds).max(axis=1) > 0.01]
    ]
    for name, values in {"by step": errors, "of the estimate, over 0.2 s": smoothed}.items():
        print(f"The error {name} (N m rms): {np.sqrt(np.mean(np.square(values), axis=0))}")
