"""A point cloud as an obstacle: balls under a sphere tree, built in linear time.

Points are sorted along a Morton curve, and those of one small cell merge into a ball that holds
all of theirs. The tree splits the sorted balls where their codes' highest bit changes (Lauterbach
et al. 2009, "Fast BVH construction on GPUs").
"""

from __future__ import annotations

import heapq
import math
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from robokin_ros.core.arrays import Array, Indices, floats, number
from robokin_ros.core.collision.sphere_tree import CHILD, RADIUS, WIDTH
from robokin_ros.core.compiler.jit import inlined, kernel
from robokin_ros.core.errors import InputError
from robokin_ros.core.spatial.vectors import (
    Vector,
    add,
    dot,
    load_vector,
    norm,
    store_vector,
    subtract,
    times,
)

# A key is a cell's code, with 13 bits for each axis, above a point's number.
_AXIS_BITS, _NUMBER_BITS = 13, 23
MOST_POINTS = 2**_NUMBER_BITS  # single precision still counts the rows of their tree exactly
_LEAST_RADIUS, _LARGEST_RADIUS = 1e-4, 0.5  # m: a larger one was meant in millimetres
_IN_MILLIMETRES = 100.0  # m: no camera has its nearest point further away than this
_CELL = 0.5  # of the radius: merging then makes a cloud thicker by less than half the radius
_MANY_BALLS = 60_000  # with more, cells are twice as wide, so that a camera is kept up with
_DIGIT_BITS = 10  # of the radix sort, whose counts then fit the first cache
_DEEPEST = 8 * _AXIS_BITS  # rows that wait: two for each bit of a code, and some to spare

# Each number's bits, moved three places apart.
_BITS = np.arange(_AXIS_BITS)
_SPREAD = (np.arange(2**_AXIS_BITS)[:, None] >> _BITS & 1) @ (1 << 3 * _BITS)


def checked_points(points: ArrayLike) -> Array:
    """As N x 3 doubles."""
    array = floats(points, "The points")
    if array.size and (array.ndim not in (2, 3) or array.shape[-1] != 3):
        raise InputError(f"The points must be N x 3 or H x W x 3, but have shape {array.shape}.")
    if array.size > 3 * MOST_POINTS:
        raise InputError(f"A cloud holds at most {MOST_POINTS:,} points, not {array.size // 3:,}.")
    return array.reshape(-1, 3)


def checked_radius(radius: float) -> float:
    if not _LEAST_RADIUS <= number(radius, "The radius") <= _LARGEST_RADIUS:
        raise InputError(
            f"The points' radius must be from {_LEAST_RADIUS:g} to {_LARGEST_RADIUS:g} m, "
            f"not {radius:g}."
        )
    return float(radius)


def merged_balls(points: Array, radius: float, farthest: float) -> tuple[Array, Indices]:
    """Balls (x, y, z, radius) that hold a ball around each of N x 3 points, and their sorted codes.

    Points that are not finite, or further out than `farthest`, are left out.
    """
    keys = np.empty(len(points), np.int64)
    count, highest = _fill_keys(points, _CELL * radius, farthest, _SPREAD, keys)
    if not count:
        _refuse_millimetres(points)
    keys, spare = keys[:count], np.empty(count, np.int64)
    for shift in range(_NUMBER_BITS, _NUMBER_BITS + 3 * highest.bit_length(), _DIGIT_BITS):
        _sort_by_digit(keys, shift, np.zeros(2**_DIGIT_BITS + 1, np.int64), spare)
        keys, spare = spare, keys
    shift = _NUMBER_BITS + 3 * (_count_cells(keys, _NUMBER_BITS) > _MANY_BALLS)
    balls = np.empty((_count_cells(keys, shift), 4))
    _merge(points, keys, shift, radius, balls, spare)
    return balls, spare[: len(balls)]


def _refuse_millimetres(points: Array) -> None:
    sizes = np.abs(points).max(axis=1)
    if _IN_MILLIMETRES < (nearest := sizes[np.isfinite(sizes)].min(initial=math.inf)) < math.inf:
        raise InputError(f"The nearest point is over {nearest:g} m away: is it in millimetres?")


def tree_over(balls: Array, codes: Indices) -> Array:
    """A `sphere_tree` whose leaves are the balls themselves."""
    tree = np.empty((2 * len(balls) - 1, WIDTH))
    _fill_branch(balls, codes, tree, np.empty((_DEEPEST, 7)), np.empty((_DEEPEST, 4), np.int64))
    return tree


def distance_to_balls(tree: Array, to_point: Callable[[Array], float], within: float) -> float:
    """A shape's distance (m) from the nearest leaf, given that from any point. Best first.

    Beyond `within`, it is only some distance that is beyond that too.
    """
    waiting = [(-math.inf, 0)]
    if not tree[0, CHILD]:
        return float(to_point(tree[0, :3]) - tree[0, RADIUS])
    while True:
        gap, row = heapq.heappop(waiting)
        if gap > within or not tree[row, CHILD]:
            return gap
        first = row + int(tree[row, CHILD])
        for child in (first, first + 1):
            heapq.heappush(waiting, (float(to_point(tree[child, :3]) - tree[child, RADIUS]), child))


@inlined
def _enclose(
    low: Vector, high: Vector, other_low: Vector, other_high: Vector
) -> tuple[Vector, Vector]:
    """The box around two boxes."""
    return (
        (min(low[0], other_low[0]), min(low[1], other_low[1]), min(low[2], other_low[2])),
        (max(high[0], other_high[0]), max(high[1], other_high[1]), max(high[2], other_high[2])),
    )


@inlined
def _is_usable(point: Vector, farthest: float) -> bool:
    return dot(point, point) <= farthest * farthest


@kernel
def _fill_keys(
    points: Array, cell: float, farthest: float, spread: Indices, keys: Indices
) -> tuple[int, int]:
    """Gives the number of keys, and the highest number of a cell along any axis."""
    low, high = (math.inf, math.inf, math.inf), (-math.inf, -math.inf, -math.inf)
    for i in range(len(points)):
        point = load_vector(points, i, 0)
        if _is_usable(point, farthest):
            low, high = _enclose(low, high, point, point)
    extent = max(high[0] - low[0], high[1] - low[1], high[2] - low[2], 0.0)
    cells_a_metre, count = 1.0 / max(cell, extent / (spread.size - 1)), 0
    for i in range(len(points)):
        point = load_vector(points, i, 0)
        if _is_usable(point, farthest):
            x, y, z = times(cells_a_metre, subtract(point, low))
            code = spread[int(x)] | spread[int(y)] << 1 | spread[int(z)] << 2
            keys[count] = code << _NUMBER_BITS | i
            count += 1
    return count, int(extent * cells_a_metre)


@kernel
def _sort_by_digit(keys: Indices, shift: int, starts: Indices, result: Indices) -> None:
    """One pass of a radix sort. `starts` is zeros, one more than there are digits."""
    mask = 2**_DIGIT_BITS - 1
    for i in range(keys.size):
        starts[(keys[i] >> shift & mask) + 1] += 1
    for digit in range(1, starts.size):
        starts[digit] += starts[digit - 1]
    for i in range(keys.size):
        digit = keys[i] >> shift & mask
        result[starts[digit]] = keys[i]
        starts[digit] += 1


@kernel
def _count_cells(keys: Indices, shift: int) -> int:
    count = min(keys.size, 1)
    for i in range(1, keys.size):
        count += keys[i] >> shift != keys[i - 1] >> shift
    return count


@kernel
def _merge(
    points: Array, keys: Indices, shift: int, radius: float, balls: Array, codes: Indices
) -> None:
    count = i = 0
    while i < keys.size:
        codes[count] = code = keys[i] >> shift
        low = high = load_vector(points, keys[i] & (MOST_POINTS - 1), 0)
        while i < keys.size and keys[i] >> shift == code:
            point = load_vector(points, keys[i] & (MOST_POINTS - 1), 0)
            low, high = _enclose(low, high, point, point)
            i += 1
        store_vector(balls, count, 0, times(0.5, add(low, high)))
        balls[count, RADIUS] = radius + 0.5 * norm(subtract(high, low))
        count += 1


@inlined
def _split(codes: Indices, first: int, last: int) -> int:
    """The first of these sorted codes that has the highest bit in which any differ."""
    low, high = first, last - 1
    while high - low > 1:
        middle = (low + high) // 2
        is_low = codes[middle] ^ codes[first] < codes[middle] ^ codes[last - 1]
        low, high = (middle, high) if is_low else (low, middle)
    return high


@kernel
def _fill_branch(balls: Array, codes: Indices, tree: Array, boxes: Array, waiting: Indices) -> None:
    """Depth first. A row waits with its balls, and again until its children have left their boxes.

    A box is that of the centres, and then the largest radius.
    """
    waiting[0, 0], waiting[0, 1], waiting[0, 2], waiting[0, 3] = 0, 0, len(balls), 0
    top, rows, box = 1, 1, 0
    while top:
        row, first, last = waiting[top - 1, 0], waiting[top - 1, 1], waiting[top - 1, 2]
        if last - first == 1:
            low = high = load_vector(balls, first, 0)
            radius, tree[row, CHILD] = balls[first, RADIUS], 0.0
        elif waiting[top - 1, 3]:
            box -= 2
            low, high = _enclose(
                load_vector(boxes, box, 0),
                load_vector(boxes, box, 3),
                load_vector(boxes, box + 1, 0),
                load_vector(boxes, box + 1, 3),
            )
            radius = max(boxes[box, 6], boxes[box + 1, 6])
        else:
            waiting[top - 1, 3], tree[row, CHILD] = 1, rows - row
            middle = _split(codes, first, last)
            for start, end in ((first, middle), (middle, last)):
                waiting[top, 0], waiting[top, 1], waiting[top, 2] = rows, start, end
                waiting[top, 3], top, rows = 0, top + 1, rows + 1
            continue
        store_vector(tree, row, 0, times(0.5, add(low, high)))
        tree[row, RADIUS] = radius + 0.5 * norm(subtract(high, low))
        store_vector(boxes, box, 0, low)
        store_vector(boxes, box, 3, high)
        boxes[box, 6], box, top = radius, box + 1, top - 1
