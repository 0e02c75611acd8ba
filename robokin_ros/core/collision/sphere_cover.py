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
from collections.abc import Iterator, Sequence

import numpy as np

from robokin_ros.core.arrays import Array, Flags, Indices
from robokin_ros.core.collision.sphere_tree import CHILD, RADIUS
from robokin_ros.core.compiler.jit import kernel
from robokin_ros.core.compiler.lanes import NARROW
from robokin_ros.core.spatial.vectors import load_vector, norm, subtract

# RADIUS and CHILD are as in a `sphere_tree`, but a sphere may have any number of children.
CHILDREN = 5
DEPTH = 6  # the shape comes at least as near to anything as a sphere of this radius would
WIDTH = 7

_SAMPLES, _MOST_CENTRES = 1200, 500  # their product is the work of a fit: about 20 ms
_MOST_CELLS = 200_000  # of the grid on which the inside is found
_FIRST_EXCESS = 0.14  # of the bounding radius: some ten spheres for a link
_REFINEMENT = 0.4  # of the excess, from level to level: some five children for a sphere
_ENCLOSING_STEPS = 40  # bring a bounding sphere within a few percent of the smallest
_MOST_KEPT = 512  # covers of about 10 kB each

_kept: dict[bytes, Array] = {}


def fitted_cover(tree: Array) -> Array:
    """Of the surface that a `sphere_tree` covers. Scenes of one robot share the fit."""
    key = hashlib.sha256(tree.tobytes()).digest()
    if (cover := _kept.get(key)) is None:
        if len(_kept) >= _MOST_KEPT:
            _kept.clear()
        cover = _kept[key] = _fit(tree[tree[:, CHILD] == 0])
    return cover


def single_sphere(radius: float) -> Array:
    cover = np.zeros((1, WIDTH))
    cover[0, [RADIUS, DEPTH]] = radius
    return cover


def cover_from_tree(tree: Array, leaves_are_points: bool = False) -> Array:
    """A `sphere_tree` as a cover. With points for leaves it is the finest, but covers no more."""
    cover = np.empty((len(tree), WIDTH), NARROW)
    _copy_tree(tree, leaves_are_points, cover)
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


def _fit(leaves: Array) -> Array:
    samples, inside, spacing = _sampled(leaves[:, :3], float(leaves[:, RADIUS].max()))
    centres = np.vstack([inside, samples])
    squares = (centres**2).sum(axis=1)[:, None] + (samples**2).sum(axis=1) - 2 * centres @ samples.T
    distances = np.sqrt(np.maximum(squares, 0.0).astype(np.float32))
    depths = distances.min(axis=1)
    excesses = (distances - depths[:, None]).T.copy()  # samples x centres
    rows = [_bounding_sphere(samples, np.zeros(len(samples)))]
    waiting = [(0, np.arange(len(samples)), _FIRST_EXCESS * rows[0][RADIUS])]
    for row, members, excess in waiting:  # which grows, a level at a time
        rows[row][CHILD] = len(rows) - row
        for centre, covered in _greedy_cover(excesses[members] <= excess):
            if _REFINEMENT * excess > 0.25 * spacing and covered.size > 1:
                waiting.append((len(rows), members[covered], _REFINEMENT * excess))
            rows.append(np.array([*centres[centre], 0.0, 0.0, 0.0, depths[centre]]))
            rows[row][CHILDREN] += 1
    cover = np.array(rows)
    cover[:, RADIUS] = 0.0
    _grow_to_hold(cover, np.ascontiguousarray(leaves))
    cover[0, DEPTH] = -cover[0, RADIUS]
    return cover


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


def _greedy_cover(covers: Flags) -> Iterator[tuple[int, Indices]]:
    """Columns that together cover all rows, each with the rows that it is the first to cover."""
    counts, left = covers.sum(axis=0, dtype=np.int16), np.ones(len(covers), bool)
    while counts[best := int(counts.argmax())]:
        rows = np.flatnonzero(covers[:, best] & left)
        left[rows] = False
        counts -= covers[rows].sum(axis=0, dtype=np.int16)
        yield best, rows


@kernel
def _grow_to_hold(cover: Array, leaves: Array) -> None:
    """Each leaf goes down from the root, always into the sphere that holds it with least excess."""
    for leaf in range(len(leaves)):
        point, first, count = load_vector(leaves, leaf, 0), 0, 1
        while count:
            best, radius = first, math.inf
            for row in range(first, first + count):
                needed = norm(subtract(point, load_vector(cover, row, 0))) + leaves[leaf, RADIUS]
                if needed - cover[row, DEPTH] < radius - cover[best, DEPTH]:
                    best, radius = row, needed
            cover[best, RADIUS] = max(cover[best, RADIUS], radius)
            first, count = best + int(cover[best, CHILD]), int(cover[best, CHILDREN])


@kernel
def _copy_tree(tree: Array, leaves_are_points: bool, cover: Array) -> None:
    for row in range(len(tree)):
        for column in range(CHILD + 1):
            cover[row, column] = tree[row, column]
        if tree[row, CHILD]:
            cover[row, CHILDREN], cover[row, DEPTH] = 2.0, -tree[row, RADIUS]
        else:
            cover[row, CHILDREN] = cover[row, DEPTH] = 0.0
            if leaves_are_points:
                cover[row, RADIUS] = 0.0
