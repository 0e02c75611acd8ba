"""robokin: give it a URDF and a goal pose, and the arm goes there, or it says why it cannot.

Everything exported here works without ROS.
"""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING, Any

from robokin_ros import moved_modules
from robokin_ros.core.errors import (
    CollisionError,
    InputError,
    LimitError,
    MissingInertiaError,
    ModelError,
    PathError,
    RobokinError,
    TrajectoryError,
    UnknownFrameError,
    UnknownJointError,
    UnreachableError,
)

if TYPE_CHECKING:
    from robokin_ros import profiles, spatial
    from robokin_ros.core.arm import Arm
    from robokin_ros.core.collision.scene import Scene
    from robokin_ros.core.collision.scene_file import load_scene
    from robokin_ros.core.motion.commands import Circ, Lin, Ptp, Spline, Wait
    from robokin_ros.core.motion.planner import plan
    from robokin_ros.core.motion.programs.program import load_program
    from robokin_ros.core.motion.trajectory.trajectory import Trajectory
    from robokin_ros.core.motion.validation import verify
    from robokin_ros.core.spatial.poses import pose

__all__ = [
    "Arm",
    "Circ",
    "CollisionError",
    "InputError",
    "LimitError",
    "Lin",
    "MissingInertiaError",
    "ModelError",
    "PathError",
    "Ptp",
    "RobokinError",
    "Scene",
    "Spline",
    "Trajectory",
    "TrajectoryError",
    "UnknownFrameError",
    "UnknownJointError",
    "UnreachableError",
    "Wait",
    "load_program",
    "load_scene",
    "plan",
    "pose",
    "profiles",
    "spatial",
    "verify",
]

moved_modules.install()

# These load on first use, so that `robokin --help` and launch files do not wait for Numba.
_HOMES = {
    "Arm": "arm",
    "Circ": "motion.commands",
    "Lin": "motion.commands",
    "Ptp": "motion.commands",
    "Scene": "collision.scene",
    "Spline": "motion.commands",
    "Wait": "motion.commands",
    "Trajectory": "motion.trajectory.trajectory",
    "load_program": "motion.programs.program",
    "load_scene": "collision.scene_file",
    "plan": "motion.planner",
    "pose": "spatial.poses",
    "verify": "motion.validation",
}


def __getattr__(name: str) -> Any:
    if name in ("profiles", "spatial"):
        return import_module(f"robokin_ros.{name}")
    if name not in _HOMES:
        raise AttributeError(f"module 'robokin_ros' has no attribute '{name}'")
    globals()[name] = getattr(import_module(f"robokin_ros.core.{_HOMES[name]}"), name)
    return globals()[name]


def __dir__() -> list[str]:
    return sorted(__all__)
