"""How long our messages take to reach the controller."""

from __future__ import annotations

from collections import deque
from statistics import median

_MEMORY = 10.0  # s for which one slow message keeps the lead long
_LONGEST_REMEMBERED = 0.2  # s: one hiccup must not put every stop off for long
_TYPICAL_OF = 5
_OLD = 300.0  # s: where nothing measures it again, one late message must not count for ever
_FRESH = 1.0  # s for which a sample is good enough to start a motion on


class Delay:
    """Recent measurements of a time (s). Both figures are zero until there is one."""

    def __init__(self, memory: float = _MEMORY) -> None:
        self._memory = memory
        self._latest: deque[tuple[float, float]] = deque(maxlen=_TYPICAL_OF)
        self._peaks: deque[tuple[float, float]] = deque()  # falling, so the first is the worst

    def add(self, now: float, delay: float) -> None:
        sample = now, max(delay, 0.0)
        self._latest.append(sample)
        while self._peaks and self._peaks[-1][1] <= sample[1]:
            self._peaks.pop()
        self._peaks.append(sample)
        while not 0.0 <= now - self._peaks[0][0] <= self._memory:
            self._peaks.popleft()

    def forget_if_old(self, now: float) -> None:
        if self._latest and now > self._latest[-1][0] + _OLD:
            self._latest.clear()
            self._peaks.clear()

    @property
    def worst(self) -> float:
        if not self._latest:
            return 0.0
        return max(self._latest[-1][1], self.typical, min(self._peaks[0][1], _LONGEST_REMEMBERED))

    @property
    def typical(self) -> float:
        return median(delay for _, delay in self._latest) if self._latest else 0.0

    def is_fresh(self, now: float) -> bool:
        return bool(self._latest) and 0.0 <= now - self._latest[-1][0] <= _FRESH
