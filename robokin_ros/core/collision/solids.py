"""A shape as collision checking holds it: exactly for coal, and as a tree of spheres."""

from __future__ import annotations

import copy
import math
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from robokin_ros.core.arrays import Array
from robokin_ros.core.collision.spheres import sphere_tree
from robokin_ros.core.collision.surfaces import box_triangles, on_revolution, on_triangles
from robokin_ros.core.errors import ModelError

LARGEST = 1000.0  # m

_MESH_SUFFIXES = (".stl", ".obj", ".dae", ".ply", ".off", ".glb", ".gltf")
# coal can fail on faces that just touch, and then gives the lowest number. Micrometres mend that.
_NUDGES = [np.pad((x, x, x), (9, 3)) for x in (0.0, 2e-6, -2e-6, 4e-6, -4e-6)]
_SMALL = 0.01  # m
_LARGEST_FILE = 256 * 2**20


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
        triangles: a mesh's, N x 3 x 3. It is only this surface, whereas a primitive is filled.
    """

    def __init__(self, kind: str, size: Array, path: Path | None = None) -> None:
        coal = require_coal()
        self.kind, self.size, self.path = kind, size, path
        x, y, z = size.tolist()
        if path is not None:
            self.exact, self.triangles = _read_mesh(path, size)
        else:
            self.triangles = box_triangles(np.array([x, y, z + x * (kind == "capsule")]))
            self.exact = {
                "box": lambda: coal.Box(x, y, z),
                "sphere": lambda: coal.Sphere(x / 2.0),
                "cylinder": lambda: coal.Cylinder(x / 2.0, z),
                "capsule": lambda: coal.Capsule(x / 2.0, z),
            }[kind]()
        self.corners = self.triangles.reshape(-1, 3)
        if not np.abs(self.corners).max() <= LARGEST:
            what = f"mesh '{path}'" if path else kind
            raise ModelError(f"The {what} reaches beyond {LARGEST:g} m: is it in millimetres?")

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
        if np.linalg.matrix_rank(self.corners - self.corners[0], 1e-6) < 3:
            return None
        hull, mesh = copy.copy(self), self.exact.clone()
        try:
            mesh.buildConvexHull(False, "Qt")
        except (RuntimeError, ValueError):
            return None
        hull.exact = mesh.convex
        return hull

    @cached_property
    def tree(self) -> Array:
        """Spheres that cover the surface: see `spheres`."""
        if self.kind in ("mesh", "box"):
            return sphere_tree(*on_triangles(self.triangles))
        length = 0.0 if self.kind == "sphere" else self.size[2]
        return sphere_tree(*on_revolution(self.size[0] / 2.0, length, self.kind != "cylinder"))


def exact_distance(first: Solid, base_T_first: Array, second: Solid, base_T_second: Array) -> float:
    """In metres, and negative by the depth of overlap. Frames are the twelve numbers of a table."""
    coal, other = require_coal(), _placed(second, base_T_second)
    for nudge in _NUDGES:
        request, result = coal.DistanceRequest(), coal.DistanceResult()
        distance = coal.distance(*_placed(first, base_T_first + nudge), *other, request, result)
        if distance > -LARGEST:
            return float(distance)
    return -math.inf


def are_within(
    first: Solid, base_T_first: Array, second: Solid, base_T_second: Array, distance: float
) -> bool:
    """Whether `exact_distance` is at most that, which is quicker to say for a small one."""
    if not 0.0 <= distance <= _SMALL:
        return exact_distance(first, base_T_first, second, base_T_second) <= distance
    coal, placed = require_coal(), (*_placed(first, base_T_first), *_placed(second, base_T_second))
    request = coal.CollisionRequest()
    request.security_margin, request.enable_contact = distance, False
    return bool(coal.collide(*placed, request, coal.CollisionResult()))


def _placed(solid: Solid, frame: Array) -> tuple[Any, Any]:
    return solid.exact, require_coal().Transform3s(frame[:9].reshape(3, 3).T, frame[9:12])


def _read_mesh(path: Path, scale: Array) -> tuple[Any, Array]:
    try:
        if path.suffix.lower() not in _MESH_SUFFIXES:
            raise ValueError(f"its name ends in none of {', '.join(_MESH_SUFFIXES)}")
        if path.stat().st_size > _LARGEST_FILE:
            raise ValueError(f"it is larger than {_LARGEST_FILE >> 20} MiB")
        mesh = _loaded(path, scale)
        faces = [(f[0], f[1], f[2]) for f in map(mesh.tri_indices, range(mesh.num_tris))]
        if not faces:
            raise ValueError("it holds no triangles")
        triangles = np.array(mesh.vertices())[np.array(faces)]
        if not np.isfinite(triangles).all():
            raise ValueError("a vertex is not finite")
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise ModelError(f"Cannot read the mesh '{path}': {reason}.") from None
    return mesh, triangles


def _loaded(path: Path, scale: Array) -> Any:
    try:
        return require_coal().MeshLoader().load(str(path), np.array(scale))
    except (ValueError, RuntimeError, TypeError):
        kind = path.suffix[1:].upper()
        raise ValueError(f"it is empty, damaged, saved as UTF-16, or no {kind} file") from None
