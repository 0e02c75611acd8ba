"""Users' limits: MoveIt's or Franka's joint_limits.yaml, and pilz_cartesian_limits.yaml."""

from __future__ import annotations

import math
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from robokin_ros.core.errors import InputError, ModelError, valid_names
from robokin_ros.core.files import PathLike, read_yaml
from robokin_ros.core.model.chain import Chain
from robokin_ros.core.model.name_templates import expand, infer_variables

LimitSource = PathLike | Mapping[str, Any]

# For each key: the limit that it sets, and the switch that can turn it off.
_JOINT_KEYS = {
    "min_position": ("lower", "has_position_limits"),
    "max_position": ("upper", "has_position_limits"),
    "max_velocity": ("velocity", "has_velocity_limits"),
    "max_acceleration": ("acceleration", "has_acceleration_limits"),
    "max_deceleration": ("acceleration", "has_deceleration_limits"),
    "max_jerk": ("jerk", "has_jerk_limits"),
    "max_effort": ("effort", "has_effort_limits"),
}
_TOOL_KEYS = {
    "max_trans_vel": "speed",
    "max_trans_acc": "acceleration",
    "max_trans_dec": "acceleration",
    "max_rot_vel": "angular_speed",
    "max_rot_acc": "angular_acceleration",
    "max_rot_dec": "angular_acceleration",
}
_SWITCHES = {switch for _, switch in _JOINT_KEYS.values()}
# ros2_control's and MoveIt's files may hold these too.
_UNUSED_KEYS = {
    *("angle_wraparound", "has_soft_limits", "k_position", "k_velocity"),
    *("soft_lower_limit", "soft_upper_limit", "min_velocity", "min_acceleration"),
}
_LIMIT_KEYS = {*_JOINT_KEYS, *_SWITCHES, *_TOOL_KEYS}
_SECTIONS = ("joint_limits", "cartesian_limits")
_SCALING_KEYS = ("default_velocity_scaling_factor", "default_acceleration_scaling_factor")
# Franka's layout has a URDF's <limit> under each joint, whose name lacks the robot's prefix.
_URDF_KEYS = {
    "lower": "min_position",
    "upper": "max_position",
    "velocity": "max_velocity",
    "acceleration": "max_acceleration",
    "deceleration": "max_deceleration",
    "jerk": "max_jerk",
    "effort": "max_effort",
}
_IMPLIED_PREFIX = "$(prefix)"


class Limit(NamedTuple):
    value: float
    origin: str


@dataclass
class Overrides:
    """What the user's sources say: by joint and quantity, and for the tool."""

    joints: dict[str, dict[str, Limit]] = field(default_factory=dict)
    tool: dict[str, Limit] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)


def read_overrides(chain: Chain, sources: LimitSource | Sequence[LimitSource] | None) -> Overrides:
    """Read files and dicts in order: a later one overrides an earlier one."""
    overrides = Overrides()
    for source in sources if isinstance(sources, list | tuple) else [sources]:
        if source is None or source == "":
            continue
        data, origin = _load(source)
        if not isinstance(data, Mapping):
            raise _no_section(origin)
        if sections := _find(data, _SECTIONS):
            _refuse_strays(chain, data, origin)
            entries = _mapping(sections, "joint_limits", origin)
        else:
            entries = {key: value for key, value in data.items() if key not in _SCALING_KEYS}
        if any(isinstance(entry, Mapping) and "limit" in entry for entry in entries.values()):
            entries = _from_franka_layout(entries, origin, overrides.notes)
        entries = _with_full_names(chain, entries, origin)
        if data and not sections and not entries.keys() & chain.description.joints.keys():
            raise _no_section(origin)
        if factors := _find(data, _SCALING_KEYS):
            overrides.notes.append(
                f"robokin does not use the {' or '.join(factors)} of {origin}: the nodes' "
                "speed_scale, or a plan's scale, sets the share of the limits."
            )
        _read_joints(chain, entries, origin, overrides)
        overrides.tool |= _tool_limits(_mapping(sections, "cartesian_limits", origin), origin)
    return overrides


def _load(source: Any) -> tuple[Any, str]:
    if isinstance(source, Mapping):
        return source, "parameters"
    if not isinstance(source, str | os.PathLike):
        raise ModelError(f"limits must be the path of a YAML file or a dict, not {source!r:.60}.")
    try:
        data = read_yaml(source)
    except InputError as error:
        raise ModelError(str(error)) from None
    if not data:
        raise ModelError(f"The limits file '{os.fspath(source)}' is empty.")
    return data, Path(source).name


def _no_section(origin: str) -> ModelError:
    return ModelError(
        f"{origin} has neither 'joint_limits' nor 'cartesian_limits', and names no joint of the "
        "robot."
    )


def _from_franka_layout(
    entries: Mapping[str, Any], origin: str, notes: list[str]
) -> dict[str, Any]:
    converted, unused = {}, set()
    for name in entries:
        entry = _mapping(entries, name, origin)
        if "limit" not in entry or entry.keys() & {*_LIMIT_KEYS, *_URDF_KEYS}:
            raise ModelError(
                f"In {origin}, the limits of '{name}' must all be under 'limit', as in Franka's "
                "layout: check their indentation."
            )
        limit = _mapping(entry, "limit", origin)
        for key, given in limit.items():
            where = f"In {origin}, '{key}' of joint '{name}'"
            if key not in _URDF_KEYS:
                raise ModelError(f"{where} is unknown: {valid_names(key, _URDF_KEYS)}.")
            _value(given, where)
        converted[f"{_IMPLIED_PREFIX}{name}"] = {_URDF_KEYS[key]: limit[key] for key in limit}
        unused |= {f"'{key}'" for key in entry if key != "limit"}
    if unused:
        notes.append(f"robokin does not use {' or '.join(sorted(unused))} of {origin}.")
    return converted


def _with_full_names(chain: Chain, entries: Mapping[str, Any], origin: str) -> dict[str, Any]:
    known = chain.description.joints
    templates = [str(key) for key in entries if str(key) not in known]
    values = infer_variables(templates, chain.joint_names, known, origin)
    named: dict[str, Any] = {}
    for key, entry in entries.items():
        name = expand(str(key), {_IMPLIED_PREFIX: "", **values})
        if name in named:
            raise ModelError(f"{origin} names the joint '{name}' twice, once as '{key}'.")
        named[name] = entry
    return named


def _find(data: Any, keys: Sequence[str], depth: int = 0) -> dict[str, Any]:
    """These keys' values, also from under a node's name and `ros__parameters`."""
    if not isinstance(data, Mapping) or depth > 3:
        return {}
    found: dict[str, Any] = {}
    for key, value in data.items():
        found |= {key: value} if key in keys else _find(value, keys, depth + 1)
    return found


def _refuse_strays(chain: Chain, data: Mapping[str, Any], origin: str, depth: int = 0) -> None:
    """Limits outside the sections would be lost. Other nodes' parameters may stand there."""
    beside_section = any(section in data for section in _SECTIONS)
    for key, value in data.items():
        if key in _SECTIONS:
            continue
        nested = isinstance(value, Mapping)
        holds_limits = nested and bool(value.keys() & _LIMIT_KEYS)
        is_joint = str(key) in chain.description.joints or (holds_limits and "$" in str(key))
        if (is_joint and holds_limits) or (beside_section and (is_joint or key in _LIMIT_KEYS)):
            section = "cartesian_limits" if key in _TOOL_KEYS else "joint_limits"
            raise ModelError(
                f"In {origin}, '{key}' is outside '{section}', where it would have no effect: "
                "check its indentation."
            )
        if nested and depth < 4:
            _refuse_strays(chain, value, origin, depth + 1)


def _mapping(parent: Mapping[str, Any], key: str, origin: str) -> Mapping[str, Any]:
    value = parent.get(key) or {}
    if not isinstance(value, Mapping):
        raise ModelError(f"In {origin}, '{key}' must hold keys and values.")
    return value


def _read_joints(
    chain: Chain, entries: Mapping[str, Any], origin: str, overrides: Overrides
) -> None:
    known = chain.description.joints
    # A file that covers the whole arm may name a gripper that is not fitted. In any other, an
    # unknown name may be a typing error, which would leave a joint faster than was meant.
    covers_arm = set(chain.joint_names) <= entries.keys()
    for name in entries:
        if name in known:
            limits = _joint_limits(_mapping(entries, name, origin), f"joint '{name}'", origin)
            overrides.joints.setdefault(name, {}).update(limits)
        elif name in _LIMIT_KEYS:
            raise ModelError(f"In {origin}, '{name}' is under no joint: check its indentation.")
        elif covers_arm:
            overrides.notes.append(f"{origin} names the joint '{name}', which the robot lacks.")
        else:
            raise ModelError(
                f"{origin} names an unknown joint '{name}': {valid_names(name, chain.joint_names)}."
            )


def _joint_limits(entry: Mapping[str, Any], owner: str, origin: str) -> dict[str, Limit]:
    limits: dict[str, Limit] = {}
    for key, given in entry.items():
        where = f"In {origin}, '{key}' of {owner}"
        if key in _SWITCHES and given not in (True, False):
            raise ModelError(f"{where} must be true or false, not {given!r:.40}.")
        if key in _SWITCHES or key in _UNUSED_KEYS:
            continue
        if key not in _JOINT_KEYS:
            choices = [*_JOINT_KEYS, *sorted(_SWITCHES)]
            raise ModelError(f"{where} is unknown: {valid_names(key, choices)}.")
        quantity, switch = _JOINT_KEYS[key]
        if not entry.get(switch, True):
            continue
        value = _value(given, where, endless=quantity not in ("velocity", "acceleration"))
        if quantity in ("lower", "upper"):
            limits[quantity] = Limit(value, origin)
        else:
            _keep_lowest(limits, quantity, _rate(key, value, where), origin)
    for switch in filter(entry.get, sorted(_SWITCHES)):
        keys = [key for key, (_, own) in _JOINT_KEYS.items() if own == switch]
        if not entry.keys() & keys:
            raise ModelError(
                f"In {origin}, {owner} has '{switch}: true' but no {' or '.join(keys)}."
            )
    return limits


def _tool_limits(entry: Mapping[str, Any], origin: str) -> dict[str, Limit]:
    limits: dict[str, Limit] = {}
    for key, given in entry.items():
        where = f"In {origin}, '{key}' of cartesian_limits"
        if key not in _TOOL_KEYS:
            raise ModelError(f"{where} is unknown: {valid_names(key, _TOOL_KEYS)}.")
        _keep_lowest(limits, _TOOL_KEYS[key], _rate(key, _value(given, where), where), origin)
    return limits


def _value(given: Any, where: str, endless: bool = True) -> float:
    try:
        value = math.nan if isinstance(given, bool) else float(given)
    except (TypeError, ValueError, OverflowError):
        value = math.nan
    if math.isnan(value) or (math.isinf(value) and not endless):
        raise ModelError(f"{where} must be a finite number, not {given!r:.40}.")
    return value


def _rate(key: str, value: float, where: str) -> float:
    if value < 0.0 and "_dec" not in key:  # Pilz writes decelerations as negative
        raise ModelError(f"{where} is {value:g}, but must not be negative.")
    return abs(value)


def _keep_lowest(limits: dict[str, Limit], quantity: str, value: float, origin: str) -> None:
    """One limit serves for speeding up and slowing down. Zero means unknown."""
    if value > 0.0 and (quantity not in limits or value < limits[quantity].value):
        limits[quantity] = Limit(value, origin)
