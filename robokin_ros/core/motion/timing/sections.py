"""Timing one section of a plan: the segments between two stops."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from robokin_ros.core.arm import Arm
from robokin_ros.core.arrays import Array
from robokin_ros.core.errors import LimitError
from robokin_ros.core.motion.commands import LONGEST_DURATION
from robokin_ros.core.motion.paths.blending import blended_path, plain_path
from robokin_ros.core.motion.paths.segments import PathSegment
from robokin_ros.core.motion.timing.decimation import decimate
from robokin_ros.core.motion.timing.profiles import time_scaling
from robokin_ros.core.motion.timing.s_curve import s_curve
from robokin_ros.core.motion.timing.slowdowns import find_slowdowns, profile_notes
from robokin_ros.core.motion.timing.time_optimal import time_optimal, time_with_profile
from robokin_ros.core.motion.timing.timed_path import TimedPath
from robokin_ros.core.motion.timing.utilisation import SCALE, joint_rates, limits_tool
from robokin_ros.core.motion.trajectory.curve import Curve
from robokin_ros.core.motion.trajectory.trajectory import Slowdown, trajectory_of
from robokin_ros.core.motion.validation import verify

_STEPPED_PROFILES = ("ramp", "cubic")  # whose acceleration steps, so that no jerk limit applies
# Validation looks between the points, where an effort can peak a little higher: then slow by these.
_SLOWINGS = (1.005, 1.02, 1.1)


class Section(NamedTuple):
    """A verified motion from rest to rest, and when each of its commands is over."""

    motion: Curve
    command_times: dict[int, float]
    jerk_limited: bool = True
    slowdowns: tuple[Slowdown, ...] = ()

    @property
    def duration(self) -> float:
        return float(self.motion.knots[-1])

    def lasting(self, duration: float) -> Section:
        """Slowed evenly, which keeps it within its limits."""
        times = {index: t * duration / self.duration for index, t in self.command_times.items()}
        return Section(self.motion.lasting(duration), times, self.jerk_limited)


def hold(q: Array, index: int, duration: float) -> Section:
    """Standing still."""
    rest = np.zeros((2, q.size))
    motion = Curve(np.array([0.0, duration]), np.array([q, q]), rest, rest)
    return Section(motion, {index: duration})


def time_segments(arm: Arm, segments: list[PathSegment], notes: list[str]) -> list[Section]:
    """The quickest motion along segments that blend into each other, or stop where they cannot."""
    first = segments[0]
    if len(segments) == 1 and first.is_straight and not limits_tool(first.limits):
        try:
            return [_verified(arm, _point_to_point(arm, first))]
        except LimitError as error:
            if error.quantity != "effort":
                raise
    try:
        return [_along_path(arm, segments, notes)]
    except LimitError as error:
        if len(segments) == 1 or error.quantity != "position":
            raise
        # A blend can swing past a limit that its moves only touch: stop at the nearest corner.
        j = arm.joint_names.index(error.joint)
        cut = 1 + int(np.argmin([abs(p.curve.values[-1, j] - error.limit) for p in segments[:-1]]))
        why = f"a blend would take joint '{error.joint}' past its limit"
        notes.append(f"The arm stops after command {segments[cut - 1].index + 1}, because {why}.")
    return time_segments(arm, segments[:cut], notes) + time_segments(arm, segments[cut:], notes)


def _point_to_point(arm: Arm, segment: PathSegment) -> Section:
    """In closed form, as if the joints were strong enough for their other limits."""
    (start, goal), profile = segment.curve.values, segment.move.profile
    demands = np.abs(goal - start) / (segment.limits[SCALE] * joint_rates(arm))
    if demands.max() > LONGEST_DURATION:
        raise LimitError(f"The move would take more than {LONGEST_DURATION:g} s.")
    if profile == "jerk_limited":
        motion = s_curve(start, goal, demands)
    else:
        times, s, sd, sdd = time_scaling(profile, *demands.max(axis=1))
        distance = goal - start
        q = np.where(s == 1.0, goal, start + s * distance)
        motion = Curve(times, q, sd * distance, sdd * distance)
    return Section(motion, {segment.index: motion.knots[-1]}, profile not in _STEPPED_PROFILES)


def _along_path(arm: Arm, segments: list[PathSegment], notes: list[str]) -> Section:
    first, profile = segments[0], segments[0].move.profile
    if profile != "jerk_limited":
        timed = time_with_profile(arm, plain_path(first), profile)
        if not first.move.duration:
            notes += profile_notes(timed, profile, first.index)
        return _decimated(timed, segments)
    is_even = first.is_straight or (first.in_joint_space and not limits_tool(first.limits))
    is_plain = len(segments) == 1 and is_even
    path = plain_path(first) if is_plain else blended_path(arm, segments, notes)
    # Torques are most of the work, and most arms are strong enough for their other limits.
    try:
        return _decimated(time_optimal(arm, path, with_efforts=False), segments)
    except LimitError as error:
        if error.quantity != "effort":
            raise
    return _decimated(time_optimal(arm, path), segments)


def _decimated(timed: TimedPath, segments: list[PathSegment]) -> Section:
    """The few points that are sent, verified."""
    slowdowns = tuple(find_slowdowns(timed))
    hopeless = ("position",) if timed.with_efforts else ("position", "effort")
    for slower in (*_SLOWINGS, None):
        ended = _end_times(timed, segments)
        try:
            section = Section(decimate(timed), ended, timed.jerk_limited, slowdowns)
            return _verified(timed.arm, section)
        except LimitError as error:
            if slower is None or error.quantity in hopeless:
                raise
            timed = timed.lasting(slower * timed.duration)
    raise AssertionError("the last attempt returns or raises")


def _end_times(timed: TimedPath, segments: list[PathSegment]) -> dict[int, float]:
    """When each command is over."""
    path, scaling, times = timed.path, timed.scaling, []
    if inner := [segment.places[1] for segment in segments[:-1]]:
        ends = np.interp(inner, path.places, path.curve.knots)
        times = np.interp(ends, scaling.values.ravel(), scaling.knots).tolist()
    return {part.index: t for part, t in zip(segments, [*times, timed.duration], strict=True)}


def _verified(arm: Arm, section: Section) -> Section:
    exempt = () if section.jerk_limited else ((0.0, section.duration),)
    verify(arm, trajectory_of(section.motion, exempt))
    return section
