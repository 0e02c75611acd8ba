"""The scene as spheres and primitives in single precision: what the search and the broad phase see.

A *group* is a moving link with all its shapes under one bounding sphere, or one shape that stands
still. Moving groups come first. Their table has the columns of `proximity`'s table of shapes.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from robokin_ros.core.arrays import Array, Indices
from robokin_ros.core.collision.proximity import (
    BODY,
    CAPSULE,
    FIRST,
    HALF_SIZE,
    KIND,
    MARGIN,
    MESH,
    MOTION_BOUNDS,
    ROOT,
    SECOND,
    SHAPE_WIDTH,
    SPHERE,
    Tables,
)
from robokin_ros.core.collision.shapes import Solid
from robokin_ros.core.collision.sphere_cover import (
    WIDTH,
    cover_from_tree,
    fitted_cover,
    joined_covers,
    single_sphere,
)
from robokin_ros.core.collision.tables import Movement, Part, least_distances
from robokin_ros.core.compiler.lanes import NARROW
from robokin_ros.core.model.chain import packed

ROUNDING = SHAPE_WIDTH  # a capsule or a sphere is a box with no width, rounded by this radius
OUT_OF_REACH = -1  # in place of a pair of groups

_BEYOND_THE_MARGIN = 0.01  # m: what a link cannot come this near to is no pair for it


class SphereModel(NamedTuple):
    """What kernels take. `pairs` holds two groups, the first of which moves.

    `margins` and `bounds` are the largest margins and motion bounds of the pairs' shapes. The search
    takes `excesses` (m) off the margins, for links that are built closer than their spheres allow.
    """

    bodies: Array
    groups: Array
    spheres: Array
    pairs: Indices
    margins: Array
    bounds: Array
    excesses: Array


class Grouped(NamedTuple):
    """A model, with the group of each shape and the pair of groups for each pair of shapes.

    `movement` is that of the robot's groups, and `weights` each joint's largest motion bound.
    """

    model: SphereModel
    of_shapes: Indices
    of_pairs: Indices
    movement: Movement
    weights: Array


def grouped_robot(
    tables: Tables, parts: Sequence[Part], movement: Movement, refined: bool
) -> Grouped:
    shapes, links = tables.shapes, dict[str, list[int]]()
    for shape in np.flatnonzero(shapes[:, BODY] >= 0).tolist():
        links.setdefault(parts[shape].name, []).append(shape)
    groups, of_shapes = np.zeros((len(links), ROUNDING + 1), NARROW), np.zeros(len(parts), np.int64)
    covers = [np.zeros((1, WIDTH))]  # the root of the primitives
    for group, members in enumerate(links.values()):
        of_shapes[members], groups[group, :12] = group, packed(np.eye(4))
        groups[group, [BODY, ROOT]] = shapes[members[0], BODY], sum(map(len, covers))
        own = [_moving_cover(parts[shape].solid, refined) for shape in members]
        covers.append(joined_covers(own, shapes[members, :12]))
    still = np.flatnonzero(shapes[:, BODY] < 0)
    of_shapes[still] = len(links) + np.arange(still.size)
    solids, spheres = [parts[shape].solid for shape in still], np.concatenate(covers).astype(NARROW)
    groups, spheres = _with_still(groups, spheres, shapes[still], solids, refined)

    ends = np.sort(of_shapes[tables.pairs[:, [FIRST, SECOND]].astype(int)], axis=1)
    pairs, of_pairs = np.unique(ends, axis=0, return_inverse=True) if ends.size else (ends, ends)
    limits = _largest_by(of_pairs.ravel(), tables.pairs, len(pairs))
    margins, bounds = limits[:, MARGIN].copy(), limits[:, MOTION_BOUNDS:].copy()
    model = SphereModel(
        tables.bodies, groups, spheres, pairs.copy(), margins, bounds, 0.0 * margins
    )
    movement = Movement(*(_largest_by(of_shapes, values, len(groups)) for values in movement))
    weights = movement.bounds.max(axis=0, initial=0.0)
    return Grouped(model, of_shapes, of_pairs.ravel(), movement, weights)


def grouped_obstacles(
    robot: Grouped, tables: Tables, parts: Sequence[Part], refined: bool
) -> Grouped:
    """The robot's model, with the shapes and the pairs that `tables` has beyond the robot's."""
    model, count = robot.model, len(robot.of_shapes)
    shapes, added = tables.shapes[count:], tables.pairs[len(robot.of_pairs) :]
    solids = [part.solid for part in parts[count:]]
    groups, spheres = _with_still(model.groups, model.spheres, shapes, solids, refined)
    one, other = added[:, FIRST].astype(np.int64), added[:, SECOND].astype(np.int64)
    cells = robot.of_shapes[np.minimum(one, other)], np.maximum(one, other) - count
    margin = float(added[:1, MARGIN].sum())
    reach = robot.movement.reach[:, None] + (margin + _BEYOND_THE_MARGIN)
    is_pair = np.zeros((len(model.groups), len(shapes)), bool)
    is_pair[cells] = True
    is_pair &= least_distances(shapes, tables.bodies[0, 9:12]) < reach
    links, obstacles = np.nonzero(is_pair)
    numbers = np.full(is_pair.shape, OUT_OF_REACH)
    numbers[is_pair] = len(model.pairs) + np.arange(links.size)
    whole = SphereModel(
        model.bodies,
        groups,
        spheres,
        np.concatenate([model.pairs, np.column_stack([links, len(model.groups) + obstacles])]),
        np.concatenate([model.margins, np.full(links.size, margin)]),
        np.concatenate([model.bounds, robot.movement.bounds[links]]),
        np.concatenate([model.excesses, np.zeros(links.size)]),
    )
    return robot._replace(model=whole, of_pairs=np.concatenate([robot.of_pairs, numbers[cells]]))


def _largest_by(owners: Indices, values: Array, count: int) -> Array:
    largest = np.zeros((count, *values.shape[1:]))
    np.maximum.at(largest, owners, values)
    return largest


def _moving_cover(solid: Solid, refined: bool) -> Array:
    if solid.kind == "sphere":
        return single_sphere(solid.size[0] / 2.0)
    if refined:
        return cover_from_tree(solid.tree, leaves_are_points=True)
    return fitted_cover(solid.tree, solid.triangles if solid.kind in ("mesh", "box") else None)


def _with_still(
    groups: Array, spheres: Array, shapes: Array, solids: Sequence[Solid], refined: bool
) -> tuple[Array, Array]:
    """Both tables, with a group for each of these rows of `proximity`'s table of shapes."""
    added, covers = np.zeros((len(shapes), ROUNDING + 1), NARROW), [spheres]
    added[:, :ROOT] = shapes[:, :ROOT]
    roots, count = dict[Solid, int](), len(spheres)
    for i, (kind, solid) in enumerate(zip(shapes[:, KIND].tolist(), solids, strict=True)):
        if kind == MESH:
            if solid not in roots:
                covers.append(cover_from_tree(solid.tree, refined and solid.kind == "mesh"))
                roots[solid], count = count, count + len(covers[-1])
            added[i, ROOT] = roots[solid]
        elif kind >= CAPSULE:
            added[i, ROUNDING] = added[i, HALF_SIZE]
            added[i, HALF_SIZE : HALF_SIZE + (3 if kind == SPHERE else 2)] = 0.0
    return np.concatenate([groups, added]), np.concatenate(covers) if roots else spheres
