"""The search among obstacles, judged by Pinocchio; and the goals and the tilt that it takes."""

import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from robokin_ros import (
    Arm,
    CollisionError,
    InputError,
    LimitError,
    Lin,
    Ptp,
    RobokinError,
    Scene,
    Trajectory,
    UnreachableError,
    plan,
    pose,
    verify,
)
from robokin_ros.core.motion.online.retarget import redirect
from robokin_ros.core.motion.trajectory.splicing import excerpt
from support.robots import ROOT, shared_arm
from support.work_cell import ROBOTS, WorkCell, coal, pin

ARM = shared_arm("robokin6")
DOWN = (0.0, np.pi, 0.0)
LEFT, RIGHT = (ARM.ik(pose((0.5, y, 0.2), DOWN), np.zeros(6)) for y in (0.3, -0.3))


@pytest.fixture(scope="module")
def bare():
    return Scene(ARM)


@pytest.fixture
def walled(bare):
    scene = bare.copy()
    scene.add_box("wall", (0.5, 0.02, 0.4), pose((0.55, 0.0, 0.15)))
    return scene


@pytest.fixture(scope="module", params=ROBOTS)
def cell(request):
    return WorkCell(request.param, margin=0.0005)


def rows_of(trajectory):
    return trajectory.sample(np.linspace(0.0, trajectory.duration, 2000))[0]


def worst_tilt(arm, trajectory):
    axes = arm.fk(rows_of(trajectory))[:, :3, 2]
    return np.arccos(np.clip(axes @ axes[0], -1, 1)).max()


def length_of(trajectory):
    return np.linalg.norm(np.diff(rows_of(trajectory), axis=0), axis=1).sum()


@settings(derandomize=True, deadline=None, max_examples=5)
@given(seed=st.integers(0, 2**32 - 1))
def test_no_accepted_trajectory_touches_random_thin_obstacles(cell, seed):
    random, scene, shapes = np.random.default_rng(seed), cell.scene.copy(), cell.shapes.copy()
    links = [i for i, shape in enumerate(shapes.geometryObjects) if shape.parentJoint]
    for i in range(6):
        size = random.permutation([0.001, random.uniform(0.001, 0.2), 0.3])
        where = pose(random.uniform((0.3, -0.7, 0.2), (0.8, 0.7, 0.9)), random.uniform(-3, 3, 3))
        scene.add_box(f"sheet{i}", size, where)
        sheet = pin.GeometryObject(f"sheet{i}", 0, pin.SE3(where), coal.Box(*size))
        number = shapes.addGeometryObject(sheet)
        for link in links:
            shapes.addCollisionPair(pin.CollisionPair(link, number))
    data, postures, accepted = shapes.createData(), cell.postures(400, random), []
    for start, goal in postures[~scene.collides(postures)][:8].reshape(-1, 2, postures.shape[1]):
        direct = plan(cell.arm, start, Ptp(goal))
        try:
            verify(cell.arm, direct, scene)
            accepted.append(direct)
        except CollisionError:
            try:
                accepted.append(plan(cell.arm, start, Ptp(goal), scene=scene))
            except CollisionError as error:
                assert "No way around" in str(error)
    assert accepted
    for q in np.vstack([rows_of(trajectory)[::4] for trajectory in accepted]):
        whole = cell.arguments(q)[-1]
        assert not pin.computeCollisions(cell.model, cell.data, shapes, data, whole, True)


def test_a_gap_that_the_covering_spheres_do_not_fit_is_still_passed():
    """A plate must turn to go through a slot that is 10 mm wider than it."""
    joints = [("x", "prismatic", "1 0 0"), ("y", "prismatic", "0 1 0"), ("t", "revolute", "0 0 1")]
    plate = '<collision><geometry><box size="0.03 0.3 0.6"/></geometry></collision>'
    text, parent = '<robot name="plate"><link name="base"/>', "base"
    for name, kind, axis in joints:
        reach = 2.0 if name == "t" else 0.3 if name == "x" else 0.02
        text += f"""<link name="{name}">{plate * (name == "t")}</link>
        <joint name="to_{name}" type="{kind}"><parent link="{parent}"/><child link="{name}"/>
        <axis xyz="{axis}"/><limit lower="{-reach}" upper="{reach}" velocity="1" effort="0"/>
        </joint>"""
        parent = name
    arm = Arm.from_urdf(text + "</robot>")
    scene = Scene(arm, margin=0.0005)
    for side in (-1, 1):
        scene.add_box(f"wall{side}", (0.01, 1.0, 1.0), pose((0.0, side * 0.52, 0.0)))
    trajectory = plan(arm, [-0.25, 0, 0], Ptp([0.25, 0, 0]), scene=scene)
    assert not scene.collides(rows_of(trajectory)).any()


def test_the_same_request_gives_the_same_path_whatever_came_before(bare, walled):
    first = plan(ARM, LEFT, Ptp(RIGHT), scene=walled)
    walled.collides(np.random.default_rng(0).uniform(-2, 2, (50, 6)))
    plan(ARM, RIGHT, Ptp(LEFT), scene=walled)
    assert_array_equal(plan(ARM, LEFT, Ptp(RIGHT), scene=walled).positions, first.positions)


@pytest.mark.parametrize("max_tilt", [0.3, 0.1, 0.02, 0.002])
def test_the_tool_stays_upright_around_a_wall(walled, max_tilt):
    trajectory = plan(ARM, LEFT, Ptp(ARM.fk(RIGHT), max_tilt=max_tilt), scene=walled)
    assert worst_tilt(ARM, trajectory) <= max_tilt
    assert_allclose(ARM.fk(trajectory.positions[-1]), ARM.fk(RIGHT), atol=1e-6)
    assert not walled.collides(rows_of(trajectory)).any()


def test_real_arms_carry_a_cup_among_furniture(cell):
    arm, random, tilted = cell.arm, np.random.default_rng(0), 0
    seed = cell.solvable_moves(1)[0, 0]
    for _ in range(4):
        here, there = (
            pose((0.45, y, random.uniform(0.2, 0.4)), (np.pi, 0, random.uniform(-1, 1)))
            for y in (-0.35, 0.45)
        )
        start = cell.scene.ik(here, seed)
        trajectory = plan(arm, start, Ptp(there, max_tilt=0.1), scene=cell.scene)
        assert worst_tilt(arm, trajectory) <= 0.1 and not cell.contacts_along(trajectory, 200)
        tilted += worst_tilt(arm, plan(arm, start, Ptp(there), scene=cell.scene)) > 0.1
    assert tilted


def test_the_tool_stays_upright_with_no_scene_and_validation_holds_it_to_that():
    start, goal = (ARM.ik(pose((0.4, y, 0.5), (0, np.pi / 2, 0)), LEFT) for y in (0.35, -0.35))
    free, upright = (plan(ARM, start, Ptp(goal, max_tilt=tilt)) for tilt in (None, 0.03))
    assert worst_tilt(ARM, free) > 0.03 >= worst_tilt(ARM, upright)
    assert "tool would tilt" in upright.notes[0]
    limits = [upright.tilt_limits[0]._replace(end=free.duration)]
    points = free.times, free.positions, free.velocities, free.accelerations
    tipped = Trajectory(*points, tilt_limits=limits)
    for trajectory in (tipped, excerpt(tipped, 0.1, tipped.duration, -0.1)):
        with pytest.raises(LimitError, match="max_tilt is 0.03") as error:
            verify(ARM, trajectory)
        assert error.value.quantity == "tilt"


def test_a_tilt_limit_holds_for_its_own_move_alone_and_in_a_retarget():
    tip_over = Lin(pose(rpy=(0.5, 0, 0)), relative="tool")
    moves = [tip_over, Ptp((0, -0.2, 0.1), relative="base", max_tilt=0.05, blend=0.05), tip_over]
    trajectory = plan(ARM, LEFT, moves)
    (limit,) = trajectory.tilt_limits
    assert (limit.start, limit.end) == trajectory.command_times[:2]
    turned = redirect(ARM, plan(ARM, LEFT, Ptp(RIGHT)), 0.2, [Ptp(LEFT, max_tilt=0.2)])
    assert turned.tilt_limits[0].end == pytest.approx(turned.duration)


def test_a_goal_that_tilts_is_refused_and_a_position_is_reached_upright():
    with pytest.raises(LimitError, match=r"At the goal, the tool would tilt by 0\.3 rad"):
        plan(ARM, LEFT, Ptp(ARM.fk(RIGHT) @ pose(rpy=(0.3, 0, 0)), max_tilt=0.1))
    trajectory = plan(ARM, LEFT, Ptp((0.3, -0.3, 0.45), task="position", max_tilt=0.05))
    assert_allclose(ARM.fk(trajectory.positions[-1])[:3, 3], (0.3, -0.3, 0.45), atol=1e-6)
    assert worst_tilt(ARM, trajectory) <= 0.05


def test_a_position_that_is_out_of_reach_upright_is_reached_leaning():
    goal = ARM.fk(LEFT)
    goal[:3, 3] = 0.76, -0.1, 0.5
    with pytest.raises(UnreachableError):
        ARM.ik(goal, LEFT, "axis")
    trajectory = plan(ARM, LEFT, Ptp(goal, task="position", max_tilt=0.2))
    assert_allclose(ARM.fk(trajectory.positions[-1])[:3, 3], goal[:3, 3], atol=1e-6)
    assert worst_tilt(ARM, trajectory) <= 0.2


def test_a_scene_serves_an_arm_that_slides_further_than_its_own():
    file = ROOT / "urdf" / "planar_prr.urdf"
    arm = Arm.from_urdf(file)
    short = {arm.joint_names[0]: {"min_position": 0.0, "max_position": 0.01}}
    scene = Scene(Arm.from_urdf(file, limits={"joint_limits": short}))
    start, goal = np.array([0.0, 0.0, 0.0]), np.array([arm.limits.upper[0], 0.0, 0.0])
    for q in np.linspace(goal, 0.7 * goal, 3):
        scene.add_sphere("ball", 0.01, arm.fk(q))
        with pytest.raises(CollisionError, match="ball"):
            verify(arm, plan(arm, start, Ptp(goal)), scene)


def test_where_no_upright_way_exists_the_refusal_says_so():
    arm = Arm.from_urdf(ROOT / "urdf" / "planar_3r.urdf").with_tool(pose(rpy=(0, np.pi / 2, 0)))
    with pytest.raises(LimitError, match="No way was found that keeps the tool's tilt"):
        plan(arm, [-1.1, -1.1, -0.94], Ptp([1.1, 1.1, 0.94], max_tilt=0.1))


def test_of_several_goals_the_one_with_the_shortest_path_is_taken(walled):
    behind, blocked = pose((0.5, -0.15, 0.2), DOWN), pose((0.5, 0.0, 0.3), DOWN)
    in_sight, too_far = pose((0.0, 0.5, 0.2), (0, np.pi, 0.9)), pose((5, 0, 0))
    alone = [plan(ARM, LEFT, Ptp(goal), scene=walled) for goal in (behind, in_sight)]
    for goals in ([too_far, blocked, behind, in_sight], np.array([in_sight, behind])):
        trajectory = plan(ARM, LEFT, Ptp(goals), scene=walled)
        assert length_of(trajectory) <= min(map(length_of, alone)) + 1e-6
    end = plan(ARM, LEFT, Ptp([too_far, blocked, behind]), scene=walled).positions[-1]
    assert_allclose(ARM.fk(end), behind, atol=1e-6)
    with pytest.raises(CollisionError, match="None of the goals is free"):
        plan(ARM, LEFT, Ptp([blocked, too_far, blocked]), scene=walled)
    with pytest.raises(UnreachableError, match="None of the 2 goals"):
        plan(ARM, LEFT, Ptp([too_far, too_far]))


def test_goals_may_be_joints_poses_and_names_together():
    goals = [RIGHT, ARM.fk(RIGHT), {"joint2": LEFT[1] - 0.1}]
    assert_allclose(plan(ARM, LEFT, Ptp(goals)).positions[-1], LEFT - [0, 0.1, 0, 0, 0, 0])
    assert_allclose(plan(ARM, LEFT, Ptp([RIGHT, LEFT + 0.1])).positions[-1], LEFT + 0.1)
    relative = Ptp({"joint1": -0.2, "joint6": 0.1}, relative="joints")
    assert_allclose(plan(ARM, LEFT, relative).positions[-1], LEFT + [-0.2, 0, 0, 0, 0, 0.1])


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: Ptp({"joint_1": 0.1}), "the nearest is 'joint1'"),
        (lambda: Ptp({}), "names no joint"),
        (lambda: Ptp({"joint1": "up"}), "finite number"),
        (lambda: Ptp({"joint1": 99.0}), "past its upper position limit"),
        (lambda: Ptp({"joint1": 0.1}, relative="tool"), "relative to 'joints'"),
        (lambda: Ptp([]), "6 numbers"),
        (lambda: Ptp(np.zeros((0, 6))), "1 to 256 goals"),
        (lambda: Ptp(np.zeros((999, 6))), "1 to 256 goals"),
        (lambda: Ptp(np.eye(3), task="position"), r"shape \(4, 4\)"),
        (lambda: Ptp([(0.5, 0, 0.3), (0.4, 0, 0.3)]), 'add task="position"'),
        (lambda: Ptp(RIGHT, max_tilt=0), "max_tilt must be"),
        (lambda: Ptp(RIGHT, max_tilt=15), "radians"),
    ],
)
def test_a_bad_goal_is_named(make, cause):
    with pytest.raises(RobokinError, match=cause):
        plan(ARM, LEFT, make())


def test_scene_ik_gives_the_nearest_free_solution_or_says_what_is_in_the_way(bare):
    scene, goal = bare.copy(), ARM.fk(RIGHT)
    assert_array_equal(scene.ik(goal, LEFT), ARM.ik(goal, LEFT))
    scene.add_sphere("lamp", 0.03, ARM.fk(RIGHT, "link2") @ pose((0, 0.2, 0.42)))
    free = [q for q in ARM.ik_all(goal, LEFT) if not scene.collides(q)]
    assert scene.collides(RIGHT)
    assert_allclose(scene.ik(goal, LEFT), free[0], atol=1e-6)
    assert not scene.collides(scene.ik(goal, RIGHT, task="position"))
    scene.add_sphere("lamp", 0.03, goal)
    with pytest.raises(CollisionError, match="No IK solution of the goal is free.*'lamp'"):
        scene.ik(goal)
    with pytest.raises(UnreachableError):
        scene.ik(pose((5, 0, 0)))
    with pytest.raises(InputError, match="6 numbers"):
        scene.ik(goal, [0])


AFTER_THE_WARM_UP = """
import sys
import numpy as np
from robokin_ros import Arm, Ptp, Scene, plan, pose
from robokin_ros.core.compiler.warmup import warm_up

def compiled():
    modules = [vars(m) for name, m in sys.modules.items() if name.startswith("robokin_ros.core")]
    kernels = [(n, f) for module in modules for n, f in module.items() if hasattr(f, "overloads")]
    return {(name, signature) for name, kernel in kernels for signature in kernel.overloads}

warm_up()
before, arm = compiled(), Arm.from_urdf("urdf/robokin6.urdf")
scene, down = Scene(arm), (0.0, np.pi, 0.0)
start = scene.ik(pose((0.5, 0.3, 0.2), down), np.zeros(6))
wall = np.random.default_rng(0).uniform((0.3, 0, 0), (0.8, 0, 0.3), (999, 3))
scene.add_points("wall", wall.astype(np.float32), q=start)
goals = np.array([pose((0.5, y, 0.2), down) for y in (-0.3, -0.4)])
assert plan(arm, start, Ptp(goals, max_tilt=0.1, task="axis"), scene=scene).notes
assert compiled() == before, {name for name, _ in compiled() - before}
"""


def test_after_the_warm_up_a_search_compiles_nothing():
    command = [sys.executable, "-c", AFTER_THE_WARM_UP]
    result = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert result.returncode == 0, result.stderr
