"""The executor's state machine. docs/reference/architecture.md draws this table."""

from __future__ import annotations

from enum import Enum, auto


class Phase(Enum):
    IDLE = auto()  # the arm follows nothing of ours
    MOVING = auto()
    RESENDING = auto()  # the move's message missed its time, and the arm follows an older curve
    SERVOING = auto()
    STOPPING = auto()


class Event(Enum):
    MOVE_SENT = auto()
    MOVE_MISSED = auto()
    MOVE_CAME_LATE = auto()
    SERVO_BEGUN = auto()
    BRAKE = auto()  # for a stop, a cancel, a fault, or the end of servo commands
    AT_REST = auto()
    GIVEN_UP = auto()  # after a fault that leaves nothing to stop, or no way to stop it


TRANSITIONS = {
    (Phase.IDLE, Event.MOVE_SENT): Phase.MOVING,
    (Phase.IDLE, Event.SERVO_BEGUN): Phase.SERVOING,
    (Phase.IDLE, Event.BRAKE): Phase.STOPPING,
    (Phase.IDLE, Event.GIVEN_UP): Phase.IDLE,
    (Phase.MOVING, Event.MOVE_SENT): Phase.MOVING,
    (Phase.MOVING, Event.MOVE_MISSED): Phase.RESENDING,
    (Phase.MOVING, Event.BRAKE): Phase.STOPPING,
    (Phase.MOVING, Event.AT_REST): Phase.IDLE,
    (Phase.MOVING, Event.GIVEN_UP): Phase.IDLE,
    (Phase.RESENDING, Event.MOVE_SENT): Phase.MOVING,
    (Phase.RESENDING, Event.MOVE_CAME_LATE): Phase.MOVING,
    (Phase.RESENDING, Event.BRAKE): Phase.STOPPING,
    (Phase.RESENDING, Event.GIVEN_UP): Phase.IDLE,
    (Phase.SERVOING, Event.MOVE_SENT): Phase.MOVING,
    (Phase.SERVOING, Event.BRAKE): Phase.STOPPING,
    (Phase.SERVOING, Event.GIVEN_UP): Phase.IDLE,
    (Phase.STOPPING, Event.MOVE_SENT): Phase.MOVING,
    (Phase.STOPPING, Event.SERVO_BEGUN): Phase.SERVOING,
    (Phase.STOPPING, Event.BRAKE): Phase.STOPPING,
    (Phase.STOPPING, Event.AT_REST): Phase.IDLE,
    (Phase.STOPPING, Event.GIVEN_UP): Phase.IDLE,
}
