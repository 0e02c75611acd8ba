"""The checks and the one-off work before nodes start, so that each is done and reported once."""

from __future__ import annotations

import importlib.util
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path

from robokin_ros.bringup.programs import with_simulator
from robokin_ros.cli.signals import exit_on_stop
from robokin_ros.shipped import SetupError


def prepare_nodes(
    urdf: Path,
    base: str | None = None,
    tip: str | None = None,
    limits: Path | None = None,
    *,
    simulated: bool,
    xacro_args: Mapping[str, str] | None = None,
    package_dirs: Sequence[Path] = (),
) -> dict[str, str]:
    """Check the model and the installation, warm the kernels, and return the nodes' parameters."""
    with exit_on_stop():
        from robokin_ros import Arm
        from robokin_ros.core.compiler.warmup import warm_up
        from robokin_ros.ros.interfaces import ensure_interfaces

        arm = Arm.from_urdf(
            urdf, base, tip, limits, xacro_args=xacro_args, package_dirs=package_dirs
        )
    ensure_interfaces()
    if simulated and importlib.util.find_spec("mujoco") is None:
        raise SetupError("The simulated arm needs MuJoCo: pip install mujoco.")
    with exit_on_stop():
        warm_up(arm, progress=lambda line: print(line, file=sys.stderr, flush=True))
    return {
        "robot_description": arm.description.xml,
        "base": arm.base,
        "tip": arm.tip,
        "limits": str(limits.absolute()) if limits else "",
        **(with_simulator() if simulated else {}),
    }
