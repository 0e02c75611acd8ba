"""A bound on the work of one plan. It counts steps, not time, so that load changes no answer."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass

from robokin_ros.core.errors import CollisionError, InputError

# Each is about a minute of one core, and enough for a plan with the most commands.
MOST_SAMPLES = 40_000_000
MOST_SPHERE_TESTS = 2_000_000_000
# More samples than this in one array would take gigabytes.
_MOST_SAMPLES_AT_ONCE = 5_000_000


@dataclass
class _Budget:
    samples: float
    sphere_tests: float


_current: ContextVar[_Budget | None] = ContextVar("budget", default=None)


@contextmanager
def bounded_work() -> Iterator[None]:
    """What is spent inside counts against one budget. A nested block shares the outer one's."""
    token = _current.set(_current.get() or _Budget(MOST_SAMPLES, MOST_SPHERE_TESTS))
    try:
        yield
    finally:
        _current.reset(token)


def spend_samples(count: float, at_once: bool = True) -> None:
    """Call before working on this many samples of a path, which `at_once` are all in memory."""
    if (budget := _current.get()) is None:
        return
    budget.samples -= count
    if budget.samples < 0 or (at_once and count > _MOST_SAMPLES_AT_ONCE):
        raise InputError(
            "The motion is too long or too intricate for one plan: split it up, raise its speed, "
            "or give a rough spline a tolerance."
        )


def spend_sphere_tests(count: float) -> None:
    """Collision checking is counted in its smallest step, which takes some 25 ns."""
    if (budget := _current.get()) is None:
        return
    budget.sphere_tests -= count
    if budget.sphere_tests < 0:
        raise CollisionError(
            "No collision-free motion was proven within the bound on one plan's work: split the "
            "motion up, use fewer obstacles, or see with 'robokin check' whether a shape is out "
            "of scale."
        )


def sphere_tests_left() -> float:
    """For a kernel, which must return once it has done more."""
    budget = _current.get()
    return float(MOST_SPHERE_TESTS if budget is None else budget.sphere_tests)
