"""The kernel decorators: Numba where it is installed, and plain Python where it is not."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from functools import cache
from typing import Any, TypeVar, cast

import numpy as np

try:
    import numba
except ImportError:
    numba = None  # type: ignore[assignment]
else:
    from robokin_ros.core.compiler import caching, dispatch
    from robokin_ros.core.compiler.releases import KNOWN_RELEASE

COMPILED = numba is not None
VECTORISED = COMPILED and KNOWN_RELEASE and not numba.config.DISABLE_JIT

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
        if not COMPILED:
            return cast(_Function, lambda *arguments: fit(arguments) and function(*arguments))
        return cast(_Function, dispatch.only_for(fit, _compiled(function, keep_gil=True)))

    return decorate


def _compiled(function: _Function, inline: bool = False, keep_gil: bool = False) -> _Function:
    if not COMPILED:
        _warn_once(
            "Numba is not installed, so robokin's mathematics runs about 100 times slower: "
            "install it with 'pip install numba'."
        )
        return function
    compiled = dispatch.dispatcher(function, inline, keep_gil)
    if not caching.keep_on_disk(compiled):
        _warn_once(
            "Numba cannot write its cache, so robokin compiles again at every start: "
            "set NUMBA_CACHE_DIR to a writable folder."
        )
    return cast(_Function, compiled)


@cache
def _warn_once(message: str) -> None:
    warnings.warn(message, RuntimeWarning, stacklevel=4)
