"""A subscription that is read when asked, so that a fast topic wakes nobody."""

from __future__ import annotations

from typing import Any

from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.node import Node
from rclpy.qos import QoSProfile, ReliabilityPolicy


class _NeverExecuted(ReentrantCallbackGroup):
    def can_execute(self, entity: Any) -> bool:
        return False


class PolledTopic:
    """Keeps the newest `depth` messages. Best-effort, unless `reliable`, matches any publisher."""

    def __init__(
        self, node: Node, kind: Any, topic: str, depth: int = 1, reliable: bool = False
    ) -> None:
        policy = ReliabilityPolicy.RELIABLE if reliable else ReliabilityPolicy.BEST_EFFORT
        qos = QoSProfile(depth=depth, reliability=policy)
        self._node, self._kind, self._depth = node, kind, depth
        self._subscription = node.create_subscription(
            kind, topic, lambda _: None, qos, callback_group=_NeverExecuted()
        )
        self.name: str = self._subscription.topic_name

    def take(self) -> list[Any]:
        """The messages that have come since the last call, oldest first."""
        messages: list[Any] = []
        with self._subscription.handle:
            while len(messages) < self._depth and (
                taken := self._subscription.handle.take_message(self._kind, False)
            ):
                messages.append(taken[0])
        return messages

    def close(self) -> None:
        self._node.destroy_subscription(self._subscription)
