"""The covering spheres hold the whole surface at every level, and the lanes agree with coal."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from robokin_ros import Scene, pose
from robokin_ros.core.collision.rake import fill_rooms
from robokin_ros.core.collision.scene import checker_of
from robokin_ros.core.collision.shapes import Solid
from robokin_ros.core.collision.sphere_cover import CHILDREN, DEPTH, fitted_cover
from robokin_ros.core.collision.sphere_tree import CHILD, RADIUS, sphere_tree
from robokin_ros.core.collision.surface_sampling import on_triangles
from support.robots import shared_arm
from support.work_cell import ROBOTS, WorkCell

seeded = settings(derandomize=True, deadline=None, max_examples=10)


def points_on(triangles, random, count=3000):
    """Random ones, and as many corners."""
    chosen = triangles[random.integers(len(triangles), size=count)]
    inner = np.einsum("ij,ijk->ik", random.dirichlet([0.5] * 3, count), chosen)
    return np.vstack([inner, chosen[:, 0]])


def held_by(cover, points, row=0):
    """Which points lie in a leaf, and in every sphere above that leaf."""
    held = np.linalg.norm(points - cover[row, :3], axis=1) <= cover[row, RADIUS] + 1e-12
    if cover[row, CHILDREN] and held.any():
        children = row + int(cover[row, CHILD]) + np.arange(int(cover[row, CHILDREN]))
        held[held] = np.any([held_by(cover, points[held], child) for child in children], axis=0)
    return held


@seeded
@given(st.integers(0, 2**32 - 1), st.integers(1, 40), st.floats(0.002, 0.3), st.floats(0.0, 1.0))
def test_spheres_cover_any_triangles(seed, count, size, flatness):
    random = np.random.default_rng(seed)
    triangles = size * random.uniform(-1, 1, (count, 3, 3)) * (1.0, 0.3, flatness)
    cover = fitted_cover(sphere_tree(*on_triangles(triangles)), triangles)
    assert held_by(cover, points_on(triangles, random)).all()


@seeded
@given(st.floats(0.002, 0.1), st.floats(0.002, 0.6), st.sampled_from(["cylinder", "capsule"]))
def test_spheres_cover_round_primitives(radius, length, kind):
    cover = fitted_cover(Solid(kind, np.array([2 * radius, 2 * radius, length])).tree, None)
    outside = np.random.default_rng(0).normal(size=(3000, 3)) * (9 * radius, 9 * radius, length)
    outside = outside[np.linalg.norm(outside[:, :2], axis=1) > radius]
    on_axis = np.clip(outside, -length / 2, length / 2) * (0, 0, 1)
    offsets = (outside - on_axis) * (1, 1, kind == "capsule")
    points = on_axis + radius * offsets / np.linalg.norm(offsets, axis=1)[:, None]
    assert held_by(cover, points).all()


@pytest.mark.parametrize("name", ROBOTS)
def test_spheres_cover_a_real_arms_meshes_closely(name):
    parts = checker_of(WorkCell(name, furnished=False).scene).parts
    meshes = [part.solid for part in parts if part.solid.kind == "mesh"]
    assert len(meshes) >= 7
    for solid in meshes:
        cover = fitted_cover(solid.tree, solid.triangles)
        assert held_by(cover, points_on(solid.triangles, np.random.default_rng(0), 1000)).all()
        leaves = cover[cover[:, CHILDREN] == 0]
        assert np.median(leaves[:, RADIUS] - leaves[:, DEPTH]) < 0.01


@pytest.mark.parametrize("name", ROBOTS)
def test_the_lanes_never_see_more_room_than_coal_and_not_much_less(name):
    cell = WorkCell(name, margin=0.05)
    cell.scene.add_sphere("ball", 0.1, pose((0.3, -0.3, 0.5)))
    checker, postures = checker_of(cell.scene), cell.postures(25, np.random.default_rng(0))
    grouped = checker.grouped()
    rooms, losses = np.empty((len(postures), len(grouped.model.pairs))), []
    fill_rooms(grouped.model, postures, rooms)
    for q, room in zip(postures, rooms, strict=True):
        exact = np.full(room.size + 1, np.inf)
        np.minimum.at(exact, grouped.of_pairs, checker.distances(q, checker.margins))
        assert exact[-1] > 0.05  # the pairs that are taken to be out of reach
        is_near = (exact[:-1] > 0.0) & (exact[:-1] < grouped.model.margins)
        losses += list(exact[:-1][is_near] - room[is_near])
    assert len(losses) > 20 and min(losses) > -1e-5 and np.median(losses) < 0.012


def test_obstacles_and_copies_share_the_robots_tables():
    scene = Scene(shared_arm("robokin6"))
    first, second = scene.copy(), scene.copy()
    first.add_box("a", (0.1, 0.1, 0.1), pose((0.5, 0, 0)))
    second.add_sphere("b", 0.1, pose((0.5, 0, 0)))
    first, second = checker_of(first), checker_of(second)
    assert first.tables.spheres is second.tables.spheres
    assert first.grouped().model.spheres is second.grouped().model.spheres
