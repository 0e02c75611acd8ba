"""RRT-Connect (Kuffner and LaValle, 2000), in a joint space that is weighted by motion bounds.

One tree grows from the start and one from the goal. One is extended a step towards a random
sample, and the other then tries to connect to the new node in a straight line.
"""

from __future__ import annotations

import numpy as np

from robokin_ros.core.arrays import Array
from robokin_ros.core.motion.planning.validity import ValidityChecker

_STEP = 0.6  # rad of the heaviest joint: the longest edge that one sample adds
_SHORTEST_EDGE = 0.05  # of that: shorter ones fill the tree and lead nowhere
_BACK_OFF = 0.8  # of the free part of an edge, as a node right at an obstacle is of little use


class _Tree:
    def __init__(self, root: Array, size: int, checker: ValidityChecker) -> None:
        self._checker, self._parents = checker, [-1]
        self._nodes, self._scaled = np.empty((2, size + 1, root.size))
        self._nodes[0], self._scaled[0] = root, root * checker.weights
        self.step = _STEP * float(checker.weights.max())

    def __len__(self) -> int:
        return len(self._parents)

    @property
    def newest(self) -> Array:
        return np.asarray(self._nodes[len(self) - 1])

    def extend(self, target: Array, longest: float) -> float:
        """Add an edge from the nearest node towards `target`. Gives the fraction that it covers."""
        offsets = self._scaled[: len(self)] - target * self._checker.weights
        squares = np.einsum("ij,ij->i", offsets, offsets)
        nearest = int(squares.argmin())
        node, distance = self._nodes[nearest], float(np.sqrt(squares[nearest])) + 1e-12
        fraction = min(longest / distance, 1.0)
        free = self._checker.free_until(np.array([node, node + fraction * (target - node)]))
        if free < 1.0:
            fraction *= _BACK_OFF * free
            if fraction * distance < _SHORTEST_EDGE * self.step:
                return 0.0
        self._nodes[len(self)] = new = node + fraction * (target - node)
        self._scaled[len(self)] = new * self._checker.weights
        self._parents.append(nearest)
        return fraction

    def to_root(self) -> Array:
        """From the newest node to the root."""
        rows = [len(self) - 1]
        while self._parents[rows[-1]] >= 0:
            rows.append(self._parents[rows[-1]])
        return np.asarray(self._nodes[rows])


def rrt_connect(
    checker: ValidityChecker, start: Array, goal: Array, samples: Array
) -> Array | None:
    """Waypoints from the start to the goal, if these samples lead to any."""
    forward, backward = (_Tree(root, len(samples), checker) for root in (start, goal))
    for sample in samples:
        # The smaller tree is the one that is hemmed in, and needs the samples.
        grown, other = (forward, backward) if len(forward) <= len(backward) else (backward, forward)
        if grown.extend(sample, grown.step) and other.extend(grown.newest, np.inf) == 1.0:
            return np.vstack([forward.to_root()[::-1], backward.to_root()[1:]])
    return None
