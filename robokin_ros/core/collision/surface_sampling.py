"""Points on a surface, with a spacing: no place on it is further than that from one of them."""

from __future__ import annotations

import itertools
import math

import numpy as np

from robokin_ros.core.arrays import Array

_FINEST = 0.003  # m
_MOST_POINTS = 100_000  # beyond one for each triangle; a larger surface is sampled more coarsely
_COARSENING = 1.25  # so the spacing ends at most a quarter above the finest that fits
_BATCH = 100_000  # triangles, so that temporary arrays stay small


def on_triangles(triangles: Array) -> tuple[Array, float]:
    """The middles of a grid on each triangle, which runs from its shortest side to its apex."""
    batches = np.array_split(triangles, len(triangles) // _BATCH + 1)
    sides = [np.linalg.norm(batch - np.roll(batch, -1, axis=1), axis=2) for batch in batches]
    shortest = np.concatenate([lengths.min(axis=1) for lengths in sides])
    longest = np.concatenate([lengths.max(axis=1) for lengths in sides])
    spacing = _FINEST
    while _cells(shortest, spacing) @ _cells(longest, spacing) > _MOST_POINTS + len(triangles):
        spacing *= _COARSENING
    points = [_on_grids(*pair, spacing) for pair in zip(batches, sides, strict=True)]
    return np.concatenate(points), spacing


def _cells(length: Array, spacing: float) -> Array:
    return np.maximum(np.ceil(length / spacing), 1.0)


def _on_grids(triangles: Array, sides: Array, spacing: float) -> Array:
    order = (sides.argmin(axis=1)[:, None] + np.arange(3)) % 3
    a, b, apex = np.take_along_axis(triangles, order[:, :, None], axis=1).swapaxes(0, 1)
    across, along = _cells(sides.min(axis=1), spacing), _cells(sides.max(axis=1), spacing)
    counts = (across * along).astype(np.intp)
    owner = np.repeat(np.arange(len(triangles)), counts)
    row, column = np.divmod(
        np.arange(owner.size) - (counts.cumsum() - counts)[owner], across[owner]
    )
    u, v = ((column + 0.5) / across[owner])[:, None], ((row + 0.5) / along[owner])[:, None]
    return np.asarray((1.0 - v) * (a[owner] + u * (b - a)[owner]) + v * apex[owner])


def on_revolution(radius: float, length: float, rounded: bool) -> tuple[Array, float]:
    """A cylinder about z, whose ends are flat or, if `rounded`, half spheres."""
    end = radius * (math.pi / 2.0 if rounded else 1.0)  # the outline's length over one end
    outline, girth = 2.0 * end + length, 2.0 * math.pi * radius
    spacing = max(_FINEST, math.sqrt(outline * girth / _MOST_POINTS), outline / _MOST_POINTS)
    along = _middles(outline, spacing) - outline / 2.0
    beyond = np.maximum(np.abs(along) - length / 2.0, 0.0)
    distance = radius * np.cos(beyond / radius) if rounded else radius - beyond
    bulge = radius * np.sin(beyond / radius) if rounded else 0.0
    z = np.sign(along) * (np.abs(along) - beyond + bulge)
    angles = _middles(girth, spacing)[:, None] / radius
    points = np.broadcast_arrays(distance * np.cos(angles), distance * np.sin(angles), z)
    return np.stack(points, axis=-1).reshape(-1, 3), spacing


def box_triangles(size: Array) -> Array:
    """12 x 3 x 3, about the origin."""
    corners = 0.5 * size * np.array(list(itertools.product((-1.0, 1.0), repeat=3)))
    faces = [(0, 1, 3, 2), (4, 5, 7, 6), (0, 1, 5, 4), (2, 3, 7, 6), (0, 2, 6, 4), (1, 3, 7, 5)]
    halves = np.array([half for a, b, c, d in faces for half in ((a, b, c), (a, c, d))])
    return np.asarray(corners[halves])


def _middles(length: float, spacing: float) -> Array:
    count = math.ceil(length / spacing)
    return np.asarray((np.arange(count) + 0.5) * length / count)
