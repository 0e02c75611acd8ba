"""The payload, which the dynamics and the motion node keep for each other."""

from __future__ import annotations

import time
from collections.abc import Callable
from copy import copy
from typing import Any

import numpy as np

from robokin_ros import Arm
from robokin_ros.core.errors import InputError, RobokinError
from robokin_ros.execution.refusals import Code, Refusal
from robokin_ros.ros.conversions import LATCHED, xyz_of
from robokin_ros.ros.joint_states import MeasuringNode
from robokin_ros.ros.node import ArmNode

_TOPIC = "robokin/payload"
# s. Fast DDS announces a node every 3 s, so silence proves nothing about a younger one's peers.
_DISCOVERY_TIME = 3.5


class SharedPayload:
    """Keeps the payload of a node's arm in step with the other node's.

    Each node latches the payload that it holds, and takes up any newer one that it hears of. So
    either node can restart, and the other's message is the proof that it has a change.
    """

    def __init__(self, node: MeasuringNode, on_news: Callable[[], None] = lambda: None) -> None:
        from robokin_msgs.msg import Payload

        self._node, self._on_news = node, on_news
        self._own = Payload(holder=node.get_name(), code=Code.OK)
        self._introduced, self._born = False, time.monotonic()
        self.other: Any = None  # the other node's latest message
        self._publisher = node.create_publisher(Payload, _TOPIC, LATCHED)
        self._publisher.publish(self._own)
        hear_payloads(node, self._on_message)

    def set(self, request: Any) -> int:
        """Takes a SetPayload request, or raises and changes nothing. Returns the revision."""
        robot = self._node.robot()
        robot.arm = carrying(robot.arm, request)
        own = self._own
        # The wall clock, so that a restarted node's change is newer than one it has not heard of.
        own.revision = min(max(time.time_ns(), own.revision + 1), 2**64 - 1)
        own.link, own.mass, own.center = robot.arm.tip, request.mass, request.center
        own.inertia = request.inertia
        self.load()
        return int(own.revision)

    def load(self) -> None:
        """Puts the payload on the node's arm, and tells the other node how that went."""
        own = self._own
        if not own.revision:
            return
        try:
            robot = self._node.robot()
            robot.arm = carrying(robot.arm, own, own.link)
        except RobokinError as error:
            own.code, own.message = error.code, str(error)
        else:
            own.code, own.message = Code.OK, f"The payload is {own.mass:g} kg at '{own.link}'."
            self._node.get_logger().info(own.message)
        self._publisher.publish(own)

    def other_is_running(self) -> bool:
        return bool(self._node.count_publishers(self._publisher.topic_name) > 1)

    def require_introduced(self) -> None:
        """Refuses while a node that ran before this one may yet say what the arm carries."""
        if self._introduced:
            return
        if time.monotonic() < self._born + _DISCOVERY_TIME or self.other_is_running():
            raise Refusal(
                Code.STARTING,
                f"The node has just started, and listens for a payload on '{_TOPIC}'.",
            )
        self._introduced = True

    def require_loaded(self) -> None:
        """Refuses if the arm carries something that the node's model could not take."""
        if self._own.code != Code.OK:
            raise Refusal(Code.UNKNOWN_PAYLOAD, f"The payload cannot be used: {self._own.message}")

    def _on_message(self, message: Any) -> None:
        if message.holder == self._own.holder:
            return
        self.other, self._introduced = message, True
        if message.revision > self._own.revision:
            holder, self._own = self._own.holder, copy(message)
            self._own.holder = holder
            self.load()
        self._on_news()


def hear_payloads(node: ArmNode, callback: Callable[[Any], None]) -> None:
    """Calls back with the payload that each node holds, and with every change."""
    from robokin_msgs.msg import Payload

    # Deeper than the publishers, so that one node's message cannot push the other's out.
    history = copy(LATCHED)
    history.depth = 10
    node.create_subscription(Payload, _TOPIC, callback, history)


def carrying(arm: Arm, payload: Any, link: str = "") -> Arm:
    """The arm with the `mass`, `center` and `inertia` of a message, at `link` or else its tip."""
    inertia = np.array(payload.inertia)
    if inertia.size not in (0, 3, 9):
        raise InputError(f"The payload's inertia must have 0, 3 or 9 values, not {inertia.size}.")
    tensor = inertia.reshape(3, 3) if inertia.size == 9 else inertia if inertia.size else None
    load = payload.mass, xyz_of(payload.center), tensor
    if link in ("", arm.tip) or payload.mass == 0.0:
        return arm.with_payload(*load)
    return arm.with_payload(0.0).with_tip(link).with_payload(*load).with_tip(arm.tip)
