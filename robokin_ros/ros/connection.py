"""A private ROS node with a thread of its own, which any other thread can call through."""

from __future__ import annotations

import os
import threading
import time
import uuid
from collections.abc import Callable, Sequence
from concurrent import futures
from typing import Any

import rclpy
from rclpy.exceptions import InvalidNamespaceException
from rclpy.executors import SingleThreadedExecutor

from robokin_ros.core.errors import InputError
from robokin_ros.execution.refusals import Code, Refusal

POLL = 0.02  # s between looks at the ROS graph, which gives no event
_FIRST_RESEND = 0.5  # s
_LONGEST_RESEND = 2.0  # s
_REPEATS_DRAIN = 1.0  # s


class Connection:
    """Shares no context, executor or signal handler with the user's own ROS code.

    Requests are sent by the thread that also takes the replies: rclpy's action client can lose a
    reply that comes while another thread is still sending.
    """

    def __init__(self, namespace: str, domain_id: int | None) -> None:
        if domain_id is None and rclpy.ok():
            domain_id = rclpy.get_default_context().get_domain_id()
        self._context = rclpy.Context()
        self._context.init(args=[], domain_id=domain_id, initialize_logging=False)
        self.domain_id: int = self._context.get_domain_id()
        try:
            self.node = rclpy.create_node(
                f"robokin_client_{os.getpid()}_{uuid.uuid4().hex[:6]}",
                namespace=namespace,
                context=self._context,
                enable_rosout=False,
                start_parameter_services=False,
            )
        except InvalidNamespaceException:
            self._context.try_shutdown()
            raise InputError(f"The namespace must be a ROS name, not {namespace!r}.") from None
        self._executor = SingleThreadedExecutor(context=self._context)
        self._executor.add_node(self.node)
        self._closing = threading.Event()
        self._close_lock = threading.Lock()
        self._failure = ""
        self._thread = threading.Thread(target=self._spin, name="robokin client", daemon=True)

    def start(self) -> None:
        """To be called once the node has all its clients and subscriptions."""
        self._thread.start()

    def close(self) -> None:
        with self._close_lock:
            if self._closing.is_set():
                return
            self._closing.set()
            self._thread.join()
            self._executor.shutdown()
            for waitable in list(self.node.waitables):  # destroy_node leaves action clients alive
                getattr(waitable, "destroy", lambda: None)()
            self.node.destroy_node()
            self._context.try_shutdown()

    def submit(self, work: Callable[[], Any]) -> futures.Future[Any]:
        """Runs `work` in the ROS thread. If it returns a ROS future, the result is that one's."""
        outcome: futures.Future[Any] = futures.Future()

        def run() -> None:
            try:
                value = work()
            except Exception as error:
                outcome.set_exception(error)
                return
            if isinstance(value, rclpy.Future):
                value.add_done_callback(lambda done: outcome.set_result(done.result()))
            else:
                outcome.set_result(value)

        with self._close_lock:
            self.require_open()
            self._executor.create_task(run)
        return outcome

    def wait(self, outcome: futures.Future[Any], deadline: float) -> bool:
        """Whether the outcome came by `deadline`, a time on the monotonic clock."""
        return self._wait_for_any([outcome], deadline) is not None

    def first(self, outcomes: Sequence[futures.Future[Any]], deadline: float) -> Any:
        """The result of the first of these that has come by `deadline`, or else None."""
        outcome = self._wait_for_any(outcomes, deadline)
        return None if outcome is None else outcome.result()

    def insist(self, ask: Callable[[], futures.Future[Any]], deadline: float) -> Any:
        """Repeats a harmless request until a reply comes, and returns that. None if none does."""
        outcomes, pause = [], _FIRST_RESEND
        while (now := time.monotonic()) < deadline:
            outcomes.append(ask())
            if (reply := self.first(outcomes, min(deadline, now + pause))) is not None:
                # A stalled node serves the repeats too, which must not outlast this call.
                self.wait(outcomes[-1], time.monotonic() + _REPEATS_DRAIN)
                return reply
            pause = min(2.0 * pause, _LONGEST_RESEND)
        return None

    def wait_until(self, condition: Callable[[], Any], deadline: float) -> bool:
        """Whether `condition`, which runs in the ROS thread, became true by `deadline`."""
        while self.wait(answer := self.submit(condition), deadline):
            if answer.result():
                return True
            time.sleep(POLL)
        return False

    def require_open(self) -> None:
        if self._closing.is_set() or not self._thread.is_alive():
            raise Refusal(Code.CLOSED, f"The client is closed{self._failure}.")

    def _wait_for_any(
        self, outcomes: Sequence[futures.Future[Any]], deadline: float
    ) -> futures.Future[Any] | None:
        while not (done := [outcome for outcome in outcomes if outcome.done()]):
            if (left := deadline - time.monotonic()) <= 0.0:
                return None
            self.require_open()
            futures.wait(outcomes, min(left, 0.1), futures.FIRST_COMPLETED)
        return done[0]

    def _spin(self) -> None:
        try:
            while not self._closing.is_set() and self._context.ok():
                self._executor.spin_once(timeout_sec=0.1)
        except Exception as error:  # such as rclpy's own Ctrl-C handler ending every context
            self._failure = f", as its ROS thread ended with {error!r}"
