"""The node robokin_kinematics."""

from robokin_ros.nodes.kinematics.node import KinematicsNode, main

__all__ = ["KinematicsNode", "main"]
