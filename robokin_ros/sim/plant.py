"""What follows the controller's reference: servos on a mechanism, or bare kinematics."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from robokin_ros import Arm
from robokin_ros.core.arm.model import internals_of
from robokin_ros.core.arrays import Array
from robokin_ros.core.errors import InputError, MissingInertiaError
from robokin_ros.sim.controller import Reference
from robokin_ros.sim.joints import JointMap
from robokin_ros.sim.mechanism import Mechanism

# The servos ask for an acceleration and not for a torque, so one pair of gains (1/s) suits every
# arm. These damp an error critically, at 80 rad/s, and are stable at steps of up to 5 ms.
_POSITION_GAIN = 40.0
_VELOCITY_GAIN = 160.0
_SMALL_ERROR = 1e-5  # rad or m: closing this at the full gain overshoots by nothing that matters
_STILL = 1e-8  # rad/s or m/s: slower is standing, so that rounding never flips Coulomb friction
_RUNAWAY = 100.0  # rad/s or m/s: a cap that keeps the state finite whatever the command or push
FARTHEST = 1e6  # rad or m: likewise for a joint that has no end stops


class Plant:
    """An arm that is exactly on its reference, between its end stops.

    Attributes:
        position, velocity: those of the arm's own joints.
        warnings: sentences on what is not simulated as the URDF says.
    """

    def __init__(self, arm: Arm, position: Array) -> None:
        self.joints = JointMap(arm)
        self.position = position.copy()
        self.velocity = np.zeros_like(position)
        self.warnings: list[str] = []

    @property
    def settled(self) -> bool:
        """Whether further steps on a still reference would change nothing."""
        return not self.velocity.any()

    def place(self, reference: Reference) -> None:
        """Put the arm on the reference at once."""
        self.position, self.velocity, _ = self._within_stops(reference)

    def step(self, start: Reference, end: Reference, period: float) -> None:
        """Follow a reference that runs from `start` to `end` in `period` seconds."""
        self.place(end)

    def efforts(self, reference: Reference) -> Array | None:
        """The actuators' torques now, for all of `joints.names`; None if there are no masses."""
        return None

    def apply_wrench(self, wrench: Sequence[float] | Array) -> None:
        """Push on the tip until told otherwise: force (N), then torque (N m), in base axes."""
        raise MissingInertiaError("an arm without inertials cannot be pushed")

    def carry(self, arm: Arm) -> None:
        """Take the payload of `arm`, which is otherwise the same, as if it moved with the tip."""
        if arm.payload is not None:
            raise MissingInertiaError("An arm without inertials cannot carry a payload.")

    def _within_stops(self, reference: Reference) -> Reference:
        position = np.minimum(np.maximum(reference.position, self.joints.lower), self.joints.upper)
        free = position == reference.position
        return Reference(position, reference.velocity * free, reference.acceleration * free)


class ServoPlant(Plant):
    """An arm under gravity, with servos that are perfectly stiff until their torque runs out.

    Attributes:
        effort_limits: the most that each servo gives; the limits that the planner holds moves to.
    """

    def __init__(self, arm: Arm, position: Array) -> None:
        super().__init__(arm, position)
        self._mechanism = Mechanism(arm, self.joints)
        self.warnings += self._mechanism.warnings
        self._top_speed = arm.limits.velocity
        coulomb = np.array([max(joint.friction, 0.0) for joint in self.joints.joints])
        self._coulomb = coulomb @ np.abs(self.joints.gearing)
        self.effort_limits = internals_of(arm).efforts.limit
        self._settled = False

    @property
    def settled(self) -> bool:
        return self._settled

    def place(self, reference: Reference) -> None:
        super().place(reference)
        self.position = np.clip(self.position, -FARTHEST, FARTHEST)
        self.velocity = np.clip(self.velocity, -_RUNAWAY, _RUNAWAY)
        self._settled = False

    def apply_wrench(self, wrench: Sequence[float] | Array) -> None:
        values = np.array(wrench, dtype=float)
        if values.shape != (6,) or not (np.abs(values) < 1e9).all():
            raise InputError(f"a wrench is six finite numbers below 1e9, not {values.tolist()}")
        self._mechanism.wrench = values
        self._settled = False

    def carry(self, arm: Arm) -> None:
        wrench, self._mechanism = self._mechanism.wrench, Mechanism(arm, self.joints)
        self.apply_wrench(wrench)

    def step(self, start: Reference, end: Reference, period: float) -> None:
        start, end = self._within_stops(start), self._within_stops(end)
        loads, _ = self._drive(start, (end.velocity - start.velocity) / period, period)
        velocity = self._mechanism.step(loads, period)
        # Exact for a constant acceleration; MuJoCo's own rule would run half a step ahead.
        position = self.position + 0.5 * period * (self.velocity + velocity)
        was_still = not self.velocity.any()
        self.position, self.velocity, _ = self._within_stops(
            Reference(position, velocity, end.acceleration)
        )
        self._settled = was_still and bool((np.abs(self.velocity) < _STILL).all())
        self.velocity[np.abs(self.velocity) < _STILL] = 0.0

    def efforts(self, reference: Reference) -> Array:
        reference = self._within_stops(reference)
        loads, torque = self._drive(reference, reference.acceleration, 0.0)
        efforts = self.joints.efforts(loads)
        efforts[: self.joints.driven] = torque
        return efforts

    def _drive(self, reference: Reference, planned: Array, period: float) -> tuple[Array, Array]:
        """The net torque on all joints, and the torque of the arm's servos."""
        mechanism, gearing = self._mechanism, self.joints.gearing
        mechanism.place(self.position, self.velocity)
        velocity = reference.velocity + self._closing_speed(reference.position - self.position)
        wanted = self._bounded(planned + _VELOCITY_GAIN * (velocity - self.velocity), period)
        loads = mechanism.loads(wanted, period)

        sliding = self.velocity * (self.velocity + period * wanted) > 0.0
        friction = self._coulomb * np.sign(self.velocity) * sliding
        torque = loads @ gearing + friction
        if (np.abs(torque) <= self.effort_limits).all():
            return loads, torque

        strength = self.effort_limits + self._coulomb * ~sliding
        least, most = -strength - torque, strength - torque
        possible = self._possible(wanted, least, most, mechanism.inertia(period))
        loads = mechanism.loads(self._bounded(possible, period), period)
        # A servo that falls short gives its all, whatever an end stop or static friction adds.
        short = (possible != wanted) & np.isfinite(self.effort_limits)
        torque = np.where(short, np.copysign(np.inf, wanted - possible), loads @ gearing + friction)
        return loads, np.clip(torque, -self.effort_limits, self.effort_limits)

    def _possible(self, wanted: Array, least: Array, most: Array, inertia: Array) -> Array:
        """The acceleration, if the torques for `wanted` must change by `least` to `most`."""
        possible = wanted + _saturate(inertia, least, most)
        at_upper = (self.position >= self.joints.upper) & (possible > 0.0)
        at_lower = (self.position <= self.joints.lower) & (possible < 0.0)
        stopped = at_upper | at_lower
        if not stopped.any():
            return possible
        # A joint that is pressed into its end stop stands, and the stop gives what that takes.
        relief = inertia @ (wanted * stopped)
        least = np.where(at_upper, -np.inf, least + relief)
        most = np.where(at_lower, np.inf, most + relief)
        return wanted * ~stopped + _saturate(inertia, least, most)

    def _closing_speed(self, error: Array) -> Array:
        """How fast to close a position error: no faster than the servo can brake from."""
        distance = np.abs(error)
        if distance.max() < _SMALL_ERROR:
            return _POSITION_GAIN * error
        holding = np.abs(self._mechanism.loads(np.zeros_like(error)) @ self.joints.gearing)
        spare = np.maximum(self.effort_limits - holding, 0.1 * self.effort_limits)
        deceleration = 0.5 * spare / np.abs(self._mechanism.inertia().diagonal())
        braking = np.sqrt(2.0 * deceleration * np.maximum(distance, _SMALL_ERROR))
        speed = np.minimum(_POSITION_GAIN * distance, np.minimum(braking, self._top_speed))
        return np.sign(error) * speed

    def _bounded(self, acceleration: Array, period: float) -> Array:
        rate = 1.0 / max(period, 1e-4)
        least, most = (-_RUNAWAY - self.velocity) * rate, (_RUNAWAY - self.velocity) * rate
        return np.minimum(np.maximum(acceleration, least), most)


def _saturate(inertia: Array, least: Array, most: Array) -> Array:
    """The change of acceleration when the torques must change by between `least` and `most`.

    A joint either keeps its acceleration, or has its torque at a bound. Flipping the first joint
    that breaks this rule ends after a few rounds, because the inertia is positive definite.
    """
    side = np.zeros(len(least))  # -1 at the least torque, 1 at the most
    for _ in range(20 * len(least)):
        bound = side != 0
        change = np.zeros(len(least))
        change[bound] = np.linalg.solve(
            inertia[np.ix_(bound, bound)], np.where(side > 0, most, least)[bound]
        )
        torque = inertia @ change
        exceeds = (torque > most).astype(float) - (torque < least)
        proper = np.where(bound, side * (side * change <= 0.0), exceeds)
        wrong = np.flatnonzero(proper != side)
        if not len(wrong):
            break
        side[wrong[0]] = proper[wrong[0]]
    return change


def make_plant(arm: Arm, position: Array) -> Plant:
    """Physics where the arm has masses, and kinematics where it has none."""
    if not arm.has_inertia:
        plant = Plant(arm, position)
        plant.warnings.append(
            "the URDF has no inertials, so the arm follows the reference kinematically, "
            "and reports no efforts"
        )
        return plant
    return ServoPlant(arm, position)
