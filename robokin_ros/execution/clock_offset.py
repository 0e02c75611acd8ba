"""The controller's clock, as the stamps of its messages show it."""

from __future__ import annotations

from collections import deque

_SET_BACK = 0.05  # s
_SAMPLES = 200  # more than the backlog that a starved process has to work off
_FROZEN = 0.5  # s after which a stamp that has not changed is taken never to change
_BLIND = 0.1  # s without a message, after which ours may be getting lost too


class ClockOffset:
    """The offset from our clock to a sender's: the upper quartile of `stamp - received`.

    A message that was delayed gives too small a value. A simulated clock, which reaches us in
    steps and sometimes late, gives too large a one.

    Attributes:
        received: when the latest message came, on our clock.
        delay: how much later than usual it came.
        period: the usual time between two messages.
    """

    def __init__(self) -> None:
        self.offset = self.received = self.delay = self.period = 0.0
        self._offsets: deque[float] = deque(maxlen=_SAMPLES)
        self._gaps: deque[float] = deque(maxlen=9)
        self._stamp: float | None = None
        self._advanced_at: float | None = None

    def observe(self, stamp: float, received: float) -> float | None:
        """Takes the latest message's times (s). If it is news, gives its time for the sender.

        Gazebo repeats a stamp now and then, and such a message has no time of its own. Where the
        stamp never advances, the time of receipt stands in for it.
        """
        before = stamp if self._stamp is None else self._stamp
        if stamp == self._stamp and received == self.received:
            return None
        if received < self.received or stamp < before - _SET_BACK:
            self._offsets.clear()  # a clock was set back
        elif self._stamp is not None:
            self._gaps.append(received - self.received)
            self.period = sorted(self._gaps)[len(self._gaps) // 2]
        self._stamp, self.received = stamp, received
        if stamp == before:
            if self._advanced_at is not None and 0.0 <= received - self._advanced_at < _FROZEN:
                return None
            self.delay = 0.0
            return received + self.offset
        self._advanced_at = received
        self._offsets.append(stamp - received)
        self.offset = sorted(self._offsets)[len(self._offsets) * 3 // 4]
        self.delay = max(received + self.offset - stamp, 0.0)
        return stamp

    def time(self, now: float) -> float:
        """The sender's time, given ours. It is never before the sender's latest stamp."""
        time = now + self.offset
        return max(time, self._stamp) if self._offsets and self._stamp is not None else time

    @property
    def is_known(self) -> bool:
        """Whether a second message has come, which shows what the stamps are worth."""
        return bool(self._gaps)

    @property
    def patience(self) -> float:
        """The longest silence (s) that is still usual."""
        return max(_BLIND, 4.0 * self.period)

    def is_heard(self, now: float) -> bool:
        return self.is_known and now - self.received <= self.patience
