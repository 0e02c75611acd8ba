"""What every node shares: its model of the arm, its services' manners, and its process's life."""

from __future__ import annotations

import gc
import inspect
import os
import re
import signal
import sys
import time
import traceback
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import rclpy
from rclpy.callback_groups import MutuallyExclusiveCallbackGroup
from rclpy.clock import Clock, ClockType
from rclpy.exceptions import InvalidTopicNameException
from rclpy.executors import SingleThreadedExecutor
from rclpy.signals import SignalHandlerOptions
from rclpy.validate_topic_name import validate_topic_name
from std_msgs.msg import String

from robokin_ros import Arm
from robokin_ros.core.compiler.warmup import warm_up
from robokin_ros.core.errors import InputError, RobokinError
from robokin_ros.execution.refusals import Code, Refusal, write_details
from robokin_ros.ros.conversions import LATCHED, nanoseconds_of
from robokin_ros.ros.interfaces import ensure_interfaces
from robokin_ros.ros.parameters import ConfiguredNode
from robokin_ros.ros.sim_clock import SimClock
from robokin_ros.signals import handle_stop, handling_stop

_SIGNAL_LATENCY = 0.1  # s: Python handles a signal only when the executor's wait returns
_WIND_DOWN = 2.0  # s


class ArmNode(ConfiguredNode):
    """A node that works on one arm.

    A subclass declares its parameters and creates its topics in `__init__`, and does what needs
    the model in `on_model`. It imports `robokin_msgs` inside those, because `run_node` may have to
    build that package first. A `RobokinError` at start-up ends the process with its sentence.
    """

    def __init__(self, name: str) -> None:
        super().__init__(name)
        self._arm: Arm | None = None
        self._no_model = "There is no robot model yet: nothing has come on 'robot_description'."
        self._description = self.text_parameter(
            "robot_description",
            "",
            "The URDF as text. Empty: read the topic of this name.",
            on_change=self._on_description_parameter,
        )
        self._reads_topic = not self._description.strip()
        self._new_description: str | None = None  # waits for the arm to rest
        self._base = self.text_parameter("base", "", "The base link. Empty: the URDF's root.")
        self._tip = self.text_parameter("tip", "", "The tool link. Empty: the obvious one.")
        joint_file = self.text_parameter(
            "limits", "", "The path of a joint_limits.yaml. Empty: the URDF's limits."
        )
        tool_file = self.text_parameter(
            "cartesian_limits", "", "The path of a pilz_cartesian_limits.yaml. Empty: none."
        )
        self._limits: list[Any] = [joint_file, tool_file, self.limit_parameters()]
        self.uses_sim_time = bool(self.get_parameter("use_sim_time").value)
        self.shares_clock = self.flag_parameter(
            "sim_clock", False, "robokin_sim keeps the time for the nodes of its namespace."
        )
        self._sim_clock: SimClock | None = None
        if self.shares_clock:
            self.follow_clock()

    def follow_clock(self) -> None:
        """From now on, `seconds` is the time that our simulator keeps."""
        self._sim_clock = SimClock(self)

    @property
    def arm(self) -> Arm:
        """The model, without a payload. Raises a NO_MODEL refusal until there is one."""
        if self._arm is None:
            raise Refusal(Code.NO_MODEL, self._no_model)
        return self._arm

    def on_model(self, arm: Arm) -> None:
        """Called with each model, with warm kernels. Raising a `RobokinError` rejects it."""

    def is_at_rest(self) -> bool:
        """Whether the model may be replaced now."""
        return True

    def wind_down(self) -> bool:
        """Asked again and again after Ctrl-C or SIGTERM: the node spins on until this is true."""
        return True

    def controller_topic(self) -> str:
        """Declares the parameter `controller`, and returns that controller's command topic."""
        controller = self.text_parameter(
            "controller", "joint_trajectory_controller", "The trajectory controller's name."
        )
        topic = f"{controller.rstrip('/') or 'joint_trajectory_controller'}/joint_trajectory"
        self._resolve("controller", controller, topic)
        return topic

    def name_parameter(self, name: str, if_empty: str, description: str) -> str:
        """Declares a parameter that holds a ROS name, and returns that name in full."""
        value = self.text_parameter(name, "", description)
        return self._resolve(name, value, value or if_empty)

    def _resolve(self, parameter: str, value: str, name: str) -> str:
        try:
            validate_topic_name(name)
            return str(self.resolve_topic_name(name))
        except (InvalidTopicNameException, RuntimeError) as error:
            raise InputError(
                f"The parameter '{parameter}' must be a ROS name, not {value!r}."
            ) from error

    def seconds(self) -> float:
        """The time that the arm moves by. With `sim_clock`, that is not `get_clock()`'s."""
        if (clock := self._sim_clock) is not None:
            now = clock.now()
            if clock.is_heard or not self.uses_sim_time:
                return now * 1e-9
        return self.get_clock().now().nanoseconds * 1e-9

    def controller_stamp(self, header: Any) -> int | None:
        """A joint state's stamp (ns) on the controller's clock. None: drop the state."""
        clock = self._sim_clock
        return nanoseconds_of(header.stamp) if clock is None else clock.controller_stamp(header)

    def public_stamp(self, stamp: int | None) -> int | None:
        """A recent `controller_stamp`, as other programs saw it on `joint_states`."""
        clock = self._sim_clock
        return stamp if clock is None or stamp is None else clock.public_stamp(stamp)

    def create_steady_timer(self, period: float, callback: Callable[[], object]) -> None:
        """A timer that also runs while a simulated clock stands still."""
        self.create_timer(period, callback, clock=Clock(clock_type=ClockType.STEADY_TIME))

    def serve(self, service_type: Any, name: str, answer: Callable[[Any, Any], Any]) -> None:
        """Offers a service whose `answer` fills the reply. An error becomes its code and text.

        `answer` may be a coroutine: while it waits, only this service's next request does too.
        """

        async def callback(request: Any, reply: Any) -> Any:
            try:
                reply.code = Code.OK
                if inspect.isawaitable(waiting := answer(request, reply)):
                    await waiting
            except Exception as error:
                refusal = self.explain(error)
                reply = service_type.Response(code=refusal.code, message=str(refusal))
                write_details(refusal, reply)
            return reply

        self.create_service(
            service_type, name, callback, callback_group=MutuallyExclusiveCallbackGroup()
        )

    def explain(self, error: Exception) -> RobokinError:
        """An error as the user is told of it. One that we did not foresee is also logged."""
        if isinstance(error, RobokinError):
            return error
        place = traceback.extract_tb(error.__traceback__)[-1]
        where = f"{os.path.basename(place.filename)}:{place.lineno}"
        text = f"A fault in robokin itself, at {where}: {type(error).__name__}: {error}"
        self.get_logger().error(text)
        return Refusal(Code.INTERNAL_ERROR, text)

    def load_model(self) -> None:
        """Takes the model from the parameter, or else starts to wait for it on the topic."""
        if not self._reads_topic:
            self._take_model(self._description, xacro=True)
            return
        topic = self.create_subscription(String, "robot_description", self._on_description, LATCHED)
        self.get_logger().info(f"Waiting for the URDF on {topic.topic_name}.")

    def renew_model(self) -> None:
        """Takes up a URDF that has come since the start, if there is one and the arm rests."""
        if self._new_description is None or not self._may_change_model():
            return
        description, self._new_description = self._new_description, None
        try:
            self._take_foreign_model(description)
        except RobokinError as error:
            self._no_model = f"The URDF on 'robot_description' cannot be used: {error}"
            kept = "" if self._arm is None else " The old one stays."
            self.get_logger().error(self._no_model + kept)

    def _may_change_model(self) -> bool:
        return self._arm is None or self.is_at_rest()

    def _on_description(self, message: String) -> None:
        if self._reads_topic:
            self._queue(message.data)

    def _on_description_parameter(self, description: str) -> None:
        if self._may_change_model():  # then the caller can be told of a bad one
            self._take_foreign_model(description)
        self._reads_topic = False
        self._queue(description)

    def _queue(self, description: str) -> None:
        is_new = self._arm is None or description != self._description
        self._new_description = description if is_new else None
        if is_new and not self._may_change_model():
            self.get_logger().info("The URDF has changed, and is taken up when the arm is at rest.")

    def _take_foreign_model(self, description: str) -> None:
        """Anyone in the domain can send this: it is no path, nor xacro, which evaluates Python."""
        if not description.lstrip("\ufeff \t\r\n").startswith("<"):
            raise InputError("It is not XML.")
        if self._arm is None or description != self._description:
            self._take_model(description, xacro=False)

    def _take_model(self, description: str, xacro: bool) -> None:
        base, tip = self._base or None, self._tip or None
        arm = Arm.from_urdf(description, base, tip, self._limits, xacro=xacro)
        # Compiling can take a minute and cannot be interrupted cleanly; nothing moves yet.
        with handling_stop(lambda *_: os._exit(0)):
            warm_up(arm)
        old, self._arm = self._arm, arm
        try:
            self.on_model(arm)
        except BaseException:
            self._arm = old
            if old is not None:
                self.on_model(old)
            raise
        self._description = description
        if old is None:
            # A full collection would go through all of Numba's objects, and stall a moving arm.
            gc.collect()
            gc.freeze()
        for sentence in arm.warnings:
            self.get_logger().warning(sentence)
            warnings.filterwarnings("ignore", re.escape(sentence))  # the core's, of the same
        news = "is ready" if old is None else "has a new model"
        self.get_logger().info(
            f"{self.get_name()} {news}: '{arm.name}', {len(arm.joint_names)} joints "
            f"from '{arm.base}' to '{arm.tip}'."
        )


def run_node(node_class: Callable[[], ArmNode], args: Sequence[str] | None = None) -> None:
    """Runs a node until Ctrl-C or SIGTERM. A bad setting exits with one line and status 2."""
    try:
        with handling_stop(signal.default_int_handler):
            ensure_interfaces()
        _run(node_class, args)
    except KeyboardInterrupt:
        pass
    except RobokinError as error:
        print(f"robokin: {error}", file=sys.stderr)
        raise SystemExit(2) from None


def _run(node_class: Callable[[], ArmNode], args: Sequence[str] | None) -> None:
    # Our own handlers, never put back: ROS stays usable while the node ends, and the second
    # signal that a terminal and a launcher send between them is harmless.
    signals: list[int] = []
    handle_stop(lambda received, _: signals.append(received))
    try:
        rclpy.init(
            args=None if args is None else list(args),
            signal_handler_options=SignalHandlerOptions.NO,
        )
    except RuntimeError as error:
        raise InputError(f"ROS cannot start: {' '.join(str(error).split())[:300]}") from error
    node = None
    try:
        node = node_class()
        node.warn_of_unknown_parameters()
        node.load_model()
        executor = SingleThreadedExecutor()
        executor.add_node(node)
        while rclpy.ok() and not signals:
            with _surviving(node):
                executor.spin_once(timeout_sec=_SIGNAL_LATENCY)
                node.renew_model()
        deadline = time.monotonic() + _WIND_DOWN
        while rclpy.ok() and time.monotonic() < deadline:
            with _surviving(node):
                if node.wind_down():
                    break
                executor.spin_once(timeout_sec=_SIGNAL_LATENCY)
    finally:
        handle_stop(signal.SIG_IGN)
        if node is not None:
            node.destroy_node()
        rclpy.try_shutdown()


@contextmanager
def _surviving(node: ArmNode) -> Iterator[None]:
    """No callback may end the node."""
    try:
        yield
    except RobokinError as error:
        node.get_logger().error(str(error), throttle_duration_sec=1.0)
    except Exception as error:
        node.explain(error)
