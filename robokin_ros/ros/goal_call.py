"""One goal of an action, which is sent once and followed by its id, whatever replies are lost."""

from __future__ import annotations

import time
import uuid
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any

from rclpy.action import ActionClient
from rclpy.action.client import ClientGoalHandle
from unique_identifier_msgs.msg import UUID

from robokin_ros.ros.connection import POLL, Connection

# s. After this the acceptance counts as lost. A goal that is still on its way would be unknown.
_ACCEPTANCE_TIME = 3.0


class GoalCall:
    """A goal is never sent again: a node that has restarted would repeat the motion."""

    def __init__(
        self, ros: Connection, action: ActionClient, goal: Any, on_feedback: Callable[[Any], None]
    ) -> None:
        self._ros = ros
        goal_id = UUID(uuid=list(uuid.uuid4().bytes))
        self._handle = ClientGoalHandle(action, goal_id, None)
        self._sent = time.monotonic()
        self._acceptance = ros.submit(lambda: action.send_goal_async(goal, on_feedback, goal_id))
        self._results: list[Future[Any]] = []

    def result(self) -> Any:
        """The result if it comes in a moment, or else None. An unknown goal's is empty."""
        soon = time.monotonic() + POLL
        if not self._results:
            if not self._ros.wait(self._acceptance, soon) and soon < self._sent + _ACCEPTANCE_TIME:
                return None
            self.ask_for_result()
        reply = self._ros.first(self._results, soon)
        return None if reply is None else reply.result

    def ask_for_result(self) -> None:
        self._results.append(self._ros.submit(self._handle.get_result_async))

    def cancel(self, timeout: float) -> bool:
        """Whether the node has heard, within `timeout` seconds, that the goal is not wanted."""
        ros, start = self._ros, time.monotonic()
        accepted = ros.wait(self._acceptance, start + timeout / 2.0)
        reply = ros.first([ros.submit(self._handle.cancel_goal_async)], start + timeout)
        return reply is not None and (accepted or bool(reply.goals_canceling))
