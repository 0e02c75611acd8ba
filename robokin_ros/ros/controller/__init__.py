"""The link to a trajectory controller over ROS."""

from robokin_ros.ros.controller.gated import GatedController

__all__ = ["GatedController"]
