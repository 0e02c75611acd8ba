import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from robokin_ros import Arm, InputError, LimitError, Trajectory, TrajectoryError, verify
from robokin_ros.core.motion.trajectory import extrema
from robokin_ros.core.motion.trajectory.quintic import extremes, hermite, rate_bounds, stays_between
from robokin_ros.core.motion.validation import peak_efforts
from support.urdf_text import pendulum, two_joints

NUMBER = st.floats(-5, 5).map(lambda x: round(x, 3))
STATE = st.tuples(NUMBER, NUMBER, NUMBER)


@settings(max_examples=300, deadline=None, derandomize=True)
@given(STATE, STATE, st.floats(0.01, 5))
def test_the_extremes_of_a_quintic_match_dense_samples(start, end, duration):
    coefficients = hermite(start, end, duration)
    curve = np.polynomial.Polynomial(coefficients)
    for order in range(3):
        assert curve.deriv(order)(duration) == pytest.approx(end[order], abs=1e-6)
    q, *rates = (curve.deriv(order)(np.linspace(0, duration, 20001)) for order in range(4))
    expected = q.min(), q.max(), *(np.abs(rate).max() for rate in rates)
    assert extremes(coefficients, duration) == pytest.approx(expected, rel=1e-6, abs=1e-6)


@settings(max_examples=300, deadline=None, derandomize=True)
@given(STATE, STATE, st.floats(0.01, 5), st.tuples(*[st.floats(0.5, 3)] * 3))
def test_a_bound_on_a_rate_is_never_low_and_is_exact_where_it_matters(start, end, duration, ratios):
    peaks = extremes(hermite(start, end, duration), duration)[2:]
    enough = tuple(ratio * peak for ratio, peak in zip(ratios, peaks, strict=True))
    bounds = rate_bounds(start, end, duration, enough)
    for bound, peak, most in zip(bounds, peaks, enough, strict=True):
        assert peak * (1 - 1e-9) - 1e-9 <= bound <= max(peak, most) * (1 + 1e-9) + 1e-9


@settings(max_examples=300, deadline=None, derandomize=True)
@given(STATE, STATE, st.floats(0.01, 5))
def test_a_quintic_stays_between_its_extremes_and_no_narrower_limits(start, end, duration):
    lowest, highest = extremes(hermite(start, end, duration), duration)[:2]
    assert stays_between(start, end, duration, lowest - 1e-9, highest + 1e-9)
    assert not stays_between(start, end, duration, lowest + 1e-9, np.inf)
    assert not stays_between(start, end, duration, -np.inf, highest - 1e-9)


def test_the_torques_of_a_long_motion_are_found_in_parts():
    count, arm = 15_000, Arm.from_urdf(pendulum())  # more samples than are taken at once
    q, rest = np.random.default_rng(0).uniform(-0.1, 0.1, (count, 1)), np.zeros((count, 1))

    def peaks(first, last):
        points = np.arange(float(first), last), q[first:last], rest[first:last], rest[first:last]
        speeds = extrema.kinematic_peaks(*points)[extrema.VELOCITY]
        return peak_efforts(arm, Trajectory(*points), speeds)

    thirds = [peaks(first, min(first + 5001, count)) for first in range(0, count, 5000)]
    assert peaks(0, count) == pytest.approx(np.concatenate(thirds))


def elbow_move(duration, start=0.0, end=1.0, velocity=0.0):
    rest = np.zeros((2, 2))
    return Trajectory([0, duration], [[0, start], [0, end]], [[0, velocity], [0, 0]], rest)


@pytest.mark.parametrize(
    ("quantity", "peak"), [("velocity", 1.875), ("acceleration", 10 / 3**0.5), ("jerk", 60.0)]
)
def test_a_rate_is_checked_between_two_points_at_rest(quantity, peak):
    def arm_with(limit):
        roomy = {"max_velocity": 99, "max_acceleration": 99, "max_jerk": 99}
        return Arm.from_urdf(two_joints(), limits={"elbow": roomy | {f"max_{quantity}": limit}})

    verify(arm_with(peak), elbow_move(1.0))
    with pytest.raises(LimitError, match=f"'elbow'.*{quantity} limit") as refusal:
        verify(arm_with(0.9999 * peak), elbow_move(1.0))
    assert refusal.value.value == pytest.approx(peak)


def test_an_overshoot_between_two_legal_points_is_refused():
    with pytest.raises(LimitError, match="'elbow' would reach 2.1.*upper position limit"):
        verify(Arm.from_urdf(two_joints()), elbow_move(3.0, 1.9, 1.9, velocity=0.4))


def test_a_start_a_hair_outside_may_only_move_in():
    arm = Arm.from_urdf(two_joints())
    verify(arm, elbow_move(5.0, 2.001, 1.0))
    for start, end in ((2.001, 2.002), (2.1, 1.0)):
        with pytest.raises(LimitError, match="upper position limit"):
            verify(arm, elbow_move(5.0, start, end))


def test_torque_is_checked_between_the_points():
    swing = Trajectory([0, 2], [[-1.2], [1.2]], [[0], [0]], [[0], [0]])
    arm = Arm.from_urdf(pendulum(dynamics='<dynamics damping="0.3"/>'))
    peak = np.abs(arm.inverse_dynamics(*swing.sample(np.linspace(0, 2, 20001)))).max()
    for share in (1.0001, 0.9999):
        limits = {"pivot": {"max_effort": share * peak}}
        arm = Arm.from_urdf(pendulum(dynamics='<dynamics damping="0.3"/>'), limits=limits)
        if share > 1:
            verify(arm, swing)
        else:
            with pytest.raises(LimitError, match="'pivot'.*effort limit"):
                verify(arm, swing)


@pytest.mark.parametrize(
    ("times", "last_velocity", "words"),
    [
        ([0, 1, 1], 0, "Times must increase"),
        ([0, 1, 1 + 1e-10], 0, "Times must increase"),
        ([-1, 1, 2], 0, "between 0 and"),
        ([0, 1, 3e9], 0, "between 0 and"),
        ([0, 1, 2], 1e-6, "must end at rest"),
    ],
)
def test_the_controllers_rules_hold(times, last_velocity, words):
    rest = np.zeros((3, 2))
    trajectory = Trajectory(times, rest, [[0, 0], [0, 0], [0, last_velocity]], rest)
    with pytest.raises(TrajectoryError, match=words):
        verify(Arm.from_urdf(two_joints()), trajectory)


def test_no_trajectory_holds_a_nan_or_nothing():
    with pytest.raises(InputError, match="finite"):
        elbow_move(1.0, end=np.nan)
    with pytest.raises(InputError, match="at least one"):
        Trajectory([], np.empty((0, 2)), np.empty((0, 2)), np.empty((0, 2)))


def test_numbers_that_overflow_are_refused():
    with pytest.raises(LimitError):
        verify(Arm.from_urdf(two_joints()), elbow_move(1e-9, end=1e300, velocity=-1e300))
