"""Planning among obstacles, on a folder of problems, beside RoboPlan.

A problem is valid if its ends are within the joints' limits, and Pinocchio finds them clear by
the margin. Times are processor time on one core. Ours are the best of three, each in a new scene.
"""

import time
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple
from unittest import mock

import numpy as np

from benchmarks.peers.planning_peers import ContactCheck, RoboPlan
from benchmarks.peers.problems import Box, Problem, ProblemSet
from benchmarks.peers.race import one_core
from benchmarks.peers.report import duration, markdown
from robokin_ros import Ptp, RobokinError, Scene, Trajectory, plan
from robokin_ros.core.arrays import Array
from robokin_ros.core.collision.scene import checker_of
from robokin_ros.core.motion.planning import collision_free_path

_MARGIN = 0.0005  # m
_REPEATS = 3
_SLOW_ROWS_EVERY = 5  # problems: the clouds and the peer would take a quarter of an hour for all
_POINTS = 640 * 480
_POINT_RADIUS = 0.0025  # m
_SAMPLE_PERIOD = 0.001  # s
_CHECK_STEP = 0.005  # rad of path between two of Pinocchio's checks


class Run(NamedTuple):
    """The times (s) to take in the obstacles, of the whole `plan`, and of its searches."""

    intake: float
    whole: float
    search: float
    trajectory: Trajectory


def table(robots: Sequence[ProblemSet]) -> str:
    with one_core():
        columns = [_column(robot) for robot in robots]
    rows = [[label, *(column[label] for column in columns)] for label in columns[0]]
    return markdown(["", *(robot.name for robot in robots)], rows)


def _column(robot: ProblemSet) -> dict[str, str]:
    print(f"Planning for {robot.name} ...", flush=True)
    empty = Scene(robot.arm, robot.urdf.parent, robot.srdf, margin=_MARGIN)
    checker_of(empty)  # builds the robot's own tables, which copies share
    check = ContactCheck(robot)
    valid = [problem for problem in robot.problems if _is_valid(robot, check, problem)]
    runs = [_best_run(partial(_with_primitives, empty, problem), problem) for problem in valid]
    solved = [(problem, run) for problem, run in zip(valid, runs, strict=True) if run]
    return {
        "Valid problems": f"{len(valid)} of {len(robot.problems)}",
        **_primitive_rows(check, solved),
        **_cloud_rows(empty, solved[::_SLOW_ROWS_EVERY]),
        **_peer_rows(RoboPlan(robot, check), valid[::_SLOW_ROWS_EVERY]),
    }


def _is_valid(robot: ProblemSet, check: ContactCheck, problem: Problem) -> bool:
    ends, limits = np.array([problem.start, problem.goal]), robot.arm.limits
    inside = np.all((limits.lower <= ends) & (ends <= limits.upper))
    return bool(inside) and not check.touches(problem, ends, _MARGIN)


def _primitive_rows(check: ContactCheck, solved: list[tuple[Problem, Run]]) -> dict[str, str]:
    runs, lengths, touching = [run for _, run in solved], [], 0
    for problem, run in solved:
        end = run.trajectory.duration
        rows = run.trajectory.sample(np.append(np.arange(0.0, end, _SAMPLE_PERIOD), end))[0]
        travelled = _travelled(rows)
        lengths.append(travelled[-1])
        checked = np.unique(travelled // _CHECK_STEP, return_index=True)[1]
        if check.touches(problem, rows[checked]):
            touching += 1
            print(f"  {problem.name} touches.", flush=True)
    return {
        "Solved": str(len(runs)),
        "Touching, by Pinocchio": str(touching),
        "Search and simplification: median, p95": _times([run.search for run in runs]),
        "The whole `plan`: median, p95": _times([run.whole for run in runs]),
        "Adding the obstacles: median, p95": _times([run.intake for run in runs]),
        "Mean length": _mean(lengths, "rad"),
        "Mean duration": _mean([run.trajectory.duration for run in runs], "s"),
    }


def _cloud_rows(empty: Scene, solved: list[tuple[Problem, Run]]) -> dict[str, str]:
    """The points' radius thickens the obstacles, so some ends are no longer free."""
    free, runs, primitive_times = 0, [], []
    for problem, primitive_run in solved:
        build = partial(_with_points, empty, problem.point_cloud(_POINTS).astype(np.float32))
        if build().collides(np.array([problem.start, problem.goal])).any():
            continue
        free += 1
        if run := _best_run(build, problem._replace(name=f"{problem.name}, as points")):
            runs.append(run)
            primitive_times.append(primitive_run.whole)
    times = [run.whole for run in runs]
    ratio = f"{np.median(times) / np.median(primitive_times):.2f}" if runs else ""
    return {
        "Point cloud: solved, of those with free ends": f"{len(runs)} of {free}",
        "Point cloud, taking it in: median, p95": _times([run.intake for run in runs]),
        "Point cloud, the whole `plan`: median, p95": _times(times),
        "Point cloud: that median over the primitives'": ratio,
    }


def _peer_rows(peer: RoboPlan, valid: list[Problem]) -> dict[str, str]:
    results = list(filter(None, map(peer.solve, valid)))
    return {
        "RoboPlan: solved": f"{len(results)} of {len(valid)}",
        "RoboPlan, search and shortcutting: median, p95": _times([spent for spent, _ in results]),
        "RoboPlan: mean length": _mean([_travelled(path)[-1] for _, path in results], "rad"),
    }


def _with_primitives(empty: Scene, problem: Problem) -> Scene:
    scene = empty.copy()
    for each in problem.obstacles:
        if isinstance(each, Box):
            scene.add_box(each.name, each.sides, each.base_T_shape)
        else:
            scene.add_cylinder(each.name, each.radius, each.length, each.base_T_shape)
    return scene


def _with_points(empty: Scene, points: Array) -> Scene:
    scene = empty.copy()
    scene.add_points("cloud", points, _POINT_RADIUS)
    checker_of(scene)  # as the motion node does. With primitives, that is left to `plan`
    return scene


def _best_run(build: Callable[[], Scene], problem: Problem) -> Run | None:
    try:
        intakes, wholes, searches, trajectories = zip(
            *(_run(build, problem) for _ in range(_REPEATS)), strict=True
        )
    except RobokinError as error:
        print(f"  {problem.name} is not solved: {error}", flush=True)
        return None
    return Run(min(intakes), min(wholes), min(searches), trajectories[0])


def _run(build: Callable[[], Scene], problem: Problem) -> Run:
    search, search_times = collision_free_path.search, []

    def timed_search(*arguments: Any, **options: Any) -> Any:
        began = time.thread_time()
        result = search(*arguments, **options)
        search_times.append(time.thread_time() - began)
        return result

    with mock.patch.object(collision_free_path, "search", timed_search):
        began = time.thread_time()
        scene = build()
        ready = time.thread_time()
        trajectory = plan(scene.arm, problem.start, Ptp(problem.goal), scene=scene)
        done = time.thread_time()
    return Run(ready - began, done - ready, sum(search_times), trajectory)


def _travelled(rows: Array) -> Array:
    """The length in joint space up to each row."""
    return np.append(0.0, np.linalg.norm(np.diff(rows, axis=0), axis=1).cumsum())


def _times(values: list[float]) -> str:
    return ", ".join(map(duration, np.percentile(values, [50, 95]))) if values else ""


def _mean(values: list[float], unit: str) -> str:
    return f"{np.mean(values):.2f} {unit}" if values else ""
