"""What a servo can be asked. Each command checks and copies its numbers when it is made."""

from __future__ import annotations

from numpy.typing import ArrayLike

from robokin_ros.core.arrays import floats, shaped
from robokin_ros.core.errors import require_choice
from robokin_ros.core.kinematics.damped_least_squares import TASKS
from robokin_ros.core.spatial.poses import as_pose


class Twist:
    """A velocity of the tip: linear (m/s) at its origin, then angular (rad/s).

    Attributes:
        frame: whose axes the twist is in, "base" or "tool".
        task: "pose", "position", "axis" (free roll about the tip's z), or None to suit the arm.
    """

    def __init__(self, twist: ArrayLike, frame: str = "base", task: str | None = None) -> None:
        require_choice("frame", frame, ("base", "tool"))
        self.twist = shaped(twist, (6,), "The twist").copy()
        self.frame, self.task = frame, _checked_task(task)


class FollowPose:
    """A 4x4 pose for the tip to approach in a straight line. `task` is as for `Twist`."""

    def __init__(self, base_T_tip: ArrayLike, task: str | None = None) -> None:
        self.base_T_tip, self.task = as_pose(base_T_tip).copy(), _checked_task(task)


class JointVelocities:
    """A velocity for each joint (rad/s or m/s), in the arm's order."""

    def __init__(self, qd: ArrayLike) -> None:
        values = floats(qd, "The joint velocities")
        self.qd = shaped(values, (values.size,), "The joint velocities").copy()


ServoCommand = Twist | FollowPose | JointVelocities


def _checked_task(task: str | None) -> str | None:
    if task is not None:
        require_choice("task", task, TASKS)
    return task
