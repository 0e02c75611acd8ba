"""Keeping the timeline a little ahead of the arm with servo steps."""

from __future__ import annotations

import numpy as np

from robokin_ros import Arm, CollisionError, LimitError, Scene, Trajectory
from robokin_ros.core.motion.servo import Limited, Servo, ServoCommand, ServoStep
from robokin_ros.core.motion.trajectory.curve import Curve, concatenate
from robokin_ros.execution.delay import Delay
from robokin_ros.execution.reports import Settings
from robokin_ros.execution.timeline import Channel, SplicePoint
from robokin_ros.execution.timeline_streamer import TimelineStreamer

_LONGEST_GAP = 0.25  # s: further ahead, the arm would answer a command too late
_PREPARATION = 0.003  # s to work out a step and send it


class ServoSession:
    """One run of servo commands. Whenever it takes no step, the arm brakes by itself.

    Attributes:
        limited: what held the last step back.
        was_late: whether the arm has begun to brake, as the last steps came too late.
    """

    def __init__(self, arm: Arm, scene: Scene | None, settings: Settings, gaps: Delay) -> None:
        self._settings, self._scene, self._gaps = settings, scene, gaps
        self._servo = Servo(arm, 1.0 / settings.servo_rate, settings.speed_scale, scene)
        self._reached: SplicePoint | None = None  # the end of the last step
        self.limited: Limited | None = None
        self.was_late = False

    def advance(
        self, streamer: TimelineStreamer, scene: Scene | None, command: ServoCommand
    ) -> None:
        """Take the steps that are due, and send them with the stop that follows the last."""
        link, arm = streamer.link, streamer.robot.arm
        extra_lead = min(self._gaps.worst, _LONGEST_GAP)
        fresh = streamer.splice_point(extra_lead)
        self.was_late = fresh is None and self._reached is not None
        if fresh is None or not streamer.knows_delay(Channel.TOPIC):
            return
        link.require_speed_for_servo()
        scale = self._settings.speed_scale
        if arm is not self._servo.arm or scale != self._servo.scale or scene is not self._scene:
            self._servo = Servo(arm, self._servo.period, scale, scene)
            self._scene, self._reached = scene, None
        point = self._reached
        if point is None or not self._can_go_on(streamer, point):
            self.was_late = point is not None and not point.is_at_rest
            # The sooner it takes over, the less the arm has braked.
            point = streamer.splice_point() or fresh
            if not self._reset(point):
                return
        ahead = fresh.time - point.time if streamer.reference else extra_lead
        steps = [self._servo.step(command) for _ in range(int(ahead // self._servo.period) + 1)]
        if not steps:
            return
        self.limited, self._reached = steps[-1].limited, None
        if point.is_at_rest and all(step.at_rest for step in steps):
            return  # the controller holds still without being told
        start = streamer.stream(arm, point, _chained(steps, self._servo.period), scene)
        if start is None:
            self.was_late = True
        elif streamer.reference is not None:
            end = round(start + len(steps) * self._servo.period, 9)
            self._reached = SplicePoint(streamer.reference, end)

    def _reset(self, point: SplicePoint) -> bool:
        """False where only the running trajectory fits, so that it must be tried further on."""
        try:
            self._servo.reset(*point.reference.sample(point.time))
        except LimitError:
            return False
        except CollisionError:
            if point.is_at_rest:
                raise
            return False
        return True

    @staticmethod
    def _can_go_on(streamer: TimelineStreamer, point: SplicePoint) -> bool:
        in_time = point.time > streamer.time + streamer.link.least_lead + _PREPARATION
        return in_time and point.reference is streamer.reference


def _chained(steps: list[ServoStep], period: float) -> Trajectory:
    """The first period of each step, and then all of the last."""
    *earlier, last = (step.motion for step in steps)
    periods = [Curve(*(points[:2] for points in motion)) for motion in earlier]
    return Trajectory(*concatenate([*periods, last], period * np.arange(len(steps))))
