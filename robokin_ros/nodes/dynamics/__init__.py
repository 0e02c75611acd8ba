"""The node robokin_dynamics."""

from robokin_ros.nodes.dynamics.node import DynamicsNode, main

__all__ = ["DynamicsNode", "main"]
