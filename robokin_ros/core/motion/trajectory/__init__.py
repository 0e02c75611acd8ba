"""Trajectories: piecewise quintics, their extrema, and splicing."""

from robokin_ros.moved_modules import forward_to

__getattr__ = forward_to("core.motion.trajectory.trajectory")
