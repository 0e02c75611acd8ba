"""Validation: every trajectory passes `verify` on its way to the controller."""

from __future__ import annotations

import numpy as np

from robokin_ros.core.arm import Arm
from robokin_ros.core.arm.model import internals_of
from robokin_ros.core.arrays import Array
from robokin_ros.core.collision.scene import Scene, checker_of, scene_for
from robokin_ros.core.errors import LimitError, TrajectoryError
from robokin_ros.core.model.limits import unit
from robokin_ros.core.motion.continuous_collision import VALIDATION_FRACTION, Clearance
from robokin_ros.core.motion.tilt import check_tilts
from robokin_ros.core.motion.timing.utilisation import limits_effort
from robokin_ros.core.motion.trajectory.curve import HALF_NANOSECOND
from robokin_ros.core.motion.trajectory.extrema import (
    HIGHEST,
    LOWEST,
    VELOCITY,
    effort_peaks,
    kinematic_peaks,
)
from robokin_ros.core.motion.trajectory.trajectory import Trajectory, curve_of

# An encoder may read this far outside a limit, and the arm may then move back in.
_START_SLACK_REVOLUTE, _START_SLACK_PRISMATIC = 0.02, 0.002  # rad, m
# Allowances for floating-point rounding only: relative for rates, and in rad or m for positions.
_RATE_ROUNDING, POSITION_ROUNDING = 1e-5, 1e-9
# A quintic over a distance d in a time h has a jerk of 60 d / h^3, and d may be four bits off.
_JERK_PER_BIT = 4 * 60.0
# The controller refuses a final velocity above the epsilon of a 32-bit float.
_REST = 1e-7
_LONGEST = 2.0**31 - 1.0  # s: what a message's Duration holds


def verify(arm: Arm, trajectory: Trajectory, scene: Scene | None = None) -> None:
    """Raise unless the controller accepts the trajectory and the arm can follow it.

    Limits are checked on the curve that the controller interpolates, between the points too.

    Raises:
        TrajectoryError: it breaks one of the controller's rules.
        LimitError: it passes a position, velocity, acceleration, jerk, effort or tilt limit.
        CollisionError: it comes too close to something in the `scene`.
    """
    _check_controller_rules(arm, trajectory)
    if curve_of(trajectory).knots.size == 1:  # a hold: check it as a segment that stays put
        times, *states = (np.repeat(points, 2, axis=0) for points in curve_of(trajectory))
        trajectory = Trajectory(times + (0.0, 1.0), *states)
    peaks = kinematic_peaks(*curve_of(trajectory))
    if not _is_clearly_within(arm, peaks):
        _check_kinematics(arm, trajectory, peaks)
    if limits_effort(arm):
        efforts = peak_efforts(arm, trajectory, peaks[VELOCITY])
        _check_rate(arm, trajectory, "effort", efforts, internals_of(arm).efforts.limit)
    check_tilts(arm, trajectory)
    if scene is not None:
        check_clearance(scene_for(arm, scene), trajectory)


def check_clearance(scene: Scene, trajectory: Trajectory) -> None:
    """Raise unless the whole curve keeps clear of the scene."""
    points = curve_of(trajectory)
    clearance = Clearance(checker_of(scene), points.values[0], VALIDATION_FRACTION)
    if points.knots.size > 1 and (hit := clearance.first_hit(points)):
        raise clearance.error(hit.pair, f"At {hit.time:.3f} s", hit.time)


def peak_efforts(arm: Arm, trajectory: Trajectory, speeds: Array) -> Array:
    """Segments x joints: the largest effort, with Coulomb friction always against the joint."""
    chain, efforts = internals_of(arm).chain, internals_of(arm).efforts
    peaks = effort_peaks(chain.bodies, chain.gravity, efforts.viscous, curve_of(trajectory), speeds)
    return peaks + efforts.coulomb


def check_positions(arm: Arm, q: Array, what: str, at_start: bool = False) -> None:
    """Raise unless `q` is within the limits. A start may be a hair outside them."""
    slack: Array | float = POSITION_ROUNDING
    if at_start:
        slack = np.where(arm.prismatic, _START_SLACK_PRISMATIC, _START_SLACK_REVOLUTE)
    excess = np.maximum(arm.limits.lower - q, q - arm.limits.upper) - slack
    if excess.max() > 0.0:
        j = int(excess.argmax())
        error = _position_error(arm, j, q[j], f"{what} has joint '{arm.joint_names[j]}' at")
        error.at_start = at_start
        raise error


def position_range(arm: Arm, start: Array) -> tuple[Array, Array]:
    """The lower and upper limits of a motion. A start outside them may stay there, or move in."""
    return np.minimum(arm.limits.lower, start), np.maximum(arm.limits.upper, start)


def _check_controller_rules(arm: Arm, trajectory: Trajectory) -> None:
    times, q, qd, qdd = curve_of(trajectory)
    names = arm.joint_names
    if q.shape[1] != len(names):
        raise TrajectoryError(f"The trajectory has {q.shape[1]} joints, the arm {len(names)}.")
    stalled = (times[1:] <= times[:-1]).nonzero()[0]
    if stalled.size:
        i = stalled[0]
        raise TrajectoryError(
            f"Times must increase, but point {i} is at {times[i]:.9f} s "
            f"and point {i + 1} at {times[i + 1]:.9f} s."
        )
    if times[0] < 0.0 or times[-1] > _LONGEST:
        raise TrajectoryError(f"Times must lie between 0 and {_LONGEST:.0f} s.")
    for quantity, last in (("velocity", qd[-1]), ("acceleration", qdd[-1])):
        if max(map(abs, last.tolist())) > _REST:
            j = int(np.abs(last).argmax())
            raise TrajectoryError(
                f"A trajectory must end at rest, but joint '{names[j]}' ends with a {quantity} "
                f"of {last[j]:.3g} {unit(quantity, arm.prismatic[j])}."
            )


def _is_clearly_within(arm: Arm, peaks: Array) -> bool:
    """Whether no `kinematic_peaks` need an allowance or an exemption, as is usual."""
    limits = arm.limits
    most = np.array([limits.upper, limits.velocity, limits.acceleration, limits.jerk])
    inside = np.count_nonzero(peaks[HIGHEST:] < most[:, None])
    return bool(inside + np.count_nonzero(peaks[LOWEST] > limits.lower) == peaks.size)


def _check_kinematics(arm: Arm, trajectory: Trajectory, peaks: Array) -> None:
    lowest, highest, speeds, accelerations, jerks = peaks
    _check_positions(arm, trajectory, lowest, highest)
    _check_rate(arm, trajectory, "velocity", speeds, arm.limits.velocity)
    _check_rate(arm, trajectory, "acceleration", accelerations, arm.limits.acceleration)
    jerks -= _jerk_noise(trajectory)
    for span in trajectory.jerk_exempt:
        first, last = trajectory.times.searchsorted(np.array(span) - HALF_NANOSECOND)
        jerks[first:last] = 0.0
    _check_rate(arm, trajectory, "jerk", jerks, arm.limits.jerk)


def _check_positions(arm: Arm, trajectory: Trajectory, lowest: Array, highest: Array) -> None:
    start = trajectory.positions[0]
    check_positions(arm, start, "The start", at_start=True)
    lower, upper = position_range(arm, start)
    for excess, reached in ((lower - lowest, lowest), (highest - upper, highest)):
        if not excess.max() <= POSITION_ROUNDING:
            i, j = divmod(int(excess.argmax()), start.size)
            subject = f"{_when(trajectory, i)} joint '{arm.joint_names[j]}' would reach"
            raise _position_error(arm, j, reached[i, j], subject)


def _position_error(arm: Arm, j: int, value: float, subject: str) -> LimitError:
    side = "lower" if value < arm.limits.lower[j] else "upper"
    limit, units = getattr(arm.limits, side)[j], unit("position", arm.prismatic[j])
    rule = f"{side} position limit of {limit:.6g} {units} ({arm.limits.origin[side][j]})"
    text = f"{subject} {value:.6g} {units}, past its {rule}."
    return LimitError(text, arm.joint_names[j], "position", float(value), float(limit))


def _check_rate(
    arm: Arm, trajectory: Trajectory, quantity: str, peaks: Array, limit: Array
) -> None:
    utilisation = peaks / limit
    if utilisation.max() <= 1.0 + _RATE_ROUNDING:
        return
    i, j = divmod(int(utilisation.argmax()), limit.size)
    name, units = arm.joint_names[j], unit(quantity, arm.prismatic[j])
    text = (
        f"{_when(trajectory, i)} joint '{name}' would need {peaks[i, j]:.5g} {units}, over its "
        f"{quantity} limit of {limit[j]:.5g} {units} ({arm.limits.origin[quantity][j]})."
    )
    raise LimitError(text, name, quantity, float(peaks[i, j]), float(limit[j]))


def _jerk_noise(trajectory: Trajectory) -> Array:
    """The jerk that the last bit of a position or of a time amounts to, over each segment."""
    times, q, qd, _ = curve_of(trajectory)
    last_bit = np.spacing(np.abs(q[1:])) + np.abs(qd[1:]) * np.spacing(times[1:, None])
    return _JERK_PER_BIT * last_bit / np.diff(times)[:, None] ** 3


def _when(trajectory: Trajectory, i: int) -> str:
    return f"Between {trajectory.times[i]:.3f} s and {trajectory.times[i + 1]:.3f} s,"
