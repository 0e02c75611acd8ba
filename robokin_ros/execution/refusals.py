"""The codes of the nodes and their client. The others are those of the core's errors."""

from __future__ import annotations

from typing import Any

from robokin_ros.core.errors import RobokinError


class Code:
    """Values of the `code` field of a status or a reply."""

    OK = "OK"
    MOVING = "MOVING"
    ARRIVED = "ARRIVED"
    NOT_ARRIVED = "NOT_ARRIVED"
    PREEMPTED = "PREEMPTED"
    STOPPING = "STOPPING"
    STOPPED = "STOPPED"
    CANCELED = "CANCELED"
    SERVOING = "SERVOING"
    SERVO_LIMITED = "SERVO_LIMITED"
    SERVO_IGNORED = "SERVO_IGNORED"
    FOLLOWING_ERROR = "FOLLOWING_ERROR"
    CONTROLLER_IGNORES = "CONTROLLER_IGNORES"
    CONTROLLER_REJECTED = "CONTROLLER_REJECTED"
    CONTROLLER_ABORTED = "CONTROLLER_ABORTED"
    STOP_FAILED = "STOP_FAILED"
    LINK_TOO_SLOW = "LINK_TOO_SLOW"
    NO_SERVO = "NO_SERVO"
    TOO_MANY_POINTS = "TOO_MANY_POINTS"
    MESSAGE_LOST = "MESSAGE_LOST"
    CLOCK_RESET = "CLOCK_RESET"
    TOO_LATE = "TOO_LATE"
    NOT_AT_REST = "NOT_AT_REST"
    STARTING = "STARTING"
    NO_MODEL = "NO_MODEL"
    NO_JOINT_STATE = "NO_JOINT_STATE"
    STALE_JOINT_STATE = "STALE_JOINT_STATE"
    STALE_POINTS = "STALE_POINTS"
    NO_CONTROLLER = "NO_CONTROLLER"
    NO_TRANSFORM = "NO_TRANSFORM"
    NO_EFFORT = "NO_EFFORT"
    UNKNOWN_PAYLOAD = "UNKNOWN_PAYLOAD"
    UNCONFIRMED = "UNCONFIRMED"
    NO_NODE = "NO_NODE"
    TIMEOUT = "TIMEOUT"
    CLOSED = "CLOSED"
    INTERNAL_ERROR = "INTERNAL_ERROR"


class Refusal(RobokinError):
    """A request cannot be met in the state that the robot is in."""

    def __init__(self, code: str, message: str) -> None:
        super().__init__(message)
        self.code = code

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.code, str(self)), self.__dict__


def write_details(error: RobokinError, reply: Any) -> None:
    """Says which part of a request was refused, in a reply that has the fields for it."""
    if hasattr(reply, "command_indices"):
        reply.command_indices = list(error.command_indices)
        reply.reason, reply.at_start = error.reason, error.at_start


def read_refusal(code: str, message: str, reply: Any) -> Refusal:
    """The error that a reply stands for, with what `write_details` put in it."""
    refusal = Refusal(code, message)
    if hasattr(reply, "command_indices"):
        refusal.reason, refusal.at_start = reply.reason, reply.at_start
        if indices := reply.command_indices:
            refusal.command_indices = range(indices[0], indices[-1] + 1)
    return refusal
