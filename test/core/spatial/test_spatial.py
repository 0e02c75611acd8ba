"""The frame tools: worked values, the formulas that circulate wrongly, and their laws."""

import itertools
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy import pi

from robokin_ros import InputError, pose, spatial
from support.robots import ROOT, random_joints, shared_arm

quick = settings(max_examples=40, deadline=None, derandomize=True)
angles = st.floats(-pi, pi)
triples = st.tuples(angles, angles, angles).map(np.array)
rotations = triples.map(spatial.from_rpy)
poses = st.builds(spatial.transform, rotations, triples)
planar = triples.map(lambda v: spatial.transform_2d(v[0], v[1:]))
SEQUENCES = ["".join(s) for s in itertools.product("xyz", repeat=3) if s[0] != s[1] != s[2]]
ABOUT = {"x": spatial.rotation_x, "y": spatial.rotation_y, "z": spatial.rotation_z}


def close(actual, expected, tolerance=1e-12):
    np.testing.assert_allclose(actual, expected, rtol=0, atol=tolerance)


def test_the_module_loads_on_first_use():
    script = (
        "import sys, robokin_ros; assert 'numba' not in sys.modules; robokin_ros.spatial.rotation_x"
    )
    subprocess.run([sys.executable, "-c", script], check=True, cwd=ROOT)


def test_elementary_rotations():
    c, s = np.cos(0.3), np.sin(0.3)
    close(spatial.rotation_2d(0.3), [[c, -s], [s, c]])
    close(spatial.rotation_x(0.3), [[1, 0, 0], [0, c, -s], [0, s, c]])
    close(spatial.rotation_y(0.3), [[c, 0, s], [0, 1, 0], [-s, 0, c]])
    close(spatial.rotation_z(0.3), [[c, -s, 0], [s, c, 0], [0, 0, 1]])


def test_points_are_shifted_and_free_vectors_are_not():
    flat = spatial.transform_2d(pi / 2, (1, 2))
    close(spatial.transform_points(flat, (1, 0)), (1, 3))
    close(spatial.transform_vectors(flat, (1, 0)), (0, 1))
    solid = spatial.transform(spatial.rotation_x(pi / 2), (1, 2, 3))
    close(spatial.transform_points(solid, [(0, 1, 0), (0, 0, 0)]), [(1, 2, 4), (1, 2, 3)])
    close(spatial.transform_vectors(solid, [(0, 1, 0)]), [(0, 0, 1)])


@quick
@given(poses | planar)
def test_the_inverse_is_the_matrix_inverse(transform):
    close(spatial.inverse(transform), np.linalg.inv(transform))


@quick
@given(poses, poses, triples)
def test_steps_about_fixed_axes_act_in_their_order(first, second, point):
    moved = spatial.transform_points(second, spatial.transform_points(first, point))
    close(spatial.transform_points(spatial.compose(first, second, axes="fixed"), point), moved)
    close(spatial.compose(first, second), first @ second)


def test_a_tensor_turns_with_its_frame():
    turned = spatial.rotate_tensor(spatial.rotation_z(pi / 4), np.diag([1, 3, 5]))
    close(turned, [[2, -1, 0], [-1, 2, 0], [0, 0, 5]])


def test_zyz_angles_come_back_with_the_minus_sign():
    r = spatial.from_euler((0.3, 0.7, 1.1), "ZYZ")
    by_formula = np.arctan2(r[1, 2], r[0, 2]), np.arccos(r[2, 2]), np.arctan2(r[2, 1], -r[2, 0])
    close(by_formula, (0.3, 0.7, 1.1))
    close(spatial.euler_of(r, "ZYZ"), (0.3, 0.7, 1.1))


@pytest.mark.parametrize("beta", [0.0, pi])
def test_zyz_gimbal_lock(beta):
    r = spatial.from_euler((0.3, beta, 1.1), "zyz")
    close(spatial.euler_of(r, "zyz"), (0, beta, np.arctan2(r[1, 0], r[1, 1])))


@pytest.mark.parametrize("axes", ["moving", "fixed"])
@pytest.mark.parametrize("sequence", SEQUENCES)
def test_every_euler_sequence_both_ways(sequence, axes):
    chosen = (0.3, 0.7, -1.1)
    steps = [ABOUT[axis](angle) for axis, angle in zip(sequence, chosen, strict=True)]
    close(spatial.from_euler(chosen, sequence, axes), spatial.compose(*steps, axes=axes))
    close(spatial.euler_of(spatial.compose(*steps, axes=axes), sequence, axes), chosen)
    noise = spatial.from_rpy((0.4, 0.5, 0.6))
    for lock, gap in itertools.product((0, pi / 2, -pi / 2, pi), (0, 1e-14, 1e-10, 1e-7)):
        r = spatial.from_euler((0.3, lock + gap, 1.1), sequence, axes) @ noise @ noise.T
        close(spatial.from_euler(spatial.euler_of(r, sequence, axes), sequence, axes), r)


@quick
@given(triples)
def test_roll_pitch_yaw_is_rz_ry_rx(rpy):
    r = ABOUT["z"](rpy[2]) @ ABOUT["y"](rpy[1]) @ ABOUT["x"](rpy[0])
    close(spatial.from_rpy(rpy), r)
    close(spatial.from_rpy(spatial.rpy_of(pose(rpy=rpy))), r)


@pytest.mark.parametrize("angle", [1e-15, 1e-9, 1e-4, 1.0, pi - 1e-4, pi - 1e-9, pi - 1e-13])
def test_axis_and_angle_keep_their_digits(angle):
    axis = np.array([2, -3, 6]) / 7
    s = spatial.skew(axis)
    r = spatial.from_axis_angle(7 * axis, angle)
    close(r, np.eye(3) + np.sin(angle) * s + (1 - np.cos(angle)) * s @ s)
    found_axis, found_angle = spatial.axis_angle_of(r)
    close(found_axis, axis)
    assert found_angle == pytest.approx(angle, rel=1e-14, abs=0)
    close(spatial.quaternion_of(r), [*axis * np.sin(angle / 2), np.cos(angle / 2)])


@quick
@given(rotations | st.sampled_from([np.eye(3), np.diag([1.0, -1.0, -1.0])]))
def test_quaternion_and_axis_angle_give_the_rotation_back(r):
    close(spatial.from_quaternion(spatial.quaternion_of(r)), r)
    close(spatial.from_quaternion(-spatial.quaternion_of(r)), r)
    close(spatial.from_axis_angle(*spatial.axis_angle_of(r)), r)


@quick
@given(triples, triples, rotations)
def test_skew_is_the_cross_product(w, p, r):
    close(spatial.skew(w) @ p, np.cross(w, p))
    close(spatial.angular_velocity(r, spatial.skew(w) @ r), w)


def test_velocities_match_finite_differences():
    def a_T_b(t):
        return pose((t, t * t, 1), rpy=(0.3 + t, 2 * t, 1 - t))

    def b_R_c(t):
        return spatial.from_rpy((1 - t, 0.5, 3 * t))

    def rate(f):
        return (f(0.4 + 1e-6) - f(0.4 - 1e-6)) / 2e-6

    def spin(f):
        return spatial.angular_velocity(f(0.4), rate(f))

    w_ab, w_ac = spin(lambda t: a_T_b(t)[:3, :3]), spin(lambda t: a_T_b(t)[:3, :3] @ b_R_c(t))
    close(spatial.add_angular_velocities(w_ab, a_T_b(0.4), spin(b_R_c)), w_ac, 1e-8)
    point = (0.1, -0.2, 0.3)
    velocity = spatial.point_velocity([1, 0.8, 0, *w_ab], a_T_b(0.4), point)
    close(velocity, rate(lambda t: spatial.transform_points(a_T_b(t), point)), 1e-8)


def test_the_tool_twist_uses_the_offset_in_the_flange():
    mount = pose((0.2, 0, 0), rpy=(0, 0, pi / 2))
    close(spatial.tool_twist(mount, (0, 0, 0, 0, 0, 1)), (0.2, 0, 0, 0, 0, 1))
    arm = shared_arm("robokin6")
    q, qd = random_joints(arm, 2)
    flange_twist = arm.jacobian(q, "link4", frame="link4") @ qd
    link_T_tip = spatial.inverse(arm.fk(q, "link4")) @ arm.fk(q)
    qd[4:] = 0  # the tip is then fixed to link4
    close(spatial.tool_twist(link_T_tip, flange_twist), arm.jacobian(q, frame="tool0") @ qd)


@pytest.mark.parametrize(
    ("function", "arguments", "words"),
    [
        (spatial.rotation_x, [np.nan], "finite"),
        (spatial.from_axis_angle, [(0, 0, 0), 1], "zero"),
        (spatial.from_quaternion, [(0, 0, 0, 0)], "length"),
        (spatial.from_euler, [(0, 0, 0), "zzy"], "twice in a row"),
        (spatial.euler_of, [np.eye(3), "zyz", "world"], "'moving' or 'fixed'"),
        (spatial.rpy_of, [np.diag([1, 1, -1])], "right-handed"),
        (spatial.inverse, [spatial.rotation_x(1.0)], "in the plane"),
        (spatial.transform_points, [np.eye(4), (1, 2)], "shape"),
        (spatial.compose, [np.eye(4), np.eye(3)], "Step 2"),
        (spatial.compose, [], "one or more"),
    ],
)
def test_bad_input_is_named(function, arguments, words):
    with pytest.raises(InputError, match=words):
        function(*arguments)
