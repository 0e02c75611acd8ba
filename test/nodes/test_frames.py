"""Goals, twists and requests in TF's frames, through the real tf2_ros, and in links without it."""

import numpy as np
import pytest

from support.cell import ARM, START, Cell
from support.ros import BEST_EFFORT, Ros

# isort: split
from geometry_msgs.msg import PoseStamped, Transform, TransformStamped, Twist, TwistStamped

from robokin_msgs.msg import Command
from robokin_msgs.srv import ForwardKinematics, InverseKinematics, Jacobian, Plan
from robokin_ros import pose
from robokin_ros.ros.conversions import (
    header_message,
    pose_message,
    read_pose,
    time_message,
    vector_message,
)

pytestmark = pytest.mark.slow

SECOND = 10**9
ELBOW = ARM.description.joints["joint3"].child
BASE_T_GOAL = ARM.fk(START + 0.15)
BASE_T_TABLE = pose([0.5, 0.2, 0.1], rpy=[0.3, -0.4, 1.0])
TOOL_T_LENS = pose([0.05, 0.0, 0.02], rpy=[0.0, 0.3, 0.5])


def transform(parent, child, parent_T_child, stamp):
    place = pose_message(parent_T_child)
    return TransformStamped(
        header=header_message(parent, stamp),
        child_frame_id=child,
        transform=Transform(
            translation=vector_message(parent_T_child[:3, 3]), rotation=place.orientation
        ),
    )


def wait_for_tool(cell, base_T_goal):
    """The probe may get a status before the joint states that led to it."""
    cell.ros.wait_for(
        lambda: np.allclose(ARM.fk(cell.position), base_T_goal, atol=1e-4), "the tool"
    )


class World(Cell):
    """With a table, a lens on the tool, an island, and a camera that slides and turns."""

    def __init__(self, ros, tf2_ros):
        self._began = ros.node.get_clock().now().nanoseconds
        self.fixed = tf2_ros.StaticTransformBroadcaster(ros.node)
        self.fixed.sendTransform(
            [
                transform(ARM.base, "table", BASE_T_TABLE, 0),
                transform(ARM.tip, "lens", TOOL_T_LENS, 0),
                transform("sea", "island", np.eye(4), 0),
            ]
        )
        self.moving = tf2_ros.TransformBroadcaster(ros.node)
        super().__init__(ros, ("sim", "motion", "kinematics"), tf_timeout=2.0)
        ros.node.create_timer(0.02, self._broadcast)
        self.pose_goals = self.publisher(PoseStamped, "robokin/goal_pose")
        header = header_message("camera", None)
        ros.wait_for(lambda: self.call(ForwardKinematics, "robokin/fk", header=header).code == "OK")
        known_since = self.now()
        ros.wait_for(lambda: self.now() > known_since + SECOND, "a second of history")

    def now(self):
        return self.ros.node.get_clock().now().nanoseconds

    def base_T_camera(self, stamp):
        """At steady rates, which tf2 interpolates exactly."""
        time = (stamp - self._began) / SECOND
        return pose([0.05 * time, 0.3, 1.0], rpy=[2.5, 0.0, 0.2 * time])

    def _broadcast(self):
        now = self.now()
        self.moving.sendTransform(transform(ARM.base, "camera", self.base_T_camera(now), now))

    def send_pose(self, frame, frame_T_goal, stamp=None):
        """Returns the number of statuses from before."""
        heard, header = len(self.statuses), header_message(frame, stamp)
        self.pose_goals.publish(PoseStamped(header=header, pose=pose_message(frame_T_goal)))
        return heard

    def ending(self, heard):
        return self.outcome(self.ros.wait_for(lambda: self.statuses[heard:], "a status")[0])

    def assert_arrives(self, heard, base_T_goal):
        ending = self.ending(heard)
        assert ending.code == "ARRIVED", ending.message
        wait_for_tool(self, base_T_goal)

    def stream(self, kind, topic, message, until):
        publisher = self.publisher(kind, f"robokin/servo/{topic}", BEST_EFFORT)
        timer = self.ros.node.create_timer(0.02, lambda: publisher.publish(message()))
        try:
            self.ros.wait_for(until, "servo to get there")
        finally:
            timer.cancel()
        self.wait_until_idle()


@pytest.fixture(scope="module")
def running():
    tf2_ros = pytest.importorskip("tf2_ros", reason="tf2_ros is not installed")
    with Ros() as ros:
        world = World(ros, tf2_ros)
        yield world
        world.check_health()


@pytest.fixture
def world(running):
    running.move(START)
    wait_for_tool(running, ARM.fk(START))
    return running


@pytest.mark.parametrize("delay", [-1.0, 0.3], ids=["seen a second ago", "not yet broadcast"])
def test_a_goal_in_a_moving_frame_is_reached(world, delay):
    stamp = world.now() + int(delay * SECOND)
    camera_T_goal = np.linalg.solve(world.base_T_camera(stamp), BASE_T_GOAL)
    world.assert_arrives(world.send_pose("camera", camera_T_goal, stamp), BASE_T_GOAL)


def test_a_frame_on_the_tool_needs_no_robot_state_publisher(world):
    lens_T_goal = np.linalg.solve(ARM.fk(START) @ TOOL_T_LENS, BASE_T_GOAL)
    world.assert_arrives(world.send_pose("/lens", lens_T_goal), BASE_T_GOAL)


def test_a_stamped_link_is_taken_where_tf_saw_it(world):
    link, then = ELBOW, world.now() - SECOND
    base_T_link = ARM.fk(START - 0.4, link=link)
    world.moving.sendTransform(transform(ARM.base, link, base_T_link, then))
    stamped = Command(poses=[pose_message(np.linalg.solve(base_T_link, BASE_T_GOAL))])
    stamped.frame_id, stamped.stamp = link, time_message(then)

    def ends_at_the_goal():
        points = world.call(Plan, "robokin/plan", commands=[stamped]).trajectory.points
        return points and np.allclose(ARM.fk(points[-1].positions), BASE_T_GOAL, atol=1e-6)

    world.ros.wait_for(ends_at_the_goal, "the transform to count")


def test_the_services_answer_in_a_frame_at_its_stamp(world):
    stamp = world.now() + SECOND // 5
    header, base_T_camera = header_message("camera", stamp), world.base_T_camera(stamp)
    camera_T_tool = np.linalg.solve(base_T_camera, ARM.fk(START))
    given = {"header": header, "positions": START.tolist()}

    fk = world.call(ForwardKinematics, "robokin/fk", **given)
    assert (fk.code, fk.header.frame_id) == ("OK", "camera")
    assert read_pose(fk.poses[0], "") == pytest.approx(camera_T_tool, abs=1e-6)

    jacobian = np.reshape(world.call(Jacobian, "robokin/jacobian", **given).jacobians, (2, 3, 6))
    in_base = base_T_camera[:3, :3] @ jacobian
    assert in_base.reshape(6, 6) == pytest.approx(ARM.jacobian(START), abs=1e-6)

    goal = pose_message(np.linalg.solve(base_T_camera, BASE_T_GOAL))
    ik = world.call(InverseKinematics, "robokin/ik", header=header, poses=[goal])
    assert ARM.fk(ik.positions) == pytest.approx(BASE_T_GOAL, abs=1e-6)

    command = Command(type="lin", poses=[goal], frame_id="camera", stamp=header.stamp)
    plan = world.call(Plan, "robokin/plan", commands=[command])
    assert ARM.fk(plan.trajectory.points[-1].positions) == pytest.approx(BASE_T_GOAL, abs=1e-6)


def test_a_twist_is_in_the_axes_of_its_frame(world):
    def twist():
        along_x = Twist(linear=vector_message(np.array([0.05, 0.0, 0.0])))
        return TwistStamped(header=header_message("table", world.now()), twist=along_x)

    def shift():
        return BASE_T_TABLE[:3, :3].T @ (ARM.fk(world.position) - ARM.fk(START))[:3, 3]

    world.stream(TwistStamped, "twist", twist, until=lambda: shift()[0] > 0.03)
    assert shift()[1:] == pytest.approx([0.0, 0.0], abs=1e-3)


def test_servo_follows_poses_that_come_before_their_transforms(world):
    def seen():
        stamp = world.now() + SECOND // 25  # two messages ahead of TF
        camera_T_goal = np.linalg.solve(world.base_T_camera(stamp), BASE_T_GOAL)
        return PoseStamped(header=header_message("camera", stamp), pose=pose_message(camera_T_goal))

    def is_there():
        return np.allclose(ARM.fk(world.position), BASE_T_GOAL, atol=5e-4)

    world.stream(PoseStamped, "pose", seen, until=is_there)


@pytest.mark.parametrize(
    ("frame", "delay", "code", "words"),
    [
        ("camra", 0.0, "UNKNOWN_FRAME", "camera"),
        ("island", 0.0, "NO_TRANSFORM", "does not join 'island'"),
        ("camera", -100.0, "NO_TRANSFORM", "before its newest"),
        ("camera", 100.0, "NO_TRANSFORM", "after its newest"),
    ],
)
def test_a_frame_that_cannot_be_placed_moves_nothing(world, frame, delay, code, words):
    heard = world.send_pose(frame, BASE_T_GOAL, world.now() + int(delay * SECOND))
    ending = world.ending(heard)
    assert ending.code == code and words in ending.message, ending.message
    assert world.statuses[heard:] == [ending]
    assert world.position == pytest.approx(START, abs=1e-4)


def test_a_stop_ends_a_goal_that_waits_for_its_frame(world):
    heard = world.send_pose("late", BASE_T_GOAL)
    world.ros.wait_for(lambda: world.stop() or world.statuses[heard:], "the stop to meet the goal")
    world.fixed.sendTransform(transform(ARM.base, "late", np.eye(4), 0))
    world.let_run(0.5)
    assert [status.code for status in world.statuses[heard:]] == ["STOPPED"]
    assert world.position == pytest.approx(START, abs=1e-4)


def test_without_tf_the_links_serve():
    with Ros() as ros:
        cell = Cell(ros, use_tf=False)
        goals = cell.publisher(PoseStamped, "robokin/goal_pose")
        link, heard = ELBOW, len(cell.statuses)
        goal = pose_message(np.linalg.solve(ARM.fk(START, link=link), BASE_T_GOAL))
        goals.publish(PoseStamped(header=header_message("camera", None), pose=goal))
        assert "tf2_ros" in cell.wait_for_status("UNKNOWN_FRAME", heard).message
        goals.publish(PoseStamped(header=header_message(link, SECOND), pose=goal))
        cell.wait_for_status("ARRIVED", heard)
        wait_for_tool(cell, BASE_T_GOAL)
