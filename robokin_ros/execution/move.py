"""A goal that has been sent, until it ends."""

from __future__ import annotations

from bisect import bisect_right
from dataclasses import dataclass

from robokin_ros.core.motion.online.braking import brake
from robokin_ros.execution.arrival import Arrival
from robokin_ros.execution.reports import Progress, Report, State
from robokin_ros.execution.requests import Started
from robokin_ros.execution.streamer import Streamer


@dataclass(frozen=True)
class Move:
    goal_id: int
    started: Started
    arrival: Arrival
    retries: int

    def report(self, state: State, code: str, message: str) -> Report:
        return Report(state, code, message, self.goal_id, self.started.trajectory.duration)

    def progress(self, time: float) -> Progress:
        """With the controller at `time` of the timeline."""
        trajectory, elapsed = self.started.trajectory, time - self.started.time
        fraction = min(max(elapsed / trajectory.duration, 0.0), 1.0)
        command = bisect_right(trajectory.command_times[:-1], elapsed)
        return Progress(self.goal_id, fraction, command, trajectory.duration)

    def ran_on(self, streamer: Streamer, braking_due: float) -> bool:
        """Whether the arm rests at the goal, which braking from that time on would have missed."""
        arm, reference = self.started.arm, self.started.reference
        goal = reference.positions[-1]
        if braking_due >= reference.duration or not streamer.is_at(goal):
            return False
        stop = brake(arm, reference, max(braking_due, reference.times[0]))
        return not streamer.is_at(goal, stop.positions[-1])
