"""What a camera's clouds, their noise and their silence do to a motion, on the test's own clock."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from robokin_ros import RobokinError, Scene, pose
from robokin_ros.bringup.gazebo_models import obstacle_model
from robokin_ros.bringup.placement import Placement
from robokin_ros.core.motion.servo import Twist
from robokin_ros.execution.clouds import CAMERA, REMEMBERED, Viewpoint, replace_camera_cloud
from robokin_ros.execution.goals import JointGoal
from robokin_ros.execution.joint_history import JointHistory
from robokin_ros.execution.measured_arm import MeasuredArm
from robokin_ros.execution.reports import State
from support.rig import START, Rig
from support.robots import shared_arm

pytest.importorskip("coal")

ARM = shared_arm("robokin6")
LEFT, RIGHT = (ARM.ik(pose((0.5, y, 0.2), (0, np.pi, 0)), np.zeros(6)) for y in (0.3, -0.3))
PERIOD = 0.07  # s between clouds


def grid(xs, ys, zs):
    axes = [np.arange(low, high + 1e-9, 0.004) for low, high in (xs, ys, zs)]
    return np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, 3)


def see(rig, points):
    scene = rig.obstacles.copy()
    replace_camera_cloud(scene, Viewpoint(np.eye(4), rig.position), points, 0.01)
    rig.obstacles = scene
    rig.camera.hear()


def test_a_noisy_camera_does_not_stop_a_detour():
    rig, rng = Rig(start=LEFT, obstacles=Scene(ARM)), np.random.default_rng(0)
    wall = grid((0.4, 0.7), (0.0, 0.0), (0.0, 0.3))
    see(rig, wall)
    assert any("detour" in note for note in rig.goal(JointGoal([], RIGHT)).notes)
    while rig.reports[-1].code == "MOVING":
        see(rig, wall + rng.uniform(-0.008, 0.008, 3))
        rig.run(PERIOD)
    assert rig.reports[-1].code == "ARRIVED", rig.reports[-1].message


def test_a_goal_within_the_padding_is_still_reached():
    rig = Rig(start=LEFT, obstacles=Scene(ARM))
    see(rig, grid((0.45, 0.55), (-0.35, -0.25), (0.175, 0.175)))
    rig.goal(JointGoal([], RIGHT))
    assert rig.ending().code == "ARRIVED"


def test_servo_keeps_its_speed_among_clouds_and_does_not_erase_a_table():
    table = grid((0.35, 0.65), (0.15, 0.45), (0.1, 0.1))
    rig, heights = Rig(start=LEFT, obstacles=Scene(ARM)), []
    for _ in range(60):
        see(rig, table)
        rig.servo(Twist([0, 0, -0.05, 0, 0, 0]), PERIOD)
        heights.append(ARM.fk(rig.position)[2, 3])
    assert (heights[5] - heights[15]) / (10 * PERIOD) == pytest.approx(0.05, rel=0.02)
    assert 0.11 < min(heights) < 0.125 and REMEMBERED in rig.obstacles.obstacles
    assert rig.codes <= {"OK", "STARTING", "SERVOING", "SERVO_LIMITED"}
    for _ in range(20):
        see(rig, table)
        rig.servo(Twist([0, 0, 0.1, 0, 0, 0]), PERIOD)
    assert list(rig.obstacles.obstacles) == [CAMERA]


def test_silence_is_only_a_warning_by_default():
    rig = Rig()
    rig.run(2.1)
    assert rig.camera.warning() is None  # there is no camera
    rig.camera.hear()
    rig.run(2.1)
    assert "stays in the scene" in str(rig.camera.warning())
    assert rig.goal(JointGoal([], START + 0.1)).code == "MOVING"


def test_with_a_timeout_the_arm_moves_only_while_clouds_come():
    rig, goal = Rig(), JointGoal([], START + [2, 0, 0, 0, 0, 0])
    rig.settings.points_timeout = 0.5
    assert rig.goal(goal).code == "STALE_POINTS"
    rig.camera.hear()
    assert rig.goal(goal).code == "MOVING"
    assert rig.ending().code == "STALE_POINTS"
    rig.run(1.0)
    assert not rig.velocity.any() and rig.position[0] < START[0] + 1.0
    assert (rig.reports[-1].state, rig.reports[-1].code) == (State.WAITING, "STALE_POINTS")
    sent = len(rig.sent)
    rig.servo(Twist([0, 0, 0.05, 0, 0, 0]), 0.2)
    assert len(rig.sent) == sent and rig.largest_steps()[0] < 1e-6
    rig.camera.hear()
    assert rig.run(0.1)[-1].code == "OK"


@pytest.mark.parametrize("skew", [0, 3600 * 10**9])
def test_the_joints_are_found_at_a_stamp_whatever_the_drivers_clock(skew):
    robot, history = MeasuredArm(ARM, 0.5), JointHistory()
    for step in range(1, 601):
        now, stamp = 0.02 * step, 20_000_000 * step
        robot.joints.update(ARM.joint_names, START + 0.1 * now, [], stamp + skew, now)
        history.record(robot, now, stamp + skew, stamp)
    assert_allclose(history.at(robot, 5_005_000_000), START + 0.5005)
    assert history.may_come(12_100_000_000) and not history.may_come(20 * 10**9)
    for stamp, cause in ((10**9, "1.000 s before"), (20 * 10**9, "8.000 s after")):
        with pytest.raises(RobokinError, match=cause):
            history.at(robot, stamp)


def test_gazebo_spawns_no_cloud():
    scene = Scene(ARM)
    scene.add_points("dust", [(1.0, 0.0, 0.5)])
    assert obstacle_model(scene, Placement(np.eye(4), [], None, [])) == (None, [])
