import numpy as np
import pytest

from robokin_ros import Lin, PathError, Ptp, Wait, plan, verify
from robokin_ros.core.motion.online.braking import brake
from robokin_ros.core.motion.online.retarget import redirect
from robokin_ros.core.motion.trajectory.splicing import clear_of_points, excerpt, joined
from support.motion import assert_within_limits, random_program, resample
from support.robots import EVERY_ROBOT, random_joints, shared_arm

pytestmark = pytest.mark.filterwarnings("ignore:.*mass")
ARM, HOME = shared_arm("robokin6"), np.zeros(6)


def interrupted_moves(name):
    arm = shared_arm(name)
    for seed in range(10):
        start, commands, scale = random_program(arm, seed + 10 * EVERY_ROBOT.index(name))
        try:
            running = plan(arm, start, commands, scale)
        except PathError:
            continue
        share = np.random.default_rng(seed).uniform()
        yield arm, running, clear_of_points(running, share * running.duration), scale


def assert_takes_over_smoothly(arm, running, time, new):
    np.testing.assert_allclose(new.sample(0.0), running.sample(time), atol=1e-9)
    whole = joined(excerpt(running, 0.0, time), new)
    verify(arm, whole)
    assert_within_limits(arm, whole)


def distances_from_path(points, trajectory):
    from scipy.spatial import cKDTree

    path = resample(trajectory)[1]
    nearest = np.clip(cKDTree(path).query(points)[1], 1, len(path) - 2)
    found = []
    for a, b in ((path[nearest], path[nearest + 1]), (path[nearest], path[nearest - 1])):
        along = ((points - a) * (b - a)).sum(axis=1) / (((b - a) ** 2).sum(axis=1) + 1e-30)
        found.append(np.linalg.norm(points - a - np.clip(along, 0, 1)[:, None] * (b - a), axis=1))
    return np.minimum(*found)


@pytest.mark.parametrize("name", EVERY_ROBOT[::2])
def test_a_stop_brakes_to_rest_along_the_path_within_the_limits(name):
    for arm, running, time, _ in interrupted_moves(name):
        stop = brake(arm, running, time)
        assert_takes_over_smoothly(arm, running, time, stop)
        assert distances_from_path(resample(stop)[1], running).max() < 1e-4
        assert stop.duration <= running.duration - time + 1e-3


@pytest.mark.parametrize("name", EVERY_ROBOT[::2])
def test_retargeting_keeps_position_velocity_and_acceleration_continuous(name):
    for seed, (arm, running, time, scale) in enumerate(interrupted_moves(name)):
        goal = random_joints(arm, 1, 1000 + seed)[0]
        new = redirect(arm, running, time, [Ptp(goal)], scale)
        assert_takes_over_smoothly(arm, running, time, new)
        np.testing.assert_array_equal(new.positions[-1], goal)


def test_a_stop_uses_the_full_limits_however_slow_the_move():
    running = plan(ARM, HOME, [Ptp([2, 0, 0, 0, 0, 0])], scale=0.25)
    time = running.duration / 2
    speed = running.sample(time)[1][0]
    quickest = speed / ARM.limits.acceleration[0] + ARM.limits.acceleration[0] / ARM.limits.jerk[0]
    assert brake(ARM, running, time).duration == pytest.approx(quickest, rel=0.01)


def test_a_stop_during_a_wait_or_after_the_end_stays_put():
    running = plan(ARM, HOME, [Wait(1.0), Ptp(HOME + 0.2)])
    for time, place in ((0.5, HOME), (99.0, HOME + 0.2)):
        np.testing.assert_array_equal(brake(ARM, running, time).positions, [place, place])


@pytest.mark.parametrize("seed", range(20))
def test_a_retarget_is_as_quick_as_ruckigs(seed):
    ruckig = pytest.importorskip("ruckig")

    start, first, second = 0.5 * random_joints(ARM, 3, seed)
    running = plan(ARM, start, [Ptp(first)])
    time = clear_of_points(running, running.duration * (seed + 0.5) / 20)
    request, result = ruckig.InputParameter(6), ruckig.Trajectory(6)
    state = [list(values) for values in running.sample(time)]
    request.current_position, request.current_velocity, request.current_acceleration = state
    request.target_position, request.max_velocity = list(second), list(ARM.limits.velocity)
    request.max_acceleration, request.max_jerk = (
        list(ARM.limits.acceleration),
        list(ARM.limits.jerk),
    )
    ruckig.Ruckig(6).calculate(request, result)
    assert redirect(ARM, running, time, [Ptp(second)]).duration <= 1.05 * result.duration


@pytest.mark.parametrize("scale", [1.0, 0.25])
def test_the_same_goal_at_30_hertz_arrives_on_time_without_overshoot(scale):
    goal = np.array([1.0, -0.5, 0.3, 0.0, 0.2, 0.01])
    running = alone = plan(ARM, HOME, [Ptp(goal)], scale)
    time = 0.0
    while (time := clear_of_points(running, time + 1 / 30)) < running.duration:
        running = joined(
            excerpt(running, 0.0, time), redirect(ARM, running, time, [Ptp(goal)], scale)
        )
    assert running.duration < 1.02 * alone.duration
    assert ((resample(running)[1] - goal) * np.sign(goal)).max() < 1e-4
    assert_within_limits(ARM, running, scale)


def test_a_line_starts_where_the_arm_has_come_to_rest():
    running = plan(ARM, HOME, [Ptp(HOME + 0.4)])
    new = redirect(ARM, running, 0.2505, [Lin((0, 0, -0.1), relative="base")])
    rest = ARM.fk(brake(ARM, running, 0.2505).positions[-1])[:3, 3]
    np.testing.assert_allclose(ARM.fk(new.positions[-1])[:3, 3], rest - (0, 0, 0.1), atol=1e-9)
    assert_takes_over_smoothly(ARM, running, 0.2505, new)
