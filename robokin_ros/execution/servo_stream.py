"""The stream of servo commands: when it counts, when it has timed out, and what holds it back."""

from __future__ import annotations

from robokin_ros import Scene
from robokin_ros.core.motion.servo import JointVelocities, Limited, ServoCommand, Twist
from robokin_ros.execution.delay import Delay
from robokin_ros.execution.refusals import Code
from robokin_ros.execution.reports import Settings
from robokin_ros.execution.servo_session import ServoSession
from robokin_ros.execution.stopwatch import Stopwatch
from robokin_ros.execution.timeline_streamer import TimelineStreamer

_NEWS_PERIOD = 0.2  # s: a limit can come and go at every step
_LATE_NEWS = 0.5  # s for which a late step is told of, which is about what it takes to recover
_GAP_MEMORY = 5.0  # s for which a late tick keeps the steps further ahead
_REFUSAL_PERIOD = 1.0  # s
_PAUSE_AFTER_FAULT = 1.0  # s: what caused the fault may also hold commands up
_FULL_SPEED = 0.95
_IGNORED = (
    "Servo commands are ignored while a goal runs, and after a goal, a stop or a fault until they "
    "pause or ask for no motion."
)


class ServoStream:
    """Call `tick` often. A stall of the node, or a leap of its clock, is no pause in commands."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._command: ServoCommand | None = None
        self._session: ServoSession | None = None
        self._silence, self._gaps = Stopwatch(), Delay(_GAP_MEMORY)
        self._pause_needed: float | None = None  # while commands are ignored (s)
        self._has_warned = False
        self._told: tuple[str, str] | None = None
        self._heard_at: float | None = None
        self._ticked_at: float | None = None
        self._told_at: float | None = None
        self._late_at: float | None = None
        self._refused_at: float | None = None

    @property
    def has_command(self) -> bool:
        return self._command is not None

    def tick(self, now: float) -> None:
        if self._ticked_at is not None:
            self._gaps.add(now, now - self._ticked_at)
        self._ticked_at = now
        if self._silence.run(now) > self._settings.servo_timeout:
            self._end()

    def take(self, command: ServoCommand, now: float, overruled: bool) -> str:
        """Gives a warning for the first of a run of commands that are ignored."""
        idle = _asks_for_nothing(command)
        has_paused = self._heard_at is None or self._silence.elapsed > (self._pause_needed or 0.0)
        if idle or has_paused:
            self._pause_needed, self._has_warned = None, False
        self._hear(now)
        if overruled and self._session is None:
            self.overrule()
        if self._pause_needed is not None:
            warn, self._has_warned = not (self._has_warned or idle), not idle
            return _IGNORED if warn else ""
        self._command = command if self._session or not idle else None
        return ""

    def drop(self, now: float) -> bool:
        """Forget the last command, since the next was bad. True if that is worth a report."""
        self._end()
        if self._silence.elapsed <= self._settings.servo_timeout:
            self._hear(now)  # a gap in TF is no pause, and must not undo a stop
        if _is_within(now, self._refused_at, _REFUSAL_PERIOD):
            return False
        self._refused_at = now
        return True

    def overrule(self, by_fault: bool = False) -> None:
        self._end()
        pause = max(self._settings.servo_timeout, _PAUSE_AFTER_FAULT * by_fault)
        self._pause_needed = max(self._pause_needed or 0.0, pause)

    def advance(self, streamer: TimelineStreamer, scene: Scene | None) -> tuple[str, str] | None:
        """Take the steps that are due. Gives a code and a sentence when there is news."""
        now = streamer.link.seconds()
        if self._command is None or not _is_within(
            now, self._heard_at, self._settings.servo_timeout
        ):
            return None
        if self._session is None:
            self._session = ServoSession(streamer.robot.arm, scene, self._settings, self._gaps)
        self._session.advance(streamer, scene, self._command)
        self._late_at = now if self._session.was_late else self._late_at
        was_late = _is_within(now, self._late_at, _LATE_NEWS)
        news = _describe(self._session.limited, streamer.monitor.rate, was_late)
        if news == self._told or (self._told and _is_within(now, self._told_at, _NEWS_PERIOD)):
            return None
        self._told, self._told_at = news, now
        return news

    def _hear(self, now: float) -> None:
        self._heard_at = now
        self._silence.reset()
        self._silence.run(now)

    def _end(self) -> None:
        self._command = self._session = self._told = None


def _is_within(now: float, since: float | None, span: float) -> bool:
    return since is not None and 0.0 <= now - since <= span


def _asks_for_nothing(command: ServoCommand) -> bool:
    if isinstance(command, Twist):
        return not command.twist.any()
    return isinstance(command, JointVelocities) and not command.qd.any()


def _describe(limited: Limited | None, rate: float, was_late: bool) -> tuple[str, str]:
    if limited and limited.cause != "acceleration":  # which holds at every change of speed
        reason = {
            "collision": "'" + "' nearing '".join(limited.bodies) + "'",
            "singularity": "a singularity",
            "task": "a direction in which this arm cannot move",
        }.get(limited.cause, f"the {limited.cause} limit of '{limited.joint}'")
    elif was_late:
        reason = "steps that come too late, as the computer or the network is busy"
    elif rate < _FULL_SPEED:
        reason = f"the controller's speed scaling of {rate:.1f}"
    else:
        return Code.SERVOING, "Following servo commands."
    return Code.SERVO_LIMITED, f"Servo is held back by {reason}."
