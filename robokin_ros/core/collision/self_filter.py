"""Taking the arm's own body, and what it holds, out of a point cloud."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from robokin_ros.core.arrays import Array, Flags, Indices
from robokin_ros.core.collision.checker import CollisionChecker
from robokin_ros.core.collision.proximity import BODY, KIND, MESH, place_bodies
from robokin_ros.core.collision.rake import squared_distance_to_primitive
from robokin_ros.core.collision.sphere_cover import CHILDREN
from robokin_ros.core.collision.sphere_model import ROUNDING
from robokin_ros.core.collision.sphere_tree import CHILD, RADIUS
from robokin_ros.core.compiler.jit import kernel
from robokin_ros.core.spatial.vectors import (
    Vector,
    dot,
    load_frame,
    load_vector,
    subtract,
    unrotate,
)

# Points this far beyond the arm's margin are taken for the arm: a camera is off by about that much.
SELF_FILTER_PADDING = 0.015  # m
_DEEPEST = 1024  # spheres that wait in a descent
_RUN = 64  # balls in Morton order lie so close together that one test mostly clears so many


class _Robot(NamedTuple):
    """The groups of a `SphereModel`, with their frames in the base; and scratch."""

    groups: Array
    roots: Indices
    spheres: Array
    stack: Indices


def clear_of_robot(checker: CollisionChecker, q: Array, balls: Array, distance: float) -> Flags:
    """Which balls (x, y, z, radius) are further than `distance` (m) from the robot's spheres."""
    model, count = checker.grouped().model, len(checker.grouped().reach)
    frames, groups = np.empty((len(model.bodies), 12)), model.groups[:count].astype(np.float64)
    place_bodies(model.bodies, q, frames)
    moving = groups[:, BODY] >= 0
    groups[moving, :12] = frames[groups[moving, BODY].astype(int)]
    clear, stack = np.ones(len(balls), bool), np.empty(_DEEPEST, np.int64)
    _mark_near(_Robot(groups, model.roots, model.spheres, stack), balls, distance, clear)
    return clear


@kernel
def _mark_near(robot: _Robot, balls: Array, distance: float, clear: Flags) -> None:
    for first in range(0, len(balls), _RUN):
        run, centre = range(first, min(first + _RUN, len(balls))), load_vector(balls, first, 0)
        square = radius = 0.0
        for ball in run:
            offset = subtract(load_vector(balls, ball, 0), centre)
            square, radius = max(square, dot(offset, offset)), max(radius, balls[ball, RADIUS])
        for group in range(len(robot.groups)):
            if _is_near(robot, group, centre, distance + radius + square**0.5):
                for ball in run:
                    point, reach = load_vector(balls, ball, 0), distance + balls[ball, RADIUS]
                    if clear[ball] and _is_near(robot, group, point, reach):
                        clear[ball] = False


@kernel
def _is_near(robot: _Robot, group: int, point: Vector, reach: float) -> bool:
    groups, roots, spheres, stack = robot
    frame = load_frame(groups, group)
    local = unrotate(frame, subtract(point, frame.origin))
    if groups[group, KIND] != MESH:
        reach += groups[group, ROUNDING]
        return squared_distance_to_primitive(groups, group, local) <= reach * reach
    stack[0], top = roots[group], 1
    while top:
        top -= 1
        row = stack[top]
        offset = subtract(local, load_vector(spheres, row, 0))
        if dot(offset, offset) <= (reach + spheres[row, RADIUS]) ** 2:
            count = int(spheres[row, CHILDREN])
            if not 0 < count <= stack.size - top:
                return True
            for child in range(count):
                stack[top + child] = row + int(spheres[row, CHILD]) + child
            top += count
    return False
