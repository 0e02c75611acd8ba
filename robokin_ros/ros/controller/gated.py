"""The controller's topic, action and state. Nothing reaches it but through the gate."""

from __future__ import annotations

import time
from typing import Any

import numpy as np
from trajectory_msgs.msg import JointTrajectory

from robokin_ros import Arm, Trajectory, verify
from robokin_ros.execution.controller import ControllerState, Offer, Receipt, Stamp
from robokin_ros.ros.controller.blending import BlendingSwitch
from robokin_ros.ros.controller.goals import GoalClient
from robokin_ros.ros.controller.neighbours import Neighbours
from robokin_ros.ros.conversions import nanoseconds_of, time_message, trajectory_message
from robokin_ros.ros.node import ArmNode
from robokin_ros.ros.polling import PolledTopic

_STATES_KEPT = 2  # two in a row show the rate, and each costs time to read
_GRAPH_PERIOD = 0.05  # s between two looks at the ROS graph
_SETTLING = 0.5  # s for which the graph must stay the same before we make do with less
_RESTART_GAP = 1.0  # s without a state, after which the controller may be a new one


class GatedController:
    """The `Controller` of the execution. It declares the parameters that name the controller.

    The gate's check for collisions is made once for each new part of the timeline, when that is
    planned, and again for what lies ahead when the scene changes. A stop is never held up by it.
    """

    def __init__(self, node: ArmNode) -> None:
        from control_msgs.msg import JointTrajectoryControllerState

        self._node = node
        self._publisher = node.create_publisher(JointTrajectory, node.controller_topic(), 1)
        self.topic: str = self._publisher.topic_name
        self.name = self.topic.removesuffix("/joint_trajectory")
        self.action = node.name_parameter(
            "controller_action",
            f"{self.name}/follow_joint_trajectory",
            "The controller's action. Empty: <controller>/follow_joint_trajectory.",
        )
        self._goals = GoalClient(node, self.action)
        self._states = PolledTopic(
            node, JointTrajectoryControllerState, f"{self.name}/controller_state", _STATES_KEPT
        )
        self._neighbours = Neighbours(node, self.name)
        self.blending = BlendingSwitch(node, self.name)
        self._offer = Offer(action=False, topic=False, state=False, is_settled=False)
        self._looked_at: float | None = None
        self._changed_at = self._heard_at = time.monotonic()
        self._reports_time = self._reports_scaling = False

    def offer(self) -> Offer:
        self._goals.poll()
        now = time.monotonic()
        if self._looked_at is None or now > self._looked_at + _GRAPH_PERIOD:
            found = self._look()
            if self._looked_at is None or found[:3] != self._offer[:3]:
                self._changed_at = now
                self.blending.check_again()
            self._offer = found._replace(is_settled=now > self._changed_at + _SETTLING)
            self._looked_at = now
            self.blending.poll()
            self._neighbours.tidy()
        return self._offer

    def new_states(self) -> list[ControllerState]:
        messages = self._states.take()
        if messages:
            if time.monotonic() > self._heard_at + _RESTART_GAP:
                self.blending.check_again()
            self._heard_at = time.monotonic()
        return [state for state in map(self._read, messages) if state is not None]

    def others(self) -> str:
        return self._neighbours.sentence()

    def publish(self, arm: Arm, window: Trajectory, stamp: Stamp) -> None:
        if message := _through_the_gate(arm, window, stamp):
            self._publisher.publish(message)

    def send_goal(self, arm: Arm, window: Trajectory, stamp: Stamp) -> Receipt | None:
        message = _through_the_gate(arm, window, stamp)
        return None if message is None else self._goals.send(message)

    def withdraw(self) -> None:
        self._goals.withdraw()

    def cancel(self) -> None:
        self._goals.cancel()

    def _look(self) -> Offer:
        action, topic = self._goals.is_ready(), bool(self._publisher.get_subscription_count())
        state = bool(self._node.count_publishers(self._states.name))
        if action and topic and not state:
            # Beside a driver that has only the action, the subscriber is a recorder.
            readers = self._node.get_subscriptions_info_by_topic(self.topic)
            topic = any((r.node_namespace, r.node_name) in self._goals.servers() for r in readers)
        return Offer(action, topic, state)

    def _read(self, message: Any) -> ControllerState | None:
        """None for a state that is not whole. A field that was never set stays at zero."""
        names, point = list(message.joint_names), message.reference
        reference, feedback = np.array(point.positions), np.array(message.feedback.positions)
        if not len(names) == len(reference) == len(feedback):
            return None
        if not np.isfinite([reference, feedback]).all():
            return None
        has_velocity = len(point.velocities) == len(names)
        velocity = np.array(point.velocities) if has_velocity else reference * np.nan
        elapsed = nanoseconds_of(point.time_from_start) * 1e-9
        scaling = getattr(message, "speed_scaling_factor", 0.0)  # Humble's message lacks it
        self._reports_time |= elapsed != 0.0
        self._reports_scaling |= scaling > 0.0
        return ControllerState(
            nanoseconds_of(message.header.stamp) * 1e-9,
            names,
            reference,
            velocity,
            feedback,
            elapsed if self._reports_time else None,
            scaling if self._reports_scaling and scaling >= 0.0 else None,
        )


def _through_the_gate(arm: Arm, window: Trajectory, stamp: Stamp) -> JointTrajectory | None:
    verify(arm, window)
    message = trajectory_message(arm.joint_names, window)
    if (nanoseconds := stamp()) is None:
        return None
    message.header.stamp = time_message(nanoseconds)
    return message
