"""The clock that our simulator keeps for the nodes beside it. Times are in nanoseconds.

It is nobody else's: it has a topic in the namespace, and the stamps that other programs read stay
on the wall clock. A joint state carries its simulated time in its otherwise unused `frame_id`.
"""

from __future__ import annotations

import re
import threading
import time
from typing import Any

from rclpy.node import Node
from rclpy.qos import QoSProfile, ReliabilityPolicy
from sensor_msgs.msg import TimeReference

from robokin_ros.ros.conversions import nanoseconds_of
from robokin_ros.ros.polling import PolledTopic

CLOCK_TOPIC = "robokin/sim/clock"  # a TimeReference: the wall's time, and the simulator's
CLOCK_QOS = QoSProfile(depth=1, reliability=ReliabilityPolicy.BEST_EFFORT)

_LONGEST_SILENCE = 5_000_000_000  # a simulator that is silent for longer is dead, not starved
_LONGEST_LEAD = 100_000_000  # of a joint state over the clock, whose message may have been lost
_MARK = re.compile(r"sim_clock=(\d{1,18}) controller=(-?\d{1,18})", re.ASCII)


def state_mark(clock: int, controller: int) -> str:
    """A joint state's `frame_id`: its time on this clock, and on the controller's."""
    return f"sim_clock={clock} controller={controller}"


class SimClock:
    """Reads the clock when asked, so that it wakes nobody and also moves during a long callback."""

    def __init__(self, node: Node) -> None:
        self._topic = PolledTopic(node, TimeReference, CLOCK_TOPIC)
        self._lock = threading.Lock()  # the planner's thread asks too
        self._wall, self._time = time.time_ns(), 0
        self.is_heard = False
        self._stamps: tuple[int, int] | None = None  # the latest state's: controller's, public

    def now(self) -> int:
        """It stands with a paused or starved simulator, and runs on without a dead one."""
        with self._lock:
            if taken := self._topic.take():
                self._wall = nanoseconds_of(taken[0].header.stamp)
                self._time, self.is_heard = nanoseconds_of(taken[0].time_ref), True
            silence = time.time_ns() - self._wall
            return self._time + (silence if silence > _LONGEST_SILENCE else 0)

    def controller_stamp(self, header: Any) -> int | None:
        """A joint state's stamp on the controller's clock.

        None if it cannot be placed in time: it is from before a reset, or from a new simulator
        whose clock has not come yet.
        """
        stamp = nanoseconds_of(header.stamp)
        if not (mark := _MARK.fullmatch(header.frame_id)):
            return stamp
        if int(mark[1]) > self.now() + _LONGEST_LEAD:
            return None
        self._stamps = int(mark[2]), stamp
        return int(mark[2])

    def public_stamp(self, stamp: int) -> int:
        """The way back, for a recent state. Another publisher's stamp stays as it is."""
        if self._stamps is None:
            return stamp
        controller, public = self._stamps
        is_ours = abs(stamp - controller) < abs(stamp - public)
        return stamp + public - controller if is_ours else stamp
