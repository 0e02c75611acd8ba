"""`plan`: from commands to one verified trajectory."""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import partial
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

from robokin_ros.core.arm import Arm
from robokin_ros.core.arrays import Array, joint_values
from robokin_ros.core.budget import bounded_work
from robokin_ros.core.collision.checker import CollisionChecker
from robokin_ros.core.collision.scene import Scene, checker_of, scene_for
from robokin_ros.core.errors import (
    CollisionError,
    InputError,
    LimitError,
    PathError,
    RobokinError,
    UnreachableError,
)
from robokin_ros.core.motion.commands import Command, Move, Ptp, Spline, check_scale
from robokin_ros.core.motion.continuous_collision import Clearance
from robokin_ros.core.motion.paths.blending import is_reversal
from robokin_ros.core.motion.paths.rough_splines import roughness_notes
from robokin_ros.core.motion.paths.segments import PathSegment, ik_task, segments_of
from robokin_ros.core.motion.planning.goals import ObstacleAvoidance
from robokin_ros.core.motion.timing.s_curve import TICK
from robokin_ros.core.motion.timing.sections import Section, hold, time_segments
from robokin_ros.core.motion.trajectory.curve import concatenate
from robokin_ros.core.motion.trajectory.trajectory import Trajectory, curve_of
from robokin_ros.core.motion.validation import check_clearance, check_positions, verify

MAX_WAYPOINTS = 20_000


@bounded_work()
def plan(
    arm: Arm,
    q_start: ArrayLike,
    commands: Sequence[Command] | Command,
    scale: float = 1.0,
    scene: Scene | None = None,
) -> Trajectory:
    """A trajectory from rest at `q_start` through the commands, which has passed `verify`.

    `scale` multiplies the limits on the joints' velocity, acceleration and jerk, and those that a
    limits file sets on the tip. It leaves a command's own `speed` as it is.

    In a `scene`, a `Ptp` takes the nearest branch that is free, and goes around what is in its way.
    The other moves never leave their paths. A plan's work is bounded, and one that needs more is
    refused.

    Raises:
        InputError, UnreachableError, PathError, LimitError, CollisionError: with the command and
            the cause.
    """
    q = joint_values(q_start, arm.joint_names, "q_start", batch=False)
    scale, program = check_scale(scale), _checked(commands)
    check_positions(arm, q, "The start", at_start=True)
    planner = _Planner(arm, q, program, scale)
    trajectory = planner.run() if scene is None else planner.run_in(scene_for(arm, scene))
    return planner.advised(trajectory)


class _Planner:
    """One plan. A second run, around obstacles, reuses all that those leave unchanged."""

    def __init__(self, arm: Arm, start: Array, program: list[Command], scale: float) -> None:
        self._arm, self._start, self._program, self._scale = arm, start, program, scale
        self._starts = [start] * len(program)  # of each command, in the latest run
        self._paths: dict[tuple[int, bytes], list[PathSegment]] = {}
        self._timings: dict[tuple[PathSegment, ...], tuple[list[Section], list[str]]] = {}

    def run_in(self, scene: Scene) -> Trajectory:
        if any(isinstance(command, Ptp) for command in self._program):
            # Most moves are free, and then one check of the whole trajectory is all that they cost.
            with suppress(CollisionError, UnreachableError, PathError, LimitError):
                direct = self.run()
                if Clearance(checker_of(scene), self._start).any_hit(curve_of(direct)) is None:
                    return direct
        trajectory = self.run(checker_of(scene))
        try:
            check_clearance(scene, trajectory)
        except CollisionError as error:
            index = bisect_left(trajectory.command_times[:-1], error.time or 0.0)
            with _naming(self._program, index, index):
                raise
        return trajectory

    def run(self, world: CollisionChecker | None = None) -> Trajectory:
        """Verified for all but collisions. In a `world`, each `Ptp` finds a collision-free path."""
        q, program = self._start, self._program
        notes: list[str] = []
        sections: list[Section] = []
        blending: list[PathSegment] = []  # segments that wait for the next one, to blend into it
        avoidance = None if world is None else ObstacleAvoidance(self._arm, world, notes)

        def come_to_rest() -> None:
            if blending:
                sections.extend(self._timed(blending, notes))
                blending.clear()

        for index, command in enumerate(program):
            self._starts[index], segments, blend = q, [], 0.0
            if isinstance(command, Move):
                with _naming(program, index, index):
                    segments, blend = self._path(command, index, q, avoidance), command.blend
            can_blend = _can_blend(command)
            if not can_blend or not (segments or blend):
                if blending and segments:
                    notes.append(_no_blend(blending[-1].index))
                come_to_rest()
            first_own = len(sections)
            for number, segment in enumerate(segments):
                if number or (blending and is_reversal(blending[-1], segment)):
                    come_to_rest()
                blending.append(segment)
                q = segment.curve.values[-1]
            if not (blend and can_blend):
                come_to_rest()
            if blend and not can_blend:
                notes.append(_no_blend(index))
            if duration := command.duration:
                with _naming(program, index, index):
                    sections[first_own:] = _lasting(sections[first_own:], q, index, duration)
        come_to_rest()
        trajectory = _joined(sections or [hold(q, 0, TICK)], program, notes)
        if len(sections) != 1 or any(command.duration for command in program):
            verify(self._arm, trajectory)  # a lone section has been verified already
        return trajectory

    def advised(self, trajectory: Trajectory) -> Trajectory:
        """The latest run's trajectory, with a note on each spline whose rough points slow it."""
        ends = (0.0, *trajectory.command_times)
        for index, (start, move) in enumerate(zip(self._starts, self._program, strict=True)):
            if isinstance(move, Spline):
                duration, duration_of = ends[index + 1] - ends[index], partial(self._alone, start)
                notes = roughness_notes(self._arm, start, move, index, duration, duration_of)
                trajectory.notes += tuple(notes)
        return trajectory

    def _alone(self, start: Array, move: Spline) -> float:
        return _Planner(self._arm, start, [move], self._scale).run().duration

    def _path(
        self, move: Move, index: int, start: Array, avoidance: ObstacleAvoidance | None
    ) -> list[PathSegment]:
        """A move that goes nowhere has no segments."""
        if (key := (index, start.tobytes())) not in self._paths:
            self._paths[key] = segments_of(self._arm, start, move, index, self._scale, self._start)
        segments = self._paths[key]
        if avoidance is not None and isinstance(move, Ptp):
            (direct,) = segments
            curves = avoidance.path(start, direct.curve.values[-1], ik_task(self._arm, move), index)
            ends = pairwise(index + i / len(curves) for i in range(len(curves) + 1))
            segments = [replace(direct, curve=curve, places=next(ends)) for curve in curves]
        return [segment for segment in segments if segment.moves]

    def _timed(self, segments: list[PathSegment], notes: list[str]) -> list[Section]:
        if (key := tuple(segments)) not in self._timings:
            own_notes: list[str] = []
            with _naming(self._program, segments[0].index, segments[-1].index):
                self._timings[key] = time_segments(self._arm, segments, own_notes), own_notes
        sections, own_notes = self._timings[key]
        notes += own_notes
        return sections


def check_size(size: int) -> None:
    if size > MAX_WAYPOINTS:
        raise InputError(f"There are {size} commands and waypoints: the most is {MAX_WAYPOINTS}.")


def _checked(commands: Sequence[Command] | Command) -> list[Command]:
    if isinstance(commands, Command):
        commands = [commands]
    if not isinstance(commands, Sequence) or not commands:
        raise InputError("commands must be a list of at least one Ptp, Lin, Circ, Spline or Wait.")
    size = len(commands)
    for number, command in enumerate(commands[:MAX_WAYPOINTS], 1):
        if not isinstance(command, Command):
            raise InputError(f"Command {number} is {command!r:.60}, which is no motion command.")
        if isinstance(command, Spline):
            with suppress(TypeError):  # a wrong type gets its own message later
                size += len(command.waypoints)  # type: ignore[arg-type]
    check_size(size)
    return list(commands)


def _can_blend(command: Command) -> bool:
    return isinstance(command, Move) and command.profile == "jerk_limited" and not command.duration


def _no_blend(index: int) -> str:
    return (
        f"The arm stops after command {index + 1}, because a move with a fixed duration or a "
        "profile of its own starts and ends at rest."
    )


@contextmanager
def _naming(program: list[Command], first: int, last: int) -> Iterator[None]:
    """Give an error its commands, and put them before its message if the plan has others."""
    try:
        yield
    except RobokinError as error:
        error.command_indices, error.reason = range(first, last + 1), str(error)
        if len(program) > 1:
            which = f"Command {first + 1} ({type(program[first]).__name__})"
            which = which if first == last else f"Commands {first + 1} to {last + 1}"
            error.args = (f"{which}: {error}",)
        raise


def _lasting(sections: list[Section], q: Array, index: int, duration: float) -> list[Section]:
    """A command's sections, slowed to take `duration` in all."""
    if not sections:
        return [hold(q, index, max(duration, TICK))]
    quickest = sum(section.duration for section in sections)
    if duration < quickest - 1e-9:
        why = f"within the limits, the move takes {quickest:.3f} s"
        text = f"The duration of {duration:g} s is too short: {why}."
        raise LimitError(text, quantity="duration", value=duration, limit=quickest)
    return [section.lasting(section.duration * duration / quickest) for section in sections]


def _joined(sections: list[Section], program: list[Command], notes: list[str]) -> Trajectory:
    starts, exempt, command_times = [0.0], [], np.zeros(len(program))
    for section in sections:
        for index, time in section.command_times.items():
            command_times[index] = starts[-1] + time
        starts.append(round(starts[-1] + section.duration, 9))
        if not section.jerk_limited:
            exempt.append((starts[-2], starts[-1]))
    slowdowns = [slowdown for section in sections for slowdown in section.slowdowns]
    return Trajectory(
        *concatenate([section.motion for section in sections], starts[:-1]),
        jerk_exempt=exempt,
        command_times=np.maximum.accumulate(command_times).tolist(),
        slowdowns=slowdowns,
        notes=[*map(str, slowdowns), *dict.fromkeys(notes)],
    )
