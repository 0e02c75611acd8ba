"""A trajectory controller as the execution sees it. `ros/controller.py` is the real one."""

from __future__ import annotations

from collections.abc import Callable
from concurrent.futures import Future
from enum import Enum, auto
from typing import NamedTuple, Protocol

from robokin_ros import Arm, Trajectory
from robokin_ros.core.arrays import Array


class Transport(Enum):
    """How motions reach the controller."""

    ACTION = "action"  # goals that replace one another, and the topic for servo
    TOPIC = "topic"
    REST_TO_REST = "rest_to_rest"  # one goal at a time, stopped by a cancel


class Offer(NamedTuple):
    """The controller's interfaces. Discovery finds them one by one, until it `is_settled`."""

    action: bool
    topic: bool
    state: bool
    is_settled: bool = True


class ControllerState(NamedTuple):
    """A JointTrajectoryControllerState, with its times in seconds on the controller's clock.

    `time_from_start` and `scaling` are None where the controller does not report them.
    """

    stamp: float
    joint_names: list[str]
    reference: Array
    velocity: Array  # of the reference, before speed scaling; NaN if not reported
    feedback: Array
    time_from_start: float | None
    scaling: float | None


class Answer(NamedTuple):
    """Whether a goal was accepted. `delay` (s) is the time from sending it to the answer."""

    accepted: bool
    delay: float
    reason: str = ""


class Outcome(Enum):
    SUCCEEDED = auto()
    ABORTED = auto()
    CANCELED = auto()


class Result(NamedTuple):
    outcome: Outcome
    reason: str = ""


class Receipt(NamedTuple):
    """What becomes of a goal. Only the newest goal is sure to get its result."""

    answer: Future[Answer]
    result: Future[Result]

    @property
    def rejection(self) -> str | None:
        """The controller's reason, if it has rejected the goal."""
        answer = self.answer.result() if self.answer.done() else None
        return None if answer is None or answer.accepted else answer.reason

    @property
    def ending(self) -> Result | None:
        return self.result.result() if self.result.done() else None


# Asked as a message leaves, for its stamp (ns). Zero means "on arrival", and None "do not send".
Stamp = Callable[[], "int | None"]


class Controller(Protocol):
    """`publish` and `send_goal` verify what they are given, and are the only ways to the arm."""

    name: str
    topic: str
    action: str

    def offer(self) -> Offer: ...

    def new_states(self) -> list[ControllerState]:
        """The last few that have come since the previous call, oldest first."""

    def others(self) -> str:
        """A sentence that names the other trajectory controllers, or nothing."""

    def publish(self, arm: Arm, window: Trajectory, stamp: Stamp) -> None: ...

    def send_goal(self, arm: Arm, window: Trajectory, stamp: Stamp) -> Receipt | None: ...

    def withdraw(self) -> None:
        """Keep the latest goal from being delivered, unless it has been already."""

    def cancel(self) -> None:
        """Cancel our running goal, or else whichever goal is running."""
