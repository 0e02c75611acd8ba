"""The following error: how far the controller's feedback is from its own recent reference."""

from __future__ import annotations

from collections import deque

import numpy as np

from robokin_ros.core.arrays import Array
from robokin_ros.execution.controller import ControllerState
from robokin_ros.execution.measured_arm import MeasuredArm
from robokin_ros.execution.reports import Settings

# An arm may trail its reference by this long (s). Gazebo's position control takes 0.1 s.
_SHORTEST_LAG, _USUAL_LAG, _LONGEST_LAG = 0.02, 0.12, 0.3
# The allowance follows the arm's lag, but slowly (s/s): a blocked joint falls behind at 1 s/s.
_GROWTH, _DECAY = 0.5, 0.05
_STRAINED = 0.25  # of the tolerance, beyond which the allowance grows
_MOVED = 1e-4  # rad or m
_MOST_STATES = 1000  # bounds the memory while a simulated clock crawls


class FollowingError:
    """Attributes:
    deviation: how far each joint is outside the range that its reference has lately covered.
    has_moved: whether the feedback has changed since `begin`.
    """

    def __init__(self, settings: Settings) -> None:
        self._settings, self._lag = settings, _USUAL_LAG
        self._states: deque[ControllerState] = deque(maxlen=_MOST_STATES)
        self.deviation: Array = np.zeros(1)
        self.begin()

    def begin(self) -> None:
        """A new timeline. What a fault has taught about the lag is not kept."""
        if self.deviation.max() > self._settings.following_tolerance:
            self._lag = _USUAL_LAG
        self.deviation, self.has_moved = np.zeros(1), False
        self._first: Array | None = None

    def take(self, robot: MeasuredArm, state: ControllerState) -> None:
        states = self._states
        if states and not state.stamp - states[-1].stamp > 0.0:
            states.clear()
        period = min(state.stamp - states[-1].stamp, _SHORTEST_LAG) if states else 0.0
        states.append(state)
        while len(states) > 2 and states[1].stamp <= state.stamp - _LONGEST_LAG:
            states.popleft()
        if self._first is None:
            self._first = state.feedback
        self.has_moved |= bool(np.abs(state.feedback - self._first).max() > _MOVED)

        recent = []
        for earlier in reversed(states):
            recent.append(earlier.reference)
            if earlier.stamp <= state.stamp - self._lag:
                break
        references = np.array(recent)
        feedback = state.reference + robot.difference(state.feedback, state.reference)
        nearest = np.clip(feedback, references.min(axis=0), references.max(axis=0))
        self.deviation = np.abs(feedback - nearest)
        if self.deviation.max() > _STRAINED * self._settings.following_tolerance:
            self._lag = min(self._lag + _GROWTH * period, _LONGEST_LAG)
        elif not self.deviation.any() and np.ptp(references, axis=0).any():
            self._lag = max(self._lag - _DECAY * period, _SHORTEST_LAG)
