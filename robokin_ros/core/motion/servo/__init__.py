"""Servo: small steps after a live command, each of which ends in a stop that is known to fit."""

from robokin_ros.core.motion.servo.commands import FollowPose, JointVelocities, ServoCommand, Twist
from robokin_ros.core.motion.servo.servo import Limited, Servo, ServoStep

__all__ = [
    "FollowPose",
    "JointVelocities",
    "Limited",
    "Servo",
    "ServoCommand",
    "ServoStep",
    "Twist",
]
