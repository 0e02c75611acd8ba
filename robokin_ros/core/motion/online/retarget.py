"""A new goal for an arm that is moving."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from robokin_ros.core.arm import Arm
from robokin_ros.core.collision.scene import Scene
from robokin_ros.core.errors import CollisionError, LimitError, RobokinError
from robokin_ros.core.motion.commands import Command, Ptp, check_scale
from robokin_ros.core.motion.online.braking import brake
from robokin_ros.core.motion.online.otg import to_rest
from robokin_ros.core.motion.paths.segments import ptp_goal
from robokin_ros.core.motion.planner import plan
from robokin_ros.core.motion.timing.utilisation import joint_rates
from robokin_ros.core.motion.trajectory.splicing import excerpt, joined
from robokin_ros.core.motion.trajectory.trajectory import Trajectory
from robokin_ros.core.motion.validation import verify

# Shares of the limits to try. Rounding may need the second, and a weak joint the others.
_SHARES = (1.0, 0.97, 0.7, 0.4)


def redirect(
    arm: Arm,
    trajectory: Trajectory,
    time: float,
    commands: Sequence[Command],
    scale: float = 1.0,
    scene: Scene | None = None,
) -> Trajectory:
    """From the state of `trajectory` at `time` through the commands, with times from 0.

    A plain `Ptp` turns towards its goal in flight. Anything else has a path of its own, which
    starts where the arm has come to rest on the old one. So does a `Ptp` that the `scene` blocks.
    """
    state = np.array(trajectory.sample(time))
    if not state[1:].any():
        return plan(arm, state[0], commands, scale, scene)
    if turns_in_flight(commands):
        (move,) = commands
        assert isinstance(move, Ptp)
        try:
            turned = _turned(arm, trajectory, time, move, check_scale(scale), scene)
        except CollisionError:
            turned = _going_on(arm, trajectory, time, move, scene)
        if turned is not None:
            return turned
    stop = brake(arm, trajectory, time)
    verify(arm, stop, scene)
    return joined(stop, plan(arm, stop.positions[-1], commands, scale, scene))


def _turned(
    arm: Arm, trajectory: Trajectory, time: float, move: Ptp, scale: float, scene: Scene | None
) -> Trajectory | None:
    state = np.array(trajectory.sample(time))
    goal = ptp_goal(arm, state[0], move, trajectory.positions[0])
    limits = scale * move.scale * joint_rates(arm)
    # A faster move may be under way, and is braked as hard as it was planned to be.
    limits[1] = np.maximum(limits[1], np.abs(state[2]))
    for share in _SHARES:
        motion = to_rest(state, goal, share * limits)
        turned = Trajectory(*motion, command_times=[float(motion.knots[-1])])
        if share == 1.0 and _already_heading(trajectory, time, turned):
            turned = excerpt(trajectory, time, trajectory.duration, -time)
        try:
            verify(arm, turned, scene)
        except LimitError:
            continue
        return turned
    return None


def _going_on(
    arm: Arm, trajectory: Trajectory, time: float, move: Ptp, scene: Scene | None
) -> Trajectory | None:
    """The rest of a detour that ends at the goal. Or a repeated goal would stop it every time."""
    end = np.array(trajectory.positions[-1])
    with suppress(RobokinError):
        if not move.relative and np.abs(ptp_goal(arm, end, move, end) - end).max() < 1e-6:
            rest = excerpt(trajectory, time, trajectory.duration, -time)
            verify(arm, rest, scene)
            return rest
    return None


def _already_heading(trajectory: Trajectory, time: float, turned: Trajectory) -> bool:
    """Whether the rest of the trajectory is as good as `turned`, as for a goal that is repeated."""
    same_end = np.abs(trajectory.positions[-1] - turned.positions[-1]).max() < 1e-9
    return bool(same_end and abs(trajectory.duration - time - turned.duration) < 0.01)


def turns_in_flight(commands: Sequence[Command]) -> bool:
    """Whether the commands are one `Ptp` that only says where to end."""
    move = commands[0] if len(commands) == 1 else None
    return isinstance(move, Ptp) and move.profile == "jerk_limited" and not move.duration
