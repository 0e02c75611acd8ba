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
from robokin_ros.core.motion.paths.blending import is_reversal
from robokin_ros.core.motion.paths.ptp_goals import ptp_goals, tilt_limit
from robokin_ros.core.motion.paths.rough_splines import roughness_notes
from robokin_ros.core.motion.paths.segments import PathSegment, segments_of
from robokin_ros.core.motion.planning.goals import ObstacleAvoidance
from robokin_ros.core.motion.timing.s_curve import TICK
from robokin_ros.core.motion.timing.sections import Section, hold, time_segments
from robokin_ros.core.motion.trajectory.curve import concatenate
from robokin_ros.core.motion.trajectory.trajectory import TiltLimit, Trajectory, curve_of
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
        world = checker_of(scene)
        # Nearly every detour passes, so a lone move's is proven only once, as a trajectory.
        avoidance = ObstacleAvoidance(self._arm, world, is_trusting=len(self._program) == 1)
        # Most moves are free, and then one check of the whole trajectory is all that they cost.
        with suppress(CollisionError, UnreachableError, PathError, LimitError):
            if self._may_go_directly(avoidance):
                direct = self.run()
                if avoidance.clearance(self._start).any_hit(curve_of(direct)) is None:
                    return direct
        trajectory = self.run(avoidance)
        if avoidance.took_on_trust:
            with suppress(CollisionError):
                check_clearance(scene, trajectory)
                return trajectory
            trajectory = self.run(ObstacleAvoidance(self._arm, world))
        try:
            check_clearance(scene, trajectory)
        except CollisionError as error:
            index = bisect_left(trajectory.command_times[:-1], error.time or 0.0)
            with _naming(self._program, index, index):
                raise
        return trajectory

    def _may_go_directly(self, avoidance: ObstacleAvoidance) -> bool:
        """Whether there is a `Ptp` at all, and a first one that stops is not plainly blocked."""
        first = self._program[0]
        if not isinstance(first, Ptp) or first.blend:
            return any(isinstance(command, Ptp) for command in self._program)
        (line,) = self._direct_path(first, 0, self._start)
        return avoidance.sure_hit(line.curve) is None

    def run(self, avoidance: ObstacleAvoidance | None = None) -> Trajectory:
        """Verified for all but collisions. With `avoidance`, each `Ptp` finds a free path."""
        q, program = self._start, self._program
        notes: list[str] = []
        sections: list[Section] = []
        blending: list[PathSegment] = []  # segments that wait for the next one, to blend into it

        def come_to_rest() -> None:
            if blending:
                sections.extend(self._timed(blending, notes))
                blending.clear()

        for index, command in enumerate(program):
            self._starts[index], segments, blend = q, [], 0.0
            if isinstance(command, Move):
                with _naming(program, index, index):
                    segments, blend = self._path(command, index, q, avoidance, notes), command.blend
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
        trajectory.tilt_limits = tuple(self._tilt_limits(trajectory))
        is_changed = trajectory.tilt_limits or any(command.duration for command in program)
        if len(sections) != 1 or is_changed:
            verify(self._arm, trajectory)  # a lone section has been verified already
        return trajectory

    def _tilt_limits(self, trajectory: Trajectory) -> Iterator[TiltLimit]:
        spans = pairwise((0.0, *trajectory.command_times))
        for move, q, (start, end) in zip(self._program, self._starts, spans, strict=True):
            if isinstance(move, Ptp) and (limit := tilt_limit(self._arm, q, move)):
                yield limit._replace(start=start, end=end)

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

    def _direct_path(self, move: Move, index: int, start: Array) -> list[PathSegment]:
        if (key := (index, start.tobytes())) not in self._paths:
            self._paths[key] = segments_of(self._arm, start, move, index, self._scale, self._start)
        return self._paths[key]

    def _path(
        self,
        move: Move,
        index: int,
        start: Array,
        avoidance: ObstacleAvoidance | None,
        notes: list[str],
    ) -> list[PathSegment]:
        """A move that goes nowhere has no segments."""
        arm, segments = self._arm, self._direct_path(move, index, start)
        if isinstance(move, Ptp) and (avoidance or move.max_tilt):
            (direct,), goals = segments, ptp_goals(arm, start, move, self._start)
            avoidance = avoidance or ObstacleAvoidance.in_empty_space(arm)
            curves, why = avoidance.path(start, goals, tilt_limit(arm, start, move))
            notes += [f"Command {index + 1} takes a detour, as {why}."] if why else []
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
    if not isinstance(command, Move) or (isinstance(command, Ptp) and command.max_tilt):
        return False
    return command.profile == "jerk_limited" and not command.duration


def _no_blend(index: int) -> str:
    return (
        f"The arm stops after command {index + 1}, because a move with a fixed duration, a "
        "max_tilt or a profile of its own starts and ends at rest."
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
