"""A cosine and sine made of arithmetic alone, which therefore also run in `lanes`.

Cody and Waite's reduction (1980) gives angle = k pi/2 + r with |r| <= pi/4, and Taylor's series the
cosine and sine of r.
"""

from __future__ import annotations

import math

from robokin_ros.core.compiler.jit import inlined
from robokin_ros.core.compiler.lanes import any_above, nearest_whole

# A quarter turn as a sum. Its first two parts have at most 30 bits, so their multiples are exact.
_COARSE = math.floor(math.pi / 2 * 2**29) / 2**29
_FINE = math.pi / 2 - _COARSE
_FINEST = math.cos(math.pi / 2)  # what the nearest double lacks
_LARGEST_ANGLE = 1e7  # rad: under 2**23 quarter turns

# Taylor's coefficients after the first, highest first. Within an eighth turn they miss by 5e-17.
_COSINE = tuple((-1) ** k / math.factorial(2 * k) for k in range(8, 0, -1))
_SINE = tuple((-1) ** k / math.factorial(2 * k + 1) for k in range(8, 0, -1))


@inlined
def cos_sin(angle: float) -> tuple[float, float]:
    """Both within 3e-16, for any angle."""
    if any_above(abs(angle), _LARGEST_ANGLE):
        return math.cos(angle), math.sin(angle)
    quarters = nearest_whole(angle * (2.0 / math.pi))
    rest = angle - quarters * _COARSE - quarters * _FINE - quarters * _FINEST
    square = rest * rest
    cosine = 1.0 + square * _polynomial(_COSINE, square)
    sine = rest + rest * square * _polynomial(_SINE, square)
    quarters -= 4.0 * nearest_whole(0.25 * quarters)  # now from -2 to 2
    along, across = 1.0 - abs(quarters), quarters * (2.0 - abs(quarters))  # their cosine and sine
    return cosine * along - sine * across, sine * along + cosine * across


@inlined
def _polynomial(c: tuple[float, ...], x: float) -> float:
    """Of degree seven, in two halves that the processor can work on side by side."""
    high = ((c[0] * x + c[1]) * x + c[2]) * x + c[3]
    low = ((c[4] * x + c[5]) * x + c[6]) * x + c[7]
    square = x * x
    return high * (square * square) + low
