"""What the motion node is set to, and what it tells of its work."""

from __future__ import annotations

from dataclasses import dataclass, field
from enum import IntEnum
from typing import Any, NamedTuple

from robokin_ros.core.errors import RobokinError
from robokin_ros.execution.controller import Transport


class State(IntEnum):
    """The constants of robokin_msgs/Status."""

    WAITING = 0
    IDLE = 1
    MOVING = 2
    SERVOING = 3


@dataclass(frozen=True)
class Report:
    """The fields of robokin_msgs/Status, less the stamp, with the plan's notes or its error."""

    state: State
    code: str
    message: str
    goal_id: int = 0
    duration: float = 0.0
    position_error: float = 0.0
    orientation_error: float = 0.0
    joint_error: float = 0.0
    notes: tuple[str, ...] = ()
    error: RobokinError | None = field(default=None, compare=False)

    def outcome(self) -> dict[str, Any]:
        """The fields that a status and an action's result share."""
        numbers = ("duration", "position_error", "orientation_error", "joint_error")
        fields = {name: float(getattr(self, name)) for name in numbers}
        return {"code": self.code, "message": self.message, "goal_id": self.goal_id, **fields}


class Progress(NamedTuple):
    """The share of a move's planned duration that has passed, and the command that is due."""

    goal_id: int
    fraction: float
    command: int
    duration: float


@dataclass
class Settings:
    """The motion node's parameters, with their defaults."""

    speed_scale: float = 0.25
    goal_tolerance: float = 0.002
    rest_velocity: float = 0.02
    arrival_timeout: float = 2.0
    following_tolerance: float = 0.05
    lead_time: float = 0.05
    servo_rate: float = 100.0
    servo_timeout: float = 0.2
    points_timeout: float = 0.0  # 0: a silent camera refuses nothing
    points_padding: float = 0.02
    transport: Transport | None = None  # None: the best that the controller offers
    max_points: int = 200  # 0: any number
