"""Ctrl-C, SIGTERM and a closed terminal all end a command in the same quiet way."""

from __future__ import annotations

import os
import signal
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from robokin_ros.signals import handle_stop

INTERRUPTED = 130  # the exit status of a command that was stopped before it was done


def interrupt_on_stop() -> None:
    """The first stop signal raises KeyboardInterrupt. Later ones leave the clean-up alone."""

    def interrupt(*_: object) -> None:
        _handle_stop(signal.SIG_IGN)
        raise KeyboardInterrupt

    _handle_stop(interrupt)


@contextmanager
def exit_on_stop() -> Iterator[None]:
    """For work with nothing to clean up, such as compiling, which swallows exceptions."""
    _handle_stop(lambda *_: os._exit(INTERRUPTED))
    try:
        yield
    finally:
        interrupt_on_stop()


def _handle_stop(handler: Any) -> None:
    handle_stop(handler)
    if hasattr(signal, "SIGHUP") and signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # nohup
        signal.signal(signal.SIGHUP, handler)
