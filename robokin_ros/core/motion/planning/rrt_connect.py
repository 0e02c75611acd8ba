"""RRT-Connect (Kuffner and LaValle, 2000), in a joint space that is weighted by motion bounds.

One tree grows from the start, and one from all the goals. One is extended a step towards a sample,
and the other then tries to connect to the new node. A node whose step is blocked takes shorter
ones, so that a tree can feel its way out of a shelf. Where the tool must stay upright, each new
node is first made so (Berenson et al. 2009, "Manipulation planning on constraint manifolds").
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from robokin_ros.core.arrays import Array, Indices
from robokin_ros.core.compiler.jit import kernel
from robokin_ros.core.compiler.lanes import NARROW, NARROW_LANES, any_above, as_block
from robokin_ros.core.motion.planning.validity import (
    START,
    Problem,
    ValidityChecker,
    distance_between,
    fill_sample,
    is_free,
)
from robokin_ros.core.motion.tilt import make_upright

_LONGEST_STEP, _SHORTEST_STEP = 0.8, 0.35  # rad of the heaviest joint
_SHRINK, _GROWTH = 0.7, 2.0  # of a node's step: when it is blocked, and for its child
_UPRIGHT_FRACTION = 0.4  # of the tilt that is allowed, for nodes: the rest is for the lines between
_UPRIGHT_STEP = 1.5  # a step of this many sqrt(rad) tilts the tool by about that rest
_NOWHERE = 1e15  # the place of a lane that holds no node yet
_PARENT, _ROOT = 0, 1  # the columns of a tree's links


class _Tree(NamedTuple):
    """`weighted` is a block of the nodes times the weights, and `by_lane` the same memory."""

    nodes: Array
    steps: Array
    links: Indices
    by_lane: Array
    weighted: Array
    size: Indices


@kernel
def _new_tree(capacity: int, joints: int) -> _Tree:
    by_lane = np.empty((capacity // NARROW_LANES + 1, joints, NARROW_LANES), NARROW)
    nodes, links = np.empty((capacity, joints)), np.empty((capacity, 2), np.int64)
    return _Tree(
        nodes, np.empty(capacity), links, by_lane, as_block(by_lane), np.zeros(1, np.int64)
    )


@kernel
def _add(tree: _Tree, weights: Array, q: Array, parent: int, root: int, step: float) -> int:
    node = tree.size[0]
    row, lane = node // NARROW_LANES, node % NARROW_LANES
    for j in range(q.size):
        if not lane:
            tree.weighted[row, j] = _NOWHERE
        tree.nodes[node, j], tree.by_lane[row, j, lane] = q[j], weights[j] * q[j]
    tree.links[node, _PARENT], tree.links[node, _ROOT], tree.steps[node] = parent, root, step
    tree.size[0] += 1
    return int(node)


@kernel
def _nearest(tree: _Tree, weights: Array, q: Array, squares: Array) -> int:
    """By looking at all nodes, which in lanes beats a k-d tree up to thousands of them."""
    best, least, block = 0, math.inf, as_block(squares)
    for row in range((tree.size[0] - 1) // NARROW_LANES + 1):
        square = 0.0 * tree.weighted[row, 0]
        for j in range(q.size):
            offset = tree.weighted[row, j] - weights[j] * q[j]
            square += offset * offset
        if any_above(least, square):
            block[0, 0] = square
            for lane in range(NARROW_LANES):
                if squares[0, 0, lane] < least:
                    best, least = row * NARROW_LANES + lane, squares[0, 0, lane]
    return best


@kernel
def _steer(
    problem: Problem, q: Array, target: Array, step: float, new: Array, jacobian: Array
) -> bool:
    """`new` gets the place a step from `q` towards the target. False if there is none."""
    upright, distance = problem.upright, distance_between(problem.weights, q, target)
    fraction = min(step / (distance + 1e-12), 1.0)
    for j in range(q.size):
        new[j] = target[j] if fraction == 1.0 else q[j] + fraction * (target[j] - q[j])
    if upright.angle >= math.pi:
        return True
    most = _UPRIGHT_FRACTION * upright.angle
    if not make_upright(
        upright.path, upright.axis, most, problem.lower, problem.upper, new, jacobian
    ):
        return False
    return distance_between(problem.weights, new, target) < (1.0 - 0.1 * fraction) * distance


@kernel
def _path(forward: _Tree, ahead: int, backward: _Tree, behind: int) -> Array:
    """From the start to a node of each tree, and on to a goal."""
    first, second = _depth(forward, ahead), _depth(backward, behind)
    points = np.empty((first + second, forward.nodes.shape[1]))
    for i in range(len(points)):
        tree, node, row = (forward, ahead, first - 1 - i) if i < first else (backward, behind, i)
        for j in range(points.shape[1]):
            points[row, j] = tree.nodes[node, j]
        parent = tree.links[node, _PARENT]
        ahead, behind = (parent, behind) if i < first else (ahead, parent)
    return points


@kernel
def _depth(tree: _Tree, node: int) -> int:
    count = 0
    while node >= 0:
        node, count = tree.links[node, _PARENT], count + 1
    return count


@kernel
def rrt_connect(
    checker: ValidityChecker, first_sample: int, most_tests: float
) -> tuple[Array, int]:
    """Waypoints from the start to a goal, and that goal's row among the ends. Or no waypoints."""
    problem, tests = checker.problem, checker.rake.tests
    ends, weights, samples = problem.ends, problem.weights, problem.settings.max_samples
    joints, heaviest, capacity = weights.size, 0.0, len(ends) + samples
    for j in range(joints):
        heaviest = max(heaviest, weights[j])
    longest = heaviest * min(_LONGEST_STEP, _UPRIGHT_STEP * math.sqrt(problem.upright.angle))
    shortest = longest * _SHORTEST_STEP / _LONGEST_STEP
    trees = _new_tree(capacity, joints), _new_tree(capacity, joints)
    for end in range(len(ends)):
        _add(trees[min(end, 1)], weights, ends[end], -1, max(end, START + 1), longest)
    sample, new, jacobian = np.empty(joints), np.empty(joints), np.empty((6, joints))
    squares = np.empty((1, 1, NARROW_LANES), NARROW)
    for number in range(samples):
        # The smaller tree is the one that is hemmed in, and needs the samples.
        side = int(trees[0].size[0] > trees[1].size[0] - len(ends) + 2)
        grown, other = trees[side], trees[1 - side]
        tests[0] += 4.0 + 0.02 * grown.size[0]
        if tests[0] > most_tests or max(grown.size[0], other.size[0]) >= capacity:
            break
        fill_sample(problem, first_sample + number, sample)
        node = _nearest(grown, weights, sample, squares)
        goal, step = grown.links[node, _ROOT], grown.steps[node]
        if not _steer(problem, grown.nodes[node], sample, step, new, jacobian):
            continue
        if not is_free(checker, grown.nodes[node], new, goal):
            grown.steps[node] = max(_SHRINK * step, shortest)
            continue
        tip = _add(grown, weights, new, node, goal, min(_GROWTH * step, longest))
        target, node = grown.nodes[tip], _nearest(other, weights, new, squares)
        goal = goal if side else other.links[node, _ROOT]
        while other.size[0] < capacity:
            here = other.nodes[node]
            if distance_between(weights, here, target) <= longest:
                if not is_free(checker, here, target, goal):
                    break
                ahead, behind = (node, tip) if side else (tip, node)
                return _path(trees[0], ahead, trees[1], behind), goal
            moved = _steer(problem, here, target, longest, new, jacobian)
            if not (moved and is_free(checker, here, new, goal)):
                break
            node = _add(other, weights, new, node, other.links[node, _ROOT], longest)
    return np.empty((0, joints)), START
