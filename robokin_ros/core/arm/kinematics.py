"""Where an arm's links are, and how they move with its joints."""

from __future__ import annotations

from functools import partial

import numpy as np
from numpy import empty, ndarray
from numpy.typing import ArrayLike

from robokin_ros.core.arm.model import ArmModel
from robokin_ros.core.arrays import Array, joint_values, positive, shaped
from robokin_ros.core.errors import InputError
from robokin_ros.core.kinematics import differential
from robokin_ros.core.kinematics.damped_least_squares import AXIS, POSITION
from robokin_ros.core.kinematics.differential import rotated_twists
from robokin_ros.core.kinematics.forward import jacobians, one_jacobian, one_pose, poses
from robokin_ros.core.kinematics.ik_solver import task_number
from robokin_ros.core.kinematics.manipulability import Manipulability, manipulability
from robokin_ros.core.kinematics.singularity import Singularity, singularity


class ArmKinematics(ArmModel):
    """The forward and differential kinematics of `Arm`."""

    def fk(self, q: ArrayLike, link: str | None = None) -> Array:
        """`base_T_tip`, or the pose of any other link."""
        if link is None and type(q) is ndarray and q.ndim == 1:
            pose = empty((4, 4))
            if one_pose(self._chain.tip_path, q, pose, self._count):
                return pose
        q, path = joint_values(q, self._names, "q"), self._path(link)
        if q.ndim == 2:
            return poses(path, q)
        pose = empty((4, 4))
        one_pose(path, q, pose, self._count)
        return pose

    def jacobian(
        self,
        q: ArrayLike,
        link: str | None = None,
        point: ArrayLike | None = None,
        frame: str | None = None,
    ) -> Array:
        """The 6 x n geometric Jacobian, linear rows first.

        Args:
            link: the link whose twist it gives. By default the tip.
            point: where on that link, in the link's frame (m). By default its origin.
            frame: the link in whose axes the twist is written. By default the base.
        """
        if link is point is frame is None and type(q) is ndarray and q.ndim == 1:
            jacobian: Array = empty((6, self._count))
            if one_jacobian(self._chain.tip_path, q, jacobian):
                return jacobian
        q = joint_values(q, self._names, "q")
        path = self._path(link)
        if point is not None:
            path = path.copy()
            path[-1, 9:12] += shaped(point, (3,), "point") @ path[-1, :9].reshape(3, 3)
        if q.ndim == 2:
            jacobian = jacobians(path, q)
        else:
            jacobian = empty((6, self._count))
            one_jacobian(path, q, jacobian)
        if frame is None:
            return jacobian
        return rotated_twists(np.swapaxes(self.fk(q, frame)[..., :3, :3], -1, -2), jacobian)

    def tool_twist(
        self,
        q: ArrayLike,
        qd: ArrayLike,
        link: str | None = None,
        point: ArrayLike | None = None,
        frame: str | None = None,
    ) -> Array:
        """The tip's twist (m/s, rad/s) at these joint velocities. Options as for `jacobian`."""
        q, qd = self._states(q=q, qd=qd)
        return differential.apply(self.jacobian(q, link, point, frame), qd)

    def joint_velocities(
        self,
        q: ArrayLike,
        twist: ArrayLike,
        task: str = "pose",
        frame: str | None = None,
        damping: float = 0.02,
    ) -> Array:
        """The joint velocities that give the tip a twist, or come nearest. Limits are not applied.

        Args:
            task: "pose", "position" (the tip may rotate) or "axis" (it may roll about its z).
            frame: the link in whose axes the twist is written. By default the base.
            damping: the `singularity` margin below which a direction fades out, so that the
                velocities stay bounded. Above it the answer is exact.
        """
        q = joint_values(q, self._names, "q")
        twist = six_for_each(twist, q, "twist")
        if frame is not None:
            twist = rotated_twists(self.fk(q, frame)[..., :3, :3], twist[..., None])[..., 0]
        jacobian = jacobian_for_task(self, q, task)
        return differential.joint_velocities(
            jacobian, twist, self._internals.mobility, _damping(damping)
        )

    def torques_from_wrench(self, q: ArrayLike, wrench: ArrayLike) -> Array:
        """`J^T f`: the torques, gravity aside, with which the tip exerts a wrench (N, N m).

        The wrench is at the tip's origin, in the base's axes.
        """
        q = joint_values(q, self._names, "q")
        transposed = np.swapaxes(self.jacobian(q), -1, -2)
        return differential.apply(transposed, six_for_each(wrench, q, "wrench"))

    def wrench_from_torques(self, q: ArrayLike, tau: ArrayLike, damping: float = 0.01) -> Array:
        """The wrench that the tip exerts with these torques: the reverse of `torques_from_wrench`.

        What the surroundings apply to the tip is `wrench_from_torques(q, expected - measured)`.
        Where several wrenches fit (few joints, a singularity), it is the one with the least
        moment. `damping` is as for `joint_velocities`.
        """
        q, tau = self._states(q=q, tau=tau)
        jacobian = self.jacobian(q)
        return differential.wrench_from_torques(
            jacobian, tau, self._internals.mobility, _damping(damping)
        )

    def manipulability(self, q: ArrayLike) -> Manipulability:
        """The tip's velocity and force ellipsoids: whole, and in `.linear` and `.angular` parts."""
        return manipulability(self.jacobian(q), self._internals.mobility)

    def singularity(self, q: ArrayLike, task: str = "pose", tolerance: float = 1e-4) -> Singularity:
        """Whether the tip has lost directions that it has elsewhere, and which.

        `task` is as for `joint_velocities`. A direction weaker than `tolerance` counts as lost.
        """
        q = joint_values(q, self._names, "q")
        jacobian_at = partial(jacobian_for_task, self, task=task)
        return singularity(
            jacobian_at, q, self._internals.mobility, positive(tolerance, "tolerance")
        )


def jacobian_for_task(arm: ArmKinematics, q: Array, task: str) -> Array:
    """The Jacobian, less the rotation that the task leaves free."""
    jacobian, number = arm.jacobian(q), task_number(task)
    if number == POSITION:
        jacobian[..., 3:, :] = 0.0
    elif number == AXIS:
        z = arm.fk(q)[..., :3, 2:3]
        jacobian[..., 3:, :] -= z @ np.swapaxes(z, -1, -2) @ jacobian[..., 3:, :]
    return jacobian


def six_for_each(values: ArrayLike, q: Array, what: str) -> Array:
    """A checked twist or wrench: one for all rows of `q`, or one for each."""
    values = shaped(values, (6,), what, batch=q.ndim == 2)
    if values.ndim == 2 and len(values) != len(q):
        raise InputError(f"{what} has {len(values)} rows, but q has {len(q)}.")
    return values


def _damping(value: float) -> float:
    """Less than this would invert rounding errors."""
    return max(positive(value, "damping"), 1e-7)
