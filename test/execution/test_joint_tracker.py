import math

import numpy as np
import pytest

from robokin_ros.execution.joint_tracker import JointTracker
from robokin_ros.execution.refusals import Refusal

NAMES = ["a", "b"]


@pytest.fixture
def tracker():
    return JointTracker(NAMES, continuous=["b"], timeout=0.5)


def refusal(tracker, now):
    with pytest.raises(Refusal) as caught:
        tracker.positions(NAMES, now)
    return caught.value.code, str(caught.value)


def test_joints_are_mapped_by_name_across_publishers(tracker):
    assert refusal(tracker, 1.0)[1].endswith("for a, b: start the arm's driver.")
    assert not tracker.update(["wheel"], [9.0], [], 1, 1.0)
    assert tracker.update(["wheel", "b"], [9.0, 2.0], [], 7, 1.0)
    assert refusal(tracker, 1.0) == (
        "NO_JOINT_STATE",
        "No position has come on 'joint_states' for a.",
    )
    tracker.update(["a"], [1.0], [], 5, 1.0)
    assert tracker.positions(NAMES, 1.0).tolist() == [1.0, 2.0]
    assert tracker.stamp(NAMES) == 5


@pytest.mark.parametrize("bad", [math.nan, math.inf])
def test_a_joint_with_only_non_finite_positions_goes_stale_alone(tracker, bad):
    tracker.update(NAMES, [1.0, 2.0], [], 0, 1.0)
    tracker.update(NAMES, [1.1, bad], [], 0, 1.4)
    assert tracker.positions(NAMES, 1.4).tolist() == [1.1, 2.0]
    code, message = refusal(tracker, 1.6)
    assert code == "STALE_JOINT_STATE" and "for b in" in message
    assert tracker.fresh(NAMES, 1.6) == ["a"]


def test_arrays_of_the_wrong_length_count_as_absent(tracker):
    assert not tracker.update(NAMES, [1.0], [], 0, 1.0)
    assert tracker.update(NAMES, [1.0, 2.0], [5.0], 0, 1.0)
    assert tracker.state(NAMES, 1.0)[1].tolist() == [0.0, 0.0]


def test_states_from_before_a_clock_reset_are_stale(tracker):
    tracker.update(NAMES, [1.0, 2.0], [], 0, 100.0)
    assert refusal(tracker, 0.1)[0] == "STALE_JOINT_STATE"
    tracker.update(NAMES, [0.0, 0.0], [], 0, 0.1)
    assert tracker.speeds(NAMES).tolist() == [0.0, 0.0]


@pytest.mark.parametrize("rate", [50, 1000])
@pytest.mark.parametrize("velocities", ["reported", "absent", "nan"])
@pytest.mark.parametrize("stamps", ["skewed", "zero", "constant"])
def test_rates_are_estimated_whatever_the_driver_reports(tracker, rate, velocities, stamps):
    for t in np.linspace(0.5, 1.0, rate // 2 + 1):
        q = math.pi - 0.01 + math.sin(t) - math.sin(0.98)
        wrapped = math.remainder(q, math.tau)  # b jumps by a turn within the last samples
        qd = {"reported": [math.cos(t)] * 2, "absent": [], "nan": [math.nan] * 2}[velocities]
        stamp = {"skewed": round((t + 1e4) * 1e9), "zero": 0, "constant": 5}[stamps]
        tracker.update(NAMES, [q, wrapped], qd, stamp, t)
    _, qd, qdd = tracker.state(NAMES, 1.0)
    assert qd == pytest.approx([math.cos(1.0)] * 2, abs=1e-4)
    assert qdd == pytest.approx([-math.sin(1.0)] * 2, abs=1e-3)


def test_motion_shows_in_the_positions_where_velocities_are_left_at_zero(tracker):
    for t in np.arange(1.0, 2.0, 0.01):
        tracker.update(NAMES, [0.3 * t, 0.0], [0.0, 0.7], 0, t)
    assert tracker.speeds(NAMES) == pytest.approx([0.3, 0.7])


def test_noise_on_a_joint_at_rest_is_not_taken_for_motion(tracker):
    random = np.random.default_rng(0)
    for t in np.arange(1.0, 2.0, 0.002):
        tracker.update(NAMES, random.normal(0, 5e-5, 2), random.normal(0, 0.03, 2), 0, t)
    assert tracker.speeds(NAMES).max() < 0.02


@pytest.mark.parametrize(
    ("names", "positions", "words"),
    [
        (NAMES, [1.0, math.nan], "the position of b is nan"),
        (NAMES, [1.0], "2 names but 1 positions"),
        (["left_a", "left_b"], [1.0, 2.0], "it has 'left_a' for 'a'"),
        (["wheel"], [1.0], "other joints, such as 'wheel'"),
    ],
)
def test_what_is_wrong_with_a_message_is_named(tracker, names, positions, words):
    tracker.update(names, positions, [], 0, 1.0)
    code, message = refusal(tracker, 1.0)
    assert code == "NO_JOINT_STATE" and words in message
    tracker.update(NAMES, [1.0, 2.0], [], 0, 1.0)
    assert refusal(tracker, 2.0)[1].startswith("No position has come")
