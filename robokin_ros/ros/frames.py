"""A node's ear on TF, where tf2_ros is installed. Nothing here blocks the executor."""

from __future__ import annotations

import time
from collections.abc import Callable
from typing import Any, TypeVar

from rclpy.clock import JumpThreshold
from rclpy.duration import Duration
from rclpy.time import Time

from robokin_ros import pose
from robokin_ros.core.arrays import Array
from robokin_ros.execution.frames import Frames, Late
from robokin_ros.ros.conversions import nanoseconds_of, xyz_of, xyzw_of
from robokin_ros.ros.parameters import ConfiguredNode
from robokin_ros.ros.waiting import Sleeper

try:
    import tf2_ros
except ImportError:
    tf2_ros = None

_Result = TypeVar("_Result")
_POLL = 0.01  # s


class TfListener:
    """Declares the parameters `use_tf` and `tf_timeout`, and gives each request its `Frames`."""

    def __init__(self, node: ConfiguredNode) -> None:
        wanted = node.flag_parameter(
            "use_tf", True, "Take frames from TF, if tf2_ros is installed."
        )
        self._timeout = node.number_parameter(
            "tf_timeout", 0.5, "How long a goal or a request waits for a transform (s).", 0.0, 60.0
        )
        self._buffer = _Buffer(node) if wanted and tf2_ros is not None else None
        self._sleeper = Sleeper(node, _POLL)

    def frames(self, longest_wait: float = float("inf")) -> Frames:
        """For a request that has just come."""
        deadline = time.monotonic() + min(self._timeout, longest_wait)
        return Frames(self._buffer, lambda: time.monotonic() < deadline)

    async def when_known(self, work: Callable[[Frames], _Result]) -> _Result:
        """For a service's coroutine: does `work` again until its transforms have come."""
        frames = self.frames()
        while True:
            try:
                return work(frames)
            except Late:
                pass
            await self._sleeper.nap()


class _Buffer:
    """tf2's buffer as `Transforms`. tf2 refuses the leading slash that ROS 1 allowed."""

    def __init__(self, node: ConfiguredNode) -> None:
        self._buffer = tf2_ros.Buffer()
        self._listener = tf2_ros.TransformListener(self._buffer, node)
        # After a simulation's reset, tf2 would drop every transform as older than those it has.
        back = JumpThreshold(min_forward=None, min_backward=Duration(seconds=-1))
        self._reset = node.get_clock().create_jump_callback(
            back, post_callback=lambda _: self._buffer.clear()
        )

    def names(self) -> list[str]:
        # Each line reads "Frame CHILD exists with parent PARENT."
        lines = self._buffer.all_frames_as_string().splitlines()
        pairs = (line.removeprefix("Frame ")[:-1].split(" exists with parent ") for line in lines)
        return sorted({name for pair in pairs for name in pair})

    def latest(self, target: str, source: str) -> int | None:
        found = self._find(target, source, 0)
        return None if found is None else nanoseconds_of(found.header.stamp)

    def lookup(self, target: str, source: str, stamp: int) -> Array | None:
        found = self._find(target, source, stamp)
        if found is None:
            return None
        shift, turn = found.transform.translation, found.transform.rotation
        return pose(xyz_of(shift), quaternion=xyzw_of(turn))

    def _find(self, target: str, source: str, stamp: int) -> Any:
        target, source = target.lstrip("/"), source.lstrip("/")
        try:
            return self._buffer.lookup_transform_core(target, source, Time(nanoseconds=stamp))
        except (tf2_ros.TransformException, ValueError):  # the latter for a negative stamp
            return None
