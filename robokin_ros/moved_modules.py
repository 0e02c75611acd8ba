"""Keeps the import paths of earlier releases working, after modules and names have changed."""

from __future__ import annotations

import sys
from collections.abc import Callable
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType

_PACKAGE = "robokin_ros."

# The old path, and the present one.
MOVED = {
    "core.arm.inverse": "core.arm.inverse_kinematics",
    "core.collision.bounds": "core.collision.proximity",
    "core.collision.links": "core.collision.link_shapes",
    "core.collision.pairs": "core.collision.allowed_collisions",
    "core.collision.solids": "core.collision.shapes",
    "core.collision.spheres": "core.collision.sphere_tree",
    "core.collision.surfaces": "core.collision.surface_sampling",
    "core.collision.world": "core.collision.checker",
    "core.jit": "core.compiler.jit",
    "core.kinematics.branches": "core.kinematics.ik_branches",
    "core.kinematics.closed_form": "core.kinematics.closed_form_ik",
    "core.kinematics.comfort": "core.kinematics.ik_cost",
    "core.kinematics.damped": "core.kinematics.damped_least_squares",
    "core.kinematics.nearly": "core.kinematics.approximate_ik",
    "core.kinematics.ranges": "core.kinematics.joint_ranges",
    "core.kinematics.search": "core.kinematics.levenberg_marquardt",
    "core.kinematics.solver": "core.kinematics.ik_solver",
    "core.kinematics.subproblems": "core.kinematics.paden_kahan",
    "core.kinematics.survey": "core.kinematics.multi_start_ik",
    "core.lanes": "core.compiler.lanes",
    "core.model.cleaning": "core.model.urdf.sanitize",
    "core.model.dh_cells": "core.model.dh.cells",
    "core.model.dh_frames": "core.model.dh.frames",
    "core.model.dh_reader": "core.model.dh.reader",
    "core.model.dh_sheet": "core.model.dh.sheet",
    "core.model.dh_units": "core.model.dh.units",
    "core.model.dh_urdf": "core.model.dh.urdf",
    "core.model.geometry": "core.model.urdf.geometry",
    "core.model.source": "core.model.urdf.source",
    "core.model.table": "core.model.body_table",
    "core.model.tree": "core.model.urdf.tree",
    "core.model.typos": "core.model.urdf.lint",
    "core.motion.avoiding": "core.motion.planning.goals",
    "core.motion.blending": "core.motion.paths.blending",
    "core.motion.braking": "core.motion.online.braking",
    "core.motion.clearance": "core.motion.continuous_collision",
    "core.motion.constraints": "core.motion.timing.constraints",
    "core.motion.curves": "core.motion.trajectory.curve",
    "core.motion.detours": "core.motion.planning",
    "core.motion.detours.finding": "core.motion.planning.collision_free_path",
    "core.motion.detours.search": "core.motion.planning.rrt_connect",
    "core.motion.detours.space": "core.motion.planning.validity",
    "core.motion.following": "core.motion.paths.path_ik",
    "core.motion.gate": "core.motion.validation",
    "core.motion.jerk_phases": "core.motion.online.otg",
    "core.motion.laws": "core.motion.timing.profiles",
    "core.motion.loads": "core.motion.timing.utilisation",
    "core.motion.peaks": "core.motion.trajectory.extrema",
    "core.motion.pieces": "core.motion.paths.segments",
    "core.motion.profiles": "core.motion.timing.profiles",
    "core.motion.quintic": "core.motion.trajectory.quintic",
    "core.motion.reachability": "core.motion.timing.toppra",
    "core.motion.redirecting": "core.motion.online.retarget",
    "core.motion.s_curve": "core.motion.timing.s_curve",
    "core.motion.sections": "core.motion.timing.sections",
    "core.motion.servo.bounds": "core.motion.servo.limit_table",
    "core.motion.servo.foresight": "core.motion.servo.lookahead",
    "core.motion.servo.holding": "core.motion.servo.resolved_rate",
    "core.motion.servo.pacing": "core.motion.servo.velocity_scaling",
    "core.motion.servo.solving": "core.motion.servo.differential_ik",
    "core.motion.servo.steering": "core.motion.servo.resolved_rate",
    "core.motion.servo.stepper": "core.motion.servo.servo",
    "core.motion.servo.stopping": "core.motion.servo.safe_stop",
    "core.motion.servo.takeover": "core.motion.servo.safe_stop",
    "core.motion.servo.tracking": "core.motion.servo.velocity_tracking",
    "core.motion.slowdowns": "core.motion.timing.slowdowns",
    "core.motion.splicing": "core.motion.trajectory.splicing",
    "core.motion.thinning": "core.motion.timing.decimation",
    "core.motion.timed": "core.motion.timing.timed_path",
    "core.motion.tool_paths": "core.motion.paths.cartesian",
    "core.motion.turns": "core.angle_checks",
    "core.scene_file": "core.collision.scene_file",
    "core.threads": "core.compiler.threads",
    "core.warmup": "core.compiler.warmup",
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

# For an old path: each name that has changed, and what it is now. One that has also left the
# module which the old path gives is written as "its.module:name".
RENAMED: dict[str, dict[str, str]] = {
    "core.collision.bounds": {
        "LEVERS": "MOTION_BOUNDS",
        "Room": "Scratch",
        "fill_verdicts": "classify_batch",
        "judge": "query_proximity",
        "new_room": "new_scratch",
        "overall_verdict": "classify_configuration",
        "verdict_on": "classify_pair",
    },
    "core.collision.pairs": {"read_srdf": "core.model.urdf.srdf:read_srdf"},
    "core.collision.world": {"World": "CollisionChecker"},
    "core.kinematics.comfort": {"discomfort": "ik_cost"},
    "core.kinematics.nearly": {"near_solutions": "approximate_solutions"},
    "core.kinematics.subproblems": {"carry": "transform_point", "turn": "rotation_about"},
    "core.kinematics.survey": {"survey": "multi_start"},
    "core.model.table": {"slides": "is_prismatic"},
    "core.motion.avoiding": {"Avoiding": "ObstacleAvoidance"},
    "core.motion.clearance": {"GATE_SHARE": "VALIDATION_FRACTION"},
    "core.motion.detours.finding": {"way_around": "collision_free_path"},
    "core.motion.detours.search": {
        "connect": "rrt_connect",
        "shortened": "core.motion.planning.simplify:simplify",
    },
    "core.motion.detours.space": {"Space": "ValidityChecker"},
    "core.motion.following": {
        "follow": "path_ik",
        "levers": "motion_bounds",
        "spare_limits": "limit_avoidance_weights",
    },
    "core.motion.laws": {
        "profile_law": "time_scaling",
        "profiled": "core.motion.timing.time_optimal:time_with_profile",
    },
    "core.motion.loads": {
        "Loads": "Utilisation",
        "point_loads": "point_utilisation",
        "rate_loads": "rate_utilisation",
    },
    "core.motion.pieces": {"Piece": "PathSegment", "pieces_of": "segments_of"},
    "core.motion.reachability": {"quickest_speeds": "toppra"},
    "core.motion.sections": {"time_pieces": "time_segments"},
    "core.motion.servo.bounds": {"bounds_of": "limit_table"},
    "core.motion.servo.foresight": {"pace_ahead": "speed_limit_ahead"},
    "core.motion.servo.steering": {"steer": "resolved_rate"},
    "core.motion.servo.stopping": {"effort_share": "effort_utilisation"},
    "core.motion.thinning": {"thinned": "decimate"},
    "core.motion.timed": {"Timed": "TimedPath", "timed": "TimedPath"},
    "core.motion.timing": {"quickest": "core.motion.timing.time_optimal:time_optimal"},
    "core.motion.tool_paths": {"chord_knots": "core.motion.trajectory.curve:chord_knots"},
    "nodes.control.driver": {"Driver": "Streamer", "Opening": "SplicePoint"},
    "nodes.control.mover": {"Mover": "Executor"},
    "nodes.control.pace": {"Pace": "ScalingFit"},
    "nodes.control.servoing": {"Servoing": "ServoSession"},
    "nodes.control.skew": {"Skew": "ClockOffset"},
    "nodes.control.stopping": {"Stopping": "Braking"},
    "nodes.control.supervisor": {"Supervisor": "Monitor"},
    "nodes.control.timeline": {"Controller": "execution.controller:Controller"},
}


class MovedModules(MetaPathFinder, Loader):
    """An old path gives the very module of the new one, and loads nothing until it is asked for."""

    def find_spec(self, name: str, *_: object, **__: object) -> ModuleSpec | None:
        is_moved = name.startswith(_PACKAGE) and name.removeprefix(_PACKAGE) in MOVED
        return ModuleSpec(name, self) if is_moved else None

    def exec_module(self, module: ModuleType) -> None:
        old = module.__name__.removeprefix(_PACKAGE)
        sys.modules[module.__name__] = _with_old_names(old, MOVED[old])


def forward_to(present: str) -> Callable[[str], object]:
    """The `__getattr__` of a package that has the path of a released module, and holds it."""
    old = present.rpartition(".")[0]
    return lambda name: getattr(_with_old_names(old, present), name)


def _with_old_names(old: str, present: str) -> ModuleType:
    module = import_module(_PACKAGE + present)
    for old_name, target in RENAMED.get(old, {}).items():
        home, _, name = target.rpartition(":")
        vars(module).setdefault(
            old_name, getattr(import_module(_PACKAGE + (home or present)), name)
        )
    return module


def install() -> None:
    # First, or a moved package's own folder would be searched, and its modules loaded twice.
    sys.meta_path.insert(0, MovedModules())
