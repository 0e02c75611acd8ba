"""The heading in joint space that gives the tip a twist."""

from __future__ import annotations

import math

from robokin_ros.core.arrays import Array
from robokin_ros.core.compiler.jit import kernel
from robokin_ros.core.kinematics.damped_least_squares import damped_step, task_jacobian
from robokin_ros.core.kinematics.levenberg_marquardt import Workspace
from robokin_ros.core.motion.paths.path_ik import spare_limits
from robokin_ros.core.motion.servo.limit_table import LOWER, UNIT, UPPER
from robokin_ros.core.motion.servo.velocity_scaling import normalise
from robokin_ros.core.spatial.vectors import Frame

# A task as the arm meets it: its number, the arm's size (m), the joints that it leaves spare, and
# the directions of it that the arm lacks in every posture.
Setting = tuple[int, float, int, int]

DAMPING = 1e-9
# Where an arm lacks directions, a turn weighs this little, so that the position comes first.
_TURN_WEIGHT = 3e-3


@kernel
def turn_weight(setting: Setting) -> float:
    return _TURN_WEIGHT if setting[3] else 1.0


@kernel
def linearise(path: Array, setting: Setting, q: Array, work: Workspace) -> Frame:
    jacobian = work.jacobian
    tip = task_jacobian(path, q, setting[0], setting[1], jacobian)
    for i in range(3, 6):
        for j in range(q.size):
            jacobian[i, j] *= turn_weight(setting)
    return tip


@kernel
def solve(ranges: Array, bounds: Array, setting: Setting, work: Workspace) -> tuple[float, float]:
    """Put the heading in `work.step`. Gives the speed along it, and the manipulability."""
    jacobian, error, weights, step, scratch, q = work
    for j in range(q.size):
        weights[j] = bounds[UNIT, j] ** 2 if bounds[LOWER, j] < bounds[UPPER, j] else 0.0
    damped_step(jacobian, weights, error, DAMPING, scratch, step)
    determinant = 1.0
    for i in range(6):
        determinant /= scratch[i, i]
    if setting[2]:
        spare_limits(ranges, q, step, weights)
        damped_step(jacobian, weights, error, DAMPING, scratch, step)
    return normalise(bounds, step), math.sqrt(determinant)


@kernel
def achieved(setting: Setting, work: Workspace) -> float:
    """The size of the twist that the heading gives."""
    jacobian, heading, total = work.jacobian, work.step, 0.0
    for i in range(6):
        rate = 0.0
        for j in range(heading.size):
            rate += jacobian[i, j] * heading[j]
        total += (rate if i < 3 else rate / turn_weight(setting)) ** 2
    return math.sqrt(total)
