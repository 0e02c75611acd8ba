import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from robokin_ros import Arm, InputError, LimitError, Ptp, Spline, Wait, plan, pose, profiles
from support.motion import assert_within_limits, limit_shares, resample, ruckig_duration
from support.robots import OWN_URDF, random_joints, shared_arm
from support.urdf_text import pendulum, two_joints

HOME = np.zeros(6)
SLOW = {"max_velocity": 0.5, "max_acceleration": 1.0, "max_jerk": 100.0}


def slow_arm():
    return Arm.from_urdf(two_joints(), limits={"shoulder": SLOW, "elbow": SLOW})


@pytest.mark.parametrize("seed", range(20))
def test_a_ptp_lasts_at_most_5_percent_longer_than_ruckigs(seed):
    rng = np.random.default_rng(seed)
    rates = np.exp(rng.uniform(np.log([0.3, 0.5, 2]), np.log([4, 20, 2000]), (6, 3)))
    keys = "max_velocity", "max_acceleration", "max_jerk"
    limits = {
        f"joint{j + 1}": dict(zip(keys, rates[j], strict=True), max_effort=np.inf) for j in range(6)
    }
    arm = Arm.from_urdf(OWN_URDF, limits=limits)
    start, far = random_joints(arm, 2, seed)
    for share in (1.0, 0.1, 0.01):
        goal = start + share * (far - start)
        trajectory = plan(arm, start, [Ptp(goal)])
        assert 1 - 1e-9 <= trajectory.duration / ruckig_duration(arm, start, goal) <= 1.05
        assert_within_limits(arm, trajectory)
        np.testing.assert_array_equal(trajectory.positions[[0, -1]], [start, goal])


def test_all_joints_start_and_end_together_and_none_overshoots():
    goal = np.array([2.0, 0.01, -0.5, 1.0, -0.001, 0.2])
    _, q, qd, _, _ = resample(plan(shared_arm("robokin6"), HOME, [Ptp(goal)]))
    assert (qd[1:-1] * goal > 0).all()
    assert (q / goal).max() <= 1 + 1e-12


@settings(max_examples=100, deadline=None, derandomize=True)
@given(st.floats(-14, 0), st.sampled_from(["jerk_limited", "ramp", "cubic", "quintic"]))
def test_a_move_of_any_size_passes_the_controllers_rules(exponent, profile):
    arm = shared_arm("robokin6")
    trajectory = plan(arm, HOME + 0.3, [Ptp(0.3 - 10**exponent + HOME, profile=profile)])
    assert_within_limits(arm, trajectory)


@pytest.mark.parametrize(("distance", "duration"), [(1.0, 2.5), (0.1, 0.6324555)])
def test_the_ramp_has_its_textbook_duration(distance, duration):
    textbook = profiles.ramp(-distance, 0.5, 1.0)
    assert textbook.duration == pytest.approx(duration, abs=1e-7)
    assert [float(x) for x in textbook.sample(9.0)] == pytest.approx([-distance, 0, 0, 0])
    trajectory = plan(slow_arm(), [0, 0], [Ptp([-distance, 0.05], profile="ramp")])
    assert trajectory.duration == pytest.approx(duration, abs=0.004)
    t, q, *_ = resample(trajectory)
    np.testing.assert_allclose(q[:, 0], textbook.sample(t)[0], atol=1e-3)


def test_the_cubic_meets_its_end_velocities():
    p0, p1, v0, v1 = np.random.default_rng(0).normal(size=(4, 3))
    position, velocity, _, _ = profiles.cubic(p0, p1, 2.0, v0, v1).sample([0.0, 2.0])
    np.testing.assert_allclose([*position, *velocity], [p0, p1, v0, v1], atol=1e-12)


def test_the_quintic_has_its_textbook_peaks_and_is_held_outside():
    quintic, u = profiles.quintic(0.0, 1.0, 2.0), np.linspace(0, 1, 11)
    assert quintic.sample(1.0)[1] == pytest.approx(1.875 / 2)
    assert quintic.sample(2 * (0.5 - 3**0.5 / 6))[2] == pytest.approx(10 / 3**0.5 / 4)
    np.testing.assert_allclose(quintic.sample(2 * u)[3], (60 - 360 * u + 360 * u**2) / 8)
    np.testing.assert_allclose(quintic.sample([-1.0, 3.0]), [[0, 1], [0, 0], [0, 0], [0, 0]])


@pytest.mark.parametrize("profile", ["cubic", "quintic"])
def test_a_planned_profile_is_the_textbooks(profile):
    trajectory = plan(slow_arm(), [0, 0], [Ptp([1, -1], profile=profile, duration=5.0)])
    t, q, *_ = resample(trajectory)
    assert trajectory.duration == 5.0
    np.testing.assert_allclose(
        q, getattr(profiles, profile)([0, 0], [1, -1], 5).sample(t)[0], atol=3e-4
    )


def test_only_the_ramp_and_the_cubic_are_exempt_from_the_jerk_limit():
    moves = [Ptp([1, 0], profile="ramp"), Ptp([0, 0]), Ptp([1, 0], profile="cubic")]
    trajectory = plan(slow_arm(), [0, 0], [*moves, Ptp([0, 0], profile="quintic")])
    a, b, c, _ = trajectory.command_times
    np.testing.assert_allclose(trajectory.jerk_exempt, [(0, a), (b, c)])
    assert_within_limits(slow_arm(), trajectory)


def test_a_duration_that_is_too_short_is_refused_with_the_shortest():
    with pytest.raises(LimitError, match="too short.*2.51"):
        plan(slow_arm(), [0, 0], [Ptp([1, 0], duration=2.0)])


def test_during_a_dwell_the_arm_does_not_move():
    trajectory = plan(slow_arm(), [0, 0], [Ptp([1, 0], blend=0.1), Wait(2.0), Ptp([0, 1])])
    t, q, *_ = resample(trajectory)
    start, end, _ = trajectory.command_times
    assert end - start == pytest.approx(2.0)
    assert np.abs(q[(t >= start) & (t <= end)] - (1, 0)).max() < 1e-9


@pytest.mark.parametrize("profile", ["jerk_limited", "ramp", "cubic", "quintic"])
@pytest.mark.parametrize("dynamics", ["", '<dynamics damping="1.5" friction="0.2"/>'])
def test_a_weak_joint_slows_the_move_and_is_used_fully(profile, dynamics):
    arm = Arm.from_urdf(pendulum(effort=12.0, dynamics=dynamics))
    trajectory = plan(arm, [0.8], [Ptp([-0.8], profile=profile)])
    assert_within_limits(arm, trajectory)
    # Coulomb friction is counted against the joint even where it helps it.
    assert limit_shares(arm, trajectory)["effort"] > 0.97 - (2 * 0.2 / 12 if dynamics else 0)


def test_a_payload_slows_the_move_or_is_refused():
    arm, move = Arm.from_urdf(pendulum(effort=22.0)), [Ptp([-0.8])]
    loaded = arm.with_payload(2.0, center=(0.5, 0, 0))
    assert plan(loaded, [0.8], move).duration > 1.3 * plan(arm, [0.8], move).duration
    assert_within_limits(loaded, plan(loaded, [0.8], move))
    with pytest.raises(LimitError, match="50% along.*'pivot' would need 24.5.* just to hold"):
        plan(arm.with_payload(3.0, center=(0.5, 0, 0)), [0.8], move)


def test_a_placeholder_effort_warns_and_refuses_no_move():
    arm = Arm.from_urdf(pendulum(effort=1.0))
    assert "placeholder" in arm.warnings[0]
    assert plan(arm, [0.0], [Ptp([1.0])]).positions[-1] == 1.0


def test_a_start_a_hair_outside_a_limit_works_and_a_goal_there_does_not():
    assert plan(slow_arm(), [2.001, 0], [Ptp([0, 0])]).positions[0, 0] == 2.001
    with pytest.raises(LimitError, match="The goal has joint 'shoulder' at 2.001"):
        plan(slow_arm(), [0, 0], [Ptp([2.001, 0])])
    with pytest.raises(LimitError, match="The start has joint 'shoulder' at 2.1"):
        plan(slow_arm(), [2.1, 0], [Ptp([0, 0])])


@pytest.mark.parametrize("side", [1, -1])
def test_a_goal_that_repeats_a_reading_outside_a_limit_is_the_limit(side):
    arm, reading = slow_arm(), side * 2.0001
    waypoints = [[reading, elbow] for elbow in (0, 0.01, 0.5, 0.6, 0.1)]
    for commands in (
        [Ptp([0, 0.1], relative="joints")],
        [Ptp([reading + side * 1e-5, 0.1])],
        [Ptp([reading, -0.3], blend=0.01), Ptp([reading, 0.1])],
        [Spline(waypoints)],
        [Spline(waypoints[1:], speed=0.1)],
        [Spline([[0, 0.05], [0, 0.1]], relative="joints", duration=3.0)],
    ):
        trajectory = plan(arm, [reading, 0], commands)
        np.testing.assert_allclose(
            trajectory.positions[[0, -1]], [[reading, 0], [side * 2, 0.1]], rtol=0, atol=1e-12
        )
        assert np.abs(resample(trajectory)[1][:, 0] - side * 2).max() < 1.001e-4
    for further in (Ptp([side * 0.01, 0], relative="joints"), Spline([[-reading, 0]])):
        with pytest.raises(LimitError, match="has joint 'shoulder' at"):
            plan(arm, [reading, 0], further)


def test_three_numbers_for_six_joints_suggest_the_position_task():
    with pytest.raises(InputError, match='6 numbers.*add task="position"'):
        plan(shared_arm("robokin6"), HOME, Ptp((0.4, 0, 0.3)))


def test_relative_goals_count_from_where_each_move_starts():
    arm = shared_arm("robokin6")
    start, offset = arm.fk(HOME), pose((0.05, 0.1, 0.1), rpy=(0, 0, 0.3))
    in_base = offset @ start
    in_base[:3, 3] = start[:3, 3] + offset[:3, 3]
    for frame, expected in (("tool", start @ offset), ("base", in_base)):
        end = plan(arm, HOME, [Ptp(offset, relative=frame)]).positions[-1]
        np.testing.assert_allclose(arm.fk(end), expected, atol=1e-9)
    twice = plan(arm, HOME, [Ptp(HOME + 0.1, relative="joints")] * 2)
    np.testing.assert_allclose(twice.positions[-1], 0.2)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: plan(slow_arm(), [0, 0], []), "at least one"),
        (lambda: plan(slow_arm(), [0, 0], [[1, 1]]), "no motion command"),
        (lambda: plan(slow_arm(), [0, 0], [Ptp([1, 1])], scale=1.5), "scale must be"),
        (
            lambda: plan(slow_arm(), [0, 0], [Wait(1), Ptp([1, np.nan])]),
            r"Command 2 \(Ptp\).*elbow",
        ),
        (lambda: plan(slow_arm(), [0, 0], [Ptp([1, 1], relative="tool")]), "relative to 'joints'"),
        (lambda: Ptp([0, 0], profile="rampe"), "nearest is 'ramp'"),
        (lambda: Ptp([0, 0], blend=-1), "must not be negative"),
        (lambda: Wait(np.inf), "finite"),
    ],
)
def test_bad_requests_are_named(call, words):
    with pytest.raises(InputError, match=words):
        call()
