"""Timing one section of a plan: the pieces between two stops."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from robokin_ros.core.arm import Arm
from robokin_ros.core.arrays import Array
from robokin_ros.core.errors import LimitError
from robokin_ros.core.motion.commands import LONGEST_DURATION
from robokin_ros.core.motion.paths.blending import blended_path, plain_path
from robokin_ros.core.motion.paths.segments import Piece
from robokin_ros.core.motion.timing.decimation import thinned
from robokin_ros.core.motion.timing.s_curve import s_curve
from robokin_ros.core.motion.timing.slowdowns import find_slowdowns, profile_notes
from robokin_ros.core.motion.timing.time_optimal import quickest
from robokin_ros.core.motion.timing.time_scaling import profile_law, profiled
from robokin_ros.core.motion.timing.timed_path import timed
from robokin_ros.core.motion.timing.utilisation import SCALE, SPEED, joint_rates
from robokin_ros.core.motion.trajectory.curve import Curve
from robokin_ros.core.motion.trajectory.trajectory import Slowdown, Trajectory
from robokin_ros.core.motion.validation import verify

_STEPPED_PROFILES = ("ramp", "cubic")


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
    return Section(
        Curve(np.array([0.0, duration]), np.array([q, q]), rest, rest), {index: duration}
    )


def time_pieces(arm: Arm, pieces: list[Piece], notes: list[str]) -> list[Section]:
    """The quickest motion along pieces that blend into each other, or stop where they cannot."""
    first = pieces[0]
    if len(pieces) == 1 and first.is_straight and first.limits[SPEED:].min() == np.inf:
        try:
            return [_verified(arm, _point_to_point(arm, first))]
        except LimitError as error:
            if error.quantity != "effort":
                raise
    try:
        return [_along_path(arm, pieces, notes)]
    except LimitError as error:
        if len(pieces) == 1 or error.quantity != "position":
            raise
        # A blend can swing past a limit that its moves only touch: stop at the nearest corner.
        j = arm.joint_names.index(error.joint)
        cut = 1 + int(np.argmin([abs(p.curve.values[-1, j] - error.limit) for p in pieces[:-1]]))
        notes.append(
            f"The arm stops after command {pieces[cut - 1].index + 1}, because a blend would take "
            f"joint '{error.joint}' past its limit."
        )
    return time_pieces(arm, pieces[:cut], notes) + time_pieces(arm, pieces[cut:], notes)


def _point_to_point(arm: Arm, piece: Piece) -> Section:
    """In closed form, as if the joints were strong enough for their other limits."""
    (start, goal), profile = piece.curve.values, piece.move.profile
    demands = np.abs(goal - start) / (piece.limits[SCALE] * joint_rates(arm))
    if demands.max() > LONGEST_DURATION:
        raise LimitError(f"The move would take more than {LONGEST_DURATION:g} s.")
    if profile == "jerk_limited":
        motion = s_curve(start, goal, demands)
    else:
        times, s, sd, sdd = profile_law(profile, *demands.max(axis=1))
        distance = goal - start
        motion = Curve(
            times, np.where(s == 1.0, goal, start + s * distance), sd * distance, sdd * distance
        )
    return Section(motion, {piece.index: motion.knots[-1]}, profile not in _STEPPED_PROFILES)


def _along_path(arm: Arm, pieces: list[Piece], notes: list[str]) -> Section:
    first, profile = pieces[0], pieces[0].move.profile
    jerk_limited = profile not in _STEPPED_PROFILES
    needs_no_pacing = first.in_joint_space and first.limits[SPEED:].min() == np.inf
    if profile != "jerk_limited":
        path = plain_path(first)
        result = profiled(arm, path, profile)
        if not first.move.duration:
            notes += profile_notes(arm, path, result, profile, first.index)
    else:
        plain = len(pieces) == 1 and (needs_no_pacing or first.is_straight)
        path = plain_path(first) if plain else blended_path(arm, pieces, notes)
        result = quickest(arm, path)
    slowdowns = tuple(find_slowdowns(arm, path, result))
    ends = np.interp([piece.places[1] for piece in pieces], path.places, path.curve.knots)
    # The gate looks between the points, where an effort can peak a little higher.
    for slower in (1.005, 1.02, 1.1, None):
        times = np.interp(ends, result.law.values.ravel(), result.law.knots)
        times[-1] = result.duration
        command_times = {piece.index: float(t) for piece, t in zip(pieces, times, strict=True)}
        section = Section(
            thinned(arm, result, jerk_limited), command_times, jerk_limited, slowdowns
        )
        try:
            return _verified(arm, section)
        except LimitError as error:
            if slower is None or error.quantity == "position":
                raise
            result = timed(arm, path, result.law.lasting(slower * result.duration), jerk_limited)
    raise AssertionError("the last attempt returns or raises")


def _verified(arm: Arm, section: Section) -> Section:
    exempt = () if section.jerk_limited else ((0.0, section.duration),)
    verify(arm, Trajectory(*section.motion, jerk_exempt=exempt))
    return section
