"""A pose as programs and scene files write it: `xyz`, with `rpy` or `quaternion`."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

from robokin_ros.core.angle_checks import check_radians
from robokin_ros.core.arrays import Array
from robokin_ros.core.entries import DEGREES, Entry, Place
from robokin_ros.core.spatial.poses import pose

POSE_KEYS = ("xyz", "rpy", "quaternion")


class PoseTarget(NamedTuple):
    """A 4x4 pose, of which the position or the orientation may have been left out.

    `rpy` is as it was written (rad), with the whole turns that a pose cannot hold.
    """

    pose: Array
    has_position: bool
    has_orientation: bool
    rpy: list[float] | None


def read_pose(fields: Mapping[str, Entry], place: Place) -> PoseTarget:
    xyz = fields["xyz"].numbers(3) if "xyz" in fields else (0.0, 0.0, 0.0)
    rpy = _rpy(fields["rpy"]) if "rpy" in fields else None
    quaternion = fields["quaternion"].numbers(4) if "quaternion" in fields else None
    with (fields["quaternion"].place if quaternion else place).blamed():
        return PoseTarget(pose(xyz, rpy, quaternion), "xyz" in fields, bool(rpy or quaternion), rpy)


def _rpy(entry: Entry) -> list[float]:
    angles = entry.numbers(3, angles=True)
    for item, angle in zip(entry.value, angles, strict=True):
        if (item.unit or entry.unit) != DEGREES:
            with entry.place.blamed():
                check_radians(angle, "'rpy'", f"write 'rpy: {DEGREES} [...]'")
    return angles
