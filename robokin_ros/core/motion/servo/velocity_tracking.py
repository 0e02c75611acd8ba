"""Velocity tracking: one period of constant jerk towards the velocities that are aimed for.

qdd = feedforward + gain (qd_aim - qd), where the feedforward is what the path's curvature needs.
"""

from __future__ import annotations

import math

from robokin_ros.core.arrays import Array
from robokin_ros.core.compiler.jit import kernel
from robokin_ros.core.motion.servo.limit_table import ACCELERATION, JERK, NO_JOINT, UNIT, Cause
from robokin_ros.core.motion.servo.safe_stop import add_stop, broken_limit, ramp_to
from robokin_ros.core.motion.servo.velocity_scaling import rate_to_close

# Rows of an aim: the velocities and the feedforward, as asked; then the last step's feedforward.
VELOCITY, FORWARD, LAST_FORWARD = range(3)

_FORWARD_FRACTION = 0.6  # of the acceleration and jerk limits, at the most
_LEVELLING_FRACTION = 0.7  # of the jerk limit, with which the acceleration is planned to end
_NEARLY_STOPPED = 0.005  # s at full acceleration


@kernel
def _trim_feedforward(limits: Array, state: Array, period: float, aim: Array) -> None:
    """Drop the part of the feedforward that would only change the speed, and bound the rest."""
    along, gaining, speed_squared, excess = 0.0, 0.0, 1e-300, 1.0
    for j in range(state.shape[1]):
        qd = state[1, j] + period * state[2, j]
        along += aim[FORWARD, j] * qd / limits[UNIT, j] ** 2
        gaining += state[2, j] * qd / limits[UNIT, j] ** 2
        speed_squared += (qd / limits[UNIT, j]) ** 2
    # The heading is half a period old when the acceleration along it applies: this turns it on.
    turned = 1.0 + min(max(0.5 * period * gaining / speed_squared, -0.5), 0.5)
    for j in range(state.shape[1]):
        aim[FORWARD, j] -= along * (state[1, j] + period * state[2, j]) / speed_squared
        aim[FORWARD, j] *= turned
        excess = max(excess, abs(aim[FORWARD, j]) / (_FORWARD_FRACTION * limits[ACCELERATION, j]))
    change = 1.0
    for j in range(state.shape[1]):
        aim[FORWARD, j] = aim[FORWARD, j] / excess - aim[LAST_FORWARD, j]
        change = max(change, abs(aim[FORWARD, j]) / (_FORWARD_FRACTION * limits[JERK, j] * period))
    for j in range(state.shape[1]):
        aim[FORWARD, j] = aim[LAST_FORWARD, j] + aim[FORWARD, j] / change


@kernel
def _factor_that_fits(base: float, change: float, limit: float) -> float:
    """How many times `change` can be added to `base` within plus or minus `limit`."""
    spare = limit - (base if change > 0.0 else -base)
    return max(spare, 0.0) / abs(change) if abs(change) > 1e-200 else math.inf


@kernel
def _accelerate(limits: Array, state: Array, period: float, aim: Array, result: Array) -> None:
    """The accelerations after the period. One gain serves all joints, which keeps the direction."""
    _trim_feedforward(limits, state, period, aim)
    lag, gain = 1e-200, math.inf
    for j in range(result.size):
        result[j] = aim[VELOCITY, j] - state[1, j] - 0.5 * period * state[2, j]
        lag = max(lag, abs(result[j]) / limits[JERK, j])
        gain = min(gain, _factor_that_fits(aim[FORWARD, j], result[j], limits[ACCELERATION, j]))
    gain, factor = min(gain, rate_to_close(lag, _LEVELLING_FRACTION, 1.5 * period) / lag), 1.0
    for j in range(result.size):  # the feedforward has the first call on the jerk
        forward = aim[FORWARD, j] - aim[LAST_FORWARD, j]
        result[j] = aim[LAST_FORWARD, j] + gain * result[j] - state[2, j]
        factor = min(factor, _factor_that_fits(forward, result[j], limits[JERK, j] * period))
    for j in range(result.size):
        wanted = state[2, j] + aim[FORWARD, j] - aim[LAST_FORWARD, j] + factor * result[j]
        limit = max(limits[ACCELERATION, j], abs(state[2, j]))
        result[j] = min(max(wanted, -limit), limit) if abs(wanted) > 1e-30 else 0.0
        aim[LAST_FORWARD, j] = aim[FORWARD, j]


@kernel
def advance(
    limits: Array, state: Array, period: float, aim: Array, times: Array, points: Array
) -> tuple[int, int]:
    """Fill the step from `state` and its stop. Gives the limit that they break, and its joint."""
    finishing = True
    for j in range(state.shape[1]):
        slow = abs(state[1, j]) < _NEARLY_STOPPED * limits[ACCELERATION, j]
        finishing = finishing and slow and aim[VELOCITY, j] == 0.0
        for k in range(3):
            points[k, 0, j] = state[k, j]
    if finishing:
        return Cause.FINISHING.value, NO_JOINT
    _accelerate(limits, state, period, aim, points[2, 1])
    for j in range(state.shape[1]):
        ramp_to(points, 1, j, points[2, 1, j], period)
    add_stop(limits, period, times, points)
    cause, joint = broken_limit(limits, times, points)
    return cause.value, joint
