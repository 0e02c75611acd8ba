"""The tables that `proximity` reads: first the robot's, to which obstacles then only add rows.

A pair's *motion bounds* hold a number b_j for each joint, such that |change of distance| <=
sum_j b_j |change of q_j| (Schwarzer, Saha and Latombe 2005, "Adaptive dynamic collision checking
for single and multiple articulated robots in complex environments").
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from robokin_ros.core.arrays import Array, Flags
from robokin_ros.core.collision import sphere_tree
from robokin_ros.core.collision.proximity import (
    BODY,
    BOUND,
    FILLED_LEAVES,
    FIRST,
    HALF_SIZE,
    IS_OBSTACLE,
    KIND,
    KINDS,
    MARGIN,
    MESH,
    MOTION_BOUNDS,
    ROOT,
    SECOND,
    SHAPE_WIDTH,
    Tables,
)
from robokin_ros.core.collision.shapes import Solid
from robokin_ros.core.compiler.jit import kernel
from robokin_ros.core.errors import ModelError
from robokin_ros.core.model.body_table import GAIN, PARENT, PRISMATIC, SOURCE
from robokin_ros.core.model.chain import Chain

_LONGEST_TRAVEL = 100.0  # m, for a prismatic joint without limits
_PAST_A_LIMIT = 0.01  # m: more than a start may be outside its range
_MOST_SPHERES = 50_000_000  # 2 GB
_LARGEST_TREE = 2**24  # rows that single precision can count
# Of a pair, the shape with the lower rank is the tree. Moving primitives rank by their areas.
_RANKS = {"points": -3.0, "mesh": -2.0, "sphere": -1.0}
_NO_TREE = np.zeros((1, sphere_tree.WIDTH))
_KINDS = {kind: number for number, kind in enumerate(KINDS)} | {"points": MESH}


class Part(NamedTuple):
    """A solid on a link. `name` is the link's, or the obstacle's."""

    name: str
    link: str
    link_T_solid: Array
    solid: Solid


class Movement(NamedTuple):
    """For each of the robot's parts: motion bounds, its reach (m) from the first joint, a rank."""

    bounds: Array
    reach: Array
    ranks: Array


def robot_tables(
    chain: Chain, travel: Array, parts: Sequence[Part], pairs: Sequence[tuple[int, int, float]]
) -> tuple[Tables, Movement]:
    """`pairs` holds two indices of parts and a margin (m); `travel`, each joint's largest size."""
    bodies = [chain.mounts[part.link][0] for part in parts]
    poses = [chain.mounts[part.link][1] @ part.link_T_solid for part in parts]
    shapes, spheres = _with_trees(parts, bodies, poses)
    ranks = np.array([_rank(p.solid, body >= 0) for p, body in zip(parts, bodies, strict=True)])
    by_body, reach = np.zeros((len(parts), len(chain.bodies))), np.zeros(len(parts))
    for i, part in enumerate(parts):
        reach[i] = _fill_motion_bounds(chain, part, travel, by_body[i])
    driving = np.eye(travel.size)[chain.bodies[:, SOURCE].astype(int)]
    given = np.array(pairs, np.float64).reshape(-1, 3)
    one, other = given[:, :2].astype(np.int64).T
    # A joint that carries both shapes does not change their distance.
    carries_both = (by_body[one] > 0) & (by_body[other] > 0)
    bounds = np.where(carries_both, 0.0, by_body[one] + by_body[other]) @ driving
    first = np.where(ranks[one] <= ranks[other], one, other)
    table = np.ascontiguousarray(np.column_stack([first, one + other - first, given[:, 2], bounds]))
    movement = Movement(by_body @ driving, reach, ranks)
    return Tables(chain.bodies, shapes, spheres, table, _NO_TREE), movement


def with_obstacles(
    robot: Tables, movement: Movement, obstacles: Sequence[Part], is_checked: Flags, margin: float
) -> Tables:
    """`is_checked` has a row for each of the robot's parts, and a column for each obstacle."""
    poses, solids = [part.link_T_solid for part in obstacles], [part.solid for part in obstacles]
    added, spheres = _with_trees(obstacles, [-1] * len(obstacles), poses)
    added[:, IS_OBSTACLE] = 1.0
    ranks = np.array([_rank(solid, moves=False) for solid in solids])
    pairs = np.empty((len(robot.pairs) + np.count_nonzero(is_checked), robot.pairs.shape[1]))
    pairs[: len(robot.pairs)] = robot.pairs
    _fill_pairs(movement, ranks, is_checked, margin, pairs[len(robot.pairs) :])
    return Tables(
        robot.bodies, np.concatenate([robot.shapes, added]), robot.spheres, pairs, spheres
    )


@kernel
def _fill_pairs(
    movement: Movement, ranks: Array, is_checked: Flags, margin: float, pairs: Array
) -> None:
    count, row = len(is_checked), 0
    for part in range(count):
        for obstacle in range(ranks.size):
            if is_checked[part, obstacle]:
                is_tree = movement.ranks[part] <= ranks[obstacle]
                pairs[row, FIRST if is_tree else SECOND] = part
                pairs[row, SECOND if is_tree else FIRST] = count + obstacle
                pairs[row, MARGIN] = margin
                for j in range(movement.bounds.shape[1]):
                    pairs[row, MOTION_BOUNDS + j] = movement.bounds[part, j]
                row += 1


def _rank(solid: Solid, moves: bool) -> float:
    """A primitive that stands still is never the tree, and so needs none."""
    if solid.is_primitive and not moves:
        return math.inf
    return _RANKS.get(solid.kind) or solid.area


def _with_trees(
    parts: Sequence[Part], bodies: Sequence[int], poses: Sequence[Array]
) -> tuple[Array, Array]:
    """The rows of parts at these poses in their bodies, and the trees that they need."""
    shapes, trees = np.zeros((len(parts), SHAPE_WIDTH)), list[Array]()
    solids = [part.solid for part in parts]
    shapes[:, :12] = np.array(poses).reshape(-1, 4, 4)[:, :3].swapaxes(1, 2).reshape(-1, 12)
    shapes[:, BODY], shapes[:, KIND] = bodies, [_KINDS[solid.kind] for solid in solids]
    shapes[:, HALF_SIZE : HALF_SIZE + 3] = 0.5 * np.array([s.size for s in solids]).reshape(-1, 3)
    roots, count = dict[Solid, int](), 0
    for i, (body, solid) in enumerate(zip(bodies, solids, strict=True)):
        if body < 0 and solid.is_primitive:
            continue
        is_sphere = solid.kind == "sphere"
        tree = np.array([[0.0, 0.0, 0.0, solid.size[0] / 2.0, 0.0]]) if is_sphere else solid.tree
        if solid not in roots:
            trees.append(tree)
            roots[solid], count = count, count + len(tree)
        shapes[i, ROOT], shapes[i, FILLED_LEAVES] = roots[solid], solid.kind == "points"
        shapes[i, BOUND:] = tree[0, :4]
        if count > _MOST_SPHERES or len(tree) > _LARGEST_TREE:
            raise ModelError(
                f"The scene has too many different meshes to check, from '{parts[i].name}' on: "
                "replace some with boxes, spheres or cylinders."
            )
    spheres = np.concatenate(trees) if len(trees) > 1 else (*trees, _NO_TREE)[0]
    return shapes, spheres


def _fill_motion_bounds(chain: Chain, part: Part, travel: Array, bounds: Array) -> float:
    """For each body, the most (m) that a unit of its driving joint moves a point of a part.

    Gives the furthest that such a point can be from the first joint's origin. Behind a
    prismatic joint there is none, as a pair that is out of reach is never checked at all.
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
            reach = from_origin + float(np.linalg.norm(body[9:12] - bodies[0, 9:12]))
            return math.inf if bodies[bounds > 0.0, PRISMATIC].any() else reach
        from_axis = from_origin + float(np.linalg.norm(body[9:11]))
        from_origin += float(np.linalg.norm(body[9:12]))
