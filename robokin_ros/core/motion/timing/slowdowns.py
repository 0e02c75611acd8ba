"""Telling the user where a move stayed below the speed that was asked, and for which joint."""

from __future__ import annotations

import numpy as np

from robokin_ros.core.arm import Arm
from robokin_ros.core.errors import RobokinError
from robokin_ros.core.motion.paths.blending import Path
from robokin_ros.core.motion.timing.time_optimal import quickest
from robokin_ros.core.motion.timing.timed_path import Timed
from robokin_ros.core.motion.timing.utilisation import ANGULAR_SPEED, SPEED
from robokin_ros.core.motion.trajectory.trajectory import Slowdown

_QUANTITIES = ("velocity", "acceleration", "jerk", "effort")
_CRUISING = 0.98
_AT_THE_LIMIT = 0.9
# A speed means nothing over less than this (m or rad), as when the tip only turns.
_SHORTEST_TRAVEL = 1e-3
# On an even path, a quintic takes at most 1.875 times as long as the default profile.
_COSTLY_PROFILE = 2.0
_NOTICEABLE = 1.0  # s


def find_slowdowns(arm: Arm, path: Path, result: Timed) -> list[Slowdown]:
    """At most one for each command: the joint that held it back for longest."""
    share, s = result.loads.tool_speed[1:], result.law.values[1:, 0]
    if not share.any():
        return []
    owners = path.owners[path.intervals_at(s)]
    loads = np.concatenate([result.rates, result.loads.effort[None, 1:]])
    borders = [0, *(np.flatnonzero(np.diff(owners)) + 1), owners.size]
    asked = result.limits[1:, [SPEED, ANGULAR_SPEED]].min(axis=1)
    travel = share * np.where(np.isfinite(asked), asked, 0.0) * np.diff(result.law.knots)
    found = []
    for first, last in zip(borders, borders[1:], strict=False):
        own = np.arange(first, last)
        if owners[first] < 0 or travel[own].sum() < _SHORTEST_TRAVEL:
            continue
        cruising = own[share[own] >= _CRUISING]
        slow = own[share[own] < _CRUISING]
        if cruising.size:  # speeding up and braking are no slowdown, unless a joint is flat out
            flat_out = loads[0, slow].max(axis=1) > _AT_THE_LIMIT
            slow = slow[flat_out | ((slow > cruising[0]) & (slow < cruising[-1]))]
        worst = loads[:, slow].transpose(1, 0, 2).reshape(slow.size, loads[:, 0].size)
        by_joints = worst.max(axis=1) > result.loads.tool_acceleration[1:][slow]
        if by_joints.sum() < max(0.5 * slow.size, 1):
            continue
        quantity, joint = divmod(int((worst[by_joints] ** 8).sum(axis=0).argmax()), loads.shape[2])
        bound = slow[
            loads[quantity, slow, joint] > _AT_THE_LIMIT * loads[quantity, slow, joint].max()
        ]
        k = (
            bound[share[bound].argmin()]
            if quantity == 0 or cruising.size
            else own[share[own].argmax()]
        )
        fraction = float(np.interp(s[k], path.curve.knots, path.places)) - owners[first]
        name = arm.joint_names[joint]
        found.append(
            Slowdown(
                int(owners[first]), name, _QUANTITIES[quantity], float(fraction), float(share[k])
            )
        )
    return found


def profile_notes(arm: Arm, path: Path, result: Timed, profile: str, index: int) -> list[str]:
    """A note if a profile's fixed shape costs much time, as it does near a singularity."""
    busy_time = np.maximum(result.too_fast, result.too_hard) @ np.diff(result.law.knots)
    if result.duration < _COSTLY_PROFILE * busy_time:  # near its limits: nothing is much quicker
        return []
    try:
        shortest = quickest(arm, path).duration
    except RobokinError:  # a comparison must not refuse the move
        return []
    if result.duration < max(_COSTLY_PROFILE * shortest, shortest + _NOTICEABLE):
        return []
    return [
        f"The {profile} profile of command {index + 1} adds {result.duration - shortest:.1f} s, "
        "because it slows the whole move for the hardest place on its path: the default profile "
        "slows only there."
    ]
