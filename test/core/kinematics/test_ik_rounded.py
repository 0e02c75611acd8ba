"""Typed poses on arms with too few joints to hit them exactly."""

import numpy as np
import pytest

from robokin_ros import Arm, Ptp, UnreachableError, plan, pose
from robokin_ros.core.spatial.poses import pose_error
from support.ik import solves
from support.robots import OWN_URDF, random_joints, shared_arm

SMALL_ARMS = ["so101", "widowx250", "open_manipulator_x", "scara_dtu", "planar_3r", "scara"]
BENT = [0.3, -0.8, 0.4]


def within_allowance(arm, q, goal):
    distance, angle = pose_error(arm.fk(q), goal)
    legal = np.all((q >= arm.limits.lower) & (q <= arm.limits.upper))
    return legal and distance <= 9e-5 and angle <= 9e-4


@pytest.mark.parametrize("name", SMALL_ARMS)
def test_a_rounded_pose_is_solved_on_the_seeds_branch_and_an_exact_one_exactly(name):
    arm, rng = shared_arm(name), np.random.default_rng(0)
    for q in random_joints(arm, 10):
        exact = arm.fk(q)
        assert solves(arm, arm.ik(exact), exact)
        goal = exact @ pose(rng.uniform(-5e-5, 5e-5, 3), rng.uniform(-5e-4, 5e-4, 3))
        found, branches = arm.ik(goal, q), arm.ik_all(goal, q)
        assert all(within_allowance(arm, row, goal) for row in [found, *branches, arm.ik(goal)])
        assert np.abs(found - q).max() < 0.05 and np.abs(branches[0] - q).max() < 0.05
        batch, solved = arm.ik_batch([goal], q)
        assert solved[0] and np.array_equal(batch[0], found)


def test_a_ptp_goes_to_a_typed_pose():
    arm = shared_arm("so101")
    goal = pose((0.3316, -0.0332, 0.0322), quaternion=(-0.1650, 0.9297, -0.0896, 0.3167))
    assert within_allowance(arm, plan(arm, arm.limits.home, [Ptp(goal)]).positions[-1], goal)


@pytest.mark.parametrize(
    ("lift", "tilt", "accepted"), [(8.9e-5, 8.9e-4, True), (9.1e-5, 0, False), (0, 9.1e-4, False)]
)
def test_the_allowance_is_sharp_and_both_elbows_are_listed(lift, tilt, accepted):
    arm = shared_arm("planar_3r")
    goal = arm.fk(BENT) @ pose((0, 0, lift), (tilt, 0, 0))
    if accepted:
        assert np.sign(arm.ik_all(goal, BENT)[:, 1]).tolist() == [-1, 1]
    else:
        with pytest.raises(UnreachableError):
            arm.ik(goal)


def test_an_arm_with_the_freedoms_gets_no_allowance():
    with pytest.raises(UnreachableError, match="upper limit"):
        shared_arm("scara").ik(pose((0, 0.9, 1.65002)), task="position")
    posture = np.array([0.4, 0.3, -1.0, 0.5, -1.0, 0.2])
    arm = Arm.from_urdf(OWN_URDF, limits={"joint1": {"min_position": 0, "max_position": 0.39998}})
    with pytest.raises(UnreachableError, match="joint1"):
        arm.ik(arm.fk(posture), posture)
