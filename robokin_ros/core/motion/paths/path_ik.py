"""IK along a Cartesian path by numerical continuation, on the branch where the arm starts.

Each sample is solved from the one before by damped least squares (Wampler, 1986),
dq = W J^T (J W J^T + damping I)^-1 error, where the weights W keep joints from their limits.
"""

from __future__ import annotations

import numpy as np

from robokin_ros.core.arm import Arm
from robokin_ros.core.arm.inverse_kinematics import exact_ik
from robokin_ros.core.arm.model import internals_of
from robokin_ros.core.arrays import Array
from robokin_ros.core.budget import spend_samples
from robokin_ros.core.compiler.jit import kernel
from robokin_ros.core.errors import PathError, UnreachableError
from robokin_ros.core.kinematics.damped_least_squares import TASKS, damped_step
from robokin_ros.core.kinematics.joint_ranges import LOWER, SPAN, UPPER, copy_into
from robokin_ros.core.kinematics.levenberg_marquardt import (
    Problem,
    Workspace,
    linearise,
    new_workspace,
)
from robokin_ros.core.motion.paths.cartesian import TURN_RADIUS, ToolPath
from robokin_ros.core.motion.trajectory.curve import Curve, cubic_spline, refined
from robokin_ros.core.motion.trajectory.extrema import segments_outside
from robokin_ros.core.motion.validation import POSITION_ROUNDING, position_range
from robokin_ros.core.spatial.vectors import frame_of

# Newton's method aims for the first error, and accepts the second where it stalls (m and rad).
_CONVERGED, _ON_PATH, _MOST_ITERATIONS = 1e-12, 5e-7, 40
_DAMPING, _DAMPING_PER_COST = 1e-13, 1e-3  # so that it all but vanishes on the path
_AVOIDANCE_MARGIN = 0.5  # rad: this near its limit, a joint starts to leave the work to others
# Samples are added until a joint moves no further between two (rad), so no branch is skipped,
_LONGEST_STEP = 0.08
# and until a spline through every other sample misses the rest by no more than this (m).
_SPLINE_ERROR = 2e-5
_OVERSAMPLING = 1.6  # since another pass costs more than a few samples
# One pass cuts an interval into at most so many parts, and so many if its goal was missed.
_MOST_PARTS, _PARTS_IF_MISSED = 8.0, 4.0
_SHORTEST_INTERVAL = 1e-9  # of the path: a step that is still too long there is a jump
_MOST_SAMPLES = 1_000_000

Span = tuple[float, float]  # the fractions of a move's path between which a part of it lies
WHOLE = 0.0, 1.0


def path_ik(arm: Arm, start: Array, path: ToolPath, task: str, span: Span = WHOLE) -> Curve:
    """The joints along the path, sampled by geometric error. Position limits are not checked."""
    chain, solver, nodes = internals_of(arm).chain, internals_of(arm).solver, path.samples
    while nodes.size < _MOST_SAMPLES:
        spend_samples(2 * nodes.size)
        u = np.empty(2 * nodes.size - 1)
        u[::2], u[1::2] = nodes, 0.5 * (nodes[:-1] + nodes[1:])
        goals = path.poses(u)
        q, reached = _track(chain.tip_path, solver.ranges, solver.length, goals, TASKS[task], start)
        counts = _parts_for_steps(q, reached, solver.ranges)
        divisible = nodes[1:] - nodes[:-1] > _SHORTEST_INTERVAL
        if counts.max() > 1.0:
            first = int(np.argmax(counts > 1.0))
            if not divisible[first]:
                raise _impossible(arm, path, task, span, u[: 2 * first + 1], q[: 2 * first + 1])
        else:
            between = cubic_spline(nodes, q[::2]).at(u[1::2])[0]
            error = np.abs(between - q[1::2]) @ motion_bounds(arm, q)
            counts = np.minimum((error / _SPLINE_ERROR) ** 0.25, 4.0)
            if not np.count_nonzero((counts > 1.0) & divisible):
                return cubic_spline(u, q)
        nodes = refined(nodes, _OVERSAMPLING * counts * divisible)
    text = f"The path needs more than {_MOST_SAMPLES} samples: split it up."
    raise PathError(text, fraction=span[0])


@kernel
def _parts_for_steps(q: Array, reached: int, ranges: Array) -> Array:
    """Into how many parts to cut each pair of steps, so that no joint takes too long a step."""
    counts = np.zeros(len(q) // 2)
    for i in range(reached - 1):
        for j in range(q.shape[1]):
            parts = abs(q[i + 1, j] - q[i, j]) / (ranges[SPAN, j] * _LONGEST_STEP)
            counts[i // 2] = max(counts[i // 2], min(parts, _MOST_PARTS))
    if reached < len(q):
        counts[(reached - 1) // 2] = max(counts[(reached - 1) // 2], _PARTS_IF_MISSED)
    return counts


def motion_bounds(arm: Arm, q: Array) -> Array:
    """The most that the tip moves (m) for each unit of each joint, among the postures `q`.

    A revolute joint counts as at least 0.1 m/rad, which makes 0.1 mm stand for 1 mrad too.
    """
    prismatic, reach = arm.prismatic, 3.0 * internals_of(arm).solver.length
    if not np.count_nonzero(prismatic):
        return np.full(prismatic.size, max(reach, TURN_RADIUS))
    reach += np.abs(q[:, prismatic & np.logical_or.accumulate(~prismatic)]).max(axis=0).sum()
    return np.where(prismatic, 1.0, max(reach, TURN_RADIUS))


def where_along(arm: Arm, fraction: float, q: Array) -> str:
    """Words for a place on a move's path."""
    x, y, z = np.round(arm.fk(q)[:3, 3], 3) + 0.0
    return f"{fraction:.0%} along the path, at ({x:g}, {y:g}, {z:g}),"


def check_range(arm: Arm, curve: Curve, span: Span = WHOLE) -> None:
    """Raise where the joints first pass a limit."""
    outside = segments_outside(curve, arm.limits.lower, arm.limits.upper)
    if outside.any():
        u = refined(curve.knots, 100 * outside)
        _check_samples(arm, np.interp(u, WHOLE, span), curve.at(u)[0])


def _check_samples(arm: Arm, u: Array, q: Array) -> None:
    lower, upper = position_range(arm, q[0])
    excess = np.maximum(lower - q, q - upper)
    if excess.max() <= POSITION_ROUNDING:
        return
    i = int(np.argmax(excess.max(axis=1) > POSITION_ROUNDING))
    j = int(excess[i].argmax())
    part = excess[i - 1, j] / (excess[i - 1, j] - excess[i, j])
    fraction = float(u[i - 1] + part * (u[i] - u[i - 1]))
    side, name = "lower" if q[i, j] < lower[j] else "upper", arm.joint_names[j]
    place = where_along(arm, fraction, q[i - 1] + part * (q[i] - q[i - 1]))
    limit = f"{side} position limit of {getattr(arm.limits, side)[j]:.4g}"
    raise PathError(f"{place} joint '{name}' would pass its {limit}.", "limit", fraction, name)


def _impossible(arm: Arm, path: ToolPath, task: str, span: Span, u: Array, q: Array) -> PathError:
    """Why the path cannot be followed past the last of these samples."""
    beyond, u = path.poses(np.array([min(u[-1] + 0.01, 1.0)]))[0], np.interp(u, WHOLE, span)
    _check_samples(arm, u, q)
    fraction = float(u[-1])
    place = where_along(arm, fraction, q[-1])
    try:
        exact_ik(internals_of(arm).solver, beyond, q[-1], task)
    except UnreachableError as error:
        if error.cause == "reach":
            return PathError(f"{place} it leaves the arm's reach.", "reach", fraction)
        if error.cause == "orientation":
            looser = "'axis' or 'position'" if task == "pose" else "'position'"
            advice = f": try the task {looser}" if len(q[-1]) < 6 else ""
            text = f"{place} the arm cannot give the tip that orientation{advice}."
            return PathError(text, "orientation", fraction)
    return PathError(
        f"{place} it meets a singularity, where the joints would have to jump to another branch: "
        "use Ptp there, or pass further from it.",
        "singularity",
        fraction,
    )


@kernel
def limit_avoidance_weights(ranges: Array, q: Array, heading: Array, weights: Array) -> None:
    """Weighted least norm (after Chan and Dubey, 1995): less for a joint that nears its limit."""
    for j in range(q.size):
        gap = ranges[UPPER, j] - q[j] if heading[j] > 0.0 else q[j] - ranges[LOWER, j]
        part = min(max(gap / (_AVOIDANCE_MARGIN * ranges[SPAN, j]), 0.0), 1.0)
        weights[j] = ranges[SPAN, j] ** 2 * (part * part * (3.0 - 2.0 * part) + 1e-4)


@kernel
def _advance(problem: Problem, q: Array, work: Workspace, error: Array) -> bool:
    """Move `q` to the goal. False if it does not get there.

    The first step uses the Jacobian at its own middle, which keeps a redundant arm's joints
    smooth whatever the sampling. Newton's method then removes what is left.
    """
    cost, miss = linearise(problem, q, work)
    damping = _DAMPING_PER_COST * cost + _DAMPING
    copy_into(error, work.error)
    damped_step(work.jacobian, work.weights, error, damping, work.scratch, work.step)
    for j in range(q.size):
        work.trial[j] = q[j] + 0.5 * work.step[j]
    limit_avoidance_weights(problem.ranges, work.trial, work.step, work.weights)
    linearise(problem, work.trial, work)
    for iteration in range(_MOST_ITERATIONS):
        damped_step(work.jacobian, work.weights, error, damping, work.scratch, work.step)
        for j in range(q.size):
            q[j] += work.step[j]
        before = miss
        cost, miss = linearise(problem, q, work)
        stalled = iteration > 0 and miss > 0.9 * before and miss < _ON_PATH
        if miss < _CONVERGED or stalled or not cost < 1e6:
            break
        damping = _DAMPING_PER_COST * cost + _DAMPING
        copy_into(error, work.error)
    return miss < _ON_PATH


@kernel
def _track(
    path: Array, ranges: Array, length: float, goals: Array, task: int, start: Array
) -> tuple[Array, int]:
    """The joints at each goal in turn, and how many goals were reached."""
    q, work = np.zeros((goals.shape[0], start.size)), new_workspace(start.size)
    now, error = start.copy(), np.empty(6)
    for j in range(start.size):
        work.weights[j] = ranges[SPAN, j] ** 2
    for i in range(goals.shape[0]):
        problem = Problem(path, ranges, length, frame_of(goals[i]), task)
        if i > 0 and not _advance(problem, now, work, error):
            return q, i
        copy_into(q[i], now)
    return q, goals.shape[0]
