"""Long computations beside a single-threaded executor, which must stay free for a stop."""

from __future__ import annotations

import sys
import threading
from collections.abc import Callable
from concurrent.futures import Future, wait
from queue import SimpleQueue
from typing import Any, TypeVar

from rclpy.node import Node
from rclpy.task import Future as RosFuture

_Result = TypeVar("_Result")
# Most jobs end within this (s), and waiting for them is quicker than being woken.
_BRIEF = 0.004
# How long a busy thread may keep the interpreter from the executor (s). Python's own is 5 ms.
_SWITCH_INTERVAL = 0.0005


class Background:
    """One thread that runs jobs in order. `on_done` is then called on the executor's thread.

    The executor waits for each job for `patience` seconds, before it goes on with other things.
    """

    def __init__(
        self, node: Node, on_done: Callable[[], None] = lambda: None, patience: float = _BRIEF
    ) -> None:
        self._node, self._on_done, self._patience = node, on_done, patience
        self._jobs: SimpleQueue[tuple[Callable[[], Any], Future[Any]]] = SimpleQueue()
        self._awaited: list[tuple[Future[Any], Any]] = []
        self._wake = node.create_guard_condition(self._on_wake)
        sys.setswitchinterval(_SWITCH_INTERVAL)
        # A daemon, unlike a pool's threads, does not hold up the end of the process.
        threading.Thread(target=self._work, daemon=True).start()

    def submit(self, job: Callable[[], _Result]) -> Future[_Result]:
        future: Future[_Result] = Future()
        self._jobs.put((job, future))
        wait([future], self._patience)
        future.add_done_callback(lambda _: self._wake.trigger())
        return future

    async def run(self, job: Callable[[], _Result]) -> _Result:
        """For a service's coroutine."""
        future = self.submit(job)
        if not future.done():
            ready = RosFuture(executor=self._node.executor)
            self._awaited.append((future, ready))
            await ready
        return future.result()

    def _on_wake(self) -> None:
        for pair in [pair for pair in self._awaited if pair[0].done()]:
            self._awaited.remove(pair)
            pair[1].set_result(True)
        self._on_done()

    def _work(self) -> None:
        while True:
            job, future = self._jobs.get()
            if future.set_running_or_notify_cancel():
                try:
                    future.set_result(job())
                except Exception as error:
                    future.set_exception(error)
