"""Shapes and lines as viser's scene nodes."""

from __future__ import annotations

import contextlib
import io
from collections.abc import Sequence
from functools import lru_cache
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import numpy as np
import trimesh
from PIL import Image
from transforms3d.quaternions import mat2quat
from viser import SceneApi

from robokin_ros.core.arrays import Array
from robokin_ros.core.collision.meshes import MeshPart, read_parts

GREY = (0.75, 0.76, 0.78, 1.0)
_SIDES = 48
_ROUGHNESS = 0.6


def placement(parent_T_node: Array) -> dict[str, Any]:
    return {"position": parent_T_node[:3, 3], "wxyz": mat2quat(parent_T_node[:3, :3])}


def add_solid(
    scene: SceneApi,
    name: str,
    kind: str,
    size: Array,
    parent_T_shape: Array,
    color: Sequence[float],
) -> Any:
    """A primitive, whose `kind` and `size` are as in `Shape`. `color` is RGBA from 0 to 1."""
    x, y, z = size.tolist()
    style = {**_paint(color), **placement(parent_T_shape)}
    if kind == "box":
        return scene.add_box(name, scale=(x, y, z), **style)
    if kind == "sphere":
        return scene.add_icosphere(name, 0.5, scale=(x, y, z), subdivisions=4, **style)
    if kind == "cylinder":
        return scene.add_cylinder(name, 0.5, scale=(x, y, z), radial_segments=_SIDES, **style)
    capsule = trimesh.creation.capsule(z, x / 2.0)
    return scene.add_mesh_simple(name, capsule.vertices, capsule.faces, **style)


def add_mesh(
    scene: SceneApi,
    name: str,
    path: Path,
    scale: Array,
    parent_T_mesh: Array,
    color: Sequence[float] | None,
) -> Any:
    """A mesh file. As in RViz, its own materials come before `color`."""
    parts = _read(path, tuple(scale.tolist()), path.stat().st_mtime_ns)
    looks = [part.look for part in parts]
    has_materials = any(x.color or x.texture or x.vertex_colors is not None for x in looks)
    if has_materials and not path.suffix.lower().startswith(".stl"):
        whole = trimesh.Scene([_painted(part, path.parent, color or GREY) for part in parts])
        return scene.add_glb(name, whole.export(file_type="glb"), **placement(parent_T_mesh))
    joined = trimesh.util.concatenate([trimesh.Trimesh(p.vertices, p.faces) for p in parts])
    return add_triangles(scene, name, joined.vertices, joined.faces, parent_T_mesh, color or GREY)


def add_triangles(
    scene: SceneApi,
    name: str,
    vertices: Array,
    faces: Any,
    parent_T_mesh: Array,
    color: Sequence[float],
) -> Any:
    style = {**_paint(color), **placement(parent_T_mesh)}
    return scene.add_mesh_simple(name, vertices, faces, flat_shading=True, side="double", **style)


def add_lines(
    scene: SceneApi,
    name: str,
    segments: Array,
    width: float,
    parent_T_lines: Array,
    color: Sequence[float],
) -> Any:
    """`segments` is N x 2 x 3, and `width` in metres."""
    rgb = _paint(color)["color"]
    return scene.add_line_segments(
        name, segments, rgb, thickness=width, **placement(parent_T_lines)
    )


def joined_up(points: Array) -> Array:
    """The segments of a line through points."""
    return np.stack([points[:-1], points[1:]], axis=1)


def _paint(color: Sequence[float]) -> dict[str, Any]:
    red, green, blue, alpha = np.clip(color, 0.0, 1.0).tolist()
    rgb = tuple(round(255 * value) for value in (red, green, blue))
    opaque = alpha == 1.0
    return {"color": rgb, "opacity": None if opaque else alpha, "cast_shadow": opaque}


@lru_cache(maxsize=64)
def _read(path: Path, scale: tuple[float, ...], _modified: int) -> list[MeshPart]:
    return read_parts(path, np.array(scale))


def _painted(part: MeshPart, folder: Path, plain: Sequence[float]) -> Any:
    look = part.look
    mesh = trimesh.Trimesh(part.vertices, part.faces, vertex_normals=look.normals, process=False)
    image = _image(look.texture, folder) if look.texture and look.uv is not None else None
    if image is None and look.vertex_colors is not None:
        mesh.visual.vertex_colors = np.clip(look.vertex_colors, 0.0, 1.0)
        return mesh
    material = trimesh.visual.material.PBRMaterial(
        baseColorFactor=None if image else np.clip(look.color or plain, 0.0, 1.0),
        baseColorTexture=image,
        metallicFactor=0.0,
        roughnessFactor=_ROUGHNESS,
        doubleSided=True,
    )
    mesh.visual = trimesh.visual.TextureVisuals(look.uv if image else None, material=material)
    return mesh


def _image(texture: str | bytes, folder: Path) -> Any:
    """None if it cannot be read, which is no reason to lose the shape."""
    with contextlib.suppress(OSError, ValueError, Image.DecompressionBombError):
        if isinstance(texture, bytes):
            return Image.open(io.BytesIO(texture)).convert("RGB")
        file = folder / unquote(texture).replace("\\", "/")
        return Image.open(file).convert("RGB") if file.is_file() else None
    return None
