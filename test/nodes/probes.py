"""What the tests' probe node plays: a robot's driver, and a user who sends goals."""

import math

import numpy as np

from support.ros import BEST_EFFORT, LATCHED, RELIABLE  # isort: skip (it builds robokin_msgs)

from geometry_msgs.msg import PoseStamped
from sensor_msgs.msg import JointState
from trajectory_msgs.msg import JointTrajectory
from transforms3d.quaternions import mat2quat, quat2mat

from robokin_msgs.msg import Status
from robokin_ros.ros.conversions import nanoseconds_of, read_trajectory


class Driver:
    """Publishes `positions` untidily: two partial publishers of different reliability, in
    reverse order, with a stranger's joint, NaN efforts, and no velocities."""

    def __init__(self, ros, names, positions):
        self.positions = np.array(positions, dtype=float)
        self.publishing, self._playing = True, None
        self._ros, self._names = ros, names
        self._publishers = [
            ros.publisher(JointState, "joint_states", qos) for qos in (RELIABLE, BEST_EFFORT)
        ]
        ros.node.create_timer(0.02, self._publish)

    def follow(self, topic):
        """From now on, follows the trajectories of a topic, as a controller with no state would."""
        self._ros.node.create_subscription(JointTrajectory, topic, self._play, RELIABLE)

    def _play(self, message):
        self._playing = nanoseconds_of(message.header.stamp), read_trajectory(message)

    def _publish(self):
        if not self.publishing:
            return
        now = self._ros.node.get_clock().now()
        if self._playing:
            stamp, trajectory = self._playing
            self.positions = trajectory.sample((now.nanoseconds - stamp) * 1e-9)[0]
        for half, publisher in enumerate(self._publishers):
            names = ["wheel", *self._names[half::2][::-1]]
            state = JointState(
                name=names,
                position=[1e3, *self.positions[half::2][::-1].tolist()],
                effort=[math.nan] * len(names),
            )
            state.header.stamp = now.to_msg()
            publisher.publish(state)


class User:
    """Sends goals, and returns the first status about each."""

    def __init__(self, ros):
        self._ros = ros
        self.statuses = ros.listen(Status, "robokin/status", LATCHED)
        self._poses = ros.publisher(PoseStamped, "robokin/goal_pose")
        self._joints = ros.publisher(JointState, "robokin/goal_joints")
        ros.wait_for(lambda: self.statuses, "a status")

    def wait_until(self, code):
        self._ros.wait_for(lambda: self.statuses[-1].code == code, f"the status {code}")

    def wait_until_idle(self):
        self._ros.wait_for(lambda: self.statuses[-1].state == Status.IDLE, "an idle arm")

    def send_pose(self, transform, frame=""):
        goal = PoseStamped()
        goal.header.frame_id = frame
        fill_pose(goal.pose, transform)
        return self.send(goal)

    def send_joints(self, positions, names=()):
        return self.send(JointState(name=list(names), position=[float(q) for q in positions]))

    def send(self, goal):
        goal_id = max(status.goal_id for status in self.statuses) + 1
        (self._poses if isinstance(goal, PoseStamped) else self._joints).publish(goal)
        return self._ros.wait_for(lambda: self._about(goal_id), f"goal {goal_id}'s status")[0]

    def outcome(self, accepted):
        assert accepted.code == "MOVING", accepted.message
        return self._ros.wait_for(lambda: self._about(accepted.goal_id)[1:], "the move's end")[0]

    def _about(self, goal_id):
        return [status for status in self.statuses if status.goal_id == goal_id]


def fill_pose(message, transform):
    point, turn = message.position, message.orientation
    point.x, point.y, point.z = transform[:3, 3].tolist()
    turn.w, turn.x, turn.y, turn.z = mat2quat(transform[:3, :3]).tolist()
    return message


def matrix_of(message):
    point, turn = message.position, message.orientation
    transform = np.eye(4)
    transform[:3, :3] = quat2mat([turn.w, turn.x, turn.y, turn.z])
    transform[:3, 3] = point.x, point.y, point.z
    return transform
