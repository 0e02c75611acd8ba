"""The node robokin_motion."""

from robokin_ros.nodes.motion.node import MotionNode, main

__all__ = ["MotionNode", "main"]
