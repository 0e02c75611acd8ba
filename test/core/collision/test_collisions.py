"""Scenes against Pinocchio and coal: what is too close, what the gate refuses, and ways around."""

import sys

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from robokin_ros import (
    Arm,
    Circ,
    CollisionError,
    InputError,
    Lin,
    ModelError,
    Ptp,
    Scene,
    Trajectory,
    plan,
    pose,
    verify,
)
from robokin_ros.core.collision.scene import checker_of
from robokin_ros.core.collision.shapes import Solid
from robokin_ros.core.collision.sphere_tree import CHILD, RADIUS
from robokin_ros.core.model.limits import finite_ranges
from robokin_ros.core.motion.online.retarget import redirect
from robokin_ros.core.motion.servo import JointVelocities, Servo, Twist
from support.robots import OWN_URDF, ROOT, shared_arm
from support.work_cell import ROBOTS, WorkCell, example_file

ARM = shared_arm("robokin6")
DOWN = (0.0, np.pi, 0.0)
LEFT, RIGHT = (ARM.ik(pose((0.5, y, 0.2), DOWN), np.zeros(6)) for y in (0.3, -0.3))
TETRAHEDRON = "v 0 0 0\nv 100 0 0\nv 0 100 0\nv 0 0 100\nf 1 2 3\nf 1 2 4\nf 1 3 4\nf 2 3 4\n"


@pytest.fixture(scope="module")
def bare():
    return Scene(ARM)


@pytest.fixture
def scene(bare):
    return bare.copy()


@pytest.fixture(scope="module", params=ROBOTS)
def cell(request):
    return WorkCell(request.param)


def add_sheet(scene):
    """Across the way from LEFT to RIGHT."""
    scene.add_box("sheet", (0.5, 0.001, 0.4), pose((0.55, 0.0, 0.15)))


def closest(scene, rows):
    checker = checker_of(scene)
    return min(checker.distances(q, np.full(checker.margins.size, 0.02)).min() for q in rows)


def samples(trajectory, step=0.002):
    return trajectory.sample(np.arange(0.0, trajectory.duration + step, step))[0]


@settings(derandomize=True, deadline=None, max_examples=12)
@given(
    st.sampled_from(["box", "sphere", "cylinder", "capsule"]),
    st.lists(st.floats(1e-3, 0.08), min_size=3, max_size=3),
)
def test_a_trees_leaves_lie_on_the_surface_and_cover_it(kind, size):
    coal = pytest.importorskip("coal")
    size = np.array(size)[{"box": [0, 1, 2], "sphere": [0, 0, 0]}.get(kind, [0, 0, 2])]
    solid = Solid(kind, size)
    leaves = solid.tree[solid.tree[:, CHILD] == 0]
    directions = np.random.default_rng(0).normal(size=(40, 3))
    for point in (
        0.6 * np.linalg.norm(size) * directions / np.linalg.norm(directions, axis=1)[:, None] * 1.5
    ):
        placed = solid.exact, coal.Transform3s(), coal.Sphere(1e-9), coal.Transform3s(point)
        exact = coal.distance(*placed, coal.DistanceRequest(), coal.DistanceResult())
        to_centres = np.linalg.norm(leaves[:, :3] - point, axis=1)
        assert (to_centres - leaves[:, RADIUS]).min() <= exact <= to_centres.min() + 1e-6


@pytest.mark.parametrize("name", ROBOTS)
def test_with_no_margin_collides_is_pinocchios_answer(name):
    cell = WorkCell(name, margin=0.0)
    rows = cell.postures(1500, np.random.default_rng(0))
    flags = cell.scene.collides(rows)
    assert 0.1 < flags.mean() < 0.9
    assert_array_equal(flags, [cell.touches(q) for q in rows])


def test_collides_is_whether_pinocchios_distance_is_within_the_margin(cell):
    rows = [q for q in cell.postures(150, np.random.default_rng(1)) if not cell.touches(q)]
    wide = WorkCell(cell.name, margin=0.012).scene
    for q in rows:
        distance = cell.distance(q)
        assert (cell.scene.collides(q), wide.collides(q)) == (distance <= 0.005, distance <= 0.012)
    assert any(wide.collides(q) for q in rows)


def test_moves_among_a_table_a_post_and_a_shelf_touch_nothing(cell):
    detours = 0
    for number, (start, goal) in enumerate(cell.solvable_moves(12)):
        target = cell.arm.fk(goal)
        trajectory = plan(cell.arm, start, Ptp(target if number % 2 else goal), scene=cell.scene)
        assert_allclose(cell.arm.fk(trajectory.positions[-1]), target, atol=1e-6)
        assert cell.contacts_along(trajectory) == 0
        verify(cell.arm, trajectory, cell.scene)
        detours += any("detour" in note for note in trajectory.notes)
    assert detours >= 3


def test_the_gate_refuses_every_direct_move_in_which_pinocchio_finds_contact(cell):
    refused = 0
    for start, goal in cell.solvable_moves(16, seed=2):
        trajectory = plan(cell.arm, start, Ptp(goal))
        if cell.contacts_along(trajectory, rate=300):
            refused += 1
            with pytest.raises(CollisionError) as error:
                verify(cell.arm, trajectory, cell.scene)
            assert cell.distance(trajectory.sample(error.value.time)[0]) <= 0.005
    assert refused >= 3


@pytest.mark.parametrize("name", ROBOTS)
def test_without_an_srdf_only_neighbours_are_ignored(name):
    cell = WorkCell(name, furnished=False, with_srdf=False, margin=0.0)
    rows = cell.postures(800, np.random.default_rng(3))
    flags = cell.scene.collides(rows)
    assert flags.any() and set(cell.scene.ignored.values()) == {"adjacent"}
    assert_array_equal(flags, [cell.touches(q) for q in rows])


@pytest.mark.parametrize(("gap", "ignored"), [(-0.01, True), (0.003, False)])
def test_links_that_always_touch_are_ignored_and_those_built_close_can_move(gap, ignored):
    def link(name, z, parent=""):
        ball = f'<origin xyz="0 0 {z}"/><geometry><sphere radius="0.1"/></geometry>'
        ends = f'<parent link="{parent}"/><child link="{name}"/><axis xyz="0 0 1"/>'
        joint = f'<joint name="to_{name}" type="continuous">{ends}</joint>' * bool(parent)
        return f'<link name="{name}"><collision>{ball}</collision></link>{joint}'

    links = link("a", 0) + link("b", 0.1, "a") + link("c", 0.2 + gap, "b")
    arm = Arm.from_urdf(f'<robot name="stack">{links}</robot>')
    scene = Scene(arm)
    assert scene.ignored.get(("a", "c")) == ("always in contact" if ignored else None)
    assert not scene.collides([0.3, 0.4])
    plan(arm, [0, 0], Ptp([1, 1]), scene=scene)


def test_motion_bounds_hold_for_prismatic_joints_and_mimics():
    for arm in (Arm.from_urdf(ROOT / "urdf" / f"{name}.urdf") for name in ("scara", "planar_prr")):
        scene = Scene(arm)
        scene.add_sphere("ball", 0.01, pose((3.0, 2.0, 4.0)))
        checker, random = checker_of(scene), np.random.default_rng(0)
        for q in random.uniform(
            *finite_ranges(arm.limits, arm.prismatic), (30, len(arm.prismatic))
        ):
            step = 1e-2 * random.normal(size=q.size) * (random.random(q.size) < 0.5)
            before, after = (
                checker.distances(x, np.full(checker.margins.size, 99.0)) for x in (q, q + step)
            )
            assert (np.abs(after - before) <= checker.motion_bounds @ np.abs(step) + 1e-5).all()


@pytest.mark.parametrize("margin", [0.0, 0.005])
def test_a_sheet_of_one_millimetre_is_not_crossed_at_full_speed(margin):
    scene = Scene(ARM, margin=margin)
    add_sheet(scene)
    rest = np.zeros((2, 6))
    for direct in (plan(ARM, LEFT, Ptp(RIGHT)), Trajectory([0, 3], [LEFT, RIGHT], rest, rest)):
        with pytest.raises(CollisionError, match=r"At \d\.\d+ s, 'link\d' would hit 'sheet'"):
            verify(ARM, direct, scene)
    around = plan(ARM, LEFT, Ptp(RIGHT), scene=scene)
    assert closest(scene, samples(around)) > 0.9 * margin
    assert_array_equal(around.positions, plan(ARM, LEFT, Ptp(RIGHT), scene=scene).positions)


def test_a_needle_is_not_crossed_between_two_points(scene):
    direct = plan(ARM, LEFT, Ptp(RIGHT))
    for share in (0.31, 0.5, 0.77):
        tip = ARM.fk(direct.sample(share * direct.duration)[0])
        scene.add_sphere("needle", 1e-4, tip)
        with pytest.raises(CollisionError, match="needle"):
            verify(ARM, direct, scene)


@pytest.mark.parametrize("move", [Lin(ARM.fk(RIGHT)), Circ((0.6, 0.0, 0.2), ARM.fk(RIGHT))])
def test_lin_and_circ_refuse_and_do_not_leave_their_paths(scene, move):
    add_sheet(scene)
    with pytest.raises(CollisionError, match=r"^Command 2 \(\w+\): At .* 'sheet'") as error:
        plan(ARM, LEFT, [Ptp(LEFT + 0.01), move], scene=scene)
    assert error.value.bodies[1] == "sheet" and error.value.time > 0.1


@pytest.mark.parametrize("options", [{"profile": "quintic"}, {"duration": 9.0}, {"blend": 0.02}])
def test_a_detour_keeps_the_moves_options(scene, options):
    add_sheet(scene)
    up = Lin((0, 0, 0.05), relative="base")
    trajectory = plan(ARM, LEFT, [Ptp(RIGHT, **options), up], scene=scene)
    assert closest(scene, samples(trajectory, 0.02)) > 0.0045
    assert "detour" in trajectory.notes[0]
    if "duration" in options:
        assert trajectory.command_times[0] == pytest.approx(9.0)


def test_a_free_line_is_followed_where_the_quickest_move_would_swing_into_something():
    limits = {"joint1": {"max_velocity": 0.3}, "joint2": {"max_acceleration": 0.1}}
    arm = Arm.from_urdf(OWN_URDF, limits={"joint_limits": limits})
    start, goal = np.zeros(6), np.array([2.0, 1.2, 0, 0, 0, 0])
    line, quickest = np.linspace(start, goal, 200), samples(plan(arm, start, Ptp(goal)), 0.2)
    scene = Scene(arm)
    for tip in arm.fk(quickest):
        scene.add_sphere("ball", 0.001, tip)
        if not scene.collides(line).any():
            verify(arm, plan(arm, start, Ptp(goal), scene=scene), scene)
            return
    pytest.fail("The quickest move keeps to the line, so this shows nothing.")


def test_a_goal_takes_the_nearest_branch_that_is_free(scene):
    goal, beside_the_elbow = ARM.fk(RIGHT), ARM.fk(RIGHT, "link2") @ pose((0, 0.2, 0.42))
    scene.add_sphere("lamp", 0.03, beside_the_elbow)
    free = [q for q in ARM.ik_all(goal, LEFT) if not scene.collides(q)]
    assert scene.collides(RIGHT) and free
    assert_allclose(plan(ARM, LEFT, Ptp(goal), scene=scene).positions[-1], free[0], atol=1e-6)
    with pytest.raises(CollisionError, match="At the goal, 'link.' would hit 'lamp'"):
        plan(ARM, LEFT, Ptp(RIGHT), scene=scene)
    scene.add_sphere("lamp", 0.03, goal)
    with pytest.raises(CollisionError, match="No IK solution of the goal is free"):
        plan(ARM, LEFT, Ptp(goal), scene=scene)


def test_where_there_is_no_way_the_refusal_says_so():
    arm = Arm.from_urdf(
        ROOT / "urdf" / "planar_3r.urdf",
        limits={"joint_limits": {"joint1": {"min_position": -2, "max_position": 2}}},
    )
    scene = Scene(arm)
    scene.add_cylinder("pin", 0.01, 2.0, pose((0.25, 0.0, 0.0)))
    with pytest.raises(CollisionError, match="No way around was found.*'pin'"):
        plan(arm, [1, 0, 0], Ptp([-1, 0, 0]), scene=scene)


def test_an_arm_inside_the_margin_may_move_out_but_not_in(scene):
    scene.add_box("stand", (0.2, 0.2, 0.198), pose((0.5, 0.3, 0.099)))
    assert scene.contacts(LEFT) == {("link6", "stand"): pytest.approx(0.002, abs=1e-5)}
    for way_out in (Lin((0, 0, 0.1), relative="base"), Ptp(np.zeros(6))):
        assert not scene.collides(plan(ARM, LEFT, way_out, scene=scene).positions[-1])
    with pytest.raises(CollisionError, match="no closer"):
        plan(ARM, LEFT, Lin((0, 0, -0.001), relative="base"), scene=scene)


def test_an_arm_of_meshes_that_lies_on_the_table_or_is_folded_may_get_up():
    cell = WorkCell("UR5")
    up = np.array([2.0, -1.5, 0.0, -1.5, 0.0, 0.0])
    for direction in ([0, 1.9, 0, 0, 0, 0], [0, 0, 3.1, 0, 0, 0]):
        way = up + np.linspace(0.0, 1.0, 400)[:, None] * direction
        first = next(i for i, q in enumerate(way) if cell.touches(q))
        start, deeper = way[first + 1], way[first + 6]
        assert not cell.touches(plan(cell.arm, start, Ptp(up), scene=cell.scene).positions[-1])
        with pytest.raises(CollisionError):
            verify(cell.arm, plan(cell.arm, start, Ptp(deeper)), cell.scene)


@pytest.mark.parametrize("place", [(0.4, 0.0), (0.5, 0.0), (0.55, 0.0), (0.5, 0.1)])
@pytest.mark.parametrize("ground", ["floor", "box"])
def test_a_part_that_rests_squarely_on_the_ground_is_lifted(scene, place, ground):
    q = ARM.ik(pose((*place, 0.12), DOWN), np.zeros(6))
    if ground == "floor":
        scene.add_floor("ground")
    else:
        scene.add_box("ground", (30.0, 30.0, 1.0), pose((0.0, 0.0, -0.5)))
    scene.add_box("part", (0.04, 0.04, 0.1), pose((*place, 0.05)))
    scene.attach("part", q)
    lifted = plan(ARM, q, Lin((0, 0, 0.1), relative="base"), scene=scene)
    assert scene.collides(q) and not scene.collides(lifted.positions[-1])


def test_an_arm_deep_in_an_obstacle_does_not_move(scene):
    scene.add_box("wall", (0.6, 0.01, 0.6), pose((0.65, 0.3, 0.3)))
    with pytest.raises(CollisionError, match=r"At the start, 'link\d' is \d+ mm inside 'wall'"):
        plan(ARM, LEFT, Lin((0, 0, 0.05), relative="base"), scene=scene)


def test_a_part_is_picked_from_the_table_carried_and_put_down(scene):
    scene.add_box("table", (0.3, 1.0, 0.1), pose((0.5, 0.0, 0.05)))
    scene.add_box("part", (0.05, 0.05, 0.1), pose((0.5, 0.3, 0.15)))
    scene.add_box("rim", (0.2, 0.01, 0.06), pose((0.5, 0.0, 0.13)))
    scene.attach("part", LEFT)
    lifted = plan(ARM, LEFT, Lin((0, 0, 0.03), relative="base"), scene=scene).positions[-1]
    with pytest.raises(CollisionError, match="'part' would hit 'rim'"):
        plan(ARM, lifted, Lin((0, -0.6, 0), relative="base"), scene=scene)
    with pytest.raises(CollisionError, match="'part' would hit 'table'.*no closer"):
        plan(ARM, LEFT, Lin((0, 0, -0.003), relative="base"), scene=scene)
    scene.allow("part", "table")
    above = pose((0.0, 0.0, 0.03)) @ ARM.fk(RIGHT)
    end = plan(ARM, lifted, [Ptp(above), Lin(ARM.fk(RIGHT))], scene=scene).positions[-1]
    scene.detach("part", end)
    assert_allclose(scene.obstacles["part"].pose[:3, 3], (0.5, -0.3, 0.15), atol=1e-6)
    plan(ARM, end, Lin(above), scene=scene)


def test_a_mesh_obstacle_is_scaled_and_a_start_in_contact_with_it_is_refused(scene, tmp_path):
    (tmp_path / "peak one.obj").write_text(TETRAHEDRON)
    for name in (tmp_path / "peak one.obj", (tmp_path / "peak one.obj").as_uri()):
        scene.add_mesh("peak", name, pose((0.5, 0.3, 0.097)), scale=0.001)
        assert scene.contacts(LEFT) == {("link6", "peak"): pytest.approx(0.003, abs=1e-5)}
    scene.add_mesh("peak", tmp_path / "peak one.obj", pose((0.5, 0.3, 0.11)), scale=0.001)
    with pytest.raises(CollisionError, match="'link6' already touches 'peak'"):
        plan(ARM, LEFT, Ptp(RIGHT), scene=scene)


def test_a_floor_is_level_under_a_base_on_a_wall():
    mount = """<link name="room"/><joint name="wall" type="fixed"><parent link="room"/>
    <child link="base_link"/><origin rpy="0 1.5707963267948966 0"/></joint></robot>"""
    arm = Arm.from_urdf(OWN_URDF.read_text().replace("</robot>", mount), base="base_link")
    scene = Scene(arm)
    scene.add_floor(height=-0.3)
    assert scene.collides(np.zeros(6)) and not scene.collides([np.pi - 0.2, 0, 0, 0, 0, 0])


@pytest.mark.parametrize(
    "command", [Twist([0, -2.0, 0, 0, 0, 0]), JointVelocities([-9, 0, 0, 0, 0, 0])]
)
def test_servo_brakes_before_the_sheet_and_backs_away(scene, command):
    add_sheet(scene)
    servo = Servo(ARM, scene=scene)
    servo.reset(LEFT)
    steps = [servo.step(command) for _ in range(300)]
    rows = [step.motion.values[1] for step in steps]
    assert 0.0045 < closest(scene, rows) < 0.01
    assert steps[-1].limited.cause == "collision" and "sheet" in steps[-1].limited.bodies
    for step in steps[::10]:
        verify(ARM, Trajectory(*step.motion), scene)
    back = [servo.step(JointVelocities([0.5, 0, 0, 0, 0, 0])) for _ in range(60)]
    assert back[-1].motion.values[1][0] > rows[-1][0] + 0.1


def test_a_retarget_goes_around_and_a_repeated_goal_keeps_its_detour(scene):
    add_sheet(scene)
    away = plan(ARM, LEFT, Ptp(LEFT + [1, 0, 0, 0, 0, 0]), scene=scene)
    turned = redirect(ARM, away, 0.2, [Ptp(ARM.fk(RIGHT))], scene=scene)
    verify(ARM, turned, scene)
    time = turned.duration - 0.9 * plan(ARM, LEFT, Ptp(RIGHT), scene=scene).duration
    again = redirect(ARM, turned, time, [Ptp(ARM.fk(RIGHT))], scene=scene)
    assert again.duration <= turned.duration - time + 1e-6


def test_missing_meshes_are_named_and_never_half_checked(tmp_path):
    arm = Arm.from_urdf(example_file("ur5_robot.urdf").read_text(), tip="tool0")
    with pytest.raises(
        ModelError, match="cannot be checked for base_link, shoulder_link.*base.stl"
    ):
        Scene(arm)
    assert "shoulder_link" in Scene(arm, partial=True).unchecked[0]
    with pytest.raises(ModelError, match="no moving link has a <collision>"):
        Scene(Arm.from_dh([(0, 0, 1, 0)], length_unit="m", angle_unit="rad"))


def test_without_coal_a_scene_is_refused(monkeypatch):
    monkeypatch.setitem(sys.modules, "coal", None)
    with pytest.raises(ModelError, match="pip install coal"):
        Scene(ARM)


@pytest.mark.parametrize("content", [b"", b"solid x\nendsolid x\n", b"\xff" * 500])
def test_a_broken_mesh_is_named(scene, tmp_path, content):
    (tmp_path / "bad.stl").write_bytes(content)
    with pytest.raises(ModelError, match="Cannot read the mesh .*bad.stl"):
        scene.add_mesh("bad", tmp_path / "bad.stl", np.eye(4))


def test_an_srdfs_pairs_are_honoured_and_another_robots_is_refused(bare):
    folded = next(q for q in np.random.default_rng(0).uniform(-2, 2, (999, 6)) if bare.collides(q))
    rows = "".join(
        f'<disable_collisions link1="{a}" link2="{b}"/>' for a, b in bare.contacts(folded)
    )
    assert not Scene(ARM, srdf=f"<robot>{rows}</robot>").collides(folded)
    with pytest.raises(ModelError, match="another robot"):
        Scene(ARM, srdf=example_file("panda.srdf"))


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda s: s.add_box("a", (1, 1, 0), np.eye(4)), "above zero"),
        (lambda s: s.add_box("a", (1, 1), np.eye(4)), "shape"),
        (lambda s: s.add_sphere("a", np.nan, np.eye(4)), "finite"),
        (lambda s: s.add_sphere("link1", 1, np.eye(4)), "is a link"),
        (lambda s: s.add_sphere("", 1, np.eye(4)), "needs a name"),
        (lambda s: s.add_sphere("a", 1, pose((5000, 0, 0))), "millimetres"),
        (lambda s: s.remove("a"), "the scene has none"),
        (lambda s: s.allow("link1", "lnk2"), "the nearest is 'link2'"),
        (lambda s: s.collides([0, 0]), "6 numbers"),
        (lambda s: s.collides(np.full(6, np.nan)), "finite"),
        (
            lambda s: plan(
                shared_arm("robokin6").with_tip("link3"), [0] * 3, Ptp([0.1] * 3), scene=s
            ),
            "another arm",
        ),
    ],
)
def test_bad_input_is_named(scene, call, cause):
    with pytest.raises(InputError, match=cause):
        call(scene)
    assert not scene.obstacles


@pytest.mark.parametrize(("mesh", "hinted"), [("package://gone/a.stl", True), ("${a}.stl", False)])
def test_only_a_mesh_that_is_not_found_gets_the_hint_on_packages(mesh, hinted):
    shape = f'<collision><geometry><mesh filename="{mesh}"/></geometry></collision>'
    arm = Arm.from_urdf(
        f"""<robot name="r"><link name="a"/><link name="b">{shape}</link>
        <joint name="j" type="continuous"><parent link="a"/><child link="b"/></joint></robot>"""
    )
    with pytest.raises(ModelError, match="cannot be checked for b") as refusal:
        Scene(arm)
    assert ("--package-dir" in str(refusal.value)) == hinted
