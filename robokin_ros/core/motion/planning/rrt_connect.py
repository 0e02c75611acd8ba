"""Finding some free way by RRT-Connect (Kuffner and LaValle, 2000), and then shortening it."""

from __future__ import annotations

import numpy as np

from robokin_ros.core.arrays import Array
from robokin_ros.core.motion.planning.validity import Space

_REACH = 0.6  # of the heaviest joint's weight: the longest branch that one sample adds
_SHORTEST_BRANCH = 0.05  # of that
_SHORTCUTS = 24


class _Tree:
    def __init__(self, root: Array, size: int, space: Space) -> None:
        self._space, self._parents = space, [-1]
        self._nodes, self._scaled = np.empty((2, size + 1, root.size))
        self._nodes[0], self._scaled[0] = root, root * space.weights
        self.reach = _REACH * float(space.weights.max())

    def __len__(self) -> int:
        return len(self._parents)

    @property
    def newest(self) -> Array:
        return np.asarray(self._nodes[len(self) - 1])

    def grow(self, target: Array, longest: float) -> float:
        """Add a branch from the nearest node towards `target`. Gives the share of the way gone."""
        offsets = self._scaled[: len(self)] - target * self._space.weights
        squares = np.einsum("ij,ij->i", offsets, offsets)
        nearest = int(squares.argmin())
        node, distance = self._nodes[nearest], float(np.sqrt(squares[nearest])) + 1e-12
        share = min(longest / distance, 1.0)
        free = self._space.free_until(np.array([node, node + share * (target - node)]))
        if free < 1.0:
            share *= 0.8 * free  # a node right at the obstacle would be of little use
            if share * distance < _SHORTEST_BRANCH * self.reach:
                return 0.0
        self._nodes[len(self)] = new = node + share * (target - node)
        self._scaled[len(self)] = new * self._space.weights
        self._parents.append(nearest)
        return share

    def way_back(self) -> Array:
        """From the newest node to the root."""
        rows = [len(self) - 1]
        while self._parents[rows[-1]] >= 0:
            rows.append(self._parents[rows[-1]])
        return np.asarray(self._nodes[rows])


def connect(space: Space, start: Array, goal: Array, samples: Array) -> Array | None:
    """Waypoints from the start to the goal, if these samples lead to any."""
    forward, backward = (_Tree(root, len(samples), space) for root in (start, goal))
    for sample in samples:
        # The smaller tree is the one that is hemmed in, and needs the samples.
        grown, other = (forward, backward) if len(forward) <= len(backward) else (backward, forward)
        if grown.grow(sample, grown.reach) and other.grow(grown.newest, np.inf) == 1.0:
            return np.vstack([forward.way_back()[::-1], backward.way_back()[1:]])
    return None


def shortened(space: Space, points: Array, random: np.random.Generator) -> Array:
    """The way with needless corners dropped, joints kept from swinging, and corners cut."""
    points = _straightened(space, _without_needless(space, points))
    for _ in range(_SHORTCUTS):
        lengths = _lengths(space, points)
        places = np.sort(random.uniform(0.0, lengths[-1], 2))
        first, last = lengths.searchsorted(places)
        cut = np.column_stack([np.interp(places, lengths, column) for column in points.T])
        saves = _lengths(space, cut)[-1] < places[1] - places[0] - 0.02 * lengths[-1]
        if saves and space.is_free(cut):
            points = np.vstack([points[: max(first, 1)], cut, points[last:]])
    return _without_needless(space, points)


def _lengths(space: Space, points: Array) -> Array:
    steps = np.linalg.norm(np.diff(points, axis=0) * space.weights, axis=1)
    return np.append(0.0, steps.cumsum())


def _without_needless(space: Space, points: Array) -> Array:
    """From each corner, go straight to the last one that is in sight."""
    kept = [0]
    while (here := kept[-1]) < len(points) - 1:
        further = range(len(points) - 1, here + 1, -1)
        kept.append(next((i for i in further if space.is_free(points[[here, i]])), here + 1))
    return points[kept]


def _straightened(space: Space, points: Array) -> Array:
    """Each joint that can, goes evenly from its start to its goal."""
    lengths = _lengths(space, points)
    for j in np.argsort(space.weights):
        trial = points.copy()
        trial[1:-1, j] = np.interp(lengths[1:-1], lengths[[0, -1]], points[[0, -1], j])
        if space.is_free(trial):
            points = trial
    return points
