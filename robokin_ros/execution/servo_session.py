"""Keeping the timeline a little ahead of the arm with servo steps."""

from __future__ import annotations

import numpy as np

from robokin_ros import Arm, CollisionError, LimitError, Scene, Trajectory
from robokin_ros.core.motion.servo import Limited, Servo, ServoCommand, ServoStep
from robokin_ros.execution.reports import Settings
from robokin_ros.execution.streamer import SplicePoint, Streamer

# Less of the lead than this share is too little to go on from the last step.
_LEAST_LEAD = 0.4


class ServoSession:
    """One spell of servo commands. Whenever it takes no step, the arm brakes by itself."""

    def __init__(self, arm: Arm, scene: Scene | None, settings: Settings) -> None:
        self._settings, self._scene = settings, scene
        self._servo = Servo(arm, 1.0 / settings.servo_rate, settings.speed_scale, scene)
        self._reached: SplicePoint | None = None  # the end of the last step
        self.limited: Limited | None = None

    def advance(
        self, driver: Streamer, arm: Arm, scene: Scene | None, command: ServoCommand
    ) -> None:
        """Take the steps that are due, and send them with the stop that follows the last."""
        lead = self._settings.lead_time
        fresh = driver.opening(lead)
        if fresh is None:
            return
        scale = self._settings.speed_scale
        if arm is not self._servo.arm or scale != self._servo.scale or scene is not self._scene:
            self._servo = Servo(arm, self._servo.period, scale, scene)
            self._scene, self._reached = scene, None
        opening = self._reached
        if opening is None or not self._can_go_on(driver, opening, fresh):
            opening = fresh
            try:
                self._servo.reset(*opening.reference.sample(opening.time))
            except LimitError:  # only the running trajectory fits here: try again further on
                return
            except CollisionError:
                if opening.is_at_rest:
                    raise
                return
        count = int(np.floor((fresh.time - opening.time) / self._servo.period)) + 1
        steps = [self._servo.step(command) for _ in range(count)]
        if not steps:
            return
        self.limited, self._reached = steps[-1].limited, None
        if opening.is_at_rest and all(step.at_rest for step in steps):
            return  # the controller holds still without being told
        start = driver.take_over(arm, opening, _chained(steps, self._servo.period), lead, scene)
        if start is not None and driver.timeline:
            end = round(start + count * self._servo.period, 9)
            self._reached = SplicePoint(driver.timeline.reference, end)

    def _can_go_on(self, driver: Streamer, opening: SplicePoint, fresh: SplicePoint) -> bool:
        in_time = opening.time > driver.time + _LEAST_LEAD * self._settings.lead_time
        return in_time and opening.reference is fresh.reference


def _chained(steps: list[ServoStep], period: float) -> Trajectory:
    """The first point of each step, and then all of the last."""
    *earlier, last = (step.motion for step in steps)
    times = np.concatenate([period * np.arange(len(earlier)), period * len(earlier) + last.knots])
    states = [
        np.concatenate([*(m[field][:1] for m in earlier), last[field]]) for field in (1, 2, 3)
    ]
    return Trajectory(times, *states)
