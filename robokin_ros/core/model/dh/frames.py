"""Assigning Denavit-Hartenberg frames (1955) to any chain, along the common normals of its axes.

A standard row is Rz(theta) Tz(d) Tx(a) Rx(alpha). Between axes that are almost parallel it also has
Hayati's rotation Ry(beta) (1983).
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from robokin_ros.core.arrays import Array, frozen
from robokin_ros.core.errors import InputError
from robokin_ros.core.model.chain import Chain, frames_at_zero, mimic_rule
from robokin_ros.core.model.description import Joint
from robokin_ros.core.model.dh.table import DhRow, DhTable, screw_x, screw_z
from robokin_ros.core.model.limits import QUANTITIES, Limits
from robokin_ros.core.spatial.poses import frame_with_z, inverse

# The common normal of axes that are closer to parallel than this sine lies far away (100 km, for
# a pi/2 written as 1.5708), which costs digits and tells nothing. Hayati's beta takes its place.
_NEARLY_PARALLEL = 1e-2
_NOISE = 1e-13  # m or rad
# The last row need not be exact, since the tool transform follows it.
_ON_AXIS = 1e-5  # m


def assign_frames(chain: Chain, limits: Limits, convention: str = "standard") -> DhTable:
    """The table, base and tool whose product is the chain's forward kinematics."""
    if convention not in ("standard", "modified"):
        raise InputError(f"convention must be 'standard' or 'modified', not {convention!r:.40}.")
    joints = [joint for joint in chain.description.joints_to(chain.tip) if joint in chain.driven]
    *axes, base_T_tip = frames_at_zero(chain.tip_path)
    direction, point = axes[0][:3, 2], axes[0][:3, 3]
    base = frame = frame_with_z(direction)
    base[:3, 3] = point - direction * (direction @ point)
    rows: list[DhRow] = []
    for joint, following in zip(joints, [*axes[1:], base_T_tip], strict=True):
        rule = mimic_rule(joint)
        if rule.leader not in [j.name for j in joints] + [row.name for row in rows]:
            # A leader off the chain is one of the arm's joints, and its own row moves nothing.
            leader = chain.description.joints[rule.leader]
            rows.append(_row(leader, chain, limits)._replace(multiplier=0.0))
        geometry = _step(inverse(frame) @ following, is_last=joint is joints[-1])
        rows.append(_row(joint, chain, limits)._replace(**geometry))
        frame = frame @ screw_z(rows[-1]) @ screw_x(rows[-1])
    tool = inverse(frame) @ base_T_tip
    if convention == "modified":
        tool = screw_x(rows[-1]) @ tool
        rows = [
            row._replace(a=before.a, alpha=before.alpha, beta=before.beta)
            for before, row in zip([DhRow(""), *rows], rows, strict=False)
        ]
    return DhTable(chain.description.name, convention, tuple(rows), _clean(base), _clean(tool))


def _row(joint: Joint, chain: Chain, limits: Limits) -> DhRow:
    row = DhRow(joint.name, "prismatic" if joint.kind == "prismatic" else "revolute")
    if joint.mimic:  # its limits have narrowed the leader's already
        return row._replace(mimic=joint.mimic.leader, multiplier=joint.mimic.multiplier)
    i = chain.joint_names.index(joint.name)
    known: dict[str, Any] = {
        name: value
        for name in QUANTITIES
        if math.isfinite(value := float(getattr(limits, name)[i]))
        and limits.origin[name][i] != "default"
    }
    return row._replace(**known)


def _step(target: Array, is_last: bool) -> dict[str, Any]:
    """The parameters that lead from the z axis of a frame onto that of `target`, seen from it."""
    z, point = target[:3, 2], target[:3, 3]
    sine = math.hypot(z[0], z[1])
    if sine >= _NEARLY_PARALLEL:
        theta = _nearest_x(-z[1], z[0])
        point = point - z * (point[:2] @ z[:2]) / sine**2  # the foot of the common normal
    elif is_last:
        on_axis = math.hypot(point[0], point[1]) < _ON_AXIS
        towards = target[:3, 0] if on_axis else point
        theta = math.atan2(towards[1], towards[0]) if on_axis else _nearest_x(*towards[:2])
        z = np.array([0.0, 0.0, np.sign(z[2])])
    else:
        point = point - z * point[2] / z[2]  # any normal serves, so take the one with d = 0
        theta = _nearest_x(*point[:2]) if math.hypot(*point[:2]) > _NOISE else 0.0
    x = np.array([math.cos(theta), math.sin(theta), 0.0])
    alpha = math.atan2(_snapped(x[1] * z[0] - x[0] * z[1]), z[2])
    values = {"theta": theta, "d": point[2], "a": point @ x, "alpha": alpha}
    return {key: _snapped(value) for key, value in (values | {"beta": math.asin(z @ x)}).items()}


def _nearest_x(x: float, y: float) -> float:
    """The heading of a line. Of its two senses, the one nearer the previous x, and else +y."""
    heading = math.atan2(y, x)
    if -math.pi / 2 + 1e-4 < heading <= math.pi / 2 + 1e-4:
        return heading
    return math.atan2(-y, -x)


def _snapped(value: float) -> float:
    return float(value) if abs(value) > _NOISE else 0.0


def _clean(transform: Array) -> Array:
    return frozen(np.where(np.abs(transform) > _NOISE, transform, 0.0))
