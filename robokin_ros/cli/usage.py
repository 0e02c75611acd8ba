"""What a trajectory does, sampled in time, and how much of each limit it uses."""

from __future__ import annotations

import csv
import io
import math
import warnings

import numpy as np

from robokin_ros.core.arm import Arm
from robokin_ros.core.arm.model import internals_of
from robokin_ros.core.arrays import Array
from robokin_ros.core.errors import InputError
from robokin_ros.core.motion.trajectory import extrema
from robokin_ros.core.motion.trajectory.trajectory import Trajectory, curve_of
from robokin_ros.core.motion.validation import peak_efforts
from robokin_ros.core.spatial.poses import quaternion_of

_MOST_ROWS = 500_000


class Usage:
    """The extremes of the curve that the controller interpolates, as the gate finds them.

    Attributes:
        lowest, highest: each joint's position.
        limits, shares: by quantity, for each joint. A share is NaN where no limit is enforced.
    """

    def __init__(self, arm: Arm, trajectory: Trajectory) -> None:
        self.arm, self.trajectory = arm, trajectory
        found = extrema.kinematic_peaks(*curve_of(trajectory))
        for span in trajectory.jerk_exempt:
            first, last = trajectory.times.searchsorted(np.array(span) - 5e-10)
            found[extrema.JERK, first:last] = np.nan
        self.lowest, self.highest = found[extrema.LOWEST].min(0), found[extrema.HIGHEST].max(0)
        most = {
            "velocity": found[extrema.VELOCITY],
            "acceleration": found[extrema.ACCELERATION],
            "jerk": found[extrema.JERK],
            "effort": peak_efforts(arm, trajectory, found[extrema.VELOCITY]),
        }
        self.limits = {quantity: getattr(arm.limits, quantity) for quantity in most}
        self.limits["effort"] = internals_of(arm).efforts.limit
        self.shares = {
            quantity: np.where(np.isinf(limit), np.nan, np.fmax.reduce(most[quantity]) / limit)
            for quantity, limit in self.limits.items()
        }

    def joint_curves(self, times: Array) -> dict[str, Array]:
        """N x n values of each quantity. An arm without masses has no "effort"."""
        states = self.trajectory.sample(times)
        curves = dict(zip(("position", "velocity", "acceleration"), states, strict=True))
        if self.arm.has_inertia:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")  # missing masses are among `arm.warnings`
                curves["effort"] = self.arm.inverse_dynamics(*states)
        return curves

    def tool_speeds(self, curves: dict[str, Array]) -> Array:
        twists = self.arm.tool_twist(curves["position"], curves["velocity"])
        return np.asarray(np.linalg.norm(twists[:, :3], axis=1))

    def commands_at(self, times: Array) -> Array:
        """The number, from 1, of the command that is due at each time."""
        return np.searchsorted(self.trajectory.command_times[:-1], times).astype(float) + 1.0

    def csv(self, rate: float) -> bytes:
        """A row every 1 / `rate` s, and one at the end."""
        duration = self.trajectory.duration
        if duration * rate > _MOST_ROWS:
            raise InputError(
                f"{duration:g} s at {rate:g} Hz is over {_MOST_ROWS} rows: give a lower --rate."
            )
        times = np.append(np.arange(max(1, math.ceil(duration * rate - 1e-6))) / rate, duration)
        curves = self.joint_curves(times)
        poses = self.arm.fk(curves["position"])
        tool = [poses[:, :3, 3], _quaternions(poses), self.tool_speeds(curves)]
        # The quantity comes first, so that no joint's name can start a spreadsheet's formula.
        header = [
            *("time", "command"),
            *(f"tool_{part}" for part in ("x", "y", "z", "qx", "qy", "qz", "qw", "speed")),
            *(f"{quantity}_{name}" for quantity in curves for name in self.arm.joint_names),
        ]
        text = io.StringIO()
        csv.writer(text, quoting=csv.QUOTE_ALL, lineterminator="\n").writerow(header)
        rows = np.column_stack([times, self.commands_at(times), *tool, *curves.values()])
        np.savetxt(text, rows.round(12) + 0.0, "%.12g", ",")
        return text.getvalue().encode()


def _quaternions(poses: Array) -> Array:
    """Each with the sign that is nearer to the one before, so that a column has no jumps."""
    rows = np.array([quaternion_of(pose) for pose in poses])
    flips = np.where((rows[1:] * rows[:-1]).sum(axis=1) < 0.0, -1.0, 1.0)
    rows[1:] *= np.cumprod(flips)[:, None]
    return rows
