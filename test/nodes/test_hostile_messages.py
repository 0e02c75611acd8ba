"""Seeded, well-typed nonsense on everything that the nodes offer, as the ROS graph lists it."""

import math
import random
import sys

import numpy as np
import pytest

from support.cell import ARM, COMMANDS, FULL, START, Cell  # isort: skip (it builds robokin_msgs)

from geometry_msgs.msg import Quaternion
from rclpy.action import ActionClient
from rclpy.qos import DurabilityPolicy, QoSProfile
from rosidl_parser import definition as idl
from std_srvs.srv import Trigger

from robokin_msgs.action import Move
from robokin_msgs.srv import RemoveObstacle, SetPayload
from robokin_ros.ros.parameter_values import PARAMETERS
from support.robots import OWN_URDF
from support.ros import Ros

pytestmark = pytest.mark.slow

pytest.importorskip("mujoco")

COUNT = 1000 if FULL else 20
NODES = "sim", "motion", "kinematics", "dynamics"
MATCHES_ALL = QoSProfile(depth=100, durability=DurabilityPolicy.TRANSIENT_LOCAL)

NUMBERS = [math.nan, math.inf, -math.inf, 1e308, -1e308, 5e-324, 1e-12, 1e9, -1e3, -1.0, -0.0]
TEXTS = ["", " ", "/", "%s{0}", "é\n\t", "x" * 5000, "<robot", "joint1", OWN_URDF.read_text()[:900]]
CENTRAL = "position", "positions", "velocity", "commands", "pose", "orientation", "parameters"
WORDS = {
    "frame_id": ["base_link", "tool0", "link3"],
    "link": ["tool0", "link3", "base_link"],
    "type": ["ptp", "lin", "circ", "spline", "wait"],
    "task": ["pose", "axis", "position"],
    "relative": ["base", "tool", "joints"],
    "profile": ["jerk_limited", "quintic"],  # a message cannot show that a cubic may step its jerk
    "shape": ["box", "sphere", "cylinder", "mesh", "floor"],
    "name": sorted(PARAMETERS),
    "names": sorted(PARAMETERS),
}


def load(package, kind, name):
    return getattr(__import__(f"{package}.{kind}", fromlist=[name]), name)


class Nonsense:
    """Most of each message is plausible, so that it gets past the first check."""

    def __init__(self, seed):
        self._random = random.Random(seed)

    def message(self, kind):
        self._spite = self._random.choice([0.0, 0.03, 0.15, 0.6])
        self._fullness = self._random.choice([0.05, 0.15, 0.5, 1.0])
        return self._filled(kind)

    def _filled(self, kind):
        fields = {}
        for name, slot in zip(kind.get_fields_and_field_types(), kind.SLOT_TYPES, strict=True):
            central = name in CENTRAL
            if self._random.random() < max(self._fullness, 0.7 * central):
                fields[name] = self._value(name, slot)
        return kind(**fields)

    def _value(self, name, slot):
        choose, spiteful = self._random.choice, self._random.random() < self._spite
        if isinstance(slot, idl.AbstractNestedType):
            inner = slot.value_type
            if name in ("name", "joint_names", "start_joint_names") and not spiteful:
                return ARM.joint_names
            count = 1 if isinstance(inner, idl.NamespacedType) else 6
            count = getattr(slot, "size", choose([0, 1, 2, 5, 7, 12]) if spiteful else count)
            count = min(count, getattr(slot, "maximum_size", count))
            return [self._value(name, inner) for _ in range(count)]
        if name == "orientation" and not spiteful:
            turn = np.array([self._random.gauss(0, 1) for _ in "xyzw"])
            return Quaternion(**dict(zip("xyzw", turn / np.linalg.norm(turn), strict=True)))
        if isinstance(slot, idl.NamespacedType):
            return self._filled(load(*slot.namespaces, slot.name))
        if isinstance(slot, idl.AbstractGenericString):
            return choose(TEXTS if spiteful else WORDS.get(name, [""]))
        kind = slot.typename
        if kind in ("double", "float"):
            return choose(NUMBERS) if spiteful else self._random.uniform(-0.2, 0.8)
        if kind in ("boolean", "octet"):
            return choose([False, True] if kind == "boolean" else [b"\0", b"\xff"])
        bits = int(kind.rpartition("int")[2])
        extremes = [2**bits - 1] if kind[0] == "u" else [2 ** (bits - 1) - 1, -(2 ** (bits - 1))]
        return choose(extremes if spiteful else range(5))


@pytest.fixture(scope="module")
def cell():
    with Ros() as ros:
        yield Cell(ros, NODES, speed_scale=1.0, goal_tolerance=0.01)


def offered(cell, listing):
    """{name: type} of what the graph lists for the nodes."""
    found = {}
    for node in NODES:
        cell.ros.wait_for(lambda n=node: f"robokin_{n}" in cell.ros.node.get_node_names(), node)
        for name, [kind] in listing(f"robokin_{node}", "/"):
            if "/_action/" not in name:
                found[name] = load(*kind.split("/"))
    return dict(sorted(found.items()))


def bombard_topic(cell, name, kind):
    nonsense, publisher = Nonsense(name), cell.ros.publisher(kind, name, MATCHES_ALL)
    for number in range(COUNT):
        publisher.publish(nonsense.message(kind))
        if number % 3 == 0:  # so that few are pushed out of a queue unread
            cell.let_run(0.01)
    cell.ros.node.destroy_publisher(publisher)


def bombard_service(cell, name, kind):
    nonsense = Nonsense(name)
    for _ in range(COUNT):
        request = nonsense.message(kind.Request)
        fields = {field: getattr(request, field) for field in request.get_fields_and_field_types()}
        reply = cell.ros.call(kind, name, **fields)
        assert getattr(reply, "code", "") != "INTERNAL_ERROR", (reply.message, request)


def assert_recovers(cell):
    cell.check_health()
    for name in WORDS["name"] + TEXTS:
        cell.call(RemoveObstacle, "robokin/remove_obstacle", name=name)
    assert cell.call(SetPayload, "robokin/set_payload").code == "OK"
    cell.stop()
    cell.wait_until_idle()
    cell.wait_at_rest()
    cell.move(START)


def test_on_every_service(cell):
    services = offered(cell, cell.ros.node.get_service_names_and_types_by_node)
    ours = {name: kind for name, kind in services.items() if name.startswith("/robokin/")}
    assert {"/robokin/ik", "/robokin/plan", "/robokin/stop", "/robokin/sim/set_payload"} <= set(
        ours
    )
    for name, kind in ours.items():
        bombard_service(cell, name, kind)
    assert_recovers(cell)


def test_on_the_action(cell):
    ros, nonsense, sent = cell.ros, Nonsense("move"), len(cell.sent)
    action = ActionClient(ros.node, Move, "robokin/move")
    ros.wait_for(action.server_is_ready, "the action")
    results = []
    for number in range(COUNT):
        handle = ros.ask(lambda: action.send_goal_async(nonsense.message(Move.Goal)))
        results.append(ros.node.executor.create_task(handle.get_result_async))
        if number % 5 == 0:
            ros.ask(handle.cancel_goal_async)
    cell.stop()
    ros.wait_for(lambda: all(r.done() and r.result().done() for r in results), "every result")
    codes = {result.result().result().result.code for result in results}
    assert "INVALID_INPUT" in codes and not codes & {"", "INTERNAL_ERROR"}
    assert_recovers(cell)
    assert cell.check_sent(sent)


def test_on_every_topic(cell):
    topics = offered(cell, cell.ros.node.get_subscriber_names_and_types_by_node)
    assert {"/joint_states", "/robokin/goal_pose", "/robokin/servo/twist"} <= set(topics)
    # These change the world, and not only what is asked of the arm: they come last.
    worldly = ["/joint_states", "/robokin/payload", "/robokin/sim/push", f"/{COMMANDS}"]
    sent = len(cell.sent)
    for name in sorted(set(topics) - set(worldly)):
        bombard_topic(cell, name, topics[name])
    assert_recovers(cell)
    for name in worldly[:-1]:
        cell.send(START + [2, 0, 0, 0, 0, 0])
        bombard_topic(cell, name, topics[name])
        cell.call(Trigger, "robokin/stop")  # false joint states may show that none is possible
    cell.let_run(0.2)
    print(f"{cell.check_sent(sent)} trajectories were verified again.", file=sys.stderr)
    assert len(cell.sent) > sent + 3
    bombard_topic(cell, worldly[-1], topics[worldly[-1]])
    cell.let_run(0.2)
    cell.check_health()


def test_on_the_parameter_services(cell):
    services = offered(cell, cell.ros.node.get_service_names_and_types_by_node)
    setters = {name: kind for name, kind in services.items() if "/set_parameters" in name}
    assert len(setters) == 2 * len(NODES) + 1  # and the simulated controller's
    for name, kind in setters.items():
        nonsense = Nonsense(name)
        for _ in range(COUNT):
            parameters = nonsense.message(kind.Request).parameters
            for parameter in parameters:
                parameter.value.type %= 10  # rclpy never answers a type that does not exist
            cell.ros.call(kind, name, parameters=parameters)
    cell.check_health()
