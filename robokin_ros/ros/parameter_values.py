"""Checks of parameter values, which take what people type: 1 for 1.0, or 7 for a link "7"."""

from __future__ import annotations

import difflib
import math
from collections.abc import Collection, Iterable, Mapping
from typing import Any

from robokin_ros.core.errors import InputError

_MOVEIT_PREFIX = "robot_description_planning."

# Those of all nodes, because a launch file gives every node the same ones.
PARAMETERS = frozenset(
    """
    robot_description base tip limits cartesian_limits controller joint_state_timeout
    speed_scale goal_tolerance rest_velocity arrival_timeout
    following_tolerance lead_time servo_rate servo_timeout task
    transport max_points controller_action
    joint_state_topics efforts_are_torques
    tool_pose_rate estimate_rate use_tf tf_timeout urdf_path package_dirs view_port
    check_collisions collision_margin scene srdf ground_height
    points_topic points_reliable points_radius points_rate points_padding points_timeout
    initial_positions publish_rate speed_scaling clock_skew lag sag publish_clock real_time_factor
    sim_clock controller_interfaces controller_state controller_active blending
    command_delay command_loss
    """.split()  # noqa: SIM905
)


def unknown_parameters(given: Iterable[str], declared: Collection[str]) -> list[str]:
    """A sentence for each given name that neither this node nor another of robokin's has."""
    valid = sorted({*PARAMETERS, *declared})
    sentences = []
    for name in given:
        if name not in valid and not name.startswith("qos_overrides."):
            [nearest] = difflib.get_close_matches(name[:200].lower(), valid, n=1, cutoff=0.0)
            sentences.append(
                f"The parameter {name!r:.100} is unknown, and has no effect: "
                f"the nearest is '{nearest}'."
            )
    return sentences


def is_limit(name: str) -> bool:
    """Whether a parameter is one of MoveIt's joint or Cartesian limits."""
    return name.removeprefix(_MOVEIT_PREFIX).startswith(("joint_limits.", "cartesian_limits."))


def as_limits(parameters: Mapping[str, object]) -> dict[str, Any]:
    """Such parameters, nested as in their files. A joint's name may itself hold dots."""
    limits: dict[str, Any] = {}
    for name, value in parameters.items():
        section, _, key = name.removeprefix(_MOVEIT_PREFIX).partition(".")
        entry = limits.setdefault(section, {})
        if section == "joint_limits":
            joint, _, key = key.rpartition(".")
            if not joint:
                raise InputError(
                    f"The parameter '{name}' must name a joint and a limit, "
                    "as in joint_limits.<joint>.max_velocity."
                )
            entry = entry.setdefault(joint, {})
        entry[key] = value
    return limits


def as_text(name: str, value: object) -> str:
    if isinstance(value, bool) or not isinstance(value, (str, int)):
        raise InputError(f"The parameter '{name}' must be text, not {value!r}.")
    return str(value)


def as_texts(name: str, value: object) -> list[str]:
    texts: list[Any] = list(value) if isinstance(value, (list, tuple)) else [value]
    if not texts or not all(isinstance(text, str) for text in texts):
        raise InputError(f"The parameter '{name}' must be a list of texts, not {value!r}.")
    return texts


def as_flag(name: str, value: object) -> bool:
    if str(value).lower() not in ("true", "false"):
        raise InputError(f"The parameter '{name}' must be true or false, not {value!r}.")
    return str(value).lower() == "true"


def as_number(name: str, value: object, low: float = -math.inf, high: float = math.inf) -> float:
    try:
        # Text too: launch files hand over "1e-3" as a string.
        number = math.nan if isinstance(value, bool) else float(value)  # type: ignore[arg-type]
    except (TypeError, ValueError):
        number = math.nan
    if not math.isfinite(number):
        raise InputError(f"The parameter '{name}' must be a finite number, not {value!r}.")
    if not low <= number <= high:
        raise InputError(f"The parameter '{name}' must be from {low:g} to {high:g}, not {value}.")
    return number


def as_numbers(name: str, value: object) -> list[float]:
    if isinstance(value, str) or not hasattr(value, "__iter__"):
        raise InputError(f"The parameter '{name}' must be a list of numbers, not {value!r}.")
    return [as_number(f"{name}[{index}]", item) for index, item in enumerate(value)]
