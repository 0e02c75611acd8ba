"""Machine code on disk, which is never stale and which several processes may write at once."""

from __future__ import annotations

import contextlib
import hashlib
import os
import pickle
import re
import uuid
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.core.caching import FunctionCache
from numba.core.runtime import rtsys
from numba.core.serialize import dumps

from robokin_ros.core.compiler.releases import KNOWN_RELEASE

_CORE = Path(__file__).parents[1]
_COMPILER = ("borrowing", "caching", "dispatch", "releases", "simd")
_CORE_IMPORT = re.compile(rb"^from robokin_ros\.core\.([\w.]+) import (\([^)]*\)|.*)", re.MULTILINE)
_CONSTANT = re.compile(rb"\b[A-Z][A-Z_0-9]*\b")
_DEFINES_KERNELS = b"core.compiler.jit import"


def keep_on_disk(dispatcher: Any) -> bool:
    """Give a kernel its cache. False if there is no folder to write in."""
    try:
        dispatcher._cache = _Cache(dispatcher.py_func)  # noqa: SLF001 (Numba's)
    except RuntimeError:
        return False
    return True


class _Cache(FunctionCache):
    def __init__(self, function: Any) -> None:
        super().__init__(function)
        stem = os.path.join(self.cache_path, self._impl.filename_base)
        self._cache_file = _Files(stem, function.__code__.co_filename)

    def load_overload(self, signature: Any, context: Any) -> Any:
        if not KNOWN_RELEASE:
            return super().load_overload(signature, context)
        # Numba would first import all that it can compile, and SciPy. Finished code needs neither.
        rtsys.initialize(context)
        return self._load_overload(signature, context)


class _Files:
    """One file for each signature, which holds its own stamp and is replaced in one step.

    Numba's own index is written before the code that it points to, so that a second process, or
    the next one after a crash, can take old code for new.
    """

    def __init__(self, stem: str, source: str) -> None:
        self._stem = stem
        self._stamp = _compiler_stamp() + _source_stamp(source)

    def load(self, key: Any) -> Any:
        try:
            content = self._path(key).read_bytes()
        except OSError:
            return None
        seal, code = content[:32], content[32:]
        return pickle.loads(code) if seal == self._seal(key, code) else None

    def save(self, key: Any, data: Any) -> None:
        code, draft = dumps(data), Path(f"{self._stem}.{uuid.uuid4().hex[:12]}.tmp")
        try:
            draft.write_bytes(self._seal(key, code) + code)
            draft.replace(self._path(key))
        except OSError:  # a full disk costs the next start its time, and no more
            with contextlib.suppress(OSError):
                draft.unlink()

    def _path(self, key: Any) -> Path:
        """The key is the signature, the processor and the bytecode's digest."""
        return Path(f"{self._stem}.{hashlib.sha256(repr(key[:2]).encode()).hexdigest()[:12]}.nbc")

    def _seal(self, key: Any, code: bytes) -> bytes:
        return hashlib.sha256(self._stamp + repr(key).encode() + code).digest()


@cache
def _compiler_stamp() -> bytes:
    sources = [Path(__file__).with_name(f"{name}.py").read_bytes() for name in _COMPILER]
    return hashlib.sha256(b"".join([numba.__version__.encode(), *sources])).digest()


@cache
def _source(path: str) -> bytes:
    return Path(path).read_bytes() if os.path.isfile(path) else b""


@cache
def _source_stamp(path: str) -> bytes:
    """A digest of a module, and of those whose kernels or constants get into its machine code."""
    digest = hashlib.sha256(_source(path))
    for module, names in _CORE_IMPORT.findall(_source(path)):
        imported = os.path.join(_CORE, *module.decode().split(".")) + ".py"
        if _DEFINES_KERNELS in _source(imported) or _CONSTANT.search(names):
            digest.update(_source_stamp(imported))
    return digest.digest()
