"""Where the joints were when a camera took its picture. No ROS."""

from __future__ import annotations

from bisect import bisect_left
from collections import deque
from contextlib import suppress

from robokin_ros.core.arrays import Array
from robokin_ros.execution.measured_arm import MeasuredArm
from robokin_ros.execution.refusals import Code, Refusal

# In ns. A line between samples this far apart is off by 0.06 mrad at 20 rad/s^2.
_SPACING = 5_000_000
_MEMORY = 10_000_000_000  # as long as TF's
_SAME_CLOCK = 500_000_000  # a driver whose stamps are further from our time has another clock


class JointHistory:
    """The arm's positions of the last ten seconds. Times are in ns, on the clock of the stamps."""

    def __init__(self) -> None:
        self._stamps: deque[int] = deque()
        self._rows: deque[Array] = deque()

    def clear(self) -> None:
        self._stamps.clear()
        self._rows.clear()

    def record(self, robot: MeasuredArm, seconds: float, stamp: int, received: int) -> None:
        """Keeps the latest joints, which have `stamp`. `seconds` is the tracker's time."""
        stamps = self._stamps
        stamp = stamp if abs(stamp - received) < _SAME_CLOCK else received
        if stamps and stamp < stamps[-1] - _SAME_CLOCK:
            self.clear()  # the clock was reset
        if stamps and stamp < stamps[-1] + _SPACING:
            return
        with suppress(Refusal):  # some joints are stale
            self._rows.append(robot.positions(seconds))
            stamps.append(stamp)
        while stamps and stamps[0] < stamp - _MEMORY:
            stamps.popleft()
            self._rows.popleft()

    def may_come(self, stamp: int) -> bool:
        """Whether the joint state for a stamp may still be on its way."""
        return not self._stamps or 0 < stamp - self._stamps[-1] < _SAME_CLOCK

    def at(self, robot: MeasuredArm, stamp: int) -> Array:
        stamps, rows = self._stamps, self._rows
        if not stamps:
            raise Refusal(Code.NO_JOINT_STATE, "No joint state has come yet.")
        if not stamps[0] <= stamp <= stamps[-1]:
            side = "after the newest" if stamp > stamps[-1] else "before the oldest"
            gap = max(stamp - stamps[-1], stamps[0] - stamp) * 1e-9
            raise Refusal(
                Code.NO_TRANSFORM,
                f"The stamp is {gap:.3f} s {side} joint state that is kept: check the clocks and "
                "use_sim_time, or send a zero stamp for the present joints.",
            )
        after = bisect_left(stamps, stamp)
        if stamps[after] == stamp:
            return rows[after]
        share = (stamp - stamps[after - 1]) / (stamps[after] - stamps[after - 1])
        return rows[after - 1] + share * robot.difference(rows[after], rows[after - 1])
