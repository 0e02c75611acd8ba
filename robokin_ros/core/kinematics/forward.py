"""Forward kinematics and the geometric Jacobian (Whitney 1972), along a path of the body table.

For a joint with axis z through o, and the end at p, the Jacobian's column is

    [z x (p - o); z] if the joint is revolute,    [z; 0] if it is prismatic.
"""

from __future__ import annotations

import numpy as np

from robokin_ros.core.arrays import Array, all_finite
from robokin_ros.core.compiler.jit import inlined, kernel, shortcut
from robokin_ros.core.compiler.lanes import LANES, load_block, new_block, repeated, store_block
from robokin_ros.core.compiler.threads import in_shares
from robokin_ros.core.model.body_table import GAIN, is_prismatic, joint_value, move_joint, source_of
from robokin_ros.core.spatial.vectors import (
    ZERO,
    Frame,
    Vector,
    compose,
    cross,
    load_frame,
    times,
    write_matrix,
)

_LEAST_FOR_A_THREAD = 12_000  # configurations: fewer are done before the thread has started


@kernel
def end_frame(path: Array, q: Array) -> Frame:
    """The frame at the path's end, seen from the base."""
    frame = load_frame(path, 0)
    for row in range(path.shape[0] - 1):
        moved = move_joint(path, row, frame, joint_value(path, row, q))
        frame = compose(moved, load_frame(path, row + 1))
    return frame


@kernel
def end_frame_and_jacobian(path: Array, q: Array, jacobian: Array) -> Frame:
    """The end frame. Also fills the 6 x n Jacobian: at the end's origin, in the base's axes.

    A revolute joint's o x z is summed on the way out, and z x p is added once p is known. Mimics
    add to their leader's column.
    """
    for i in range(6):
        for j in range(jacobian.shape[1]):
            jacobian[i, j] = 0.0
    frame = load_frame(path, 0)
    for row in range(path.shape[0] - 1):
        column, axis = source_of(path, row), times(path[row, GAIN], frame.z)
        if is_prismatic(path, row):
            _add_twist(jacobian, column, axis, ZERO)
        else:
            _add_twist(jacobian, column, cross(frame.origin, axis), axis)
        moved = move_joint(path, row, frame, joint_value(path, row, q))
        frame = compose(moved, load_frame(path, row + 1))
    for j in range(jacobian.shape[1]):
        angular = jacobian[3, j], jacobian[4, j], jacobian[5, j]
        _add_twist(jacobian, j, cross(angular, frame.origin), ZERO)
    return frame


@inlined
def _add_twist(jacobian: Array, column: int, linear: Vector, angular: Vector) -> None:
    for i in range(3):
        jacobian[i, column] += linear[i]
        jacobian[i + 3, column] += angular[i]


@shortcut(2, 1, 2)
def one_pose(path: Array, q: Array, pose: Array, count: int) -> bool:
    """Fill the 4x4 pose, if `q` is `count` finite numbers."""
    if q.size != count or not all_finite(q):
        return False
    write_matrix(end_frame(path, q), pose)
    return True


@shortcut(2, 1, 2)
def one_jacobian(path: Array, q: Array, jacobian: Array) -> bool:
    """Fill the 6 x n Jacobian, if `q` is n finite numbers."""
    if q.size != jacobian.shape[1] or not all_finite(q):
        return False
    end_frame_and_jacobian(path, q, jacobian)
    return True


def poses(path: Array, q: Array) -> Array:
    """N x 4 x 4 poses for N x n joint values."""
    result = np.empty((len(q), 4, 4))
    in_shares(fill_poses, (path,), np.ascontiguousarray(q), result, least=_LEAST_FOR_A_THREAD)
    return result


def jacobians(path: Array, q: Array) -> Array:
    """N x 6 x n Jacobians for N x n joint values."""
    result = np.empty((len(q), 6, q.shape[1]))
    in_shares(fill_jacobians, (path,), np.ascontiguousarray(q), result, least=_LEAST_FOR_A_THREAD)
    return result


@kernel
def fill_poses(path: Array, q: Array, result: Array) -> None:
    paths, joints, pose = repeated(path), new_block(1, q.shape[1])[0], new_block(4, 4)
    for first in range(0, len(q), LANES):
        load_block(q, first, joints)
        write_matrix(end_frame(paths, joints), pose)
        store_block(result, first, pose)


@kernel
def fill_jacobians(path: Array, q: Array, result: Array) -> None:
    paths, joints, jacobian = repeated(path), new_block(1, q.shape[1])[0], new_block(6, q.shape[1])
    for first in range(0, len(q), LANES):
        load_block(q, first, joints)
        end_frame_and_jacobian(paths, joints, jacobian)
        store_block(result, first, jacobian)
