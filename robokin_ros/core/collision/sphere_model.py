"""The scene as spheres and primitives in single precision: what the search and the broad phase see.

A *group* is a moving link with all its shapes under one bounding sphere, or one shape that stands
still. Moving groups come first. Their table starts with the columns of `proximity`'s shapes.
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
    SECOND,
    SPHERE,
    Tables,
    to_primitive,
)
from robokin_ros.core.collision.shapes import Solid
from robokin_ros.core.collision.sphere_cover import (
    WIDTH,
    copy_tree,
    fitted_cover,
    joined_covers,
    single_sphere,
)
from robokin_ros.core.collision.tables import Movement, Part
from robokin_ros.core.compiler.jit import COMPILED, kernel
from robokin_ros.core.compiler.lanes import NARROW
from robokin_ros.core.model.chain import packed
from robokin_ros.core.spatial.vectors import load_frame, load_vector, subtract, unrotate

ROUNDING = HALF_SIZE + 3  # a capsule or a sphere is a box with no width, rounded by this radius

_BEYOND_THE_MARGIN = 0.01  # m: what a link cannot come this near to is no pair for it

_Groups = tuple[Array, Indices, Array]  # a model's groups, roots and spheres


class SphereModel(NamedTuple):
    """What kernels take. `roots` are rows of `spheres`. Of a pair's two groups, the first moves.

    `margins` and `bounds` are the largest margins and motion bounds of the pairs' shapes. For links
    that are built closer than their spheres allow, the search takes `excesses` (m) off the margin.
    """

    bodies: Array
    groups: Array
    roots: Indices
    spheres: Array
    pairs: Indices
    margins: Array
    bounds: Array
    excesses: Array


class Grouped(NamedTuple):
    """A model, with the group of each shape and the pair of groups for each pair of shapes.

    That is -1 for an obstacle out of the link's reach. `bounds` and `reach` are the `Movement` of
    the robot's groups, and `weights` each joint's largest motion bound.
    """

    model: SphereModel
    of_shapes: Indices
    of_pairs: Indices
    bounds: Array
    reach: Array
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
        groups[group, BODY] = shapes[members[0], BODY]
        own = [_moving_cover(parts[shape].solid, refined) for shape in members]
        covers.append(joined_covers(own, shapes[members, :12]))
    still = np.flatnonzero(shapes[:, BODY] < 0)
    of_shapes[still] = len(links) + np.arange(still.size)
    solids, spheres = (
        [parts[shape].solid for shape in still.tolist()],
        np.concatenate(covers).astype(NARROW),
    )
    roots = np.cumsum([len(cover) for cover in covers])[:-1]
    every = _with_still((groups, roots, spheres), shapes[still], solids, refined)

    ends = np.sort(of_shapes[tables.pairs[:, [FIRST, SECOND]].astype(int)], axis=1)
    pairs, of_pairs = np.unique(ends, axis=0, return_inverse=True) if ends.size else (ends, ends)
    limits = _largest_by(of_pairs.ravel(), tables.pairs, len(pairs))
    margins, bounds = limits[:, MARGIN].copy(), limits[:, MOTION_BOUNDS:].copy()
    model = SphereModel(tables.bodies, *every, pairs.copy(), margins, bounds, 0.0 * margins)
    bounds, reach = (_largest_by(of_shapes, values, len(model.groups)) for values in movement[:2])
    weights = bounds.max(axis=0, initial=0.0)
    return Grouped(model, of_shapes, of_pairs.ravel(), bounds, reach, weights)


def grouped_obstacles(
    robot: Grouped, tables: Tables, parts: Sequence[Part], refined: bool
) -> Grouped:
    """The robot's model, with the shapes and the pairs that `tables` has beyond the robot's."""
    old, count = robot.model, len(robot.of_shapes)
    solids = [part.solid for part in parts[count:]]
    own = old.groups, old.roots, old.spheres
    of_pairs = np.empty(len(tables.pairs), np.int64)
    of_pairs[: len(robot.of_pairs)] = robot.of_pairs
    added = _link_pairs(
        tables, len(robot.of_pairs), robot.of_shapes, robot.reach, len(old.pairs), of_pairs
    )
    margins = np.full(len(added), tables.pairs[-1, MARGIN] if len(added) else 0.0)
    model = SphereModel(
        old.bodies,
        *_with_still(own, tables.shapes[count:], solids, refined),
        np.concatenate([old.pairs, added]),
        np.concatenate([old.margins, margins]),
        np.concatenate([old.bounds, robot.bounds.take(added[:, 0], axis=0)]),
        np.concatenate([old.excesses, np.zeros(len(added))]),
    )
    return robot._replace(model=model, of_pairs=of_pairs)


@kernel
def _link_pairs(
    tables: Tables, first: int, of_shapes: Indices, reach: Array, taken: int, of_pairs: Indices
) -> Indices:
    """The pairs of a link and an obstacle in its reach, for the pairs of shapes from `first` on.

    `of_pairs` gets their numbers, which follow the `taken` ones.
    """
    own, count, shoulder = of_shapes.size, 0, load_vector(tables.bodies, 0, 9)
    numbers = np.zeros((reach.size, len(tables.shapes) - own), np.int64)  # each is one too high
    pairs = np.empty((numbers.size, 2), np.int64)
    for pair in range(first, len(tables.pairs)):
        one, other = int(tables.pairs[pair, FIRST]), int(tables.pairs[pair, SECOND])
        link, obstacle = of_shapes[min(one, other)], max(one, other)
        if not numbers[link, obstacle - own]:
            frame, far = load_frame(tables.shapes, obstacle), 0.0
            if tables.shapes[obstacle, KIND] != MESH:
                local = unrotate(frame, subtract(shoulder, frame.origin))
                far = to_primitive(tables.shapes, obstacle, local) - tables.pairs[pair, MARGIN]
            if far < reach[link] + _BEYOND_THE_MARGIN:
                pairs[count, 0], pairs[count, 1] = link, reach.size + obstacle - own
                count += 1
                numbers[link, obstacle - own] = taken + count
        of_pairs[pair] = numbers[link, obstacle - own] - 1
    return pairs[:count]


def _largest_by(owners: Indices, values: Array, count: int) -> Array:
    largest = np.zeros((count, *values.shape[1:]))
    np.maximum.at(largest, owners, values)
    return largest


def _moving_cover(solid: Solid, refined: bool) -> Array:
    if solid.kind == "sphere":
        return single_sphere(solid.size[0] / 2.0)
    if refined or not COMPILED:  # as plain Python, a fit would take minutes
        copy_tree(solid.tree, refined, cover := np.empty((len(solid.tree), WIDTH), NARROW))
        return cover
    return fitted_cover(solid.tree, solid.triangles if solid.kind in ("mesh", "box") else None)


def _with_still(tables: _Groups, shapes: Array, solids: Sequence[Solid], refined: bool) -> _Groups:
    """With a group for each of these rows of `proximity`'s table of shapes."""
    groups, roots, spheres = tables
    added = np.zeros((len(shapes), ROUNDING + 1), NARROW)
    added[:, :ROUNDING] = shapes[:, :ROUNDING]
    root_of, count = dict[Solid, int](), len(spheres)
    for i, (kind, solid) in enumerate(zip(shapes[:, KIND].tolist(), solids, strict=True)):
        if kind == MESH and solid not in root_of:
            root_of[solid], count = count, count + len(solid.tree)
        elif kind >= CAPSULE:
            added[i, ROUNDING] = added[i, HALF_SIZE]
            added[i, HALF_SIZE : HALF_SIZE + (3 if kind == SPHERE else 2)] = 0.0
    if root_of:  # a cloud's cover takes megabytes, so it is written in its place
        spheres, own = np.empty((count, WIDTH), NARROW), spheres
        spheres[: len(own)] = own
    for solid, root in root_of.items():
        copy_tree(solid.tree, refined and solid.kind == "mesh", spheres[root:])
    more = np.array([root_of.get(solid, 0) for solid in solids], np.int64)
    return np.concatenate([groups, added]), np.concatenate([roots, more]), spheres
