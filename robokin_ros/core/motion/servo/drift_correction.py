"""The reference that a twist is held to, so that small errors never add up to a drift.

It is kept as the tip's offset from it, across the commanded direction only: along that direction
the reference goes where the tip goes, so nothing winds up while the arm is slowed.
"""

from __future__ import annotations

from robokin_ros.core.arrays import Array
from robokin_ros.core.compiler.jit import kernel
from robokin_ros.core.spatial.vectors import (
    ZERO,
    Vector,
    add,
    dot,
    load_vector,
    norm,
    store_vector,
    subtract,
    times,
)

# The memory has a row for the linear part, one for the angular, and one for the tip's last frame.
MEMORY_SHAPE = 3, 12
# Columns of a part's row. Lengths are in units of the arm's size, so they compare with radians.
OFFSET, DIRECTION, HELD = 0, 3, 6

_LARGEST_OFFSET = 0.01
_SETTLED = 1e-3  # 1/s: a speed across the command below which the reference takes hold


@kernel
def direction_of(a: Vector) -> Vector:
    length = norm(a)
    return times(1.0 / length, a) if length > 1e-12 else ZERO


@kernel
def _across(a: Vector, direction: Vector) -> Vector:
    return subtract(a, times(dot(a, direction), direction))


@kernel
def offset_from_reference(
    memory: Array, part: int, given: Vector, asked: Vector, moved: Vector, period: float
) -> Vector:
    """Update one part, after the tip has `moved`. `asked` is the `given` command in base axes.

    A new direction lets go of the reference until the tip has swung round. Otherwise the tip would
    be pulled back by the distance that it needed to brake.
    """
    direction, offset = direction_of(given), ZERO
    strayed = _across(moved, direction_of(asked))
    if norm(subtract(direction, load_vector(memory, part, DIRECTION))) > 1e-6:
        memory[part, HELD] = 0.0
    if memory[part, HELD]:
        offset = _across(add(load_vector(memory, part, OFFSET), strayed), direction_of(asked))
        offset = times(_LARGEST_OFFSET / max(norm(offset), _LARGEST_OFFSET), offset)
    elif norm(strayed) < _SETTLED * period:
        memory[part, HELD] = 1.0
    store_vector(memory, part, OFFSET, offset)
    store_vector(memory, part, DIRECTION, direction)
    return offset
