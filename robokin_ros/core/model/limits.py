"""The limits that hold for an arm's joints, and where each one came from."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from types import MappingProxyType

import numpy as np

from robokin_ros.core.arrays import Array, Flags, frozen
from robokin_ros.core.errors import ModelError
from robokin_ros.core.model.chain import Chain, mimic_rule
from robokin_ros.core.model.description import Joint
from robokin_ros.core.model.immutable import Immutable
from robokin_ros.core.model.limit_files import Limit, Overrides

QUANTITIES = ("lower", "upper", "velocity", "acceleration", "jerk", "effort")

# Cautious for an arm that we know nothing about.
_REVOLUTE_DEFAULTS = {"velocity": 1.0, "acceleration": 3.0}
_PRISMATIC_DEFAULTS = {"velocity": 0.25, "acceleration": 1.0}
# By default a joint takes this long to reach its full acceleration (s).
_DEFAULT_ACCELERATION_RISE = 0.1


@dataclass(frozen=True, eq=False)
class Limits(Immutable):
    """One read-only number for each joint, in SI units; infinite where there is no limit.

    `origin[quantity][i]` says where a limit came from: "URDF", "default", a file's name, ...
    """

    lower: Array
    upper: Array
    velocity: Array
    acceleration: Array
    jerk: Array
    effort: Array
    origin: Mapping[str, tuple[str, ...]]

    @property
    def home(self) -> Array:
        """Zero, or the nearest legal value."""
        return np.clip(0.0, self.lower, self.upper)

    @property
    def middle(self) -> Array:
        """The middle of each range, and `home` where a range is endless."""
        middle, bounded = self.home, self.bounded
        middle[bounded] = 0.5 * (self.lower[bounded] + self.upper[bounded])
        return middle

    @property
    def bounded(self) -> Flags:
        """Whether each joint has both a lower and an upper limit."""
        return np.isfinite(self.lower) & np.isfinite(self.upper)


def finite_ranges(limits: Limits, prismatic: Flags) -> tuple[Array, Array]:
    """To draw postures from: an endless joint gets half a turn, or a metre, to either side."""
    reach = np.where(prismatic, 1.0, np.pi)
    lower = np.where(np.isfinite(limits.lower), limits.lower, limits.middle - reach)
    return lower, np.where(np.isfinite(limits.upper), limits.upper, limits.middle + reach)


def resolve_limits(chain: Chain, overrides: Overrides) -> Limits:
    """The user's limits, else the URDF's, else the defaults; narrowed by those of mimics."""
    rows = []
    for joint in chain.joints:
        limits = _own_limits(joint, overrides)
        followers = [j for j in chain.driven if j.mimic and j.mimic.leader == joint.name]
        for follower in followers:
            _narrow(limits, follower, _own_limits(follower, overrides))
        _fill_defaults(limits, joint)
        lower, upper = limits["lower"], limits["upper"]
        if lower.value > upper.value:
            raise ModelError(
                f"The joint '{joint.name}' has its lower limit, {lower.value:g} ({lower.origin}), "
                f"above its upper, {upper.value:g} ({upper.origin})."
            )
        rows.append(limits)
    values = {name: frozen([row[name].value for row in rows]) for name in QUANTITIES}
    origin = {name: tuple(row[name].origin for row in rows) for name in QUANTITIES}
    return Limits(**values, origin=MappingProxyType(origin))


def unit(quantity: str, prismatic: bool) -> str:
    """The SI unit of a joint's position, velocity, acceleration, jerk or effort."""
    if quantity == "effort":
        return "N" if prismatic else "N m"
    per_time = {"velocity": "/s", "acceleration": "/s^2", "jerk": "/s^3"}.get(quantity, "")
    return ("m" if prismatic else "rad") + per_time


def _own_limits(joint: Joint, overrides: Overrides) -> dict[str, Limit]:
    soft: Sequence[bool] = (*joint.soft_limits, False, False, False, False)
    limits = {
        name: Limit(value, "URDF safety_controller" if is_soft else "URDF")
        for name, is_soft in zip(QUANTITIES, soft, strict=True)
        if (value := getattr(joint, name)) is not None and math.isfinite(value)
    }
    return limits | overrides.joints.get(joint.name, {})


def _narrow(limits: dict[str, Limit], follower: Joint, own: dict[str, Limit]) -> None:
    """Tighten a leader's limits until its mimic keeps to its own."""
    rule, origin = mimic_rule(follower), f"mimic {follower.name}"
    if rule.multiplier == 0.0:
        return
    bounds: dict[str, float] = {
        name: own[name].value / abs(rule.multiplier)
        for name in ("velocity", "acceleration", "jerk")
        if name in own
    }
    ends = [own[n].value if n in own else getattr(follower, n) for n in ("lower", "upper")]
    if ends[0] < ends[1]:  # a range of nothing is an exporter's blank, not a lock on the leader
        bounds["lower"], bounds["upper"] = sorted((e - rule.offset) / rule.multiplier for e in ends)
    for name, value in bounds.items():
        sign = -1.0 if name == "lower" else 1.0
        if sign * value < (sign * limits[name].value if name in limits else math.inf):
            limits[name] = Limit(value, origin)


def _fill_defaults(limits: dict[str, Limit], joint: Joint) -> None:
    defaults = _PRISMATIC_DEFAULTS if joint.kind == "prismatic" else _REVOLUTE_DEFAULTS
    for name, value in defaults.items():
        limits.setdefault(name, Limit(value, "default"))
    jerk = limits["acceleration"].value / _DEFAULT_ACCELERATION_RISE
    limits.setdefault("jerk", Limit(jerk, "default"))
    for name, endless in (("lower", -math.inf), ("upper", math.inf), ("effort", math.inf)):
        limits.setdefault(name, Limit(endless, "none"))
