"""Watching an arm follow the timeline, and naming the fault when it does not."""

from __future__ import annotations

from abc import ABC, abstractmethod

from robokin_ros import Trajectory
from robokin_ros.core.arrays import Array
from robokin_ros.execution.controller import ControllerState
from robokin_ros.execution.link import Link
from robokin_ros.execution.measured_arm import MeasuredArm
from robokin_ros.execution.refusals import Code, Refusal
from robokin_ros.execution.reports import Settings
from robokin_ros.execution.speed_scaling import STANDSTILL
from robokin_ros.execution.stopwatch import Stopwatch
from robokin_ros.execution.timeline import Sent, Timeline

IGNORED = (
    "The arm has not started to move: its controller is inactive or paused, or rejects the "
    "trajectory, in which case its log says why."
)


class Monitor(ABC):
    """The `TrajectoryClock` of one timeline after another. It keeps what it learns of the arm.

    Where the controller proves to follow an older reference, the timeline takes that back.
    """

    def __init__(self, link: Link, settings: Settings) -> None:
        self._link, self._settings = link, settings
        self._timeline: Timeline | None = None
        self._stall = Stopwatch()

    def begin(self, timeline: Timeline, robot: MeasuredArm) -> None:
        self._timeline = timeline
        self._stall.reset()

    def end(self) -> None:
        self._timeline = None

    @property
    @abstractmethod
    def rate(self) -> float: ...

    @abstractmethod
    def time(self, now: float) -> float: ...

    @abstractmethod
    def note_sent(self, message: Sent) -> None: ...

    @abstractmethod
    def has_arrived(self, reference: Trajectory) -> bool: ...

    @abstractmethod
    def take(self, robot: MeasuredArm, time: float | None, states: list[ControllerState]) -> None:
        """Take in what `Link.observe` gave, also between motions."""

    @abstractmethod
    def deviation(self) -> Array:
        """How far each joint is from its command, its lag allowed for."""

    @property
    @abstractmethod
    def sees_the_arm(self) -> bool:
        """Whether the news is recent enough to show what the controller follows."""

    @property
    @abstractmethod
    def doubts_start(self) -> bool:
        """Whether it is still to be seen if, or when, the controller began the timeline."""

    @property
    def awaits_start(self) -> bool:
        """Whether the motion cannot be over, as it has not been seen to begin."""
        return self.doubts_start

    @property
    @abstractmethod
    def must_wait_to_brake(self) -> bool:
        """Whether a stop could make a jump now, and news that rules this out is about to come."""

    @property
    def is_following(self) -> bool:
        return bool(self.deviation().max() <= self._settings.following_tolerance)

    @property
    def is_paused(self) -> bool:
        return self.rate <= STANDSTILL

    @property
    def is_stalled(self) -> bool:
        return self._stall.elapsed > self._settings.arrival_timeout

    def update(self, servoing: bool) -> None:
        """To be called once a tick."""
        if self.is_paused:
            self._stall.run(self._link.seconds())
        else:
            self._stall.reset()

    def check(self, robot: MeasuredArm, servoing: bool) -> None:
        """Raises the fault, if there is one."""
        deviation, tolerance = self.deviation(), self._settings.following_tolerance
        if deviation[j := int(deviation.argmax())] > tolerance:
            raise Refusal(
                Code.FOLLOWING_ERROR,
                f"'{robot.arm.joint_names[j]}' is {deviation[j]:.3g} {robot.unit(j)} off its "
                f"command, over the following_tolerance of {tolerance:g}: something blocks, "
                "pushes or commands the arm.",
            )
        if self.is_stalled:
            raise Refusal(
                Code.NOT_ARRIVED,
                f"The arm has stood still on its way for {self._settings.arrival_timeout:g} s "
                "(arrival_timeout): it is blocked or paused, or its controller has stopped.",
            )
