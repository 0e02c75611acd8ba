"""The Paden-Kahan subproblems (Murray, Li and Sastry 1994, chapter 3), and one for two angles.

As a point rotates about an axis, its height along a direction and its squared distance from another
point are both sinusoids of the angle. So each subproblem is one equation, or a pair of them:

    a cos(x) + b sin(x) + c = value,    x = atan2(b, a) +- acos((value - c) / sqrt(a^2 + b^2))

Lengths are in units of the arm's size. An answer comes with its *gap*: how far the subproblem is
from having none. It is negative where there is none, and the angles then miss least. It is zero at
a singularity. `slack` is how far the arm may be from its ideal geometry.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from robokin_ros.core.arrays import Array
from robokin_ros.core.compiler.jit import inlined, kernel
from robokin_ros.core.spatial.circular import cos_sin
from robokin_ros.core.spatial.vectors import (
    Frame,
    Vector,
    add,
    cross,
    dot,
    rotate,
    subtract,
    times,
)

Sinusoid = Vector  # (a, b, c), for a cos(angle) + b sin(angle) + c

_SHORTEST_RADIUS = 1e-7  # a shorter one does not define an angle
# How much an arm's slack can change a gap, and the independence of two sinusoids.
_GAP_PER_SLACK, _INDEPENDENCE_PER_SLACK = 20.0, 3.0
_ROUNDING = 1e-8  # of either, on an exact arm


class Axis(NamedTuple):
    """A joint's unit direction and a point on it, with every joint at zero."""

    direction: Vector
    point: Vector


@kernel
def rotation_about(axis: Axis, angle: float) -> Frame:
    """The rigid motion of a rotation about an axis (Rodrigues)."""
    (x, y, z), (c, s) = axis.direction, cos_sin(angle)
    v, (px, py, pz) = 1.0 - c, axis.point
    first = c + v * x * x, v * x * y + s * z, v * x * z - s * y
    second = v * x * y - s * z, c + v * y * y, v * y * z + s * x
    third = v * x * z + s * y, v * y * z - s * x, c + v * z * z
    rotated = add(add(times(px, first), times(py, second)), times(pz, third))
    return Frame(first, second, third, subtract(axis.point, rotated))


@inlined
def transform_point(motion: Frame, point: Vector) -> Vector:
    """Where a rigid motion takes a point."""
    return add(motion.origin, rotate(motion, point))


@inlined
def across(direction: Vector, v: Vector) -> Vector:
    """The part of `v` at right angles to a unit direction."""
    return subtract(v, times(dot(direction, v), direction))


@kernel
def angle_onto(direction: Vector, start: Vector, end: Vector, free: float) -> float:
    """The angle about `direction` that takes `start` towards `end`; `free` if every one does."""
    start, end = across(direction, start), across(direction, end)
    if min(dot(start, start), dot(end, end)) < _SHORTEST_RADIUS * _SHORTEST_RADIUS:
        return free
    return math.atan2(dot(direction, cross(start, end)), dot(start, end))


@inlined
def component(direction: Vector, v: Vector, along: Vector, offset: float) -> Sinusoid:
    """`along . v + offset`, as `v` rotates about `direction`."""
    fixed = dot(along, direction) * dot(direction, v)
    return dot(along, v) - fixed, dot(along, cross(direction, v)), fixed + offset


@inlined
def height(axis: Axis, point: Vector, along: Vector) -> Sinusoid:
    """`along . point`, as the point rotates about the axis."""
    return component(axis.direction, subtract(point, axis.point), along, dot(along, axis.point))


@inlined
def separation(axis: Axis, point: Vector, other: Vector) -> Sinusoid:
    """Half the squared distance to `other`, as `point` rotates: the law of cosines."""
    radius, offset = subtract(point, axis.point), subtract(axis.point, other)
    squares = dot(radius, radius) + dot(offset, offset)
    return component(axis.direction, radius, offset, 0.5 * squares)


@kernel
def value_at(sinusoid: Sinusoid, angle: float) -> float:
    cosine, sine = cos_sin(angle)
    return sinusoid[0] * cosine + sinusoid[1] * sine + sinusoid[2]


@kernel
def angles_where(sinusoid: Sinusoid, value: float, free: float, slack: float) -> Vector:
    """The two angles that give a sinusoid a value, and the gap. Both are `free` if it is flat."""
    amplitude, wanted = (
        math.sqrt(sinusoid[0] * sinusoid[0] + sinusoid[1] * sinusoid[1]),
        value - sinusoid[2],
    )
    if amplitude < _SHORTEST_RADIUS:
        return free, free, -abs(wanted)
    # Two roots that merge on the ideal arm may be apart on the real one, so start them apart.
    most = max(1.0 - slack / amplitude, 0.5)
    middle = math.atan2(sinusoid[1], sinusoid[0])
    half = math.acos(min(max(wanted / amplitude, -most), most))
    return middle + half, middle - half, amplitude - abs(wanted)


@kernel
def angle_pairs(
    f: tuple[Sinusoid, Sinusoid],
    g: tuple[Sinusoid, Sinusoid],
    free_x: float,
    free_y: float,
    slack: float,
) -> Array:
    """Four rows (x, y, gap) that solve f[0](x) = g[0](y) and f[1](x) = g[1](y).

    Parallel or intersecting axes make one side's sinusoids proportional, so that a mix of the two
    equations holds one angle only. Other axes lead to a quartic.
    """
    pairs, flat = np.empty((4, 3)), _INDEPENDENCE_PER_SLACK * slack + _ROUNDING
    swapped = _independence(g) > max(flat, _independence(f))
    if _independence(g) > flat and _independence(f) > flat:
        swapped = not swapped  # the quartic divides by g's determinant
    if swapped:
        f, g, free_x, free_y = g, f, free_y, free_x
    if _independence(g) > flat:
        _quartic_pairs(f, g, pairs)
    else:
        k = 0 if abs(g[0][0]) + abs(g[1][0]) > abs(g[0][1]) + abs(g[1][1]) else 1
        c, s = cos_sin(math.atan2(g[1][k], g[0][k]))
        f_alone, level = subtract(times(c, f[1]), times(s, f[0])), c * g[1][2] - s * g[0][2]
        f_rest, g_rest = add(times(c, f[0]), times(s, f[1])), add(times(c, g[0]), times(s, g[1]))
        xs = angles_where(f_alone, level, free_x, slack)
        for i in range(2):
            ys = angles_where(g_rest, value_at(f_rest, xs[i]), free_y, slack)
            for j in range(2):
                pairs[2 * i + j, 0], pairs[2 * i + j, 1] = xs[i], ys[j]
                pairs[2 * i + j, 2] = tighter(xs[2], ys[2], slack)
    if swapped:
        for i in range(4):
            pairs[i, 0], pairs[i, 1] = pairs[i, 1], pairs[i, 0]
    return pairs


@inlined
def margin_of(slack: float) -> float:
    """Within this of zero, a gap's sign is not to be trusted."""
    return _GAP_PER_SLACK * slack + _ROUNDING


@inlined
def tighter(earlier: float, later: float, slack: float) -> float:
    """The gap of two steps together. After a singular step, the later gap tells nothing."""
    return earlier if earlier < margin_of(slack) else min(earlier, later)


@kernel
def _independence(sinusoids: tuple[Sinusoid, Sinusoid]) -> float:
    """About the smaller singular value of the sinusoids' 2 x 2 coefficients."""
    (a, b, _), (c, d, _) = sinusoids
    return abs(a * d - b * c) / (math.sqrt(a * a + b * b + c * c + d * d) + 1e-30)


@kernel
def _quartic_pairs(
    f: tuple[Sinusoid, Sinusoid], g: tuple[Sinusoid, Sinusoid], pairs: Array
) -> None:
    """cos y and sin y are sinusoids in x, so cos^2 y + sin^2 y = 1 is a quartic in exp(i x)."""
    (a, b, first_level), (c, d, second_level) = g
    first = times(1.0 / (a * d - b * c), subtract(f[0], (0.0, 0.0, first_level)))
    second = times(1.0 / (a * d - b * c), subtract(f[1], (0.0, 0.0, second_level)))
    cosine = subtract(times(d, first), times(b, second))
    sine = subtract(times(a, second), times(c, first))
    # With z = exp(i x), a sinusoid is w z + level + conj(w) / z.
    u, v = complex(0.5 * cosine[0], -0.5 * cosine[1]), complex(0.5 * sine[0], -0.5 * sine[1])
    z4, z3 = u * u + v * v, 2.0 * (u * cosine[2] + v * sine[2])
    z2 = 0.5 * (dot(cosine, cosine) + dot(sine, sine) + cosine[2] ** 2 + sine[2] ** 2) - 1.0
    if abs(z4) < 1e-10:
        z4 = 1e-10 + 0j
    roots = np.array([1.1 + 0.4j, -0.5 + 0.9j, -0.7 - 0.6j, 0.3 - 0.8j])
    for _ in range(200):  # Durand and Kerner's iteration
        change = 0.0
        for i in range(4):
            z, slope = roots[i], z4
            for j in range(1, 4):
                slope *= z - roots[(i + j) % 4]
            if abs(slope) > 0.0:
                residual = (((z4 * z + z3) * z + z2) * z + z3.conjugate()) * z + z4.conjugate()
                roots[i] -= residual / slope
            change = max(change, abs(roots[i] - z) / (1.0 + abs(z)))
        if change < 1e-13:
            break
    for i in range(4):
        x, off_circle = math.atan2(roots[i].imag, roots[i].real), abs(abs(roots[i]) - 1.0)
        apart = 1.0
        for j in range(1, 4):
            apart = min(apart, abs(roots[i] - roots[(i + j) % 4]))
        gap = 0.01 * apart * apart * (1.0 if off_circle < 1e-6 else -1.0)
        pairs[i, 0], pairs[i, 2] = x, gap
        pairs[i, 1] = math.atan2(value_at(sine, x), value_at(cosine, x))
