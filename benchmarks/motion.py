"""Measures the planner: limits and accuracy over random moves, duration against peers, and speed.

python benchmarks/motion.py [moves]
"""

import sys
import time
import tracemalloc
import warnings
from collections import Counter
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "test"))

from robokin_ros import LimitError, Lin, PathError, Ptp, Spline, plan
from robokin_ros.core.compiler.warmup import warm_up
from robokin_ros.core.spatial import pose_error
from support import motion as audit
from support.robots import EVERY_ROBOT, random_joints, shared_arm


def limits_and_accuracy(moves: int) -> None:
    worst: Counter[str] = Counter()
    refusals: Counter[str] = Counter()
    planned = seed = 0
    while planned < moves:
        arm = shared_arm(EVERY_ROBOT[seed // 10 % len(EVERY_ROBOT)])
        start, commands, scale = audit.random_program(arm, seed)
        seed += 1
        try:
            trajectory = plan(arm, start, commands, scale)
        except PathError as error:
            refusals[error.cause] += 1
            continue
        except LimitError as error:
            refusals[error.quantity] += 1
            continue
        planned += 1
        found = audit.limit_shares(arm, trajectory, scale)
        move = commands[0]
        if len(commands) == 1 and isinstance(move, Lin) and move.task == "pose":
            found["m off a line"], found["rad off it"] = audit.line_errors(
                arm, trajectory, move.goal
            )
            found["end error"] = max(pose_error(arm.fk(trajectory.positions[-1]), move.goal))
        if len(commands) == 1 and getattr(move, "speed", None):
            found["tool speed"] = audit.tool_speeds(arm, trajectory)[2].max() / move.speed
        worst |= Counter(found)
    print(f"{planned} moves on {len(EVERY_ROBOT)} robots; impossible paths: {dict(refusals)}")
    print("  worst: " + ", ".join(f"{name} {value:.6g}" for name, value in worst.items()))


def against_peers() -> None:
    ptp, paths = [], []
    for name in EVERY_ROBOT:
        arm = shared_arm(name)
        free = audit.without_jerk_or_effort_limits(arm)
        for seed in range(4):
            start, goal = random_joints(arm, 2, seed)
            ptp.append(
                plan(arm, start, Ptp(goal)).duration / audit.ruckig_duration(arm, start, goal)
            )
            points = arm.limits.middle + 0.5 * (
                random_joints(arm, 3 + 2 * seed, seed) - arm.limits.middle
            )
            knots = np.append(0, np.linalg.norm(np.diff(points, axis=0), axis=1).cumsum())
            ours = plan(free, points[0], Spline(points[1:])).duration
            paths.append(ours / audit.toppra_duration(free, knots, points, 1000))
    for what, ratios in (("PTP over Ruckig", ptp), ("Spline over toppra", paths)):
        print(f"{what}: median {np.median(ratios):.3f}, worst {max(ratios):.3f}")


def median_milliseconds(jobs: list) -> float:
    times = []
    for job in jobs:
        began = time.perf_counter()
        try:
            plan(*job)
        except PathError:
            continue
        times.append(time.perf_counter() - began)
    return 1e3 * float(np.median(times))


def planning_time() -> None:
    for name in ("robokin6", "ur5e", "kuka_iiwa14", "xarm6"):
        if name not in EVERY_ROBOT:
            continue
        arm = shared_arm(name)
        starts, goals = random_joints(arm, 300, 1), arm.fk(random_joints(arm, 300, 2))
        shifts = np.random.default_rng(0).normal(size=(300, 3))
        shifts *= 0.5 / np.linalg.norm(shifts, axis=1)[:, None]
        ptp = [(arm, q, Ptp(goal)) for q, goal in zip(starts, goals, strict=True)]
        lin = [
            (arm, q, Lin(d, relative="base", speed=0.25))
            for q, d in zip(starts, shifts, strict=True)
        ]
        print(
            f"{name}: PTP to a pose {median_milliseconds(ptp):.2f} ms, "
            f"0.5 m LIN {median_milliseconds(lin):.2f} ms"
        )


def scaling() -> None:
    arm = shared_arm("robokin6")
    for count in (1000, 10_000):
        joints = 0.4 * np.sin(np.arange(1, count + 1)[:, None] * np.linspace(0.02, 0.05, 6))
        for kind, waypoints in (("joint", joints), ("pose", arm.fk(joints))):
            job = arm, np.zeros(6), Spline(waypoints)
            milliseconds = median_milliseconds([job] * 3)
            tracemalloc.start()
            plan(*job)
            peak = tracemalloc.get_traced_memory()[1]
            tracemalloc.stop()
            print(f"{count} {kind} waypoints: {milliseconds:.0f} ms, {peak / 1e6:.0f} MB")


if __name__ == "__main__":
    warnings.filterwarnings("ignore", ".*mass")
    warm_up()
    planning_time()
    scaling()
    against_peers()
    limits_and_accuracy(int(sys.argv[1]) if len(sys.argv) > 1 else 2000)
