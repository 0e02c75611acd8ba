"""A camera's clouds, and IK among obstacles, in the running nodes."""

from contextlib import contextmanager

import numpy as np
import pytest
from numpy.testing import assert_allclose

from support.cell import ARM, Cell  # isort: skip (it builds robokin_msgs)

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from rclpy.qos import qos_profile_sensor_data
from sensor_msgs.msg import PointCloud2

from robokin_msgs.srv import InverseKinematics
from robokin_ros import Lin, Ptp, RobokinError, Scene, pose
from robokin_ros.client import Client
from robokin_ros.ros.conversions import nanoseconds_of, pose_message, time_message
from robokin_ros.ros.point_clouds import cloud_message, read_cloud
from support.ros import LATCHED, Ros

pytestmark = pytest.mark.slow

pytest.importorskip("mujoco")
pytest.importorskip("coal")

HERE = ARM.ik(pose((0.5, 0.3, 0.3), (0, np.pi, 0)), np.zeros(6))
ASIDE = np.array([(0.0, -2.0, 0.5)])


@pytest.fixture(scope="module")
def running():
    with Ros() as ros:
        cell = Cell(ros, ("sim", "motion", "kinematics"), initial_positions=HERE.tolist())
        cell.camera = cell.publisher(PointCloud2, "robokin/points", qos_profile_sensor_data)
        cell.shown = cell.listen(PointCloud2, "robokin/scene_points", LATCHED)
        with Client(domain_id=ros.domain, timeout=60.0) as cell.client:
            yield cell


@pytest.fixture
def cell(running):
    yield running
    running.check_health()


@contextmanager
def streaming(cell, next_cloud):
    """At 30 Hz. Its end waits until the node has taken a last cloud, which is in no way."""
    clouds = [next_cloud]
    timer = cell.ros.node.create_timer(1 / 30, lambda: cell.camera.publish(clouds[-1]()))
    try:
        yield
        clouds.append(lambda: cloud_message(ASIDE + 1.0, ""))
        wait_to_show(cell, ASIDE + 1.0)
    finally:
        timer.cancel()


def wait_to_show(cell, points):
    def is_shown():
        shown = read_cloud(cell.shown[-1]) if cell.shown else np.empty((0, 3))
        return shown.shape == points.shape and np.allclose(shown, points, atol=1e-3)

    cell.ros.wait_for(is_shown, "the scene's points")


def test_a_wrist_cameras_cloud_is_placed_and_filtered_as_at_its_stamp(cell):
    def picture():
        """Taken a second ago, of the tool itself and of a point that stands still."""
        taken = nanoseconds_of(cell.states[-1].header.stamp) - 10**9
        older = (s for s in reversed(cell.states) if nanoseconds_of(s.header.stamp) < taken)
        state = next(older, cell.states[0])
        seen = np.linalg.solve(ARM.fk(state.position), [*ASIDE[0], 1.0])[:3]
        cloud = cloud_message([(0, 0, -0.01), (np.nan, 0, 0), seen], "tool0")
        cloud.header.stamp = time_message(nanoseconds_of(state.header.stamp) - skews[-1])
        return cloud

    skews = [0]
    assert not cell.set("motion", speed_scale=0.05)
    cell.get_going(HERE + [2.0, 0, 0, 0, 0, 0], distance=0.15)
    with streaming(cell, picture):
        wait_to_show(cell, ASIDE)
        heard = len(cell.statuses)
        skews.append(100 * 10**9)
        cell.ros.wait_for(
            lambda: any("before the oldest" in s.message for s in cell.statuses[heard:]),
            "a refusal",
        )
    cell.stop()
    cell.wait_until_idle()
    assert not cell.set("motion", speed_scale=0.25)


def test_a_stream_starves_nothing_and_a_cloud_across_the_move_brakes_it(cell):
    client, points = cell.client, [ASIDE]
    client.move(Ptp(HERE))
    with streaming(cell, lambda: cloud_message(points[-1], "base_link")):
        wait_to_show(cell, ASIDE)
        client.add_obstacle("crate", "box", [0.1] * 3, pose((0, 2, 0)))
        client.move(Lin((0, 0, 0.02), relative="base"))
        client.remove_obstacle("crate")
        far = cell.position + [2.0, 0, 0, 0, 0, 0]
        assert not cell.set("motion", speed_scale=0.01)  # so that no load makes the cloud too late
        first = cell.get_going(far, distance=0.003)
        points.append(ARM.fk(far)[None, :3, 3])
        outcome = cell.outcome(first)
        assert not cell.set("motion", speed_scale=0.25)
        assert outcome.code == "COLLISION" and "'camera_points'" in outcome.message
        cell.wait_until_idle()


def test_bad_clouds_and_silence_are_told_and_the_last_good_cloud_stays(cell):
    diagnostics = cell.ros.listen(DiagnosticArray, "/diagnostics")
    goal = HERE + [1.5, 0, 0, 0, 0, 0]
    points = ARM.fk(goal)[None, :3, 3]
    good, bad = cloud_message(points, ""), cloud_message(ASIDE, "")
    bad.fields.pop()
    clouds = [good]
    timer = cell.ros.node.create_timer(0.05, lambda: cell.camera.publish(clouds[-1]))
    wait_to_show(cell, points)
    heard = len(cell.statuses)
    clouds.append(bad)
    assert "no field 'z'" in cell.wait_for_status("INVALID_INPUT", heard).message
    heard = len(cell.statuses)
    clouds.append(good)
    cell.wait_for_status("OK", heard)
    timer.cancel()
    cell.wait_for_status("STALE_POINTS", heard)

    def warns():
        latest = diagnostics[-1].status[0] if diagnostics else DiagnosticStatus()
        return latest.level == DiagnosticStatus.WARN and "STALE_POINTS" in latest.message

    cell.ros.wait_for(warns, "the diagnostics")
    assert cell.send(goal).code == "COLLISION"
    assert not cell.set("motion", points_timeout=1.0)
    assert cell.send(HERE).code == "STALE_POINTS"
    assert not cell.set("motion", points_timeout=0.0)
    cell.client.remove_obstacle("camera_points")
    cell.client.plan(Ptp(goal))


def test_a_part_that_is_picked_up_leaves_the_cloud_at_once(cell):
    client = cell.client
    client.remove_obstacle("camera_points")
    client.add_points("scan", [(0, 0, 0.1), (0, 0, 2.0)], frame="tool0")
    client.add_obstacle("part", "sphere", [0.03], pose((0, 0, 0.1)), frame="tool0", attached=True)
    wait_to_show(cell, (client.pose() @ [0, 0, 2.0, 1])[None, :3])
    with pytest.raises(RobokinError, match="cannot be attached"):
        client.attach("scan")
    for name in ("part", "scan"):
        client.remove_obstacle(name)


def test_ik_avoids_the_motion_nodes_obstacles_if_it_is_asked_to(cell):
    def ask(*goals, **fields):
        poses = list(map(pose_message, goals))
        reply = cell.call(
            InverseKinematics, "robokin/ik", poses=poses, seed=HERE.tolist(), **fields
        )
        return reply, np.reshape(reply.positions, (-1, 6))

    scene, goal, wrist = Scene(ARM), ARM.fk(HERE), ARM.fk(HERE) @ pose((0, 0, -0.15))
    scene.add_sphere("lamp", 0.01, wrist)
    cell.client.add_obstacle("lamp", "sphere", [0.01], wrist)
    assert scene.collides(ask(goal, task="position")[1][0])
    reply, rows = ask(goal, wrist, task="position", avoid_collisions=True)
    assert not scene.collides(rows[0])
    assert_allclose(ARM.fk(rows[0])[:3, 3], goal[:3, 3], atol=1e-6)
    assert (reply.code, list(reply.solved)) == ("COLLISION", [True, False])
    assert "poses[1]" in reply.message and "would hit 'lamp'" in reply.message
    aside, tool = ARM.fk(HERE - [1.0, 0, 0, 0, 0, 0]), pose((0, 0, 0.05))
    options = {"all_branches": True, "tool_offset": pose_message(tool)}
    reply, rows = ask(aside @ tool, avoid_collisions=True, **options)
    assert reply.code == "OK" and len(rows) == (~scene.collides(ARM.ik_all(aside, HERE))).sum()
    assert ask(goal, avoid_collisions=True, link="link3")[0].code == "INVALID_INPUT"
    cell.client.remove_obstacle("lamp")
