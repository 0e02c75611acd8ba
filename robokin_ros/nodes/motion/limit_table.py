"""The limits that hold for an arm, as the rows that robokin/limits lists. Imports no ROS."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from robokin_ros import Arm
from robokin_ros.core.arm.model import internals_of
from robokin_ros.core.model.limits import QUANTITIES, unit

_TOOL_UNITS = {
    "speed": "m/s",
    "acceleration": "m/s^2",
    "angular_speed": "rad/s",
    "angular_acceleration": "rad/s^2",
}


class LimitRow(NamedTuple):
    """The fields of robokin_msgs/Limit."""

    joint: str
    quantity: str
    value: float
    unit: str
    origin: str
    enforced: bool = True


def limit_rows(arm: Arm) -> list[LimitRow]:
    rows = []
    for j, joint in enumerate(arm.joint_names):
        for quantity in QUANTITIES:
            value = float(getattr(arm.limits, quantity)[j])
            enforced = internals_of(arm).efforts.limit[j] if quantity == "effort" else value
            units, origin = unit(quantity, arm.prismatic[j]), arm.limits.origin[quantity][j]
            rows.append(
                LimitRow(joint, quantity, value, units, origin, bool(np.isfinite(enforced)))
            )
    for quantity, limit in internals_of(arm).overrides.tool.items():
        rows.append(LimitRow("", quantity, limit.value, _TOOL_UNITS[quantity], limit.origin))
    return rows
