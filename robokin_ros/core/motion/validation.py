"""The one gate. Every trajectory passes `verify` on its way to the controller."""

from __future__ import annotations

import numpy as np

from robokin_ros.core.arm import Arm
from robokin_ros.core.arm.model import internals_of
from robokin_ros.core.arrays import Array
from robokin_ros.core.budget import spend_samples
from robokin_ros.core.collision.scene import Scene, checker_of, scene_for
from robokin_ros.core.errors import LimitError, TrajectoryError
from robokin_ros.core.model.limits import unit
from robokin_ros.core.motion.continuous_collision import GATE_SHARE, Clearance
from robokin_ros.core.motion.trajectory.extrema import (
    ACCELERATION,
    HIGHEST,
    JERK,
    LOWEST,
    VELOCITY,
    effort_peaks,
    effort_samples,
    kinematic_peaks,
)
from robokin_ros.core.motion.trajectory.trajectory import Trajectory, curve_of

# An encoder may read this far outside a limit, and the arm may then move back in (rad, m).
_START_SLACK = (0.02, 0.002)
# Room for floating-point rounding only: relative for rates, and in rad or m for positions.
_RATE_ROUNDING = 1e-5
_POSITION_ROUNDING = 1e-9
# The controller refuses a final velocity above the epsilon of a 32-bit float.
_REST = 1e-7
_LONGEST = 2.0**31 - 1.0  # s: what a message's Duration holds


def verify(arm: Arm, trajectory: Trajectory, scene: Scene | None = None) -> None:
    """Raise unless the controller accepts the trajectory and the arm can follow it.

    Limits are checked on the curve that the controller interpolates, between the points too.

    Raises:
        TrajectoryError: it breaks one of the controller's rules.
        LimitError: it passes a position, velocity, acceleration, jerk or effort limit.
        CollisionError: it comes too close to something in the `scene`.
    """
    _check_controller_rules(arm, trajectory)
    if len(trajectory.times) == 1:  # a hold: check it as a segment that stays put
        times, *states = (np.repeat(points, 2, axis=0) for points in curve_of(trajectory))
        trajectory = Trajectory(times + (0.0, 1.0), *states)
    peaks = kinematic_peaks(*curve_of(trajectory))
    _check_positions(arm, trajectory, peaks)
    limits = arm.limits
    _check_rate(arm, trajectory, "velocity", peaks[VELOCITY], limits.velocity)
    _check_rate(arm, trajectory, "acceleration", peaks[ACCELERATION], limits.acceleration)
    jerks = peaks[JERK] - _jerk_noise(trajectory)
    for span in trajectory.jerk_exempt:
        first, last = trajectory.times.searchsorted(np.array(span) - 5e-10)
        jerks[first:last] = 0.0
    _check_rate(arm, trajectory, "jerk", jerks, limits.jerk)
    if np.isfinite(internals_of(arm).efforts.limit).any():
        efforts = peak_efforts(arm, trajectory, peaks[VELOCITY])
        _check_rate(arm, trajectory, "effort", efforts, internals_of(arm).efforts.limit)
    if scene is not None:
        check_clearance(scene_for(arm, scene), trajectory)


def check_clearance(scene: Scene, trajectory: Trajectory) -> None:
    """Raise unless the whole curve keeps clear of the scene."""
    points = curve_of(trajectory)
    clearance = Clearance(checker_of(scene), points.values[0], GATE_SHARE)
    if points.knots.size > 1 and (hit := clearance.first_hit(points)):
        raise clearance.error(hit.pair, f"At {hit.time:.3f} s", hit.time)


def peak_efforts(arm: Arm, trajectory: Trajectory, speeds: Array) -> Array:
    """Segments x joints: the largest effort, with Coulomb friction always against the joint."""
    chain, efforts = internals_of(arm).chain, internals_of(arm).efforts
    spend_samples(effort_samples(trajectory.times, speeds), at_once=False)
    peaks = effort_peaks(
        chain.bodies, chain.gravity, efforts.viscous, *curve_of(trajectory), speeds
    )
    return peaks + efforts.coulomb


def check_positions(arm: Arm, q: Array, what: str, at_start: bool = False) -> None:
    """Raise unless `q` is within the limits. A start may be a hair outside them."""
    slack = np.where(arm.prismatic, *_START_SLACK[::-1]) if at_start else _POSITION_ROUNDING
    excess = np.maximum(arm.limits.lower - q, q - arm.limits.upper) - slack
    if excess.max() > 0.0:
        j = int(excess.argmax())
        raise _position_error(arm, j, q[j], f"{what} has joint '{arm.joint_names[j]}' at")


def _check_controller_rules(arm: Arm, trajectory: Trajectory) -> None:
    times, q, qd, qdd = curve_of(trajectory)
    names = arm.joint_names
    if q.shape[1] != len(names):
        raise TrajectoryError(f"The trajectory has {q.shape[1]} joints, the arm {len(names)}.")
    stalled = np.flatnonzero(times[1:] <= times[:-1])
    if stalled.size:
        i = stalled[0]
        raise TrajectoryError(
            f"Times must increase, but point {i} is at {times[i]:.9f} s "
            f"and point {i + 1} at {times[i + 1]:.9f} s."
        )
    if times[0] < 0.0 or times[-1] > _LONGEST:
        raise TrajectoryError(f"Times must lie between 0 and {_LONGEST:.0f} s.")
    for quantity, last in (("velocity", qd[-1]), ("acceleration", qdd[-1])):
        j = int(np.abs(last).argmax())
        if abs(last[j]) > _REST:
            raise TrajectoryError(
                f"A trajectory must end at rest, but joint '{names[j]}' ends with a {quantity} "
                f"of {last[j]:.3g} {unit(quantity, arm.prismatic[j])}."
            )


def _check_positions(arm: Arm, trajectory: Trajectory, peaks: Array) -> None:
    start = trajectory.positions[0]
    check_positions(arm, start, "The start", at_start=True)
    below = np.minimum(arm.limits.lower, start) - peaks[LOWEST]
    above = peaks[HIGHEST] - np.maximum(arm.limits.upper, start)
    for excess, reached in ((below, peaks[LOWEST]), (above, peaks[HIGHEST])):
        if not excess.max() <= _POSITION_ROUNDING:
            i, j = divmod(int(excess.argmax()), start.size)
            subject = f"{_when(trajectory, i)} joint '{arm.joint_names[j]}' would reach"
            raise _position_error(arm, j, reached[i, j], subject)


def _position_error(arm: Arm, j: int, value: float, subject: str) -> LimitError:
    side = "lower" if value < arm.limits.lower[j] else "upper"
    limit, units = getattr(arm.limits, side)[j], unit("position", arm.prismatic[j])
    return LimitError(
        f"{subject} {value:.6g} {units}, past its {side} position limit of {limit:.6g} {units} "
        f"({arm.limits.origin[side][j]}).",
        arm.joint_names[j],
        "position",
        float(value),
        float(limit),
    )


def _check_rate(
    arm: Arm, trajectory: Trajectory, quantity: str, peaks: Array, limit: Array
) -> None:
    share = peaks / limit
    if share.max() <= 1.0 + _RATE_ROUNDING:
        return
    i, j = divmod(int(share.argmax()), limit.size)
    name, units = arm.joint_names[j], unit(quantity, arm.prismatic[j])
    raise LimitError(
        f"{_when(trajectory, i)} joint '{name}' would need {peaks[i, j]:.5g} {units}, over its "
        f"{quantity} limit of {limit[j]:.5g} {units} ({arm.limits.origin[quantity][j]}).",
        name,
        quantity,
        float(peaks[i, j]),
        float(limit[j]),
    )


def _jerk_noise(trajectory: Trajectory) -> Array:
    """The jerk that the last bit of a position or of a time amounts to, over each segment."""
    times, q, qd, _ = curve_of(trajectory)
    last_bit = np.spacing(np.abs(q[1:])) + np.abs(qd[1:]) * np.spacing(times[1:, None])
    return 240.0 * last_bit / np.diff(times)[:, None] ** 3


def _when(trajectory: Trajectory, i: int) -> str:
    return f"Between {trajectory.times[i]:.3f} s and {trajectory.times[i + 1]:.3f} s,"
