"""The extrema of each segment of a trajectory, between its points too."""

from __future__ import annotations

import numpy as np

from robokin_ros.core.arrays import Array, Flags
from robokin_ros.core.compiler.jit import kernel
from robokin_ros.core.dynamics.newton_euler import STATE_WIDTH, rigid_torques
from robokin_ros.core.motion.trajectory.curve import Curve
from robokin_ros.core.motion.trajectory.quintic import extremes, segment, state_at

LOWEST, HIGHEST, VELOCITY, ACCELERATION, JERK = range(5)

# Torque is smooth in the joint angles, so samples this close (rad) miss under 0.03% of a peak.
_TORQUE_STEP = 0.025
_FEWEST_TORQUE_SAMPLES = 8
_MOST_TORQUE_SAMPLES = 100_000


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


def effort_samples(times: Array, speeds: Array) -> float:
    """How many samples `effort_peaks` takes, beyond the few that every segment gets."""
    wanted = speeds.max(axis=1) * np.diff(times) / _TORQUE_STEP
    return float(np.minimum(wanted, _MOST_TORQUE_SAMPLES).sum())


@kernel
def effort_peaks(
    bodies: Array, gravity: Array, viscous: Array, motion: Curve, speeds: Array
) -> Array:
    """Segments x joints: the largest torque, Coulomb friction aside. `speeds` are the peaks."""
    times, q, qd, qdd = motion
    count = q.shape[1]
    peaks, state = np.zeros((times.size - 1, count)), np.empty((bodies.shape[0], STATE_WIDTH))
    at, recent = np.empty((3, count)), np.zeros((3, count))
    down = gravity[0], gravity[1], gravity[2]
    for i in range(times.size - 1):
        duration, fastest = times[i + 1] - times[i], 0.0
        for j in range(count):
            fastest = max(fastest, speeds[i, j])
        wanted = min(fastest * duration / _TORQUE_STEP, _MOST_TORQUE_SAMPLES)
        steps = _FEWEST_TORQUE_SAMPLES + int(wanted)
        for k in range(steps + 1):
            for j in range(count):
                p = segment(times, q, qd, qdd, i, j)
                at[0, j], at[1, j], at[2, j] = state_at(p, duration * k / steps)
                recent[0, j], recent[1, j] = recent[1, j], recent[2, j]
            rigid_torques(bodies, down, at[0], at[1], at[2], state, recent[2])
            for j in range(count):
                recent[2, j] += viscous[j] * at[1, j]
                peaks[i, j] = max(peaks[i, j], abs(recent[2, j]))
                if k >= 2:
                    peaks[i, j] = max(peaks[i, j], _crest(recent[0, j], recent[1, j], recent[2, j]))
    return peaks


@kernel
def _crest(before: float, middle: float, after: float) -> float:
    """The size at the vertex of the parabola through three samples, if it lies among them."""
    d1, d2 = 0.5 * (after - before), after - 2.0 * middle + before
    return abs(middle - 0.5 * d1 * d1 / d2) if abs(d1) < abs(d2) else 0.0


def segments_outside(curve: Curve, lower: Array, upper: Array) -> Flags:
    """For each segment, whether any joint leaves its range."""
    peaks = kinematic_peaks(*curve)
    return np.asarray(((peaks[LOWEST] < lower) | (peaks[HIGHEST] > upper)).any(axis=1))
