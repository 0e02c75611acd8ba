"""`Servo`: the reference that follows live commands, one period at a time."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from robokin_ros.core.arm import Arm
from robokin_ros.core.arm.kinematics import jacobian_for_task
from robokin_ros.core.arm.model import internals_of
from robokin_ros.core.arrays import Array, joint_values, number, positive
from robokin_ros.core.collision.scene import Scene, checker_of, scene_for
from robokin_ros.core.errors import InputError
from robokin_ros.core.kinematics.damped_least_squares import TASKS
from robokin_ros.core.motion.continuous_collision import Clearance
from robokin_ros.core.motion.servo.commands import FollowPose, JointVelocities, ServoCommand, Twist
from robokin_ros.core.motion.servo.differential_ik import Model
from robokin_ros.core.motion.servo.limit_table import (
    ACCELERATION,
    NO_JOINT,
    SPEED,
    TOP_SPEED,
    Cause,
    limit_table,
)
from robokin_ros.core.motion.servo.resolved_rate import (
    BASE_TWIST,
    GOAL_POSE,
    MEMORY_SHAPE,
    TOOL_TWIST,
    resolved_rate,
)
from robokin_ros.core.motion.servo.safe_stop import KNOTS, effort_utilisation, first_stop
from robokin_ros.core.motion.servo.velocity_scaling import jog
from robokin_ros.core.motion.servo.velocity_tracking import LAST_FORWARD, advance
from robokin_ros.core.motion.timing.utilisation import limits_effort
from robokin_ros.core.motion.trajectory.curve import Curve

_TASK_SIZES = {"pose": 6, "position": 3, "axis": 5}
# Fractions of an effort limit: a step is refused above the first, the servo eases off above
# the second, and it recovers below the third.
_MOST_EFFORT, _HIGH_EFFORT, _LOW_EFFORT = 0.998, 0.96, 0.92
# It eases by lowering the acceleration limits: a little for a step that fits, more for one that
# does not, and at most to the last fraction.
_EASING, _EASING_IF_REFUSED, _GENTLEST = 0.97, 0.8, 0.03
_CAUSE_NAMES = {cause.value: cause.name.lower() for cause in Cause}
_FREE, _FINISHING = Cause.NONE.value, Cause.FINISHING.value  # an enum is slow for every step

# The stop at hand: times, and 3 x knots x n points. It starts at the second knot.
_Tail = tuple[Array, Array]


class Limited(NamedTuple):
    """What holds the arm back, and the joint if one is to blame.

    `cause` is "position", "velocity", "acceleration" or "effort" for a joint's limit,
    "singularity", or "task" for a direction that this arm has in no posture, or "collision",
    for which `bodies` names the two that would meet.
    """

    cause: str
    joint: str | None
    bodies: tuple[str, ...] = ()


class ServoStep(NamedTuple):
    """One period of motion, followed by a stop.

    `motion` runs in time from 0: the state before the step, the new state after one period, and
    then a few points that end at rest. `at_rest` is whether the new state is exact rest.
    """

    motion: Curve
    limited: Limited | None
    at_rest: bool


class Servo:
    """Follows twists, poses and joint velocities within all of an arm's limits.

    It integrates its own reference and sees no measurement. A step is taken only if its stop fits
    the limits too; otherwise the arm goes on along the stop of the step before.

    Args:
        period: the time of one step (s), from 0.001 to 1.
        scale: the fraction of the velocity, acceleration and jerk limits to use.
        scene: what to brake for. It is taken as it is now: make a new servo after a change.
    """

    def __init__(
        self, arm: Arm, period: float = 0.01, scale: float = 1.0, scene: Scene | None = None
    ) -> None:
        if not 1e-3 <= number(period, "The period") <= 1.0:
            raise InputError(f"The period must be from 0.001 to 1 s, not {period:g}.")
        if not 1e-6 <= positive(scale, "The scale") <= 1.0:
            raise InputError(f"The scale must be from 1e-6 to 1, not {scale:g}.")
        self.arm, self.period, self.scale = arm, round(float(period), 9), float(scale)
        self._names, self._checks_effort = arm.joint_names, limits_effort(arm)
        self._full_limits = limit_table(arm, self.period, self.scale)
        self._limits = self._full_limits.copy()  # as lowered for effort, or raised for a takeover
        self._models = {task: tuple(_model(arm, self._limits, task)) for task in TASKS}
        self._chain, mobility = internals_of(arm).chain, internals_of(arm).mobility
        self._turns_freely = mobility.rank == mobility.linear_rank + mobility.angular_rank
        self._world = None if scene is None else checker_of(scene_for(arm, scene))
        self._clearance: Clearance | None = None
        self._points_shape = 3, KNOTS, len(self._names)
        self._tail: _Tail | None = None
        self._tail_before: _Tail | None = None

    def reset(
        self, q: ArrayLike, qd: ArrayLike | None = None, qdd: ArrayLike | None = None
    ) -> None:
        """Start from this state, which is at rest by default.

        Raises:
            LimitError: no stop from there fits the limits. The servo is then left as it was.
            CollisionError: that stop would hit something.
        """
        rest = np.zeros(len(self._names))
        given = {"q": q, "qd": rest if qd is None else qd, "qdd": rest if qdd is None else qdd}
        state = np.array([joint_values(v, self._names, k, batch=False) for k, v in given.items()])
        if np.abs(state).max() > 1e9:
            raise InputError(f"No arm has a state as large as {np.abs(state).max():g}.")
        stop = first_stop(self.arm, state, self.period, self.scale)
        if self._world is not None:
            clearance = Clearance(self._world, state[0])
            if state[1:].any() and (hit := clearance.first_hit(stop)):
                raise clearance.error(hit.pair, "While braking", hit.time)
            self._clearance = clearance
        knots = np.append(0, np.arange(stop.knots.size))
        self._tail, self._tail_before = (stop.knots[knots], np.array(stop[1:])[:, knots]), None
        self._state, self._limits[:] = state, self._full_limits
        self._aim, self._memory = np.zeros(state.shape), np.zeros(MEMORY_SHAPE)
        self._held_for: tuple[int, str] | None = None
        self._ease, self._strained_joint = 1.0, NO_JOINT
        # A faster move than the scale allows is slowed smoothly, and not braked to rest.
        self._too_fast = bool((np.abs(state[1]) > self._limits[TOP_SPEED]).any())

    def step(self, command: ServoCommand | None) -> ServoStep:
        """Advance by one period. None brakes, along the stop that the last step ended with."""
        tail = self._tail
        if tail is None:
            raise InputError("The servo has no state yet: call reset first.")
        if command is None:
            self._held_for = None
            return self._brake(tail, None)
        cause, joint = self._aim_for(command)
        if self._too_fast:
            self._lower_top_speed()
        times, points = np.empty(KNOTS), np.empty(self._points_shape)
        broken, culprit = advance(self._limits, self._state, self.period, self._aim, times, points)
        if broken == _FREE and self._checks_effort and not self._effort_fits(times, points):
            broken, culprit = Cause.EFFORT, self._strained_joint
        if broken > _FREE:
            cause, joint = broken, culprit
        elif cause == _FREE and self._ease < 1.0 and broken != _FINISHING:
            cause, joint = Cause.EFFORT, self._strained_joint
        name = None if joint == NO_JOINT else self._names[joint]
        limited = Limited(_CAUSE_NAMES[cause], name) if cause else None
        if broken != _FREE:
            return self._brake(tail, limited)
        hit = None
        if self._clearance is not None:
            self._clearance.advance_to(self._state[0])
            hit = self._clearance.first_hit(Curve(times, *points))
        step = self._take(tail, times, points, limited)
        if hit and self._world:
            limited = Limited("collision", None, self._world.names(hit.pair))
            return self.refuse()._replace(limited=limited)
        return step

    def refuse(self) -> ServoStep:
        """Undo the last step, and give the one to use in its place: on along the stop before it."""
        if self._tail_before is None:
            raise InputError("The servo has taken no step that could be refused.")
        self._held_for = None
        return self._brake(self._tail_before, None)

    def _aim_for(self, command: ServoCommand) -> tuple[int, int]:
        if isinstance(command, JointVelocities):
            qd = joint_values(command.qd, self._names, "The joint velocities")
            self._held_for = None
            return jog(self._limits, self._state[0], qd, self.period, self._aim)
        if isinstance(command, Twist):
            kind = TOOL_TWIST if command.frame == "tool" else BASE_TWIST
            values = command.twist.reshape(2, 3)
            turns = self._turns_freely or values[1].any()
        elif isinstance(command, FollowPose):
            kind, values, turns = GOAL_POSE, command.base_T_tip, self._turns_freely
        else:
            raise InputError(
                "A servo command is a Twist, FollowPose, JointVelocities or None, "
                f"not {command!r:.60}."
            )
        task = command.task or ("pose" if turns else "position")
        if self._held_for != (kind, task):
            self._held_for = kind, task
            self._memory.fill(0.0)
        model = self._models[task]
        return resolved_rate(model, kind, values, self._state, self.period, self._memory, self._aim)

    def _lower_top_speed(self) -> None:
        speeds, scaled = np.abs(self._state[1]), self._full_limits[TOP_SPEED]
        self._too_fast = bool((speeds > scaled).any())
        self._limits[TOP_SPEED] = np.maximum(speeds, scaled)

    def _effort_fits(self, times: Array, points: Array) -> bool:
        """Check the efforts, and ease the next steps' rates so that they keep fitting."""
        chain, ease = self._chain, self._ease
        used, joint = effort_utilisation(chain.bodies, chain.gravity, self._limits, times, points)
        if used > _HIGH_EFFORT:
            ease = max(ease * (_EASING if used <= _MOST_EFFORT else _EASING_IF_REFUSED), _GENTLEST)
            self._strained_joint = joint
        elif used < _LOW_EFFORT:
            ease = min(ease * (1.0 + self.period), 1.0)
        if ease != self._ease:
            self._ease = ease
            self._limits[ACCELERATION] = ease * self._full_limits[ACCELERATION]
            self._limits[SPEED] = ease**0.5 * self._full_limits[SPEED]
        return used <= _MOST_EFFORT

    def _brake(self, tail: _Tail, limited: Limited | None) -> ServoStep:
        knots = np.round(tail[0][1:] - tail[0][1], 9)
        stop = Curve(knots, *np.ascontiguousarray(tail[1][:, 1:]))
        times = np.concatenate([(0.0, self.period), knots[knots > 1.5 * self.period]])
        self._aim[LAST_FORWARD] = 0.0
        return self._take(tail, times, np.array(stop.at(times)), limited)

    def _take(self, tail: _Tail, times: Array, points: Array, limited: Limited | None) -> ServoStep:
        # Copies, since the caller may do as it likes with the motion.
        self._tail_before, self._tail = tail, (times.copy(), points.copy())
        self._state[:] = points[:, 1]
        return ServoStep(Curve(times, points[0], points[1], points[2]), limited, len(times) == 2)


def _model(arm: Arm, limits: Array, task: str) -> Model:
    internals = internals_of(arm)
    path, ranges, mobility = internals.chain.tip_path, internals.solver.ranges, internals.mobility
    rank = mobility.generic_rank(jacobian_for_task(arm, mobility.postures, task))
    redundancy, deficiency = len(arm.joint_names) - rank, _TASK_SIZES[task] - rank
    return Model(path, ranges, limits, TASKS[task], mobility.length, redundancy, deficiency)
