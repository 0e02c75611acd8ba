"""The model with its measured joints, and how a request's names and rows map onto it. No ROS."""

from __future__ import annotations

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from robokin_ros import Arm
from robokin_ros.core.arrays import Array
from robokin_ros.core.errors import InputError, UnknownJointError, valid_names
from robokin_ros.execution.joint_tracker import JointTracker, shortest_turn

_LONGEST_NAME_SHOWN = 100


class MeasuredArm:
    """An arm and the tracker of its robot's joints, those off its chain too.

    `arm` is replaced when the payload changes.
    """

    def __init__(self, arm: Arm, timeout: float) -> None:
        self.arm = arm
        names = [*arm.joint_names, *arm.held]
        continuous = [name for name in names if arm.description.joints[name].kind == "continuous"]
        self.joints = JointTracker(names, continuous, timeout)

    def positions(self, now: float) -> Array:
        return self.joints.positions(self.arm.joint_names, now)

    def unit(self, column: int) -> str:
        return "m" if self.arm.prismatic[column] else "rad"

    def within_limits(self, positions: Array) -> Array:
        """Where joints stay that are told to, though an encoder may read a hair outside a limit."""
        return np.clip(positions, self.arm.limits.lower, self.arm.limits.upper)

    def with_tool(self, link: str, link_T_tool: Array) -> Arm:
        """The arm whose tip is a frame on any link."""
        return _with_tool(self.arm, link, tuple(link_T_tool.flat))

    def difference(self, positions: Array, reference: Array) -> Array:
        """`positions - reference`, the short way round for a continuous joint."""
        difference = positions - reference
        return np.where(self.arm.continuous, shortest_turn(difference), difference)

    def link(self, name: str, default: str) -> str:
        """The link that a request's field means."""
        return self.arm.description.link_named(name or default)

    def arm_for(self, links: Sequence[str], now: float) -> Arm:
        """The arm, with the off-chain joints that carry these links where they were measured.

        A camera on a head, or a finger, is not where the model holds it.
        """
        description = self.arm.description
        above_base = set(description.joints_to(self.arm.base))
        between = {
            joint.mimic.leader if joint.mimic else joint.name
            for link in links
            for joint in above_base ^ set(description.joints_to(link))
        }
        names = [name for name in self.arm.held if name in between and self.joints.has_seen(name)]
        if not names:
            return self.arm
        values = self.joints.positions(names, now).tolist()
        return _holding(self.arm, tuple(zip(names, values, strict=True)))

    def base_T_link(self, link: str, positions: Array, now: float) -> Array:
        return self.arm_for([link], now).fk(positions, link=link)

    def complete(
        self, names: Sequence[str], values: Sequence[float], now: float
    ) -> tuple[Array, int | None]:
        """N x n positions from a request's rows, with the joints left out as they are now.

        Also returns the stamp of the measurement (ns), or None if none was needed.
        """
        all_names = self.arm.joint_names
        columns = joint_columns(self.arm, names)
        if len(values):
            given = rows_of("position", values, [all_names[column] for column in columns])
        else:
            given, columns = np.empty((1, 0)), []
        positions = np.empty((len(given), len(all_names)))
        positions[:, columns] = given
        others = [column for column in range(len(all_names)) if column not in columns]
        if not others:
            return positions, None
        measured = [all_names[column] for column in others]
        positions[:, others] = self.joints.positions(measured, now)
        return positions, self.joints.stamp(measured)


@lru_cache(maxsize=4)
def _holding(arm: Arm, held: tuple[tuple[str, float], ...]) -> Arm:
    return arm.with_held(dict(held))


@lru_cache(maxsize=8)
def _with_tool(arm: Arm, link: str, offset: tuple[float, ...]) -> Arm:
    link_T_tool = np.reshape(offset, (4, 4))
    if link != arm.tip:
        arm = arm.with_tip(link)
    return arm if np.array_equal(link_T_tool, np.eye(4)) else arm.with_tool(link_T_tool)


def joint_columns(arm: Arm, names: Sequence[str]) -> list[int]:
    """The places of these names among the arm's joints. No names means all of them."""
    known = arm.joint_names
    columns: list[int] = []
    for name in names or known:
        if name not in known:
            raise UnknownJointError(
                f"'{name[:_LONGEST_NAME_SHOWN]}' is not a joint of the arm from '{arm.base}' to "
                f"'{arm.tip}': {valid_names(name, known)}."
            )
        if known.index(name) in columns:
            raise InputError(f"The joint '{name}' is named twice.")
        columns.append(known.index(name))
    return columns


def rows_of(quantity: str, values: Sequence[float], names: Sequence[str]) -> Array:
    """A flat list as finite rows of one value a joint."""
    if len(values) % len(names):
        raise InputError(
            f"{len(values)} {quantity} values do not make whole rows of the {len(names)} joints "
            f"{', '.join(names)}."
        )
    rows = np.array(values, dtype=float).reshape(-1, len(names))
    for row, column in np.argwhere(~np.isfinite(rows))[:1]:
        place = f" in row {row}" if len(rows) > 1 else ""
        raise InputError(
            f"The {quantity} of '{names[column]}'{place} is {rows[row, column]}, "
            "not a finite number."
        )
    return rows
