"""`ik` and `ik_batch`: success, tasks, seeds, redundancy, and the reasons for a refusal."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from robokin_ros import Arm, InputError, UnreachableError, pose
from support.ik import LAYOUTS, arm_of, on_limits, random_chain, singular_joints, solves
from support.robots import EVERY_ROBOT, OWN_URDF, random_joints, shared_arm, urdf_path

SMALL_ARMS = ["so101", "widowx250", "open_manipulator_x", "quanser_qarm", "scara_dtu"]
POSTURE = np.array([0.4, 0.3, -1.0, 0.5, -1.0, 0.2])


def limited(joint, lower, upper):
    limits = {"has_position_limits": True, "min_position": lower, "max_position": upper}
    return {"joint_limits": {joint: limits}}


def refusal(arm, goal, **options):
    with pytest.raises(UnreachableError) as caught:
        arm.ik(goal, **options)
    return caught.value


@pytest.mark.parametrize("name", [*EVERY_ROBOT, "planar_3r", "planar_prr", "scara"])
def test_default_settings_solve_random_singular_and_at_limit_poses(name):
    arm = shared_arm(name)
    joints = np.vstack([random_joints(arm, 40), singular_joints(arm, 40), on_limits(arm, 40)])
    goals = arm.fk(joints)
    for seeds in (None, random_joints(arm, len(goals), seed=1)):
        q, solved = arm.ik_batch(goals, seeds)
        assert solved.all() and solves(arm, q, goals).all()


@pytest.mark.parametrize("count", range(1, 10))
def test_random_chains_with_continuous_joints_need_no_tuning(count):
    rng = np.random.default_rng(count)
    for arm in (random_chain(rng, count) for _ in range(3)):
        goals = arm.fk(random_joints(arm, 30))
        for task in ("pose", "axis", "position"):
            assert solves(arm, arm.ik_batch(goals, task=task)[0], goals, task).all()


@pytest.mark.parametrize("task", ["position", "axis"])
@pytest.mark.parametrize("name", SMALL_ARMS)
def test_small_arms_reach_goals_whose_free_rotation_is_arbitrary(name, task):
    arm, rng = shared_arm(name), np.random.default_rng(0)
    free = (1.0, 1.0, 1.0) if task == "position" else (0.0, 0.0, 1.0)
    goals = arm.fk(random_joints(arm, 100))
    goals = goals @ [pose(rpy=rng.uniform(-3, 3, 3) * free) for _ in goals]
    q, solved = arm.ik_batch(goals, task=task)
    assert solved.all() and solves(arm, q, goals, task).all()


@pytest.mark.parametrize("name", ["robokin6", "xarm6", "franka_panda", "so101"])
def test_a_seed_that_solves_the_goal_comes_back_unchanged(name):
    arm = shared_arm(name)
    joints = np.vstack([singular_joints(arm, 10), on_limits(arm, 10)])
    for task in ("pose", "axis", "position"):
        assert np.array_equal(arm.ik_batch(arm.fk(joints), joints, task)[0], joints)


@pytest.mark.parametrize("name", ["xarm6", "fanuc_crx10ial", "kinova_jaco_j2n6s300"])
def test_the_search_rarely_misses_the_branch_nearest_a_far_seed(name):
    arm = shared_arm(name)
    cases = zip(arm.fk(random_joints(arm, 40)), random_joints(arm, 40, seed=1), strict=True)
    same = [np.allclose(arm.ik(*case), arm.ik_all(*case)[0], atol=1e-5) for case in cases]
    assert sum(same) >= 38


@pytest.mark.parametrize("name", ["robokin6", "franka_panda"])
def test_the_same_request_gives_the_same_answer_under_load(name):
    arm = shared_arm(name)
    goals, seeds = arm.fk(random_joints(arm, 30)), random_joints(arm, 30, seed=1)
    afresh = Arm.from_urdf(urdf_path(name), arm.base, arm.tip)
    alone = [afresh.ik(goal, seed) for goal, seed in zip(goals, seeds, strict=True)]
    with ThreadPoolExecutor(4) as pool:
        for q, _ in pool.map(arm.ik_batch, [goals] * 4, [seeds] * 4):
            assert np.array_equal(q, alone)


@pytest.mark.parametrize("name", ["kinova_gen3", "kinova_jaco_j2n6s300", "closed form"])
def test_unbounded_joints_come_back_finite_on_the_turn_nearest_the_seed(name):
    arm = arm_of(LAYOUTS["5 and 6 meet"][1]) if name == "closed form" else shared_arm(name)
    seeds = random_joints(arm, 50, seed=1) + 200 * np.pi * arm.continuous
    q, solved = arm.ik_batch(arm.fk(random_joints(arm, 50)), seeds)
    assert solved.all()
    assert np.abs(q - seeds)[:, arm.continuous].max() <= np.pi


@pytest.mark.parametrize("name", ["robokin6", "franka_panda"])
def test_a_seed_outside_the_limits_is_clamped(name):
    arm = shared_arm(name)
    goal = arm.fk(random_joints(arm, 1)[0])
    assert np.array_equal(arm.ik(goal, arm.limits.upper + 50.0), arm.ik(goal, arm.limits.upper))


@pytest.mark.parametrize("name", ["franka_panda", "kuka_iiwa14", "abb_yumi"])
def test_spare_joints_keep_away_from_the_limits(name):
    arm = shared_arm(name)
    joints = random_joints(arm, 200)
    q, _ = arm.ik_batch(arm.fk(joints), random_joints(arm, 200, seed=1))

    def near_a_limit(values):
        return np.mean(np.minimum(values - arm.limits.lower, arm.limits.upper - values) < 0.05)

    assert near_a_limit(q) < 0.5 * near_a_limit(joints)


def test_a_small_step_of_a_redundant_arm_is_a_small_move_also_at_a_limit():
    arm = shared_arm("franka_panda")
    seeds = on_limits(arm, 50)
    joints = seeds + 0.002 * np.sign(arm.limits.middle - seeds)
    assert np.abs(arm.ik_batch(arm.fk(joints), seeds)[0] - seeds).max() < 0.02


def test_a_batch_flags_an_unreachable_pose_and_gives_its_closest_miss():
    arm = shared_arm("planar_3r")
    q, solved = arm.ik_batch([pose((0.6, 0.2, 0.0)), pose((0.81, 0.0, 0.0))])
    assert solved.tolist() == [True, False]
    np.testing.assert_allclose(arm.fk(q[1])[:3, 3], (0.8, 0.0, 0.0), atol=2e-3)
    assert arm.ik_batch(np.empty((0, 4, 4)))[0].shape == (0, 3)


@pytest.mark.parametrize("task", ["pose", "position"])
@pytest.mark.parametrize("distance", [0.801, 1.0, 5.0, 800.0, 1e12, 1e300])
def test_a_goal_out_of_reach_is_refused_with_its_distance(distance, task):
    goal = pose((0.6 * distance, 0.8 * distance, 0.0))
    error = refusal(shared_arm("planar_3r"), goal, task=task)
    assert (error.cause, error.joint) == ("reach", None)
    assert error.position_error == pytest.approx(distance - 0.8, rel=1e-9, abs=1e-4)
    assert "out of reach" in str(error) and "inf" not in str(error)


@pytest.mark.parametrize("name", ["robokin6", "franka_panda", "so101"])
def test_huge_coordinates_are_out_of_reach_on_any_arm(name):
    error = refusal(shared_arm(name), pose((1e200, -1e200, 1e200)))
    assert error.cause == "reach"
    assert error.position_error == pytest.approx(3**0.5 * 1e200)


def test_a_mobile_base_reaches_a_far_goal():
    arm = shared_arm("pr2")
    goal = pose((2000.0, -500.0, 0.0)) @ arm.fk(arm.limits.middle)
    assert solves(arm, arm.ik(goal), goal)


def test_the_limit_that_is_in_the_way_is_named():
    arm = shared_arm("scara")
    error = refusal(arm, pose((0.0, 0.0, 0.85)) @ arm.fk([1.0, 0.5, 1.0]))
    assert (error.cause, error.joint) == ("limit", "joint1")
    assert error.position_error == pytest.approx(0.2, abs=1e-3)
    assert "at 1.85 m, past its upper limit of 1.65 m (URDF)" in str(error)


def test_a_locked_joint_stays_locked_and_is_named():
    arm = Arm.from_urdf(OWN_URDF, limits=limited("joint1", 0.4, 0.4))
    np.testing.assert_allclose(arm.ik(arm.fk(POSTURE), POSTURE + 0.1), POSTURE, atol=1e-9)
    error = refusal(arm, pose(rpy=(0.0, 0.0, 0.3)) @ arm.fk(POSTURE))
    assert (error.cause, error.joint) == ("limit", "joint1")
    assert "at 0.7 rad, but its limits lock it at 0.4 rad" in str(error)


def test_a_redundant_arm_does_without_a_locked_joint():
    free = shared_arm("franka_panda")
    limits = limited("panda_joint3", 0.2, 0.2)
    arm = Arm.from_urdf(urdf_path("franka_panda"), free.base, free.tip, limits)
    goals = arm.fk(random_joints(arm, 50))
    assert solves(arm, arm.ik_batch(goals, random_joints(arm, 50, seed=1))[0], goals).all()


@pytest.mark.parametrize(("rpy", "task"), [((0, 0, 0.5), "axis"), ((0.5, 0, 0), "position")])
def test_a_small_arm_is_told_the_looser_task_that_works(rpy, task):
    arm = shared_arm("scara")
    goal = arm.fk([0.8, 0.5, 1.0]) @ pose(rpy=rpy)
    error = refusal(arm, goal)
    assert error.cause == "orientation" and f"the task '{task}' reaches it" in str(error)
    assert 0.0 < error.orientation_error < 0.5 + 1e-6
    assert solves(arm, arm.ik(goal, task=task), goal, task)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda arm: arm.ik(np.eye(4), task="postion"), "nearest is 'position'"),
        (lambda arm: arm.ik(np.eye(3)), "shape"),
        (lambda arm: arm.ik_all(np.eye(4), seed=[0.0] * 5), "6 numbers"),
        (lambda arm: arm.ik_all(np.full((4, 4), np.nan)), "finite"),
        (lambda arm: arm.ik_batch([np.eye(4)] * 3, np.zeros((2, 6))), "3 poses, but 2 seeds"),
    ],
)
def test_bad_arguments_are_named(call, words):
    with pytest.raises(InputError, match=words):
        call(shared_arm("robokin6"))
