"""The motion node's goals, and the commands that they come to. Imports no ROS."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from robokin_ros import Ptp, pose
from robokin_ros.core.arrays import Array
from robokin_ros.core.errors import InputError
from robokin_ros.core.motion.commands import Command
from robokin_ros.execution.frames import LINKS_ONLY, Frames
from robokin_ros.execution.measured_arm import MeasuredArm, joint_columns, rows_of


class Motion(NamedTuple):
    """What to plan, with poses in the base. None: the tip itself; the node's speed scale."""

    commands: Sequence[Command]
    tip_T_tool: Array | None = None
    speed_scale: float | None = None


class Goal(Protocol):
    """A user's request, not yet checked."""

    def motion(self, robot: MeasuredArm, start: Array, now: float) -> Motion: ...


@dataclass(frozen=True)
class PoseGoal:
    """A pose of the tip in a frame (empty: the base), as that was at `stamp` (ns)."""

    xyz: Sequence[float]
    quaternion: Sequence[float]
    frame: str = ""
    task: str = "pose"
    stamp: int = 0
    frames: Frames = LINKS_ONLY

    def motion(self, robot: MeasuredArm, start: Array, now: float) -> Motion:
        frame_T_tip = pose(self.xyz, quaternion=self.quaternion)
        base_T_frame = self.frames.base_T_frame(robot, self.frame, self.stamp, start, now)
        return Motion([Ptp(base_T_frame @ frame_T_tip, task=self.task)])


@dataclass(frozen=True)
class JointGoal:
    """Positions of some joints (no names: of all, base to tip)."""

    names: Sequence[str]
    positions: Sequence[float]

    def motion(self, robot: MeasuredArm, start: Array, now: float) -> Motion:
        arm = robot.arm
        columns = joint_columns(arm, self.names)
        names = [arm.joint_names[column] for column in columns]
        if len(self.positions) != len(names):
            raise InputError(
                f"The goal has {len(self.positions)} positions for the {len(names)} joints "
                f"{', '.join(names)}."
            )
        target = robot.within_limits(start)
        target[columns] = rows_of("position", self.positions, names)[0]
        target = np.where(arm.continuous, start + robot.difference(target, start), target)
        return Motion([Ptp(target)])
