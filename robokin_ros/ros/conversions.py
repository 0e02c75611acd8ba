"""Conversions between ROS messages and the core's arrays."""

from __future__ import annotations

import array

import numpy as np
from builtin_interfaces.msg import Duration, Time
from geometry_msgs.msg import Point, Pose, Quaternion, Vector3, Wrench
from rclpy.qos import DurabilityPolicy, QoSProfile
from std_msgs.msg import Header
from trajectory_msgs.msg import JointTrajectory, JointTrajectoryPoint

from robokin_ros import Trajectory, pose
from robokin_ros.core.arrays import Array
from robokin_ros.core.errors import InputError
from robokin_ros.core.spatial import quaternion_of

LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)

_NANOSECONDS = 10**9


def xyz_of(vector: Point | Vector3) -> list[float]:
    return [vector.x, vector.y, vector.z]


def xyzw_of(quaternion: Quaternion) -> list[float]:
    return [quaternion.x, quaternion.y, quaternion.z, quaternion.w]


def read_pose(message: Pose, field: str) -> Array:
    """The 4x4 of a pose. `field` names it in an error."""
    try:
        return pose(xyz_of(message.position), quaternion=xyzw_of(message.orientation))
    except InputError as error:
        raise InputError(f"In {field}: {error}") from error


def pose_message(transform: Array) -> Pose:
    x, y, z = transform[:3, 3].tolist()
    qx, qy, qz, qw = map(float, quaternion_of(transform))
    return Pose(position=Point(x=x, y=y, z=z), orientation=Quaternion(x=qx, y=qy, z=qz, w=qw))


def vector_message(xyz: Array) -> Vector3:
    x, y, z = xyz.tolist()
    return Vector3(x=x, y=y, z=z)


def read_wrench(message: Wrench) -> Array:
    return np.array(xyz_of(message.force) + xyz_of(message.torque))


def wrench_message(wrench: Array) -> Wrench:
    return Wrench(force=vector_message(wrench[:3]), torque=vector_message(wrench[3:]))


def header_message(frame: str, stamp: int | None) -> Header:
    return Header(frame_id=frame, stamp=time_message(stamp or 0))


def nanoseconds_of(time: Time | Duration) -> int:
    return int(time.sec * _NANOSECONDS + time.nanosec)


def time_message(nanoseconds: int) -> Time:
    sec, nanosec = divmod(nanoseconds, _NANOSECONDS)
    return Time(sec=sec, nanosec=nanosec)


def flat(values: Array) -> array.array[float]:
    """A float64[] field, row by row, in the form that rclpy takes without a check of each value."""
    return array.array("d", np.asarray(values, dtype=float).tobytes())


def read_trajectory(message: JointTrajectory) -> Trajectory:
    """The trajectory of a message that has positions, velocities and accelerations."""
    points = message.points
    return Trajectory(
        [nanoseconds_of(point.time_from_start) / _NANOSECONDS for point in points],
        [point.positions for point in points],
        [point.velocities for point in points],
        [point.accelerations for point in points],
    )


def trajectory_message(joint_names: list[str], trajectory: Trajectory) -> JointTrajectory:
    """With a zero stamp, so that it starts on receipt whatever the controller's clock says."""
    message = JointTrajectory(joint_names=joint_names)
    for index, time in enumerate(trajectory.times.tolist()):
        sec, nanosec = divmod(round(time * _NANOSECONDS), _NANOSECONDS)
        message.points.append(
            JointTrajectoryPoint(
                positions=flat(trajectory.positions[index]),
                velocities=flat(trajectory.velocities[index]),
                accelerations=flat(trajectory.accelerations[index]),
                time_from_start=Duration(sec=sec, nanosec=nanosec),
            )
        )
    return message
