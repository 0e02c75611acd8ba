"""Obstacles in the running motion node."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from support.cell import ARM, Cell  # isort: skip (it builds robokin_msgs)

from diagnostic_msgs.msg import DiagnosticArray
from visualization_msgs.msg import Marker, MarkerArray

from robokin_ros import Lin, Ptp, RobokinError, Scene, load_scene, pose, verify
from robokin_ros.client import Client
from robokin_ros.execution.goals import JointGoal
from robokin_ros.ros.conversions import read_trajectory
from support.rig import START, Rig
from support.robots import OWN_URDF, ROOT
from support.ros import LATCHED, Ros

pytestmark = pytest.mark.slow

pytest.importorskip("mujoco")
pytest.importorskip("coal")

SCENE = ROOT / "config" / "demo_scene.yaml"
LEFT, RIGHT = (ARM.ik(pose((0.5, y, 0.2), (0, np.pi, 0)), np.zeros(6)) for y in (0.3, -0.4))


@pytest.fixture(scope="module")
def running():
    with Ros() as ros:
        cell = Cell(ros, scene=str(SCENE), initial_positions=LEFT.tolist(), speed_scale=0.6)
        with Client(domain_id=ros.domain, timeout=60.0) as cell.client:
            yield cell


@pytest.fixture
def cell(running):
    running.client.move(Ptp(LEFT))
    yield running
    running.check_health()


def visited(cell, since):
    return np.array([state.position for state in cell.states[since:]])


def test_a_ptp_goes_around_the_post_and_a_lin_refuses(cell):
    sent, states, scene = len(cell.sent), len(cell.states), load_scene(SCENE, ARM, margin=0.003)
    with pytest.raises(RobokinError, match=r"At \d.* would hit 'post'") as refusal:
        cell.client.move(Lin(ARM.fk(RIGHT)))
    assert refusal.value.code == "COLLISION" and len(cell.sent) == sent
    cell.client.move(Ptp(ARM.fk(RIGHT)))
    assert any("detour" in note for status in cell.statuses for note in status.notes)
    assert not scene.collides(visited(cell, states)).any()
    verify(ARM, read_trajectory(cell.sent[-1]), scene)


def test_an_obstacle_that_appears_across_the_move_stops_it(cell):
    states, references, far = len(cell.states), len(cell.references), LEFT + [2.3, 0, 0, 0, 0, 0]
    assert not cell.set("motion", speed_scale=0.1)
    first = cell.get_going(far)
    cell.client.add_obstacle("elsewhere", "sphere", [0.05], pose((0, 0, 2)))
    assert cell.about(first.goal_id)[-1].code == "MOVING"
    cell.client.add_obstacle("crate", "box", [0.1] * 3, ARM.fk(far))
    outcome = cell.outcome(first)
    assert outcome.code == "COLLISION" and "'crate'" in outcome.message
    cell.wait_until_idle()
    assert visited(cell, states)[:, 0].max() < far[0] - 0.3
    cell.check_steps(references)
    assert not cell.set("motion", speed_scale=0.6)
    for name in ("crate", "elsewhere"):
        cell.client.remove_obstacle(name)


def test_servo_brakes_before_the_post_and_backs_away(cell):
    states, heard = len(cell.states), len(cell.statuses)
    with cell.jogging([-0.6, 0, 0, 0, 0, 0]):
        cell.ros.wait_for(lambda: any("'post'" in s.message for s in cell.statuses[heard:]), "post")
        cell.let_run(1.0)
    cell.wait_until_idle()
    assert not load_scene(SCENE, ARM, margin=0.003).collides(visited(cell, states)).any()
    near = cell.position
    with cell.jogging([0.6, 0, 0, 0, 0, 0]):
        cell.wait_to_leave(near, 0.1)
    cell.wait_until_idle()


def test_an_attached_part_goes_with_the_tool_and_is_drawn_there(cell):
    client, heard = cell.client, cell.listen(MarkerArray, "robokin/markers", LATCHED)

    def frames():
        markers = heard[-1].markers if heard else []
        return [
            m.header.frame_id for m in markers if m.ns == "obstacles" and m.action == Marker.ADD
        ]

    client.add_obstacle("rod", "cylinder", [0.01, 0.15], pose((0, 0, 0.075)), frame="tool0")
    client.attach("rod")
    cell.ros.wait_for(lambda: frames() == ["base_link", "base_link", "tool0"], "the markers")
    with pytest.raises(RobokinError, match="'rod' would hit 'table'"):
        client.move(Lin((0, 0, -0.08), relative="base"))
    client.detach("rod")
    client.remove_obstacle("rod")
    cell.ros.wait_for(lambda: len(frames()) == 2, "the marker to go")
    client.move(Lin((0, 0, -0.08), relative="base"))


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda c: c.add_obstacle("a", "cube", [1, 1, 1]), "valid names are box"),
        (lambda c: c.add_obstacle("a", "cylinder", [1]), "is 2 numbers"),
        (lambda c: c.add_obstacle("a", "mesh", mesh="/no/such.stl"), "Cannot find the mesh"),
        (lambda c: c.add_obstacle("a", "sphere", [1], may_touch="nothing"), "no link or obstacle"),
        (lambda c: c.remove_obstacle("a"), "no obstacle 'a'"),
    ],
)
def test_a_bad_request_is_named_and_changes_nothing(running, call, cause):
    with pytest.raises(RobokinError, match=cause):
        call(running.client)


def test_a_missing_mesh_is_reported_and_obstacles_are_then_refused():
    box = '<geometry><box size="0.124 0.12 0.068"/></geometry>\n    </collision>'
    mesh = '<geometry><mesh filename="package://gone/fork.stl"/></geometry></collision>'
    urdf = OWN_URDF.read_text().replace(box, mesh)
    with Ros() as ros:
        diagnostics = ros.listen(DiagnosticArray, "/diagnostics")
        cell = Cell(ros, robot_description=urdf)
        assert "not checked: link4" in cell.nodes["motion"].log
        ros.wait_for(lambda: diagnostics, "diagnostics")
        assert any("fork.stl" in item.value for item in diagnostics[-1].status[0].values)
        with Client(domain_id=ros.domain, timeout=60.0) as client:
            with pytest.raises(RobokinError, match="cannot be checked for link4"):
                client.add_obstacle("ground", "floor")
            client.move(Ptp(np.zeros(6)))
        assert_allclose(cell.position, 0.0, atol=2e-3)
        refused = ros.start("robokin_ros.nodes.motion", robot_description=urdf, scene=str(SCENE))
        assert refused.wait_exit() == 2 and "fork.stl" in refused.log


def test_a_stop_is_not_delayed_by_a_detour_that_is_being_planned():
    rig = Rig(obstacles=Scene(ARM))
    rig.goal(JointGoal([], START + [2, 0, 0, 0, 0, 0]))
    rig.run(0.5)
    rig.planning = 60.0
    rig.goal(JointGoal([], RIGHT))
    sent = len(rig.sent)
    rig.stop()
    assert len(rig.sent) == sent + 1 and rig.ending(2.0).code == "STOPPED"
