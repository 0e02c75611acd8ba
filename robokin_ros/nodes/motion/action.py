"""The action robokin/move: hands its goals on, and tells each client what became of its own."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from rclpy.action import ActionServer, CancelResponse
from rclpy.node import Node
from rclpy.task import Future

from robokin_ros.execution.executor import Executor
from robokin_ros.execution.refusals import Code, write_details
from robokin_ros.execution.reports import Report, State
from robokin_ros.ros.commands import CommandGoal
from robokin_ros.ros.frames import TfListener


@dataclass
class _Running:
    handle: Any
    ending: Any  # a Future of the last report
    notes: tuple[str, ...] = ()


class MoveAction:
    """Decides nothing: the executor takes each goal, and `report` brings the news of it.

    Every goal is accepted, because a rejection cannot carry a reason. A goal waits as a
    coroutine, so a single-threaded executor goes on with everything else meanwhile.
    """

    def __init__(self, node: Node, execution: Executor, tf: TfListener) -> None:
        from robokin_msgs.action import Move

        self._node, self._execution, self._tf, self._type = node, execution, tf, Move
        self._running: dict[int, _Running] = {}
        self._server = ActionServer(
            node, Move, "robokin/move", self._execute, cancel_callback=self._cancel
        )

    @property
    def is_busy(self) -> bool:
        """Whether a client still waits for a result."""
        return bool(self._running)

    def report(self, report: Report) -> None:
        """Ends the goal that this is about, if it is one of ours and is over."""
        running = self._running.get(report.goal_id)
        if running is None or running.ending.done():
            return
        running.notes = report.notes or running.notes
        if report.code not in (Code.MOVING, Code.STOPPING):
            running.ending.set_result(report)

    def send_feedback(self) -> None:
        progress = self._execution.progress()
        if progress is not None and progress.goal_id in self._running:
            self._running[progress.goal_id].handle.publish_feedback(
                self._type.Feedback(
                    progress=progress.fraction, command=progress.command, duration=progress.duration
                )
            )

    def _cancel(self, handle: Any) -> CancelResponse:
        for goal_id, running in list(self._running.items()):
            if running.handle is handle:
                self._execution.cancel(goal_id)
        return CancelResponse.ACCEPT

    async def _execute(self, handle: Any) -> Any:
        goal_id, running = (
            self._execution.next_goal_id,
            _Running(handle, Future(executor=self._node.executor)),
        )
        if handle.is_cancel_requested:
            last = Report(
                State.IDLE, Code.CANCELED, "The goal was cancelled before it had started."
            )
        else:
            self._running[goal_id] = running
            self._execution.take_goal(CommandGoal(handle.request, self._tf.frames()))
            last = await running.ending
            del self._running[goal_id]
        if last.code == Code.ARRIVED:
            handle.succeed()
        elif handle.is_cancel_requested:
            handle.canceled()
        else:
            handle.abort()
        result = self._type.Result(**last.outcome(), notes=list(running.notes))
        if last.error:
            write_details(last.error, result)
        return result
