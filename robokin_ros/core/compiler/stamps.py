"""A digest of all the source that gets into a kernel's machine code, to tell a stale cache."""

from __future__ import annotations

import hashlib
import os
import re
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

_CORE = Path(__file__).parents[1]
_COMPILER = ("borrowing", "caching", "dispatch", "jit", "simd")
_CORE_IMPORT = re.compile(rb"^from robokin_ros\.core\.([\w.]+) import (\([^)]*\)|.*)", re.MULTILINE)
_CONSTANT = re.compile(rb"\b[A-Z][A-Z_0-9]*\b")
_DEFINES_KERNELS = b"core.compiler.jit import"


def stamp_of(function: Callable[..., Any]) -> bytes:
    return hashlib.sha256(_compiler_stamp() + _module_stamp(function.__code__.co_filename)).digest()


@cache
def _compiler_stamp() -> bytes:
    sources = [_source(str(_CORE / "compiler" / f"{name}.py")) for name in _COMPILER]
    return hashlib.sha256(b"".join(sources)).digest()


@cache
def _module_stamp(path: str) -> bytes:
    """Of a module, and of those whose kernels or constants it imports."""
    digest = hashlib.sha256(_source(path))
    for module, names in _CORE_IMPORT.findall(_source(path)):
        imported = os.path.join(_CORE, *module.decode().split(".")) + ".py"
        if _DEFINES_KERNELS in _source(imported) or _CONSTANT.search(names):
            digest.update(_module_stamp(imported))
    return digest.digest()


@cache
def _source(path: str) -> bytes:
    return Path(path).read_bytes() if os.path.isfile(path) else b""
