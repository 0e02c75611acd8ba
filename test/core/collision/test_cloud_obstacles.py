"""Point clouds as obstacles, against distances that coal gives point by point."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from robokin_ros import CollisionError, InputError, Lin, Ptp, Scene, plan, pose, verify
from robokin_ros.core.collision.point_cloud import merged_balls, tree_over
from robokin_ros.core.collision.scene import checker_of
from robokin_ros.core.collision.sphere_tree import CHILD, RADIUS
from support.robots import shared_arm
from support.work_cell import WorkCell, coal, pin

ARM = shared_arm("robokin6")
LEFT, RIGHT = (ARM.ik(pose((0.5, y, 0.2), (0, np.pi, 0)), np.zeros(6)) for y in (0.3, -0.3))
WALL = np.stack(np.meshgrid(np.linspace(0.3, 0.8, 80), 0.0, np.linspace(0, 0.35, 60)), -1)[0]


@pytest.fixture(scope="module")
def bare():
    return Scene(ARM)


@pytest.fixture
def scene(bare):
    return bare.copy()


@settings(derandomize=True, deadline=None, max_examples=25)
@given(st.integers(0, 999), st.integers(1, 400), st.floats(1e-3, 30.0), st.floats(1e-3, 0.1))
def test_the_tree_holds_every_points_ball_and_little_more(seed, count, spread, radius):
    points = spread * np.random.default_rng(seed).uniform(-1, 1, (count, 3)).round(2)
    tree = tree_over(*merged_balls(points, radius, 1000.0))
    leaves = tree[tree[:, CHILD] == 0]
    apart = np.linalg.norm(points[:, None] - leaves[:, :3], axis=2)
    assert (apart + radius <= leaves[:, RADIUS] + 1e-12).any(axis=1).all()
    assert leaves[:, RADIUS].max() <= 1.44 * radius + 2 * spread / 8191

    def under(row):
        first = row + int(tree[row, CHILD])
        balls = np.vstack([under(first), under(first + 1)]) if first > row else tree[[row]]
        reach = np.linalg.norm(balls[:, :3] - tree[row, :3], axis=1) + balls[:, RADIUS]
        assert reach.max() <= tree[row, RADIUS] + 1e-9
        return balls

    assert len(under(0)) == len(leaves)


def test_collides_and_contacts_agree_with_the_same_points_as_spheres():
    cell, random = WorkCell("Panda", furnished=False), np.random.default_rng(0)
    points = random.uniform((-0.7, -0.7, 0.2), (0.7, 0.7, 1.0), (120, 3))
    cloud, spheres = cell.scene.copy(), cell.scene.copy()
    cloud.add_points("camera", points, 0.02)
    for i, point in enumerate(points):
        spheres.add_sphere(f"ball{i}", 0.02, pose(point))
    rows = cell.postures(200, random)
    assert_array_equal(flags := cloud.collides(rows), spheres.collides(rows))
    assert 0.2 < flags.mean() < 0.9
    for q in rows[flags][:25]:
        nearest = [min(scene.contacts(q).values()) for scene in (cloud, spheres)]
        assert nearest[0] == pytest.approx(nearest[1], abs=1e-5)


def test_a_mesh_arm_goes_around_a_cloud_and_touches_no_point():
    cell, detours = WorkCell("UR5", furnished=False), 0
    points = np.random.default_rng(0).uniform((0.35, -0.1, -0.5), (0.45, 0.1, 0.6), (150, 3))
    cell.scene.add_points("camera", points)
    links = range(cell.shapes.ngeoms)
    for i, point in enumerate(points):
        cell._add(f"ball{i}", coal.Sphere(0.01), point)
        for link in links:
            cell.shapes.addCollisionPair(pin.CollisionPair(link, cell.shapes.ngeoms - 1))
    cell.shape_data = cell.shapes.createData()
    for turn in (0.9, 1.1, 1.3):
        start, goal = (np.array([side * turn, -0.9, 1.2, -1.5, -1.5, 0]) for side in (-1, 1))
        trajectory = plan(cell.arm, start, Ptp(goal), scene=cell.scene)
        assert cell.contacts_along(trajectory, rate=200) == 0
        detours += any("'camera'" in note for note in trajectory.notes)
    assert detours == 3


def test_an_organised_cloud_with_holes_blocks_a_line_and_is_replaced_by_name(scene):
    seen = WALL.astype(np.float32)
    seen[::3, ::2], seen[1, 1, 2], seen[2, 2] = np.nan, np.inf, 1e30
    scene.add_points("camera", seen)
    assert scene.obstacles["camera"].kind == "points"
    assert np.abs(scene.points("camera") - (0.55, 0.0, 0.175)).max() < 0.26
    with pytest.raises(CollisionError, match="would hit 'camera'"):
        plan(ARM, LEFT, Lin(ARM.fk(RIGHT)), scene=scene)
    verify(ARM, plan(ARM, LEFT, Ptp(RIGHT), scene=scene), scene)
    scene.add_points("camera", seen + (0, 5, 0))
    plan(ARM, LEFT, Lin(ARM.fk(RIGHT)), scene=scene)
    for nothing in (np.full((4, 3), np.nan), []):
        scene.add_points("camera", nothing)
        assert not scene.obstacles


def test_a_stray_point_far_away_changes_nothing_and_an_empty_cloud_forgets_no_allowance(scene):
    scene.add_points("camera", WALL)
    kept = scene.points("camera")
    scene.allow("camera", "link6")
    scene.add_points("camera", [])
    scene.add_points("camera", np.vstack([*WALL, (900.0, 0.0, 0.0)]))
    assert_array_equal(scene.points("camera"), kept)
    assert scene.ignored["camera", "link6"] == "allowed"


def test_the_arm_and_what_it_holds_are_taken_out(scene):
    scene.add_box("part", (0.1, 0.1, 0.1), pose((0, 0, 0.05)))
    scene.attach("part")
    checker, random = checker_of(scene), np.random.default_rng(0)
    seen = [WALL.reshape(-1, 3)]
    for part, frame in zip(checker.parts, checker.frames(LEFT), strict=True):
        surface = part.solid.tree[part.solid.tree[:, CHILD] == 0, :3][::7]
        seen.append(surface @ frame[:9].reshape(3, 3) + frame[9:12])
    seen = np.vstack(seen)
    seen += random.uniform(-0.003, 0.003, seen.shape)
    scene.add_points("camera", seen)
    assert scene.collides(LEFT)
    scene.add_points("camera", seen, q=LEFT)
    assert not scene.collides(LEFT)
    kept = scene.points("camera")
    assert np.abs(kept[:, 1]).max() <= 0.003 and len(kept) > 0.8 * 80 * 60


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda s: s.add_points("a", np.zeros((5, 2))), "N x 3"),
        (lambda s: s.add_points("a", 1000 * WALL), "millimetres"),
        (lambda s: s.add_points("a", "text"), "real numbers"),
        (lambda s: s.add_points("a", WALL, radius=10), "from 0.0001 to 0.5 m"),
        (lambda s: s.add_points("a", WALL, q=[0]), "6 numbers"),
        (lambda s: s.add_points("link1", WALL), "is a link"),
        (lambda s: (s.add_points("a", WALL), s.attach("a")), "cannot be attached"),
        (lambda s: (s.add_floor(), s.points("floor")), "not a point cloud"),
    ],
)
def test_bad_input_is_named(scene, call, cause):
    with pytest.raises(InputError, match=cause):
        call(scene)
