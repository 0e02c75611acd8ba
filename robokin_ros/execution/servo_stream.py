"""The stream of servo commands: when it counts, and when it has timed out."""

from __future__ import annotations

import math

from robokin_ros import Arm, Scene
from robokin_ros.core.motion.servo import JointVelocities, Limited, ServoCommand, Twist
from robokin_ros.execution.refusals import Code
from robokin_ros.execution.reports import Settings
from robokin_ros.execution.servo_session import ServoSession
from robokin_ros.execution.streamer import Streamer

_NEWS_PERIOD = 0.2  # s: a limit can come and go at every step
_REFUSAL_PERIOD = 1.0  # s
_PAUSE_AFTER_FAULT = 1.0  # s: what caused the fault may also hold commands up
_IGNORED = (
    "Servo commands are ignored while a goal runs, and after a goal, a stop or a fault until they "
    "pause or ask for no motion."
)


class ServoStream:
    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._command: ServoCommand | None = None
        self._servoing: ServoSession | None = None
        self._heard_at = self._told_at = self._refused_at = -math.inf
        self._locked = self._warned = self._faulted = False
        self._told: tuple[str, str] | None = None

    @property
    def is_running(self) -> bool:
        return self._command is not None or self._servoing is not None

    def take(self, command: ServoCommand, now: float, overruled: bool) -> str:
        """Gives a warning for the first of a run of commands that are ignored."""
        idle = _asks_for_nothing(command)
        too_brief = self._faulted and 0.0 <= now - self._heard_at <= _PAUSE_AFTER_FAULT
        if idle or (self._has_timed_out(now) and not too_brief):
            self._locked = self._warned = self._faulted = False
        self._heard_at = now
        self._locked |= overruled and self._servoing is None
        if self._locked:
            warn, self._warned = not (self._warned or idle), not idle
            return _IGNORED if warn else ""
        self._command = command if self._servoing or not idle else None
        return ""

    def drop(self, now: float) -> bool:
        """Forget the last command, since the next was bad. True if that is worth a report."""
        self._command = None
        if not self._has_timed_out(now):
            self._heard_at = now  # a gap in TF is no pause, and must not undo a stop
        if 0.0 <= now - self._refused_at < _REFUSAL_PERIOD:
            return False
        self._refused_at = now
        return True

    def overrule(self, by_fault: bool = False) -> None:
        self._command = self._servoing = self._told = None
        self._locked, self._faulted = True, self._faulted or by_fault

    def advance(
        self, driver: Streamer, arm: Arm, scene: Scene | None, now: float
    ) -> tuple[str, str] | None:
        """Take the steps that are due. Gives a code and a sentence when there is news."""
        if self._command is None or self._has_timed_out(now):
            self._command = self._servoing = self._told = None
            return None
        self._servoing = self._servoing or ServoSession(arm, scene, self._settings)
        self._servoing.advance(driver, arm, scene, self._command)
        news = _describe(self._servoing.limited)
        if news == self._told or (self._told and 0.0 <= now - self._told_at < _NEWS_PERIOD):
            return None
        self._told, self._told_at = news, now
        return news

    def _has_timed_out(self, now: float) -> bool:
        return not 0.0 <= now - self._heard_at <= self._settings.servo_timeout


def _asks_for_nothing(command: ServoCommand) -> bool:
    if isinstance(command, Twist):
        return not command.twist.any()
    return isinstance(command, JointVelocities) and not command.qd.any()


def _describe(limited: Limited | None) -> tuple[str, str]:
    if limited is None or limited.cause == "acceleration":  # as at every change of speed
        return Code.SERVOING, "Following servo commands."
    reason = {
        "collision": "'" + "' nearing '".join(limited.bodies) + "'",
        "singularity": "a singularity",
        "task": "a direction in which this arm cannot move",
    }.get(limited.cause, f"the {limited.cause} limit of '{limited.joint}'")
    return Code.SERVO_LIMITED, f"Servo is held back by {reason}."
