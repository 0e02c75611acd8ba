"""Joint ranges as IK kernels see them: a table with a row for each property."""

from __future__ import annotations

import math

import numpy as np

from robokin_ros.core.arrays import Array
from robokin_ros.core.compiler.jit import inlined, kernel
from robokin_ros.core.model.body_table import GAIN, PRISMATIC, SOURCE
from robokin_ros.core.model.chain import Chain

LOWER = 0
UPPER = 1
PERIODIC = 2  # 1 where a whole turn of the joint leaves the arm as it was
SPAN = 3  # a large move of the joint: a radian, or the arm's size
STRIDE = 4  # the joint's step in the sequence that restarts are drawn from

TURN = 2.0 * math.pi
_PER_TURN = 1.0 / TURN
_ROUNDING = 2e-8  # rad: a solution this far past a limit is on it


def joint_ranges(chain: Chain, lower: Array, upper: Array, length: float) -> Array:
    """The table for these limits, on an arm of size `length` (m)."""
    count = len(chain.joints)
    periodic = np.ones(count)
    for body in chain.bodies:
        if body[PRISMATIC] or body[GAIN] != round(body[GAIN]):
            periodic[int(body[SOURCE])] = 0.0
    # A Kronecker sequence: multiples of the roots of primes fill a cube evenly, with no randomness.
    strides = np.sqrt(_primes(count)) % 1.0
    return np.array([lower, upper, periodic, np.where(chain.prismatic, length, 1.0), strides])


def _primes(count: int) -> list[int]:
    primes: list[int] = []
    candidate = 2
    while len(primes) < count:
        if all(candidate % prime for prime in primes):
            primes.append(candidate)
        candidate += 1
    return primes


@inlined
def into_range(ranges: Array, joint: int, value: float) -> float:
    """The value if it is legal, else a legal turn of it, else the limit that it passed."""
    lower, upper = float(ranges[LOWER, joint]), float(ranges[UPPER, joint])
    if lower <= value <= upper:
        return value
    if ranges[PERIODIC, joint]:
        if value < lower:
            wrapped = value + TURN * np.ceil((lower - value) * _PER_TURN)
        else:
            wrapped = value - TURN * np.ceil((value - upper) * _PER_TURN)
        if lower <= wrapped <= upper:
            return float(wrapped)
    return min(max(value, lower), upper)


@kernel
def to_legal_turns(ranges: Array, q: Array, seed: Array, tolerance: float) -> float:
    """Put each joint on its turn nearest the seed, of those at most `tolerance` past a limit.

    Then clamp it. Gives the most that was cut off a joint.
    """
    most_cut = 0.0
    for j in range(q.size):
        lower, upper, value = ranges[LOWER, j], ranges[UPPER, j], q[j]
        if ranges[PERIODIC, j]:
            fewest = np.ceil((lower - tolerance - value) * _PER_TURN)
            most = np.floor((upper + tolerance - value) * _PER_TURN)
            if fewest <= most:
                value += TURN * min(max(np.rint((seed[j] - value) * _PER_TURN), fewest), most)
            else:
                value += TURN * np.rint((0.5 * (lower + upper) - value) * _PER_TURN)
        q[j] = min(max(value, lower), upper)
        most_cut = max(most_cut, abs(value - q[j]) / ranges[SPAN, j])
    return float(most_cut)


@kernel
def to_nearest_turns(ranges: Array, q: Array, seed: Array) -> None:
    """Move each periodic joint of a legal `q` to its legal turn that is nearest the seed."""
    to_legal_turns(ranges, q, seed, _ROUNDING)


@kernel
def restart_point(ranges: Array, seed: Array, attempt: int, q: Array) -> None:
    """Fill `q` with a point of a fixed sequence that covers the ranges evenly."""
    for j in range(q.size):
        lower, upper = ranges[LOWER, j], ranges[UPPER, j]
        reach = math.pi * ranges[SPAN, j]
        if math.isinf(upper - lower) or (ranges[PERIODIC, j] and upper - lower > TURN):
            lower = max(lower, min(seed[j] - reach, upper - 2.0 * reach))
            upper = lower + 2.0 * reach
        q[j] = lower + (upper - lower) * ((0.5 + attempt * ranges[STRIDE, j]) % 1.0)


@inlined
def squared_distance(a: Array, b: Array) -> float:
    total = 0.0
    for j in range(a.size):
        total += (a[j] - b[j]) * (a[j] - b[j])
    return total


@inlined
def squared_apart(ranges: Array, a: Array, b: Array) -> float:
    """The squared distance, with whole turns left out."""
    total = 0.0
    for j in range(a.size):
        difference = a[j] - b[j]
        difference -= ranges[PERIODIC, j] * TURN * np.rint(difference * _PER_TURN)
        total += difference * difference
    return total


@inlined
def copy_into(target: Array, source: Array) -> None:
    """`target[:] = source`, which Numba takes seconds to compile."""
    for j in range(source.size):
        target[j] = source[j]
