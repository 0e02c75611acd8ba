"""Recognising, from the joint axes alone, the arms that have a closed-form IK."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from robokin_ros.core.arrays import Array
from robokin_ros.core.kinematics import closed_form_ik as form
from robokin_ros.core.model.body_table import GAIN, PRISMATIC, SOURCE
from robokin_ros.core.model.chain import frames_at_zero
from robokin_ros.core.spatial.poses import inverse

# Defects are in radians, or in units of the arm's size.
_MOST_DEFECT = 0.005  # covers a calibration, and a pi/2 written as 1.57
_MOST_DEFECT_OF_GUIDE = 0.3  # covers an offset wrist
_EXACT = 1e-9


@dataclass(frozen=True)
class Structure:
    """The ideal arm that is most like a real one.

    Attributes:
        family: its name, if it is so like the real arm that their solutions correspond.
        geometry: the table that `closed_form_ik` reads. It has rows if it can guide a search.
    """

    family: str | None = None
    geometry: Array = field(default_factory=lambda: np.empty((0, 12)))


@dataclass(frozen=True)
class _Joint:
    direction: Array
    point: Array
    index: int
    prismatic: bool


@dataclass(frozen=True)
class _Match:
    name: str
    family: int
    defect: float
    joints: list[_Joint]  # in the order that the family's solver takes them
    tip_first: bool = False


def recognise(path: Array, size: float) -> Structure:
    """The family that fits a path best. The path's joints must be independent in their effect."""
    if np.any(np.abs(path[:-1, GAIN]) != 1.0) or len(set(path[:-1, SOURCE])) < len(path) - 1:
        return Structure()
    joints, home = _at_zero(path, size)
    matches = [*_planar_matches(joints), *_six_joint_matches(joints)]
    backwards = [replace(joint, direction=-joint.direction) for joint in joints[::-1]]
    for match in _six_joint_matches(backwards):
        name = match.name.replace("wrist", "shoulder")
        matches.append(replace(match, name=name, tip_first=True))
    best = min(matches, key=lambda match: max(match.defect, _EXACT), default=None)
    if best is None or best.defect > (_MOST_DEFECT_OF_GUIDE if len(joints) == 6 else _MOST_DEFECT):
        return Structure()
    geometry = np.zeros((form.HEADER + 2, 12))
    for row, joint in zip(geometry, best.joints, strict=False):
        row[:6] = *joint.direction, *joint.point
        row[form.JOINT], row[form.UNIT] = joint.index, size if joint.prismatic else 1.0
    geometry[-1] = inverse(home)[:3].T.ravel()
    facts = geometry[form.HEADER]
    facts[form.FAMILY], facts[form.SIZE], facts[form.REVERSED] = best.family, size, best.tip_first
    facts[form.SLACK] = min(best.defect, _MOST_DEFECT) if best.defect > _EXACT else 0.0
    facts[form.REVOLUTE_COUNT] = sum(not joint.prismatic for joint in joints)
    return Structure(best.name if best.defect <= _MOST_DEFECT else None, geometry)


def _at_zero(path: Array, size: float) -> tuple[list[_Joint], Array]:
    """The joints and the tip's pose at q = 0, in the base's frame and in units of `size`."""
    *frames, home = frames_at_zero(path)
    joints = [
        _Joint(row[GAIN] * frame[:3, 2], frame[:3, 3] / size, int(row[SOURCE]), row[PRISMATIC] > 0)
        for row, frame in zip(path, frames, strict=False)
    ]
    home[:3, 3] /= size
    return joints, home


def _planar_matches(joints: list[_Joint]) -> Iterator[_Match]:
    revolute = [joint for joint in joints if not joint.prismatic]
    prismatic = [joint for joint in joints if joint.prismatic]
    if len(revolute) not in (2, 3) or len(prismatic) > 1:
        return
    name = "SCARA" if prismatic else f"planar {len(revolute)}R"
    yield _Match(name, form.PLANAR, _out_of_parallel(revolute + prismatic), revolute + prismatic)
    if len(joints) == 3 and joints[0].prismatic:
        out_of_plane = abs(float(joints[0].direction @ revolute[0].direction))
        yield _Match(
            "planar PRR", form.PLANAR_PRR, _out_of_parallel(revolute) + out_of_plane, joints
        )


def _six_joint_matches(joints: list[_Joint]) -> Iterator[_Match]:
    if len(joints) != 6 or any(joint.prismatic for joint in joints):
        return
    centre, defect = _meeting_point(joints[3:])
    wrist = [replace(joint, point=centre) for joint in joints[3:]]
    defect += _near_miss(joints[0], joints[1]) + _near_miss(joints[1], joints[2])
    yield _Match("spherical wrist", form.SPHERICAL_WRIST, defect, joints[:3] + wrist)
    defect = _out_of_parallel(joints[1:4]) + _near_miss(joints[4], joints[5])
    yield _Match("three parallel axes", form.THREE_PARALLEL, defect, joints)


def _out_of_parallel(joints: list[_Joint]) -> float:
    return sum(float(np.linalg.norm(np.cross(joints[0].direction, j.direction))) for j in joints)


def _meeting_point(joints: list[_Joint]) -> tuple[Array, float]:
    """The point nearest to all these axes, and the sum of its distances from them."""
    across = np.array([np.eye(3) - np.outer(j.direction, j.direction) for j in joints])
    feet = np.array([plane @ joint.point for plane, joint in zip(across, joints, strict=True)])
    point = np.linalg.lstsq(across.reshape(-1, 3), feet.ravel(), rcond=None)[0]
    return point, float(np.linalg.norm(across @ point - feet, axis=1).sum())


def _near_miss(first: _Joint, second: _Joint) -> float:
    """By how little two axes fail to meet or be parallel; zero if it is by much.

    Counting this as a defect keeps such an arm from a quartic with almost double roots.
    """
    miss = min(_out_of_parallel([first, second]), _meeting_point([first, second])[1])
    return miss if miss < 0.1 * _MOST_DEFECT else 0.0
