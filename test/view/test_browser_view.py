"""The page, in a real browser with a real mouse, beside the nodes and the simulated arm."""

from xml.sax.saxutils import escape

import numpy as np
import pytest
from browser import address_of, opened

from support.cell import ARM, START, Cell
from support.commands import ROBOKIN
from support.robots import OWN_URDF
from support.ros import LATCHED, Ros

# isort: split
from sensor_msgs.msg import JointState
from visualization_msgs.msg import Marker, MarkerArray

from robokin_msgs.srv import AddObstacle, RemoveObstacle
from robokin_ros.ros.markers import arm_size

pytestmark = pytest.mark.slow

MARKUP = "<img src=x class=injected>**{1+1}**"
LINK = r"\d+"  # the names of the scene's nodes
MARKER = r"marker\d+"


@pytest.fixture(scope="module")
def running():
    urdf = OWN_URDF.read_text().replace('"joint6"', f'"{escape(MARKUP)}"')
    with Ros() as ros:
        program = ros.run([*ROBOKIN, "view", "--port", "0"])
        cell = Cell(ros, ("sim", "motion", "kinematics", "dynamics"), robot_description=urdf)
        with opened(ros, address_of(program)) as view:
            yield cell, view
        cell.check_health()
        assert program.stop() == 0
        assert len(program.log.splitlines()) == 1, program.log


@pytest.fixture
def cell(running):
    return running[0]


@pytest.fixture
def view(running):
    """The page, with the arm at its start and the goal on its tool."""
    cell, view = running
    cell.move(START)
    view.button("Back to the tool").click()
    view.wait_for_node_at("goal", ARM.fk(START))
    return view


def drag_along_z(view, distance):
    """Pulls the goal's z arrow, and returns where that leaves the goal."""
    (before,) = view.poses("goal")
    arrow = before[:3, 3] + 0.13 * arm_size(ARM) * before[:3, 2]
    view.drag(arrow, arrow + distance * before[:3, 2])
    expected = before[:3, 3] + distance * before[:3, 2]
    view.ros.wait_for(
        lambda: np.allclose(view.poses("goal")[0][:3, 3], expected, atol=0.02), "the drag"
    )
    return view.poses("goal")[0]


def test_the_page_follows_the_arm(cell, view):
    q = START + 0.2
    cell.move(q)
    for link in list(ARM.description.links)[1:]:
        view.wait_for_node_at(LINK, ARM.fk(q, link=link))
    assert len(view.poses(r"shape\d+")) == OWN_URDF.read_text().count("<visual")
    view.wait_for_node_at(MARKER, ARM.fk(q))
    assert len(view.poses(MARKER)) == 6  # the goal's ball and axes, the path and the ellipsoid
    view.wait_for_text("status", "ARRIVED")
    view.wait_for_text("torques", f"{ARM.gravity_torques(q)[1]:.1f} N m")

    assert not view.poses("axes")
    view.page.get_by_role("checkbox").last.click()
    view.wait_for_node_at("axes", ARM.fk(q))
    view.page.get_by_role("checkbox").last.click()


def test_dragging_moves_nothing_until_move_is_pressed(cell, view):
    assert view.button("Move").is_disabled()
    sent, heard = len(cell.sent), len(cell.statuses)
    base_T_goal = drag_along_z(view, 0.1)
    view.wait_for_text("preview", "Move will take the arm there")
    view.wait_for_node_at("preview", np.eye(4))
    cell.let_run(0.5)
    assert (len(cell.sent), len(cell.statuses)) == (sent, heard)

    view.button("Move").click()
    cell.wait_for_status("ARRIVED", heard)
    cell.ros.wait_for(
        lambda: np.allclose(ARM.fk(cell.position), base_T_goal, atol=1e-3), "the tool"
    )


def test_a_cloud_is_drawn_until_it_is_removed(cell, view):
    pytest.importorskip("coal")
    cloud = {"name": "dust", "shape": "points", "points": [0.0, 1.5, 0.5]}
    assert cell.call(AddObstacle, "robokin/add_obstacle", **cloud).code == "OK"
    view.wait_for_node_at("scene_points", np.eye(4))
    cell.call(RemoveObstacle, "robokin/remove_obstacle", name="dust")
    cell.ros.wait_for(lambda: not view.poses("scene_points"), "the cloud to go")


def test_stop_brakes_the_arm(cell, view):
    goal = START + [2.0, 0, 0, 0, 0, 0]
    assert not cell.set("motion", speed_scale=0.005)  # slower than any browser
    first = cell.get_going(goal, distance=0.003)
    view.button("Stop").click()
    assert cell.outcome(first).code == "STOPPED"
    assert not cell.set("motion", speed_scale=0.25)
    cell.wait_at_rest()
    assert cell.position[0] < goal[0] - 0.5
    view.wait_for_text("status", "STOPPED")


def test_text_from_outside_stays_text(cell, view):
    view.wait_for_text("torques", MARKUP)
    goals = cell.publisher(JointState, "robokin/goal_joints")
    goals.publish(JointState(name=[f"no {MARKUP}"], position=[0.0]))
    view.wait_for_text("status", f"no {MARKUP}")
    markers = cell.publisher(MarkerArray, "robokin/markers", LATCHED)
    markers.publish(MarkerArray(markers=[Marker(ns=MARKUP, type=Marker.TEXT_VIEW_FACING)]))
    view.wait_for_text("problems", MARKUP)
    assert not view.page.locator(".injected").count()
