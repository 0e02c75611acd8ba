"""The tables that `proximity` reads: first the robot's, to which obstacles then only add rows.

A pair's *motion bounds* hold a number b_j for each joint, such that |change of distance| <=
sum_j b_j |change of q_j| (Schwarzer, Saha and Latombe 2005, "Adaptive dynamic collision checking
for single and multiple articulated robots in complex environments").
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from robokin_ros.core.arrays import Array, Indices
from robokin_ros.core.collision import sphere_tree
from robokin_ros.core.collision.proximity import (
    BODY,
    FILLED_LEAVES,
    FIRST,
    HALF_SIZE,
    KIND,
    KINDS,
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
from robokin_ros.core.errors import ModelError
from robokin_ros.core.model.body_table import GAIN, PARENT, PRISMATIC, SOURCE
from robokin_ros.core.model.chain import Chain, packed

_LONGEST_TRAVEL = 100.0  # m, for a prismatic joint without limits
_PAST_A_LIMIT = 0.01  # m: more than a start may be outside its range
_MOST_SPHERES = 50_000_000  # 2 GB
# Of a pair, the shape with the lower rank is the tree. Moving primitives rank by their areas.
_RANKS = {"points": -3.0, "mesh": -2.0, "sphere": -1.0}


class Part(NamedTuple):
    """A solid on a link. `name` is the link's, or the obstacle's."""

    name: str
    link: str
    link_T_solid: Array
    solid: Solid


class Movement(NamedTuple):
    """For each of the robot's parts: its motion bounds, and its reach (m) from the first joint."""

    bounds: Array
    reach: Array


def robot_tables(
    chain: Chain, travel: Array, parts: Sequence[Part], pairs: Sequence[tuple[int, int, float]]
) -> tuple[Tables, Movement]:
    """`pairs` holds two indices of parts and a margin (m); `travel`, each joint's largest size."""
    shapes, spheres = _with_trees(chain, parts, np.zeros((1, sphere_tree.WIDTH)))
    by_body, reach = np.zeros((len(parts), len(chain.bodies))), np.zeros(len(parts))
    for i, part in enumerate(parts):
        reach[i] = _fill_motion_bounds(chain, part, travel, by_body[i])
    driving = np.eye(travel.size)[chain.bodies[:, SOURCE].astype(int)]
    given = np.array(pairs, np.float64).reshape(-1, 3)
    one, other = given[:, :2].astype(np.int64).T
    # A joint that carries both shapes does not change their distance.
    carries_both = (by_body[one] > 0) & (by_body[other] > 0)
    bounds = np.where(carries_both, 0.0, by_body[one] + by_body[other]) @ driving
    table = _pair_rows(_ranks(parts, shapes), one, other, given[:, 2], bounds)
    return Tables(chain.bodies, shapes, spheres, table), Movement(by_body @ driving, reach)


def with_obstacles(
    robot: Tables,
    chain: Chain,
    parts: Sequence[Part],
    pairs: tuple[Indices, Indices],
    margin: float,
    bounds: Array,
) -> Tables:
    """`parts` are the robot's and then the obstacles. `pairs` holds one of each, by index."""
    added, spheres = _with_trees(chain, parts[len(robot.shapes) :], robot.spheres)
    shapes = np.concatenate([robot.shapes, added])
    rows = _pair_rows(_ranks(parts, shapes), *pairs, margin, bounds[pairs[0]])
    return Tables(robot.bodies, shapes, spheres, np.concatenate([robot.pairs, rows]))


def least_distances(shapes: Array, point: Array) -> Array:
    """From a point to the boxes around shapes that stand still (m). A mesh gets 0."""
    local = np.einsum("nij,nj->ni", shapes[:, :9].reshape(-1, 3, 3), point - shapes[:, 9:12])
    outside = np.maximum(np.abs(local) - shapes[:, HALF_SIZE : HALF_SIZE + 3], 0.0)
    return np.sqrt(np.einsum("ni,ni->n", outside, outside)) * (shapes[:, KIND] != MESH)


def _pair_rows(
    ranks: Array, one: Indices, other: Indices, margins: Array | float, bounds: Array
) -> Array:
    rows = np.empty((len(one), MOTION_BOUNDS + bounds.shape[1]))
    rows[:, FIRST] = np.where(ranks[one] <= ranks[other], one, other)
    rows[:, SECOND] = one + other - rows[:, FIRST]
    rows[:, MARGIN], rows[:, MOTION_BOUNDS:] = margins, bounds
    return rows


def _ranks(parts: Sequence[Part], shapes: Array) -> Array:
    """A primitive that stands still is never the tree, and so needs none."""
    ranks = np.array([_RANKS.get(part.solid.kind) or part.solid.area for part in parts])
    return np.where((shapes[:, BODY] < 0) & (shapes[:, KIND] != MESH), np.inf, ranks)


def _with_trees(chain: Chain, parts: Sequence[Part], spheres: Array) -> tuple[Array, Array]:
    """The parts' rows of shapes, and `spheres` with the trees that they need."""
    shapes, trees = np.zeros((len(parts), SHAPE_WIDTH)), [spheres]
    roots, count = dict[Solid, int](), len(spheres)
    for row, (name, link, link_T_solid, solid) in zip(shapes, parts, strict=True):
        body, body_T_link = chain.mounts[link]
        kind = MESH if solid.kind == "points" else KINDS.index(solid.kind)
        row[:12] = packed(body_T_link @ link_T_solid)
        row[BODY], row[KIND], row[FILLED_LEAVES] = body, kind, solid.kind == "points"
        row[HALF_SIZE : HALF_SIZE + 3] = solid.size
        if body >= 0 or kind == MESH:
            if solid not in roots:
                whole = np.array([[0.0, 0.0, 0.0, solid.size[0] / 2.0, 0.0]])
                trees.append(whole if kind == SPHERE else solid.tree)
                roots[solid], count = count, count + len(trees[-1])
            row[ROOT] = roots[solid]
        if count > _MOST_SPHERES:
            raise ModelError(
                f"The scene has too many different meshes to check, from '{name}' on: "
                "replace some with boxes, spheres or cylinders."
            )
    shapes[:, HALF_SIZE : HALF_SIZE + 3] /= 2.0
    return shapes, np.concatenate(trees) if roots else spheres


def _fill_motion_bounds(chain: Chain, part: Part, travel: Array, bounds: Array) -> float:
    """For each body, the most (m) that a unit of its driving joint moves a point of a part.

    Gives the furthest that such a point can be from the first joint's origin.
    """
    bodies, (row, body_T_link) = chain.bodies, chain.mounts[part.link]
    if row < 0:
        return 0.0
    body_T_solid = body_T_link @ part.link_T_solid
    points = part.solid.corners @ body_T_solid[:3, :3].T + body_T_solid[:3, 3]
    from_axis = float(np.linalg.norm(points[:, :2], axis=1).max())
    from_origin = float(np.linalg.norm(points, axis=1).max())
    while True:
        body, gain = bodies[row], abs(bodies[row, GAIN])
        bounds[row] = max(gain * (1.0 if body[PRISMATIC] else from_axis), 1e-12)
        if body[PRISMATIC]:
            from_origin += gain * (min(travel[int(body[SOURCE])], _LONGEST_TRAVEL) + _PAST_A_LIMIT)
        if (row := int(body[PARENT])) < 0:
            return from_origin + float(np.linalg.norm(body[9:12] - bodies[0, 9:12]))
        from_axis = from_origin + float(np.linalg.norm(body[9:11]))
        from_origin += float(np.linalg.norm(body[9:12]))
