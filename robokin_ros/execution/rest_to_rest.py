"""Moves for a driver that takes one goal at a time, such as MotoROS2. The driver supervises."""

from __future__ import annotations

from collections import deque

import numpy as np

from robokin_ros import Arm, Scene, Trajectory
from robokin_ros.core.motion.trajectory.splicing import excerpt
from robokin_ros.execution.controller import Outcome, Receipt
from robokin_ros.execution.link import Link
from robokin_ros.execution.monitor import IGNORED
from robokin_ros.execution.refusals import Code, Refusal
from robokin_ros.execution.reports import Settings
from robokin_ros.execution.stopwatch import Stopwatch
from robokin_ros.execution.streamer import Streamer, check_receipt
from robokin_ros.execution.timeline import ANSWER_PATIENCE, SplicePoint, standstill

_BETWEEN_CANCELS = 0.25  # s
_LOOK_AHEAD = np.linspace(0.0, 0.5, 26)  # s beyond where the arm was last found
_NEGLIGIBLE = 1e-9  # rad or m


class RestToRestStreamer(Streamer):
    """A move of more points than the driver takes is cut into legs, where it rests."""

    def __init__(self, link: Link, settings: Settings) -> None:
        super().__init__(link, settings)
        self._reference: Trajectory | None = None
        self._legs: deque[tuple[float, float]] = deque()  # the running one, and those to come
        self.receipt: Receipt | None = None
        self._time = self._updated_at = 0.0
        self._standing = Stopwatch()

    @property
    def reference(self) -> Trajectory | None:
        return self._reference

    @property
    def time(self) -> float:
        return self._time

    @property
    def has_finished(self) -> bool:
        return len(self._legs) <= 1 and self._leg_is_over

    @property
    def is_stalled(self) -> bool:
        """Whether the arm has stood for long, where the move has no pause."""
        patience = self._settings.arrival_timeout
        is_answered = self.receipt is None or self.receipt.answer.done()
        return self._standing.elapsed > (
            patience if is_answered else max(patience, ANSWER_PATIENCE)
        )

    def splice_point(self, extra_lead: float = 0.0) -> SplicePoint | None:
        """During a move too, so that a bad goal is refused before that move is stopped for it."""
        measured = self.measured
        self.link.require()
        if self._reference is None:
            self._require_rest()
        return SplicePoint(standstill(measured), 0.0)

    def prepare(self, tail: Trajectory) -> bool:
        _legs_of(tail, self._settings.max_points)
        return self._reference is None

    def take_over(
        self, arm: Arm, point: SplicePoint, tail: Trajectory, scene: Scene | None
    ) -> float | None:
        self._require_rest()
        # Such a driver wants the first point where the arm is, more exactly than a goal's end.
        away = np.abs(self.robot.difference(self.measured, tail.positions[0])).max()
        if away > 0.1 * self._settings.goal_tolerance:
            return None
        self._arm, self._legs = arm, _legs_of(tail, self._settings.max_points)
        self._send_leg(tail)
        self._reference, self._cleared = tail, (scene, tail)
        return 0.0

    def update(self, servoing: bool) -> None:
        """Finds the arm on the reference, as nothing else tells how fast the driver runs it."""
        now, reference = self.link.seconds(), self._reference
        period, self._updated_at = max(now - self._updated_at, 0.0), now
        names = self.robot.arm.joint_names
        if reference is None or len(self.robot.joints.fresh(names, now)) < len(names):
            return
        times = np.minimum(self._time + np.append(period, _LOOK_AHEAD), self._legs[0][1])
        distances = np.abs(self.robot.difference(reference.sample(times)[0], self.measured))
        # In a pause all fit alike, and the first, which keeps to real time, is taken.
        before, self._time = self._time, float(times[distances.max(axis=1).round(9).argmin()])
        if self._time > before + _NEGLIGIBLE or self.moving_joint:
            self._standing.reset()
        else:
            self._standing.run(now)

    def supervise(self, servoing: bool) -> None:
        check_receipt(self.receipt)
        self.link.require()
        if self._reference is None:
            return
        if self._leg_is_over:
            if len(self._legs) > 1 and not self.moving_joint:
                self._legs.popleft()
                self._send_leg(self._reference)
        elif self.is_stalled and self.receipt and not self.receipt.answer.done():
            raise Refusal(Code.CONTROLLER_IGNORES, IGNORED)
        elif self.is_stalled:
            raise Refusal(
                Code.NOT_ARRIVED,
                f"The arm has stood still on its way for {self._settings.arrival_timeout:g} s "
                "(arrival_timeout): it is blocked or paused, or its driver has stopped.",
            )

    def stop(self, on_path: bool = True) -> Cancelling:
        return Cancelling(self, self._settings)

    def release(self, sure: bool) -> None:
        self._reference = self.receipt = None
        self._legs.clear()

    @property
    def _leg_is_over(self) -> bool:
        """By the driver's word, or by the arm's standing at the end if that word was lost."""
        if self._reference is None or self.receipt is None:
            return True
        if ending := self.receipt.ending:
            return ending.outcome is Outcome.SUCCEEDED
        end = self._legs[0][1]
        is_near = self._time > end - _LOOK_AHEAD[-1]
        return is_near and self.is_stalled and self.is_at(self._reference.sample(end)[0])

    def _send_leg(self, reference: Trajectory) -> None:
        start, end = self._legs[0]
        leg = excerpt(reference, start, end, -start)
        self.receipt = self.link.controller.send_goal(self._arm, leg, lambda: 0)
        self._time, self._updated_at = start, self.link.seconds()
        self._standing.reset()


class Cancelling:
    """A `Stop` by cancel. That is repeated, as it may overtake the goal that it is meant for."""

    def __init__(self, streamer: RestToRestStreamer, settings: Settings) -> None:
        self._streamer, self._settings = streamer, settings
        self._cancelled_at: float | None = None
        self._overtime = Stopwatch()

    @property
    def is_sending(self) -> bool:
        return self._goal_is_running

    def pursue(self) -> None:
        now, last = self._streamer.link.seconds(), self._cancelled_at
        is_needed = self._goal_is_running or self._streamer.receipt is None
        if is_needed and (last is None or not 0.0 <= now - last < _BETWEEN_CANCELS):
            self._cancelled_at = now
            self._streamer.link.controller.cancel()

    def is_done(self) -> bool:
        streamer, moving = self._streamer, self._streamer.moving_joint
        if self._goal_is_running:
            return streamer.is_stalled  # the driver is gone, or its result was lost
        patience = self._settings.arrival_timeout
        if moving and self._overtime.run(streamer.link.seconds()) > patience:
            raise Refusal(Code.NOT_AT_REST, f"The arm has not stopped, and runs on: {moving}.")
        return not moving

    @property
    def _goal_is_running(self) -> bool:
        receipt = self._streamer.receipt
        return receipt is not None and receipt.rejection is None and receipt.ending is None


def _legs_of(move: Trajectory, most: int) -> deque[tuple[float, float]]:
    """The spans of time of the fewest legs that have at most `most` points. Zero allows any."""
    times, last = move.times, len(move.times) - 1
    rests = np.flatnonzero(~(move.velocities.any(axis=1) | move.accelerations.any(axis=1)))
    legs: deque[tuple[float, float]] = deque()
    first = 0
    while most and last - first >= most:
        reachable = rests[(rests > first) & (rests < first + most)]
        if not reachable.size:
            needed = int(np.append(rests[rests > first], last)[0]) - first + 1
            raise Refusal(
                Code.TOO_MANY_POINTS,
                f"The move needs {needed} points from one rest to the next, and the driver takes "
                f"{most} (max_points). Split it into shorter commands that are not blended.",
            )
        legs.append((float(times[first]), float(times[reachable[-1]])))
        first = int(reachable[-1])
    legs.append((float(times[first]), float(times[last])))
    return legs
