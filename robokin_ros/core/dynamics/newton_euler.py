"""The recursive Newton-Euler algorithm, RNEA (Luh, Walker and Paul 1980), over the body table.

    tau = M(q) qdd + C(q, qd) qd + g(q)

Velocities and accelerations go outward from the base, and then wrenches go inward. A body with mass
m, first moment h = m c and inertia I about its origin needs

    force  = m a + alpha x h + omega x (omega x h)
    moment = I alpha + omega x (I omega) + h x a

Each body's vectors are in its own axes, and refer to its own origin.
"""

from __future__ import annotations

import numpy as np

from robokin_ros.core.arrays import Array, all_finite
from robokin_ros.core.compiler.jit import inlined, kernel, shortcut
from robokin_ros.core.compiler.lanes import (
    LANES,
    load_block,
    new_block,
    repeated,
    sign,
    store_block,
)
from robokin_ros.core.compiler.threads import in_shares
from robokin_ros.core.model.body_table import (
    DAMPING,
    FRICTION,
    GAIN,
    INERTIA,
    MASS,
    MASS_MOMENT,
    is_prismatic,
    joint_value,
    move_joint,
    parent_of,
    source_of,
)
from robokin_ros.core.spatial.vectors import (
    ZERO,
    Vector,
    add,
    cross,
    dot,
    load_frame,
    load_vector,
    rotate,
    store_frame,
    store_vector,
    times,
    unrotate,
)

# Columns of the state table. The first twelve hold the body's frame in its parent's.
OMEGA = 12  # angular velocity
ALPHA = 15  # angular acceleration
ACCELERATION = 18  # of the origin, with gravity as an upward acceleration of the base
FORCE = 21  # from the parent body, through the joint
MOMENT = 24
STATE_WIDTH = 27

_LEAST_FOR_A_THREAD = 4000  # states: fewer are done before the thread has started


@inlined
def _move_body(
    bodies: Array, row: int, gravity: Vector, q: float, qd: float, qdd: float, state: Array
) -> None:
    """A body's motion, from its parent's and its joint's."""
    frame = move_joint(bodies, row, load_frame(bodies, row), q)
    parent = parent_of(bodies, row)
    omega, alpha, acceleration = ZERO, ZERO, times(-1.0, gravity)
    if parent >= 0:
        omega, alpha = load_vector(state, parent, OMEGA), load_vector(state, parent, ALPHA)
        rotational = add(cross(alpha, frame.origin), cross(omega, cross(omega, frame.origin)))
        acceleration = add(load_vector(state, parent, ACCELERATION), rotational)
    omega, alpha = unrotate(frame, omega), unrotate(frame, alpha)
    acceleration = unrotate(frame, acceleration)
    coriolis = omega[1] * qd, -1.0 * omega[0] * qd  # omega x (0, 0, qd), whose z is zero
    if is_prismatic(bodies, row):
        acceleration = add(acceleration, (2.0 * coriolis[0], 2.0 * coriolis[1], qdd))
    else:
        omega = omega[0], omega[1], omega[2] + qd
        alpha = add(alpha, (coriolis[0], coriolis[1], qdd))
    store_frame(state, row, frame)
    store_vector(state, row, OMEGA, omega)
    store_vector(state, row, ALPHA, alpha)
    store_vector(state, row, ACCELERATION, acceleration)


@inlined
def _inertia_times(bodies: Array, row: int, a: Vector) -> Vector:
    return (
        dot(load_vector(bodies, row, INERTIA), a),
        dot(load_vector(bodies, row, INERTIA + 3), a),
        dot(load_vector(bodies, row, INERTIA + 6), a),
    )


@inlined
def _own_wrench(bodies: Array, row: int, state: Array) -> None:
    """Newton's and Euler's equations: what the body's own motion needs."""
    omega, alpha = load_vector(state, row, OMEGA), load_vector(state, row, ALPHA)
    acceleration = load_vector(state, row, ACCELERATION)
    mass_moment = load_vector(bodies, row, MASS_MOMENT)
    rotational = add(cross(alpha, mass_moment), cross(omega, cross(omega, mass_moment)))
    gyroscopic = cross(omega, _inertia_times(bodies, row, omega))
    euler = add(_inertia_times(bodies, row, alpha), gyroscopic)
    store_vector(state, row, FORCE, add(times(bodies[row, MASS], acceleration), rotational))
    store_vector(state, row, MOMENT, add(euler, cross(mass_moment, acceleration)))


@inlined
def _add_to_parent(row: int, parent: int, state: Array) -> None:
    """Add a body's wrench to its parent's."""
    frame = load_frame(state, row)
    force = rotate(frame, load_vector(state, row, FORCE))
    moment = add(rotate(frame, load_vector(state, row, MOMENT)), cross(frame.origin, force))
    store_vector(state, parent, FORCE, add(load_vector(state, parent, FORCE), force))
    store_vector(state, parent, MOMENT, add(load_vector(state, parent, MOMENT), moment))


@kernel
def rigid_torques(
    bodies: Array, gravity: Vector, q: Array, qd: Array, qdd: Array, state: Array, tau: Array
) -> None:
    """Fill `tau` with the frictionless torques, and `state` with each body's motion and wrench."""
    for row in range(bodies.shape[0]):
        position, velocity = joint_value(bodies, row, q), joint_value(bodies, row, qd)
        _move_body(bodies, row, gravity, position, velocity, joint_value(bodies, row, qdd), state)
        _own_wrench(bodies, row, state)
    for j in range(tau.size):
        tau[j] = 0.0
    for row in range(bodies.shape[0] - 1, -1, -1):
        along_axis = state[row, (FORCE if is_prismatic(bodies, row) else MOMENT) + 2]
        tau[source_of(bodies, row)] += bodies[row, GAIN] * along_axis
        if parent_of(bodies, row) >= 0:
            _add_to_parent(row, parent_of(bodies, row), state)


@kernel
def add_friction(bodies: Array, qd: Array, tau: Array) -> None:
    """Add what viscous and Coulomb friction take."""
    for row in range(bodies.shape[0]):
        speed = joint_value(bodies, row, qd)
        loss = bodies[row, DAMPING] * speed + bodies[row, FRICTION] * sign(speed)
        tau[source_of(bodies, row)] += bodies[row, GAIN] * loss


@shortcut(2, 1, 1, 1, 1, 1)
def one_torque(
    bodies: Array, gravity: Array, q: Array, qd: Array, qdd: Array, tau: Array, friction: bool
) -> bool:
    """Fill `tau`, and say whether the state had its size and all was finite, the result too."""
    if not q.size == qd.size == qdd.size == tau.size:
        return False
    if not (all_finite(q) and all_finite(qd) and all_finite(qdd)):
        return False
    _fill_one(bodies, (gravity[0], gravity[1], gravity[2]), q, qd, qdd, tau)
    if friction:
        add_friction(bodies, qd, tau)
    return all_finite(tau)


@kernel
def _fill_one(bodies: Array, gravity: Vector, q: Array, qd: Array, qdd: Array, tau: Array) -> None:
    """Apart from its caller, which takes its arrays more quickly if it allocates nothing."""
    rigid_torques(bodies, gravity, q, qd, qdd, np.empty((bodies.shape[0], STATE_WIDTH)), tau)


def torques(
    bodies: Array, gravity: Array, q: Array, qd: Array, qdd: Array, friction: bool
) -> Array:
    """N x n torques for N x n states."""
    tau, states = np.empty(q.shape), map(np.ascontiguousarray, (q, qd, qdd))
    in_shares(fill_torques, (bodies, gravity, friction), *states, tau, least=_LEAST_FOR_A_THREAD)
    return tau


@kernel
def fill_torques(
    bodies: Array, gravity: Array, friction: bool, q: Array, qd: Array, qdd: Array, tau: Array
) -> None:
    table, state = repeated(bodies), new_block(bodies.shape[0], STATE_WIDTH)
    rows, down = new_block(4, q.shape[1]), (gravity[0], gravity[1], gravity[2])
    position, velocity, acceleration, torque = rows[0], rows[1], rows[2], rows[3]
    for first in range(0, len(q), LANES):
        load_block(q, first, position)
        load_block(qd, first, velocity)
        load_block(qdd, first, acceleration)
        rigid_torques(table, down, position, velocity, acceleration, state, torque)
        if friction:
            add_friction(table, velocity, torque)
        store_block(tau, first, torque)


@kernel
def mass_matrices(bodies: Array, q: Array) -> Array:
    """N x n x n. Row j is RNEA for a unit acceleration of joint j (Walker and Orin 1982)."""
    count = q.shape[1]
    result, state = np.empty((q.shape[0], count, count)), np.empty((bodies.shape[0], STATE_WIDTH))
    rest, unit = np.zeros(count), np.zeros(count)
    for i in range(q.shape[0]):
        for j in range(count):
            unit[j] = 1.0
            rigid_torques(bodies, ZERO, q[i], rest, unit, state, result[i, j])
            unit[j] = 0.0
    return result
