"""A small blocking client of the running nodes.

with Client() as robot:
    robot.move([Ptp(above), Lin(part, speed=0.05)])
"""

from __future__ import annotations

import array
import atexit
import math
import queue
import time
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from robokin_ros.core.arrays import Array, floats, number, positive, shaped
from robokin_ros.core.errors import InputError
from robokin_ros.core.motion.commands import Command, check_scale
from robokin_ros.core.motion.trajectory.trajectory import Trajectory
from robokin_ros.core.spatial.poses import as_pose
from robokin_ros.execution.refusals import Code, Refusal, read_refusal
from robokin_ros.ros.interfaces import ensure_interfaces

ensure_interfaces()  # which also says, in one sentence, if there is no ROS

from geometry_msgs.msg import Point  # noqa: E402
from rclpy.action import ActionClient  # noqa: E402
from std_msgs.msg import Header  # noqa: E402
from std_srvs.srv import Trigger  # noqa: E402

from robokin_msgs.action import Move  # noqa: E402
from robokin_msgs.msg import Status  # noqa: E402
from robokin_msgs.srv import (  # noqa: E402
    AddObstacle,
    AttachObstacle,
    ForwardKinematics,
    GetLimits,
    InverseDynamics,
    Plan,
    RemoveObstacle,
    SetPayload,
)
from robokin_ros.ros.commands import command_message  # noqa: E402
from robokin_ros.ros.connection import POLL, Connection  # noqa: E402
from robokin_ros.ros.conversions import (  # noqa: E402
    LATCHED,
    flat,
    pose_message,
    read_pose,
    read_trajectory,
)
from robokin_ros.ros.goal_call import GoalCall  # noqa: E402
from robokin_ros.ros.pulse import Pulse  # noqa: E402

__all__ = ["Arrival", "Client", "Planned", "Progress"]

_SERVICES = {
    "fk": ForwardKinematics,
    "set_payload": SetPayload,
    "add_obstacle": AddObstacle,
    "remove_obstacle": RemoveObstacle,
    "attach_obstacle": AttachObstacle,
    "plan": Plan,
    "stop": Trigger,
    # Last, as discovery keeps this order: a node that answers these knows all our other clients.
    "inverse_dynamics": InverseDynamics,
    "limits": GetLimits,
}
# For each request that is costly or wrong to repeat: a harmless one that the same node answers.
_WITNESSES = {
    "set_payload": "inverse_dynamics",
    **dict.fromkeys(("add_obstacle", "remove_obstacle", "attach_obstacle", "plan"), "limits"),
}
# What a node answers while the robot is still starting.
_STARTING = (Code.STARTING, Code.NO_MODEL, Code.NO_JOINT_STATE)
_CANCEL_TIMEOUT = 5.0  # s
_AFTERTHOUGHT = 0.5  # s for news that is either on its way or will never come


@dataclass(frozen=True)
class Arrival:
    """How a move ended: its planned `duration` (s), and the measured errors (m and rad)."""

    message: str
    duration: float
    position_error: float
    orientation_error: float
    joint_error: float
    notes: tuple[str, ...]


@dataclass(frozen=True)
class Planned:
    """A verified trajectory, the time at which each command is over (s), and the notes."""

    trajectory: Trajectory
    joint_names: tuple[str, ...]
    command_times: tuple[float, ...]
    notes: tuple[str, ...]


class Progress(NamedTuple):
    """The share of the planned time that has passed, and the index of the command now due."""

    fraction: float
    command: int


class Client:
    """The arm whose nodes run in a namespace. Any thread may call it, a ROS callback too.

    A refusal is raised as a `RobokinError` with the node's `code` and sentence.

    Args:
        timeout: how long to wait for the nodes to be ready, and for a reply (s).
        domain_id: by default that of `rclpy.init`, if it was called, or else `ROS_DOMAIN_ID`.
        max_silence: how long the motion node may give no sign of life during a move (s).
    """

    def __init__(
        self,
        namespace: str = "",
        timeout: float = 30.0,
        *,
        domain_id: int | None = None,
        max_silence: float = 5.0,
    ) -> None:
        self._timeout = positive(timeout, "timeout")
        self._max_silence = positive(max_silence, "max_silence")
        self._ros = Connection(namespace, domain_id)
        node = self._ros.node
        self._namespace = namespace
        self._state = Status.WAITING
        node.create_subscription(Status, "robokin/status", self._on_status, LATCHED)
        self._action = ActionClient(node, Move, "robokin/move")
        self._services = {
            name: node.create_client(kind, f"robokin/{name}") for name, kind in _SERVICES.items()
        }
        self._ros.start()
        atexit.register(self.close)

    def __enter__(self) -> Client:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """Ends the client's node and thread."""
        atexit.unregister(self.close)
        self._ros.close()

    @property
    def joint_names(self) -> list[str]:
        """The arm's joints, base to tip: the order of all joint values."""
        return list(self._call("limits").joint_names)

    def joints(self) -> Array:
        """The measured joint positions."""
        return np.array(self._call("fk").positions)

    def pose(self, *, tool: ArrayLike | None = None, frame: str = "") -> Array:
        """The measured 4x4 pose of the tip, or of a `tool` on it, in the base or in `frame`."""
        reply = self._call("fk", header=Header(frame_id=_link(frame)), **_tool_field(tool))
        return read_pose(reply.poses[0], "the reply")

    def set_payload(
        self, mass: float, center: ArrayLike = (0.0, 0.0, 0.0), inertia: ArrayLike | None = None
    ) -> str:
        """Says what the tip carries, as for `Arm.with_payload`. Returns the node's sentence."""
        x, y, z = shaped(center, (3,), "The payload's center").tolist()
        reply = self._call(
            "set_payload",
            mass=number(mass, "The payload's mass"),
            center=Point(x=x, y=y, z=z),
            inertia=flat(floats([] if inertia is None else inertia, "The payload's inertia")),
        )
        return str(reply.message)

    def add_obstacle(
        self,
        name: str,
        shape: str,
        size: ArrayLike = (),
        pose: ArrayLike | None = None,
        *,
        frame: str = "",
        mesh: str = "",
        attached: bool = False,
        may_touch: Sequence[str] = (),
    ) -> None:
        """Adds or replaces a "box", "sphere", "cylinder", "mesh" or "floor", at a 4x4 `pose`.

        `size` is a box's sides, a radius, a radius and a length, a scale, or a floor's height.
        """
        self._call(
            "add_obstacle",
            name=str(name),
            shape=str(shape),
            size=flat(floats(size, "size")),
            mesh=str(mesh),
            header=Header(frame_id=_link(frame)),
            pose=pose_message(as_pose(np.eye(4) if pose is None else pose)),
            attached=bool(attached),
            may_touch=_names(may_touch),
        )

    def add_points(
        self,
        name: str,
        points: ArrayLike,
        radius: float = 0.01,
        *,
        frame: str = "",
        may_touch: Sequence[str] = (),
    ) -> None:
        """Adds or replaces a cloud of N x 3 or H x W x 3 points, each a ball of `radius` (m).

        Points that are not finite are ignored, and so are those on the arm as it stands now.
        """
        try:
            rows = np.asarray(points, np.float32)
        except (TypeError, ValueError):
            raise InputError(f"The points must be numbers, not {points!r:.60}.") from None
        if rows.size and (rows.ndim not in (2, 3) or rows.shape[-1] != 3):
            raise InputError(f"The points must be N x 3 or H x W x 3, but have shape {rows.shape}.")
        self._call(
            "add_obstacle",
            name=str(name),
            shape="points",
            size=[positive(radius, "The radius")],
            header=Header(frame_id=_link(frame)),
            may_touch=_names(may_touch),
            points=array.array("f", rows.tobytes()),
        )

    def remove_obstacle(self, name: str) -> None:
        self._call("remove_obstacle", name=str(name))

    def attach(self, name: str, may_touch: Sequence[str] = ()) -> None:
        """Fixes an obstacle to the tip, as it lies now."""
        self._call("attach_obstacle", name=str(name), may_touch=_names(may_touch))

    def detach(self, name: str) -> None:
        """Leaves an attached obstacle where it is now."""
        self._call("attach_obstacle", name=str(name), detach=True)

    def plan(
        self,
        commands: Command | Sequence[Command],
        *,
        start: ArrayLike | None = None,
        tool: ArrayLike | None = None,
        frame: str | Sequence[str] = "",
        scale: float | None = None,
    ) -> Planned:
        """What `move` would send, from the joints `start` or the present ones. Nothing moves."""
        fields = self._motion_fields(commands, tool, frame, scale)
        if start is not None:
            fields["start_positions"] = flat(floats(start, "start"))
        reply = self._call("plan", **fields)
        return Planned(
            read_trajectory(reply.trajectory),
            tuple(reply.trajectory.joint_names),
            tuple(reply.command_times),
            tuple(reply.notes),
        )

    def move(
        self,
        commands: Command | Sequence[Command],
        *,
        tool: ArrayLike | None = None,
        frame: str | Sequence[str] = "",
        scale: float | None = None,
        timeout: float | None = None,
        on_progress: Callable[[Progress], object] | None = None,
    ) -> Arrival:
        """Runs the commands as one motion, and returns when the arm has arrived.

        If the call ends in any other way, by Ctrl-C or a timeout too, the move is cancelled.

        Args:
            tool: the 4x4 pose, in the tip, of the frame that the commands move.
            frame: the link that poses are given in, or one for each command. By default the base.
            scale: the share of the limits to use. By default the node's `speed_scale`.
            timeout: how long to wait for the end (s). By default, as long as the node lives.
            on_progress: called in this thread, about ten times a second.
        """
        longest = math.inf if timeout is None else positive(timeout, "timeout")
        goal = Move.Goal(**self._motion_fields(commands, tool, frame, scale))
        ros, deadline = self._ros, time.monotonic() + self._timeout
        if not ros.wait_until(self._action.server_is_ready, deadline):
            raise self._no_node("move")
        while True:
            # If the robot does not get ready, the goal is sent all the same: its refusal says why.
            ros.wait_until(lambda: self._state != Status.WAITING, deadline)
            result = self._run(goal, longest, on_progress)
            if time.monotonic() > deadline or not self._came_too_early(result):
                break
        if result.code != Code.ARRIVED:
            lost = "The motion node does not know this goal: it may have restarted."
            raise read_refusal(result.code or Code.NOT_ARRIVED, result.message or lost, result)
        errors = result.position_error, result.orientation_error, result.joint_error
        return Arrival(result.message, result.duration, *errors, tuple(result.notes))

    def stop(self) -> str:
        """Brakes the arm, whoever moves it. Returns the node's sentence once it has begun to."""
        return str(self._call("stop").message)

    def _run(
        self, goal: Any, longest: float, on_progress: Callable[[Progress], object] | None
    ) -> Any:
        """Sends a goal and returns its result. Any exception cancels it."""
        feedback: queue.SimpleQueue[Any] = queue.SimpleQueue()
        end, patience = time.monotonic() + longest, _CANCEL_TIMEOUT
        pulse = Pulse(partial(self._ask, "limits"))
        call = GoalCall(self._ros, self._action, goal, feedback.put)
        try:
            while (result := call.result()) is None:
                if time.monotonic() > end:
                    raise Refusal(Code.TIMEOUT, f"The move has not ended in {longest:g} s.")
                while not feedback.empty():
                    news = feedback.get().feedback
                    if on_progress is not None:
                        on_progress(Progress(news.progress, news.command))
                    pulse.hear()
                if pulse.look():
                    call.ask_for_result()
                if pulse.silence > self._max_silence:
                    patience, silence = _AFTERTHOUGHT, f"{self._max_silence:g} s"
                    raise Refusal(Code.TIMEOUT, f"The motion node has been silent for {silence}.")
        except Refusal as refusal:
            cancelled = self._cancel(call, patience)
            fate = "It is cancelled." if cancelled else "The arm may still be moving."
            raise Refusal(refusal.code, f"{refusal} {fate}") from None
        except BaseException:
            self._cancel(call, patience)
            raise
        if not result.code:  # the goal is unknown, and must not start if it is only late
            self._cancel(call, _AFTERTHOUGHT)
        return result

    def _came_too_early(self, result: Any) -> bool:
        """Whether a goal was refused by a restarted node, whose status we had not yet heard."""
        return (
            result.code in (*_STARTING, Code.NO_CONTROLLER)
            and not result.duration
            and self._ros.wait_until(
                lambda: self._state == Status.WAITING, time.monotonic() + _AFTERTHOUGHT
            )
        )

    def _cancel(self, call: GoalCall, patience: float) -> bool:
        """Whether the node has heard that a goal is no longer wanted."""
        with suppress(Refusal):
            return call.cancel(patience)
        # Our node is gone: after rclpy.init, Ctrl-C ends every context before we hear of it.
        with (
            suppress(Refusal),
            Client(self._namespace, _CANCEL_TIMEOUT, domain_id=self._ros.domain_id) as other,
        ):
            other.stop()
            return True
        return False

    def _on_status(self, status: Status) -> None:
        self._state = status.state

    def _motion_fields(
        self, commands: Any, tool: ArrayLike | None, frame: str | Sequence[str], scale: float | None
    ) -> dict[str, Any]:
        commands = list(commands) if hasattr(commands, "__iter__") else [commands]
        frames = list(frame) if isinstance(frame, list | tuple) else [frame] * len(commands)
        if len(frames) != len(commands):
            raise InputError(f"There are {len(frames)} frames for {len(commands)} commands.")
        fields = {"speed_scale": 0.0 if scale is None else check_scale(scale), **_tool_field(tool)}
        joint_count, messages = len(self.joint_names), []
        for index, command in enumerate(commands):
            try:
                messages.append(command_message(command, _link(frames[index]), joint_count))
            except InputError as error:
                raise InputError(f"Command {index + 1}: {error}") from None
        return {"commands": messages, **fields}

    def _call(self, name: str, /, **fields: Any) -> Any:
        """A service's reply, once its node has started."""
        deadline = time.monotonic() + self._timeout
        if not self._ros.wait_until(self._services[name].service_is_ready, deadline):
            raise self._no_node(name)
        refusal = Refusal(Code.TIMEOUT, f"{self._name(name)} gave no reply in {self._timeout:g} s.")
        while (reply := self._reply(name, fields, deadline)) is not None:
            code = reply.code if name != "stop" else Code.OK if reply.success else Code.UNCONFIRMED
            if code == Code.OK:
                return reply
            refusal = read_refusal(code, reply.message, reply)
            if code not in _STARTING:
                break
            time.sleep(POLL)
        raise refusal

    def _reply(self, name: str, fields: dict[str, Any], deadline: float) -> Any:
        """None if there is none by `deadline`. With a witness, only a lost request is repeated."""
        ros, ask = self._ros, partial(self._ask, name, **fields)
        if name not in _WITNESSES:
            return ros.insist(ask, deadline)
        ask_witness = partial(self._ask, _WITNESSES[name])
        if ros.insist(ask_witness, deadline) is None:
            return None
        outcomes, pulse = [ask()], Pulse(ask_witness)
        while (now := time.monotonic()) < deadline:
            if (reply := ros.first(outcomes, now + POLL)) is not None:
                return reply
            if pulse.look():
                outcomes.append(ask())
        return None

    def _ask(self, name: str, /, **fields: Any) -> Future[Any]:
        request = _SERVICES[name].Request(**fields)
        return self._ros.submit(lambda: self._services[name].call_async(request))

    def _name(self, name: str) -> str:
        return f"'{self._ros.node.get_namespace().rstrip('/')}/robokin/{name}'"

    def _no_node(self, name: str) -> Refusal:
        return Refusal(
            Code.NO_NODE,
            f"No node has offered {self._name(name)} in {self._timeout:g} s: start robokin's "
            "nodes, and check the namespace and ROS_DOMAIN_ID.",
        )


def limits_reply(client: Client) -> Any:
    """The motion node's `GetLimits` reply, for the command line."""
    return client._call("limits")  # noqa: SLF001 (this module's own)


def _tool_field(tool: ArrayLike | None) -> dict[str, Any]:
    return {} if tool is None else {"tool_offset": pose_message(as_pose(tool, "tool"))}


def _names(names: Sequence[str]) -> list[str]:
    return [names] if isinstance(names, str) else list(map(str, names))


def _link(frame: object) -> str:
    if not isinstance(frame, str):
        raise InputError(f"A frame is the name of a link, not {frame!r:.60}.")
    return frame
