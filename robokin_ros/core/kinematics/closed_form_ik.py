"""Closed-form IK of the ideal arm of each family, by Paden-Kahan subproblems.

With E_i the motion of joint i about its axis at q = 0, the product of exponentials (Brockett 1984)
gives the pose as E_1 ... E_n home. So each solver splits

    motion = goal home^-1 = E_1 ... E_n

into its factors, and fills one row of `out` for each branch: the joints in the order of the axes,
and the gap (see `paden_kahan`). `seed` gives the angles that a singularity leaves free. The
six-joint families are Pieper's (1968): three axes that meet, or three that are parallel.
"""

from __future__ import annotations

import math

import numpy as np

from robokin_ros.core.arrays import Array
from robokin_ros.core.compiler.jit import kernel
from robokin_ros.core.kinematics.paden_kahan import (
    Axis,
    across,
    angle_onto,
    angle_pairs,
    angles_where,
    component,
    height,
    rotation_about,
    separation,
    tighter,
    transform_point,
)
from robokin_ros.core.spatial.vectors import (
    ZERO,
    Frame,
    Vector,
    compose,
    cross,
    dot,
    load_frame,
    rotate,
    subtract,
    times,
    unrotate,
)

PLANAR, PLANAR_PRR, SPHERICAL_WRIST, THREE_PARALLEL = range(4)

# The geometry table. Rows 0 to 5 are axes: direction, point, and these columns.
JOINT = 6  # the index in q
UNIT = 7  # the joint's value for each unit of the solver's: 1, or the arm's size if prismatic
HEADER = 6  # the row with these columns:
FAMILY, SLACK, SIZE, REVOLUTE_COUNT, REVERSED = range(5)
# The last row is the frame home^-1. An arm that is like no family has a table without rows.

GAP = 6  # the column of a branch's gap

Axes = tuple[Axis, Axis, Axis, Axis, Axis, Axis]


@kernel
def ideal_branches(geometry: Array, goal: Frame, seed: Array) -> Array:
    """A row for each branch of the ideal arm: its joint values, and the gap in column `GAP`."""
    if not len(geometry):
        return np.empty((0, GAP + 1))
    family, slack = geometry[HEADER, FAMILY], geometry[HEADER, SLACK]
    x, y, z, origin = goal
    scaled = Frame(x, y, z, times(1.0 / geometry[HEADER, SIZE], origin))
    motion = compose(scaled, load_frame(geometry, geometry.shape[0] - 1))
    if geometry[HEADER, REVERSED]:
        x, y, z, origin = motion
        back = times(-1.0, unrotate(motion, origin))
        motion = Frame((x[0], y[0], z[0]), (x[1], y[1], z[1]), (x[2], y[2], z[2]), back)
    out, free = np.empty((8 if family >= SPHERICAL_WRIST else 2, GAP + 1)), np.empty(seed.size)
    for j in range(seed.size):
        free[j] = seed[int(geometry[j, JOINT])]
    axes = _load_axes(geometry)
    if family == SPHERICAL_WRIST:
        _spherical_wrist(axes, motion, free, slack, out)
    elif family == THREE_PARALLEL:
        _three_parallel(axes, motion, free, slack, out)
    elif family == PLANAR_PRR:
        _planar_prr(axes, motion, free, slack, out)
    else:
        _planar_or_scara(axes, int(geometry[HEADER, REVOLUTE_COUNT]), motion, free, slack, out)
    for row in range(out.shape[0]):
        for j in range(seed.size):
            free[j] = out[row, j] * geometry[j, UNIT]
        for j in range(seed.size):
            out[row, int(geometry[j, JOINT])] = free[j]
    return out


@kernel
def _load_axes(geometry: Array) -> Axes:
    a = b = c = d = e = f = Axis(ZERO, ZERO)
    for row in range(6):
        frame = load_frame(geometry, row)
        a, b, c, d, e, f = b, c, d, e, f, Axis(frame.x, frame.y)
    return a, b, c, d, e, f


@kernel
def _planar_2r(first: Axis, second: Axis, motion: Frame, free: float) -> tuple[float, float]:
    """E_1 E_2 = motion, for parallel axes: the first brings the second into place."""
    link = subtract(second.point, first.point)
    q1 = angle_onto(
        first.direction, link, subtract(transform_point(motion, second.point), first.point), free
    )
    heading = unrotate(rotation_about(first, q1), rotate(motion, link))
    return q1, angle_onto(second.direction, link, heading, free)


@kernel
def _planar_3r(
    first: Axis, second: Axis, third: Axis, motion: Frame, free: float, slack: float
) -> tuple[Vector, Vector, float]:
    """E_1 E_2 E_3 = motion, for parallel axes: both elbows of the planar 3R arm, and the gap."""
    wrist = subtract(transform_point(motion, third.point), first.point)
    reach = separation(second, third.point, first.point)
    elbows = angles_where(reach, 0.5 * dot(wrist, wrist), 0.0, slack)
    link = subtract(third.point, second.point)
    up = down = ZERO
    for i in range(2):
        elbow = rotation_about(second, elbows[i])
        bent = subtract(transform_point(elbow, third.point), first.point)
        q1 = angle_onto(first.direction, bent, wrist, free)
        heading = unrotate(elbow, unrotate(rotation_about(first, q1), rotate(motion, link)))
        up, down = down, (q1, elbows[i], angle_onto(third.direction, link, heading, free))
    return up, down, elbows[2]


@kernel
def _planar_or_scara(
    axes: Axes, revolute_count: int, motion: Frame, seed: Array, slack: float, out: Array
) -> None:
    """Two or three parallel revolute joints. A parallel prismatic one commutes, and goes last."""
    first, second, third = axes[0], axes[1], axes[2]
    if revolute_count < seed.size:
        up = axes[revolute_count].direction
        lift = dot(up, subtract(transform_point(motion, second.point), second.point))
        motion = Frame(motion.x, motion.y, motion.z, subtract(motion.origin, times(lift, up)))
        out[0, revolute_count] = out[1, revolute_count] = lift
    if revolute_count == 2:
        out[0, 0], out[0, 1] = out[1, 0], out[1, 1] = _planar_2r(first, second, motion, seed[0])
        out[0, GAP], out[1, GAP] = 1.0, -1.0  # the heading leaves one branch
    else:
        one, other, gap = _planar_3r(first, second, third, motion, seed[0], slack)
        out[0, 0], out[0, 1], out[0, 2] = one
        out[1, 0], out[1, 1], out[1, 2] = other
        out[0, GAP] = out[1, GAP] = gap


@kernel
def _planar_prr(axes: Axes, motion: Frame, seed: Array, slack: float, out: Array) -> None:
    """The prismatic joint stops where the next joint's axis is one link away from the wrist."""
    rail, first, second = axes[0].direction, axes[1], axes[2]
    link = across(first.direction, subtract(second.point, first.point))
    wrist = subtract(transform_point(motion, second.point), first.point)
    aside = dot(cross(first.direction, rail), wrist)
    gap = dot(link, link) - aside * aside
    half = math.sqrt(max(gap, slack))
    for i in range(2):
        travel = dot(rail, wrist) + (half if i else -half)
        rest = Frame(motion.x, motion.y, motion.z, subtract(motion.origin, times(travel, rail)))
        out[i, 1], out[i, 2] = _planar_2r(first, second, rest, seed[1])
        out[i, 0], out[i, GAP] = travel, gap


@kernel
def _spherical_wrist(axes: Axes, motion: Frame, seed: Array, slack: float, out: Array) -> None:
    """Pieper's method: joints 1 to 3 place the wrist's centre, and 4 to 6 rotate about it."""
    a1, a2, a3, a4, a5, a6 = axes
    centre, target = a5.point, transform_point(motion, a5.point)
    # E_2 E_3 centre = E_1^-1 target, and E_2 keeps a point's height and distance on its axis.
    back = Axis(times(-1.0, a1.direction), a1.point)
    wanted = height(back, target, a2.direction), separation(back, target, a2.point)
    offered = height(a3, centre, a2.direction), separation(a3, centre, a2.point)
    pairs = angle_pairs(wanted, offered, seed[0], seed[2], slack)
    for i in range(4):
        q1, q3 = pairs[i, 0], pairs[i, 1]
        undo1, e3 = rotation_about(back, q1), rotation_about(a3, q3)
        start, end = (
            subtract(transform_point(e3, centre), a2.point),
            subtract(transform_point(undo1, target), a2.point),
        )
        q2 = angle_onto(a2.direction, start, end, seed[1])
        e23, rest = compose(rotation_about(a2, q2), e3), compose(undo1, motion)
        # What E_4 E_5 E_6 must make of axes 5 and 6. E_4 keeps their angles to axis 4.
        fifth = unrotate(e23, rotate(rest, a5.direction))
        sixth = unrotate(e23, rotate(rest, a6.direction))
        wrist_angle = component(a5.direction, a6.direction, a4.direction, 0.0)
        q5s = angles_where(wrist_angle, dot(a4.direction, sixth), seed[4], slack)
        for j in range(2):
            e5, row = rotation_about(a5, q5s[j]), 2 * i + j
            q4 = angle_onto(a4.direction, rotate(e5, a6.direction), sixth, seed[3])
            rolled = unrotate(e5, unrotate(rotation_about(a4, q4), fifth))
            out[row, 0], out[row, 1], out[row, 2], out[row, 3], out[row, 4] = q1, q2, q3, q4, q5s[j]
            out[row, 5] = angle_onto(a6.direction, a5.direction, rolled, seed[5])
            out[row, GAP] = tighter(pairs[i, 2], q5s[2], slack)


@kernel
def _three_parallel(axes: Axes, motion: Frame, seed: Array, slack: float, out: Array) -> None:
    """Joints 2 to 4 are a planar arm, which changes nothing along its `normal`."""
    a1, a2, a3, a4, a5, a6 = axes
    normal, back = a2.direction, Axis(times(-1.0, a1.direction), a1.point)
    # So axis 6 has the same tilt and height after E_5 as after E_1^-1 motion.
    tilt = component(back.direction, rotate(motion, a6.direction), normal, 0.0)
    wanted = tilt, height(back, transform_point(motion, a6.point), normal)
    offered = component(a5.direction, a6.direction, normal, 0.0), height(a5, a6.point, normal)
    pairs = angle_pairs(wanted, offered, seed[0], seed[4], slack)
    for i in range(4):
        q1, q5 = pairs[i, 0], pairs[i, 1]
        rest, undo5 = compose(rotation_about(back, q1), motion), rotation_about(a5, -q5)
        q6 = angle_onto(a6.direction, unrotate(rest, normal), rotate(undo5, normal), seed[5])
        planar = compose(compose(rest, rotation_about(a6, -q6)), undo5)
        one, other, gap = _planar_3r(a2, a3, a4, planar, seed[1], slack)
        for j in range(2):
            row = 2 * i + j
            out[row, 1], out[row, 2], out[row, 3] = other if j else one
            out[row, 0], out[row, 4], out[row, 5] = q1, q5, q6
            out[row, GAP] = tighter(pairs[i, 2], gap, slack)
