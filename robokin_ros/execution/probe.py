"""Measuring the delay before a motion, by telling a resting controller to hold where it holds."""

from __future__ import annotations

from robokin_ros.core.arrays import Array
from robokin_ros.execution.link import Link
from robokin_ros.execution.measured_arm import MeasuredArm
from robokin_ros.execution.monitor import IGNORED, Monitor
from robokin_ros.execution.refusals import Code, Refusal
from robokin_ros.execution.streamer import check_receipt
from robokin_ros.execution.timeline import ANSWER_PATIENCE, Channel, Timeline, standstill

_PERIOD = 0.05  # s between holds on the topic, which may lose them
_ABANDONED = 0.5  # s in which nobody has asked for it


class Probe:
    """The monitor, or the goal's answer, adds the measurement to the link's delay."""

    def __init__(
        self, link: Link, monitor: Monitor, robot: MeasuredArm, position: Array, channel: Channel
    ) -> None:
        self._link, self._channel = link, channel
        self._timeline = Timeline(link, monitor, robot.arm, standstill(position))
        self._began = self._asked_at = link.now()
        monitor.begin(self._timeline, robot)

    @property
    def is_abandoned(self) -> bool:
        return not 0.0 <= self._link.now() - self._asked_at <= _ABANDONED

    def repeat(self) -> None:
        """Send a hold if one is due. Raises if the controller takes none."""
        sent, now = self._timeline.sent, self._link.now()
        self._asked_at = now
        if now > self._began + ANSWER_PATIENCE:
            self._began = now
            sent.clear()
            raise Refusal(Code.CONTROLLER_IGNORES, IGNORED)
        if not sent or (self._channel is Channel.TOPIC and now > sent[-1].left + _PERIOD):
            self._timeline.send(self._channel, repeated=False)
        check_receipt(sent[-1].receipt)
