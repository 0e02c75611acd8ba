"""Waiting in a coroutine of a single-threaded executor, for which asyncio's tools do not work."""

from __future__ import annotations

import time
from collections import deque
from typing import Any

from rclpy.clock import Clock, ClockType
from rclpy.node import Node
from rclpy.task import Future


class Sleeper:
    """Wakes coroutines after a `period` (s) of the wall clock. Unused, it costs nothing."""

    def __init__(self, node: Node, period: float) -> None:
        self._node = node
        self._sleepers: list[Any] = []
        self._alarm = node.create_timer(
            period, self._wake, clock=Clock(clock_type=ClockType.STEADY_TIME)
        )
        self._alarm.cancel()

    async def nap(self) -> None:
        """For at most one period."""
        if not self._sleepers:
            self._alarm.reset()
        self._sleepers.append(Future(executor=self._node.executor))
        await self._sleepers[-1]

    async def until(self, moment: float) -> None:
        """`moment` is on the monotonic clock."""
        while time.monotonic() < moment:
            await self.nap()

    def _wake(self) -> None:
        self._alarm.cancel()
        while self._sleepers:
            self._sleepers.pop().set_result(True)


class Turns:
    """A lock for `async with`, which coroutines get in the order in which they ask."""

    def __init__(self, node: Node) -> None:
        self._node = node
        self._queue: deque[Any] = deque()  # a future for each, the holder's first

    async def __aenter__(self) -> None:
        self._queue.append(Future(executor=self._node.executor))
        if len(self._queue) > 1:
            await self._queue[-1]

    async def __aexit__(self, *_: object) -> None:
        self._queue.popleft()
        if self._queue:
            self._queue[0].set_result(True)
