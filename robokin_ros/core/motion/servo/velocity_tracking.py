"""One period of constant jerk towards the velocities that are aimed for."""

from __future__ import annotations

import math

from robokin_ros.core.arrays import Array
from robokin_ros.core.compiler.jit import kernel
from robokin_ros.core.motion.servo.limit_table import ACCELERATION, JERK, NO_JOINT, UNIT
from robokin_ros.core.motion.servo.safe_stop import add_stop, broken_limit, ramp_to
from robokin_ros.core.motion.servo.velocity_scaling import rate_to_close

# Rows of an aim: velocities and the bend's accelerations, as asked; then the last step's bend.
VELOCITY, BEND, LAST_BEND = range(3)
# In place of a cause: rest is wanted and near, so the stop at hand should finish the motion.
FINISH = -1

_BEND_SHARE = 0.6  # of the acceleration and jerk limits, at the most
_LEVELLING_SHARE = 0.7  # of the jerk limit, with which the acceleration is planned to end
_NEARLY_STOPPED = 0.005  # s at full acceleration


@kernel
def _trim_bend(bounds: Array, state: Array, period: float, aim: Array) -> None:
    """Drop the part of the bend that would only change the speed, and bound the rest."""
    along, gaining, speed_squared, load = 0.0, 0.0, 1e-300, 1.0
    for j in range(state.shape[1]):
        qd = state[1, j] + period * state[2, j]
        along += aim[BEND, j] * qd / bounds[UNIT, j] ** 2
        gaining += state[2, j] * qd / bounds[UNIT, j] ** 2
        speed_squared += (qd / bounds[UNIT, j]) ** 2
    # The heading is half a period old when the acceleration along it applies: this turns it on.
    turned = 1.0 + min(max(0.5 * period * gaining / speed_squared, -0.5), 0.5)
    for j in range(state.shape[1]):
        aim[BEND, j] -= along * (state[1, j] + period * state[2, j]) / speed_squared
        aim[BEND, j] *= turned
        load = max(load, abs(aim[BEND, j]) / (_BEND_SHARE * bounds[ACCELERATION, j]))
    change = 1.0
    for j in range(state.shape[1]):
        aim[BEND, j] = aim[BEND, j] / load - aim[LAST_BEND, j]
        change = max(change, abs(aim[BEND, j]) / (_BEND_SHARE * bounds[JERK, j] * period))
    for j in range(state.shape[1]):
        aim[BEND, j] = aim[LAST_BEND, j] + aim[BEND, j] / change


@kernel
def _share_that_fits(base: float, change: float, limit: float) -> float:
    """How many times `change` can be added to `base` within plus or minus `limit`."""
    room = limit - (base if change > 0.0 else -base)
    return max(room, 0.0) / abs(change) if abs(change) > 1e-200 else math.inf


@kernel
def _accelerate(bounds: Array, state: Array, period: float, aim: Array, result: Array) -> None:
    """The accelerations after the period. One gain serves all joints, which keeps the direction."""
    _trim_bend(bounds, state, period, aim)
    lag, gain = 1e-200, math.inf
    for j in range(result.size):
        result[j] = aim[VELOCITY, j] - state[1, j] - 0.5 * period * state[2, j]
        lag = max(lag, abs(result[j]) / bounds[JERK, j])
        gain = min(gain, _share_that_fits(aim[BEND, j], result[j], bounds[ACCELERATION, j]))
    gain, share = min(gain, rate_to_close(lag, _LEVELLING_SHARE, 1.5 * period) / lag), 1.0
    for j in range(result.size):  # the bend has the first call on the jerk
        bending = aim[BEND, j] - aim[LAST_BEND, j]
        result[j] = aim[LAST_BEND, j] + gain * result[j] - state[2, j]
        share = min(share, _share_that_fits(bending, result[j], bounds[JERK, j] * period))
    for j in range(result.size):
        wanted = state[2, j] + aim[BEND, j] - aim[LAST_BEND, j] + share * result[j]
        limit = max(bounds[ACCELERATION, j], abs(state[2, j]))
        result[j] = min(max(wanted, -limit), limit) if abs(wanted) > 1e-30 else 0.0
        aim[LAST_BEND, j] = aim[BEND, j]


@kernel
def advance(
    bounds: Array, state: Array, period: float, aim: Array, times: Array, points: Array
) -> tuple[int, int]:
    """Fill the step from `state` and its stop. Gives the limit that they break, and its joint."""
    finishing = True
    for j in range(state.shape[1]):
        slow = abs(state[1, j]) < _NEARLY_STOPPED * bounds[ACCELERATION, j]
        finishing = finishing and slow and aim[VELOCITY, j] == 0.0
        for k in range(3):
            points[k, 0, j] = state[k, j]
    if finishing:
        return FINISH, NO_JOINT
    _accelerate(bounds, state, period, aim, points[2, 1])
    for j in range(state.shape[1]):
        ramp_to(points, 1, j, points[2, 1, j], period)
    add_stop(bounds, period, times, points)
    return broken_limit(bounds, times, points)
