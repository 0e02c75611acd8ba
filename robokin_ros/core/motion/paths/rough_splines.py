"""Telling the user when rough waypoints are what slows a spline, and which tolerance helps."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace

from robokin_ros.core.arm import Arm
from robokin_ros.core.arrays import Array
from robokin_ros.core.errors import RobokinError
from robokin_ros.core.motion.commands import Spline
from robokin_ros.core.motion.paths.segments import spline_roughness

# Less than the first is arithmetic's noise, and more than the second is a shape (m or rad).
_FINEST, _COARSEST = 1e-7, 0.02
_WORTHWHILE = 1.3  # times as quick
_NOISE_FACTORS = (1.0, 2.0, 4.0)  # tolerances to try: rounding needs the first, a sensor more


def roughness_notes(
    arm: Arm,
    start: Array,
    move: Spline,
    index: int,
    duration: float,
    duration_of: Callable[[Spline], float],
) -> list[str]:
    """A note if the move, which takes `duration` (s), is much quicker once it is smoothed."""
    linear, turning = noise = spline_roughness(arm, start, move)
    given = move.tolerance or 0.0
    is_allowed_for = linear <= given and turning <= (move.angular_tolerance or given)
    if move.duration or max(noise) < _FINEST or linear > _COARSEST or is_allowed_for:
        return []
    best, advice = duration, ""
    for factor in _NOISE_FACTORS:
        tolerance, angular = (_rounded_up(factor * max(size, _FINEST)) for size in noise)
        options = {"tolerance": max(tolerance, given)}
        if angular > options["tolerance"]:
            options["angular_tolerance"] = angular
        try:
            seconds = duration_of(replace(move, blend=0.0, **options))  # type: ignore[arg-type]
        except RobokinError:  # a comparison must not refuse the move
            continue
        if _WORTHWHILE * seconds < best:
            best, advice = seconds, " and ".join(f"{k}={v:g}" for k, v in options.items())
        elif advice:
            break
    if not advice:
        return []
    return [
        f"The waypoints of command {index + 1} are rough, which slows it: with {advice}, it "
        f"would take {best:.1f} s instead of {duration:.1f} s."
    ]


def _rounded_up(value: float) -> float:
    """To 1, 2 or 5 times a power of ten."""
    decade = 10.0 ** math.floor(math.log10(value))
    return next(step * decade for step in (1, 2, 5, 10) if step * decade >= value)
