"""`Trajectory`: the points that are sent, and the curve that the controller makes of them."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from numpy.typing import ArrayLike

from robokin_ros.core.arrays import Array, floats, shaped
from robokin_ros.core.errors import InputError
from robokin_ros.core.motion.trajectory.curve import Curve, whole_nanoseconds


class Slowdown(NamedTuple):
    """A joint's limit kept the tip below the speed that was asked.

    `command` is an index, `fraction` the place along that command's path, and `share` the part of
    the asked speed that the tip has there.
    """

    command: int
    joint: str
    quantity: str
    fraction: float
    share: float

    def __str__(self) -> str:
        share = f"{self.share:.0%}" if self.share >= 0.01 else "under 1%"
        return (
            f"The {self.quantity} limit of joint '{self.joint}' holds command {self.command + 1} "
            f"to {share} of its speed, {self.fraction:.0%} along its path."
        )


class TiltLimit(NamedTuple):
    """From `start` to `end` (s), the tip's z stays within `angle` (rad) of `axis`, in the base."""

    start: float
    end: float
    axis: tuple[float, float, float]
    angle: float

    def shifted(self, by: float) -> TiltLimit:
        return self._replace(start=self.start + by, end=self.end + by)


class Trajectory:
    """Immutable timed joint states, joined by quintics as joint_trajectory_controller joins them.

    Times are seconds from the start, rounded to the nanoseconds that a message can hold.

    Attributes:
        jerk_exempt: the spans of time of ramp and cubic moves, where the jerk limit does not apply.
        tilt_limits: those of the moves that have a `max_tilt`.
        command_times: when each of the planned commands is over.
        slowdowns: where a joint kept the tip below its speed.
        notes: messages on those, and on blends that were made smaller.
    """

    def __init__(
        self,
        times: ArrayLike,
        positions: ArrayLike,
        velocities: ArrayLike,
        accelerations: ArrayLike,
        *,
        jerk_exempt: Sequence[tuple[float, float]] = (),
        command_times: Sequence[float] = (),
        slowdowns: Sequence[Slowdown] = (),
        notes: Sequence[str] = (),
        tilt_limits: Sequence[TiltLimit] = (),
    ) -> None:
        self.jerk_exempt, self.command_times = tuple(jerk_exempt), tuple(command_times)
        self.slowdowns, self.notes = tuple(slowdowns), tuple(notes)
        self.tilt_limits = tuple(tilt_limits)
        stamps, q = floats(times, "times"), floats(positions, "positions")
        if stamps.ndim != 1 or q.ndim != 2 or not stamps.size:
            raise InputError(
                "A trajectory needs at least one time, and a row of positions for each."
            )
        shape = stamps.size, q.shape[1]
        # Private and writable, since kernels are compiled for writable arrays.
        self._points = Curve(
            whole_nanoseconds(shaped(stamps, shape[:1], "times")),
            shaped(q, shape, "positions").copy(),
            shaped(velocities, shape, "velocities").copy(),
            shaped(accelerations, shape, "accelerations").copy(),
        )

    def __repr__(self) -> str:
        return f"<Trajectory: {len(self._points.knots)} points in {self.duration:.3f} s>"

    @property
    def times(self) -> Array:
        return _read_only(self._points.knots)

    @property
    def positions(self) -> Array:
        return _read_only(self._points.values)

    @property
    def velocities(self) -> Array:
        return _read_only(self._points.d1)

    @property
    def accelerations(self) -> Array:
        return _read_only(self._points.d2)

    @property
    def duration(self) -> float:
        """The time of the last point (s)."""
        return float(self._points.knots[-1])

    def sample(self, t: ArrayLike) -> tuple[Array, Array, Array]:
        """(q, qd, qdd) at a time, or N rows of each at N times. The ends are held."""
        asked = shaped(t, (), "t", batch=True)
        q, qd, qdd = self._points.at(asked.ravel())
        return (q, qd, qdd) if asked.ndim else (q[0], qd[0], qdd[0])


def curve_of(trajectory: Trajectory) -> Curve:
    """The points themselves, as kernels take them. For robokin's own layers, which never write."""
    return trajectory._points  # noqa: SLF001 (this module's own)


def trajectory_of(points: Curve, jerk_exempt: Sequence[tuple[float, float]] = ()) -> Trajectory:
    """The reverse of `curve_of`, for robokin's own curves, which are neither checked nor copied."""
    trajectory = Trajectory.__new__(Trajectory)
    trajectory.jerk_exempt, trajectory.tilt_limits = tuple(jerk_exempt), ()
    trajectory.command_times = trajectory.slowdowns = trajectory.notes = ()
    trajectory._points = Curve(whole_nanoseconds(points.knots), *points[1:])  # noqa: SLF001
    return trajectory


def _read_only(array: Array) -> Array:
    view = array.view()
    view.flags.writeable = False
    return view
