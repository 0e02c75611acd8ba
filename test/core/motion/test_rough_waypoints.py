"""Splines through rounded and noisy points."""

import re

import numpy as np
import pytest
from numpy.testing import assert_allclose

from robokin_ros import InputError, Spline, load_program, plan, pose
from robokin_ros.core.motion.paths.spline_smoothing import Allowance, smoothed
from support.robots import shared_arm

ARM = shared_arm("robokin6")
EVEN = np.linspace(0.0, 2.0 * np.pi, 300)
UNEVEN = 2.0 * np.pi * np.sort([0, 1, *np.random.default_rng(0).random(298)])


def circle(angles=EVEN, tilt=0.0, roll=0.0):
    x, y = 0.1 * np.cos(angles), 0.1 * np.sin(angles)
    return np.array(
        [
            pose((0.45 + a, b, 0.3 + tilt * b), rpy=(np.pi, 0, roll * angle))
            for a, b, angle in zip(x, y, angles, strict=True)
        ]
    )


def rounded(poses):
    rough = poses.copy()
    rough[:, :3, 3] = rough[:, :3, 3].round(3)
    return rough


def largest_miss(points, curve):
    return max(np.linalg.norm(curve - point, axis=1).min() for point in points)


def joints_along(trajectory):
    return trajectory.sample(np.linspace(0.0, trajectory.duration, 20_000))[0]


START = ARM.ik(circle()[0], ARM.limits.home)


@pytest.mark.parametrize(
    "exact",
    [
        circle(),
        circle(tilt=0.5),
        circle(roll=-0.5),
        circle(UNEVEN),
        circle(UNEVEN, roll=-0.5),
        circle(np.linspace(0.0, 1.0, 500)),
        circle(np.pi - np.abs(np.pi - np.linspace(0.0, 2.0 * np.pi, 301))),
    ],
    ids=[
        "level",
        "tilted",
        "turning",
        "uneven",
        "uneven and turning",
        "denser than the rounding",
        "there and back",
    ],
)
def test_a_rounded_circle_is_about_as_quick_as_the_exact_one(exact):
    rough = rounded(exact)
    trajectory = plan(ARM, START, Spline(rough, tolerance=0.001))
    assert trajectory.duration < 1.3 * plan(ARM, START, Spline(exact)).duration
    assert not trajectory.notes
    tips = ARM.fk(joints_along(trajectory))
    assert largest_miss(rough[::3, :3, 3], tips[:, :3, 3]) <= 0.001
    assert_allclose(tips[-1], rough[-1], atol=1e-6)


def test_the_fit_bends_as_little_as_its_tolerance_allows():
    x = np.linspace(0.0, 1.0, 201)
    zigzag = np.column_stack([x, 0.0009 * np.sin(200 * np.pi * x / 2)])
    assert np.abs(smoothed(zigzag, [Allowance(slice(None), 0.001)])[:, 1]).max() < 1e-6
    arch = np.column_stack([x, 0.01 * np.sin(np.pi * x)])
    assert 0.009 <= smoothed(arch, [Allowance(slice(None), 0.001)])[:, 1].max() < 0.0093


def test_rough_orientations_have_a_tolerance_of_their_own():
    exact, turns = circle(), np.random.default_rng(0).uniform(-0.003, 0.003, (300, 3))
    rough = exact @ np.array([pose(rpy=turn) for turn in turns])
    assert "angular_tolerance=" in plan(ARM, START, Spline(rough)).notes[-1]
    trajectory = plan(ARM, START, Spline(rough, tolerance=0.001, angular_tolerance=0.01))
    assert trajectory.duration < 1.3 * plan(ARM, START, Spline(exact)).duration
    axes = ARM.fk(joints_along(trajectory))[:, :3, 2]
    assert largest_miss(rough[::10, :3, 2], axes) <= 0.01


def test_joint_values_keep_their_tolerance_too():
    exact = START + 0.3 * np.sin(EVEN[:, None] * (1, 0.5, 1, 0, 0.5, 1))
    rough = exact.round(3)
    trajectory = plan(ARM, START, Spline(rough, tolerance=0.002))
    assert trajectory.duration < 1.3 * plan(ARM, START, Spline(exact)).duration
    assert largest_miss(rough[::3], joints_along(trajectory)) <= 0.002
    assert_allclose(trajectory.positions[-1], rough[-1], atol=1e-9)


def test_a_note_names_a_tolerance_that_helps():
    rough = rounded(circle())
    slow = plan(ARM, START, Spline(rough))
    (note,) = slow.notes
    tolerance = float(re.search(r"are rough.*tolerance=([\d.]+),", note)[1])
    assert plan(ARM, START, Spline(rough, tolerance=tolerance)).duration < slow.duration / 5
    assert not plan(ARM, START, Spline(circle())).notes
    assert not plan(ARM, START, Spline(rough[::20])).notes


@pytest.mark.parametrize("count", [1, 2, 5])
def test_waypoints_that_go_nowhere_or_are_few(count):
    for waypoints in ([START] * count, START + 0.1 * np.arange(1, count + 1)[:, None]):
        trajectory = plan(ARM, START, Spline(waypoints, tolerance=0.5))
        assert_allclose(trajectory.positions[-1], waypoints[-1], atol=1e-9)


@pytest.mark.parametrize("tolerance", [-0.001, 1.0, np.nan, "fine"])
def test_a_bad_tolerance_is_refused(tolerance):
    with pytest.raises(InputError, match="tolerance"):
        Spline(circle(EVEN[:3]), tolerance=tolerance)


def test_a_program_gives_its_splines_a_tolerance(tmp_path):
    text = """
        version: 1
        defaults: {tolerance: 0.001, angular_tolerance: !degrees 1}
        commands:
          - lin: {xyz: [0.5, 0, 0.3]}
          - spline: [{xyz: [0.5, 0, 0.4], rpy: [0, 0, 0]}]
          - spline: {waypoints: [{joints: [0, 0, 0, 0, 0, 0]}], tolerance: 0.01}
    """
    (tmp_path / "job.yaml").write_text(text)
    _, poses, joints = load_program(tmp_path / "job.yaml").commands(ARM)
    assert (poses.tolerance, poses.angular_tolerance) == (0.001, np.radians(1))
    assert (joints.tolerance, joints.angular_tolerance) == (0.01, None)
    (tmp_path / "job.yaml").write_text(text.replace("0.3]}", "0.3], tolerance: 0.1}"))
    with pytest.raises(InputError, match=r"line 5, command 1 \(lin\).*no key 'tolerance'"):
        load_program(tmp_path / "job.yaml")
