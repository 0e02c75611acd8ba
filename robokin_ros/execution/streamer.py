"""What the executor needs of a transport: to start a motion, to watch it, and to stop it."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import Protocol

import numpy as np

from robokin_ros import Arm, CollisionError, Scene, Trajectory
from robokin_ros.core.arrays import Array
from robokin_ros.core.motion.trajectory.splicing import excerpt
from robokin_ros.core.motion.validation import check_clearance
from robokin_ros.execution.arrival import moving_joint
from robokin_ros.execution.controller import ControllerState, Outcome, Receipt
from robokin_ros.execution.link import Link
from robokin_ros.execution.measured_arm import MeasuredArm
from robokin_ros.execution.refusals import Code, Refusal
from robokin_ros.execution.reports import Settings
from robokin_ros.execution.timeline import SplicePoint


class Stop(Protocol):
    """One stop, which is pursued until the arm is at rest."""

    @property
    def is_sending(self) -> bool:
        """Whether the node must stay alive for the stop to reach the controller."""

    def pursue(self) -> None:
        """Send what is due. This needs no joint states."""

    def is_done(self) -> bool:
        """Whether the measured arm is at rest, and stays so. Raises if it will not come to rest."""


class Streamer(ABC):
    """Call `observe` before anything else."""

    def __init__(self, link: Link, settings: Settings) -> None:
        self.link, self._settings = link, settings
        self.robot: MeasuredArm
        self._cleared: tuple[Scene | None, Trajectory | None] = None, None  # known to miss it

    def observe(
        self, robot: MeasuredArm, time: float | None, states: list[ControllerState]
    ) -> None:
        """Take in what `Link.observe` gave."""
        self.robot = robot

    @property
    @abstractmethod
    def reference(self) -> Trajectory | None:
        """What the controller follows. None between motions."""

    @property
    @abstractmethod
    def time(self) -> float:
        """Where on the reference the controller is."""

    @property
    @abstractmethod
    def has_finished(self) -> bool:
        """Whether the controller has run through the reference."""

    @property
    def doubts_start(self) -> bool:
        """Whether it is still to be seen if, or when, the controller began the reference."""
        return False

    @property
    def measured(self) -> Array:
        return self.robot.positions(self.link.seconds())

    @property
    def moving_joint(self) -> str:
        return moving_joint(self.robot, self._settings)

    @abstractmethod
    def splice_point(self, extra_lead: float = 0.0) -> SplicePoint | None:
        """Where a new motion can take over. None while it is unsure what the arm follows."""

    @abstractmethod
    def prepare(self, tail: Trajectory) -> bool:
        """Whether a move can be sent now. Raises if this one never can."""

    @abstractmethod
    def take_over(
        self, arm: Arm, point: SplicePoint, tail: Trajectory, scene: Scene | None
    ) -> float | None:
        """Send a move, checked against `scene`. Gives its start, or None if the point is gone."""

    @abstractmethod
    def update(self, servoing: bool) -> None:
        """To be called once a tick during a motion. Raises if its times have lost their meaning."""

    @abstractmethod
    def supervise(self, servoing: bool) -> None:
        """Raises the fault, if the arm does not do as it was told."""

    @abstractmethod
    def stop(self, on_path: bool = True) -> Stop:
        """Begin a stop: along the reference, or from where the arm is if it has left that."""

    @abstractmethod
    def release(self, sure: bool) -> None:
        """The motion is over. If it is `sure` to be at its end, the next one starts there."""

    def check_way(self, scene: Scene | None) -> None:
        """Raises if the scene has changed so that the rest of the reference hits something."""
        reference, time = self.reference, self.time
        if scene is None or reference is None or self._is_cleared(scene):
            return
        self._cleared = scene, reference
        try:
            check_clearance(scene, excerpt(reference, time, max(reference.duration, time), -time))
        except CollisionError as error:
            text = f"The scene has changed, so the arm is stopped. {error}"
            raise CollisionError(text, error.bodies, error.time) from None

    def is_at(self, position: Array, other: Array | None = None) -> bool:
        """Whether the measured arm, or `other`, is within the goal tolerance of `position`."""
        distance = self.robot.difference(self.measured if other is None else other, position)
        return bool(np.abs(distance).max() <= self._settings.goal_tolerance)

    def _is_cleared(self, scene: Scene | None) -> bool:
        return scene is self._cleared[0] and self.reference is self._cleared[1]

    def _require_rest(self) -> None:
        if moving := self.moving_joint:
            raise Refusal(Code.NOT_AT_REST, f"Something else is moving the arm: {moving}.")


def check_receipt(receipt: Receipt | None) -> None:
    """Raises if the controller has rejected this goal, or has ended it without success."""
    if receipt is None:
        return
    if (reason := receipt.rejection) is not None:
        reason = f": {reason.rstrip('.')}" if reason else ", and its log may say why"
        raise Refusal(Code.CONTROLLER_REJECTED, f"The controller has rejected the move{reason}.")
    if (ending := receipt.ending) and ending.outcome is not Outcome.SUCCEEDED:
        reason = ending.reason.rstrip(".") or "another program has cancelled or replaced it"
        raise Refusal(Code.CONTROLLER_ABORTED, f"The controller has ended the move: {reason}.")
