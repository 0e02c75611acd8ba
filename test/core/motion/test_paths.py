import re

import numpy as np
import pytest

from robokin_ros import Arm, Circ, InputError, Lin, PathError, Ptp, Spline, plan, pose, spatial
from robokin_ros.core.motion.planner import MAX_WAYPOINTS
from robokin_ros.core.motion.trajectory.curve import cubic_spline
from robokin_ros.core.spatial import pose_error
from support.motion import (
    assert_within_limits,
    distances_from_line,
    line_errors,
    random_program,
    resample,
    tool_speeds,
    toppra_duration,
    without_jerk_or_effort_limits,
)
from support.robots import EVERY_ROBOT, OWN_URDF, random_joints, shared_arm

HOME = np.zeros(6)
ARM = shared_arm("robokin6")
START = ARM.fk(HOME)


def shifted(x=0.0, y=0.0, z=0.0, rpy=(0, 0, 0)):
    goal = START @ pose(rpy=rpy)
    goal[:3, 3] += x, y, z
    return goal


@pytest.mark.filterwarnings("ignore:.*mass")
@pytest.mark.parametrize("name", EVERY_ROBOT)
def test_random_moves_exceed_no_limit_as_the_controller_interpolates(name):
    arm, planned = shared_arm(name), 0
    for seed in range(20):
        start, commands, scale = random_program(arm, seed)
        try:
            trajectory = plan(arm, start, commands, scale)
        except PathError:
            continue
        assert_within_limits(arm, trajectory, scale)
        planned += 1
    assert planned >= 10


EVERY_KIND = [
    Ptp(HOME - 1.5),
    Lin(shifted(-0.3, 0.5)),
    Circ(shifted(-0.1, 0.3), shifted(-0.4, 0.4)),
    Spline([HOME - 0.5, HOME - 1.5]),
    Spline([shifted(0, 0.2, -0.1), shifted(-0.3, 0.5)]),
]


@pytest.mark.parametrize("command", EVERY_KIND)
def test_half_scale_keeps_every_kind_of_move_within_half_the_limits(command):
    half = plan(ARM, HOME, [command], scale=0.5)
    assert_within_limits(ARM, half, 0.5)
    assert half.duration > 1.2 * plan(ARM, HOME, [command]).duration


@pytest.mark.parametrize("speed", [0.002, 0.05, 0.25])
@pytest.mark.parametrize("scale", [1.0, 0.5])
def test_a_feasible_lin_cruises_at_its_speed(speed, scale):
    trajectory = plan(ARM, HOME, [Lin(shifted(y=min(0.5, 20 * speed)), speed=speed)], scale)
    t, _, speeds = tool_speeds(ARM, trajectory)
    cruise = speeds[(t[1:] > 1.0) & (t[1:] < t[-1] - 1.0)]  # the joints need this long to brake
    assert 0.99 * speed <= cruise.min() and speeds.max() <= 1.001 * speed
    assert not trajectory.slowdowns
    assert len(trajectory.times) < 25


@pytest.mark.parametrize("speed", [0.02, 0.3, None])
@pytest.mark.parametrize("profile", ["jerk_limited", "ramp", "cubic", "quintic"])
def test_the_tool_stays_on_the_line_at_any_speed(speed, profile):
    goal = shifted(-0.2, 0.4, -0.3, rpy=(0.3, -0.2, 1.0))
    trajectory = plan(ARM, HOME, [Lin(goal, speed=speed, profile=profile)])
    distance, angle = line_errors(ARM, trajectory, goal)
    assert distance < 1e-4 and angle < 1e-3
    assert max(pose_error(ARM.fk(trajectory.positions[-1]), goal)) < 1e-6
    assert_within_limits(ARM, trajectory)


@pytest.mark.parametrize("sweep", [0.5, 3.0, 6.0])
def test_a_circ_stays_on_its_circle_and_cruises(sweep):
    radius, center = 0.1, START[:3, 3] - (0, 0, 0.1)
    via, end = (center + radius * np.array([0, np.sin(a), np.cos(a)]) for a in (0.3 * sweep, sweep))
    trajectory = plan(ARM, HOME, [Circ(via, end, speed=0.05)])
    t, points, speeds = tool_speeds(ARM, trajectory)
    x, y, z = (points - center).T
    assert np.hypot(x, np.hypot(y, z) - radius).max() < 1e-4
    assert np.unwrap(np.arctan2(y, z))[-1] == pytest.approx(sweep, abs=1e-6)
    np.testing.assert_allclose(speeds[(t[1:] > 0.4) & (t[1:] < t[-1] - 0.4)], 0.05, rtol=0.01)
    assert np.abs(ARM.fk(resample(trajectory)[1])[:, :3, :3] - START[:3, :3]).max() < 1e-3


@pytest.mark.parametrize("command", [Lin, lambda goal, **k: Circ(shifted(0.1, 0.1), goal, **k)])
def test_the_tools_acceleration_is_limited_in_real_units(command):
    t, points, _ = tool_speeds(ARM, plan(ARM, HOME, [command(shifted(y=0.2), acceleration=0.2)]))
    accelerations = np.linalg.norm(np.diff(points[:-1], 2, axis=0), axis=1) / 1e-6
    assert 0.95 * 0.2 < accelerations.max() <= 1.001 * 0.2


def test_a_pure_rotation_keeps_the_point_and_its_angular_limits():
    move = Lin(shifted(rpy=(0, 0.6, 0.8)), angular_speed=0.3, angular_acceleration=0.4)
    _, q, qd, _, _ = resample(plan(ARM, HOME, [move]))
    spin = ARM.tool_twist(q, qd)[:, 3:]
    assert np.abs(ARM.fk(q)[:, :3, 3] - START[:3, 3]).max() < 1e-4
    assert 0.99 * 0.3 < np.linalg.norm(spin, axis=1).max() <= 1.001 * 0.3
    assert 0.95 * 0.4 < np.linalg.norm(np.diff(spin, axis=0), axis=1).max() / 1e-3 <= 1.001 * 0.4


def test_a_pilz_file_limits_the_tool_and_is_scaled(tmp_path):
    path = tmp_path / "pilz_cartesian_limits.yaml"
    path.write_text(
        "cartesian_limits: {max_trans_vel: 2e-1, max_trans_acc: 2.25, max_trans_dec: -5, "
        "max_rot_vel: 1.57}"
    )
    arm = Arm.from_urdf(OWN_URDF, limits=path)
    for speed, scale, expected in ((None, 1.0, 0.2), (1.0, 0.5, 0.1), (0.05, 0.5, 0.05)):
        trajectory = plan(arm, HOME, [Lin(shifted(y=0.3), speed=speed)], scale)
        assert tool_speeds(arm, trajectory)[2].max() == pytest.approx(expected, rel=0.01)


def test_a_lin_slows_to_fit_a_joint_and_names_it():
    arm = Arm.from_urdf(OWN_URDF, limits={"joint1": {"max_acceleration": 0.2}})
    trajectory = plan(arm, HOME, [Lin(shifted(y=0.3), speed=0.5)])
    assert_within_limits(arm, trajectory)
    assert [(s.joint, s.quantity) for s in trajectory.slowdowns] == [("joint1", "acceleration")]
    assert "'joint1'" in trajectory.notes[0]


@pytest.mark.parametrize("miss", [0.03, 0.003, 0.0003])
def test_a_lin_slows_only_near_the_singularity_that_it_passes(miss):
    near_side, far_side = shifted(-0.4 + miss, -0.3, -0.1), shifted(-0.4 + miss, 0.3, -0.1)
    start = ARM.ik(near_side, seed=[-1.5, 0, 0, 0, 0, 0])
    trajectory = plan(ARM, start, [Lin(far_side, speed=0.1)])
    _, points, speeds = tool_speeds(ARM, trajectory)
    assert_within_limits(ARM, trajectory)
    assert distances_from_line(points, near_side[:3, 3], far_side[:3, 3]).max() < 1e-4
    away = (np.abs(points[1:, 1]) > 0.12) & (np.abs(points[1:, 1]) < 0.25)
    np.testing.assert_allclose(speeds[away], 0.1, rtol=0.01)
    half_turn = plan(ARM, HOME - (1.57, 0, 0, 0, 0, 0), [Ptp(HOME + (1.57, 0, 0, 0, 0, 0))])
    assert trajectory.duration < 1.1 * (0.6 / 0.1 + half_turn.duration)
    (slowdown,) = trajectory.slowdowns
    assert slowdown.joint in ("joint1", "joint6")
    assert slowdown.fraction == pytest.approx(0.5, abs=0.06)


@pytest.mark.parametrize("profile", ["ramp", "cubic", "quintic"])
def test_a_note_blames_a_profile_that_slows_the_whole_move(profile):
    near_side, far_side = shifted(-0.397, -0.3, -0.1), shifted(-0.397, 0.3, -0.1)
    start = ARM.ik(near_side, seed=[-1.5, 0, 0, 0, 0, 0])
    for speed in (0.2, None):
        shaped = plan(ARM, start, Lin(far_side, speed=speed, profile=profile))
        added = shaped.duration - plan(ARM, start, Lin(far_side, speed=speed)).duration
        words = re.match(f"The {profile} profile of command 1 adds (.*) s, ", shaped.notes[-1])
        assert float(words[1]) == pytest.approx(added, rel=0.02)
    assert not plan(ARM, HOME, Lin(shifted(y=0.3), speed=0.05, profile=profile)).notes


def test_a_speed_that_does_not_apply_to_a_move_gets_no_note():
    turn = shifted(rpy=(0.5, 0.3, 1.0))
    assert not plan(ARM, HOME, Lin(turn, speed=0.1)).notes
    assert not plan(ARM, HOME, Lin(shifted(y=0.3), angular_speed=0.1)).notes
    assert plan(ARM, HOME, Lin(turn, speed=0.1, angular_speed=50.0)).slowdowns


@pytest.mark.parametrize(
    ("move", "what"),
    [
        (Lin((400, 0, 300)), "The goal"),
        (Circ((400, 0, 300), (0.4, 0.2, 0.3)), "The via point"),
        (Spline([(0.4, 0.1, 0.3), (400, 0, 300)]), "Waypoint 2"),
    ],
)
def test_a_target_in_millimetres_is_said_to_be_out_of_reach(move, what):
    with pytest.raises(PathError, match=rf"^{what} \(400, 0, 300\) is out of reach.*metres") as no:
        plan(ARM, HOME, move)
    assert no.value.cause == "reach"


@pytest.mark.parametrize("nothing", [[], np.zeros((0, 6)), np.zeros((0, 4, 4))])
def test_a_spline_needs_a_waypoint(nothing):
    with pytest.raises(InputError, match="at least one waypoint"):
        plan(ARM, HOME, Spline(nothing))


def test_a_lin_may_end_at_full_stretch():
    arm = shared_arm("planar_3r")
    trajectory = plan(arm, [-0.4, 1.0, -0.6], [Lin(arm.fk([0.2, 0, -0.2]), speed=0.1)])
    assert_within_limits(arm, trajectory)
    assert line_errors(arm, trajectory, arm.fk([0.2, 0, -0.2]))[0] < 1e-4
    assert trajectory.duration < 3.5


def test_from_a_wrist_singularity_a_lin_works_or_names_it():
    singular = np.array([0, 0, 0, 0, -np.pi / 2, 0])
    assert ARM.singularity(singular).singular
    assert_within_limits(ARM, plan(ARM, singular, [Lin((0, 0, -0.2), relative="base")]))
    with pytest.raises(PathError, match="0% along.*singularity"):
        plan(ARM, singular, [Lin((0, 0.2, 0), relative="base")])


def test_an_impossible_lin_gives_the_cause_and_the_place():
    with pytest.raises(PathError, match="leaves the arm's reach") as refusal:
        plan(shared_arm("planar_3r"), [-0.4, 1.0, -0.6], [Lin((2, 0, 0), task="position")])
    assert 0.0 < refusal.value.fraction < 0.1
    arm = Arm.from_urdf(OWN_URDF, limits={"joint1": {"max_position": np.pi / 4}})
    with pytest.raises(
        PathError, match=r"Command 2 \(Lin\): 80% along.*'joint1'.*upper"
    ) as refusal:
        plan(arm, HOME, [Ptp(HOME), Lin(shifted(y=0.5))])
    assert (refusal.value.cause, refusal.value.joint) == ("limit", "joint1")


@pytest.mark.parametrize("name", ["so101", "open_manipulator_x"])
def test_small_arms_follow_a_line_by_position(name):
    arm = shared_arm(name)
    start = np.array([0.0, 0.2, -0.2, 0.9, 0.0])[: len(arm.joint_names)]
    with pytest.raises(PathError, match="try the task 'axis' or 'position'"):
        plan(arm, start, [Lin((0, 0.05, 0), relative="base")])
    trajectory = plan(arm, start, [Lin((0, 0.05, 0), relative="base", task="position")])
    _, points, _ = tool_speeds(arm, trajectory)
    assert distances_from_line(points, points[0], points[0] + (0, 0.05, 0)).max() < 1e-4


def test_a_small_arm_takes_a_rounded_pose_as_the_goal_of_a_line():
    arm, start = shared_arm("scara"), [0.8, 0.5, 1.0]
    goal = arm.fk([0.9, 0.5, 1.0])
    trajectory = plan(arm, start, [Lin(np.round(goal, 4))])
    assert pose_error(arm.fk(trajectory.positions[-1]), goal)[0] < 1e-4


def test_the_axis_task_keeps_the_tool_pointing_down_without_the_last_joint():
    locked = Arm.from_urdf(OWN_URDF, limits={"joint6": {"min_position": 0, "max_position": 0}})
    poses = ARM.fk(resample(plan(locked, HOME, [Lin(shifted(y=0.3), task="axis")]))[1])
    assert np.abs(poses[:, :3, 2] - (0, 0, -1)).max() < 1e-3


def test_a_redundant_arm_spares_a_joint_near_its_limit():
    move = [Lin(shifted(x=0.2), task="position")]
    free = plan(ARM, HOME, move).positions[-1, 4]
    side = "max_position" if free > 0 else "min_position"
    arm = Arm.from_urdf(OWN_URDF, limits={"joint5": {side: 0.3 * free}})
    assert_within_limits(arm, plan(arm, HOME, move))


@pytest.mark.parametrize("radius", [0.005, 0.05])
def test_a_blend_leaves_the_lines_only_within_its_radius_and_never_stops(radius):
    corner, end = shifted(y=0.2), shifted(y=0.2, z=-0.2)
    trajectory = plan(ARM, HOME, [Lin(corner, speed=0.1, blend=radius), Lin(end, speed=0.1)])
    t, points, speeds = tool_speeds(ARM, trajectory)
    a, b, c = START[:3, 3], corner[:3, 3], end[:3, 3]
    off = np.minimum(distances_from_line(points, a, b), distances_from_line(points, b, c))
    assert off[np.linalg.norm(points - b, axis=1) > radius].max() < 1e-4
    assert off.max() > 0.1 * radius
    assert speeds[(t[1:] > 0.5) & (t[1:] < t[-1] - 0.5)].min() > 0.02
    assert (
        trajectory.duration < plan(ARM, HOME, [Lin(g, speed=0.1) for g in (corner, end)]).duration
    )
    assert_within_limits(ARM, trajectory)


def test_blended_moves_each_keep_their_own_speed():
    moves = [Lin(shifted(y=0.3), speed=0.3, blend=0.02), Lin(shifted(y=0.3, z=-0.1), speed=0.02)]
    _, points, speeds = tool_speeds(ARM, plan(ARM, HOME, moves))
    drop = START[2, 3] - points[1:, 2]
    np.testing.assert_allclose(speeds[(drop > 0.025) & (drop < 0.09)], 0.02, rtol=0.01)
    assert speeds.max() == pytest.approx(0.3, rel=0.01)


def test_overlapping_blends_are_shrunk_with_a_note():
    corners = [shifted(y=0.1), shifted(y=0.1, z=-0.05), shifted(z=-0.05)]
    trajectory = plan(ARM, HOME, [Lin(goal, blend=0.2) for goal in corners])
    assert_within_limits(ARM, trajectory)
    assert sum("is smaller than 0.2 m" in note for note in trajectory.notes) == 2


THERE = shifted(y=0.2)


@pytest.mark.parametrize(
    "commands",
    [
        [Lin(START)],
        [Ptp(HOME)],
        [Spline([HOME, HOME])],
        [Lin(shifted(y=1e-8)), Lin(shifted(y=1e-4), speed=0.1), Lin(START, duration=0.5)],
        [Lin(THERE, blend=0.05), Lin(THERE, blend=0.05), Lin(START, blend=0.05)],
        [Ptp(HOME + 0.3, blend=0.1), Ptp(HOME)],
        [Spline([HOME + 0.3, HOME + 0.3, HOME, HOME + 0.3, HOME + 1e-7, HOME])],
        [Spline([THERE, THERE, START, THERE, START], speed=0.2)],
        [Lin(THERE, blend=0.05), Lin(shifted(x=0.06), blend=0.05), Lin(START)],
        [Lin(THERE, blend=0.05), Lin(shifted(y=0.2, rpy=(0, 0, 1)), blend=0.05), Lin(START)],
    ],
)
def test_zero_lengths_repeats_and_reversals_respect_every_limit(commands):
    trajectory = plan(ARM, HOME, commands)
    assert_within_limits(ARM, trajectory)
    np.testing.assert_allclose(trajectory.positions[-1], HOME, atol=1e-6)
    assert trajectory.duration < 6.0


@pytest.mark.parametrize(
    ("command", "words"),
    [
        (Lin(shifted(rpy=(0, 0, np.pi))), "half turn"),
        (Lin(shifted(rpy=(0, 0, 3.1416))), "half turn"),
        (Circ(shifted(y=0.1), THERE), "collinear"),
        (Circ(THERE, START), "collinear or coincide"),
        (Circ(START, START), "collinear or coincide"),
    ],
)
def test_a_path_that_is_not_defined_is_refused(command, words):
    with pytest.raises(PathError, match=words):
        plan(ARM, HOME, [command])


def test_splines_pass_through_their_waypoints():
    poses = [
        shifted(0.1, 0.1, rpy=(0.2, 0, 0)),
        shifted(0, 0.3, -0.1),
        shifted(z=-0.2, rpy=(0, 0, 1)),
    ]
    joints = np.array([ARM.ik(goal, HOME) for goal in poses])
    for waypoints in (poses, joints):
        reached = ARM.fk(resample(plan(ARM, HOME, [Spline(waypoints, speed=0.05)]))[1])
        for goal in poses:
            nearest = reached[np.abs(reached - goal)[:, :3, 3].sum(axis=1).argmin()]
            distance, angle = pose_error(nearest, goal)
            assert distance < 1e-4 and angle < 1e-3


@pytest.mark.parametrize("natural", [True, False])
def test_the_cubic_spline_is_scipys(natural):
    from scipy.interpolate import CubicSpline

    rng = np.random.default_rng(1)
    knots, values = np.sort(rng.uniform(0, 1, 7)), rng.normal(size=(7, 2))
    expected = CubicSpline(knots, values, bc_type="natural" if natural else "not-a-knot")
    at = np.linspace(knots[0], knots[-1], 50)
    for order, found in enumerate(cubic_spline(knots, values, natural).at(at)):
        np.testing.assert_allclose(found, expected(at, order), rtol=1e-7, atol=1e-7)


@pytest.mark.parametrize("seed", range(8))
def test_without_a_jerk_limit_a_path_lasts_at_most_5_percent_longer_than_toppras(seed):
    arm = without_jerk_or_effort_limits(ARM)
    points = ARM.limits.middle + 0.5 * (random_joints(arm, 3 + seed, seed) - ARM.limits.middle)
    trajectory = plan(arm, points[0], [Spline(points[1:])])
    knots = np.append(0, np.linalg.norm(np.diff(points, axis=0), axis=1).cumsum())
    assert 0.99 < trajectory.duration / toppra_duration(arm, knots, points, 1000) <= 1.05
    assert_within_limits(arm, trajectory)


def test_a_quintic_stroke_follows_its_formula():
    t, points, _ = tool_speeds(ARM, plan(ARM, HOME, [Lin(THERE, profile="quintic", duration=2)]))
    s = np.polyval([6, -15, 10, 0, 0, 0], t / 2)[:, None]
    np.testing.assert_allclose(points, (1 - s) * START[:3, 3] + s * THERE[:3, 3], atol=1e-4)


def test_a_thousand_dense_waypoints_need_few_points():
    angles = np.linspace(0, 6, 1000)[1:]
    waypoints = [
        spatial.transform(START[:3, :3], START[:3, 3] + (0, np.sin(a) / 10, (np.cos(a) - 1) / 10))
        for a in angles
    ]
    trajectory = plan(ARM, HOME, [Spline(waypoints, speed=0.1)])
    assert_within_limits(ARM, trajectory)
    assert len(trajectory.times) < 60 and trajectory.duration < 6.6


def test_a_request_past_the_stated_size_is_refused():
    with pytest.raises(InputError, match=f"the most is {MAX_WAYPOINTS}"):
        plan(ARM, HOME, [Spline(np.zeros((MAX_WAYPOINTS + 1, 6)))])
