"""Judging from the measured joints how a move has ended."""

from __future__ import annotations

import numpy as np

from robokin_ros import Arm
from robokin_ros.core.arrays import Array
from robokin_ros.core.spatial import pose_error
from robokin_ros.execution.joint_tracker import REST_WINDOW
from robokin_ros.execution.measured_arm import MeasuredArm
from robokin_ros.execution.refusals import Code
from robokin_ros.execution.reports import Report, Settings, State

_STILL_CONVERGING = 0.8  # an error that falls below this share in one rest window has not settled
_NEGLIGIBLE_ERROR = 1e-6  # rad or m


def moving_joint(robot: MeasuredArm, settings: Settings) -> str:
    """A clause about the fastest joint, or nothing if all are at rest."""
    speeds = robot.joints.speeds(robot.arm.joint_names)
    fastest = int(speeds.argmax())
    if speeds[fastest] <= settings.rest_velocity:
        return ""
    return (
        f"'{robot.arm.joint_names[fastest]}' moves at {speeds[fastest]:.3g} "
        f"{robot.unit(fastest)}/s, over the rest_velocity of {settings.rest_velocity:g}"
    )


class Arrival:
    """Asked again and again once the reference is at `end`. `arm`'s tip is the goal's tool."""

    def __init__(self, arm: Arm, end: Array, settings: Settings) -> None:
        self._arm, self._end, self._settings = arm, end, settings
        self._judged: tuple[float, float] | None = None  # the last time, and the error then
        self._progressed: tuple[float, float] | None = None  # likewise, when it last got nearer

    def judge(self, robot: MeasuredArm, now: float) -> Report | None:
        """ARRIVED or NOT_ARRIVED, with the errors, once the arm has settled or had its time."""
        if self._judged and 0.0 <= now - self._judged[0] < REST_WINDOW:
            return None
        measured, settings = robot.positions(now), self._settings
        errors = np.abs(robot.difference(measured, self._end))
        error, before = float(errors.max()), self._judged
        self._judged = now, error
        # An arm may lag far behind: it has time as long as it gets nearer.
        if self._progressed is None or error < self._progressed[1] - settings.goal_tolerance:
            self._progressed = now, error
        out_of_time = now > self._progressed[0] + settings.arrival_timeout
        moving = moving_joint(robot, settings)
        there = error <= settings.goal_tolerance and not moving
        has_stopped_converging = before is not None and error >= _STILL_CONVERGING * before[1]
        settled = has_stopped_converging or error < _NEGLIGIBLE_ERROR
        if not (out_of_time or (there and settled)):
            return None

        metres, radians = pose_error(self._arm.fk(measured), self._arm.fk(self._end))
        miss = f"{metres * 1e3:.3f} mm and {radians * 1e3:.3f} mrad from the goal"
        if there:
            code, message = Code.ARRIVED, f"Arrived, {miss}."
        elif error <= settings.goal_tolerance:
            code, message = Code.NOT_ARRIVED, f"The arm has not settled, {miss}: {moving}."
        else:
            worst = int(errors.argmax())
            code = Code.NOT_ARRIVED
            message = (
                f"The arm is still {miss}: '{robot.arm.joint_names[worst]}' is off by {error:.4g} "
                f"{robot.unit(worst)}, over the goal_tolerance of {settings.goal_tolerance:g}."
            )
        return Report(State.IDLE, code, message, 0, 0.0, metres, radians, error)
