"""Checks on typed roll, pitch and yaw, which a pose would wrap without a word."""

from __future__ import annotations

import math

from robokin_ros.core.errors import InputError

# So that a half or a whole turn may be written as 3.142 or 6.284.
_ROUNDING = 1e-3


def check_radians(angle: float, what: str, how_to_write_degrees: str) -> None:
    """Beyond a whole turn, an angle was most likely meant in degrees."""
    if abs(angle) > math.tau + _ROUNDING:
        raise InputError(
            f"{angle:g} in {what} is read as radians, and is beyond a whole turn: "
            f"{how_to_write_degrees} if you meant degrees."
        )


def check_relative_turn(*angles: float) -> None:
    """A pose holds only where a rotation (rad) ends, and the tip takes the short way there."""
    widest = max(angles, key=abs)
    if abs(widest) > math.pi + _ROUNDING:
        raise InputError(
            f"A relative turn of {math.degrees(widest):.5g} degrees ({widest:.4g} rad) is over "
            "half a turn, so the tip would take a shorter way: split it into turns of less than "
            "half a turn."
        )
