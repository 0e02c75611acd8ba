"""The signals that ask a process to stop: Ctrl-C and SIGTERM."""

from __future__ import annotations

import signal
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM)


def handle_stop(handler: Any, numbers: tuple[int, ...] = STOP_SIGNALS) -> dict[int, Any]:
    """Give these signals a handler, or `signal.SIG_IGN`. Returns the handlers that they had."""
    return {number: signal.signal(number, handler) for number in numbers}


@contextmanager
def handling_stop(handler: Any, numbers: tuple[int, ...] = STOP_SIGNALS) -> Iterator[None]:
    """`handle_stop`, until the block ends."""
    before = handle_stop(handler, numbers)
    try:
        yield
    finally:
        for number, previous in before.items():
            signal.signal(number, previous)
