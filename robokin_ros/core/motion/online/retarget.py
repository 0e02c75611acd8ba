"""A new goal for an arm that is moving."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import suppress

import numpy as np

from robokin_ros.core.arm import Arm
from robokin_ros.core.arrays import Array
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
from robokin_ros.core.motion.validation import POSITION_ROUNDING, verify

# Fractions of the limits to try. Rounding may need the second, and a weak joint the others.
_LIMIT_FRACTIONS = (1.0, 0.97, 0.7, 0.4)
_SAME_GOAL = 1e-6  # rad or m: what IK may differ by, from another seed
_AS_QUICK = 0.01  # s: a new move that saves less is not worth a change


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
            for turned in _turns(arm, trajectory, time, state, move, check_scale(scale)):
                with suppress(LimitError):
                    verify(arm, turned, scene)
                    return turned
        except CollisionError:
            with suppress(RobokinError):  # or a repeated goal would stop its detour every time
                if _ends_at_goal(arm, trajectory, move):
                    rest = excerpt(trajectory, time, trajectory.duration, -time)
                    verify(arm, rest, scene)
                    return rest
    stop = brake(arm, trajectory, time)
    verify(arm, stop, scene)
    return joined(stop, plan(arm, stop.positions[-1], commands, scale, scene))


def _turns(
    arm: Arm, trajectory: Trajectory, time: float, state: Array, move: Ptp, scale: float
) -> Iterator[Trajectory]:
    """Ever gentler motions to the goal from `state` (3 x n), which is that at `time`."""
    goal = ptp_goal(arm, state[0], move, trajectory.positions[0])
    limits = scale * move.scale * joint_rates(arm)
    # A faster move may be under way, and is braked as hard as it was planned to be.
    limits[1] = np.maximum(limits[1], np.abs(state[2]))
    for fraction in _LIMIT_FRACTIONS:
        motion = to_rest(state, goal, fraction * limits)
        turned = Trajectory(*motion, command_times=[float(motion.knots[-1])])
        if fraction == 1.0 and _already_heading(trajectory, time, turned):
            turned = excerpt(trajectory, time, trajectory.duration, -time)
        yield turned


def _ends_at_goal(arm: Arm, trajectory: Trajectory, move: Ptp) -> bool:
    end = np.array(trajectory.positions[-1])
    return not move.relative and np.abs(ptp_goal(arm, end, move, end) - end).max() < _SAME_GOAL


def _already_heading(trajectory: Trajectory, time: float, turned: Trajectory) -> bool:
    """Whether the rest of the trajectory is as good as `turned`, as for a goal that is repeated."""
    same_end = np.abs(trajectory.positions[-1] - turned.positions[-1]).max() < POSITION_ROUNDING
    return bool(same_end and abs(trajectory.duration - time - turned.duration) < _AS_QUICK)


def turns_in_flight(commands: Sequence[Command]) -> bool:
    """Whether the commands are one `Ptp` that only says where to end."""
    move = commands[0] if len(commands) == 1 else None
    if not isinstance(move, Ptp):
        return False
    return move.profile == "jerk_limited" and not move.duration and move.max_tilt is None
