"""Telling the user where a move stayed below the speed that was asked, and for which joint."""

from __future__ import annotations

from itertools import pairwise

import numpy as np

from robokin_ros.core.arrays import Array
from robokin_ros.core.errors import RobokinError
from robokin_ros.core.motion.timing.time_optimal import time_optimal
from robokin_ros.core.motion.timing.timed_path import TimedPath
from robokin_ros.core.motion.timing.utilisation import ANGULAR_SPEED, SPEED
from robokin_ros.core.motion.trajectory.trajectory import Slowdown

_QUANTITIES = ("velocity", "acceleration", "jerk", "effort")
_CRUISING, _AT_THE_LIMIT = 0.98, 0.9  # the utilisation of the asked speed, and of a joint's limit
_SHORTEST_TRAVEL = 1e-3  # m or rad: a speed means nothing over less, as when the tip only turns
_COSTLY_PROFILE = 2.0  # times as long as the default; on an even path a quintic takes at most 1.875
_NOTICEABLE = 1.0  # s


def find_slowdowns(timed: TimedPath) -> list[Slowdown]:
    """At most one for each command: the joint that held it back for longest."""
    if timed.used is None or not timed.used.tool_speed[1:].any():
        return []
    if _only_cruises(timed, timed.used.tool_speed[1:]):
        return []
    path, speed, s = timed.path, timed.used.tool_speed[1:], timed.scaling.values[1:, 0]
    owners = path.owners[path.intervals_at(s)]
    used = np.concatenate([timed.rates, timed.used.effort[None, 1:]])
    borders = [0, *(np.flatnonzero(np.diff(owners)) + 1), owners.size]
    asked = timed.limits[1:, [SPEED, ANGULAR_SPEED]].min(axis=1)
    travel = speed * np.where(np.isfinite(asked), asked, 0.0) * np.diff(timed.scaling.knots)
    found = []
    for first, last in pairwise(borders):
        own = np.arange(first, last)
        if owners[first] < 0 or travel[own].sum() < _SHORTEST_TRAVEL:
            continue
        cruising, slow = own[speed[own] >= _CRUISING], own[speed[own] < _CRUISING]
        if cruising.size:  # speeding up and braking are no slowdown, unless a joint is flat out
            flat_out = used[0, slow].max(axis=1) > _AT_THE_LIMIT
            slow = slow[flat_out | ((slow > cruising[0]) & (slow < cruising[-1]))]
        worst = used[:, slow].transpose(1, 0, 2).reshape(slow.size, used[:, 0].size)
        by_joints = worst.max(axis=1) > timed.used.tool_acceleration[1:][slow]
        if by_joints.sum() < max(0.5 * slow.size, 1):
            continue
        quantity, joint = divmod(int((worst[by_joints] ** 8).sum(axis=0).argmax()), used.shape[2])
        if quantity == 0 or cruising.size:  # where it is slowest, with that joint at its limit
            of_joint = used[quantity, slow, joint]
            bound = slow[of_joint > _AT_THE_LIMIT * of_joint.max()]
            k = bound[speed[bound].argmin()]
        else:  # it never cruises: the most that it reaches
            k = own[speed[own].argmax()]
        index, name = int(owners[first]), timed.arm.joint_names[joint]
        fraction = float(np.interp(s[k], path.curve.knots, path.places)) - index
        found.append(Slowdown(index, name, _QUANTITIES[quantity], fraction, float(speed[k])))
    return found


def _only_cruises(timed: TimedPath, speed: Array) -> bool:
    """The usual case: one command that speeds up, cruises and brakes, with no joint flat out."""
    cruising = (speed >= _CRUISING).nonzero()[0]
    if not cruising.size or cruising[-1] - cruising[0] >= cruising.size:
        return False
    owners = timed.path.owners
    return bool(owners[0] == owners[-1] and timed.rates[0].max() <= _AT_THE_LIMIT)


def profile_notes(timed: TimedPath, profile: str, index: int) -> list[str]:
    """A note if a profile's fixed shape costs much time, as it does near a singularity."""
    busy_time = np.maximum(timed.too_fast, timed.too_hard) @ np.diff(timed.scaling.knots)
    if timed.duration < _COSTLY_PROFILE * busy_time:  # near its limits: nothing is much quicker
        return []
    try:
        shortest = time_optimal(timed.arm, timed.path).duration
    except RobokinError:  # a comparison must not refuse the move
        return []
    if timed.duration < max(_COSTLY_PROFILE * shortest, shortest + _NOTICEABLE):
        return []
    return [
        f"The {profile} profile of command {index + 1} adds {timed.duration - shortest:.1f} s, "
        "because it slows the whole move for the hardest place on its path: the default profile "
        "slows only there."
    ]
