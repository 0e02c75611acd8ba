"""Hands a request for collision-free IK on to the motion node, which has the scene."""

from __future__ import annotations

import time
from typing import Any

from rclpy.node import Node

from robokin_ros.execution.refusals import Code, Refusal
from robokin_ros.ros.ik_requests import IK_IN_SCENE
from robokin_ros.ros.waiting import Sleeper

_POLL = 0.002  # s: about what an answer takes
_DISCOVERY = 3.5  # s: Fast DDS announces a node every 3 s
_FIRST_RESEND = 1.0  # s. A reply is lost if the motion node has not yet discovered this one.
_PATIENCE = 15.0  # s: a large batch, on a busy computer


class IkInScene:
    def __init__(self, node: Node) -> None:
        from robokin_msgs.srv import InverseKinematics

        self._client = node.create_client(InverseKinematics, IK_IN_SCENE)
        self._sleeper = Sleeper(node, _POLL)

    async def answer(self, request: Any, reply: Any) -> None:
        client, began, due = self._client, time.monotonic(), 0.0
        calls: list[Any] = []
        try:
            while not (done := [call for call in calls if call.done()]):
                waited = time.monotonic() - began
                if waited > _DISCOVERY and not client.service_is_ready():
                    raise Refusal(
                        Code.NO_NODE,
                        "avoid_collisions needs the motion node, which is not running.",
                    )
                if waited > _PATIENCE:
                    raise Refusal(
                        Code.TIMEOUT, f"The motion node has not answered in {_PATIENCE:g} s."
                    )
                if waited >= due and client.service_is_ready():
                    calls.append(client.call_async(request))
                    due = 2.0 * waited + _FIRST_RESEND
                await self._sleeper.nap()
        finally:
            for call in calls:
                if not call.done():
                    client.remove_pending_request(call)
        for field in reply.get_fields_and_field_types():
            setattr(reply, field, getattr(done[0].result(), field))
