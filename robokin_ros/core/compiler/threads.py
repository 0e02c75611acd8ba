"""Sharing a large batch among the cores."""

from __future__ import annotations

import os
from collections.abc import Callable
from threading import Thread
from typing import Any

from robokin_ros.core.arrays import Array


def in_shares(
    fill: Callable[..., None], fixed: tuple[Any, ...], *batches: Array, least: int
) -> None:
    """Run the kernel `fill(*fixed, *batches)`, with at least `least` items for each thread.

    The threads live only for this call, so callers chunk nothing and a fork inherits nothing. They
    hold no GIL while they work, and there is at most one for each core that the caller may use.
    """
    size = len(batches[0])
    count = min(size // least, _cores()) if size >= 2 * least else 1
    if count == 1:
        return fill(*fixed, *batches)
    _in_threads(fill, fixed, batches, count)


def _in_threads(
    fill: Callable[..., None], fixed: tuple[Any, ...], batches: tuple[Array, ...], count: int
) -> None:
    size = len(batches[0])
    failures: list[Exception] = []

    def work(chunk: int) -> None:
        items = slice(size * chunk // count, size * (chunk + 1) // count)
        try:
            fill(*fixed, *(batch[items] for batch in batches))
        except Exception as error:
            failures.append(error)

    helpers = []
    for chunk in range(1, count):
        helper = Thread(target=work, args=(chunk,), name="robokin batch")
        try:
            helper.start()
            helpers.append(helper)
        except RuntimeError:  # the system allows no more threads
            work(chunk)
    work(0)
    for helper in helpers:
        helper.join()
    if failures:
        raise failures[0]


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
