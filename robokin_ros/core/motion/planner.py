"""`plan`: from commands to one verified trajectory."""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import partial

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
from robokin_ros.core.motion.commands import Command, Move, Ptp, Spline, Wait, check_scale
from robokin_ros.core.motion.continuous_collision import Clearance
from robokin_ros.core.motion.paths.blending import is_reversal
from robokin_ros.core.motion.paths.rough_splines import roughness_notes
from robokin_ros.core.motion.paths.segments import Piece, pieces_of
from robokin_ros.core.motion.planning.goals import Avoiding
from robokin_ros.core.motion.timing.s_curve import TICK
from robokin_ros.core.motion.timing.sections import Section, hold, time_pieces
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
    """A trajectory from rest at `q_start` through the commands, which has passed the gate.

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
    if scene is None:
        return _planned(arm, q, program, scale, None)
    scene = scene_for(arm, scene)
    if any(isinstance(command, Ptp) for command in program):
        # Most moves are free, and then one look along the whole trajectory is all that they cost.
        with suppress(CollisionError, UnreachableError, PathError, LimitError):
            direct = _planned(arm, q, program, scale, None)
            if Clearance(checker_of(scene), q).any_hit(curve_of(direct)) is None:
                return direct
    trajectory = _planned(arm, q, program, scale, scene)
    try:
        check_clearance(scene, trajectory)
    except CollisionError as error:
        index = bisect_left(trajectory.command_times[:-1], error.time or 0.0)
        with _naming(program, index, index):
            raise
    return trajectory


def _planned(
    arm: Arm,
    q: Array,
    program: list[Command],
    scale: float,
    scene: Scene | None,
    advise: bool = True,
) -> Trajectory:
    """Verified for all but collisions. With a scene, each `Ptp` finds a free way."""
    reading, starts = q, []
    notes: list[str] = []
    avoiding = None if scene is None else Avoiding(arm, checker_of(scene), notes)
    sections: list[Section] = []
    blending: list[Piece] = []  # pieces that wait for the next one, to blend into it

    def come_to_rest() -> None:
        if blending:
            with _naming(program, blending[0].index, blending[-1].index):
                sections.extend(time_pieces(arm, blending, notes))
            blending.clear()

    for index, command in enumerate(program):
        pieces = []
        starts.append(q)
        if not isinstance(command, Wait):
            with _naming(program, index, index):
                pieces = pieces_of(arm, q, command, index, scale, reading, avoiding)
        blend = command.blend if isinstance(command, Move) else 0.0
        if not _can_blend(command) or not (pieces or blend):
            if blending and isinstance(command, Move) and pieces:
                notes.append(_no_blend(blending[-1].index))
            come_to_rest()
        first_own = len(sections)
        for number, piece in enumerate(pieces):
            if number or (blending and is_reversal(blending[-1], piece)):
                come_to_rest()
            blending.append(piece)
            q = piece.curve.values[-1]
        if isinstance(command, Wait) or not (command.blend and _can_blend(command)):
            come_to_rest()
        if isinstance(command, Move) and command.blend and not _can_blend(command):
            notes.append(_no_blend(index))
        if command.duration:
            with _naming(program, index, index):
                sections[first_own:] = _lasting(sections[first_own:], q, index, command.duration)
    come_to_rest()
    trajectory = _joined(sections or [hold(q, 0, TICK)], program, notes)
    if len(sections) != 1 or any(command.duration for command in program):
        verify(arm, trajectory)  # a lone section is the very curve that the gate has seen
    if advise and (advice := _advice_on_splines(arm, starts, program, scale, trajectory)):
        return _joined(sections, program, notes + advice)
    return trajectory


def _advice_on_splines(
    arm: Arm, starts: list[Array], program: list[Command], scale: float, trajectory: Trajectory
) -> list[str]:
    def duration_from(start: Array, move: Spline) -> float:
        return _planned(arm, start, [move], scale, None, advise=False).duration

    notes, ends = [], (0.0, *trajectory.command_times)
    for index, (start, move) in enumerate(zip(starts, program, strict=True)):
        if isinstance(move, Spline):
            duration = ends[index + 1] - ends[index]
            notes += roughness_notes(
                arm, start, move, index, duration, partial(duration_from, start)
            )
    return notes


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
    if size > MAX_WAYPOINTS:
        raise InputError(f"There are {size} commands and waypoints: the most is {MAX_WAYPOINTS}.")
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
    """Put the commands' numbers before an error's sentence, where there is more than one."""
    try:
        yield
    except RobokinError as error:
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
        raise LimitError(
            f"The duration of {duration:g} s is too short: within the limits, the move takes "
            f"{quickest:.3f} s.",
            quantity="duration",
            value=duration,
            limit=quickest,
        )
    return [section.lasting(section.duration * duration / quickest) for section in sections]


def _joined(sections: list[Section], program: list[Command], notes: list[str]) -> Trajectory:
    times, exempt, command_times, start = [np.zeros(1)], [], np.zeros(len(program)), 0.0
    for section in sections:
        times.append(start + section.motion.knots[1:])
        for index, time in section.command_times.items():
            command_times[index] = start + time
        end = round(start + section.duration, 9)
        if not section.jerk_limited:
            exempt.append((start, end))
        start = end
    states = [
        np.concatenate([sections[0].motion[field][:1], *(s.motion[field][1:] for s in sections)])
        for field in (1, 2, 3)
    ]
    slowdowns = [slowdown for section in sections for slowdown in section.slowdowns]
    return Trajectory(
        np.concatenate(times),
        *states,
        jerk_exempt=exempt,
        command_times=np.maximum.accumulate(command_times).tolist(),
        slowdowns=slowdowns,
        notes=[*map(str, slowdowns), *dict.fromkeys(notes)],
    )
