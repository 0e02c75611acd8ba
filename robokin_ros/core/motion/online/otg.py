"""Jerk-limited online trajectory generation (OTG): from any state to rest, in seven phases.

The problem is that of Berscheid and Kröger (2021), with the target at rest. The jerk is +J, 0 or -J
in each phase. A joint heads for full speed, and at one moment switches to braking as hard as it
can. The later the switch, the further it goes, so bisection finds the moment that ends on the goal.
Each joint stops on its own: `braking` keeps to a path, and `servo.safe_stop` to whole periods.
"""

from __future__ import annotations

import math

import numpy as np

from robokin_ros.core.arrays import Array
from robokin_ros.core.compiler.jit import inlined, kernel
from robokin_ros.core.motion.trajectory.curve import Curve
from robokin_ros.core.motion.trajectory.quintic import State

DURATION, JERK = 0, 1
_CRUISE, _BRAKE, PHASES = 3, 4, 7
_CLOSEST_POINTS = 2e-5  # s: between closer ones, rounding would show in the acceleration
_STEEPEST = 200.0  # 1/s: with no jerk limit, reaching the acceleration limit still takes 5 ms
# A quicker joint's speed is found by this many bisections, down to this fraction of its limit.
_SPEED_BISECTIONS, _SLOWEST = 12, 1e-6


@kernel
def _change_velocity(state: State, target: float, limits: State, phases: Array, first: int) -> None:
    """Fill three phases: to a peak acceleration, on it, and back to zero at the target velocity."""
    (_, v, a), (_, most, jerk) = state, limits
    side = 1.0 if target >= v + 0.5 * a * abs(a) / jerk else -1.0
    change, start = side * (target - v), side * a
    peak = min(math.sqrt(max(jerk * change + 0.5 * start * start, 0.0)), most)
    rise, fall = abs(peak - start) / jerk, peak / jerk
    left = change - 0.5 * (start + peak) * rise - 0.5 * peak * fall
    phases[first, DURATION], phases[first, JERK] = rise, side * math.copysign(jerk, peak - start)
    phases[first + 1, DURATION] = max(left / peak, 0.0) if peak == most else 0.0
    phases[first + 1, JERK] = 0.0
    phases[first + 2, DURATION], phases[first + 2, JERK] = fall, -side * jerk


@inlined
def constant_jerk(state: State, end: float, t: float) -> State:
    """The state after a time t, over which the acceleration goes evenly to `end`."""
    q, v, a = state
    return q + t * (v + t * (a / 3.0 + end / 6.0)), v + 0.5 * t * (a + end), end


@kernel
def _after(state: State, phases: Array, first: int, last: int, time: float) -> State:
    """The state after `time`, or after all of the phases from `first` to just before `last`."""
    for i in range(first, last):
        t = min(phases[i, DURATION], time)
        state, time = constant_jerk(state, state[2] + t * phases[i, JERK], t), time - t
    return state


@kernel
def _rest_if_braking_at(state: State, limits: State, phases: Array, switch: float) -> float:
    """Fill the braking phases for this moment of switching. Gives where the joint comes to rest."""
    then = _after(state, phases, 0, _BRAKE, switch)
    _change_velocity(then, 0.0, limits, phases, _BRAKE)
    return _after(then, phases, _BRAKE, PHASES, math.inf)[0]


@kernel
def _reach(state: State, goal: float, limits: State, phases: Array) -> float:
    """Fill the phases that end at rest on the goal, or at once if it is NaN. Gives their time."""
    short = goal - _rest_if_braking_at(state, limits, phases, 0.0)
    side, switch = math.copysign(1.0, short), 0.0
    _change_velocity(state, side * limits[0], limits, phases, 0)
    phases[_CRUISE, DURATION] = phases[_CRUISE, JERK] = 0.0
    if abs(short) > 1e-14:
        early, switch = 0.0, phases[0, DURATION] + phases[1, DURATION] + phases[2, DURATION]
        short = side * (goal - _rest_if_braking_at(state, limits, phases, switch))
        if short >= 0.0:
            phases[_CRUISE, DURATION] = short / limits[0]
            switch += short / limits[0]
        while short < 0.0 and switch - early > 1e-15 * (1.0 + switch):
            middle = 0.5 * (early + switch)
            too_early = side * (goal - _rest_if_braking_at(state, limits, phases, middle)) > 0.0
            early, switch = (middle, switch) if too_early else (early, middle)
    _rest_if_braking_at(state, limits, phases, switch)
    total = 0.0
    for i in range(PHASES):
        if i < _BRAKE:
            phases[i, DURATION] = max(min(phases[i, DURATION], switch - total), 0.0)
        total += phases[i, DURATION]
    return total


@kernel
def _synchronised(states: Array, goals: Array, limits: Array) -> Array:
    """n x 7 x 2 phases. The quicker joints get lower speeds, so that all arrive about together."""
    phases, longest = np.zeros((goals.size, PHASES, 2)), 0.0
    for synchronising in range(2):
        for j in range(goals.size):
            state = states[0, j], states[1, j], states[2, j]
            fast, acceleration, jerk = limits[0, j], limits[1, j], limits[2, j]
            slow, jerk = _SLOWEST * fast, min(jerk, _STEEPEST * acceleration)
            for _ in range(_SPEED_BISECTIONS * synchronising):
                speed = math.sqrt(slow * fast)
                too_slow = _reach(state, goals[j], (speed, acceleration, jerk), phases[j]) > longest
                slow, fast = (speed, fast) if too_slow else (slow, speed)
            longest = max(longest, _reach(state, goals[j], (fast, acceleration, jerk), phases[j]))
    return phases


@kernel
def _states_at(states: Array, phases: Array, times: Array) -> Array:
    found = np.empty((3, times.size, states.shape[1]))
    for j in range(states.shape[1]):
        start = states[0, j], states[1, j], states[2, j]
        for i, time in enumerate(times):
            state = _after(start, phases[j], 0, PHASES, time)
            found[0, i, j], found[1, i, j], found[2, i, j] = state
    return found


def to_rest(states: Array, goals: Array, limits: Array) -> Curve:
    """From 3 x n positions, velocities and accelerations to rest, under 3 x n limits.

    A joint whose goal is NaN stops as soon as it can.
    """
    phases = _synchronised(states, goals, np.ascontiguousarray(limits))
    switches = np.sort(np.ceil(phases[:, :, DURATION].cumsum(axis=1) * 1e9), axis=None) / 1e9
    end, times = max(switches[-1], _CLOSEST_POINTS), [0.0]
    for time in switches.tolist():
        if times[-1] + _CLOSEST_POINTS <= time <= end - _CLOSEST_POINTS:
            times.append(time)
    knots = np.array([*times, end])
    q, qd, qdd = _states_at(states, phases, knots)
    q[-1], qd[-1], qdd[-1] = np.where(np.isnan(goals), q[-1], goals), 0.0, 0.0
    return Curve(knots, q, qd, qdd)
