"""The table in which the servo's kernels get the joints' limits, and the names of those limits."""

from __future__ import annotations

from enum import IntEnum

import numpy as np

from robokin_ros.core.arm import Arm
from robokin_ros.core.arm.model import internals_of
from robokin_ros.core.arrays import Array

# Rows. UNIT is what weighs as much as a radian, and EFFORT is what Coulomb friction leaves.
# The servo aims for SPEED at the most, and refuses a step that would pass TOP_SPEED.
LOWER, UPPER, UNIT, SPEED, ACCELERATION, JERK, TOP_SPEED, EFFORT, VISCOUS = range(9)

NO_JOINT = -1
_CRUISE = 0.995  # of the velocity limit, which leaves some to settle
_FASTEST = 1e3  # rad/s or m/s, in place of an endless velocity limit


class Cause(IntEnum):
    """What holds the arm back. Kernels give Python the value, as a member is slow to return."""

    FINISHING = -1  # rest is wanted and near, so the stop at hand should finish the motion
    NONE, POSITION, VELOCITY, ACCELERATION, EFFORT, SINGULARITY, TASK = range(7)


def limit_table(arm: Arm, period: float, scale: float) -> Array:
    """The table. Rates that one period could not resolve, such as endless ones, are lowered."""
    limits, efforts = arm.limits, internals_of(arm).efforts
    speed = np.minimum(scale * limits.velocity, _FASTEST)
    acceleration = np.minimum(scale * limits.acceleration, speed / period)
    jerk = np.minimum(scale * limits.jerk, acceleration / period)
    rates = _CRUISE * speed, acceleration, jerk, speed
    unit, effort = internals_of(arm).mobility.joint_unit, efforts.limit - efforts.coulomb
    return np.array([limits.lower, limits.upper, unit, *rates, effort, efforts.viscous])
