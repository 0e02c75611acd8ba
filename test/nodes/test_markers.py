"""robokin/markers, and the goal to drag through the real interactive_markers."""

import numpy as np
import pytest
import yaml

from support.cell import ARM, START, Cell
from support.ros import LATCHED, Ros

# isort: split
from geometry_msgs.msg import Pose
from visualization_msgs.msg import InteractiveMarkerFeedback as Feedback
from visualization_msgs.msg import Marker, MarkerArray
from visualization_msgs.srv import GetInteractiveMarkers

from robokin_ros import pose
from robokin_ros.ros.conversions import header_message, pose_message, read_pose, xyz_of
from robokin_ros.ros.markers import ellipsoid_markers
from robokin_ros.shipped import shipped_path

pytestmark = pytest.mark.slow

# The names come from RViz's configuration, so that it cannot drift from the nodes.
_RVIZ = yaml.safe_load(shipped_path("config/robokin.rviz").read_text())
DISPLAYS = {d["Class"].split("/")[1]: d for d in _RVIZ["Visualization Manager"]["Displays"]}
MARKERS = DISPLAYS["MarkerArray"]["Topic"]["Value"]
SERVER = DISPLAYS["InteractiveMarkers"]["Interactive Markers Namespace"]
GOAL = START + 0.2


@pytest.fixture(scope="module")
def running():
    with Ros() as ros:
        cell = Cell(ros, ("sim", "motion", "kinematics"), namespace="left")
        yield cell
        cell.check_health()


@pytest.fixture
def cell(running):
    running.move(START)
    return running


def drawn(messages, layer):
    """The markers of a namespace that a viewer holds after these messages."""
    latest = {m.id: m for message in list(messages) for m in message.markers if m.ns == layer}
    return [marker for marker in latest.values() if marker.action == Marker.ADD]


def is_at(marker, base_T_marker):
    return np.allclose(read_pose(marker.pose, "pose"), base_T_marker, atol=1e-4)


def test_a_late_viewer_sees_the_goal_the_path_and_the_ellipsoid(cell):
    cell.move(GOAL)
    messages = cell.listen(MarkerArray, MARKERS, LATCHED)
    cell.ros.wait_for(lambda: any(is_at(m, ARM.fk(GOAL)) for m in drawn(messages, "goal")))
    (path,) = drawn(messages, "path")
    assert path.header.frame_id == ARM.base
    # A PTP is a straight line in the joints.
    way = ARM.fk(np.linspace(START, GOAL, 2000))[:, :3, 3]
    points = np.array([xyz_of(point) for point in path.points])
    assert points[[0, -1]] == pytest.approx(way[[0, -1]], abs=1e-4)
    assert np.linalg.norm(points[:, None] - way, axis=2).min(axis=1).max() < 2e-4
    (ellipsoid,) = cell.ros.wait_for(lambda: drawn(messages, "manipulability"))
    assert ellipsoid.header.frame_id == ARM.tip


def test_a_viewer_that_forgets_its_markers_gets_them_again(cell):
    cell.move(GOAL)
    messages = cell.listen(MarkerArray, MARKERS)
    for _ in range(3):  # more often than the latch and a new listener account for
        cell.ros.wait_for(lambda: drawn(messages, "goal") and drawn(messages, "manipulability"))
        messages.clear()


def test_a_stop_takes_the_goal_and_the_path_away(cell):
    messages = cell.listen(MarkerArray, MARKERS, LATCHED)
    first = cell.get_going(START + [2.5, 0, 0, 0, 0, 0])
    cell.ros.wait_for(lambda: drawn(messages, "path"), "the path")
    cell.stop()
    assert cell.outcome(first).code == "STOPPED"
    cell.ros.wait_for(lambda: not drawn(messages, "path") + drawn(messages, "goal"), "no path")


def test_the_ellipsoid_is_where_unit_joint_velocities_take_the_tool_in_a_fifth_of_a_second():
    (marker,) = ellipsoid_markers(ARM, START)
    assert marker.type == Marker.LINE_STRIP  # a surface would take the draggable goal's clicks
    turn = (ARM.fk(START) @ read_pose(marker.pose, "pose"))[:3, :3]
    points = turn @ np.array([xyz_of(point) for point in marker.points]).T
    steps = 1e-6 * np.eye(6)
    reach = 0.2 * (ARM.fk(START + steps) - ARM.fk(START - steps))[:, :3, 3].T / 2e-6
    velocities = np.linalg.pinv(reach) @ points
    assert np.linalg.norm(velocities, axis=0) == pytest.approx(1.0, abs=1e-7)
    assert np.linalg.norm(np.diff(velocities), axis=0).max() < 0.2  # no line cuts through it
    directions, semi_axes, _ = np.linalg.svd(reach)
    assert np.abs(directions.T @ points).max(axis=1) == pytest.approx(semi_axes, abs=1e-8)


def test_only_the_menu_of_the_draggable_goal_moves_the_arm(cell):
    pytest.importorskip("interactive_markers", reason="interactive_markers is not installed")

    def offered():
        return cell.call(GetInteractiveMarkers, f"{SERVER}/get_interactive_markers").markers

    (marker,) = cell.ros.wait_for(offered, "the interactive marker")
    assert is_at(marker, ARM.fk(START))
    for mode in ("MOVE_AXIS", "ROTATE_AXIS"):
        controls = [c for c in marker.controls if c.interaction_mode == getattr(c, mode)]
        turns = [read_pose(Pose(orientation=c.orientation), "") for c in controls]
        assert np.array(turns)[:, :3, 0] == pytest.approx(np.eye(3))
    menu = {entry.title: entry.id for entry in marker.menu_entries}
    feedback = cell.publisher(Feedback, f"{SERVER}/feedback")

    def as_rviz(q, event, title=None, shift=(0.0, 0.0, 0.0)):
        message = Feedback(client_id="rviz", marker_name=marker.name, event_type=event)
        message.header = header_message(ARM.base, None)
        message.pose = pose_message(pose(shift) @ ARM.fk(q))
        message.menu_entry_id = menu.get(title, 0)
        feedback.publish(message)

    heard = len(cell.statuses)
    for event in (Feedback.MOUSE_DOWN, Feedback.POSE_UPDATE, Feedback.MOUSE_UP):
        as_rviz(GOAL, event)
    cell.ros.wait_for(lambda: is_at(offered()[0], ARM.fk(GOAL)), "the drag")
    cell.let_run(0.5)
    assert len(cell.statuses) == heard

    as_rviz(GOAL, Feedback.MENU_SELECT, "Move here", shift=(9.0, 0.0, 0.0))
    cell.ros.wait_for(lambda: offered()[0].description.startswith("UNREACHABLE"), "the refusal")

    as_rviz(GOAL, Feedback.MENU_SELECT, "Move here")
    cell.ros.wait_for(lambda: offered()[0].description == marker.description, "the hint's return")
    cell.wait_for_status("ARRIVED", heard)
    cell.ros.wait_for(lambda: np.allclose(cell.position, GOAL, atol=1e-4), "the arm at the goal")

    first = cell.get_going(GOAL + [2.3, 0, 0, 0, 0, 0])
    as_rviz(GOAL, Feedback.MENU_SELECT, "Stop")
    assert cell.outcome(first).code == "STOPPED"
    cell.wait_at_rest()
    as_rviz(GOAL, Feedback.MENU_SELECT, "Back to the tool")
    cell.ros.wait_for(lambda: is_at(offered()[0], ARM.fk(cell.position)), "the marker's return")
