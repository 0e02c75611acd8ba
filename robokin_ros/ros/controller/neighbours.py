"""The other trajectory controllers in the graph, for when the one that was named is of no use."""

from __future__ import annotations

import time

from rclpy.node import Node

from robokin_ros.ros.polling import PolledTopic

_ACTION = "/follow_joint_trajectory/_action/status"
_TOPIC, _STATE = "/joint_trajectory", "/controller_state"
_PERIOD = 1.0  # s: long enough to hear any active controller's state
_MOST_NAMED = 6


class Neighbours:
    """It listens to their states only while it is asked about them. Call `tidy` now and then."""

    def __init__(self, node: Node, ours: str) -> None:
        self._node, self._ours = node, ours
        self._states: dict[str, PolledTopic] = {}
        self._looked_at: float | None = None
        self._sentence = ""

    def sentence(self) -> str:
        now = time.monotonic()
        if self._looked_at is None or now > self._looked_at + _PERIOD:
            self._looked_at = now
            named = [f"'{name}'{' (active)' * self._is_active(name)}" for name in self._names()]
            self._sentence = f"Other controllers here: {', '.join(named)}." if named else ""
        return self._sentence

    def tidy(self) -> None:
        if self._looked_at is not None and time.monotonic() > self._looked_at + 5.0 * _PERIOD:
            for topic in self._states.values():
                topic.close()
            self._states, self._looked_at = {}, None

    def _names(self) -> list[str]:
        names = set()
        for topic, _ in self._node.get_topic_names_and_types():
            if topic.endswith(_ACTION) and self._node.count_publishers(topic):
                names.add(topic.removesuffix(_ACTION))
            elif topic.endswith(_TOPIC) and self._node.count_subscribers(topic):
                names.add(topic.removesuffix(_TOPIC))
        return sorted(names - {self._ours, ""})[:_MOST_NAMED]

    def _is_active(self, name: str) -> bool:
        from control_msgs.msg import JointTrajectoryControllerState

        if name not in self._states:
            kind = JointTrajectoryControllerState
            self._states[name] = PolledTopic(self._node, kind, name + _STATE)
        return bool(self._states[name].take())
