"""The programs that make up a running robokin, and the files of the demo."""

from __future__ import annotations

import importlib.util
from typing import NamedTuple

from robokin_ros.shipped import shipped_path


class Program(NamedTuple):
    """`name` is both the executable's and the node's; `module` runs with `python -m`."""

    name: str
    module: str


# In the order in which they are stopped: the one that commands the arm goes first.
NODES = (
    Program("robokin_motion", "robokin_ros.nodes.motion"),
    Program("robokin_kinematics", "robokin_ros.nodes.kinematics"),
    Program("robokin_dynamics", "robokin_ros.nodes.dynamics"),
)
SIMULATOR = Program("robokin_sim", "robokin_ros.sim.node")
VIEW = Program("robokin_view", "robokin_ros.view")
TOUR = Program("robokin_tour", "robokin_ros.bringup.tour")

DEMO_URDF = "urdf/robokin6.urdf"
DEMO_PARAMETERS = "config/demo.yaml"
DEMO_SCENE = "config/demo_scene.yaml"


def with_simulator() -> dict[str, str]:
    """The parameters for every program that starts together with the simulator, and for it."""
    return {"sim_clock": "true"}


def demo_scene() -> dict[str, str]:
    """The parameter for the demo's obstacles. Without coal, the demo has none."""
    return {"scene": str(shipped_path(DEMO_SCENE))} if importlib.util.find_spec("coal") else {}
