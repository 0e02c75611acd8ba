"""The damped least-squares step (Wampler 1986; Nakamura and Hanafusa 1986), and a task's error.

    step = W J^T (J W J^T + damping I)^-1 error

minimises |J step - error|^2 + damping step^T W^-1 step, where W is a diagonal of joint weights.
"""

from __future__ import annotations

import math

from robokin_ros.core.arrays import Array
from robokin_ros.core.compiler.jit import inlined, kernel
from robokin_ros.core.compiler.lanes import at_least
from robokin_ros.core.kinematics.forward import end_frame_and_jacobian
from robokin_ros.core.spatial.vectors import (
    ZERO,
    Frame,
    Vector,
    cross,
    dot,
    norm,
    rotation_between,
    subtract,
    times,
)

POSE, POSITION, AXIS = 0, 1, 2
TASKS = {"pose": POSE, "position": POSITION, "axis": AXIS}


@kernel
def task_error(tip: Frame, goal: Frame, task: int) -> tuple[Vector, Vector]:
    """The translation (m) and rotation (rad) from the tip to the goal, in the base's axes."""
    translation = subtract(goal.origin, tip.origin)
    if task == POSE:
        return translation, rotation_between(tip, goal)
    if task == POSITION:
        return translation, ZERO
    normal = cross(tip.z, goal.z)
    sine, cosine = norm(normal), dot(tip.z, goal.z)
    if sine < 1e-12:
        return translation, (normal if cosine > 0.0 else times(math.pi, tip.x))
    return translation, times(math.atan2(sine, cosine) / sine, normal)


@kernel
def task_jacobian(path: Array, q: Array, task: int, length: float, jacobian: Array) -> Frame:
    """The tip's frame. Fills the Jacobian of what the task controls.

    Linear rows are divided by `length`, the arm's size, so that they compare with radians.
    """
    tip = end_frame_and_jacobian(path, q, jacobian)
    per_length = 1.0 / length
    for j in range(q.size):
        angular = jacobian[3, j], jacobian[4, j], jacobian[5, j]
        if task == POSITION:
            angular = ZERO
        elif task == AXIS:
            angular = subtract(angular, times(dot(angular, tip.z), tip.z))
        for i in range(3):
            jacobian[i, j] *= per_length
            jacobian[i + 3, j] = angular[i]
    return tip


@kernel
def damped_step(
    jacobian: Array, weights: Array, error: Array, damping: float, scratch: Array, step: Array
) -> None:
    """Fill `step`. A joint of weight zero stays still.

    `scratch` is 7 x 6: the factors of the 6 x 6 matrix, then the solution of its system.
    """
    for i in range(6):
        for k in range(i + 1):
            scratch[i, k] = damping if i == k else 0.0
    for j in range(step.size):
        column = _column(jacobian, j)
        for i in range(6):
            weighted = weights[j] * column[i]
            for k in range(i + 1):
                scratch[i, k] += weighted * column[k]
    _factorise(scratch, damping)
    _substitute(scratch, error)
    for j in range(step.size):
        total = jacobian[0, j] * scratch[6, 0]
        for i in range(1, 6):
            total += jacobian[i, j] * scratch[6, i]
        step[j] = weights[j] * total


@inlined
def _column(matrix: Array, j: int) -> tuple[float, ...]:
    return matrix[0, j], matrix[1, j], matrix[2, j], matrix[3, j], matrix[4, j], matrix[5, j]


@inlined
def _factorise(scratch: Array, damping: float) -> None:
    """Turn the lower triangle into L D L^T: L below the diagonal, 1 / D on it, and D L^T above."""
    for i in range(6):
        for k in range(i + 1):
            total = scratch[i, k]
            for j in range(k):
                total -= scratch[i, j] * scratch[j, k]
            if k < i:
                scratch[k, i], scratch[i, k] = total, total * scratch[k, k]
            else:
                scratch[i, i] = 1.0 / at_least(total, damping)  # no exact pivot is below that


@inlined
def _substitute(scratch: Array, error: Array) -> None:
    """Solve L D L^T x = error, into row 6."""
    for i in range(6):
        total = error[i]
        for j in range(i):
            total -= scratch[i, j] * scratch[6, j]
        scratch[6, i] = total
    for i in range(5, -1, -1):
        total = scratch[6, i] * scratch[i, i]
        for j in range(i + 1, 6):
            total -= scratch[j, i] * scratch[6, j]
        scratch[6, i] = total
