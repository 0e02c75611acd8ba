"""Timing how long something has been missing, without blaming it for our own pauses."""

from __future__ import annotations

_LONGEST_LAP = 0.02  # s: two ticks of the motion node


class Stopwatch:
    """Counts the time between calls, but only a little of a long gap.

    While this process stood still, or when the clock leapt, what it waits for may be queued
    already. So a verdict needs several calls, between which the queues are read.
    """

    def __init__(self) -> None:
        self.elapsed = 0.0
        self._last: float | None = None

    def run(self, now: float) -> float:
        if self._last is not None:
            self.elapsed += min(max(now - self._last, 0.0), _LONGEST_LAP)
        self._last = now
        return self.elapsed

    def reset(self) -> None:
        self.elapsed, self._last = 0.0, None
