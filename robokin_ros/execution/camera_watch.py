"""Whether the camera's point clouds are recent enough. No ROS."""

from __future__ import annotations

from robokin_ros.core.errors import RobokinError
from robokin_ros.execution.refusals import Code, Refusal
from robokin_ros.execution.reports import Settings
from robokin_ros.execution.stopwatch import Stopwatch

_SILENCE = 2.0  # s after which a camera is told of as silent: longer than a slow lidar's sweep


class CameraWatch:
    """Call `tick` often. A stall of the node, or a leap of its clock, is no silence.

    Attributes:
        problem: why the latest cloud could not be used, if it could not.
    """

    def __init__(self, settings: Settings, topic: str = "robokin/points") -> None:
        self._settings, self._topic = settings, topic
        self._age, self._is_heard = Stopwatch(), False
        self.problem: RobokinError | None = None

    def tick(self, now: float) -> None:
        self._age.run(now)

    def hear(self) -> None:
        """A cloud was taken into the scene."""
        self._age.reset()
        self._is_heard, self.problem = True, None

    def forget(self) -> None:
        """The user has removed the camera's cloud, and so relies on it no longer."""
        self._is_heard, self.problem = False, None

    @property
    def age(self) -> float | None:
        """Of the cloud in the scene (s)."""
        return self._age.elapsed if self._is_heard else None

    def require(self) -> None:
        """Refuses, if `points_timeout` is set, while there is no cloud as recent as that."""
        timeout = self._settings.points_timeout
        if timeout and not (self._is_heard and self._age.elapsed <= timeout):
            cause = f" The latest was refused. {self.problem}" if self.problem else ""
            raise Refusal(
                Code.STALE_POINTS,
                f"No usable cloud has come on '{self._topic}' in the last {timeout:g} s "
                f"(points_timeout).{cause}",
            )

    def warning(self) -> Refusal | None:
        """What the user should know of the camera, though the arm may go on."""
        kept = " The last good cloud stays in the scene." if self._is_heard else ""
        if self.problem:
            text = f"A cloud on '{self._topic}' is refused. {self.problem}{kept}"
            return Refusal(self.problem.code, text)
        if self._is_heard and not self._settings.points_timeout and self._age.elapsed > _SILENCE:
            text = f"No cloud has come on '{self._topic}' for over {_SILENCE:g} s.{kept}"
            return Refusal(Code.STALE_POINTS, text)
        return None
