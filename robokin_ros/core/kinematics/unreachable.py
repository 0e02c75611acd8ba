"""Saying why a pose has no IK solution, by solving it again with the task or the limits relaxed."""

from __future__ import annotations

import math

import numpy as np

from robokin_ros.core.arrays import Array
from robokin_ros.core.errors import UnreachableError
from robokin_ros.core.kinematics.forward import jacobians, poses
from robokin_ros.core.kinematics.ik_solver import Solver
from robokin_ros.core.kinematics.joint_ranges import LOWER, PERIODIC, SPAN, TURN, UPPER
from robokin_ros.core.model.limits import unit
from robokin_ros.core.spatial.poses import pose_error

_ATTEMPTS = 60  # restarts for each question about what would reach the goal
_APPROACH_STEPS = 80
_FAR = 1e4  # in arm lengths: from here on, only a goal's direction decides the nearest pose


def explain(solver: Solver, goal: Array, task: str, closest: Array) -> UnreachableError:
    """The error for an unsolved goal, given the joint values that missed it least."""
    at_point, point_reached = closest, False
    if task != "position":
        q, solved = solver.solve(goal[None], closest, "position", attempts=4 * _ATTEMPTS)
        at_point, point_reached = q[0], solved[0]
    beyond = _past_limits(solver, goal, task, closest)
    subject = "goal"
    if not point_reached and (beyond is None or task == "position"):
        closest = _approach(solver, goal[:3, 3], at_point)
        if task != "position":
            beyond, subject = _past_limits(solver, goal, "position", closest), "position"

    distance, angle = miss_of(solver, closest, goal, task)
    nearest = f"{distance * 1e3:.3g} mm" if distance < 0.999 else f"{distance:.4g} m"
    if task != "position" and (point_reached or subject == "goal"):
        nearest += f" and {angle:.3g} rad"
    joint = None
    if beyond is not None:
        joint, reason = _worst_limit(solver, beyond)
        cause, text = "limit", f"The {subject} needs {reason}"
    elif point_reached:
        cause, text = "orientation", "The position is in reach, but not that orientation"
    else:
        x, y, z = goal[:3, 3]
        cause, text = "reach", f"The position ({x:.4g}, {y:.4g}, {z:.4g}) is out of reach"
    advice = _looser_task(solver, goal, task) if point_reached else ""
    message = f"{text}; the nearest pose found is {nearest} away{advice}."
    return UnreachableError(message, cause, joint, distance, angle)


def _past_limits(solver: Solver, goal: Array, task: str, seed: Array) -> Array | None:
    """The solution that breaks the limits least, and one joint's only if that is enough."""

    def solution_without(joints: int | slice) -> list[Array]:
        ranges = solver.ranges.copy()
        ranges[LOWER, joints], ranges[UPPER, joints] = -np.inf, np.inf
        q, solved = solver.solve(goal[None], seed, task, ranges, _ATTEMPTS)
        return list(q[solved])

    with_no_limits = solution_without(slice(None))
    if not with_no_limits:
        return None
    with_one_less = [q for joint in range(seed.size) for q in solution_without(joint)]
    best = min(with_one_less or with_no_limits, key=lambda q: _excess(solver, q)[1].max())
    return best if _excess(solver, best)[1].max() > 0.0 else None


def _excess(solver: Solver, q: Array) -> tuple[Array, Array]:
    """`q` on the turns that suit the limits best, and how far each joint is then past them."""
    limits = solver.limits
    q = q + TURN * np.rint((limits.middle - q) / TURN) * solver.ranges[PERIODIC] * limits.bounded
    return q, np.maximum(limits.lower - q, q - limits.upper) / solver.ranges[SPAN]


def _approach(solver: Solver, point: Array, q: Array) -> Array:
    """From `q`, the legal joint values that bring the tip nearest to a point out of reach.

    The search's own steps overshoot there. These are damped until each one gains.
    """
    path, limits, span = solver.chain.tip_path, solver.limits, solver.ranges[SPAN]
    point = point / max(float(np.abs(point / solver.length / _FAR).max()), 1.0)

    def error_at(values: Array) -> Array:
        return np.asarray((point - poses(path, values[None])[0, :3, 3]) / solver.length)

    error, damping = error_at(q), 1.0
    for _ in range(_APPROACH_STEPS):
        jacobian = jacobians(path, q[None])[0, :3] * span / solver.length
        pull = error @ jacobian
        jacobian[:, np.where(pull > 0.0, q >= limits.upper, q <= limits.lower)] = 0.0
        step = np.linalg.solve(jacobian @ jacobian.T + damping * np.eye(3), error) @ jacobian
        trial = np.clip(q + span * step, limits.lower, limits.upper)
        trial_error = error_at(trial)
        if trial_error @ trial_error < error @ error:
            q, error, damping = trial, trial_error, max(0.5 * damping, 1e-9)
        else:
            damping *= 4.0
    return q


def miss_of(solver: Solver, q: Array, goal: Array, task: str) -> tuple[float, float]:
    """The distance (m) and the angle (rad) by which `q` misses the goal of a task."""
    reached = poses(solver.chain.tip_path, q[None])[0]
    distance = math.dist(reached[:3, 3], goal[:3, 3])  # which does not overflow
    if task == "axis":
        z, wanted = reached[:3, 2], goal[:3, 2]
        return distance, math.atan2(np.linalg.norm(np.cross(z, wanted)), z @ wanted)
    reached[:3, 3] = goal[:3, 3]
    return distance, 0.0 if task == "position" else pose_error(reached, goal)[1]


def _worst_limit(solver: Solver, q: Array) -> tuple[str, str]:
    """The joint of `q` that is furthest past a limit, on its best turn, and words for that."""
    limits, (q, excess) = solver.limits, _excess(solver, q)
    j = int(np.argmax(excess))
    side = "lower" if q[j] < limits.lower[j] else "upper"
    name, units = solver.chain.joint_names[j], unit("position", solver.chain.prismatic[j])
    limit = getattr(limits, side)[j]
    digits = 4 if abs(q[j] - limit) > 2e-3 * abs(limit) else 9
    locked = limits.lower[j] == limits.upper[j]
    rule = "but its limits lock it at" if locked else f"past its {side} limit of"
    return name, (
        f"joint '{name}' at {q[j]:.{digits}g} {units}, "
        f"{rule} {limit:.{digits}g} {units} ({limits.origin[side][j]})"
    )


def _looser_task(solver: Solver, goal: Array, task: str) -> str:
    count = int(np.sum(solver.limits.lower < solver.limits.upper))
    if count >= 6:
        return ""
    axis_works = task == "pose" and solver.solve(goal[None], None, "axis")[1][0]
    looser = "axis" if axis_works else "position"
    joints = "1 joint" if count == 1 else f"{count} joints"
    return f"; {joints} cannot give every orientation, but the task '{looser}' reaches it"
