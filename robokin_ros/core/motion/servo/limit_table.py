"""The table in which the servo's kernels get the joints' limits, and the names of those limits."""

from __future__ import annotations

import numpy as np

from robokin_ros.core.arm import Arm
from robokin_ros.core.arm.model import internals_of
from robokin_ros.core.arrays import Array

# Rows. UNIT is what weighs as much as a radian, and EFFORT is what Coulomb friction leaves.
# The servo aims for SPEED at the most, and refuses a step that would pass TOP_SPEED.
LOWER, UPPER, UNIT, SPEED, ACCELERATION, JERK, TOP_SPEED, EFFORT, VISCOUS = range(9)

# What holds the arm back.
FREE, BY_POSITION, BY_VELOCITY, BY_ACCELERATION, BY_EFFORT, BY_SINGULARITY, BY_TASK = range(7)
CAUSES = ("", "position", "velocity", "acceleration", "effort", "singularity", "task")
NO_JOINT = -1

_CRUISE = 0.995  # of the velocity limit, which leaves room to settle
_FASTEST = 1e3  # rad/s or m/s, in place of an endless velocity limit


def bounds_of(arm: Arm, period: float, scale: float) -> Array:
    """The table. Rates that one period could not resolve, such as endless ones, are lowered."""
    limits, efforts = arm.limits, internals_of(arm).efforts
    speed = np.minimum(scale * limits.velocity, _FASTEST)
    acceleration = np.minimum(scale * limits.acceleration, speed / period)
    jerk = np.minimum(scale * limits.jerk, acceleration / period)
    unit = internals_of(arm).mobility.joint_unit
    rates = _CRUISE * speed, acceleration, jerk, speed
    effort = efforts.limit - efforts.coulomb
    return np.array([limits.lower, limits.upper, unit, *rates, effort, efforts.viscous])
