"""The shipped textbook arms, and an arm on a mobile base, against their formulas."""

import numpy as np
from numpy import cos, sin
from numpy.testing import assert_allclose

from robokin_ros import Arm, pose
from support.robots import random_joints, shared_arm, urdf_path


def test_the_planar_3r_reaches_the_worked_wrist_point_both_ways():
    arm = shared_arm("planar_3r")
    for q in (
        (-0.2010130144, 1.4033482476, -1.2023352332),
        (0.9620257686, -1.4033482476, 0.4413224789),
    ):
        assert np.all((arm.limits.lower < q) & (q < arm.limits.upper))
        assert_allclose(arm.fk(q, "link3"), pose((0.5, 0.2, 0)), atol=1e-9)
        assert_allclose(arm.fk(q), pose((0.6, 0.2, 0)), atol=1e-9)


def test_the_planar_prr_follows_its_formula():
    arm = shared_arm("planar_prr")
    for q1, q2, q3 in random_joints(arm, 20):
        tip = q1 + 0.4 * cos(q2) + 0.3 * cos(q2 + q3), 0.4 * sin(q2) + 0.3 * sin(q2 + q3), 0
        assert_allclose(arm.fk((q1, q2, q3)), pose(tip, rpy=(0, 0, q2 + q3)), atol=1e-12)


def test_the_scara_has_the_worked_tip_and_jacobian():
    arm, q = shared_arm("scara"), (0.8, np.radians(30), np.radians(60))
    assert_allclose(arm.fk(q)[:3, 3], (-0.75, 0.5330127, 0.8), atol=1e-7)
    rows = (0, -0.4330127, 0), (0, -0.75, -0.5), (1, 0, 0)
    assert_allclose(arm.jacobian(q)[:3], rows, atol=1e-7)
    assert (arm.limits.lower[0], arm.limits.upper[0]) == (0.15, 1.65)


def test_the_scara_follows_its_formulas():
    arm = shared_arm("scara")
    q = random_joints(arm, 50)
    q1, q2, q3 = q.T
    tip = -0.5 * sin(q2 + q3) - 0.5 * sin(q2), 0.1 + 0.5 * cos(q2 + q3) + 0.5 * cos(q2), q1
    assert_allclose(arm.fk(q)[:, :3, 3].T, tip, atol=1e-12)
    assert_allclose(np.linalg.det(arm.jacobian(q)[:, :3]), 0.25 * sin(q3), atol=1e-12)


def test_a_planar_joint_counts_as_x_y_and_heading():
    wheels = """<link name="floor"/><joint name="drive" type="planar">
        <parent link="floor"/><child link="base_link"/><axis xyz="0 0 1"/></joint></robot>"""
    mobile = Arm.from_urdf(urdf_path("scara").read_text().replace("</robot>", wheels))
    assert mobile.joint_names[:4] == ["drive/x", "drive/y", "drive/theta", "joint1"]
    q = (1.0, -2.0, 0.5, 0.8, 0.3, 0.6)
    expected = pose((1, -2, 0), rpy=(0, 0, 0.5)) @ shared_arm("scara").fk(q[3:])
    assert_allclose(mobile.fk(q), expected, atol=1e-12)
    assert_allclose(mobile.jacobian(q)[:, :2], np.eye(6)[:, :2], atol=1e-12)
    assert_allclose(mobile.fk(mobile.ik(expected)), expected, atol=1e-6)
    assert_allclose(Arm.from_dh(mobile.dh_table()).fk(q), expected, atol=1e-12)
