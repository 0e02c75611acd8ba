"""Proximity queries on sphere trees: the quick first pass of collision checking.

Two spheres with centres a, b and radii r, s bound the distance d of the surfaces that they cover:

    |a - b| - r - s  <=  d  <=  |a - b| + r + s

A query descends both trees, the nearer spheres first, until the bounds decide whether d is above a
threshold (Quinlan 1994, "Efficient distance computation between non-convex objects"). What the
leaves cannot decide is left to coal. A pair's first shape is a tree. Its second is a primitive,
which has an exact signed distance, or else a tree too.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from robokin_ros.core.arrays import Array, Indices, all_finite
from robokin_ros.core.collision.sphere_tree import CHILD, RADIUS
from robokin_ros.core.compiler.jit import inlined, kernel, shortcut
from robokin_ros.core.model.body_table import joint_value, move_joint, parent_of
from robokin_ros.core.spatial.vectors import (
    Frame,
    Vector,
    add,
    compose,
    load_frame,
    load_vector,
    norm,
    rotate,
    store_frame,
    store_vector,
    subtract,
    unrotate,
)

# Columns of the table of shapes. The first twelve hold a shape's frame in its body's.
BODY = 12  # the body's row, or -1 for the base
KIND = 13
HALF_SIZE = 14  # 3 columns
ROOT = 17  # its tree's first row among the robot's spheres, or the obstacles'
IS_OBSTACLE = 18  # 1 for the latter
FILLED_LEAVES = 19  # 1 if its leaves are the shape itself, as in a point cloud
BOUND = 20  # 4 columns: the root's centre and radius
SHAPE_WIDTH = 24
KINDS = ("mesh", "box", "cylinder", "capsule", "sphere")  # a point cloud counts as a mesh
MESH, BOX, CYLINDER, CAPSULE, SPHERE = range(5)

# Columns of the table of pairs. A motion bound is the most (m) that a unit of one joint's motion
# can change the pair's distance.
FIRST, SECOND, MARGIN, MOTION_BOUNDS = range(4)

FREE, TOO_CLOSE, UNSURE = 1, 2, 3  # the results of a query

# Columns of the table of placed shapes. The first twelve hold a shape's frame in the base.
CENTRE = 12  # 3 columns: the root sphere's centre
PLACED_WIDTH = 15

_DEEPEST = 256  # trees halve their extent every three levels, so two are never this deep
_MOST_UNDECIDED = 48  # pairs of leaves: after these, the exact query is the quicker way to know


class Tables(NamedTuple):
    """Obstacles' trees are kept apart from the robot's, so that a new cloud copies neither."""

    bodies: Array
    shapes: Array
    spheres: Array
    pairs: Array
    obstacle_spheres: Array


class Scratch(NamedTuple):
    """Buffers that queries reuse: the bodies' frames and the shapes' in the base, and a stack.

    `tests` holds one number: how many sphere tests the work so far amounts to.
    """

    frames: Array
    placed: Array
    stack: Array
    tests: Array


@kernel
def new_scratch(tables: Tables) -> Scratch:
    frames = np.empty((len(tables.bodies), 12))
    placed = np.empty((len(tables.shapes), PLACED_WIDTH))
    return Scratch(frames, placed, np.empty((_DEEPEST, 4)), np.zeros(1))


@kernel
def place_bodies(bodies: Array, q: Array, frames: Array) -> None:
    for row in range(len(bodies)):
        frame, parent = load_frame(bodies, row), parent_of(bodies, row)
        if parent >= 0:
            frame = compose(load_frame(frames, parent), frame)
        store_frame(frames, row, move_joint(bodies, row, frame, joint_value(bodies, row, q)))


@kernel
def place_shape(tables: Tables, shape: int, scratch: Scratch) -> None:
    frame, body = load_frame(tables.shapes, shape), int(tables.shapes[shape, BODY])
    if body >= 0:
        frame = compose(load_frame(scratch.frames, body), frame)
    centre = load_vector(tables.shapes, shape, BOUND)
    store_frame(scratch.placed, shape, frame)
    store_vector(scratch.placed, shape, CENTRE, add(frame.origin, rotate(frame, centre)))


@kernel
def place_all(tables: Tables, q: Array, scratch: Scratch) -> None:
    place_bodies(tables.bodies, q, scratch.frames)
    for shape in range(len(tables.shapes)):
        place_shape(tables, shape, scratch)


@inlined
def to_primitive(shapes: Array, shape: int, point: Vector) -> float:
    """The distance from a point in the primitive's frame, which is negative inside it."""
    (x, y, z), half = point, load_vector(shapes, shape, HALF_SIZE)
    kind, above = shapes[shape, KIND], abs(z) - half[2]
    if kind >= CAPSULE:
        return norm((x, y, z if kind == SPHERE else max(above, 0.0))) - half[0]
    beyond = abs(x) - half[0], abs(y) - half[1], above
    if kind == CYLINDER:
        beyond = math.sqrt(x * x + y * y) - half[0], above, -math.inf
    outside = norm((max(beyond[0], 0.0), max(beyond[1], 0.0), max(beyond[2], 0.0)))
    return outside + min(max(beyond[0], beyond[1], beyond[2]), 0.0)


@inlined
def _between(
    shapes: Array, trees: tuple[Array, Array], second: int, second_T_first: Frame, i: int, k: int
) -> tuple[float, float]:
    """From the centre of sphere i to that of sphere k, or to the primitive; and the radii's sum."""
    point = add(second_T_first.origin, rotate(second_T_first, load_vector(trees[0], i, 0)))
    if k < 0:
        return to_primitive(shapes, second, point), trees[0][i, RADIUS]
    distance = norm(subtract(point, load_vector(trees[1], k, 0)))
    return distance, trees[0][i, RADIUS] + trees[1][k, RADIUS]


@inlined
def gap_of_roots(tables: Tables, pair: int, placed: Array) -> float:
    """A lower bound (m) on a pair's distance, from the spheres around its whole shapes."""
    first, second = int(tables.pairs[pair, FIRST]), int(tables.pairs[pair, SECOND])
    centre = load_vector(placed, first, CENTRE)
    radius = tables.shapes[first, BOUND + RADIUS]
    if tables.shapes[second, KIND] != MESH:
        frame = load_frame(placed, second)
        local = unrotate(frame, subtract(centre, frame.origin))
        return float(to_primitive(tables.shapes, second, local) - radius)
    radius += tables.shapes[second, BOUND + RADIUS]
    return float(norm(subtract(centre, load_vector(placed, second, CENTRE))) - radius)


@inlined
def _push(stack: Array, top: int, i: int, k: int, apart: tuple[float, float]) -> None:
    stack[top, 0], stack[top, 1], stack[top, 2], stack[top, 3] = i, k, apart[0], apart[1]


@kernel
def query_proximity(
    tables: Tables, pair: int, scratch: Scratch, least: float, plenty: float
) -> tuple[int, float]:
    """Whether a placed pair is further apart than `least`; if FREE, also a lower bound (m).

    Up to `plenty`, the bound's excess over `least` is at least about a third of the true one.
    """
    shapes, stack = tables.shapes, scratch.stack
    first, second = int(tables.pairs[pair, FIRST]), int(tables.pairs[pair, SECOND])
    of_a = tables.obstacle_spheres if shapes[first, IS_OBSTACLE] else tables.spheres
    of_b = tables.obstacle_spheres if shapes[second, IS_OBSTACLE] else tables.spheres
    trees = of_a, of_b
    a, b = load_frame(scratch.placed, first), load_frame(scratch.placed, second)
    if shapes[first, KIND] == SPHERE:
        gap = gap_of_roots(tables, pair, scratch.placed)  # exact, as a sphere is its own root
        return (FREE if gap > least else TOO_CLOSE), gap
    # The tree covers only the surface, so it would miss a primitive that lies wholly inside.
    if shapes[first, KIND] != MESH:
        to_centre = to_primitive(shapes, first, unrotate(a, subtract(b.origin, a.origin)))
        if to_centre <= least:
            return TOO_CLOSE, to_centre
    origin = unrotate(b, subtract(a.origin, b.origin))
    b_T_a = Frame(unrotate(b, a.x), unrotate(b, a.y), unrotate(b, a.z), origin)
    i = int(shapes[first, ROOT])
    k = int(shapes[second, ROOT]) if shapes[second, KIND] == MESH else -1
    _push(stack, 0, i, k, _between(shapes, trees, second, b_T_a, i, k))
    top, undecided, lowest = 1, 0, math.inf
    while top and undecided < _MOST_UNDECIDED:
        top -= 1
        scratch.tests[0] += 1.0
        i, k, distance, radii = int(stack[top, 0]), int(stack[top, 1]), stack[top, 2], stack[top, 3]
        gap, split_i, split_k = distance - radii, int(of_a[i, CHILD]), 0
        if gap > least and gap >= min(plenty, lowest, least + radii):
            lowest = min(lowest, gap)
            continue
        if distance + radii <= least:  # the whole sphere is that close, wherever the surface is
            return TOO_CLOSE, gap
        if k >= 0 and (not split_i or of_b[k, RADIUS] > of_a[i, RADIUS]):
            split_k = int(of_b[k, CHILD])
        if not (split_i or split_k):
            if distance - shapes[first, FILLED_LEAVES] * of_a[i, RADIUS] <= least:
                return TOO_CLOSE, gap
            lowest, undecided = min(lowest, gap), undecided + (gap <= least)
            continue
        i, k = (i, k + split_k) if split_k else (i + split_i, k)
        i2, k2 = (i, k + 1) if split_k else (i + 1, k)
        one = _between(shapes, trees, second, b_T_a, i, k)
        other = _between(shapes, trees, second, b_T_a, i2, k2)
        nearer = int(one[0] - one[1] < other[0] - other[1])  # which goes on top
        _push(stack, top + nearer, i, k, one)
        _push(stack, top + 1 - nearer, i2, k2, other)
        top += 2
    return (UNSURE, 0.0) if undecided else (FREE, lowest)


@inlined
def classify_pair(tables: Tables, pair: int, scratch: Scratch, least: float) -> int:
    if gap_of_roots(tables, pair, scratch.placed) > least:
        return FREE
    return query_proximity(tables, pair, scratch, least, least)[0]


@shortcut(2, 2, 2, 2, 2, 1, 1)
def classify_configuration(
    bodies: Array,
    shapes: Array,
    spheres: Array,
    pairs: Array,
    obstacle_spheres: Array,
    q: Array,
    results: Array,
    order: Indices,
) -> int:
    """The result for all pairs at their margins; or 0, unless `q` is n finite numbers.

    If it is UNSURE, `results` holds each pair's own. Pairs are tried in `order`. The first hit ends
    the check, so that pair moves towards the front.
    """
    if q.size != pairs.shape[1] - MOTION_BOUNDS or not all_finite(q):
        return 0
    return _worst_result(
        Tables(bodies, shapes, spheres, pairs, obstacle_spheres), q, results, order
    )


@kernel
def _worst_result(tables: Tables, q: Array, results: Array, order: Indices) -> int:
    scratch, worst = new_scratch(tables), FREE
    place_all(tables, q, scratch)
    for place, pair in enumerate(order):
        results[pair] = result = classify_pair(tables, pair, scratch, tables.pairs[pair, MARGIN])
        if result == TOO_CLOSE:
            order[place], order[place // 2] = order[place // 2], pair
            return result
        worst = max(worst, result)
    return worst


@kernel
def first_too_close(tables: Tables, least: Array, q: Array) -> tuple[int, int, float]:
    """The first of N configurations with a pair that is surely too close, and that pair; or -1.

    Also gives the number of sphere tests.
    """
    scratch = new_scratch(tables)
    for i in range(len(q)):
        place_all(tables, q[i], scratch)
        scratch.tests[0] += least.size
        for pair in range(least.size):
            if classify_pair(tables, pair, scratch, least[pair]) == TOO_CLOSE:
                return i, pair, scratch.tests[0]
    return -1, -1, scratch.tests[0]


@kernel
def classify_batch(
    bodies: Array,
    shapes: Array,
    spheres: Array,
    pairs: Array,
    obstacle_spheres: Array,
    least: Array,
    q: Array,
    results: Array,
    placed: Array,
) -> float:
    """For N configurations, N x pairs results. `placed` gets the shapes' frames in the last.

    Gives the number of sphere tests.
    """
    tables = Tables(bodies, shapes, spheres, pairs, obstacle_spheres)
    frames, _, stack, tests = new_scratch(tables)
    scratch = Scratch(frames, placed, stack, tests)
    for i in range(len(q)):
        place_all(tables, q[i], scratch)
        for pair in range(len(pairs)):
            results[i, pair] = classify_pair(tables, pair, scratch, least[pair])
    return float(tests[0] + len(q) * (len(pairs) + len(shapes)))
