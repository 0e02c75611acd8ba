"""Three-vectors and frames for kernels. They are tuples, so they live in registers."""

from __future__ import annotations

import math
from typing import NamedTuple

from robokin_ros.core.arrays import Array
from robokin_ros.core.compiler.jit import inlined, kernel

Vector = tuple[float, float, float]

ZERO = (0.0, 0.0, 0.0)


class Frame(NamedTuple):
    """A rigid transform, as the axes and the origin of one frame seen from another."""

    x: Vector
    y: Vector
    z: Vector
    origin: Vector


@inlined
def add(a: Vector, b: Vector) -> Vector:
    return a[0] + b[0], a[1] + b[1], a[2] + b[2]


@inlined
def subtract(a: Vector, b: Vector) -> Vector:
    return a[0] - b[0], a[1] - b[1], a[2] - b[2]


@inlined
def times(factor: float, a: Vector) -> Vector:
    return factor * a[0], factor * a[1], factor * a[2]


@inlined
def dot(a: Vector, b: Vector) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@inlined
def cross(a: Vector, b: Vector) -> Vector:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@inlined
def norm(a: Vector) -> float:
    return math.sqrt(dot(a, a))


@inlined
def rotate(frame: Frame, a: Vector) -> Vector:
    """R a: a vector of the frame, in the outer axes."""
    return add(add(times(a[0], frame.x), times(a[1], frame.y)), times(a[2], frame.z))


@inlined
def unrotate(frame: Frame, a: Vector) -> Vector:
    """R^T a: an outer vector, in the frame's axes."""
    return dot(frame.x, a), dot(frame.y, a), dot(frame.z, a)


@inlined
def compose(a_T_b: Frame, b_T_c: Frame) -> Frame:
    """a_T_c."""
    return Frame(
        rotate(a_T_b, b_T_c.x),
        rotate(a_T_b, b_T_c.y),
        rotate(a_T_b, b_T_c.z),
        add(a_T_b.origin, rotate(a_T_b, b_T_c.origin)),
    )


@inlined
def rotate_about_z(frame: Frame, cosine: float, sine: float) -> Frame:
    x = add(times(cosine, frame.x), times(sine, frame.y))
    y = subtract(times(cosine, frame.y), times(sine, frame.x))
    return Frame(x, y, frame.z, frame.origin)


@inlined
def translate_along_z(frame: Frame, distance: float) -> Frame:
    return Frame(frame.x, frame.y, frame.z, add(frame.origin, times(distance, frame.z)))


@kernel
def rotation_between(start: Frame, end: Frame) -> Vector:
    """log(R_end R_start^T): the axis times the angle from `start` to `end`, in the outer axes."""
    skew = add(add(cross(start.x, end.x), cross(start.y, end.y)), cross(start.z, end.z))
    sine = 0.5 * norm(skew)
    cosine = 0.5 * (dot(start.x, end.x) + dot(start.y, end.y) + dot(start.z, end.z) - 1.0)
    if cosine > -0.9 and sine < 1e-4:  # the arcsine's series, for the common case near a goal
        return times(0.5 + sine * sine / 12.0, skew)
    angle = math.atan2(sine, cosine)
    if cosine > -0.9:
        return times(0.5 * angle / sine, skew)
    # Near a half turn the sine hides the axis, but R + R^T - 2 cos I is 2 (1 - cos) a a^T.
    axis = ZERO
    for v in (start.x, start.y, start.z):
        both_ways = add(rotate(end, unrotate(start, v)), rotate(start, unrotate(end, v)))
        along = subtract(both_ways, times(2.0 * cosine, v))
        if dot(along, along) > dot(axis, axis):
            axis = along
    return times(math.copysign(angle, dot(axis, skew)) / norm(axis), axis)


@inlined
def load_vector(table: Array, row: int, column: int) -> Vector:
    return table[row, column], table[row, column + 1], table[row, column + 2]


@inlined
def store_vector(table: Array, row: int, column: int, a: Vector) -> None:
    table[row, column], table[row, column + 1], table[row, column + 2] = a


@inlined
def load_frame(table: Array, row: int) -> Frame:
    """The frame in the first twelve columns of a row."""
    return Frame(
        load_vector(table, row, 0),
        load_vector(table, row, 3),
        load_vector(table, row, 6),
        load_vector(table, row, 9),
    )


@inlined
def store_frame(table: Array, row: int, frame: Frame) -> None:
    store_vector(table, row, 0, frame.x)
    store_vector(table, row, 3, frame.y)
    store_vector(table, row, 6, frame.z)
    store_vector(table, row, 9, frame.origin)


@inlined
def frame_of(matrix: Array) -> Frame:
    """The frame of a 4x4 transform."""
    return Frame(
        (matrix[0, 0], matrix[1, 0], matrix[2, 0]),
        (matrix[0, 1], matrix[1, 1], matrix[2, 1]),
        (matrix[0, 2], matrix[1, 2], matrix[2, 2]),
        (matrix[0, 3], matrix[1, 3], matrix[2, 3]),
    )


@inlined
def write_matrix(frame: Frame, matrix: Array) -> None:
    """Fill a 4x4 transform."""
    for i in range(3):
        matrix[i, 0], matrix[i, 1], matrix[i, 2] = frame.x[i], frame.y[i], frame.z[i]
        matrix[i, 3] = frame.origin[i]
        matrix[3, i] = 0.0
    matrix[3, 3] = 1.0


turn_about_z, slide_along_z = rotate_about_z, translate_along_z  # their released names
