"""Random moves, and an audit of trajectories that shares no code with the planner or the gate."""

import math

import numpy as np
import pytest

from robokin_ros import Arm, Circ, Lin, Ptp, Spline, Wait
from robokin_ros.core.arm.model import internals_of
from support.robots import random_joints

_POWERS = np.arange(6)


def _basis(u, order):
    factors = np.array([math.perm(power, order) for power in _POWERS])
    return factors * np.asarray(u)[..., None] ** np.maximum(_POWERS - order, 0)


_FROM_ENDS = np.linalg.inv([_basis(float(end), order) for end in (0, 1) for order in range(3)])


def resample(trajectory, rate=1000):
    """Times, then position, velocity, acceleration and jerk, as the controller interpolates."""
    nanoseconds = np.rint(trajectory.times * 1e9).astype(np.int64)
    assert (np.diff(nanoseconds) > 0).all()
    assert not trajectory.velocities[-1].any()
    at = np.append(np.arange(0, nanoseconds[-1], 10**9 // rate), nanoseconds[-1])
    i = nanoseconds[1:-1].searchsorted(at, side="right")
    h = np.diff(nanoseconds)[:, None] * 1e-9
    q, v, a = trajectory.positions, trajectory.velocities, trajectory.accelerations
    ends = [0 * q[1:], v[:-1] * h, a[:-1] * h**2, q[1:] - q[:-1], v[1:] * h, a[1:] * h**2]
    coefficients = np.einsum("pe,esj->spj", _FROM_ENDS, ends)[i]
    u = (at - nanoseconds[i]) / np.diff(nanoseconds)[i]
    states = [np.einsum("sp,spj->sj", _basis(u, k), coefficients) / h[i] ** k for k in range(4)]
    return at * 1e-9, states[0] + q[i], *states[1:]


def limit_shares(arm, trajectory, scale=1.0):
    """The largest share of each limit. For position, 1 plus the furthest that one is passed."""
    t, q, qd, qdd, jerk = resample(trajectory)
    for start, end in trajectory.jerk_exempt:
        jerk[(t >= start - 1e-9) & (t <= end + 1e-9)] = 0.0
    limits = arm.limits
    shares = {
        "position": 1.0 + np.maximum(limits.lower - q, q - limits.upper).max(),
        "velocity": (np.abs(qd) / limits.velocity).max() / scale,
        "acceleration": (np.abs(qdd) / limits.acceleration).max() / scale,
        "jerk": (np.abs(jerk) / limits.jerk).max() / scale,
    }
    if arm.has_inertia:
        shares["effort"] = (
            np.abs(arm.inverse_dynamics(q, qd, qdd)) / internals_of(arm).efforts.limit
        ).max()
    return shares


def assert_within_limits(arm, trajectory, scale=1.0):
    shares = limit_shares(arm, trajectory, scale)
    assert shares.pop("position") <= 1.0 + 1e-9
    assert max(shares.values()) <= 1.001, shares


def tool_speeds(arm, trajectory):
    """Times, the tip's positions, and its speeds between them by differences."""
    t, q, *_ = resample(trajectory)
    points = arm.fk(q)[:, :3, 3]
    return t, points, np.linalg.norm(np.diff(points, axis=0), axis=1) / np.diff(t)


def distances_from_line(points, start, end):
    direction = (end - start) / np.linalg.norm(end - start)
    along = np.clip((points - start) @ direction, 0.0, np.linalg.norm(end - start))
    return np.linalg.norm(points - start - along[:, None] * direction, axis=1)


def random_program(arm, seed):
    """A start, commands of a kind that the seed chooses, and a scale."""
    rng = np.random.default_rng(seed)
    start, *far = random_joints(arm, 6, seed)
    step = rng.choice([0.02, 0.3, 0.6]) * np.where(arm.prismatic, 0.3, 1.0)
    walk = start + (step * rng.uniform(-1, 1, (4, start.size))).cumsum(axis=0)
    near = np.clip(walk, arm.limits.lower, arm.limits.upper)
    poses = arm.fk(near)
    task = "pose" if start.size >= 6 else "position"
    tool = {
        "task": task,
        "speed": rng.choice([None, 0.1, 0.3, 2.0]),
        "acceleration": rng.choice([None, None, 0.5, 5.0]),
    }
    profile = str(rng.choice(["ramp", "cubic", "quintic"]))
    blend = float(rng.choice([0.005, 0.03, 0.2]))
    programs = [
        [Ptp(far[0])],
        [Ptp(arm.fk(far[0]))],
        [Lin(poses[1], **tool)],
        [Circ(poses[0], poses[2], **tool)],
        [Spline(near)],
        [Spline(poses[:3], **tool)],
        [Lin(pose, blend=blend, **tool) for pose in poses[:3]],
        [Ptp(near[0], blend=blend), Lin(poses[1], blend=blend, **tool), Ptp(near[3]), Wait(0.1)],
        [Ptp(near[0], profile=profile), Lin(poses[1], profile=profile, **tool)],
        [Ptp(q, blend=blend) for q in far[:3]],
    ]
    return start, programs[seed % len(programs)], float(rng.choice([1.0, 1.0, 0.25]))


def toppra_duration(arm, knots, waypoints, grid_points):
    """The time-optimal duration of the natural cubic spline, under velocity and acceleration."""
    toppra = pytest.importorskip("toppra")
    constraint = toppra.constraint

    path = toppra.SplineInterpolator(knots, waypoints, bc_type="natural")
    limits = [
        constraint.JointVelocityConstraint(arm.limits.velocity.copy()),
        constraint.JointAccelerationConstraint(arm.limits.acceleration.copy()),
    ]
    grid = np.linspace(knots[0], knots[-1], grid_points)
    speeds = toppra.algorithm.TOPPRA(limits, path, gridpoints=grid).compute_parameterization(0, 0)[
        1
    ]
    return float((2 * np.diff(grid) / (speeds[1:] + speeds[:-1])).sum())


def ruckig_duration(arm, start, goal):
    ruckig = pytest.importorskip("ruckig")

    request = ruckig.InputParameter(len(start))
    request.current_position, request.target_position = list(start), list(goal)
    request.max_velocity = list(arm.limits.velocity)
    request.max_acceleration = list(arm.limits.acceleration)
    request.max_jerk = list(arm.limits.jerk)
    result = ruckig.Trajectory(len(start))
    assert ruckig.Ruckig(len(start)).calculate(request, result) == ruckig.Result.Working
    return result.duration


def line_errors(arm, trajectory, goal):
    """The tip's largest distance from the line to `goal`, and its angle from a steady turn."""
    from scipy.spatial.transform import Rotation, Slerp

    poses = arm.fk(resample(trajectory)[1])
    points, shift = poses[:, :3, 3], goal[:3, 3] - poses[0, :3, 3]
    along = np.clip((points - points[0]) @ shift / (shift @ shift), 0, 1)
    steady = Slerp([0, 1], Rotation.from_matrix([poses[0, :3, :3], goal[:3, :3]]))(along)
    angles = (steady.inv() * Rotation.from_matrix(poses[:, :3, :3])).magnitude()
    return distances_from_line(points, points[0], goal[:3, 3]).max(), angles.max()


def without_jerk_or_effort_limits(arm):
    limits = {name: {"max_jerk": np.inf, "max_effort": np.inf} for name in arm.joint_names}
    return Arm.from_urdf(arm.to_urdf(), arm.base, arm.tip, limits)
