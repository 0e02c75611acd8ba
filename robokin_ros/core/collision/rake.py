"""Sphere tests on several configurations at once, one in each lane of a vector register.

The configurations are a *rake*: spread along a motion, so that one test of a sphere probes all of
it, and the first hit ends the work (Thomason, Kingston and Kavraki 2024, "Motions in microseconds
via vectorized sampling-based planning"). Distances are compared as squares, which saves the root.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from robokin_ros.core.arrays import Array, Indices
from robokin_ros.core.collision.proximity import (
    BODY,
    CENTRE,
    CYLINDER,
    HALF_SIZE,
    KIND,
    MESH,
    PLACED_WIDTH,
    place_bodies,
)
from robokin_ros.core.collision.sphere_cover import CHILDREN, DEPTH
from robokin_ros.core.collision.sphere_model import ROUNDING, SphereModel
from robokin_ros.core.collision.sphere_tree import CHILD, RADIUS
from robokin_ros.core.compiler.jit import inlined, kernel
from robokin_ros.core.compiler.lanes import (
    NARROW,
    NARROW_LANES,
    any_above,
    as_block,
    at_least,
    new_narrow_block,
)
from robokin_ros.core.model.body_table import PARENT
from robokin_ros.core.spatial.vectors import (
    Frame,
    Vector,
    add,
    dot,
    load_frame,
    load_vector,
    rotate,
    store_frame,
    store_vector,
    subtract,
    unrotate,
)

_DEEPEST = 1024  # branches that wait: a query with more calls the pair near, which is safe
_DEEPEST_OVERLAP, _FAR = 0.06, 1e3  # m: spheres that overlap by more have no room to speak of
_BISECTIONS = 12  # find a pair's room to 0.03 mm
# In the budget's sphere tests: placing the arm, a test of two roots, and one further down.
PLACING_COST, ROOT_COST, _SPHERE_COST = 8.0, 0.15, 0.25


class Rake(NamedTuple):
    """Buffers. `q` is a block of one row, and `q_by_lane` the same memory as 1 x n x lanes.

    `radii` is the sum of each pair's bounding radii. `tests` holds one number: how many sphere
    tests the work so far amounts to.
    """

    q_by_lane: Array
    q: Array
    bodies: Array
    frames: Array
    placed: Array
    radii: Array
    stack: Indices
    tests: Array


@kernel
def new_rake(model: SphereModel, joints: int) -> Rake:
    """With the groups that stand still in their places."""
    bodies = new_narrow_block(len(model.bodies), PARENT + 1)
    for row in range(len(bodies)):
        for column in range(PARENT + 1):
            bodies[row, column] = model.bodies[row, column]
    placed = new_narrow_block(len(model.groups), PLACED_WIDTH)
    for group in range(len(placed)):
        for column in range(12):
            placed[group, column] = model.groups[group, column]
        _place_root(model, group, load_frame(placed, group), placed)
    q, frames = np.empty((1, joints, NARROW_LANES), NARROW), new_narrow_block(len(bodies), 12)
    radii = np.zeros(len(model.pairs))
    for pair in range(radii.size):
        for group in model.pairs[pair]:
            radii[pair] += model.spheres[model.roots[group], RADIUS] + model.groups[group, ROUNDING]
    stack = np.empty((_DEEPEST, 4), np.int64)
    return Rake(q, as_block(q), bodies, frames, placed, radii, stack, np.zeros(1))


@inlined
def _place_root(model: SphereModel, group: int, frame: Frame, placed: Array) -> None:
    centre = load_vector(model.spheres, _index(model.roots[group]), 0)
    store_vector(placed, group, CENTRE, add(frame.origin, rotate(frame, centre)))


@kernel
def place_groups(model: SphereModel, rake: Rake) -> None:
    """At the configurations in `rake.q`."""
    place_bodies(rake.bodies, rake.q[0], rake.frames)
    rake.tests[0] += PLACING_COST
    for group in range(len(model.groups)):
        if model.groups[group, BODY] < 0:
            break
        frame = load_frame(rake.frames, _index(model.groups[group, BODY]))
        store_frame(rake.placed, group, frame)
        _place_root(model, group, frame, rake.placed)


@kernel
def place_at(model: SphereModel, rake: Rake, q: Array) -> None:
    """With one configuration in all lanes."""
    for j in range(q.size):
        rake.q[0, j] = q[j]
    place_groups(model, rake)


@inlined
def _index(entry: float) -> int:
    """The compiler then knows that it need not count from the end."""
    return max(int(entry), 0)


@inlined
def _is_within(square: float, reach: float) -> bool:
    """Whether any lane's distance is below `reach`, which may be negative."""
    return any_above(reach * abs(reach), square)


@inlined
def squared_distance_to_primitive(groups: Array, group: int, point: Vector) -> float:
    """From a point in its frame, without its rounding. It is zero inside."""
    x, y, z = abs(point[0]), abs(point[1]), abs(point[2])
    if groups[group, KIND] == CYLINDER:
        x, y = math.sqrt(x * x + y * y), 0.0 * y
    x, y, z = subtract((x, y, z), load_vector(groups, group, HALF_SIZE))
    outside = at_least(x, 0.0), at_least(y, 0.0), at_least(z, 0.0)
    return dot(outside, outside)


@inlined
def roots_are_near(model: SphereModel, pair: int, rake: Rake, distance: float) -> bool:
    """Whether a pair's bounding spheres, or its sphere and primitive, are within a distance."""
    groups, first, second = model.groups, _index(model.pairs[pair, 0]), _index(model.pairs[pair, 1])
    placed = rake.placed
    offset = subtract(load_vector(placed, first, CENTRE), load_vector(placed, second, CENTRE))
    if groups[second, KIND] == MESH:
        square = dot(offset, offset)
    else:
        local = unrotate(load_frame(placed, second), offset)
        square = squared_distance_to_primitive(groups, second, local)
    return _is_within(square, rake.radii[pair] + distance)


@inlined
def are_near(model: SphereModel, pair: int, rake: Rake, distance: float, tolerance: float) -> bool:
    """Whether a pair's finest spheres are within `distance` (m) in any lane.

    It may also say so, and save the descent, if the shapes are within `tolerance` more.
    """
    first, second = _index(model.pairs[pair, 0]), _index(model.pairs[pair, 1])
    groups, roots, spheres, placed = model.groups, model.roots, model.spheres, rake.placed
    tests = _descend(groups, roots, spheres, placed, rake.stack, first, second, distance, tolerance)
    rake.tests[0] += _SPHERE_COST * abs(tests)
    return tests < 0


@kernel
def room_of(model: SphereModel, pair: int, rake: Rake, most: float, tolerance: float) -> float:
    """The largest distance (m) up to `most` at which a placed pair is not near, by bisection."""
    if not roots_are_near(model, pair, rake, most):
        return most
    low, high, trial = -_DEEPEST_OVERLAP, most, most
    for _ in range(_BISECTIONS):
        if are_near(model, pair, rake, trial, tolerance):
            high = trial
        elif trial == most:
            return most
        else:
            low = trial
        trial = 0.5 * (low + high)
    # A little less, so that this very posture passes, whatever is rounded.
    return low - (high - low) if low > -_DEEPEST_OVERLAP else -_FAR


@kernel
def fill_rooms(model: SphereModel, postures: Array, rooms: Array) -> None:
    """N x pairs: `room_of` each pair in each posture, up to its margin."""
    rake = new_rake(model, postures.shape[1])
    for i in range(len(postures)):
        place_at(model, rake, postures[i])
        for pair in range(len(model.pairs)):
            rooms[i, pair] = room_of(model, pair, rake, model.margins[pair], 0.0)


@kernel
def _descend(
    groups: Array,
    roots: Indices,
    spheres: Array,
    placed: Array,
    stack: Indices,
    first: int,
    second: int,
    distance: float,
    tolerance: float,
) -> int:
    """Go down both covers, always into the larger sphere. Gives the tests, negated for a hit.

    A branch is `count` spheres from i on against sphere k, or with no `step`, the other way round.
    """
    a, b = load_frame(placed, first), load_frame(placed, second)
    origin = unrotate(b, subtract(a.origin, b.origin))
    b_T_a = Frame(unrotate(b, a.x), unrotate(b, a.y), unrotate(b, a.z), origin)
    is_primitive, near = groups[second, KIND] != MESH, distance + groups[second, ROUNDING]
    i, k, count, step = roots[first], roots[second], 1, 1
    top = tests = 0
    while True:
        tests += count
        for _ in range(count):
            i, k = _index(i), _index(k)
            point = add(b_T_a.origin, rotate(b_T_a, load_vector(spheres, i, 0)))
            if is_primitive:
                square = squared_distance_to_primitive(groups, second, point)
            else:
                offset = subtract(point, load_vector(spheres, k, 0))
                square = dot(offset, offset)
            if _is_within(square, near + (spheres[i, RADIUS] + spheres[k, RADIUS])):
                of_i, of_k = int(spheres[i, CHILDREN]), int(spheres[k, CHILDREN])
                surely = near + (tolerance + spheres[i, DEPTH] + spheres[k, DEPTH])
                if not (of_i or of_k) or _is_within(square, surely) or top == _DEEPEST:
                    return -tests
                if of_i and (not of_k or spheres[i, RADIUS] >= spheres[k, RADIUS]):
                    _push(stack, top, i + int(spheres[i, CHILD]), k, of_i, 1)
                else:
                    _push(stack, top, i, k + int(spheres[k, CHILD]), of_k, 0)
                top += 1
            i, k = i + step, k + 1 - step
        if not top:
            return tests
        top -= 1
        i, k, count, step = stack[top, 0], stack[top, 1], stack[top, 2], stack[top, 3]


@inlined
def _push(stack: Indices, top: int, i: int, k: int, count: int, step: int) -> None:
    stack[top, 0], stack[top, 1], stack[top, 2], stack[top, 3] = i, k, count, step
