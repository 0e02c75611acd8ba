"""The collision checker: sphere trees first (`proximity`), then coal for what they leave undecided.

For continuous checking it also bounds how fast a pair can close in, with a number b_j for each
joint: |change of distance| <= sum_j b_j |change of q_j| (Schwarzer, Saha and Latombe 2005,
"Adaptive dynamic collision checking for single and multiple articulated robots in complex
environments").
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from robokin_ros.core.arrays import Array
from robokin_ros.core.budget import spend_sphere_tests
from robokin_ros.core.collision import proximity, sphere_tree
from robokin_ros.core.collision.proximity import FIRST, FREE, MARGIN, SECOND, TOO_CLOSE, UNSURE
from robokin_ros.core.collision.shapes import Solid, are_within, exact_distance
from robokin_ros.core.errors import ModelError
from robokin_ros.core.model.body_table import GAIN, PARENT, PRISMATIC, SOURCE
from robokin_ros.core.model.chain import Chain, packed

_LONGEST_TRAVEL = 100.0  # m, for a prismatic joint without limits
_PAST_A_LIMIT = 0.01  # m: more than a start may be outside its range
_MOST_SPHERES = 50_000_000  # 2 GB
# What one of coal's queries costs, in sphere tests.
_PRIMITIVE_QUERY, _MESH_QUERY = 2_000, 40_000


class Part(NamedTuple):
    """A solid on a link. `name` is the link's, or the obstacle's."""

    name: str
    link: str
    link_T_solid: Array
    solid: Solid


class CollisionChecker:
    """`pairs` holds two indices of parts and a margin (m); `travel`, each joint's largest size."""

    def __init__(
        self,
        chain: Chain,
        travel: Array,
        parts: Sequence[Part],
        pairs: Sequence[tuple[int, int, float]],
    ) -> None:
        self.parts, self._chain = parts, chain
        table = np.zeros((len(pairs), proximity.MOTION_BOUNDS + travel.size))
        for row, (one, other, margin) in zip(table, pairs, strict=True):
            row[: proximity.MOTION_BOUNDS] = *sorted((one, other), key=self._rank), margin
        meshes = {int(i) for i in table[:, SECOND] if parts[int(i)].solid.kind == "mesh"}
        shapes, trees = self._shapes({*table[:, FIRST].astype(int).tolist(), *meshes})
        bounds = np.array([self._motion_bounds(part, travel) for part in parts])
        driving = np.zeros((len(chain.bodies), travel.size))
        driving[np.arange(len(driving)), chain.bodies[:, SOURCE].astype(int)] = 1.0
        if len(pairs):
            first, second = bounds[table[:, [FIRST, SECOND]].astype(int).T]
            # A joint that carries both shapes does not change their distance.
            table[:, proximity.MOTION_BOUNDS :] = (
                np.where((first > 0) & (second > 0), 0.0, first + second) @ driving
            )
        self.tables, self._pairs = (chain.bodies, shapes, trees, table), table
        self.margins, self.motion_bounds = (
            table[:, MARGIN].copy(),
            table[:, proximity.MOTION_BOUNDS :],
        )

    def put_likely_hits_first(self, postures: Array) -> CollisionChecker:
        """The first hit ends a check, so the pairs that most postures fail go first."""
        hits, order = self.classify(postures, self.margins)[0] == TOO_CLOSE, []
        while hits.any():
            order.append(int(hits.sum(axis=0).argmax()))
            hits = hits[~hits[:, order[-1]]]
        table = self._pairs
        table[:] = table[[*order, *np.delete(np.arange(len(table)), order)]]
        self.margins = table[:, MARGIN].copy()
        return self

    def names(self, pair: int) -> tuple[str, str]:
        """The arm's link before an obstacle, and the link nearer the tip before another."""
        first, second = sorted(
            (self.parts[i] for i in self._indices(pair)),
            key=lambda part: -self._chain.mounts[part.link][0],
        )
        return first.name, second.name

    def classify(self, q: Array, least: Array) -> tuple[Array, Array]:
        """The first pass on N configurations: N x pairs results, and the last one's frames."""
        results, placed = (
            np.empty((len(q), least.size)),
            np.empty((len(self.parts), proximity.PLACED_WIDTH)),
        )
        rows = np.array(q, order="C")
        spend_sphere_tests(proximity.classify_batch(*self.tables, least, rows, results, placed))
        return results, placed

    def frames(self, q: Array) -> Array:
        """The shapes' frames in the base. With no distance to keep, no tree is descended."""
        return self.classify(q[None], np.full(self.margins.size, -np.inf))[1]

    def exact(self, pair: int, placed: Array) -> float:
        """The pair's distance (m), given the shapes' frames."""
        return exact_distance(*self._placed(pair, placed))

    def is_of_links(self, pair: int) -> bool:
        return all(self.parts[i].name == self.parts[i].link for i in self._indices(pair))

    def depth_is_known(self, pair: int) -> bool:
        """Whether `between_hulls` can tell how to get clear. An obstacle's mesh may be hollow."""
        parts = [self.parts[i] for i in self._indices(pair)]
        return all(p.solid.convex if p.name == p.link else p.solid.kind != "mesh" for p in parts)

    def between_hulls(self, pair: int, placed: Array) -> float:
        """The distance (m) between the pair's convex hulls, or minus the depth of their overlap."""
        first, base_T_first, second, base_T_second = self._placed(pair, placed)
        assert first.convex and second.convex
        return exact_distance(first.convex, base_T_first, second.convex, base_T_second)

    def distances(self, q: Array, within: Array) -> Array:
        """Each pair's distance, or infinity if it is surely more than its entry of `within`."""
        (results,), placed = self.classify(q[None], within)
        distances = np.full(within.size, np.inf)
        for pair in np.flatnonzero(results != FREE).tolist():
            distances[pair] = self.exact(pair, placed)
        return distances

    def too_close(self, q: Array, least: Array) -> int | None:
        """A pair that is no further apart than its entry of `least`, if there is one."""
        (results,), placed = self.classify(q[None], np.maximum(least, 0.0))
        for pair in np.flatnonzero((results == TOO_CLOSE) & (least >= 0.0))[:1]:
            return int(pair)
        return self._first_within(results, placed, least)

    def collides(self, q: Array) -> bool | None:
        """Whether any pair is within its margin. None unless `q` is n finite doubles."""
        results = np.empty(self.margins.size)
        overall = proximity.classify_configuration(*self.tables, q, results)
        if overall == UNSURE:
            return self._first_within(results, self.frames(q), self.margins) is not None
        return overall == TOO_CLOSE if overall else None

    def _first_within(self, results: Array, placed: Array, least: Array) -> int | None:
        """The exact second pass, on the pairs that the first did not find free."""
        for pair in np.flatnonzero(results != FREE).tolist():
            if are_within(*self._placed(pair, placed), float(least[pair])):
                return int(pair)
        return None

    def _placed(self, pair: int, placed: Array) -> tuple[Solid, Array, Solid, Array]:
        """The arguments of a query to coal, which is paid for here."""
        first, second = self._indices(pair)
        has_mesh = self.parts[first].solid.kind == "mesh"
        spend_sphere_tests(_MESH_QUERY if has_mesh else _PRIMITIVE_QUERY)
        return self.parts[first].solid, placed[first], self.parts[second].solid, placed[second]

    def _indices(self, pair: int) -> tuple[int, int]:
        return int(self._pairs[pair, FIRST]), int(self._pairs[pair, SECOND])

    def _rank(self, index: int) -> float:
        """The lower of two is the tree. A primitive that stands still needs none."""
        part = self.parts[index]
        if part.solid.kind == "mesh":
            return -1.0
        return part.solid.area if self._chain.mounts[part.link][0] >= 0 else np.inf

    def _shapes(self, with_trees: set[int]) -> tuple[Array, Array]:
        shapes = np.zeros((len(self.parts), proximity.SHAPE_WIDTH))
        trees = [np.zeros((1, sphere_tree.WIDTH))]  # the root of shapes that need no tree
        roots, rows = dict[Solid, int](), 1
        for index, (row, part) in enumerate(zip(shapes, self.parts, strict=True)):
            body, body_T_link = self._chain.mounts[part.link]
            row[:12] = packed(body_T_link @ part.link_T_solid)
            row[proximity.BODY], row[proximity.KIND] = body, proximity.KINDS.index(part.solid.kind)
            row[proximity.HALF_SIZE : proximity.HALF_SIZE + 3] = part.solid.size / 2.0
            if index in with_trees:
                if part.solid not in roots:
                    trees.append(part.solid.tree)
                    roots[part.solid], rows = rows, rows + len(trees[-1])
                row[proximity.ROOT] = roots[part.solid]
            if rows > _MOST_SPHERES:
                raise ModelError(
                    f"The scene has too many different meshes to check, from '{part.name}' on: "
                    "replace some with boxes, spheres or cylinders."
                )
        return shapes, np.concatenate(trees)

    def _motion_bounds(self, part: Part, travel: Array) -> Array:
        """For each body, the most (m) that a unit of its driving joint moves a point of a part."""
        bodies, (row, body_T_link) = self._chain.bodies, self._chain.mounts[part.link]
        body_T_solid, bounds = body_T_link @ part.link_T_solid, np.zeros(len(bodies))
        points = part.solid.corners @ body_T_solid[:3, :3].T + body_T_solid[:3, 3]
        from_axis = float(np.linalg.norm(points[:, :2], axis=1).max())
        from_origin = float(np.linalg.norm(points, axis=1).max())
        while row >= 0:
            body, gain = bodies[row], abs(bodies[row, GAIN])
            bounds[row] = max(gain * (1.0 if body[PRISMATIC] else from_axis), 1e-12)
            if body[PRISMATIC]:
                from_origin += gain * (
                    min(travel[int(body[SOURCE])], _LONGEST_TRAVEL) + _PAST_A_LIMIT
                )
            from_axis = from_origin + float(np.linalg.norm(body[9:11]))
            from_origin += float(np.linalg.norm(body[9:12]))
            row = int(body[PARENT])
        return bounds
