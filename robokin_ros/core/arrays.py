"""Checks that turn users' numbers into the arrays that kernels take."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from robokin_ros.core.compiler.jit import kernel
from robokin_ros.core.errors import InputError

Array = NDArray[np.float64]
Flags = NDArray[np.bool_]
Indices = NDArray[np.int64]

_FLOAT = np.dtype(np.float64)


def floats(values: ArrayLike, what: str) -> Array:
    """`values` as a writable C array of doubles: the one kind that kernels are compiled for."""
    if type(values) is np.ndarray and values.dtype is _FLOAT and values.flags.carray:
        return values
    try:
        given = np.asarray(values)
        if given.dtype.kind not in "fiu":
            raise TypeError
        return np.array(given, dtype=np.float64, order="C")
    except (TypeError, ValueError):
        raise InputError(f"{what} must be an array of real numbers, not {values!r:.60}.") from None


def shaped(values: ArrayLike, shape: tuple[int, ...], what: str, batch: bool = False) -> Array:
    """A finite array of `shape`, or with `batch` also a stack of them."""
    array = floats(values, what)
    if array.shape != shape and not (batch and array.shape[1:] == shape):
        stack = ", or be a stack of those" if batch else ""
        raise InputError(f"{what} must have shape {shape}{stack}, but has shape {array.shape}.")
    if not all_finite(array.ravel()):
        bad = _first_not_finite(array)
        raise InputError(f"{what} must be finite, but holds {array.flat[bad]}.")
    return array


def joint_values(values: ArrayLike, names: Sequence[str], what: str, batch: bool = True) -> Array:
    """One finite number for each joint in `names`, or with `batch` also N rows of them."""
    array = floats(values, what)
    count = len(names)
    if not 1 <= array.ndim <= 1 + batch or array.shape[-1] != count:
        raise InputError(
            f"{what} must hold {count} numbers, one for each of {', '.join(names)}, "
            f"but has shape {array.shape}."
        )
    if not all_finite(array.ravel()):
        bad = _first_not_finite(array)
        row = f" in row {bad // count}" if array.ndim == 2 else ""
        raise InputError(
            f"{what} must be finite, but is {array.flat[bad]} for joint "
            f"'{names[bad % count]}'{row}."
        )
    return array


def number(value: Any, what: str) -> float:
    """A finite real number. Text and booleans are none."""
    real = isinstance(value, int | float | np.integer | np.floating) and not isinstance(value, bool)
    if not real or not abs(value) < 1e300:
        raise InputError(f"{what} must be a finite number, not {value!r:.60}.")
    return float(value)


def positive(value: Any, what: str) -> float:
    """A finite number above zero."""
    if number(value, what) <= 0.0:
        raise InputError(f"{what} must be above zero, not {value:g}.")
    return float(value)


def frozen(values: ArrayLike, dtype: Any = np.float64) -> NDArray[Any]:
    """A read-only copy, for arrays that an immutable object shows."""
    array = np.array(values, dtype=dtype, order="C")
    array.flags.writeable = False
    return array


@kernel
def all_finite(values: Array) -> bool:
    """For one dimension. It does not stop early, so that it compiles to vector instructions."""
    finite = True
    for i in range(values.size):
        finite &= abs(values[i]) < math.inf
    return finite


def _first_not_finite(values: Array) -> int:
    return int(np.isfinite(values).argmin())
