"""Cutting and joining trajectories. A part of a quintic is the same quintic, so both are exact."""

from __future__ import annotations

import numpy as np

from robokin_ros.core.motion.timing.s_curve import TICK
from robokin_ros.core.motion.trajectory.curve import HALF_NANOSECOND, concatenate
from robokin_ros.core.motion.trajectory.trajectory import Trajectory, curve_of


def clear_of_points(trajectory: Trajectory, time: float) -> float:
    """The first time from `time` on at which a cut leaves no sliver of a segment."""
    times, time = curve_of(trajectory).knots, round(time, 9)
    i = int(times.searchsorted(time))
    if i and time - times[i - 1] < TICK:
        time = round(times[i - 1] + TICK, 9)
    return float(times[i]) if i < times.size and times[i] < time + TICK else time


def excerpt(trajectory: Trajectory, start: float, end: float, shift: float = 0.0) -> Trajectory:
    """The part between two times, moved later by `shift`. Past its end, the last point is held."""
    points = curve_of(trajectory)
    first, last = points.knots.searchsorted((start + HALF_NANOSECOND, end - HALF_NANOSECOND))
    times = np.concatenate([(start,), points.knots[first:last], (end,) if end > start else ()])
    exempt = [(a + shift, b + shift) for a, b in trajectory.jerk_exempt if a < end and b > start]
    exempt = [(a, min(b, end + shift)) for a, b in exempt]
    tilts = [
        limit._replace(end=min(limit.end, end)).shifted(shift)
        for limit in trajectory.tilt_limits
        if limit.start < end and limit.end > start
    ]
    return Trajectory(times + shift, *points.at(times), jerk_exempt=exempt, tilt_limits=tilts)


def joined(first: Trajectory, second: Trajectory) -> Trajectory:
    """`second`, whose time starts at 0, after `first`. It keeps what `second` says of its plan."""
    shift = first.duration
    return Trajectory(
        *concatenate([curve_of(first), curve_of(second)], [0.0, shift]),
        jerk_exempt=[*first.jerk_exempt, *((x + shift, y + shift) for x, y in second.jerk_exempt)],
        command_times=[time + shift for time in second.command_times],
        slowdowns=second.slowdowns,
        notes=second.notes,
        tilt_limits=[*first.tilt_limits, *(limit.shifted(shift) for limit in second.tilt_limits)],
    )
