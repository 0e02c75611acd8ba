"""The torques that an arm's motion needs, and the motion that torques give."""

from __future__ import annotations

import warnings
from typing import TypeVar

import numpy as np
from numpy import empty, ndarray
from numpy.typing import ArrayLike

from robokin_ros.core.arm.kinematics import ArmKinematics, six_for_each
from robokin_ros.core.arm.model import internals_of
from robokin_ros.core.arrays import Array, all_finite, joint_values
from robokin_ros.core.dynamics.inertia import checked_payload
from robokin_ros.core.dynamics.newton_euler import mass_matrices, one_torque, torques
from robokin_ros.core.dynamics.reactions import LinkMotion, joint_reactions, link_accelerations
from robokin_ros.core.errors import InputError, MissingInertiaError
from robokin_ros.core.model.chain import Chain

_Arm = TypeVar("_Arm", bound="ArmDynamics")
# A joint motion with this fraction of the largest inertia has none: the rest is rounding.
_MASSLESS = 1e-14


class ArmDynamics(ArmKinematics):
    """The dynamics of `Arm`."""

    def inverse_dynamics(
        self,
        q: ArrayLike,
        qd: ArrayLike,
        qdd: ArrayLike,
        friction: bool = True,
        wrench: ArrayLike | None = None,
    ) -> Array:
        """The joint torques (N m, or N for a prismatic joint) that a motion needs, under gravity.

        `wrench` is what the surroundings apply to the tip: at its origin, in the base's axes.
        """
        if self._massless_links:
            self._require_inertia()
        if type(q) is ndarray and type(qd) is ndarray and type(qdd) is ndarray and wrench is None:
            chain, tau = self._chain, empty(self._count)
            bodies, gravity = chain.bodies, chain.gravity
            if q.ndim == 1 and one_torque(bodies, gravity, q, qd, qdd, tau, bool(friction)):
                return tau
        q, qd, qdd = self._states(q=q, qd=qd, qdd=qdd)
        tau = self._torques(self._chain.gravity, q, qd, qdd, friction)
        return tau if wrench is None else tau - self.torques_from_wrench(q, wrench)

    def forward_dynamics(
        self,
        q: ArrayLike,
        qd: ArrayLike,
        tau: ArrayLike,
        friction: bool = True,
        wrench: ArrayLike | None = None,
    ) -> Array:
        """The joint accelerations that torques give: qdd = M(q)^-1 (tau - bias torques)."""
        self._require_inertia()
        q, qd, tau = self._states(q=q, qd=qd, tau=tau)
        unbalanced = tau - self.inverse_dynamics(q, qd, np.zeros_like(q), friction, wrench)
        inertia = self.mass_matrix(q)
        self._require_mass_on_every_joint(inertia)
        return _finite(
            np.asarray(np.linalg.solve(inertia, unbalanced[..., None])[..., 0], np.float64)
        )

    def gravity_torques(self, q: ArrayLike) -> Array:
        """The torques that hold the arm still."""
        self._require_inertia()
        q = joint_values(q, self._names, "q")
        rest = np.zeros_like(q)
        return self._torques(self._chain.gravity, q, rest, rest, False)

    def coriolis_torques(self, q: ArrayLike, qd: ArrayLike) -> Array:
        """`C(q, qd) qd`: the Coriolis and centrifugal torques, without gravity or friction."""
        self._require_inertia()
        q, qd = self._states(q=q, qd=qd)
        return self._torques(np.zeros(3), q, qd, np.zeros_like(q), False)

    def mass_matrix(self, q: ArrayLike) -> Array:
        """The n x n joint-space inertia."""
        self._require_inertia()
        q = joint_values(q, self._names, "q")
        matrices = mass_matrices(self._chain.bodies, q if q.ndim == 2 else q[None])
        return matrices if q.ndim == 2 else matrices[0]

    def joint_reactions(
        self, q: ArrayLike, qd: ArrayLike, qdd: ArrayLike, wrench: ArrayLike | None = None
    ) -> dict[str, Array]:
        """By joint name, mimics too: the wrench (N, N m) that the parent link puts on the child.

        Each is at the child link's origin and in its axes, so the part along the joint's axis is
        the torque without friction. `wrench` is as for `inverse_dynamics`.
        """
        self._require_inertia()
        q, qd, qdd = self._states(q=q, qd=qd, qdd=qdd)
        pushed = None if wrench is None else six_for_each(wrench, q, "wrench")
        rows = np.atleast_2d(q), np.atleast_2d(qd), np.atleast_2d(qdd)
        with np.errstate(over="ignore", invalid="ignore"):
            reactions = joint_reactions(self._chain, *rows, pushed)
        return {name: _finite(value).reshape(*q.shape[:-1], 6) for name, value in reactions.items()}

    def link_motion(
        self, q: ArrayLike, qd: ArrayLike, qdd: ArrayLike, link: str | None = None
    ) -> LinkMotion:
        """The twist and the acceleration of the tip, or of any other link. Needs no masses."""
        q, qd, qdd = self._states(q=q, qd=qd, qdd=qdd)
        twist = self.tool_twist(q, qd, link)
        rows = np.atleast_2d(q), np.atleast_2d(qd), np.atleast_2d(qdd)
        with np.errstate(over="ignore", invalid="ignore"):
            acceleration = link_accelerations(self._chain, link or self.tip, *rows)
        return LinkMotion(twist, _finite(acceleration).reshape(twist.shape))

    def with_payload(
        self: _Arm,
        mass: float,
        center: ArrayLike = (0.0, 0.0, 0.0),
        inertia: ArrayLike | None = None,
    ) -> _Arm:
        """A new arm that carries this, in place of any earlier payload. Mass 0 empties the hand.

        Args:
            mass: in kg.
            center: the centre of mass, in the tip's frame (m).
            inertia: about that centre, in the tip's axes (kg m^2): a 3x3 matrix or its diagonal.
                By default that of a point.
        """
        payload = checked_payload(mass, center, inertia)
        chain = Chain(self.description, self.base, self.tip, self.held, payload)
        arm = type(self)(chain, self._internals.overrides)
        internals_of(arm).warned_of_massless_links = self._internals.warned_of_massless_links
        return arm

    @property
    def warnings(self) -> list[str]:
        """What robokin had to assume or leave out for this arm, in a message each."""
        messages = [*self.description.notes, *self._internals.overrides.notes]
        if self._massless_links:
            messages.append(self._missing_inertia())
        if self.has_inertia and self._internals.placeholder_efforts:
            names = ", ".join(self._names[j] for j in self._internals.placeholder_efforts)
            messages.append(
                f"The URDF's effort limits of {names} could not hold the arm up, so they are taken "
                "for placeholders and not enforced: give real ones as max_effort in a limits file."
            )
        return messages

    def _torques(self, gravity: Array, q: Array, qd: Array, qdd: Array, friction: bool) -> Array:
        if q.ndim == 2:
            return _finite(torques(self._chain.bodies, gravity, q, qd, qdd, bool(friction)))
        tau = empty(self._count)
        one_torque(self._chain.bodies, gravity, q, qd, qdd, tau, bool(friction))
        return _finite(tau)

    def _missing_inertia(self) -> str:
        cause = f"the description gives no mass (<inertial>) for {', '.join(self._massless_links)}."
        if self.has_inertia:
            return f"The torques leave some links out: {cause}"
        return f"There are no torques, and no effort limit is enforced: {cause}"

    def _require_inertia(self) -> None:
        if not self._massless_links or self._internals.warned_of_massless_links:
            return
        if not self.has_inertia:
            raise MissingInertiaError(self._missing_inertia())
        warnings.warn(self._missing_inertia(), UserWarning, stacklevel=3)
        self._internals.warned_of_massless_links = True

    def _require_mass_on_every_joint(self, inertia: Array) -> None:
        count = len(self._names)
        moments, motions = np.linalg.eigh(inertia.reshape(-1, count, count))
        massless = np.flatnonzero(moments[:, 0] <= _MASSLESS * moments[:, -1])
        if massless.size:
            joint = self._names[np.abs(motions[massless[0], :, 0]).argmax()]
            links = ", ".join(self._massless_links)
            advice = f"give {links} an <inertial>" if links else "check its links' <inertial>"
            raise MissingInertiaError(
                f"The joint '{joint}' moves no positive inertia here, so torques do not "
                f"determine its acceleration: {advice}."
            )


def _finite(result: Array) -> Array:
    if not all_finite(result.ravel()):
        raise InputError("The joint values, rates or torques are too large: the result overflows.")
    return result
