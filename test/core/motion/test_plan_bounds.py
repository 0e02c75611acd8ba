"""The limits on a scene's size and on a plan's work."""

from unittest.mock import Mock

import numpy as np
import pytest

from robokin_ros import (
    Arm,
    CollisionError,
    InputError,
    Lin,
    Ptp,
    Scene,
    load_scene,
    plan,
    pose,
    verify,
)
from robokin_ros.core import budget
from robokin_ros.core.collision.scene import checker_of
from robokin_ros.core.motion import planner
from support.robots import shared_arm

pytest.importorskip("coal")

# A wheel that turns for ever, on which collision checking can only take small steps.
WHEEL = Arm.from_urdf("""<robot name="wheel"><link name="base"/>
<link name="rim"><collision><geometry><cylinder radius="0.1" length="0.1"/></geometry></collision>
</link><joint name="axle" type="continuous"><parent link="base"/><child link="rim"/>
<axis xyz="0 0 1"/><limit velocity="100" effort="0"/></joint></robot>""")


def test_a_scene_takes_5000_obstacles_and_no_more():
    scene = Scene(WHEEL)
    for i in range(4999):
        scene.add_sphere(f"ball{i}", 0.02, pose((1.0, 0.01 * i, 0.0)))
    scene.add_sphere("last", 0.02, pose((0.2, 0.0, 0.0)))
    with pytest.raises(InputError, match="at most 5,000"):
        scene.add_sphere("one more", 0.02, pose((2.0, 0.0, 0.0)))
    scene.add_sphere("last", 0.02, pose((0.12, 0.0, 0.0)))
    assert list(scene.contacts([0.0])) == [("rim", "last")]


def test_a_file_with_too_many_is_refused_at_the_first_that_is_over(tmp_path):
    lines = "".join(f"  b{i}: {{floor: 0}}\n" for i in range(100_000))
    (tmp_path / "scene.yaml").write_text(f"version: 1\nobstacles:\n{lines}")
    with pytest.raises(InputError, match="line 5003: There are too many obstacles"):
        load_scene(tmp_path / "scene.yaml", WHEEL)


def test_copies_of_a_mesh_share_one_tree_until_its_file_changes(tmp_path):
    scene, file = Scene(WHEEL), tmp_path / "sheet.obj"
    file.write_text("v 0 0 0\nv 0.1 0 0\nv 0 0.1 0\nf 1 2 3\n")
    scene.add_mesh("first", file, pose((1.0, 0.0, 0.0)))
    spheres = len(checker_of(scene).tables.obstacle_spheres)
    scene.add_mesh("second", file, pose((0.09, 0.0, 0.0)))
    assert len(checker_of(scene).tables.obstacle_spheres) == spheres > 1
    assert list(scene.contacts([0.0])) == [("rim", "second")]
    file.write_text("v 1 0 0\nv 1.1 0 0\nv 1 0.1 0\nf 1 2 3\n")
    scene.add_mesh("second", file, pose((0.09, 0.0, 0.0)))
    assert not scene.contacts([0.0])


def test_an_obstacle_wholly_inside_a_link_collides():
    scene = Scene(WHEEL)
    scene.add_box("grain", [0.002] * 3, pose((0.02, 0.0, 0.0)))
    assert scene.collides(np.zeros(1))


def test_collision_checking_ends_at_its_bound(monkeypatch):
    monkeypatch.setattr(budget, "MOST_SPHERE_TESTS", 5_000_000)
    scene = Scene(WHEEL)
    scene.add_floor(height=-0.07)
    with pytest.raises(CollisionError, match="bound on one plan's work"):
        plan(WHEEL, [0.0], Ptp([1e5]), scene=scene)
    with pytest.raises(CollisionError, match="bound on one plan's work"):
        verify(WHEEL, plan(WHEEL, [0.0], Ptp([1e5])), scene)
    assert plan(WHEEL, [0.0], Ptp([0.1]), scene=scene).duration > 0.0


def test_the_samples_of_all_commands_count_together(monkeypatch):
    monkeypatch.setattr(budget, "MOST_SAMPLES", 10_000)
    arm = shared_arm("robokin6")
    start = arm.ik(pose((0.5, 0.0, 0.3), rpy=(np.pi, 0, 0)), arm.limits.home)
    there_and_back = [Lin((0, y, 0), relative="base") for y in (0.1, -0.1)]
    plan(arm, start, there_and_back)
    with pytest.raises(InputError, match="too long or too intricate"):
        plan(arm, start, 100 * there_and_back)


def test_a_detour_plans_only_the_blocked_move_again(monkeypatch):
    arm = shared_arm("robokin6")
    left, right = (pose((0.5, y, 0.2), (0.0, np.pi, 0.0)) for y in (0.3, -0.3))
    scene = Scene(arm)
    scene.add_box("sheet", (0.5, 0.001, 0.4), pose((0.55, 0.0, 0.15)))
    paths, timings = Mock(wraps=planner.segments_of), Mock(wraps=planner.time_segments)
    monkeypatch.setattr(planner, "segments_of", paths)
    monkeypatch.setattr(planner, "time_segments", timings)
    up = Lin((0, 0, 0.05), relative="base")
    trajectory = plan(arm, arm.ik(left, np.zeros(6)), [up, Ptp(right), up], scene=scene)
    assert "detour" in trajectory.notes[0] and paths.call_count == 3
    assert timings.call_count == 4  # each command, and then the detour
