"""The errors of robokin. Each has a `code`, which ROS replies carry beside its message."""

from __future__ import annotations

import difflib
from collections.abc import Collection, Iterable


class RobokinError(Exception):
    """Base of every error that robokin raises. Its text is one sentence for the user.

    Attributes:
        command_indices: the commands that `plan` has refused, if it is about any.
        reason: then the text, without the numbers of those commands.
        at_start: whether it is the start of a motion that is outside the limits.
    """

    code = "ERROR"
    command_indices = range(0)
    reason = ""
    at_start = False


class ModelError(RobokinError, ValueError):
    """A robot description or a limits file cannot be used."""

    code = "BAD_MODEL"


class UnexpandedXacroError(ModelError):
    """A description still holds xacro's tags or expressions."""


class InputError(RobokinError, ValueError):
    """An argument has the wrong shape, is not finite, or is out of its range."""

    code = "INVALID_INPUT"


class UnknownFrameError(InputError):
    """A link or frame name is not part of the robot."""

    code = "UNKNOWN_FRAME"


class UnknownJointError(InputError):
    """A joint name is not part of the robot."""

    code = "UNKNOWN_JOINT"


class MissingInertiaError(ModelError):
    """Dynamics were asked of an arm whose description has no masses."""

    code = "NO_INERTIA"


class MeshNotFoundError(ModelError):
    """No file was found for a mesh's name."""


class UnreachableError(RobokinError):
    """No joint values within the limits give the pose.

    Attributes:
        cause: "reach", "orientation" or "limit".
        joint: the joint whose limit is the cause, if one is.
        position_error: how far the nearest pose found is from the goal (m).
        orientation_error: the angle between the two (rad).
    """

    code = "UNREACHABLE"

    def __init__(
        self,
        message: str,
        cause: str = "reach",
        joint: str | None = None,
        position_error: float = 0.0,
        orientation_error: float = 0.0,
    ) -> None:
        super().__init__(message)
        self.cause = cause
        self.joint = joint
        self.position_error = position_error
        self.orientation_error = orientation_error


class LimitError(RobokinError):
    """A goal or a trajectory breaks a joint's limit.

    Attributes:
        joint: the joint's name.
        quantity: "position", "velocity", "acceleration", "jerk", "effort" or "duration".
        value, limit: what was asked and what is allowed, in SI units.
    """

    code = "LIMIT_EXCEEDED"

    def __init__(
        self,
        message: str,
        joint: str = "",
        quantity: str = "",
        value: float = 0.0,
        limit: float = 0.0,
    ) -> None:
        super().__init__(message)
        self.joint = joint
        self.quantity = quantity
        self.value = value
        self.limit = limit


class PathError(RobokinError):
    """The tip cannot follow a path.

    Attributes:
        cause: "reach", "orientation", "limit", "singularity" or "geometry".
        fraction: how far along the command's path that happens, from 0 to 1.
        joint: the joint that is the cause, if one is.
    """

    code = "PATH_IMPOSSIBLE"

    def __init__(
        self, message: str, cause: str = "geometry", fraction: float = 0.0, joint: str | None = None
    ) -> None:
        super().__init__(message)
        self.cause = cause
        self.fraction = fraction
        self.joint = joint


class CollisionError(RobokinError):
    """Two bodies would touch, or come within the scene's margin.

    Attributes:
        bodies: the names of the two links or obstacles.
        time: when on the trajectory (s), or None if the goal or path was refused before timing.
    """

    code = "COLLISION"

    def __init__(
        self, message: str, bodies: tuple[str, str] = ("", ""), time: float | None = None
    ) -> None:
        super().__init__(message)
        self.bodies = bodies
        self.time = time


class TrajectoryError(RobokinError):
    """A trajectory breaks one of the controller's acceptance rules."""

    code = "BAD_TRAJECTORY"


def require_choice(what: str, name: object, names: Collection[str]) -> None:
    """Raises an `InputError` that lists `names`, unless `name` is one of them."""
    if not isinstance(name, str) or name not in names:
        raise InputError(f"There is no {what} {name!r:.60}: {valid_names(str(name), names)}.")


def valid_names(wrong: str, names: Iterable[str], if_none: str = "") -> str:
    """The end of a message about a wrong name: the likely one, and the valid ones."""
    choices = list(names)
    if if_none and not choices:
        return if_none
    likely = difflib.get_close_matches(str(wrong)[:200], choices, n=1)
    hint = f"the nearest is '{likely[0]}', and " if likely else ""
    return f"{hint}the valid names are {listed(choices, most=40)}"


def listed(names: Iterable[str], most: int = 12) -> str:
    """The first names with commas between, and how many more there are."""
    every = list(names)
    return ", ".join(every[:most]) + (f" and {len(every) - most} more" if len(every) > most else "")
