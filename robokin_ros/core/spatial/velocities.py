"""Angular velocities (rad/s), the velocities of points (m/s), and twists (linear part first)."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from robokin_ros.core.arrays import Array, shaped
from robokin_ros.core.spatial.poses import as_pose
from robokin_ros.core.spatial.rotations import as_rotation


def skew(vector: ArrayLike) -> Array:
    """S(w), for which S(w) p = w x p."""
    x, y, z = shaped(vector, (3,), "The vector")
    return np.array([[0.0, -z, y], [z, 0.0, -x], [-y, x, 0.0]])


def angular_velocity(a_R_b: ArrayLike, rate: ArrayLike) -> Array:
    """The w of S(w) = Rdot R^T, in the axes of frame a, where `rate` is Rdot (1/s)."""
    skew_part = shaped(rate, (3, 3), "The rotation's rate") @ as_rotation(a_R_b).T
    skew_part = 0.5 * (
        skew_part - skew_part.T
    )  # a rate from finite differences leaves a symmetric part
    return np.array([skew_part[2, 1], skew_part[0, 2], skew_part[1, 0]])


def add_angular_velocities(w_ab: ArrayLike, a_R_b: ArrayLike, w_bc: ArrayLike) -> Array:
    """w_ac = w_ab + R_ab w_bc, where w_ab is how frame b rotates in frame a, in a's axes."""
    return shaped(w_ab, (3,), "w_ab") + as_rotation(a_R_b) @ shaped(w_bc, (3,), "w_bc")


def point_velocity(twist: ArrayLike, a_R_b: ArrayLike, point_in_b: ArrayLike) -> Array:
    """odot + w x (R p), for a point fixed in frame b. `twist` is b's (odot, w), in a's axes."""
    linear, angular = shaped(twist, (6,), "The twist").reshape(2, 3)
    return linear + np.cross(angular, as_rotation(a_R_b) @ shaped(point_in_b, (3,), "The point"))


def tool_twist(flange_T_tool: ArrayLike, flange_twist: ArrayLike) -> Array:
    """The twist of a tool in its own axes, from the twist of its flange in the flange's axes."""
    mount = as_pose(flange_T_tool, "flange_T_tool")
    linear, angular = shaped(flange_twist, (6,), "The twist").reshape(2, 3)
    return (np.array([linear + np.cross(angular, mount[:3, 3]), angular]) @ mount[:3, :3]).ravel()
