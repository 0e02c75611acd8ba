"""Twists, statics, manipulability and singularities."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from robokin_ros import Arm, InputError
from support.robots import EVERY_ROBOT, random_joints, shared_arm
from support.urdf_text import joint, pendulum, robot

BENT = np.array([0.3, -0.5, 0.9, 0.4, -0.6, -0.2])
STRAIGHT_WRIST = np.array([0.3, -0.5, 0.9, 0.4, -np.pi / 2, -0.2])


def planar_2r(length=0.3, axis="0 0 1"):
    reach = f"{length} 0 0"
    return Arm.from_urdf(
        robot(
            "base upper fore tool0",
            joint("shoulder", "base", "upper", "continuous", xyz="0 0 0"),
            joint("elbow", "upper", "fore", "continuous", xyz=reach, axis=axis),
            joint("hand", "fore", "tool0", "fixed", xyz=reach),
        )
    )


def regular_postures(arm):
    q = random_joints(arm, 50)
    regular = q[arm.singularity(q).margin > 0.03]
    assert len(regular) > 20
    return regular


@pytest.mark.parametrize("name", EVERY_ROBOT)
def test_the_default_jacobian_gives_the_tool_points_velocity_in_the_bases_axes(name):
    arm, dt = shared_arm(name), 1e-6
    q, qd = random_joints(arm, 1)[0], np.linspace(-1.0, 0.7, len(arm.joint_names))
    rate = (arm.fk(q + dt * qd) - arm.fk(q - dt * qd)) / (2 * dt)
    spin = rate[:3, :3] @ arm.fk(q)[:3, :3].T
    expected = [*rate[:3, 3], spin[2, 1], spin[0, 2], spin[1, 0]]
    assert_allclose(arm.jacobian(q) @ qd, expected, atol=1e-7)
    assert_allclose(arm.tool_twist(q, qd), expected, atol=1e-7)


def test_a_continuous_joint_is_one_number_on_any_turn():
    arm = planar_2r()
    assert arm.joint_names == ["shoulder", "elbow"] and arm.continuous.all()
    for turns in (0, 1, -50):
        q = np.array([np.pi / 2, -np.pi / 2]) + 2 * np.pi * turns
        assert_allclose(arm.fk(q)[:3, 3], (0.3, 0.3, 0.0), atol=1e-12)


def test_a_joint_state_in_any_order_with_extra_joints_maps_by_name():
    shoulder, elbow = joint("shoulder", "base", "upper"), joint("elbow", "upper", "fore")
    parts = [joint("finger", "fore", "nail"), elbow, shoulder]
    arm = Arm.from_urdf(robot("nail fore upper base", *parts), tip="fore")
    state = {"finger": 0.7, "elbow": 0.0, "wheel": 9.0, "shoulder": np.pi / 2}
    q = [state[name] for name in arm.joint_names]
    assert_allclose(arm.fk(q)[:3, 3], (0.3, 0.3, 0.0), atol=1e-12)


def test_the_torques_of_a_tip_force_are_its_levers():
    torques = planar_2r().torques_from_wrench([0.0, 0.0], [0, 10, 0, 0, 0, 1])
    assert_allclose(torques, [0.6 * 10 + 1, 0.3 * 10 + 1])


@pytest.mark.parametrize("name", EVERY_ROBOT)
def test_the_wrench_explains_the_torques_and_with_six_joints_is_the_one_applied(name):
    arm = shared_arm(name)
    q, wrench = regular_postures(arm), np.array([5.0, -10.0, 15.0, 1.0, -2.0, 0.5])
    tau = arm.torques_from_wrench(q, wrench)
    found = arm.wrench_from_torques(q, tau)
    assert_allclose(arm.torques_from_wrench(q, found), tau, atol=1e-9)
    if len(arm.joint_names) >= 6:
        assert_allclose(found - wrench, 0.0, atol=1e-9)


def test_expected_minus_measured_torques_give_what_the_surroundings_apply():
    arm, rest, push = shared_arm("robokin6"), np.zeros(6), [0, 20, 0, 0, 0, 0]
    measured = arm.inverse_dynamics(BENT, rest, rest, wrench=push)
    found = arm.wrench_from_torques(BENT, arm.gravity_torques(BENT) - measured)
    assert_allclose(found, push, atol=1e-9)


@pytest.mark.parametrize(
    ("name", "q"),
    [
        ("robokin6", STRAIGHT_WRIST),
        ("scara", [0.8, 0.5, 1.0]),
        ("open_manipulator_x", [0.3, 0.2, -0.1, 0.5]),
        ("so101", [0.3, 0.2, -0.1, 0.5, 0.4]),
    ],
)
def test_a_plain_push_is_found_with_few_joints_and_at_a_singular_wrist(name, q):
    arm, push = shared_arm(name), [5.0, -10.0, 15.0, 0.0, 0.0, 0.0]
    assert_allclose(arm.wrench_from_torques(q, arm.torques_from_wrench(q, push)), push, atol=1e-9)


def test_noise_and_twists_give_bounded_and_continuous_answers_through_a_singularity():
    arm = shared_arm("robokin6")
    q = STRAIGHT_WRIST + np.outer(np.linspace(-0.1, 0.1, 4001), np.eye(6)[4])
    wrenches = arm.wrench_from_torques(q, np.tile([0, 0, 0, 0.01, 0, -0.01], (len(q), 1)))
    speeds = arm.joint_velocities(q, [0.0, 0.0, 0.0, 0.1, 0.1, 0.1])
    for answers in (wrenches, speeds):
        assert np.abs(answers).max() < 10.0
        fine, coarse = (np.abs(np.diff(answers[::step], axis=0)).max() for step in (1, 4))
        assert fine < 0.3 * coarse  # a jump would not shrink with the step


@pytest.mark.parametrize("name", EVERY_ROBOT)
def test_joint_velocities_give_any_twist_that_the_arm_can_make(name):
    arm = shared_arm(name)
    q = regular_postures(arm)
    twist = arm.tool_twist(q, np.random.default_rng(0).normal(size=q.shape), frame=arm.tip)
    qd = arm.joint_velocities(q, twist, frame=arm.tip)
    assert_allclose(arm.tool_twist(q, qd, frame=arm.tip), twist, atol=1e-9)


def test_a_looser_task_frees_the_turning():
    arm, twist = planar_2r(), [0.1, -0.2, 0.0, 0.0, 0.0, 0.0]
    q = [0.2, 1.0]
    for task, exact in (("pose", False), ("position", True), ("axis", True)):
        made = arm.tool_twist(q, arm.joint_velocities(q, twist, task))
        assert np.allclose(made[:3], twist[:3], atol=1e-12) == exact
    with pytest.raises(InputError, match="position"):
        arm.joint_velocities(q, twist, "postion")
    with pytest.raises(InputError, match="damping must be above zero"):
        arm.joint_velocities(q, twist, damping=0.0)


def test_repeating_the_step_on_the_error_is_inverse_kinematics():
    arm, q, goal = planar_2r(), np.array([0.0, 0.01]), np.array([0.2, 0.3, 0.0])
    for _ in range(200):
        error = [*(goal - arm.fk(q)[:3, 3]), 0.0, 0.0, 0.0]
        q += 0.2 * arm.joint_velocities(q, error, "position", damping=0.2)
    assert_allclose(arm.fk(q)[:3, 3], goal, atol=1e-9)


def test_every_manipulability_measure_follows_its_definition():
    arm = shared_arm("robokin6")
    whole, jacobian = arm.manipulability(BENT), arm.jacobian(BENT)
    for part, j in ((whole, jacobian), (whole.linear, jacobian[:3]), (whole.angular, jacobian[3:])):
        a = j @ j.T
        eigenvalues = np.linalg.eigvalsh(a)[::-1]
        assert_allclose(part.semi_axes, np.sqrt(eigenvalues))
        assert_allclose(part.directions @ a @ part.directions.T, np.diag(eigenvalues), atol=1e-12)
        assert_allclose(part.axis_ratio, np.sqrt(eigenvalues[0] / eigenvalues[-1]))
        assert_allclose(part.condition_number, eigenvalues[0] / eigenvalues[-1])
        assert_allclose(part.volume, np.sqrt(np.linalg.det(a)))
        assert_allclose(part.force_semi_axes, np.sqrt(np.linalg.eigvalsh(np.linalg.inv(a))))


def test_the_manipulability_of_small_arms_is_their_textbook_determinant():
    assert_allclose(planar_2r().manipulability([0.4, 1.0]).linear.volume, 0.09 * np.sin(1.0))
    scara = shared_arm("scara").manipulability([0.8, 0.5, 1.0])
    assert_allclose(scara.linear.volume, 0.25 * np.sin(1.0))
    assert_allclose(scara.angular.semi_axes, [np.sqrt(2.0)])


@pytest.mark.filterwarnings("error")
def test_measures_hold_no_nan_where_the_tip_cannot_move():
    stretched = planar_2r().manipulability([0.0, 0.0]).linear
    assert stretched.volume < 1e-15 and stretched.axis_ratio > 1e14
    assert stretched.force_semi_axes[-1] > 1e14
    still = Arm.from_urdf(pendulum()).manipulability([0.0]).linear  # its tip is on the axis
    assert (still.volume, still.axis_ratio, still.condition_number) == (0.0, np.inf, np.inf)


@pytest.mark.parametrize("name", EVERY_ROBOT)
def test_an_arm_of_any_size_is_regular_almost_everywhere(name):
    arm = shared_arm(name)
    found = arm.singularity(random_joints(arm, 200))
    assert found.generic_rank == min(6, len(arm.joint_names))
    assert found.singular.mean() < 0.03
    assert [len(lost) for lost in found.lost] == list(found.generic_rank - found.rank)


@pytest.mark.parametrize("length", [0.003, 0.3, 30.0])
@pytest.mark.parametrize("axis", ["0 0 1", "0 0.0000037 1"])
def test_a_stretched_planar_arm_loses_the_radial_direction_and_no_other(length, axis):
    arm = planar_2r(length, axis)
    found = arm.singularity([0.5, 0.0], "position")
    assert (found.singular, found.rank, found.generic_rank) == (True, 1, 2)
    assert_allclose(found.lost, [[np.cos(0.5), np.sin(0.5), 0, 0, 0, 0]], atol=1e-5)
    assert not arm.singularity([0.5, 0.01], "position").singular
    assert arm.singularity([0.5, 0.01], "position", tolerance=0.01).singular


def test_a_stretched_planar_3r_is_singular_for_the_pose():
    found = shared_arm("planar_3r").singularity([0.5, 0.0, 0.0])
    assert (found.rank, found.generic_rank) == (2, 3)
    assert_allclose(found.lost, [[np.cos(0.5), np.sin(0.5), 0, 0, 0, 0]], atol=1e-9)


def test_a_straight_wrist_loses_a_direction_in_which_no_joint_moves_the_tip():
    arm = shared_arm("robokin6")
    found = arm.singularity(STRAIGHT_WRIST)
    assert found.singular and found.margin < 1e-9 and found.lost.shape == (1, 6)
    assert_allclose(np.linalg.norm(found.lost), 1.0)
    assert_allclose(found.lost @ arm.jacobian(STRAIGHT_WRIST), 0.0, atol=1e-9)
    assert not arm.singularity(STRAIGHT_WRIST, "position").singular
