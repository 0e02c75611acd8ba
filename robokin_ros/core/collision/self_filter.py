"""Taking the arm's own body, and what it holds, out of a point cloud."""

from __future__ import annotations

import numpy as np

from robokin_ros.core.arrays import Array, Flags, Indices
from robokin_ros.core.collision.proximity import BODY, KIND, MESH, ROOT, place_bodies
from robokin_ros.core.collision.rake import squared_distance_to_primitive
from robokin_ros.core.collision.sphere_cover import CHILDREN
from robokin_ros.core.collision.sphere_model import ROUNDING, SphereModel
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

_DEEPEST = 1024  # spheres that wait in a descent
_RUN = 64  # balls in Morton order lie so close together that one test mostly clears so many


def clear_of_robot(robot: SphereModel, q: Array, balls: Array, distance: float) -> Flags:
    """Which balls (x, y, z, radius) are further than `distance` (m) from the robot's spheres."""
    frames, groups = np.empty((len(robot.bodies), 12)), robot.groups.astype(np.float64)
    place_bodies(robot.bodies, q, frames)
    moving = groups[:, BODY] >= 0
    groups[moving, :12] = frames[groups[moving, BODY].astype(int)]
    clear = np.ones(len(balls), bool)
    _mark_near(groups, robot.spheres, balls, distance, clear, np.empty(_DEEPEST, np.int64))
    return clear


@kernel
def _mark_near(
    groups: Array, spheres: Array, balls: Array, distance: float, clear: Flags, stack: Indices
) -> None:
    for first in range(0, len(balls), _RUN):
        run, centre = range(first, min(first + _RUN, len(balls))), load_vector(balls, first, 0)
        square = radius = 0.0
        for ball in run:
            offset = subtract(load_vector(balls, ball, 0), centre)
            square, radius = max(square, dot(offset, offset)), max(radius, balls[ball, RADIUS])
        for group in range(len(groups)):
            if _is_near(groups, spheres, group, centre, distance + radius + square**0.5, stack):
                for ball in run:
                    point, reach = load_vector(balls, ball, 0), distance + balls[ball, RADIUS]
                    if clear[ball] and _is_near(groups, spheres, group, point, reach, stack):
                        clear[ball] = False


@kernel
def _is_near(
    groups: Array, spheres: Array, group: int, point: Vector, reach: float, stack: Indices
) -> bool:
    frame = load_frame(groups, group)
    local = unrotate(frame, subtract(point, frame.origin))
    if groups[group, KIND] != MESH:
        reach += groups[group, ROUNDING]
        return squared_distance_to_primitive(groups, group, local) <= reach * reach
    stack[0], top = int(groups[group, ROOT]), 1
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
