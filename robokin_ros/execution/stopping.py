"""Bringing the arm to rest, and seeing that it gets there."""

from __future__ import annotations

from robokin_ros.execution.arrival import moving_joint
from robokin_ros.execution.measured_arm import MeasuredArm
from robokin_ros.execution.refusals import Code, Refusal
from robokin_ros.execution.reports import Report, Settings
from robokin_ros.execution.streamer import Streamer

_HALTS = 3
_BETWEEN_HALTS = 0.3  # s


class Stopping:
    """One stop. `ending` is what to report once the arm is at rest.

    With `sent`, the reference brakes already.
    """

    def __init__(self, ending: Report, settings: Settings, now: float, sent: bool = False) -> None:
        self.ending, self._settings = ending, settings
        self.is_sent, self._is_held = sent, False
        self._lead, self._halts = settings.lead_time, 0
        self._halted_at = self._running_at = now

    def send(self, driver: Streamer) -> None:
        """Send the stop, unless that is done. If it is too late, the next try looks further."""
        if not self.is_sent:
            self.is_sent = driver.brake(self._lead)
            if not (self.is_sent or driver.doubts_start or driver.doubts_change):
                self._lead *= 1.5

    def is_done(self, driver: Streamer, robot: MeasuredArm, now: float) -> bool:
        """Whether the arm is at rest. Raises if it will not come to rest."""
        moving = moving_joint(robot, self._settings)
        astray = moving and driver.sees_the_arm and not driver.is_followed
        if astray and self._halts < _HALTS and now > self._halted_at + _BETWEEN_HALTS:
            self._halts, self._halted_at = self._halts + 1, now
            self.is_sent = driver.halt_or_brake()
        if not moving and driver.sees_the_arm and not self._is_held and self._is_short(driver):
            self._is_held = True
            self.is_sent = driver.halt_or_brake()
        if not (self.is_sent and driver.is_over and driver.sees_the_arm):
            self._running_at = now
            return False
        if moving and now > self._running_at + self._settings.arrival_timeout:
            raise Refusal(Code.NOT_AT_REST, f"The arm has not stopped: {moving}.")
        return not moving

    def _is_short(self, driver: Streamer) -> bool:
        """Whether the arm stands, but not at the stop's end: unless held, it may go on later."""
        return self.is_sent and (driver.is_paused or driver.is_over) and not driver.is_at_its_end
