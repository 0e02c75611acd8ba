"""The simulated arm and robokin's nodes as real processes, and all that they say, recorded."""

import os
import time
from contextlib import contextmanager

import numpy as np

from support.ros import LATCHED, RELIABLE  # isort: skip (it builds robokin_msgs)

from rcl_interfaces.srv import SetParameters
from rclpy.parameter import Parameter
from sensor_msgs.msg import JointState
from std_srvs.srv import Trigger
from trajectory_msgs.msg import JointTrajectory

from robokin_msgs.msg import Status
from robokin_ros import Arm, verify
from robokin_ros.bringup.programs import with_simulator
from robokin_ros.ros.conversions import nanoseconds_of, read_trajectory
from support.robots import OWN_URDF

ARM = Arm.from_urdf(OWN_URDF)
START = np.array([0.1, -0.3, -0.5, 0.2, -0.8, 0.3])
COMMANDS = "joint_trajectory_controller/joint_trajectory"

# ROBOKIN_FULL=1 runs the long seeded series, in place of a sample of each.
FULL = os.environ.get("ROBOKIN_FULL") == "1"

NO_STEP = (1e-6, 1e-4)  # rad and rad/s

_PASSING = ("MOVING", "STOPPING")


class Cell:
    """Starts the nodes as `robokin run --sim` does, and waits until the arm takes goals."""

    def __init__(
        self, ros, nodes=("sim", "motion"), namespace="", wrap=None, ready="OK", **parameters
    ):
        self.ros, self._prefix, self._wrap = ros, f"/{namespace}".rstrip("/"), wrap or {}
        self.parameters = {
            "robot_description": OWN_URDF.read_text(),
            "initial_positions": START.tolist(),
            **with_simulator(),
            **parameters,
        }
        self.statuses = self.listen(Status, "robokin/status", LATCHED)
        self.states = self.listen(JointState, "joint_states")
        self.references = self.listen(JointTrajectory, "robokin/sim/reference")
        self.sent = self.listen(JointTrajectory, "robokin/sim/command")
        self._goals = self.publisher(JointState, "robokin/goal_joints", subscribers=0)
        self._jogs = self.publisher(JointState, "robokin/servo/joints", subscribers=0)
        self.nodes = {}
        self.start(*nodes, ready=ready)

    def name(self, name):
        return f"{self._prefix}/{name}"

    def listen(self, kind, topic, qos=RELIABLE):
        return self.ros.listen(kind, self.name(topic), qos)

    def publisher(self, kind, topic, qos=RELIABLE, subscribers=1):
        return self.ros.publisher(kind, self.name(topic), qos, subscribers)

    def call(self, kind, name, /, **fields):
        return self.ros.call(kind, self.name(name), **fields)

    def start(self, *nodes, ready="OK", **parameters):
        """Starts nodes, or starts them again."""
        ros, heard = self.ros, len(self.statuses)
        for node in nodes:
            module = "robokin_ros.sim.node" if node == "sim" else f"robokin_ros.nodes.{node}"
            self.nodes[node] = ros.start(
                module,
                *("-r", f"__ns:={self._prefix or '/'}"),
                wrap=self._wrap.get(node, ()),
                **{**self.parameters, **parameters},
            )
        for node in nodes:
            self.nodes[node].wait_ready()
        ros.forget_clients()
        if "motion" in nodes:
            self._first_status = heard
        self.wait_for_status(ready, heard)
        seen = len(self.references)
        ros.wait_for(lambda: self.references[seen:] and self.states, "the simulator's topics")
        ros.wait_for(self._goals.get_subscription_count, "the goal topic")
        self.let_run(0.2)

    def set(self, node, **values):
        """Changes parameters. Returns the reasons of the refusals."""
        parameters = [Parameter(name, value=v).to_parameter_msg() for name, v in values.items()]
        reply = self.call(SetParameters, f"robokin_{node}/set_parameters", parameters=parameters)
        return [result.reason for result in reply.results if not result.successful]

    @property
    def position(self):
        return np.array(self.states[-1].position)

    def send(self, positions):
        """Sends a joint goal, and returns the first status about it."""
        goal_id = max(status.goal_id for status in self.statuses[self._first_status :]) + 1
        self._goals.publish(JointState(position=[float(q) for q in positions]))
        return self.ros.wait_for(lambda: self.about(goal_id), f"goal {goal_id}'s status")[0]

    def about(self, goal_id):
        return [s for s in self.statuses[self._first_status :] if s.goal_id == goal_id]

    def outcome(self, first):
        """The status that ends a goal."""

        def ending():
            return [status for status in self.about(first.goal_id) if status.code not in _PASSING]

        return self.ros.wait_for(ending, f"the end of goal {first.goal_id}")[0]

    def move(self, positions):
        outcome = self.outcome(self.send(positions))
        assert outcome.code == "ARRIVED", f"{outcome.code}: {outcome.message}"

    def get_going(self, positions, distance=0.03):
        """Sends a goal, and returns its first status once the arm is well on its way."""
        start, first = self.position, self.send(positions)
        assert first.code == "MOVING", first.message
        self.wait_to_leave(start, distance)
        return first

    def wait_to_leave(self, start, distance=0.03):
        self.ros.wait_for(lambda: np.abs(self.position - start).max() > distance, "motion")

    def stop(self):
        reply = self.call(Trigger, "robokin/stop")
        assert reply.success, reply.message

    @contextmanager
    def jogging(self, velocities):
        """Streams joint velocities."""
        message = JointState(velocity=[float(v) for v in velocities])
        timer = self.ros.node.create_timer(0.02, lambda: self._jogs.publish(message))
        try:
            yield
        finally:
            timer.cancel()

    def wait_for_status(self, code, since):
        """The first status with this code, of those after the first `since`."""
        return self.ros.wait_for(
            lambda: [status for status in self.statuses[since:] if status.code == code], code
        )[0]

    def wait_until_idle(self):
        self.ros.wait_for(lambda: self.statuses[-1].state == Status.IDLE, "an idle arm")

    def wait_at_rest(self, count=30):
        """Until that many more joint states in a row show no motion."""
        since = len(self.states)

        def resting():
            latest = self.states[since:][-count:]
            return len(latest) == count and np.abs([s.velocity for s in latest]).max() < 1e-6

        self.ros.wait_for(resting, "the arm to rest")

    def let_run(self, seconds):
        """Waits for about that much of the simulator's time."""
        count = len(self.states) + round(seconds * self.parameters.get("publish_rate", 100))
        self.ros.wait_for(lambda: len(self.states) >= count, "joint states")

    def check_steps(self, since=0, bound=NO_STEP):
        """Gives the jumps in position and velocity that trajectories caused in the reference."""
        latest = len(self.references)
        self.ros.wait_for(lambda: len(self.references) > latest, "the reference")
        steps, jumps = [], []
        for message in [m for m in self.references[since:] if len(m.points) == 2]:
            old, new = (np.array([p.positions, p.velocities]) for p in message.points)
            steps.append(np.abs(new - old).max(axis=1))
            if (steps[-1] >= bound).any():
                speed = np.abs(old[1]).max()
                time_ = nanoseconds_of(message.header.stamp) * 1e-9
                jumps.append(f"At {time_:.3f} s and {speed:.3f} rad/s, a step of {steps[-1]}.")
        assert steps and not jumps, "\n".join([*jumps[:20], self.ros.logs()])
        return np.array(steps)

    def check_sent(self, since=0):
        """Every trajectory passes the gate again, as it came over the wire."""
        messages = [m for m in self.sent[since:] if m.points]  # an empty goal withdraws another
        for message in messages:
            assert message.joint_names == ARM.joint_names and not any(message.points[-1].velocities)
            verify(ARM, read_trajectory(message))
        return len(messages)

    def check_health(self):
        for name, node in self.nodes.items():
            assert node.alive, f"{name} has ended:\n{node.log[-3000:]}"
            for words in ("Traceback", "A fault in robokin itself"):
                assert words not in node.log, node.log[node.log.find(words) :][:3000]


def let_pass(seconds):
    """For an outage or a pause whose length is the point, not for waiting on a condition."""
    time.sleep(seconds)
