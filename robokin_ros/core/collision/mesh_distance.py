"""Exact distances to a mesh of any size, by best-first branch and bound on a tree of boxes.

coal's own tree takes 7 microseconds and 600 bytes a triangle to build. So a large mesh is a tree of
boxes around patches, and coal gets a patch only when something comes near it.
"""

from __future__ import annotations

import heapq
import itertools
import math
from collections.abc import Callable, Iterator
from functools import lru_cache
from typing import Any

import numpy as np

from robokin_ros.core.arrays import Array, Indices

LARGEST_WHOLE = 50_000  # triangles that coal is given at once

_PATCH = 1024  # triangles: 5 ms to build
_KEPT_PATCHES = 128  # 80 MB
_THINNEST = 1e-6  # m: coal needs a box to have a volume
_DIRECTIONS = np.array([d for d in itertools.product((-1.0, 0.0, 1.0), repeat=3) if any(d)])

Placed = tuple[Any, Any]  # coal's geometry or a Patch, and coal's transform


def coal_mesh(triangles: Array) -> Any:
    import coal

    mesh, corners = coal.BVHModelOBBRSS(), triangles.reshape(-1, 3)
    mesh.beginModel(len(triangles), len(corners))
    mesh.addVertices(corners)
    mesh.addTriangles(np.arange(len(corners), dtype=np.int64).reshape(-1, 3))
    mesh.endModel()
    return mesh


class Patch:
    """The triangles of these rows, and the box around them. A large patch has two halves."""

    def __init__(self, triangles: Array, rows: Indices, centres: Array) -> None:
        """`centres` is 3 x N, for the rows."""
        self._triangles, self._rows = triangles, rows
        self.halves: list[Patch] = []
        if len(rows) > _PATCH:
            middle = len(rows) // 2
            order = np.argpartition(centres[np.ptp(centres, axis=1).argmax()], middle)
            rows[:], centres[:] = rows[order], centres[:, order]
            del order
            for half in (slice(middle), slice(middle, None)):
                self.halves.append(Patch(triangles, rows[half], centres[:, half]))
            extremes = np.concatenate([half.extremes for half in self.halves])
        else:
            extremes = self.triangles.reshape(-1, 3)
        # The vertices that lie furthest along each direction, which include the box's.
        self.extremes: Array = extremes[(_DIRECTIONS @ extremes.T).argmax(axis=1)]
        self.low, self.high = self.extremes.min(axis=0), self.extremes.max(axis=0)

    @classmethod
    def around(cls, triangles: Array) -> Patch:
        centres = np.einsum("nij->jn", triangles, order="C")
        return cls(triangles, np.arange(len(triangles)), centres)

    @property
    def triangles(self) -> Array:
        return self._triangles[self._rows]

    def leaves(self) -> Iterator[Patch]:
        if not self.halves:
            yield self
        for half in self.halves:
            yield from half.leaves()

    def box_corners(self) -> Array:
        return np.array(list(itertools.product(*zip(self.low, self.high, strict=True))))


def least_distance(
    first: Placed,
    second: Placed,
    measure: Callable[[Placed, Placed], float],
    within: float | None = None,
) -> float:
    """What `measure` gives for the nearest patches (m). The nearest boxes are opened first.

    With `within`, it only says on which side of that the distance lies.
    """
    order = itertools.count(0, -1)  # of boxes that touch, the smallest goes first
    waiting, least = [(0.0, next(order), first, second)], math.inf
    enough, too_far = (0.0, math.inf) if within is None else (max(within, 0.0),) * 2
    while waiting and waiting[0][0] < least - 2.0 * _THINNEST and least > enough:
        _, _, one, other = heapq.heappop(waiting)
        if _width(one) < _width(other):
            one, other = other, one
        if _width(one) < 0.0:
            least = min(least, measure(_exact(one), _exact(other)))
            continue
        for half in one[0].halves:
            bound = max(measure(_boxed((half, one[1])), _boxed(other)), 0.0)
            if bound <= too_far:
                heapq.heappush(waiting, (bound, next(order), (half, one[1]), other))
    return least


def _width(placed: Placed) -> float:
    """Negative for what cannot be halved."""
    shape = placed[0]
    return float((shape.high - shape.low).max()) if getattr(shape, "halves", None) else -1.0


def _boxed(placed: Placed) -> Placed:
    import coal

    shape, frame = placed
    if not isinstance(shape, Patch):
        return placed
    centre = coal.Transform3s(np.eye(3), (shape.low + shape.high) / 2.0)
    return coal.Box(*(shape.high - shape.low + _THINNEST)), frame * centre


def _exact(placed: Placed) -> Placed:
    return (_built(placed[0]), placed[1]) if isinstance(placed[0], Patch) else placed


@lru_cache(maxsize=_KEPT_PATCHES)
def _built(patch: Patch) -> Any:
    return coal_mesh(patch.triangles)
