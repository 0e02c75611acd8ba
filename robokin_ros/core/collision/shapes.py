"""A shape as collision checking holds it: exactly for coal, and as a tree of spheres."""

from __future__ import annotations

import copy
import math
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from robokin_ros.core.arrays import Array, Indices, frozen
from robokin_ros.core.collision.mesh_distance import (
    LARGEST_WHOLE,
    Patch,
    Placed,
    coal_mesh,
    least_distance,
)
from robokin_ros.core.collision.meshes import read_triangles
from robokin_ros.core.collision.point_cloud import distance_to_balls, tree_over
from robokin_ros.core.collision.sphere_tree import sphere_tree
from robokin_ros.core.collision.surface_sampling import box_triangles, on_revolution, on_triangles
from robokin_ros.core.errors import ModelError

LARGEST = 1000.0  # m

# coal can fail on faces that just touch, and then gives the lowest number. Micrometres mend that.
_NUDGES = (0.0, 2e-6, -2e-6, 4e-6, -4e-6)
_SPECK = 1e-6  # m: the radius of the sphere that stands for a point
_SMALL = 0.01  # m: up to this margin, coal's collision test is quicker than its distance


def require_coal() -> Any:
    try:
        import coal
    except ImportError:
        raise ModelError(
            "Collision checking needs coal. With ROS 2 from apt, install ros-$ROS_DISTRO-coal, "
            "as pip's NumPy would break ROS. Otherwise, pip install coal."
        ) from None
    return coal


class Solid:
    """`kind` and `size` are as in `Shape`, and `path` is a mesh's file.

    Attributes:
        corners: points whose convex hull holds the solid, in its own frame (m).
        exact: coal's geometry or, for a large mesh, a `Patch`.
        triangles: a mesh's, N x 3 x 3. It is only this surface, whereas a primitive is filled.
    """

    def __init__(self, kind: str, size: Array, path: Path | None = None) -> None:
        coal = require_coal()
        self.kind, self.size, self.path = kind, size, path
        x, y, z = size.tolist()
        if path is not None:
            self.triangles = read_triangles(path, size)
        else:
            self.triangles = box_triangles(np.array([x, y, z + x * (kind == "capsule")]))
        self.corners = self.triangles.reshape(-1, 3)
        if not max(self.corners.max(), -self.corners.min()) <= LARGEST:
            what = f"mesh '{path}'" if path else kind
            raise ModelError(f"The {what} reaches beyond {LARGEST:g} m: is it in millimetres?")
        if len(self.triangles) > LARGEST_WHOLE:
            self.exact: Any = Patch.around(self.triangles)
            self.corners = np.concatenate([patch.box_corners() for patch in self.exact.leaves()])
        else:
            self.exact = {
                "mesh": lambda: coal_mesh(self.triangles),
                "box": lambda: coal.Box(x, y, z),
                "sphere": lambda: coal.Sphere(x / 2.0),
                "cylinder": lambda: coal.Cylinder(x / 2.0, z),
                "capsule": lambda: coal.Capsule(x / 2.0, z),
            }[kind]()

    @property
    def is_primitive(self) -> bool:
        return self.kind not in ("mesh", "points")

    @property
    def area(self) -> float:
        """Of a primitive (m^2)."""
        x, y, z = self.size.tolist()
        if self.kind == "box":
            return float(2.0 * (x * y + y * z + z * x))
        return float(
            math.pi * x * {"sphere": x, "cylinder": z + x / 2, "capsule": z + x}[self.kind]
        )

    @cached_property
    def convex(self) -> Solid | None:
        """Filled and convex, so that an overlap with it has a depth. None for a flat mesh."""
        if self.kind != "mesh":
            return self
        points = self.corners
        if isinstance(self.exact, Patch):  # almost the same hull, in a fraction of the time
            points = np.concatenate([patch.extremes for patch in self.exact.leaves()])
        if np.linalg.matrix_rank(points - points[0], 1e-6) < 3:
            return None
        coal, hull = require_coal(), copy.copy(self)
        vertices = coal.StdVec_Vec3s()
        vertices.extend(np.unique(points, axis=0))
        try:
            hull.exact = coal.ConvexBase.convexHull(vertices, False, "Qt")
        except (RuntimeError, ValueError):
            return None
        return hull

    @cached_property
    def tree(self) -> Array:
        """Spheres that cover the surface: see `sphere_tree`."""
        if self.kind in ("mesh", "box"):
            return sphere_tree(*on_triangles(self.triangles))
        length = 0.0 if self.kind == "sphere" else self.size[2]
        return sphere_tree(*on_revolution(self.size[0] / 2.0, length, self.kind != "cylinder"))


class Cloud(Solid):
    """Balls (x, y, z, radius), as `merged_balls` gives them. It always stands still."""

    def __init__(self, radius: float, balls: Array, codes: Indices) -> None:
        self.kind, self.size, self.path = "points", frozen([2.0 * radius] * 3), None
        self.balls, self.tree, self.corners = balls, tree_over(balls, codes), balls[:, :3]
        self.corners.flags.writeable = False
        self.exact = self


def exact_distance(first: Solid, base_T_first: Array, second: Solid, base_T_second: Array) -> float:
    """In metres, and negative by the depth of overlap. Frames are the twelve numbers of a table."""
    return _distance(_placed(first, base_T_first), _placed(second, base_T_second))


def are_within(
    first: Solid, base_T_first: Array, second: Solid, base_T_second: Array, distance: float
) -> bool:
    """Whether `exact_distance` is at most that, which is quicker to say for a small one."""
    one, other = _placed(first, base_T_first), _placed(second, base_T_second)
    if not 0.0 <= distance <= _SMALL or _is_patched(one, other):
        return _distance(one, other, distance) <= distance
    coal = require_coal()
    request = coal.CollisionRequest()
    request.security_margin, request.enable_contact = distance, False
    return bool(coal.collide(*one, *other, request, coal.CollisionResult()))


def _distance(first: Placed, second: Placed, within: float | None = None) -> float:
    if isinstance(first[0], Cloud):
        return _to_cloud(first[0], second, math.inf if within is None else within)
    if _is_patched(first, second):
        return least_distance(first, second, _distance, within)
    coal, (shape, frame) = require_coal(), first
    for nudge in _NUDGES:
        nudged = frame
        if nudge:
            nudged = coal.Transform3s(frame.getRotation(), frame.getTranslation() + nudge)
        request, result = coal.DistanceRequest(), coal.DistanceResult()
        distance = coal.distance(shape, nudged, *second, request, result)
        if distance > -LARGEST:
            return float(distance)
    return -math.inf


def _to_cloud(cloud: Cloud, shape: Placed, within: float) -> float:
    coal = require_coal()
    speck = coal.Sphere(_SPECK)

    def to_point(point: Array) -> float:
        return _distance(shape, (speck, coal.Transform3s(point))) + _SPECK

    return distance_to_balls(cloud.tree, to_point, within)


def _is_patched(first: Placed, second: Placed) -> bool:
    """Whether coal gets either shape in parts."""
    return isinstance(first[0], Patch | Cloud) or isinstance(second[0], Patch)


def _placed(solid: Solid, frame: Array) -> Placed:
    return solid.exact, require_coal().Transform3s(frame[:9].reshape(3, 3).T, frame[9:12])
