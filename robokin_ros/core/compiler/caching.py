"""Machine code on disk, which is never stale and which several processes may write at once."""

from __future__ import annotations

import contextlib
import hashlib
import os
import pickle
import uuid
from pathlib import Path
from typing import Any

import numba
from numba.core.caching import FunctionCache
from numba.core.runtime import rtsys
from numba.core.serialize import dumps

from robokin_ros.core.compiler.stamps import stamp_of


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
        self._cache_file = _Files(stem, numba.__version__.encode() + stamp_of(function))

    def load_overload(self, signature: Any, context: Any) -> Any:
        # Numba would first import all that it can compile, and SciPy. Finished code needs neither.
        rtsys.initialize(context)
        return self._load_overload(signature, context)


class _Files:
    """One file for each signature, which holds its own stamp and is replaced in one step.

    Numba's own index is written before the code that it points to, so that a second process, or
    the next one after a crash, can take old code for new.
    """

    def __init__(self, stem: str, stamp: bytes) -> None:
        self._stem, self._stamp = stem, stamp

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
