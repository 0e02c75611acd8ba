"""Kinematics and dynamics against Pinocchio, on vendors' robots and on random ones."""

from collections import Counter

import numpy as np
import pytest

from robokin_ros import Arm, MissingInertiaError
from support.oracle import Oracle
from support.random_robots import random_robot
from support.robots import EVERY_ROBOT, random_joints, shared_arm, urdf_path

pytestmark = pytest.mark.filterwarnings("ignore:The torques leave some links out")

PAYLOAD = 1.5, (0.02, -0.05, 0.1), [[0.02, 0.003, 0.0], [0.003, 0.03, -0.002], [0.0, -0.002, 0.04]]
SEEDS = range(200)


def same(ours, theirs):
    assert np.shape(ours) == np.shape(theirs)
    np.testing.assert_allclose(ours, theirs, rtol=0.0, atol=1e-9)


def check_kinematics(arm, oracle, q, rng):
    qd, qdd = rng.normal(size=(2, len(q)))
    same(arm.fk(q), oracle.fk(q))
    same(arm.jacobian(q), oracle.jacobian(q))
    assert sorted(arm.link_names) == sorted(oracle.links)
    for link in oracle.links:
        point, frame = rng.normal(size=3), str(rng.choice(oracle.links))
        same(arm.fk(q, link), oracle.fk(q, link))
        same(arm.jacobian(q, link, point, frame), oracle.jacobian(q, link, point, frame))
        same(arm.link_motion(q, qd, qdd, link), oracle.link_motion(q, qd, qdd, link))


def check_dynamics(arm, oracle, q, rng):
    (qd, qdd), wrench, rest = rng.normal(size=(2, len(q))), rng.normal(0.0, 10.0, 6), 0.0 * q
    same(arm.inverse_dynamics(q, qd, qdd), oracle.inverse_dynamics(q, qd, qdd))
    pushed = q, qd, qdd, False, wrench
    same(arm.inverse_dynamics(*pushed), oracle.inverse_dynamics(*pushed))
    gravity = oracle.inverse_dynamics(q, rest, rest)
    same(arm.gravity_torques(q), gravity)
    same(arm.coriolis_torques(q, qd), oracle.inverse_dynamics(q, qd, rest, False) - gravity)
    same(arm.mass_matrix(q), oracle.mass_matrix(q))
    tau = oracle.inverse_dynamics(q, qd, qdd, True, wrench)
    same(arm.forward_dynamics(q, qd, tau, wrench=wrench), qdd)
    ours, theirs = (model.joint_reactions(q, qd, qdd, wrench) for model in (arm, oracle))
    assert ours.keys() == theirs.keys()
    same([ours[name] for name in theirs], list(theirs.values()))


def oracle_of(name, payload=None):
    arm, xml = shared_arm(name), urdf_path(name).read_text(encoding="utf-8")
    return Oracle(xml, arm.joint_names, arm.base, arm.tip, payload=payload)


@pytest.mark.parametrize("name", EVERY_ROBOT)
def test_a_real_robots_kinematics_match_pinocchio(name):
    arm, oracle, rng = shared_arm(name), oracle_of(name), np.random.default_rng(1)
    for q in random_joints(arm, 3):
        check_kinematics(arm, oracle, q, rng)


@pytest.mark.parametrize("name", EVERY_ROBOT)
def test_a_real_robots_dynamics_match_pinocchio_or_are_refused_for_want_of_masses(name):
    arm, oracle, rng = shared_arm(name), oracle_of(name), np.random.default_rng(2)
    if not oracle.mass_matrix(arm.limits.home).any():
        with pytest.raises(MissingInertiaError, match=arm.links_without_inertia[-1]):
            arm.gravity_torques(arm.limits.home)
        return
    loaded = arm.with_payload(*PAYLOAD), oracle_of(name, PAYLOAD)
    for q in random_joints(arm, 5):
        check_dynamics(arm, oracle, q, rng)
        check_dynamics(*loaded, q, rng)


@pytest.mark.parametrize("seed", SEEDS)
def test_a_random_chain_matches_pinocchio(seed):
    robot = random_robot(seed)
    arm = Arm.from_urdf(robot.xml, robot.base, robot.tip, held=robot.held)
    assert sorted(arm.joint_names) == sorted(robot.free)
    same_arm = robot.xml, arm.joint_names, robot.base, robot.tip, robot.held
    q = robot.rng.uniform(-1.0, 1.0, len(robot.free)) * np.where(arm.prismatic, 0.5, 4.0)
    check_kinematics(arm, Oracle(*same_arm), q, robot.rng)
    check_dynamics(arm, Oracle(*same_arm), q, robot.rng)
    check_dynamics(arm.with_payload(*PAYLOAD), Oracle(*same_arm, PAYLOAD), q, robot.rng)


def test_the_random_chains_have_every_trait_many_times():
    counts = Counter(trait for seed in SEEDS for trait in random_robot(seed).traits)
    assert len(counts) == 11 and min(counts.values()) >= 15, counts
