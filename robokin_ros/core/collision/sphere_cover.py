"""A few spheres that cover a shape, and finer ones under each: a medial-axis sphere tree.

A sphere's *excess* is how far it sticks out of the shape: its radius, less the depth of its centre.
Spheres that are centred deep inside cover much surface with little excess (Hubbard 1996,
"Approximating polyhedra with spheres for time-critical collision detection"). Each level is a
greedy set cover of a sample of the surface. The radii are then grown to hold the whole surface.

A cover is a table whose first row is the root, and whose columns 0 to 2 hold a sphere's centre.
"""

from __future__ import annotations

import hashlib
import math
from collections.abc import Sequence

import numpy as np

from robokin_ros.core.arrays import Array, Flags, Indices
from robokin_ros.core.collision.sphere_tree import CHILD, RADIUS
from robokin_ros.core.compiler.jit import inlined, kernel
from robokin_ros.core.spatial.vectors import Vector, add, dot, load_vector, norm, subtract, times

# RADIUS and CHILD are as in a `sphere_tree`, but a sphere may have any number of children.
CHILDREN = 5
DEPTH = 6  # the shape comes at least as near to anything as a sphere of this radius would
WIDTH = 7

_SAMPLES, _MOST_CENTRES = 1500, 800  # a fit takes their sum times the first: about 50 ms
_MOST_CELLS = 200_000  # of the grid on which the inside is found
_REFINEMENT, _FEWEST_CHILDREN = 0.55, 3  # the excess shrinks by this until there are so many
# A sphere gets no children once its excess is below either: in m, and of the samples' spacing.
_LEAST_EXCESS, _FINEST = 0.002, 0.3
_MOST_TRIANGLES = 200_000  # a finer mesh is covered through its tree, which is quicker
_PATCH = 0.5  # of the samples' spacing: the side of a piece of surface that goes into one sphere
_ENCLOSING_STEPS = 40  # bring a bounding sphere within a few percent of the smallest
_MOST_KEPT = 512  # covers of about 10 kB each

_Patch = tuple[Vector, Vector, Vector, Vector]
_kept: dict[bytes, Array] = {}


def fitted_cover(tree: Array, triangles: Array | None) -> Array:
    """Of the surface that a `sphere_tree` covers. Scenes of one robot share the fit.

    The surface's `triangles`, if it has any, give smaller radii than the tree's leaves do.
    """
    key = hashlib.sha256(
        np.ascontiguousarray(tree if triangles is None else triangles).data
    ).digest()
    if (cover := _kept.get(key)) is None:
        leaves = tree[tree[:, CHILD] == 0]
        padding = float(leaves[:, RADIUS].max())
        cover, parents, spacing = _centres(leaves[:, :3], padding)
        if triangles is None or len(triangles) > _MOST_TRIANGLES:
            triangles = np.repeat(leaves[:, None, :3], 3, axis=1)
        else:
            padding = 0.0
        finest = np.flatnonzero(cover[:, CHILDREN] == 0)
        pieces = np.array(triangles, order="C"), _PATCH * spacing, padding
        _grow_to_hold(cover, parents, finest, *pieces)
        cover[0, DEPTH] = -cover[0, RADIUS]
        if len(_kept) >= _MOST_KEPT:
            _kept.clear()
        _kept[key] = cover
    return cover


def single_sphere(radius: float) -> Array:
    cover = np.zeros((1, WIDTH))
    cover[0, [RADIUS, DEPTH]] = radius
    return cover


def joined_covers(covers: Sequence[Array], frames: Array) -> Array:
    """Each in its frame, which is twelve numbers of a table, under one bounding sphere."""
    placed = [np.array(cover, np.float64) for cover in covers]
    for cover, frame in zip(placed, frames, strict=True):
        cover[:, :3] = cover[:, :3] @ frame[:9].reshape(3, 3) + frame[9:]
    if len(placed) == 1:
        return placed[0]
    roots, rests = np.array([cover[0] for cover in placed]), [cover[1:] for cover in placed]
    starts = len(roots) + np.cumsum([0, *map(len, rests[:-1])])
    roots[:, CHILD] += starts - 1 - np.arange(len(roots))
    root = _bounding_sphere(roots[:, :3], roots[:, RADIUS])
    root[[CHILD, CHILDREN]] = 1, len(roots)
    return np.vstack([root, roots, *rests])


def _bounding_sphere(centres: Array, radii: Array) -> Array:
    """By ever smaller steps towards the farthest point (Badoiu and Clarkson, 2003)."""
    centre = 0.5 * (centres.min(axis=0) + centres.max(axis=0))
    root = np.zeros(WIDTH)
    root[RADIUS] = math.inf
    for step in range(_ENCLOSING_STEPS):
        reaches = np.linalg.norm(centres - centre, axis=1) + radii
        if reaches.max() < root[RADIUS]:
            root[:3], root[RADIUS], root[DEPTH] = centre, reaches.max(), -reaches.max()
        centre = centre + (centres[reaches.argmax()] - centre) / (step + 10)
    return root


def _centres(points: Array, finest: float) -> tuple[Array, Indices, float]:
    """A cover of a surface's points with no radii yet, each row's parent, and a sample spacing."""
    samples, inside, spacing = _sampled(points, finest)
    centres = np.vstack([inside, samples])
    squares = (samples**2).sum(axis=1)[:, None] + (centres**2).sum(axis=1) - 2 * samples @ centres.T
    distances = np.sqrt(np.maximum(squares, 0.0).astype(np.float32))
    depths = distances.min(axis=0)
    excesses = distances - depths
    rows = [_bounding_sphere(samples, np.zeros(len(samples)))]
    parents, least = [-1], max(_LEAST_EXCESS, _FINEST * spacing)
    waiting = [(0, np.arange(len(samples)), _REFINEMENT * rows[0][RADIUS])]
    for row, members, excess in waiting:  # which grows, a level at a time
        own = excesses[members]
        while len(chosen := _greedy_cover(own <= excess)) < _FEWEST_CHILDREN and excess > least:
            excess *= _REFINEMENT
        if row and len(chosen) == 1:
            continue
        rows[row][[CHILD, CHILDREN]] = len(rows) - row, len(chosen)
        owners = own[:, chosen].argmin(axis=1)
        for child, centre in enumerate(chosen):
            if excess > least and (covered := members[owners == child]).size > 1:
                waiting.append((len(rows), covered, _REFINEMENT * excess))
            rows.append(np.array([*centres[centre], 0.0, 0.0, 0.0, depths[centre]]))
            parents.append(row)
    rows[0][RADIUS] = 0.0
    return np.array(rows), np.array(parents), spacing


def _sampled(points: Array, finest: float) -> tuple[Array, Array, float]:
    """Evenly spread points of a surface, the middles of cells that it encloses, and their size."""
    low, extent = points.min(axis=0), np.ptp(points, axis=0) + finest
    spacing = max(finest, float(extent.prod() / _MOST_CELLS) ** (1 / 3))
    while True:
        cells = ((points - low) / spacing).astype(np.int64)
        owners = np.full(cells.max(axis=0) + 1, -1)
        owners[tuple(cells.T)] = np.arange(len(points))
        surface = owners >= 0
        if (crowding := np.count_nonzero(surface) / _SAMPLES) <= 1.0:
            break
        spacing *= 1.05 * math.sqrt(crowding)
    inside = low + spacing * (np.argwhere(_enclosed(surface)) + 0.5)
    chosen = np.random.default_rng(0).permutation(len(inside))[:_MOST_CENTRES]
    return points[owners[surface]], inside[chosen], spacing


def _enclosed(surface: Flags) -> Flags:
    """The cells with surface on all six sides. Unlike a flood fill, this tolerates holes."""
    enclosed = ~surface
    for axis in range(3):
        enclosed &= np.logical_or.accumulate(surface, axis)
        enclosed &= np.flip(np.logical_or.accumulate(np.flip(surface, axis), axis), axis)
    return enclosed


def _greedy_cover(covers: Flags) -> list[int]:
    """Columns that together have a True in every row."""
    chosen = []
    while len(covers):
        chosen.append(int(covers.sum(axis=0, dtype=np.int16).argmax()))
        covers = covers[~covers[:, chosen[-1]]]
    return chosen


@kernel
def _grow_to_hold(
    cover: Array, parents: Indices, finest: Indices, triangles: Array, size: float, padding: float
) -> None:
    """Triangles are cut into patches of that size, on a grid from the shortest side to the apex.

    Each patch is then held by one of the `finest` spheres, and by all those above it.
    """
    holder = finest[0]
    for triangle in triangles:
        a, b, c = (
            load_vector(triangle, 0, 0),
            load_vector(triangle, 1, 0),
            load_vector(triangle, 2, 0),
        )
        for _ in range(2):
            if norm(subtract(a, b)) > min(norm(subtract(b, c)), norm(subtract(c, a))):
                a, b, c = b, c, a
        across = int(norm(subtract(a, b)) / size) + 1
        along = int(max(norm(subtract(b, c)), norm(subtract(c, a))) / size) + 1
        for column in range(across):
            left, right = _between(a, b, column / across), _between(a, b, (column + 1) / across)
            for row in range(along):
                near, far = row / along, (row + 1) / along
                patch = (
                    _between(left, c, near),
                    _between(right, c, near),
                    _between(left, c, far),
                    _between(right, c, far),
                )
                if _radius_for(cover, holder, patch) + padding > cover[holder, RADIUS]:
                    holder = _least_excess(cover, finest, patch)
                sphere = holder
                while sphere >= 0:
                    radius = _radius_for(cover, sphere, patch) + padding
                    cover[sphere, RADIUS], sphere = (
                        max(cover[sphere, RADIUS], radius),
                        parents[sphere],
                    )


@inlined
def _between(a: Vector, b: Vector, fraction: float) -> Vector:
    return add(a, times(fraction, subtract(b, a)))


@inlined
def _radius_for(cover: Array, row: int, patch: _Patch) -> float:
    square = 0.0
    for corner in patch:
        offset = subtract(corner, load_vector(cover, row, 0))
        square = max(square, dot(offset, offset))
    return math.sqrt(square)


@kernel
def _least_excess(cover: Array, rows: Indices, patch: _Patch) -> int:
    """Of these spheres, the one that would stick out least if it held the patch."""
    best, least, middle = 0, math.inf, _between(patch[0], patch[3], 0.5)
    for row in rows:
        offset = subtract(middle, load_vector(cover, row, 0))
        if dot(offset, offset) >= (least + cover[row, DEPTH]) ** 2:
            continue
        excess = _radius_for(cover, row, patch) - cover[row, DEPTH]
        best, least = (row, excess) if excess < least else (best, least)
    return best


@kernel
def copy_tree(tree: Array, leaves_are_points: bool, cover: Array) -> None:
    """A `sphere_tree` as a cover. With points for leaves it is the finest, but covers no more."""
    for row in range(len(tree)):
        for column in range(CHILD + 1):
            cover[row, column] = tree[row, column]
        if tree[row, CHILD]:
            cover[row, CHILDREN], cover[row, DEPTH] = 2.0, -tree[row, RADIUS]
        else:
            cover[row, CHILDREN] = cover[row, DEPTH] = 0.0
            if leaves_are_points:
                cover[row, RADIUS] = 0.0
