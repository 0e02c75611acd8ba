"""A goal between its arrival and its start: planned on another thread, to delay nothing."""

from __future__ import annotations

from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

from robokin_ros import Arm, CollisionError, Ptp, Scene, Trajectory
from robokin_ros.core.arrays import Array
from robokin_ros.core.motion.online.retarget import redirect, turns_in_flight
from robokin_ros.core.motion.validation import check_clearance
from robokin_ros.execution.clouds import plan_with_padding
from robokin_ros.execution.goals import Goal, Motion
from robokin_ros.execution.measured_arm import MeasuredArm
from robokin_ros.execution.refusals import Code, Refusal
from robokin_ros.execution.reports import Settings
from robokin_ros.execution.stopwatch import Stopwatch
from robokin_ros.execution.streamer import Streamer
from robokin_ros.execution.timeline import SplicePoint

Submit = Callable[[Callable[[], Trajectory]], "Future[Trajectory]"]

_ATTEMPTS = 6


class Started(NamedTuple):
    """A move that was sent. `arm`'s tip is its tool, and it starts at `time` of `reference`."""

    arm: Arm
    trajectory: Trajectory
    reference: Trajectory
    time: float
    retry: Goal | None  # what to plan if its message is lost, where that is still the same move


class _Job(NamedTuple):
    """A plan under way, and what it rests on."""

    future: Future[Trajectory]
    model: Arm
    scene: Scene | None
    arm: Arm
    motion: Motion
    point: SplicePoint
    began: float


@dataclass(frozen=True)
class _Resolved:
    """A goal that no longer depends on where the arm is."""

    fixed: Motion

    def motion(self, robot: MeasuredArm, start: Array, now: float) -> Motion:
        return self.fixed


def resolve(goal: Goal, robot: MeasuredArm, start: Array, now: float) -> tuple[Arm, Motion]:
    """A goal's commands, and the arm with its tool."""
    motion = goal.motion(robot, start, now)
    tool = motion.tip_T_tool
    return robot.arm if tool is None else robot.with_tool(robot.arm.tip, tool), motion


class Request:
    """Polled until it has started, or has raised its refusal. `extra_lead` is in seconds."""

    def __init__(
        self, goal_id: int, goal: Goal, settings: Settings, submit: Submit, extra_lead: float = 0.0
    ) -> None:
        self.goal_id, self._goal, self._settings, self._submit = goal_id, goal, settings, submit
        self._extra_lead, self._attempts = extra_lead, 0
        self._job: _Job | None = None
        self._waiting = Stopwatch()
        self.is_planned = False  # whether a good plan waits for the streamer

    def cancel(self) -> None:
        if self._job:
            self._job.future.cancel()

    def plan(self, streamer: Streamer, scene: Scene | None) -> None:
        """Begin to plan, unless that is under way, or it is unsure what the arm is doing."""
        if self._job is not None:
            return
        robot, now = streamer.robot, streamer.link.seconds()
        point = None if streamer.doubts_start else streamer.splice_point(self._extra_lead)
        if point is None:
            if self._waiting.run(now) > self._settings.arrival_timeout + streamer.link.lead:
                raise Refusal(Code.NOT_AT_REST, "The arm is not where its last command puts it.")
            return
        self._waiting.reset()
        start = point.reference.sample(point.time)[0]
        arm, motion = resolve(self._goal, robot, start, now)
        scale = motion.speed_scale or self._settings.speed_scale
        plan_in = partial(redirect, arm, *point, motion.commands, scale)
        padding = self._settings.points_padding
        future = self._submit(partial(plan_with_padding, plan_in, scene, start, padding))
        self._job = _Job(future, robot.arm, scene, arm, motion, point, now)

    def start(self, streamer: Streamer, scene: Scene | None) -> Started | None:
        """Send the plan, if it is ready. One that came too late is made again, further ahead."""
        if self._job is None or not self._job.future.done():
            return None
        future, model, planned_in, arm, motion, point, began = self._job
        trajectory, time = future.result(), None
        self.is_planned = not streamer.prepare(trajectory)
        if self.is_planned:
            return None
        self._job = None
        if scene is not None and scene is not planned_in:
            try:
                check_clearance(scene, trajectory)
            except CollisionError:
                self._count_attempt()
                return None
        if model is streamer.robot.arm:
            time = streamer.take_over(arm, point, trajectory, scene)
        if time is None:
            planning = 0.0 if point.is_at_rest else streamer.link.seconds() - began
            self._extra_lead = 2.0 * self._extra_lead + self._settings.lead_time + 1.5 * planning
            self._count_attempt()
            return None
        retry = _Resolved(motion) if point.is_at_rest else None
        if turns_in_flight(motion.commands):
            again = Ptp(trajectory.positions[-1], scale=getattr(motion.commands[0], "scale", 1.0))
            retry = _Resolved(motion._replace(commands=[again]))
        assert streamer.reference is not None
        return Started(arm, trajectory, streamer.reference, time, retry)

    def _count_attempt(self) -> None:
        self._attempts += 1
        if self._attempts == _ATTEMPTS:
            raise Refusal(
                Code.TOO_LATE,
                "No plan was ready in time: the computer is overloaded, or the scene is not still.",
            )
