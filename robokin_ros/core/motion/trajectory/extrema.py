"""The extrema of each segment of a trajectory, between its points too."""

from __future__ import annotations

from itertools import pairwise

import numpy as np

from robokin_ros.core.arrays import Array, Flags, frozen
from robokin_ros.core.budget import spend_samples
from robokin_ros.core.compiler.jit import kernel
from robokin_ros.core.dynamics.newton_euler import torques
from robokin_ros.core.motion.trajectory.curve import Curve, refined
from robokin_ros.core.motion.trajectory.quintic import extremes, segment, stays_between

LOWEST, HIGHEST, VELOCITY, ACCELERATION, JERK = range(5)

# Torque is smooth in the joint angles, so samples this close (rad) miss under 0.03% of a peak.
_TORQUE_STEP = 0.025
_FEWEST_TORQUE_SAMPLES = 8
_MOST_TORQUE_SAMPLES = 100_000  # in one segment, and about as many in memory at once


@kernel
def kinematic_peaks(times: Array, q: Array, qd: Array, qdd: Array) -> Array:
    """5 x segments x joints: the exact extremes of each quintic."""
    peaks = np.empty((5, times.size - 1, q.shape[1]))
    for i in range(times.size - 1):
        for j in range(q.shape[1]):
            found = extremes(segment(times, q, qd, qdd, i, j), times[i + 1] - times[i])
            for kind in range(5):
                peaks[kind, i, j] = found[kind]
    return peaks


def effort_peaks(
    bodies: Array, gravity: Array, viscous: Array, motion: Curve, speeds: Array
) -> Array:
    """Segments x joints: the largest torque, Coulomb friction aside. `speeds` are the peaks."""
    steps, total = _torque_steps(motion.knots, speeds)
    spend_samples(total - _FEWEST_TORQUE_SAMPLES * steps.size, at_once=False)
    peaks, cuts = np.empty(speeds.shape), [0, steps.size]
    if total > _MOST_TORQUE_SAMPLES:
        cuts[1:1] = (np.flatnonzero(np.diff(steps.cumsum() // _MOST_TORQUE_SAMPLES)) + 1).tolist()
    for first, last in pairwise(cuts):
        q, qd, qdd = motion.at(refined(motion.knots[first : last + 1], steps[first:last]))
        tau = torques(bodies, gravity, q, qd, qdd, False)
        _fill_effort_peaks(tau, qd, viscous, steps[first:last], peaks[first:last])
    return peaks


@kernel
def _torque_steps(times: Array, speeds: Array) -> tuple[Array, float]:
    """Into how many steps each segment is cut, and their sum."""
    steps, total = np.empty(times.size - 1), 0.0
    for i in range(steps.size):
        fastest = 0.0
        for j in range(speeds.shape[1]):
            fastest = max(fastest, speeds[i, j])
        wanted = min(fastest * (times[i + 1] - times[i]) / _TORQUE_STEP, _MOST_TORQUE_SAMPLES)
        steps[i] = _FEWEST_TORQUE_SAMPLES + int(wanted)
        total += steps[i]
    return steps, total


@kernel
def _fill_effort_peaks(tau: Array, qd: Array, viscous: Array, steps: Array, peaks: Array) -> None:
    """The largest size among each segment's evenly spaced samples, or between them."""
    first = 0
    for i in range(steps.size):
        for j in range(tau.shape[1]):
            before, middle, peak = 0.0, 0.0, 0.0
            for k in range(int(steps[i]) + 1):
                after = tau[first + k, j] + viscous[j] * qd[first + k, j]
                peak = max(peak, abs(after), _crest(before, middle, after) if k >= 2 else 0.0)
                before, middle = middle, after
            peaks[i, j] = peak
        first += int(steps[i])


@kernel
def _crest(before: float, middle: float, after: float) -> float:
    """The size at the vertex of the parabola through three samples, if it lies among them."""
    d1, d2 = 0.5 * (after - before), after - 2.0 * middle + before
    return abs(middle - 0.5 * d1 * d1 / d2) if abs(d1) < abs(d2) else 0.0


def segments_outside(curve: Curve, lower: Array, upper: Array) -> Flags:
    """For each segment, whether any joint leaves its range."""
    outside = np.zeros(curve.knots.size - 1, dtype=bool)
    _mark_outside(*curve, frozen(lower), frozen(upper), outside)
    return outside


@kernel
def _mark_outside(
    times: Array, q: Array, qd: Array, qdd: Array, lower: Array, upper: Array, outside: Flags
) -> None:
    for i in range(outside.size):
        for j in range(q.shape[1]):
            start, end = (q[i, j], qd[i, j], qdd[i, j]), (q[i + 1, j], qd[i + 1, j], qdd[i + 1, j])
            outside[i] |= not stays_between(start, end, times[i + 1] - times[i], lower[j], upper[j])
