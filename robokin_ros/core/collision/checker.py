"""The collision checker: sphere trees first (`proximity`), then coal for what they leave undecided.

It also holds the coarser `SphereModel` of the same shapes, for the search and the broad phase.
"""

from __future__ import annotations

import copy
from collections.abc import Collection, Sequence

import numpy as np

from robokin_ros.core.arrays import Array
from robokin_ros.core.budget import spend_sphere_tests
from robokin_ros.core.collision import proximity
from robokin_ros.core.collision.proximity import (
    BODY,
    FIRST,
    FREE,
    MARGIN,
    MOTION_BOUNDS,
    SECOND,
    TOO_CLOSE,
    UNSURE,
)
from robokin_ros.core.collision.rake import fill_rooms
from robokin_ros.core.collision.shapes import Solid, are_within, exact_distance
from robokin_ros.core.collision.sphere_model import Grouped, grouped_obstacles, grouped_robot
from robokin_ros.core.collision.tables import Part, robot_tables, with_obstacles
from robokin_ros.core.errors import CollisionError
from robokin_ros.core.model.chain import Chain

# What one of coal's queries costs, in sphere tests. A point cloud takes a few hundred of them.
_PRIMITIVE_QUERY, _QUERY_COSTS = 2_000, {"mesh": 40_000, "points": 200_000}
_OFTEN = 0.04  # of the postures: where spheres are wrong more rarely, the search goes around
_EXCESS_FACTOR, _MOST_EXCESS = 1.3, 0.03  # the worst that was seen is not the worst there is; m


class CollisionChecker:
    """`pairs` holds two indices of parts and a margin (m); `travel`, each joint's largest size.

    Random `postures` show where the covering spheres are too coarse for the robot's own links.
    """

    def __init__(
        self,
        chain: Chain,
        travel: Array,
        parts: Sequence[Part],
        pairs: Sequence[tuple[int, int, float]],
        postures: Array | None = None,
    ) -> None:
        self.parts, self._chain = parts, chain
        self._postures = np.empty((0, travel.size)) if postures is None else postures
        tables, self._movement = robot_tables(chain, travel, parts, pairs)
        self._robot: CollisionChecker | None = None
        self._take(tables)

    def _take(self, tables: proximity.Tables) -> None:
        self.tables = tables
        self.margins = tables.pairs[:, MARGIN].copy()
        self.motion_bounds = tables.pairs[:, MOTION_BOUNDS:]
        self._order = np.arange(len(tables.pairs))
        self._grouped: dict[bool, Grouped] = {}

    def among(
        self, obstacles: Sequence[Part], margin: float, allowed: Collection[frozenset[str]]
    ) -> CollisionChecker:
        """This robot with obstacles that stand still. All but the `allowed` pairs are checked."""
        if not obstacles:
            return self
        is_checked = np.zeros((len(self.parts), len(obstacles)), bool)
        is_checked[self.tables.shapes[:, BODY] >= 0] = True
        columns = {part.name: column for column, part in enumerate(obstacles)}
        for names in allowed:
            for name in columns.keys() & names:
                is_checked[[part.name in names for part in self.parts], columns[name]] = False
        scene: CollisionChecker = copy.copy(self)
        scene.parts, scene._robot = [*self.parts, *obstacles], self
        scene._take(with_obstacles(self.tables, self._movement, obstacles, is_checked, margin))
        return scene

    def grouped(self, refined: bool = False) -> Grouped:
        """The sphere model, made on first use. A `refined` one has points 3 mm apart for leaves."""
        if refined not in self._grouped:
            if self._robot is None:
                made = grouped_robot(self.tables, self.parts, self._movement, refined)
                if not refined:
                    self._fill_excesses(made)
            else:
                robot = self._robot.grouped(refined)
                made = grouped_obstacles(robot, self.tables, self.parts, refined)
            self._grouped[refined] = made
        return self._grouped[refined]

    def _fill_excesses(self, grouped: Grouped) -> None:
        """Where spheres often collide in postures in which their links do not, by how much."""
        model, postures = grouped.model, self._postures
        rooms, collides = (
            np.empty((len(postures), len(model.pairs))),
            np.zeros((len(model.pairs), len(postures)), bool),
        )
        fill_rooms(model, postures, rooms)
        np.logical_or.at(
            collides, grouped.of_pairs, self.classify(postures, self.margins)[0].T != FREE
        )
        lacking = np.where(collides.T, 0.0, np.minimum(model.margins - rooms, _MOST_EXCESS))
        is_often = np.count_nonzero(lacking, axis=0) > _OFTEN * len(postures)
        model.excesses[is_often] = _EXCESS_FACTOR * lacking.max(axis=0, initial=0.0)[is_often]

    def error(self, pair: int, subject: str, remark: str = "") -> CollisionError:
        """`subject` starts the message, as in "At 1.2 s"."""
        first, second = names = self.names(pair)
        margin = f"the margin of {1e3 * self.margins[pair]:.3g} mm"
        text = f"{subject}, '{first}' would hit '{second}', or come within {margin}{remark}."
        return CollisionError(text, names)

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
        return all(p.solid.convex if p.name == p.link else p.solid.is_primitive for p in parts)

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

    def first_too_close(self, q: Array, least: Array) -> tuple[int, int] | None:
        """By the first pass alone: one of N configurations, and a pair that is too close in it."""
        row, pair, tests = proximity.first_too_close(self.tables, least, q)
        spend_sphere_tests(tests)
        return None if row < 0 else (row, pair)

    def collides(self, q: Array) -> bool | None:
        """Whether any pair is within its margin. None unless `q` is n finite doubles."""
        results = np.empty(self.margins.size)
        overall = proximity.classify_configuration(*self.tables, q, results, self._order)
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
        spend_sphere_tests(_QUERY_COSTS.get(self.parts[first].solid.kind, _PRIMITIVE_QUERY))
        return self.parts[first].solid, placed[first], self.parts[second].solid, placed[second]

    def _indices(self, pair: int) -> tuple[int, int]:
        return int(self.tables.pairs[pair, FIRST]), int(self.tables.pairs[pair, SECOND])
