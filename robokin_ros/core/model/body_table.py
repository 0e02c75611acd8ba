"""The table in which kernels get an arm: one row for each body that a joint moves.

A body's frame is its joint's, rotated so that the joint's axis is z. Columns 0 to 11 hold that
frame in the parent body's, at joint value zero. A *path* is the rows from the base down to one
link, followed by a row that holds only the link's frame in the last body's.
"""

from __future__ import annotations

from robokin_ros.core.arrays import Array
from robokin_ros.core.compiler.jit import inlined
from robokin_ros.core.compiler.lanes import shared
from robokin_ros.core.spatial.circular import cos_sin
from robokin_ros.core.spatial.vectors import Frame, rotate_about_z, translate_along_z

PRISMATIC = 12  # 1 for a prismatic joint, 0 for a revolute one
SOURCE = 13  # the index in q that drives the joint
GAIN = 14  # the joint's value for each unit of q[SOURCE]: 1, unless it is a mimic
PARENT = 15  # the parent body's row, or -1 for the base
MASS = 16
MASS_MOMENT = 17  # 3 columns: mass times centre of mass
INERTIA = 20  # 9 columns: the tensor about the body's origin
DAMPING = 29
FRICTION = 30
WIDTH = 31


@inlined
def is_prismatic(table: Array, row: int) -> bool:
    return shared(table[row, PRISMATIC]) != 0.0


@inlined
def source_of(table: Array, row: int) -> int:
    return int(shared(table[row, SOURCE]))


@inlined
def parent_of(table: Array, row: int) -> int:
    return int(shared(table[row, PARENT]))


@inlined
def joint_value(table: Array, row: int, q: Array) -> float:
    """A body's joint position, given the arm's. The same rule gives its rates."""
    value: float = table[row, GAIN] * q[source_of(table, row)]
    return value


@inlined
def move_joint(table: Array, row: int, frame: Frame, value: float) -> Frame:
    """`frame`, moved by a body's joint."""
    if is_prismatic(table, row):
        return translate_along_z(frame, value)
    cosine, sine = cos_sin(value)
    return rotate_about_z(frame, cosine, sine)
