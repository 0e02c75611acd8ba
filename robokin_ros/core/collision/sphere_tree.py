"""A sphere tree around a surface (Quinlan 1994), built top down by halving along the longest side.

It is a table whose first row is the root, and whose columns 0 to 2 hold a sphere's centre. Each
sphere covers its part of the surface, which bounds distances from below. A leaf's centre lies on
the surface, which bounds them from above.
"""

from __future__ import annotations

import math

import numpy as np

from robokin_ros.core.arrays import Array, Indices
from robokin_ros.core.compiler.jit import kernel
from robokin_ros.core.spatial.vectors import (
    Vector,
    add,
    dot,
    load_vector,
    store_vector,
    subtract,
    times,
)

RADIUS = 3
CHILD = 4  # how many rows further on its two children are; 0 for a leaf
WIDTH = 5

_LEAF_SIZE = 0.2  # of the spacing: points this close together share a leaf
_MOST_POINTS = 250_000  # with more, leaves are as large as the spacing, which keeps the tree small


def sphere_tree(points: Array, spacing: float) -> Array:
    """Around a surface that is nowhere further than `spacing` from one of the points."""
    tree, waiting = np.empty((2 * len(points), WIDTH)), np.empty((len(points), 3), np.int64)
    leaf_size = float(spacing) * (_LEAF_SIZE if len(points) <= _MOST_POINTS else 1.0)
    rows = _fill(np.array(points, order="C"), float(spacing), leaf_size, tree, waiting)
    return tree[:rows].copy()


@kernel
def _fill(points: Array, spacing: float, leaf_size: float, tree: Array, waiting: Indices) -> int:
    """Halve each sphere's points along their longest side. Gives the number of rows.

    `waiting` is a stack of rows with their points. Going deep first keeps a branch's rows together.
    """
    waiting[0, 0], waiting[0, 1], waiting[0, 2] = 0, 0, len(points)
    top = count = 1
    while top:
        top -= 1
        row, first, last = waiting[top, 0], waiting[top, 1], waiting[top, 2]
        low, high = _extent(points, first, last)
        sides, centre = subtract(high, low), times(0.5, add(low, high))
        axis = 0 if sides[0] >= max(sides[1], sides[2]) else 1 if sides[1] >= sides[2] else 2
        is_leaf = sides[axis] <= leaf_size
        if is_leaf:
            centre = load_vector(points, first, 0)
        store_vector(tree, row, 0, centre)
        tree[row, RADIUS] = _farthest(points, first, last, centre) + spacing
        tree[row, CHILD] = 0 if is_leaf else count - row
        if not is_leaf:
            middle = _partition(points, first, last, axis, centre[axis])
            for start, end in ((first, middle), (middle, last)):
                waiting[top, 0], waiting[top, 1], waiting[top, 2] = count, start, end
                top, count = top + 1, count + 1
    return count


@kernel
def _extent(points: Array, first: int, last: int) -> tuple[Vector, Vector]:
    low = high = load_vector(points, first, 0)
    for i in range(first, last):
        x, y, z = load_vector(points, i, 0)
        low = min(low[0], x), min(low[1], y), min(low[2], z)
        high = max(high[0], x), max(high[1], y), max(high[2], z)
    return low, high


@kernel
def _farthest(points: Array, first: int, last: int, centre: Vector) -> float:
    most = 0.0
    for i in range(first, last):
        offset = subtract(load_vector(points, i, 0), centre)
        most = max(most, dot(offset, offset))
    return math.sqrt(most)


@kernel
def _partition(points: Array, first: int, last: int, axis: int, border: float) -> int:
    """Bring the points below the border to the front, and say where the others start."""
    middle = first
    for i in range(first, last):
        if points[i, axis] < border:
            point = load_vector(points, i, 0)
            store_vector(points, i, 0, load_vector(points, middle, 0))
            store_vector(points, middle, 0, point)
            middle += 1
    return middle
