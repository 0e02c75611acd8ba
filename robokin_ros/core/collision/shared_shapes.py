"""Obstacles of one mesh file and scale share a `Solid`, whose tree takes megabytes."""

from __future__ import annotations

import hashlib
from contextlib import suppress
from pathlib import Path
from weakref import WeakValueDictionary

from robokin_ros.core.arrays import Array
from robokin_ros.core.collision.shapes import Solid

_LARGEST_SHARED = 16 * 2**20  # bytes

_in_use: WeakValueDictionary[tuple[Path, bytes, bytes], Solid] = WeakValueDictionary()


def shared_solid(kind: str, size: Array, mesh: Path | None) -> Solid:
    if mesh is None or (digest := _digest(mesh)) is None:
        return Solid(kind, size, mesh)
    key = mesh, size.tobytes(), digest
    return _in_use.get(key) or _in_use.setdefault(key, Solid(kind, size, mesh))


def _digest(mesh: Path) -> bytes | None:
    """Of the content, which may have changed. A .gltf keeps its vertices in other files."""
    with suppress(OSError):  # the reader says what is wrong
        if mesh.is_file() and mesh.suffix.lower() != ".gltf":
            is_small = mesh.stat().st_size <= _LARGEST_SHARED
            return hashlib.sha256(mesh.read_bytes()).digest() if is_small else None
    return None
