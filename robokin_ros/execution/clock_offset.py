"""The controller's clock, as the stamps of the joint states show it."""

from __future__ import annotations

from collections import deque

_WINDOW = 3.0  # s: longer than a starved process takes to work off its backlog
_LONGEST_GAP = 0.5  # s: all that an outage uses of the window, as the states after it come late
_SET_BACK = 0.05  # s
_MOST_SAMPLES = 200  # bounds the memory while a simulated clock stands still


class ClockOffset:
    """The offset from our clock to the controller's: that of the least delayed recent state.

    Attributes:
        received: when the latest state came, on our clock.
        delay: how much later than the least delayed it came.
        period: the usual time between two states.
    """

    def __init__(self) -> None:
        self.offset = self.received = self.delay = self.period = self._listened = 0.0
        self._recent: deque[tuple[float, float]] = deque(maxlen=_MOST_SAMPLES)
        self._gaps: deque[float] = deque(maxlen=9)
        self._stamp: float | None = None

    def observe(self, stamp: float, received: float) -> float | None:
        """Takes the latest state's times (s). If it is new, gives its time for the controller.

        A stamp that never advances says nothing, so the time of receipt stands in for it.
        """
        before = stamp if self._stamp is None else self._stamp
        if stamp == self._stamp and received == self.received:
            return None
        if received < self.received or stamp < before - _SET_BACK:
            self._recent.clear()  # a clock was set back
        elif self._stamp is not None:
            self._gaps.append(received - self.received)
            self._listened += min(self._gaps[-1], _LONGEST_GAP)
            self.period = sorted(self._gaps)[len(self._gaps) // 2]
        self._stamp, self.received = stamp, received
        if stamp == before:
            self.delay = 0.0
            return received + self.offset
        while self._recent and self._recent[-1][1] <= stamp - received:
            self._recent.pop()  # so the oldest is always the least delayed
        self._recent.append((self._listened, stamp - received))
        while self._recent[0][0] < self._listened - _WINDOW:
            self._recent.popleft()
        self.offset = self._recent[0][1]
        self.delay = received + self.offset - stamp
        return stamp

    @property
    def is_known(self) -> bool:
        """Whether a second state has come, which shows what the stamps are worth."""
        return bool(self._gaps)
