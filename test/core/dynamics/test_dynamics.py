"""Dynamics as users meet them: worked values, payloads, and arms that lack masses."""

import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose

from robokin_ros import Arm, InputError, LimitError, MissingInertiaError, Ptp, plan, verify
from support.robots import random_joints, shared_arm
from support.urdf_text import joint, pendulum, robot, two_joints

BOB = '<link name="{}"><inertial><origin xyz="0.5 0 0"/><mass value="2"/></inertial></link>'
ZERO = [0.0]


def arm_with_a_bare_last_link():
    joints = joint("shoulder", "base", "upper"), joint("elbow", "upper", "fore")
    return Arm.from_urdf(robot("base fore", BOB.format("upper"), *joints))


def test_a_point_mass_on_a_level_link_needs_the_textbook_torques():
    arm = Arm.from_urdf(pendulum())  # its axis is y, so lifting is negative
    assert_allclose(arm.gravity_torques(ZERO), [-9.81])
    assert_allclose(arm.inverse_dynamics(ZERO, ZERO, [-1.0]), [-9.81 - 0.5])
    assert_allclose(arm.mass_matrix(ZERO), [[0.5]])
    assert_allclose(arm.forward_dynamics(ZERO, ZERO, ZERO), [9.81 / 0.5])


def test_the_pivot_bears_the_weight_the_centripetal_force_and_a_push():
    arm = Arm.from_urdf(pendulum())
    reaction = arm.joint_reactions(ZERO, [3.0], ZERO, wrench=[0, 5, 0, 1, 0, 0])["pivot"]
    assert_allclose(reaction, [-2 * 0.5 * 3.0**2, -5, 2 * 9.81, -1, -9.81, 0], atol=1e-12)


def test_friction_opposes_the_motion_and_can_be_left_out():
    arm = Arm.from_urdf(pendulum(dynamics='<dynamics damping="0.5" friction="0.2"/>'))
    for speed, loss in ((2.0, 1.2), (-2.0, -1.2), (0.0, 0.0)):
        assert_allclose(arm.inverse_dynamics(ZERO, [speed], ZERO), [-9.81 + loss])
        assert_allclose(arm.inverse_dynamics(ZERO, [speed], ZERO, friction=False), [-9.81])
        assert_allclose(arm.forward_dynamics(ZERO, [speed], [-8.81], friction=False), [2.0])


def test_a_mass_behind_a_turned_fixed_joint_counts_in_the_torques():
    bracket = (
        '<joint name="bracket" type="fixed"><parent link="upper"/><child link="bob"/>'
        f'<origin xyz="1 0 0" rpy="0 0 {np.pi}"/></joint>'
    )
    pivot = joint("pivot", "base", "upper", axis="0 1 0")
    arm = Arm.from_urdf(robot("base upper", BOB.format("bob"), pivot, bracket))
    assert_allclose(arm.gravity_torques(ZERO), [-9.81])
    assert arm.warnings == []


def test_missing_inertia_is_reported_once_with_the_links_named():
    arm, q = arm_with_a_bare_last_link(), [0.1, 0.2]
    assert arm.links_without_inertia == ["fore"] and "fore" in arm.warnings[0]
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        arm.link_motion(q, q, q)
        assert not caught
        arm.gravity_torques(q)
        arm.mass_matrix(q)
        arm.with_payload(1.0).inverse_dynamics(q, q, q)
    assert [(str(w.message), w.filename) for w in caught] == [(arm.warnings[0], __file__)]


@pytest.mark.filterwarnings("ignore:The torques leave")
def test_forward_dynamics_names_the_joint_that_moves_no_mass():
    with pytest.raises(MissingInertiaError, match="'elbow'.*give fore an <inertial>"):
        arm_with_a_bare_last_link().forward_dynamics(*np.zeros((3, 2)))


@pytest.mark.parametrize(
    ("call", "arguments"),
    [
        ("inverse_dynamics", 3),
        ("forward_dynamics", 3),
        ("joint_reactions", 3),
        ("coriolis_torques", 2),
        ("gravity_torques", 1),
        ("mass_matrix", 1),
    ],
)
def test_an_arm_without_masses_refuses_and_never_answers_zero(call, arguments):
    bare = Arm.from_urdf(two_joints())
    for arm in (bare, bare, bare.with_payload(1.0)):
        with pytest.raises(MissingInertiaError, match="upper, fore"):
            getattr(arm, call)(*np.zeros((arguments, 2)))


def test_a_payload_makes_a_new_arm_and_replaces_an_earlier_one():
    arm = Arm.from_urdf(pendulum(), limits={"pivot": {"max_velocity": 0.5}})
    center = np.array([1.0, 0.0, 0.0])
    loaded = arm.with_payload(50.0).with_payload(1.0, center, inertia=(0.1, 0.2, 0.2))
    center[0] = 7.0
    assert (arm.payload, loaded.payload.mass, loaded.payload.center[0]) == (None, 1.0, 1.0)
    assert isinstance(loaded, Arm) and loaded.limits.velocity[0] == 0.5
    assert_allclose(loaded.mass_matrix(ZERO), [[0.5 + 1.0 + 0.2]])
    assert_allclose(loaded.gravity_torques(ZERO), [-2 * 9.81])
    for empty in (arm, loaded.with_payload(0)):
        assert empty.payload is None
        assert_allclose(empty.gravity_torques(ZERO), [-9.81])


def test_the_gate_refuses_a_heavy_payload_and_does_not_take_the_limit_for_a_placeholder():
    arm = Arm.from_urdf(pendulum(effort=30.0))
    move = plan(arm, [-0.2], [Ptp([0.2])])
    loaded = arm.with_payload(10.0, (0.5, 0.0, 0.0))
    assert loaded.warnings == []
    with pytest.raises(LimitError, match="pivot") as refusal:
        verify(loaded, move)
    assert refusal.value.quantity == "effort"


def test_warnings_name_placeholder_efforts_and_what_the_files_left_open():
    assert "pivot could not hold the arm up" in Arm.from_urdf(pendulum(effort=1.0)).warnings[0]
    limits = {"shoulder": {}, "elbow": {}, "finger": {}}
    endless, finger, masses = Arm.from_urdf(two_joints(first=""), limits=limits).warnings
    assert "shoulder" in endless and "finger" in finger and "upper, fore" in masses


@pytest.mark.parametrize(
    ("payload", "cause"),
    [
        ((-1.0,), "mass must be from 0"),
        ((np.nan,), "finite"),
        (("2",), "finite number"),
        ((1.0, (0, 0)), "center must have shape"),
        ((1.0, (0, 0, 1e200)), "within"),
        ((1.0, (0, 0, 0), np.ones(6)), "inertia must have shape"),
        ((1.0, (0, 0, 0), np.triu(np.ones((3, 3)))), "symmetric"),
        ((1.0, (0, 0, 0), (1, 1, -1)), "negative"),
        ((1.0, (0, 0, 0), (1, 1, 3)), "exceeds the sum"),
        ((0.0, (0, 0, 0), (1, 1, 1)), "too large for a mass of 0"),
    ],
)
def test_an_impossible_payload_is_refused_with_the_cause(payload, cause):
    with pytest.raises(InputError, match=cause):
        shared_arm("robokin6").with_payload(*payload)


CALLS = {
    "inverse": lambda arm, q, a, b: arm.inverse_dynamics(q, a, b, wrench=a),
    "forward": lambda arm, q, a, b: arm.forward_dynamics(q, a, b, wrench=a),
    "coriolis": lambda arm, q, a, b: arm.coriolis_torques(q, a),
    "reactions": lambda arm, q, a, b: arm.joint_reactions(q, a, b, a)[arm.joint_names[1]],
    "one wrench": lambda arm, q, a, b: arm.joint_reactions(q, a, b, range(6))[arm.joint_names[1]],
    "motion": lambda arm, q, a, b: arm.link_motion(q, a, b).acceleration,
    "twist": lambda arm, q, a, b: arm.tool_twist(q, a, frame=arm.tip),
    "velocities": lambda arm, q, a, b: arm.joint_velocities(q, a, "axis", arm.tip),
    "torques": lambda arm, q, a, b: arm.torques_from_wrench(q, a),
    "wrench": lambda arm, q, a, b: arm.wrench_from_torques(q, a),
    "ratio": lambda arm, q, a, b: arm.manipulability(q + 0 * a).linear.axis_ratio,
    "margin": lambda arm, q, a, b: arm.singularity(q + 0 * a).margin,
}


@pytest.mark.parametrize("name", CALLS)
@pytest.mark.parametrize("count", [0, 1, 6])
def test_n_rows_give_n_results(name, count):
    arm, call = shared_arm("robokin6"), CALLS[name]
    q, a, b = (random_joints(arm, count, seed) for seed in range(3))
    together = call(arm, q, a, b)
    assert len(together) == count
    for i in range(count):
        assert_allclose(together[i], call(arm, q[i], a[i], b[i]), atol=1e-9)


@pytest.mark.parametrize("name", CALLS)
def test_numbers_that_are_not_finite_are_refused(name):
    with pytest.raises(InputError, match="finite"):
        CALLS[name](shared_arm("robokin6"), np.zeros(6), np.full(6, np.nan), np.zeros(6))


def test_rows_that_do_not_match_are_refused():
    arm, q = shared_arm("robokin6"), np.zeros((3, 6))
    with pytest.raises(InputError, match="wrench has 2 rows, but q has 3"):
        arm.joint_reactions(q, q, q, q[:2])
    with pytest.raises(InputError, match="tau has shape"):
        arm.forward_dynamics(q, q, q[0])


@pytest.mark.parametrize(
    "call", ["inverse_dynamics", "forward_dynamics", "joint_reactions", "link_motion"]
)
def test_rates_that_overflow_are_an_error(call):
    q = np.full(6, 0.3)
    with pytest.raises(InputError, match="overflows"):
        getattr(shared_arm("robokin6"), call)(q, q + 1e200, q)
