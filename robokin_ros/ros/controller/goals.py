"""Goals of a FollowJointTrajectory action.

This calls the action's three services itself. rclpy's client would also read the feedback and the
status of every past goal, which takes much of a core when goals come at 30 Hz.
"""

from __future__ import annotations

import time
import uuid
from collections import deque
from concurrent.futures import Future
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from action_msgs.msg import GoalStatus
from action_msgs.srv import CancelGoal
from rcl_interfaces.msg import Log
from rclpy.qos import QoSProfile
from trajectory_msgs.msg import JointTrajectory

from robokin_ros.execution.controller import Answer, Outcome, Receipt, Result
from robokin_ros.ros.node import ArmNode
from robokin_ros.ros.polling import PolledTopic

# When a link that was cut comes back, only the newest goal must be delivered.
_NEWEST_ONLY = QoSProfile(depth=1)
_AWAITED = 16  # requests: the reply to an older one is no longer of use
_LOG_LINES = 50
_REASON_PATIENCE = 0.2  # s for which a rejection waits for the log line that explains it
_LONGEST_REASON = 500
_WARNING = 30  # a log level, whose constant is a byte on Humble
_OUTCOMES = {
    GoalStatus.STATUS_SUCCEEDED: Outcome.SUCCEEDED,
    GoalStatus.STATUS_CANCELED: Outcome.CANCELED,
}


@dataclass
class _Goal:
    identity: Any  # a UUID message
    sent_at: float  # on the node's clock
    receipt: Receipt = field(default_factory=lambda: Receipt(Future(), Future()))


class GoalClient:
    """Call `poll` often."""

    def __init__(self, node: ArmNode, action: str) -> None:
        from control_msgs.action import FollowJointTrajectory

        self._node, self._services = node, f"{action}/_action"
        self._types = FollowJointTrajectory.Impl
        self._send = node.create_client(
            self._types.SendGoalService, f"{self._services}/send_goal", qos_profile=_NEWEST_ONLY
        )
        self._get = node.create_client(self._types.GetResultService, f"{self._services}/get_result")
        self._cancel = node.create_client(CancelGoal, f"{self._services}/cancel_goal")
        self._log = PolledTopic(node, Log, "/rosout", _LOG_LINES, reliable=True)
        self._requests: deque[tuple[Any, Any]] = deque()  # a client, and its future
        self._running: _Goal | None = None  # the latest that was accepted
        self._unexplained: list[tuple[_Goal, float, float]] = []  # its delay, and when to give up

    def is_ready(self) -> bool:
        return all(client.service_is_ready() for client in (self._send, self._get, self._cancel))

    def servers(self) -> set[tuple[str, str]]:
        """The namespaces and names of the nodes that offer the action."""
        publishers = self._node.get_publishers_info_by_topic(f"{self._services}/status")
        return {(publisher.node_namespace, publisher.node_name) for publisher in publishers}

    def send(self, trajectory: JointTrajectory) -> Receipt:
        """The goal sets no tolerances, so those that the controller is configured with apply."""
        request = self._types.SendGoalService.Request()
        request.goal_id.uuid, request.goal.trajectory = list(uuid.uuid4().bytes), trajectory
        goal = _Goal(request.goal_id, self._node.seconds())
        self._call(self._send, request).add_done_callback(partial(self._on_answer, goal))
        self._log.take()  # what was logged before this goal cannot explain it
        return goal.receipt

    def withdraw(self) -> None:
        """An empty goal takes the place of one that DDS still holds. The controller rejects it."""
        request = self._types.SendGoalService.Request()
        request.goal_id.uuid = list(uuid.uuid4().bytes)
        self._call(self._send, request)

    def cancel(self) -> None:
        request = CancelGoal.Request()  # with no goal's identity, it is for all goals
        if self._running and not self._running.receipt.result.done():
            request.goal_info.goal_id = self._running.identity
        self._call(self._cancel, request)

    def poll(self) -> None:
        """A rejection carries no reason, but the controller logs one."""
        if not self._unexplained:
            return
        loggers = {f"{space}/{name}".strip("/").replace("/", ".") for space, name in self.servers()}
        lines = [
            line.msg[:_LONGEST_REASON]
            for line in self._log.take()
            if line.level >= _WARNING and line.name in loggers
        ]
        while self._unexplained and (lines or time.monotonic() > self._unexplained[0][2]):
            goal, delay, _ = self._unexplained.pop(0)
            goal.receipt.answer.set_result(Answer(False, delay, lines[-1] if lines else ""))

    def _call(self, client: Any, request: Any) -> Any:
        future = client.call_async(request)
        self._requests.append((client, future))
        if sum(earlier is client for earlier, _ in self._requests) > _AWAITED:
            oldest = next(pair for pair in self._requests if pair[0] is client)
            self._requests.remove(oldest)
            client.remove_pending_request(oldest[1])
        return future

    def _on_answer(self, goal: _Goal, reply: Any) -> None:
        delay = self._node.seconds() - goal.sent_at
        if not reply.result().accepted:
            self._unexplained.append((goal, delay, time.monotonic() + _REASON_PATIENCE))
            self.poll()
            return
        self._running = goal
        request = self._types.GetResultService.Request(goal_id=goal.identity)
        self._call(self._get, request).add_done_callback(partial(self._on_result, goal))
        goal.receipt.answer.set_result(Answer(True, delay))

    @staticmethod
    def _on_result(goal: _Goal, reply: Any) -> None:
        status, result = reply.result().status, reply.result().result
        outcome = _OUTCOMES.get(status, Outcome.ABORTED)
        if outcome is Outcome.SUCCEEDED and result.error_code:
            outcome = Outcome.ABORTED
        code = f"its error code is {result.error_code}" if result.error_code else ""
        goal.receipt.result.set_result(
            Result(outcome, result.error_string[:_LONGEST_REASON] or code)
        )
