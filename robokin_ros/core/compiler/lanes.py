"""Running a kernel on several configurations at once, in the processor's vector registers.

A *block* is a table whose every entry holds `LANES` numbers, one for each configuration. A kernel
that is given blocks in place of arrays is compiled a second time, from the same source, with vector
arithmetic. It may use + - * /, abs and math.sqrt on entries, and the functions here.

A *narrow* block holds `NARROW_LANES` numbers of single precision. It is four times as quick to work
on, which suits a search that often ends after its first block.

The bodies below are the meaning for one lane. They serve without Numba, and with a release of it
whose insides are not known.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from robokin_ros.core.arrays import Array
from robokin_ros.core.compiler.jit import USES_INSIDES, kernel


def shared(entry: float) -> float:
    """The value of an entry that is the same in all lanes, to branch on or to index with."""
    return entry


def sign(entry: float) -> float:
    return float(np.sign(entry))


def at_least(entry: float, floor: float) -> float:
    return floor if entry < floor else entry


def at_most(entry: float, ceiling: float) -> float:
    return ceiling if entry > ceiling else entry


def nearest_whole(entry: float) -> float:
    return float(np.rint(entry))


def any_above(entry: float, limit: float) -> bool:
    return entry > limit


def load_block(batch: Array, first: int, block: Array) -> None:
    """Fill the lanes with the batch's items from `first` on. An item has the block's size."""
    block.reshape(-1)[:] = batch.reshape(-1, block.size)[first]


def store_block(batch: Array, first: int, block: Array) -> None:
    """The reverse of `load_block`. Lanes past the batch's end must repeat its last item."""
    batch.reshape(-1, block.size)[first] = block.ravel()


def as_block(buffer: Array) -> Array:
    """The same memory as a block. The last of the buffer's three axes holds the lanes."""
    return buffer.reshape(len(buffer), buffer.shape[1])


_LINE = 8  # doubles
LANES = NARROW_LANES = 1
NARROW: Any = np.float64  # the type of a narrow block's numbers
_ON_ENTRIES = shared, sign, at_least, at_most, nearest_whole, any_above
_FORMS = *_ON_ENTRIES, load_block, store_block, as_block
if USES_INSIDES:
    from robokin_ros.core.compiler import simd

    LANES, NARROW_LANES, NARROW = simd.LANES, simd.NARROW_LANES, np.float32
    simd.compile_as_named(*_FORMS)
else:
    globals().update({form.__name__: kernel(form) for form in _FORMS})


@kernel
def new_block(rows: int, columns: int) -> Array:
    """It starts on a cache line, since an entry that straddles two takes twice as long."""
    size = rows * columns * LANES
    buffer = np.empty(size + _LINE)
    skipped = -(np.int64(buffer.ctypes.data) // 8) % _LINE
    return as_block(buffer[skipped : skipped + size].reshape(rows, columns, LANES))


@kernel
def new_narrow_block(rows: int, columns: int) -> Array:
    return as_block(np.empty((rows, columns, NARROW_LANES), NARROW))


@kernel
def repeated(table: Array) -> Array:
    """A block with the same table in every lane."""
    block = new_block(table.shape[0], table.shape[1])
    load_block(table, 0, block)
    return block
