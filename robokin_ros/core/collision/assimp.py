"""Assimp's C interface. RViz and MoveIt read meshes with this library too.

The structures end at the last member that is read. Up to there, Assimp 5 and 6 agree.
"""

from __future__ import annotations

import contextlib
import ctypes
import ctypes.util
import os
import sys
import threading
from collections.abc import Iterator
from ctypes import POINTER, Structure, byref, c_char, c_char_p, c_float, c_int, c_uint, c_void_p
from functools import cache
from pathlib import Path
from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from robokin_ros.core.arrays import Array
from robokin_ros.core.errors import ModelError

_TRIANGULATE = 0x8
_DIFFUSE = 1
_SETTINGS = (
    b"IMPORT_COLLADA_IGNORE_UP_DIRECTION",  # or Assimp turns the mesh to have y up
    b"IMPORT_NO_SKELETON_MESHES",  # or a file without geometry is given some
)
_FACE = np.dtype([("count", np.uint32), ("address", np.uintp)], align=True)
_LOCK = threading.Lock()  # the text of the last error is global


class Look(NamedTuple):
    """What the file says of a mesh's appearance. `texture` is an image file, or its content."""

    color: tuple[float, ...] | None = None
    texture: str | bytes | None = None
    normals: NDArray[Any] | None = None
    uv: NDArray[Any] | None = None
    vertex_colors: NDArray[Any] | None = None


class Instance(NamedTuple):
    """A mesh as one node places it. `file_T_mesh` may scale and mirror, and includes the unit."""

    vertices: NDArray[np.float32]
    faces: NDArray[np.uint32]
    file_T_mesh: Array
    look: Look


class _String(Structure):
    _fields_ = (("length", c_uint), ("text", c_char * 1024))


class _Node(Structure):
    _fields_ = (
        ("name", _String),
        ("parent_T_node", c_float * 16),
        ("parent", c_void_p),
        ("child_count", c_uint),
        ("children", POINTER(c_void_p)),
        ("mesh_count", c_uint),
        ("meshes", POINTER(c_uint)),
    )


class _Mesh(Structure):
    _fields_ = (
        ("primitive_types", c_uint),
        ("vertex_count", c_uint),
        ("face_count", c_uint),
        ("vertices", c_void_p),
        ("normals", c_void_p),
        ("tangents", c_void_p * 2),
        ("colors", c_void_p * 8),
        ("uv", c_void_p * 8),
        ("uv_sizes", c_uint * 8),
        ("faces", c_void_p),
        ("bone_count", c_uint),
        ("bones", c_void_p),
        ("material", c_uint),
    )


class _Texture(Structure):
    _fields_ = (("width", c_uint), ("height", c_uint), ("format", c_char * 9), ("data", c_void_p))


class _Scene(Structure):
    _fields_ = (
        ("flags", c_uint),
        ("root", c_void_p),
        ("mesh_count", c_uint),
        ("meshes", POINTER(POINTER(_Mesh))),
        ("material_count", c_uint),
        ("materials", POINTER(c_void_p)),
        ("animation_count", c_uint),
        ("animations", c_void_p),
        ("texture_count", c_uint),
        ("textures", POINTER(POINTER(_Texture))),
    )


_SCENE = POINTER(_Scene)
_MATERIAL_KEY = [c_void_p, c_char_p, c_uint, c_uint, c_void_p]
_FUNCTIONS: dict[str, tuple[Any, list[Any]]] = {
    "aiCreatePropertyStore": (c_void_p, []),
    "aiSetImportPropertyInteger": (None, [c_void_p, c_char_p, c_int]),
    "aiReleasePropertyStore": (None, [c_void_p]),
    "aiImportFileExWithProperties": (_SCENE, [c_char_p, c_uint, c_void_p, c_void_p]),
    "aiImportFileFromMemoryWithProperties": (
        _SCENE,
        [c_char_p, c_uint, c_uint, c_char_p, c_void_p],
    ),
    "aiApplyPostProcessing": (_SCENE, [_SCENE, c_uint]),
    "aiReleaseImport": (None, [_SCENE]),
    "aiGetErrorString": (c_char_p, []),
    "aiGetMaterialColor": (c_int, _MATERIAL_KEY),
    "aiGetMaterialString": (c_int, _MATERIAL_KEY),
}


def read_instances(
    path: Path, content: bytes | None, kind: str, with_looks: bool
) -> list[Instance]:
    """Every placed mesh of a file, or of `content` in its stead, whose usual suffix is `kind`.

    Raises:
        ValueError: with the reason why it cannot be read.
    """
    library, scene = _library(), _imported(path, content, kind)
    try:
        if any(map(_checked_for_polygons, _meshes(scene.contents))):
            scene = library.aiApplyPostProcessing(scene, _TRIANGULATE)  # a failure releases it
            if not scene:
                raise ValueError("its polygons cannot be cut into triangles")
        copies = [
            (
                _floats(mesh.vertices, mesh.vertex_count, 3),
                _corners(mesh, 3).reshape(-1, 3),
                _look(scene.contents, mesh) if with_looks else Look(),
            )
            for mesh in _meshes(scene.contents)
        ]
        return [
            Instance(copies[index][0], copies[index][1], file_T_mesh, copies[index][2])
            for index, file_T_mesh in _placements(scene.contents)
            if index < len(copies) and len(copies[index][1])
        ]
    finally:
        library.aiReleaseImport(scene)
        # glibc would keep the memory of a million small blocks, which large arrays cannot use.
        with contextlib.suppress(AttributeError, OSError, TypeError):
            ctypes.CDLL(None).malloc_trim(0)


@cache
def _library() -> ctypes.CDLL:
    in_wheel = (f for p in sys.path for f in sorted(Path(p, "cmeel.prefix/lib").glob("libassimp*")))
    name = next(in_wheel, None) or ctypes.util.find_library("assimp")
    try:
        library = ctypes.CDLL(str(name or "libassimp.so"))
        is_known = library.aiGetVersionMajor() >= 5
    except OSError:
        is_known = False
    if not is_known:
        raise ModelError("Reading meshes needs Assimp 5 or later: pip install cmeel-assimp.")
    for function, (result, arguments) in _FUNCTIONS.items():
        getattr(library, function).restype = result
        getattr(library, function).argtypes = arguments
    return library


def _imported(path: Path, content: bytes | None, kind: str) -> Any:
    library = _library()
    with _LOCK:
        settings = library.aiCreatePropertyStore()
        for name in _SETTINGS:
            library.aiSetImportPropertyInteger(settings, name, 1)
        if content is None:
            scene = library.aiImportFileExWithProperties(os.fsencode(path), 0, None, settings)
        else:
            scene = library.aiImportFileFromMemoryWithProperties(
                content, len(content), 0, kind.encode(), settings
            )
        library.aiReleasePropertyStore(settings)
        if not scene:
            said = " ".join(library.aiGetErrorString().decode(errors="replace").split())
            said = said.replace(f"$$$___magic___$$$.{kind}", path.name).replace(
                str(path), path.name
            )
            said = "".join(filter(str.isprintable, said[:150])).rstrip(".")
            raise ValueError(f"it is damaged, or no {kind.upper()} file ({said})")
    return scene


def _meshes(scene: _Scene) -> list[_Mesh]:
    return [scene.meshes[i].contents for i in range(scene.mesh_count) if scene.meshes[i]]


def _placements(scene: _Scene) -> Iterator[tuple[int, Array]]:
    waiting = [(scene.root, np.eye(4))] if scene.root else []
    while waiting:
        address, file_T_parent = waiting.pop()
        node = _Node.from_address(address)
        file_T_node = file_T_parent @ np.array(node.parent_T_node).reshape(4, 4)
        yield from ((index, file_T_node) for index in node.meshes[: node.mesh_count])
        waiting += [(child, file_T_node) for child in node.children[: node.child_count][::-1]]


def _checked_for_polygons(mesh: _Mesh) -> bool:
    """Whether it has faces to triangulate, which Assimp does without looking at their indices."""
    sizes = np.unique(_faces(mesh)["count"]).tolist()
    if 0 in sizes or (sizes and not mesh.vertices):
        raise ValueError("it is cut short, or a face has no corners")
    polygons = [size for size in sizes if size > 3]
    for size in polygons:
        _corners(mesh, size)
    return bool(polygons)


def _corners(mesh: _Mesh, size: int) -> NDArray[np.uint32]:
    """The vertex indices of the faces that have this many. Each has its own block of memory."""
    faces = _faces(mesh)
    addresses = faces["address"][faces["count"] == size].astype(np.int64)
    if not addresses.size:
        return np.empty((0, size), np.uint32)
    lowest = int(addresses.min())
    if not lowest:
        raise ValueError("it is cut short, or a face has no corners")
    starts = (addresses - lowest) // 4
    words = _view(lowest, int(starts.max()) + size, np.dtype(np.uint32))
    corners = np.stack([words[starts + corner] for corner in range(size)], axis=1)
    if corners.max() >= mesh.vertex_count:
        raise ValueError("a face names a vertex that is not there")
    return corners


def _faces(mesh: _Mesh) -> NDArray[Any]:
    return _view(mesh.faces, mesh.face_count, _FACE)


def _floats(address: int | None, rows: int, columns: int) -> NDArray[np.float32]:
    return _view(address, rows * columns, np.dtype(np.float32)).reshape(-1, columns).copy()


def _view(address: int | None, count: int, kind: np.dtype[Any]) -> NDArray[Any]:
    """Assimp's own memory, which lasts only as long as its scene."""
    if not address or not count:
        return np.empty(0, kind)
    layout = {"data": (address, True), "shape": (count * kind.itemsize,), "typestr": "|u1"}
    return np.asarray(SimpleNamespace(__array_interface__={**layout, "version": 3})).view(kind)


def _look(scene: _Scene, mesh: _Mesh) -> Look:
    normals, uv, vertex_colors = (
        _floats(address, mesh.vertex_count, columns) if address else None
        for address, columns in ((mesh.normals, 3), (mesh.uv[0], 3), (mesh.colors[0], 4))
    )
    look = Look(None, None, normals, None if uv is None else uv[:, :2], vertex_colors)
    if mesh.material >= scene.material_count:
        return look
    library, material = _library(), scene.materials[mesh.material]
    name, image, color = _String(), _String(), (c_float * 4)(1.0, 1.0, 1.0, 1.0)
    library.aiGetMaterialString(material, b"?mat.name", 0, 0, byref(name))
    library.aiGetMaterialString(material, b"$tex.file", _DIFFUSE, 0, byref(image))
    library.aiGetMaterialColor(material, b"$clr.diffuse", 0, 0, byref(color))
    # Assimp makes up a grey or white material where the file has none.
    is_made_up = name.text in (b"", b"DefaultMaterial") and len(set(color[:3])) == 1
    return look._replace(color=None if is_made_up else tuple(color), texture=_image(scene, image))


def _image(scene: _Scene, name: _String) -> str | bytes | None:
    """An embedded image is named by a star and its index. A height of zero means a whole file."""
    if name.text[:1] != b"*" or not name.text[1:].isdigit():
        return os.fsdecode(name.text) or None
    index = int(name.text[1:])
    texture = scene.textures[index].contents if index < scene.texture_count else None
    return ctypes.string_at(texture.data, texture.width) if texture and not texture.height else None
