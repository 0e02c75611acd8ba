"""The kernel decorators, on one of three compilers.

| Numba is              | Kernels are compiled by                              |
| --------------------- | ---------------------------------------------------- |
| a known release       | `dispatch`, `caching` and `simd`, from its insides   |
| any other release     | `numba.njit`, through its public API alone           |
| not installed         | nothing: they run as plain Python                    |
"""

from __future__ import annotations

import contextlib
import warnings
from collections.abc import Callable
from functools import cache
from typing import Any, TypeVar, cast

import numpy as np

from robokin_ros.core.compiler.releases import is_known_release
from robokin_ros.core.compiler.stamps import stamp_of

try:
    import numba
except ImportError:
    numba = None  # type: ignore[assignment]

COMPILED = numba is not None
USES_INSIDES = False
if COMPILED and is_known_release(numba.__version__) and not numba.config.DISABLE_JIT:
    with contextlib.suppress(ImportError, AttributeError):  # a patch release may move one too
        from robokin_ros.core.compiler import caching, dispatch, simd  # noqa: F401

        USES_INSIDES = True

_Function = TypeVar("_Function", bound=Callable[..., Any])


def kernel(function: _Function) -> _Function:
    """Compile `function` on first use, and keep the machine code on disk."""
    return _compiled(function)


def inlined(function: _Function) -> _Function:
    """A small kernel that always becomes part of its callers, so its values stay in registers."""
    return _compiled(function, inline=True)


def shortcut(*dimensions: int) -> Callable[[_Function], _Function]:
    """A kernel for calls of a microsecond, which may be given unchecked NumPy arrays.

    It runs if its leading arguments are writable C arrays of doubles with these numbers of
    dimensions. Otherwise the call gives False. It keeps the GIL, as releasing it takes longer.
    """

    def fit(arguments: tuple[Any, ...]) -> bool:
        return all(
            array.ndim == count and array.dtype == np.float64 and array.flags.carray
            for array, count in zip(arguments, dimensions, strict=False)
        )

    def decorate(function: _Function) -> _Function:
        compiled = _compiled(function, keep_gil=True)
        if USES_INSIDES:
            return cast(_Function, dispatch.only_for(fit, compiled))
        return cast(_Function, lambda *arguments: fit(arguments) and compiled(*arguments))

    return decorate


def _compiled(function: _Function, inline: bool = False, keep_gil: bool = False) -> _Function:
    if not COMPILED:
        _warn_once(
            "Numba is not installed, so robokin's mathematics runs about 100 times slower: "
            "install it with 'pip install numba'."
        )
        return function
    # No fast-math: it would let the compiler assume that there is no NaN.
    options = {"nogil": not keep_gil, "error_model": "numpy"}
    if USES_INSIDES:
        compiled = dispatch.dispatcher(function, forceinline=inline, **options)
        is_cached = caching.keep_on_disk(compiled)
    else:
        compiled, is_cached = _through_public_api(function, options)
    if not is_cached:
        _warn_once(
            "Numba cannot write its cache, so robokin compiles again at every start: "
            "set NUMBA_CACHE_DIR to a writable folder."
        )
    return cast(_Function, compiled)


def _through_public_api(function: Any, options: dict[str, Any]) -> tuple[Any, bool]:
    """The kernel, and whether it has a cache.

    Numba's own cache misses a change in a callee's file, so after an upgrade of robokin it would
    run old code. But it files code under the function's name, so the name gets the stamp.
    """
    function.__qualname__ += f"_{stamp_of(function).hex()[:12]}"
    try:
        return numba.njit(cache=True, **options)(function), True
    except RuntimeError:  # there is no folder to write in
        return numba.njit(**options)(function), False


@cache
def _warn_once(message: str) -> None:
    warnings.warn(message, RuntimeWarning, stacklevel=4)
