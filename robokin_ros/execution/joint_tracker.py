"""Joint states by name, from any number of publishers. Imports no ROS."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from robokin_ros.core.arrays import Array
from robokin_ros.execution.refusals import Code, Refusal

REST_WINDOW = 0.1  # s over which a joint must keep still to be at rest

_FIT_WINDOW = 0.025  # s: enough to average a fast driver's noise, too short to blur a move
_FEWEST_SAMPLES = 4  # what a cubic needs
_MOST_SAMPLES = 500  # bounds the memory while a simulated clock stands still
_MOST_STRANGERS = 100
_FARTHEST = 1e9  # rad or m: more is no measurement
_SET_BACK = 0.5  # s: a stamp that goes back by less is only out of order


class _Sample(NamedTuple):
    received: float  # s, on our clock
    stamp: int  # ns, on the sender's clock
    position: float
    velocity: float  # NaN if not reported
    effort: float  # likewise


class JointTracker:
    """The recent measurements of some joints.

    A joint is stale `timeout` seconds after it was last received. The time of receipt counts,
    not the stamp, so that a driver with another clock, or no stamps, still works.

    Attributes:
        source: where the states come from, as a refusal words it.
    """

    def __init__(self, names: Iterable[str], continuous: Iterable[str], timeout: float) -> None:
        self._history: dict[str, deque[_Sample]] = {
            name: deque(maxlen=_MOST_SAMPLES) for name in names
        }
        self._continuous = frozenset(continuous)
        self.timeout = timeout
        self.source = "'joint_states'"
        self._defects: dict[str, str] = {}  # for each joint, what was wrong with its last message
        self._strangers: dict[str, None] = {}  # some of the other names that have come, in order

    def name_topics(self, topics: Sequence[str]) -> None:
        quoted = ", ".join(map(repr, topics))
        self.source = quoted if len(topics) == 1 else f"joint_state_topics ({quoted})"

    def update(
        self,
        names: Sequence[str],
        positions: Sequence[float],
        velocities: Sequence[float],
        stamp: int,
        now: float,
        efforts: Sequence[float] = (),
    ) -> bool:
        """Takes a JointState's fields (`stamp` in ns), and says whether any joint was ours.

        An array that is not as long as `names` cannot be mapped, and counts as absent.
        """
        if len(positions) != len(names):
            defect = f"the message has {len(names)} names but {len(positions)} positions"
            self._defects.update((name, defect) for name in names if name in self._history)
            return False
        if len(velocities) != len(names):
            velocities = [math.nan] * len(names)
        if len(efforts) != len(names):
            efforts = [math.nan] * len(names)
        stamp = stamp or round(now * 1e9)
        taken = False
        for name, position, *rest in zip(names, positions, velocities, efforts, strict=True):
            history = self._history.get(name)
            if history is None:
                if len(self._strangers) < _MOST_STRANGERS:
                    self._strangers[name[:100]] = None
                continue
            if not abs(position) < _FARTHEST:
                self._defects[name] = f"the position of {name} is {position:g}"
                continue
            self._defects.pop(name, None)
            if history and (
                self._is_stale(history[-1], now) or (history[-1].stamp - stamp) * 1e-9 > _SET_BACK
            ):
                history.clear()  # no difference across a gap, or a reset of either clock
            history.append(_Sample(now, stamp, position, *rest))
            while len(history) > _FEWEST_SAMPLES and now - history[1].received >= REST_WINDOW:
                history.popleft()
            taken = True
        return taken

    def inherit(self, other: JointTracker) -> None:
        """Takes over what another tracker has measured of the joints that both have."""
        for name in self._history.keys() & other._history.keys():
            self._history[name] = other._history[name]

    def has_seen(self, name: str) -> bool:
        return bool(self._history.get(name))

    def fresh(self, names: Sequence[str], now: float) -> list[str]:
        """Those of these joints that have been seen and are not stale."""
        seen = filter(self.has_seen, names)
        return [name for name in seen if not self._is_stale(self._history[name][-1], now)]

    def positions(self, names: Sequence[str], now: float) -> Array:
        """The latest positions. Refuses if a joint was never received, or is stale."""
        if missing := [name for name in names if not self._history[name]]:
            raise Refusal(Code.NO_JOINT_STATE, self._absence(missing, "", self._misnaming(missing)))
        if stale := [name for name in names if self._is_stale(self._history[name][-1], now)]:
            when = f" in the last {self.timeout:g} s (joint_state_timeout)"
            raise Refusal(Code.STALE_JOINT_STATE, self._absence(stale, when))
        return np.array([self._history[name][-1].position for name in names])

    def positions_at_stamp(self, names: Sequence[str]) -> Array:
        """The positions of seen joints at their common `stamp`, which some may have gone past."""
        stamp, positions = self.stamp(names), []
        for name in names:
            history = self._history[name]
            position = history[-1].position
            if history[-1].stamp > stamp:
                stamps = [float(sample.stamp - stamp) for sample in history]
                position += float(np.interp(0.0, stamps, self._offsets(name, history)))
            positions.append(position)
        return np.array(positions)

    def stamp(self, names: Sequence[str]) -> int:
        """The oldest of the latest stamps of these joints, which must have been seen (ns)."""
        return min(self._history[name][-1].stamp for name in names)

    def received(self, names: Sequence[str]) -> float:
        """When the oldest of the latest states of these seen joints came, on our clock (s)."""
        return min(self._history[name][-1].received for name in names)

    def state(self, names: Sequence[str], now: float) -> tuple[Array, Array, Array]:
        """Positions, velocities and accelerations at the latest stamps.

        Accelerations are estimated, and so are velocities that were not reported.
        """
        positions = self.positions(names, now)
        rates = np.array([self._rates(name) for name in names]).reshape(-1, 2)
        return positions, rates[:, 0], rates[:, 1]

    def has_gap(self, names: Sequence[str]) -> bool:
        """Whether samples of these seen joints were just lost, which spoils the accelerations."""
        for name in names:
            history = self._history[name]
            if len(history) < _FEWEST_SAMPLES:
                return True
            steps = [history[-i].stamp - history[-i - 1].stamp for i in range(1, _FEWEST_SAMPLES)]
            if max(steps) > max(_FIT_WINDOW * 1e9, 2.5 * min(steps)) and min(steps) > 0:
                return True
        return False

    def velocities(self, names: Sequence[str]) -> Array:
        """The latest velocities of joints that have been seen; estimated where not reported."""
        reported = {name: self._history[name][-1].velocity for name in names}
        return np.array([v if math.isfinite(v) else self._rates(n)[0] for n, v in reported.items()])

    def efforts(self, names: Sequence[str]) -> Array:
        """The latest efforts of joints that have been seen; NaN where not reported."""
        return np.array([self._history[name][-1].effort for name in names])

    def speeds(self, names: Sequence[str]) -> Array:
        """How fast these joints, which must have been seen, have moved of late.

        The positions count as well as the velocities, which some drivers leave at zero.
        """
        return np.array([self._speed(name) for name in names])

    def _absence(self, names: Sequence[str], when: str, hint: str = "") -> str:
        joints = ", ".join(names)
        for name in names:
            if name in self._defects:
                return f"{self.source} is unusable for {joints}{when}: {self._defects[name]}."
        if hint:
            return f"{self.source} does not name {joints}: {hint}."
        remedy = "" if any(self._history.values()) else ": start the arm's driver"
        return f"No position has come on {self.source} for {joints}{when}{remedy}."

    def _misnaming(self, missing: Sequence[str]) -> str:
        """A clause about the names that come in place of these, or nothing."""
        for name in missing:
            for other in filter(None, self._strangers):
                if other.endswith(name) or name.endswith(other):
                    return f"it has {other!r} for '{name}', so the URDF's prefix is another"
        if self._strangers and not any(self._history.values()):
            return f"it has other joints, such as {', '.join(map(repr, list(self._strangers)[:3]))}"
        return ""

    def _is_stale(self, sample: _Sample, now: float) -> bool:
        return not 0.0 <= now - sample.received <= self.timeout

    def _speed(self, name: str) -> float:
        history = self._history[name]
        start = history[-1].received - REST_WINDOW
        first = max((i for i, sample in enumerate(history) if sample.received <= start), default=0)
        samples = list(history)[first:]
        span = max(samples[-1].received - samples[0].received, REST_WINDOW)
        travelled = float(np.ptp(self._offsets(name, samples))) / span
        reported = [
            sample.velocity
            for sample in samples
            if sample.received > start and math.isfinite(sample.velocity)
        ]
        return max(travelled, abs(sum(reported)) / max(len(reported), 1))

    def _rates(self, name: str) -> tuple[float, float]:
        """The velocity and acceleration at the latest sample, from a polynomial fit."""
        samples = list(self._history[name])
        latest = samples[-1]
        reported = math.isfinite(latest.velocity)
        if reported:
            samples = [sample for sample in samples if math.isfinite(sample.velocity)]
        times = np.array([(sample.stamp - latest.stamp) * 1e-9 for sample in samples])
        if times[0] == 0.0:  # the sender does not advance its stamp
            times = np.array([sample.received - latest.received for sample in samples])
        times, distinct = np.unique(times, return_index=True)
        degree = 2 if reported else 3
        count = max(degree + 1, int(np.sum(times >= -_FIT_WINDOW)))
        times, samples = times[-count:], [samples[i] for i in distinct[-count:]]
        if reported:
            return latest.velocity, _derivatives(times, [s.velocity for s in samples], degree)[0]
        return _derivatives(times, self._offsets(name, samples), degree)

    def _offsets(self, name: str, samples: Sequence[_Sample]) -> Array:
        """Positions relative to the last, without the jumps of a driver that wraps its angles."""
        offsets = np.array([sample.position - samples[-1].position for sample in samples])
        return shortest_turn(offsets) if name in self._continuous else offsets


def shortest_turn(angles: Array) -> Array:
    """The same angles, within half a turn of zero."""
    return angles - math.tau * np.round(angles / math.tau)


def _derivatives(times: Array, values: Sequence[float] | Array, degree: int) -> tuple[float, float]:
    """The first and second derivative at time 0 of the least-squares polynomial."""
    if len(times) < 2:
        return 0.0, 0.0
    span = times[-1] - times[0]
    basis = np.vander(times / span, min(degree + 1, len(times)), increasing=True)
    coefficients = [*np.linalg.lstsq(basis, np.asarray(values), rcond=None)[0], 0.0]
    return float(coefficients[1] / span), float(2.0 * coefficients[2] / span**2)
