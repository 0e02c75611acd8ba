"""The one reader of mesh files, for collisions and for drawing.

A file's unit and the transforms of all its nodes apply. Its up axis does not: as in MoveIt, and
for COLLADA in RViz too, the file's x, y and z are the link's.
"""

from __future__ import annotations

import codecs
import re
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from robokin_ros.core.arrays import Array
from robokin_ros.core.collision.assimp import Instance, Look, read_instances
from robokin_ros.core.errors import ModelError
from robokin_ros.core.files import decode

SUFFIXES = (".stl", ".stla", ".stlb", ".obj", ".dae", ".zae", ".ply", ".off", ".glb", ".gltf")
LARGEST_FILE = 256 * 2**20
MOST_TRIANGLES = 6_000_000  # what the largest STL holds: a small file can repeat a mesh endlessly

_HEAD = 4096  # bytes that tell how a file was saved
_STL_HEADER, _STL_FACET = 84, 50
_MARKS = (codecs.BOM_UTF8, codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)
_OFF_HEADER = re.compile(rb"\s*(?:(?:ST)?(C?)(N?)OFF)?\s*(\d+)\s+(\d+)[^\n]*")
_OBJ_INDENT, _OBJ_BARE_POINT = re.compile(rb"\n[ \t]+(?=[vf]\s)"), re.compile(rb"\.(?<=\s\.)(?=\d)")
_BATCH = 100_000  # triangles, so that temporary arrays stay small


class MeshPart(NamedTuple):
    """Triangles of one appearance. Vertices and normals are in the frame of the scaled mesh."""

    vertices: Array
    faces: NDArray[Any]
    look: Look


def read_triangles(path: Path, scale: Array) -> Array:
    """The surface, N x 3 x 3 (m). Triangles with a repeated corner are left out."""
    instances = _instances(path, with_looks=False)
    triangles, count = np.empty((sum(len(i.faces) for i in instances), 3, 3)), 0
    for instance in instances:
        for first in range(0, len(instance.faces), _BATCH):
            corners = instance.vertices[instance.faces[first : first + _BATCH]]
            corners = corners[(corners != np.roll(corners, 1, axis=1)).any(axis=2).all(axis=1)]
            placed = _placed(path, corners.reshape(-1, 3), instance, scale)
            triangles[count : count + len(corners)] = placed.reshape(-1, 3, 3)
            count += len(corners)
    if not count:
        raise _unreadable(path, "it holds no triangles")
    return triangles[:count]


def read_parts(path: Path, scale: Array) -> list[MeshPart]:
    """The same surface with its colours and textures, and with its faces turned outwards."""
    parts = []
    for instance in _instances(path, with_looks=True):
        linear, look = scale[:, None] * instance.file_T_mesh[:3, :3], instance.look
        vertices = _placed(path, instance.vertices, instance, scale)
        if look.normals is not None:
            normals = np.nan_to_num(look.normals) @ np.linalg.pinv(linear)
            lengths = np.linalg.norm(normals, axis=1, keepdims=True)
            look = look._replace(normals=normals / lengths if lengths.all() else None)
        faces = instance.faces[:, ::-1] if np.linalg.det(linear) < 0.0 else instance.faces
        parts.append(MeshPart(vertices, faces, look))
    return parts


def _placed(path: Path, points: NDArray[Any], instance: Instance, scale: Array) -> Array:
    with np.errstate(invalid="ignore", over="ignore"):
        placed = (points @ instance.file_T_mesh[:3, :3].T + instance.file_T_mesh[:3, 3]) * scale
    if not np.isfinite(placed).all():
        raise _unreadable(path, "a vertex is not finite")
    return np.asarray(placed)


def _instances(path: Path, with_looks: bool) -> list[Instance]:
    suffix = path.suffix.lower()
    kind = "stl" if suffix.startswith(".stl") else suffix[1:]
    try:
        if suffix not in SUFFIXES:
            raise ValueError(f"its name ends in none of {', '.join(SUFFIXES)}")
        content = _mended(path, kind)
        instances = read_instances(path, content, "ply" if kind == "off" else kind, with_looks)
    except (OSError, ValueError) as error:
        raise _unreadable(path, str(getattr(error, "strerror", None) or error)) from None
    count = sum(len(instance.faces) for instance in instances)
    if not count:
        raise _unreadable(path, "it holds no triangles")
    if count > MOST_TRIANGLES:
        raise _unreadable(path, f"it has {count:,} triangles, and the most is {MOST_TRIANGLES:,}")
    return instances


def _mended(path: Path, kind: str) -> bytes | None:
    """The content, where Assimp would refuse or misread the file as it was saved."""
    size = path.stat().st_size
    if size > LARGEST_FILE:
        raise ValueError(f"it is larger than {LARGEST_FILE >> 20} MiB")
    with path.open("rb") as file:
        head = file.read(_HEAD)
    if not size:
        raise ValueError("it is empty")
    if head.startswith(b"version https://git-lfs"):
        raise ValueError("it is only a pointer to the mesh: run 'git lfs pull' in its clone")
    if kind == "stl":
        return _mended_stl(path, head, size)
    if kind in ("glb", "zae") or (kind == "ply" and b"format binary" in head):
        return None
    if kind == "ply":
        return _whole_ply(_as_utf8(path), kind)
    if kind == "off":
        return _whole_ply(_off_as_ply(_as_utf8(path)), kind)
    if kind == "obj":
        return _mended_obj(path, head)
    return _as_utf8(path) if _is_oddly_saved(head) else None


def _mended_obj(path: Path, head: bytes) -> bytes | None:
    """Assimp skips an indented line, and a vertex with a number such as `.5`."""
    is_odd = _is_oddly_saved(head)
    saved = _as_utf8(path) if is_odd else path.read_bytes()
    text = _OBJ_BARE_POINT.sub(b"0.", _OBJ_INDENT.sub(b"\n", saved))
    return text if is_odd or text != saved else None


def _off_as_ply(text: bytes) -> bytes:
    """The two differ only in their headers.

    Assimp's OFF reader can loop for ever on a comment, drops faces of over nine corners, and
    takes the last vertex for one that is not there.
    """
    text = re.sub(rb"#[^\n]*", b"", text)
    header = _OFF_HEADER.match(text)
    if not header:
        raise ValueError("it is no OFF file in text, with three coordinates for a vertex")
    has_colors, has_normals, vertices, faces = (group or b"" for group in header.groups())
    body = text[header.end() :].lstrip()
    columns = [f"float {name}" for name in ["x", "y", "z", *["nx", "ny", "nz"] * len(has_normals)]]
    if has_colors:
        color = body[:_HEAD].partition(b"\n")[0].split()[len(columns) :]
        number = "uchar" if all(map(bytes.isdigit, color)) else "float"
        columns += [f"{number} {name}" for name in ("red", "green", "blue", "alpha")[: len(color)]]
    lines = [
        "ply\nformat ascii 1.0",
        f"element vertex {int(vertices)}",
        *(f"property {column}" for column in columns),
        f"element face {int(faces)}",
        "property list int int vertex_indices\nend_header\n",
    ]
    return "\n".join(lines).encode() + body


def _whole_ply(text: bytes, kind: str) -> bytes:
    """Assimp fills in for missing lines, and stumbles over empty ones."""
    text = re.sub(rb"\n\s*\n", b"\n", text + b"\n")
    header, _, body = text.partition(b"end_header")
    counts = re.findall(rb"^\s*element\s+\w+\s+(\d+)", header, re.MULTILINE)
    if body.count(b"\n") <= sum(map(int, counts)):
        raise ValueError(f"it is cut short, or is no {kind.upper()} file")
    return text


def _mended_stl(path: Path, head: bytes, size: int) -> bytes | None:
    promised = _STL_HEADER + _STL_FACET * int.from_bytes(head[80:_STL_HEADER], "little")
    if size == promised:
        return None if path.suffix.lower() == ".stl" else path.read_bytes()
    if re.match(r"\s*solid.*\sfacet\s", decode(head), re.IGNORECASE | re.DOTALL):
        is_plain = path.suffix.lower() == ".stl" and re.match(rb"solid.*\n\s*facet ", head)
        # Assimp stops at a later solid in capitals.
        text = None if is_plain and b"SOLID" not in path.read_bytes() else _as_utf8(path).lower()
        end = re.sub(rb"endsolid.*", b"endloop", (text or _tail(path, size))[-_HEAD:])
        if end.rfind(b"vertex") > end.rfind(b"endloop"):
            raise ValueError("it is cut short")
        return text
    if _STL_HEADER < promised < size < promised + _STL_FACET:  # some exporters pad the end
        return path.read_bytes()[:promised]
    raise ValueError("it holds no triangles, is cut short, or is no STL file")


def _tail(path: Path, size: int) -> bytes:
    with path.open("rb") as file:
        file.seek(max(size - _HEAD, 0))
        return file.read()


def _is_oddly_saved(head: bytes) -> bool:
    has_odd_lines = b"\r" in head.replace(b"\r\n", b"")[:-1]
    return head.startswith(_MARKS) or b"\0" in head[:2] or head[:1].isspace() or has_odd_lines


def _as_utf8(path: Path) -> bytes:
    text = decode(path.read_bytes()).lstrip()
    return re.sub(r"^<\?xml[^>]*\?>", "", text).encode()


def _unreadable(path: Path, reason: str) -> ModelError:
    return ModelError(f"Cannot read the mesh '{path}': {reason}.")
