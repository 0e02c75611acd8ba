"""Tells whether a node still answers, which the ROS graph cannot.

A killed node stays in the graph for 20 s, and requests to it vanish. Fast DDS also drops the reply
to a client that the node has not discovered within 0.1 s. So only a reply proves anything.
"""

from __future__ import annotations

import time
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any

_FIRST_PAUSE = 0.5  # s: less than any restart takes, so that a restart always loses a question
_LONGEST_PAUSE = 2.0  # s: a stalled node's queue of ten then lasts for a quarter of a minute
_LONGEST_STEP = 0.1  # s: more between two looks is our own stall, and not the node's silence


class Pulse:
    """Repeats a harmless question, by calling `ask`, while a node gives no other sign of life.

    Attributes:
        silence: how long this process has listened without hearing from the node (s).
    """

    def __init__(self, ask: Callable[[], Future[Any]]) -> None:
        self._ask = ask
        self._questions: list[Future[Any]] = []
        self.hear()

    def hear(self) -> None:
        """Takes note of a sign of life."""
        self._looked = time.monotonic()
        self.silence, self._pause = 0.0, _FIRST_PAUSE
        self._due = self._looked + self._pause

    def look(self) -> bool:
        """To be called often. True when the node answers again after it has missed a question.

        It has then restarted, or the link was cut. A node that only stalled answers them all.
        """
        now = time.monotonic()
        self.silence += min(now - self._looked, _LONGEST_STEP)
        self._looked = now
        for newest in reversed(range(len(self._questions))):
            if self._questions[newest].done():
                missed = not all(each.done() for each in self._questions[:newest])
                del self._questions[: newest + 1]
                self.hear()
                return missed
        if now >= self._due:
            self._questions.append(self._ask())
            self._due = now + self._pause
            self._pause = min(2.0 * self._pause, _LONGEST_PAUSE)
        return False
