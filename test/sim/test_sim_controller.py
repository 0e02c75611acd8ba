"""The simulated controller against recordings of the real one, and against its source's rules."""

import json
import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from robokin_ros.core.errors import TrajectoryError
from robokin_ros.sim.command import SECOND, Command, Point
from robokin_ros.sim.controller import TrajectoryController
from support.robots import SHARED

RECORDINGS = SHARED / "jtc_recordings.json"
RECORDED = json.loads(RECORDINGS.read_text()) if RECORDINGS.exists() else {"cases": []}
NOW = 1_800_000_000 * SECOND
MS = SECOND // 1000

# What the real controller logs, and what ours says for the same rule.
REASONS = {
    "Joints on incoming trajectory": "but the controller has 6",
    "Incoming joint other": "no joint 'other'",
    "Time between points 1 and 2": "point 2 at 0.35 s is not after point 1",
    "Velocity of last trajectory point of joint joint1": "final velocity of joint1",
    "Trajectories with effort": "has efforts",
    "Empty trajectory": "no points",
    "Received trajectory with non-zero start": "in the past",
}


def ns(seconds):
    return round(seconds * SECOND)


def recorded(moved):
    cases = [pytest.param(c, id=c["name"]) for c in RECORDED["cases"] if c["moved"] == moved]
    return cases or [pytest.param(None, marks=pytest.mark.skip(reason="no controller recordings"))]


def replay(case):
    """The controller, and the arguments with which the case's message reaches it."""
    message, start = case["message"], case["start_state"]
    points = [
        Point(ns(p["time_from_start"]), **{k: v for k, v in p.items() if k != "time_from_start"})
        for p in message["points"]
    ]
    offset = message["stamp_minus_send_time"]
    command = Command(message["joint_names"], points, 0 if offset is None else NOW + ns(offset))
    arrival = NOW
    if command.stamp and case["moved"]:
        arrival = command.stamp + ns(case["reference"]["time"][0])
    controller = TrajectoryController(RECORDED["setup"]["joints"], start["positions"])
    return controller, command, arrival, start["positions"], start["velocities"]


@pytest.mark.parametrize("case", recorded(moved=True))
def test_follows_the_recorded_reference(case):
    controller, command, *arrival = replay(case)
    controller.receive(command, *arrival)
    real = case["reference"]
    for index, time in enumerate(real["time"]):
        # Once its look-ahead has passed the end, the real one reports the last point, here 16
        # microseconds early. That is in its report only, and not in what it commands.
        early = (case["name"], time) == ("velocities", 1.49998375)
        ours = controller.update((command.stamp or NOW) + ns(1.5 if early else time))
        assert ours.position == pytest.approx(real["positions"][index], abs=2e-9)
        assert ours.velocity == pytest.approx(real["velocities"][index], abs=2e-9)
        assert ours.acceleration == pytest.approx(real["accelerations"][index], abs=2e-9)


@pytest.mark.parametrize("case", recorded(moved=False))
def test_rejects_for_the_recorded_reason(case):
    controller, *arrival = replay(case)
    (reason,) = [ours for real, ours in REASONS.items() if real in case["controller_log"][0]]
    with pytest.raises(TrajectoryError, match=reason):
        controller.receive(*arrival)
    for time, position in zip(*map(case["reference"].get, ("time", "positions")), strict=True):
        assert controller.update(NOW + ns(time)).position.tolist() == position


def two_joints():
    """A controller a quarter of the way along a line from (0, 0) to (2, -2)."""
    controller = TrajectoryController("ab", np.zeros(2))
    controller.receive(Command("ab", [Point(2 * SECOND, [2, -2])]), NOW, [0, 0], [0, 0])
    controller.update(NOW + 500 * MS)
    return controller


@pytest.mark.parametrize(
    ("names", "point", "reason"),
    [
        ("", Point(SECOND, []), "names 0 joints"),
        ("aa", Point(SECOND, [1, 1]), "names a twice"),
        ("ab", Point(SECOND, []), "0 positions for 2 joints"),
        ("ab", Point(SECOND, [1, 1], [0]), "1 velocities for 2 joints"),
        ("ab", Point(SECOND, [1, 1], [0, 0], [0, 0, 0]), "3 accelerations for 2 joints"),
        ("ab", Point(SECOND, [1, 1], [], [0, 0]), "accelerations but no velocities"),
        ("ab", Point(SECOND, [1, math.nan]), "nan for b"),
        ("ab", Point(SECOND, [1, 1], [math.nan, 0]), "nan for a"),
        ("ab", Point(SECOND, [1, 1], [0, 0], [0, -math.inf]), "-inf for b"),
        ("ab", Point(SECOND, [1e300, 1]), "1e.300 for a"),
    ],
)
def test_a_malformed_trajectory_leaves_the_old_one_running(names, point, reason):
    controller = two_joints()
    with pytest.raises(TrajectoryError, match=reason):
        controller.receive(Command(names, [point]), NOW + 500 * MS, [0.5, -0.5], [1, -1])
    assert controller.update(NOW + SECOND).position == pytest.approx([1, -1])


@settings(max_examples=60, derandomize=True, deadline=None)
@given(st.lists(st.floats(-3, 3), min_size=6, max_size=6), st.integers(1, 3), st.integers(1, 3))
def test_a_segment_has_the_degree_that_both_its_points_allow(values, first, second):
    start, end = values[:3], values[3:]
    points = [
        Point(0, *[[value] for value in start[:first]]),
        Point(700 * MS, *[[value] for value in end[:second]]),
        Point(SECOND, [0.0]),
    ]
    controller = TrajectoryController("a", np.zeros(1))
    controller.receive(Command("a", points), NOW, [0.0], [0.0])
    times = np.arange(0, 700, 50)
    samples = np.array([np.ravel(controller.update(NOW + int(t) * MS)) for t in times])
    shared = min(first, second)
    curve = np.polynomial.Polynomial.fit(times / 1000, samples[:, 0], 2 * shared - 1)
    for order in range(3):
        assert curve.deriv(order)(times / 1000) == pytest.approx(samples[:, order], abs=1e-7)
    for order in range(shared):
        assert curve.deriv(order)([0, 0.7]) == pytest.approx([start[order], end[order]], abs=1e-7)


@pytest.mark.parametrize(
    ("continuous", "goal", "start"),
    [(True, 6.0, math.tau), (False, 6.0, 0.0), (True, math.pi, 0.0), (True, -math.pi, 0.0)],
)
def test_only_the_start_of_a_continuous_joint_shifts_by_whole_turns(continuous, goal, start):
    controller = TrajectoryController("a", np.zeros(1), [continuous])
    points = [Point(SECOND, [goal]), Point(2 * SECOND, [goal + 10])]
    controller.receive(Command("a", points), NOW, [0.0], [0.0])
    assert controller.update(NOW).position == pytest.approx([start])
    assert controller.update(NOW + 1500 * MS).position == pytest.approx([goal + 5])


def test_speed_scaling_slows_the_clock_until_a_new_trajectory_resets_it():
    command = Command("a", [Point(0, [0.0]), Point(2 * SECOND, [2.0])], stamp=NOW)
    controller = TrajectoryController("a", np.zeros(1))
    controller.speed_scaling = 0.5
    controller.receive(command, NOW, [0.0], [0.0])
    assert np.ravel(controller.update(NOW + SECOND)) == pytest.approx([0.5, 0.5, 0.0])
    controller.receive(command, NOW + SECOND, [0.5], [0.5])
    assert controller.update(NOW + SECOND).position == pytest.approx([1.0])


# Replacement. Messages take 4 ms to arrive, and the arm is 6 ms behind its reference.
DELAY, LAG, CYCLE = 4 * MS, 6 * MS, 2 * MS


def swing(time):
    """A curve that passes 1.2 rad/s, as position, velocity and acceleration."""
    phase = 2.0 * (time - NOW) / SECOND
    return [0.6 * math.sin(phase)], [1.2 * math.cos(phase)], [-2.4 * math.sin(phase)]


def window(begin, first=0, stamped=True):
    """The curve from `begin + first` onwards, with a stop long after the part that is compared."""
    points = [Point(t, *swing(begin + t)) for t in range(first, 600 * MS, 20 * MS)]
    points.append(replace(points[-1], time=SECOND, velocities=[0.0], accelerations=[0.0]))
    return Command("a", points, begin if stamped else 0)


def worst_departure(replacement, sent_at):
    """How far the reference leaves the curve, in position and in velocity."""
    controller = TrajectoryController("a", np.zeros(1))
    controller.receive(window(NOW), NOW, [0.0], [1.2])
    history, worst = {}, np.zeros(2)
    for now in range(NOW, NOW + 300 * MS, CYCLE):
        if now - DELAY - NOW in sent_at:
            controller.receive(replacement(now - DELAY), now, *history[now - LAG][:2])
        history[now] = controller.update(now)
        worst = np.maximum(worst, np.abs(np.ravel(history[now]) - np.ravel(swing(now)))[:2])
    return worst


ONCE, STREAM = [100 * MS], range(100 * MS, 300 * MS, 10 * MS)


@pytest.mark.parametrize(
    ("replacement", "sent_at"),
    [
        pytest.param(lambda now: window(NOW), ONCE, id="old stamp and points"),
        pytest.param(lambda now: window(NOW, now - NOW - 20 * MS), ONCE, id="elapsed dropped"),
        pytest.param(lambda now: window(now - 20 * MS), STREAM, id="stream from the past"),
    ],
)
def test_a_window_of_one_timeline_replaces_without_a_step(replacement, sent_at):
    assert worst_departure(replacement, sent_at).max() < 1e-8


@pytest.mark.parametrize("sent_at", [ONCE, STREAM], ids=["once", "stream"])
def test_a_zero_stamp_steps_back_by_the_delay(sent_at):
    position, velocity = worst_departure(lambda now: window(now, stamped=False), sent_at)
    assert position == pytest.approx(1.2 * DELAY / SECOND, rel=0.05)
    assert 1e-3 < velocity < 0.03


def test_a_future_stamp_restarts_from_the_measured_state():
    position, velocity = worst_departure(lambda now: window(now + 50 * MS), ONCE)
    assert position == pytest.approx(1.2 * LAG / SECOND, rel=0.05)
    assert 0.1 < velocity < 0.4


def test_streaming_a_first_point_ahead_throws_the_velocity_about():
    position, velocity = worst_departure(lambda now: window(now, 20 * MS, stamped=False), STREAM)
    assert position > 0.01
    assert velocity > 1.0


def ramp(stamp, start=0.0):
    """One joint at 1 rad/s for 2 s."""
    return Command(["j"], [Point(ns(t), [start + t]) for t in (0, 1, 2)], stamp)


def on_a_ramp(blending):
    """A controller that is 0.5 s into a ramp at NOW."""
    controller = TrajectoryController(["j"], np.zeros(1))
    controller.blending = blending
    controller.receive(ramp(NOW - ns(0.5)), NOW, np.zeros(1), np.zeros(1))
    return controller


def test_time_from_start_counts_scaled_from_the_stamp_and_anew_from_a_hold():
    controller = on_a_ramp(blending=False)
    controller.speed_scaling = 0.5
    assert controller.update(NOW + SECOND).velocity == pytest.approx([0.5])
    assert controller.time_from_start == SECOND
    assert controller.desired.velocity == pytest.approx([1.0])
    controller.hold(np.ones(1), NOW + SECOND)
    controller.update(NOW + 2 * SECOND)
    assert controller.time_from_start == SECOND // 2


@pytest.mark.parametrize(("blending", "position"), [(False, 0.5), (True, 0.0)])
def test_with_blending_a_past_stamp_means_now_once_a_trajectory_runs(blending, position):
    controller = on_a_ramp(blending)
    assert controller.update(NOW).position == pytest.approx([0.5])
    controller.receive(ramp(NOW - ns(0.5)), NOW, np.array([0.5]), np.ones(1))
    assert controller.update(NOW).position == pytest.approx([position])


def test_with_blending_the_old_trajectory_runs_up_to_a_future_stamp():
    controller = on_a_ramp(blending=True)
    back = Command(["j"], [Point(SECOND, [0.0])], NOW + SECOND)
    controller.receive(back, NOW, np.array([0.5]), np.ones(1))
    assert controller.time_from_start == 0
    positions = [controller.update(NOW + ns(t)).position[0] for t in (0.25, 0.5, 1, 1.5, 2)]
    assert positions == pytest.approx([0.75, 1.0, 1.5, 0.75, 0.0])
