"""Keeps the import paths of earlier releases working, after their modules have moved."""

from __future__ import annotations

import sys
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType

_PACKAGE = "robokin_ros."

# The old path, and the present one.
MOVED = {
    "core.model.dh_cells": "core.model.dh.cells",
    "core.model.dh_frames": "core.model.dh.frames",
    "core.model.dh_reader": "core.model.dh.reader",
    "core.model.dh_sheet": "core.model.dh.sheet",
    "core.model.dh_units": "core.model.dh.units",
    "core.model.dh_urdf": "core.model.dh.urdf",
    "interfaces": "ros.interfaces",
    "interfaces.build": "ros.interfaces.build",
    "nodes.background": "ros.background",
    "nodes.base": "ros.node",
    "nodes.commands": "ros.commands",
    "nodes.connection": "ros.connection",
    "nodes.control": "execution",
    "nodes.control.arrival": "execution.arrival",
    "nodes.control.driver": "execution.streamer",
    "nodes.control.mover": "execution.executor",
    "nodes.control.pace": "execution.speed_scaling",
    "nodes.control.reports": "execution.reports",
    "nodes.control.requests": "execution.requests",
    "nodes.control.servo_stream": "execution.servo_stream",
    "nodes.control.servoing": "execution.servo_session",
    "nodes.control.skew": "execution.clock_offset",
    "nodes.control.stopping": "execution.stopping",
    "nodes.control.supervisor": "execution.monitor",
    "nodes.control.timeline": "execution.timeline",
    "nodes.estimates": "nodes.dynamics.estimates",
    "nodes.frames": "execution.frames",
    "nodes.goal_marker": "nodes.kinematics.goal_marker",
    "nodes.goals": "execution.goals",
    "nodes.joint_tracker": "execution.joint_tracker",
    "nodes.limit_table": "nodes.motion.limit_table",
    "nodes.markers": "ros.markers",
    "nodes.measured_arm": "execution.measured_arm",
    "nodes.measuring": "ros.joint_states",
    "nodes.messages": "ros.conversions",
    "nodes.move_action": "nodes.motion.action",
    "nodes.obstacles": "nodes.motion.obstacles",
    "nodes.parameters": "ros.parameters",
    "nodes.payload": "ros.payload",
    "nodes.refusals": "execution.refusals",
    "nodes.servo_topics": "nodes.motion.servo_topics",
    "nodes.settings": "ros.parameter_values",
    "nodes.status": "nodes.motion.status",
    "nodes.tf_listener": "ros.frames",
    "nodes.torque_service": "nodes.dynamics.torque_service",
}


class MovedModules(MetaPathFinder, Loader):
    """An old path gives the very module of the new one, and loads nothing until it is asked for."""

    def find_spec(self, name: str, *_: object, **__: object) -> ModuleSpec | None:
        is_moved = name.startswith(_PACKAGE) and name.removeprefix(_PACKAGE) in MOVED
        return ModuleSpec(name, self) if is_moved else None

    def exec_module(self, module: ModuleType) -> None:
        present = _PACKAGE + MOVED[module.__name__.removeprefix(_PACKAGE)]
        sys.modules[module.__name__] = import_module(present)


def install() -> None:
    # First, or a moved package's own folder would be searched, and its modules loaded twice.
    sys.meta_path.insert(0, MovedModules())
