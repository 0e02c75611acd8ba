"""Collision checking and detours, among a table, a post and a shelf, judged by Pinocchio.

python benchmarks/collision.py [moves for each arm]
"""

import sys
import time
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "test"))

from robokin_ros import CollisionError, Ptp, plan
from support.work_cell import ROBOTS, WorkCell, pin


def timed(call, *arguments):
    began = time.thread_time()
    result = call(*arguments)
    return time.thread_time() - began, result


def one_configuration(cell: WorkCell) -> None:
    rows = list(cell.postures(2000, np.random.default_rng(1)))
    prepared = [(*cell.arguments(q), True) for q in rows]
    ours, theirs = [], []
    for _ in range(5):
        seconds, flags = timed(lambda: [cell.scene.collides(q) for q in rows])
        ours.append(seconds)
        seconds, contacts = timed(lambda: [pin.computeCollisions(*each) for each in prepared])
        theirs.append(seconds)
    missed = sum(contact and not flag for flag, contact in zip(flags, contacts, strict=True))
    our, their = (1e6 * np.median(times) / len(rows) for times in (ours, theirs))
    print(
        f"  One configuration: {our:.1f} us against {their:.1f} us, ratio {their / our:.1f}; "
        f"{np.mean(contacts):.0%} touch, of which {missed} were missed"
    )


def moves(cell: WorkCell, count: int) -> None:
    arm, added, detours, refused, contacts = cell.arm, [], [], 0, 0
    for number, (start, goal) in enumerate(cell.solvable_moves(count)):
        move = Ptp(arm.fk(goal) if number % 2 else goal)
        try:
            seconds, trajectory = timed(plan, arm, start, move, 1.0, cell.scene)
        except CollisionError as error:
            refused += 1
            print(f"  Move {number}: {error}")
            continue
        bare_seconds, bare = timed(plan, arm, start, move)  # before Pinocchio cools the caches
        contacts += cell.contacts_along(trajectory)
        if any("detour" in note for note in trajectory.notes):
            detours.append(seconds)
        elif np.array_equal(bare.positions, trajectory.positions):
            added.append(seconds - bare_seconds)
    print(f"  {count - refused} of {count} solved, with {contacts} contacts at 1 kHz")
    for what, times in (("Checking adds to a free move", added), ("A detour takes", detours)):
        median, high, worst = 1e3 * np.percentile(times, [50, 95, 100])
        print(
            f"  {what}: median {median:.1f}, p95 {high:.1f}, worst {worst:.0f} ms, of {len(times)}"
        )


if __name__ == "__main__":
    for name in ROBOTS:
        cell = WorkCell(name)
        print(name, flush=True)
        for start, goal in cell.solvable_moves(6, seed=9):  # loads the kernels
            plan(cell.arm, start, Ptp(goal), scene=cell.scene)
        one_configuration(cell)
        moves(cell, int(sys.argv[1]) if len(sys.argv) > 1 else 500)
