"""The simulated controller's topics, action and services: message in, server call, message out."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from builtin_interfaces.msg import Duration
from rcl_interfaces.msg import ParameterType, ParameterValue, SetParametersResult
from rcl_interfaces.srv import GetParameters, SetParameters
from rclpy.action import ActionServer, CancelResponse, GoalResponse
from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from rclpy.task import Future
from trajectory_msgs.msg import JointTrajectory, JointTrajectoryPoint

from robokin_ros.core.arrays import Array
from robokin_ros.ros.conversions import flat, header_message, nanoseconds_of
from robokin_ros.ros.node import ArmNode
from robokin_ros.sim.command import SECOND, Command, Point
from robokin_ros.sim.controller import Reference
from robokin_ros.sim.server import ControllerServer, Ending, Goal, Network, Tolerance
from robokin_ros.sim.simulation import Simulation

# Reliability and durability are those of the real controller and joint_state_broadcaster.
_COMMANDS = QoSProfile(depth=1, reliability=ReliabilityPolicy.BEST_EFFORT)
STATES = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
_RECORD = 1000  # deep, since whoever looks for a step must miss none
_FEEDBACK_PERIOD = SECOND // 20  # the real controller's action_monitor_rate
_REPLACEMENT = "allow_trajectory_replacement"


@dataclass
class _Accepted:
    goal: Goal
    ended: Any  # a Future
    handle: Any = None  # until rclpy has made it


class ControllerPorts:
    """Declares the controller's parameters. `attach` gives it a simulation, and opens it.

    Args:
        catch_up: runs the simulation, and `network`, up to the present, and returns that time.
        own_stamp: gives a trajectory's stamp on the controller's clock.
    """

    def __init__(
        self, node: ArmNode, catch_up: Callable[[], int], own_stamp: Callable[[int], int]
    ) -> None:
        self._node, self._catch_up, self._own_stamp = node, catch_up, own_stamp
        self._name = node.controller_topic().removesuffix("/joint_trajectory")
        self.network, self._is_open = Network(), False
        self._accepted: dict[int, _Accepted] = {}  # by the id() of the goal's message
        self._feedback_slot = 0
        self._interfaces = node.choice_parameter(
            "controller_interfaces", "What the controller offers", "all", "topic", "action_only"
        )
        self._state_kind = node.choice_parameter(
            "controller_state", "What its state holds", "full", "no_time", "none"
        )
        self._active = node.flag_parameter(
            "controller_active", True, "Whether the controller is active.", self._set_active
        )
        description = f"Play the newest controller, which has {_REPLACEMENT}."
        self._set_blending(node.flag_parameter("blending", False, description, self._set_blending))
        description = "How late trajectories, goals and cancels reach the controller (s)."
        self._set_delay(
            node.number_parameter("command_delay", 0.0, description, 0.0, 60.0, self._set_delay)
        )
        description = "The share of the topic's trajectories that is lost."
        self._set_loss(
            node.number_parameter("command_loss", 0.0, description, 0.0, 1.0, self._set_loss)
        )

    @property
    def has_goal(self) -> bool:
        return self._server.goal is not None

    def attach(self, simulation: Simulation) -> None:
        if not self._is_open:
            self._open()
        self._simulation = simulation
        simulation.controller.blending = bool(self._replacement)
        self._server = ControllerServer(
            simulation, self._publish_reference, self._log, self._interfaces == "action_only"
        )
        self._server.set_active(self._active)

    def on_sample(self) -> None:
        """To be called with each joint state, while the simulation stands at its time."""
        self._publish_reference()
        self._publish_state()
        self._server.judge()

    def answer(self) -> None:
        """Sends the feedback and the results that are due."""
        for accepted in self._accepted.values():
            ending, handle = accepted.goal.ending, accepted.handle
            if handle is None or accepted.ended.done():
                continue
            if ending is None:
                self._publish_feedback(handle)
            elif ending is not Ending.CANCELED or handle.is_cancel_requested:
                accepted.ended.set_result(ending)

    def _set_active(self, active: bool) -> None:
        self._active = active
        if self._is_open:
            self._simulation.advance(self._catch_up())
            self._server.set_active(active)

    def _set_blending(self, blending: bool) -> None:
        self._set_replacement(True if blending else None)

    def _set_replacement(self, allowed: bool | None) -> None:
        """None is a controller without that parameter."""
        self._replacement = allowed
        if self._is_open:
            self._simulation.controller.blending = bool(allowed)

    def _set_delay(self, seconds: float) -> None:
        self.network.delay = round(seconds * SECOND)

    def _set_loss(self, share: float) -> None:
        self.network.loss = share

    def _log(self, sentence: str) -> None:
        self._node.get_logger().error(sentence)

    def _open(self) -> None:
        from control_msgs.action import FollowJointTrajectory
        from control_msgs.msg import JointTrajectoryControllerState

        node, name, self._is_open = self._node, self._name, True
        self._action_type, self._states = FollowJointTrajectory, None
        self._references = node.create_publisher(JointTrajectory, "robokin/sim/reference", _RECORD)
        self._echoes = node.create_publisher(JointTrajectory, "robokin/sim/command", _RECORD)
        node.create_service(GetParameters, f"{name}/get_parameters", self._get_parameters)
        node.create_service(SetParameters, f"{name}/set_parameters", self._set_parameters)
        if self._interfaces != "topic":
            self._action = ActionServer(
                node,
                FollowJointTrajectory,
                f"{name}/follow_joint_trajectory",
                self._execute,
                callback_group=ReentrantCallbackGroup(),  # several requests may be under way
                goal_callback=self._on_goal,
                cancel_callback=self._on_cancel,
            )
        if self._interfaces != "action_only":
            if self._state_kind != "none":
                self._states = node.create_publisher(
                    JointTrajectoryControllerState, f"{name}/controller_state", STATES
                )
            node.create_subscription(
                JointTrajectory, f"{name}/joint_trajectory", self._on_trajectory, _COMMANDS
            )

    def _send(self, now: int, arrive: Callable[[], Any]) -> Any:
        """Puts a call on the network, and returns a Future of its result."""
        arrived = Future(executor=self._node.executor)
        self.network.send(now, lambda: arrived.set_result(arrive()))
        self._catch_up()
        return arrived

    def _read(self, message: JointTrajectory) -> Command:
        points = [
            Point(
                nanoseconds_of(p.time_from_start),
                p.positions,
                p.velocities,
                p.accelerations,
                p.effort,
            )
            for p in message.points
        ]
        stamp = self._own_stamp(nanoseconds_of(message.header.stamp))
        return Command(message.joint_names, points, stamp)

    def _on_trajectory(self, message: JointTrajectory) -> None:
        if self.network.loses_message():
            return
        now, command = self._catch_up(), self._read(message)

        def arrive() -> None:
            self._echo(message)
            self._server.take_message(command)

        self._send(now, arrive)

    async def _on_goal(self, request: Any) -> GoalResponse:
        now = self._catch_up()
        goal = Goal(
            self._read(request.trajectory),
            [Tolerance(t.name, t.position, t.velocity) for t in request.path_tolerance],
            [Tolerance(t.name, t.position, t.velocity) for t in request.goal_tolerance],
            nanoseconds_of(request.goal_time_tolerance),
        )

        def arrive() -> bool:
            self._echo(request.trajectory)
            return self._server.take_goal(goal)

        if not await self._send(now, arrive):
            return GoalResponse.REJECT
        self._accepted[id(request)] = _Accepted(goal, Future(executor=self._node.executor))
        return GoalResponse.ACCEPT

    async def _on_cancel(self, handle: Any) -> CancelResponse:
        if accepted := self._accepted.get(id(handle.request)):
            await self._send(self._catch_up(), lambda: self._server.cancel(accepted.goal))
        return CancelResponse.ACCEPT if handle.is_active else CancelResponse.REJECT

    async def _execute(self, handle: Any) -> Any:
        accepted, result = self._accepted[id(handle.request)], self._action_type.Result
        accepted.handle = handle
        ending = await accepted.ended
        del self._accepted[id(handle.request)]
        if ending is Ending.CANCELED:
            handle.canceled()
            return result()
        if ending is Ending.SUCCESSFUL:
            handle.succeed()
        else:
            handle.abort()
        return result(error_code=getattr(result, ending.name), error_string=accepted.goal.reason)

    def _get_parameters(self, request: Any, reply: Any) -> Any:
        """As in rclcpp, one undeclared name leaves the whole reply empty."""
        if self._replacement is not None and set(request.names) == {_REPLACEMENT}:
            value = ParameterValue(type=ParameterType.PARAMETER_BOOL, bool_value=self._replacement)
            reply.values = [value] * len(request.names)
        return reply

    def _set_parameters(self, request: Any, reply: Any) -> Any:
        for parameter in request.parameters:
            reason = ""
            if self._replacement is None or parameter.name != _REPLACEMENT:
                reason = f"The parameter {parameter.name[:100]!r} is not declared."
            elif parameter.value.type != ParameterType.PARAMETER_BOOL:
                reason = f"The parameter '{_REPLACEMENT}' must be true or false."
            else:
                self._set_replacement(parameter.value.bool_value)
            reply.results.append(SetParametersResult(successful=not reason, reason=reason))
        return reply

    def _echo(self, message: JointTrajectory) -> None:
        if self._echoes.get_subscription_count():
            self._echoes.publish(message)

    def _publish_reference(self, *replaced: Reference) -> None:
        if self._references.get_subscription_count():
            points = [_point(*values) for values in (*replaced, self._simulation.reference)]
            self._references.publish(JointTrajectory(**self._heading(), points=points))

    def _publish_state(self) -> None:
        states, controller = self._states, self._simulation.controller
        if states is None or not self._active or not states.get_subscription_count():
            return
        reference, feedback, error = self._tracking()
        state = states.msg_type(
            **self._heading(), reference=reference, feedback=feedback, error=error
        )
        if self._state_kind == "no_time":
            state.reference.time_from_start = Duration()
        elif hasattr(state, "speed_scaling_factor"):  # Humble's message lacks it
            state.speed_scaling_factor = controller.speed_scaling
        states.publish(state)

    def _publish_feedback(self, handle: Any) -> None:
        slot = self._simulation.time // _FEEDBACK_PERIOD
        if slot != self._feedback_slot:
            self._feedback_slot = slot
            desired, actual, error = self._tracking()
            kind = self._action_type.Feedback
            handle.publish_feedback(
                kind(**self._heading(), desired=desired, actual=actual, error=error)
            )

    def _heading(self) -> dict[str, Any]:
        return {
            "header": header_message("", self._simulation.time),
            "joint_names": self._simulation.controller.joint_names,
        }

    def _tracking(self) -> tuple[Any, Any, Any]:
        """The reference, the measurement and the error, as points."""
        controller, plant = self._simulation.controller, self._simulation.plant
        reference = _point(*controller.desired)
        sec, nanosec = divmod(controller.time_from_start, SECOND)
        reference.time_from_start = Duration(sec=sec, nanosec=nanosec)
        return reference, _point(plant.position, plant.velocity), _point(*self._server.error())


def _point(*values: Array) -> JointTrajectoryPoint:
    fields = ("positions", "velocities", "accelerations")
    return JointTrajectoryPoint(**dict(zip(fields, map(flat, values), strict=False)))
