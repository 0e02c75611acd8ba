"""Turning off the blending of the newest joint_trajectory_controller.

With it, a stamp in the past means "start now". Each window would then be replayed from its first
point, which sets the arm back by the time that the message took.
"""

from __future__ import annotations

import time
from typing import Any

from rcl_interfaces.msg import ParameterType
from rcl_interfaces.srv import GetParameters, SetParameters
from rclpy.node import Node
from rclpy.parameter import Parameter

_PARAMETER = "allow_trajectory_replacement"
_PATIENCE = 1.0  # s before a request is made again, as a reply can be lost during discovery


class BlendingSwitch:
    """Call `poll` often. `note` says what was done, if the controller blends."""

    def __init__(self, node: Node, controller: str) -> None:
        self._node, self._controller = node, controller
        self._get = node.create_client(GetParameters, f"{controller}/get_parameters")
        self._set = node.create_client(SetParameters, f"{controller}/set_parameters")
        self._is_due = True
        self._request: tuple[Any, Any, float] | None = None  # its client, its future, and when
        self.note = ""

    def check_again(self) -> None:
        """The controller may have been loaded anew."""
        self._is_due = True

    def poll(self) -> None:
        if self._request:
            client, future, asked_at = self._request
            if time.monotonic() < asked_at + _PATIENCE:
                return
            client.remove_pending_request(future)
            self._request, self._is_due = None, True
        if self._is_due and self._get.service_is_ready() and self._set.service_is_ready():
            self._is_due = False
            self._ask(self._get, GetParameters.Request(names=[_PARAMETER]), self._on_value)

    def _ask(self, client: Any, request: Any, on_reply: Any) -> None:
        future = client.call_async(request)
        self._request = client, future, time.monotonic()
        future.add_done_callback(lambda done: on_reply(done.result()))

    def _on_value(self, reply: Any) -> None:
        self._request = None
        if any(v.type == ParameterType.PARAMETER_BOOL and v.bool_value for v in reply.values):
            off = Parameter(_PARAMETER, value=False).to_parameter_msg()
            self._ask(self._set, SetParameters.Request(parameters=[off]), self._on_set)

    def _on_set(self, reply: Any) -> None:
        self._request = None
        if reply.results and all(result.successful for result in reply.results):
            self.note = (
                f"Turned off {_PARAMETER} of '{self._controller}', since its blending would set "
                "the arm back a little with each change of a motion."
            )
        else:
            self.note = (
                f"Could not turn off {_PARAMETER} of '{self._controller}'. Set it to false in "
                "that controller's parameters, or each change of a motion makes a small step."
            )
        self._node.get_logger().warning(self.note)
