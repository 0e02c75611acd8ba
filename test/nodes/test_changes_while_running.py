"""Parameters and the URDF, changed while the nodes run; and the faults that users are told of."""

import re

import numpy as np
import pytest
import yaml
from numpy.testing import assert_allclose

from support.cell import ARM, START, Cell  # isort: skip (it builds robokin_msgs)

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from geometry_msgs.msg import Vector3, Wrench
from rcl_interfaces.srv import DescribeParameters, GetParameters, ListParameters
from rclpy.parameter import parameter_value_to_python
from std_msgs.msg import String

from robokin_msgs.srv import ForwardKinematics
from robokin_ros import Arm
from robokin_ros.execution.refusals import Code
from robokin_ros.ros.parameter_values import PARAMETERS
from support.robots import OWN_URDF, ROOT
from support.ros import LATCHED, Ros

pytestmark = pytest.mark.slow

pytest.importorskip("mujoco")

NODES = "sim", "motion", "kinematics", "dynamics"
URDF = OWN_URDF.read_text()
PAGES = "interfaces", "parameters", "codes", "simulator"
MANUAL = "".join((ROOT / f"docs/reference/{page}.md").read_text("utf-8") for page in PAGES)


@pytest.fixture(scope="module")
def running():
    with Ros() as ros:
        description = ros.publisher(String, "robot_description", LATCHED, subscribers=0)
        description.publish(String(data=URDF))
        cell = Cell(ros, NODES, robot_description="", speedscale=0.01)
        cell.description = description
        yield cell


@pytest.fixture
def cell(running):
    yield running
    running.check_health()


def test_a_misspelt_parameter_is_named_and_another_nodes_is_not(cell):
    for node in cell.nodes.values():
        [warning] = [line for line in node.log.splitlines() if "is unknown" in line]
        assert "'speedscale'" in warning and "the nearest is 'speed_scale'" in warning


def test_every_parameter_is_described_and_in_the_manual_with_its_default_in_the_file(cell):
    values = {}
    for node in NODES:
        listed = cell.call(ListParameters, f"robokin_{node}/list_parameters").result.names
        names = sorted(set(listed) - {"use_sim_time", "start_type_description_service"})
        reply = cell.call(DescribeParameters, f"robokin_{node}/describe_parameters", names=names)
        got = cell.call(GetParameters, f"robokin_{node}/get_parameters", names=names).values
        for name, descriptor, value in zip(names, reply.descriptors, got, strict=True):
            values[name] = parameter_value_to_python(value)
            assert descriptor.description and f"`{name}`" in MANUAL, name
            assert descriptor.floating_point_range or not isinstance(values[name], float)
    assert {*values, "view_port"} == PARAMETERS
    shipped = yaml.safe_load((ROOT / "config" / "robokin.yaml").read_text())["/**"]
    for name, value in shipped["ros__parameters"].items():
        assert values[name] == cell.parameters.get(name, value), name


def test_the_manual_lists_the_topics_and_services_that_the_nodes_have(cell):
    node = cell.ros.node
    graph = [*node.get_topic_names_and_types(), *node.get_service_names_and_types()]
    live = {name[1:].partition("/_action")[0] for name, _ in graph if name.startswith("/robokin/")}
    listed = set(re.findall(r"`(robokin/[\w/]+)`", MANUAL))
    optional = {name for name in listed | live if "goal_marker" in name or "reset_clock" in name}
    assert live - optional == listed - optional


def test_every_code_is_in_the_manual():
    codes = [code for code in vars(Code) if code.isupper()]
    assert codes and not [code for code in codes if f"`{code}`" not in MANUAL]


def test_a_parameter_changes_or_refuses_with_a_reason(cell):
    durations = []
    for scale, goal in ((1, START + 0.3), (0.25, START)):
        assert not cell.set("motion", speed_scale=scale)
        durations.append(cell.outcome(cell.send(goal)).duration)
    assert durations[1] > 1.5 * durations[0]
    for node, change, words in [
        ("motion", {"speed_scale": 2}, "from 0.001 to 1"),
        ("motion", {"speed_scale": "fast"}, "finite number"),
        ("motion", {"task": "posed"}, "pose"),
        ("motion", {"tip": "link3"}, "read-only"),
        ("kinematics", {"use_sim_time": True}, "Restart"),
        ("dynamics", {"robot_description": str(OWN_URDF)}, "not XML"),
    ]:
        [reason] = cell.set(node, **change)
        assert words in reason


def test_a_new_urdf_waits_until_the_arm_is_at_rest_and_a_bad_one_is_left(cell):
    def tool():
        point = cell.call(ForwardKinematics, "robokin/fk").poses[0].position
        return [point.x, point.y, point.z]

    longer = URDF.replace("</robot>", "").replace('"tool0"', '"old_tool"') + (
        '<link name="tool0"/><joint name="longer" type="fixed"><parent link="old_tool"/>'
        '<child link="tool0"/><origin xyz="0 0 0.1"/></joint></robot>'
    )
    goal = START + [1.5, 0, 0, 0, 0, 0]
    first = cell.get_going(goal)
    cell.description.publish(String(data=longer))
    assert cell.outcome(first).code == "ARRIVED"
    for node in cell.nodes.values():
        node.wait_for_log("has a new model")
    log = cell.nodes["motion"].log
    assert log.index("when the arm is at rest") < log.rindex("ARRIVED") < log.index("a new model")

    cell.description.publish(String(data="<robot name='broken'><link"))
    for node in cell.nodes.values():
        node.wait_for_log("The old one stays")
    assert_allclose(tool(), Arm.from_urdf(longer).fk(goal)[:3, 3], atol=1e-5)
    cell.move(START)
    assert not cell.set("kinematics", robot_description=URDF)
    assert_allclose(tool(), ARM.fk(START)[:3, 3], atol=1e-5)


def assert_diagnosed(cell, diagnostics, first, code):
    outcome = cell.outcome(first)
    assert outcome.code == code, outcome.message
    news = cell.ros.wait_for(
        lambda: [d.status[0] for d in diagnostics if d.status[0].message.startswith(code)], code
    )
    assert news[0].level == DiagnosticStatus.ERROR


def test_a_paused_controller_and_a_blocked_arm_end_the_move_by_name(cell):
    diagnostics = cell.ros.listen(DiagnosticArray, "/diagnostics")
    cell.ros.wait_for(lambda: diagnostics, "diagnostics")
    assert not cell.set("sim", speed_scaling=0)
    assert_diagnosed(cell, diagnostics, cell.send(START + 0.5), "NOT_ARRIVED")
    cell.wait_until_idle()
    assert not cell.set("sim", speed_scaling=1)
    cell.wait_at_rest(100)
    assert_allclose(cell.position, START, atol=1e-3)  # the move does not start late

    push = cell.publisher(Wrench, "robokin/sim/push")
    first = cell.get_going(START + [2, 0, 0, 0, 0, 0])
    push.publish(Wrench(torque=Vector3(x=1.5 * float(np.max(ARM.limits.effort[3:])))))
    assert_diagnosed(cell, diagnostics, first, "FOLLOWING_ERROR")
    push.publish(Wrench())
    cell.wait_at_rest()
    cell.wait_until_idle()
    cell.move(START)
