"""`ik_all`: the families, their worked values, and every branch."""

import numpy as np
import pytest

from robokin_ros import UnreachableError, pose
from support.ik import (
    LAYOUTS,
    Z,
    arm_of,
    contains,
    is_regular,
    random_chain,
    singular_joints,
    solves,
    turn,
)
from support.robots import EVERY_ROBOT, random_joints, shared_arm


def missed(arm, count):
    """How many regular poses' own joints `ik_all` lacks. All that it gives must be solutions."""
    joints, total = random_joints(arm, count), 0
    for q in joints[is_regular(arm, joints)]:
        rows = arm.ik_all(arm.fk(q))
        assert solves(arm, rows, arm.fk(q)).all()
        assert not any(contains(arm, rows[:i], rows[i]) for i in range(1, len(rows)))
        total += not contains(arm, rows, q)
    return total


def planar(first, second):
    reach = first + second
    return arm_of([turn(Z, 0, 0, 0), turn(Z, first, 0, 0), turn(Z, reach, 0, 0)], (reach, 0, 0))


@pytest.mark.parametrize(
    ("name", "family"),
    [
        ("planar_3r", "planar 3R"),
        ("planar_prr", "planar PRR"),
        ("scara", "SCARA"),
        ("scara_dtu", "SCARA"),
        ("robokin6", "spherical wrist"),
        ("staubli_tx2_90", "spherical wrist"),
        ("ur10", "three parallel axes"),
        ("xarm6", "general (numerical search)"),
        ("abb_irb5400", "general (numerical search)"),
        ("kuka_iiwa14", "general (numerical search)"),
    ],
)
def test_the_family_is_recognised(name, family):
    assert shared_arm(name).ik_family == family


def test_planar_3r_gives_the_worked_values():
    # The wrist point is (0.5, 0.2), and the last link 0.1 m long.
    rows = shared_arm("planar_3r").ik_all(pose((0.6, 0.2, 0.0)), seed=(0.0, 1.0, -1.0))
    expected = [
        (-0.2010130144, 1.4033482476, -1.2023352332),
        (0.9620257686, -1.4033482476, 0.4413224789),
    ]
    np.testing.assert_allclose(rows, expected, atol=1e-9, rtol=0)


@pytest.mark.parametrize(("x", "count"), [(0.099, 0), (0.1, 1), (0.5, 2), (0.7, 1), (0.701, 0)])
def test_planar_3r_reaches_a_ring_with_one_solution_on_its_edges(x, count):
    arm = planar(0.4, 0.3)
    if count:
        assert len(arm.ik_all(pose((x, 0.0, 0.0)))) == count
    else:
        with pytest.raises(UnreachableError, match="out of reach"):
            arm.ik_all(pose((x, 0.0, 0.0)))


def test_planar_3r_folded_onto_its_base_keeps_the_seeds_first_angle():
    arm, goal = planar(0.3, 0.3), pose(rpy=(0.0, 0.0, 0.4))
    rows = arm.ik_all(goal, seed=(0.7, 3.0, -3.0))
    np.testing.assert_allclose(rows, [(0.7, np.pi, 0.4 - 0.7 - np.pi)], atol=1e-7)


def test_planar_prr_gives_both_solutions():
    # With the wrist at (0.5, 0.2) and a link of 0.4 m, the first turn is 30 or 150 degrees.
    rows = shared_arm("planar_prr").ik_all(pose((0.8, 0.2, 0.0)))
    expected = [(0.5 - 0.4 * np.cos(a), a, -a) for a in np.radians([30, 150])]
    np.testing.assert_allclose(rows, expected, atol=1e-12)


@pytest.mark.parametrize("error", [0.0, 4e-6, 2e-4], ids=["exact", "rounded", "calibrated"])
@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_reframed_member_of_each_family_gives_every_branch(layout, error):
    family, joints = LAYOUTS[layout]
    arm = arm_of(joints, (0.9, 0.1, 0.4), np.random.default_rng(1), error)
    assert arm.ik_family == family
    assert missed(arm, 15) == 0
    goals = arm.fk(singular_joints(arm, 20))
    assert solves(arm, arm.ik_batch(goals)[0], goals).all()


@pytest.mark.parametrize("elbow", [-0.02, -0.004, 0.004, 0.02])
def test_a_calibrated_arm_keeps_both_elbows_at_the_edge_of_its_reach(elbow):
    flat = LAYOUTS["5 and 6 meet"][1].copy()
    flat[2] = turn((2e-4, 1.0, 3e-4), 0.4, 0.0, 0.45)  # straight at zero, and a little askew
    arm, q = arm_of(flat, (0.7, 0.3, 0.5)), np.array([0.3, 0.4, elbow, 0.5, 1.0, 0.2])
    assert arm.ik_family == "three parallel axes"
    assert contains(arm, arm.ik_all(arm.fk(q)), q)


@pytest.mark.parametrize("name", EVERY_ROBOT)
def test_ik_all_contains_the_joints_that_made_the_pose(name):
    arm = shared_arm(name)
    if len(arm.joint_names) <= 6:
        assert missed(arm, 10 if arm.ik_family.startswith("general") else 100) == 0
    else:
        q = random_joints(arm, 1)[0]
        rows = arm.ik_all(arm.fk(q), seed=q)
        assert len(rows) > 1 and solves(arm, rows, arm.fk(q)).all()
        assert np.array_equal(rows[0], q)


def test_ik_all_searches_a_chain_of_no_family():
    rng = np.random.default_rng(0)
    assert sum(missed(random_chain(rng, 6), 4) for _ in range(5)) == 0


def test_every_branch_comes_on_its_nearest_turn_and_the_nearest_first():
    arm = shared_arm("ur5e")
    goal = arm.fk([0.3, -1.2, 1.4, -1.0, 1.1, 0.5])
    for seed in random_joints(arm, 20):
        rows = arm.ik_all(goal, seed)
        assert len(rows) == 8
        assert np.all(np.diff(np.linalg.norm(rows - seed, axis=1)) >= 0.0)
        assert np.array_equal(arm.ik(goal, seed), rows[0])
        for other in (rows - 2 * np.pi, rows + 2 * np.pi):
            legal = (other >= arm.limits.lower) & (other <= arm.limits.upper)
            assert not np.any(legal & (np.abs(other - seed) < np.abs(rows - seed)))


def test_a_straight_wrist_shares_the_roll_between_its_joints():
    arm = shared_arm("kuka_kr6_r900")
    goal = arm.fk([0.2, -1.0, 0.8, 0.5, 0.0, 0.5])
    q = arm.ik(goal, seed=[0.2, -1.0, 0.8, 0.7, 0.1, -0.1])
    np.testing.assert_allclose(q, [0.2, -1.0, 0.8, 0.9, 0.0, 0.1], atol=1e-6)


def test_a_straight_wrist_does_not_unwind_a_joint_that_is_near_its_limit():
    arm = shared_arm("robokin6")
    q = np.array([0.5, 1.0, -0.5, 1.0, -np.pi / 2, arm.limits.upper[5]])
    for roll in (-0.3, 0.3):
        seed = q + (0.0, 0.0, 0.0, roll, 0.1, -0.01)
        assert np.abs(arm.ik(arm.fk(q), seed) - seed).max() < 0.3 + 1e-6


@pytest.mark.parametrize("name", ["robokin6", "ur5e", "abb_irb120", "fanuc_crx10ial", "xarm6"])
def test_a_singular_pose_gives_the_solution_nearest_the_seed(name):
    arm = shared_arm(name)
    joints = singular_joints(arm, 100)
    seeds = joints + np.random.default_rng(0).normal(0.0, 0.03, joints.shape)
    seeds = np.clip(seeds, arm.limits.lower, arm.limits.upper)
    q, solved = arm.ik_batch(arm.fk(joints), seeds)
    assert solved.all()
    further = np.linalg.norm(q - seeds, axis=1) - np.linalg.norm(joints - seeds, axis=1)
    assert further.max() < 5e-3
