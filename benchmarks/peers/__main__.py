"""Runs robokin beside its peers. A run of everything also rewrites docs/reference/benchmarks.md."""

import argparse
import importlib
import os
from pathlib import Path

# Waiting OpenMP threads would otherwise spin on the cores while robokin has its turn.
os.environ.setdefault("OMP_WAIT_POLICY", "passive")

from benchmarks.peers import problems, race, report
from benchmarks.peers.robots import robots

# Modules of this package: these have `races(robot)`, and these have `table(robots)`.
RACES = ("kinematics", "dynamics", "inverse", "timing", "servo")
TABLES = ("growth", "startup")


def parse_arguments() -> argparse.Namespace:
    groups = (*RACES, *TABLES, "planning")
    parser = argparse.ArgumentParser(prog="make bench", description=__doc__)
    parser.add_argument("groups", nargs="*", help=f"only some of {', '.join(groups)}")
    planning = parser.add_argument_group("planning", problems.__doc__)
    planning.add_argument("--problems", type=Path, metavar="FOLDER", help="planning needs one")
    planning.add_argument(
        "--mesh-urdf",
        type=Path,
        action="append",
        default=[],
        metavar="FILE",
        help="also plan with this <robot>.urdf, whose meshes lie in its folder; may be repeated",
    )
    planning.add_argument(
        "--every", type=int, default=1, metavar="N", help="only every Nth problem"
    )
    parser.set_defaults(save=False)
    arguments = parser.parse_args()
    if unknown := set(arguments.groups) - set(groups):
        parser.error(f"there is no group {min(unknown)}: choose from {', '.join(groups)}")
    if not arguments.problems and ("planning" in arguments.groups or arguments.mesh_urdf):
        parser.error("planning needs --problems FOLDER")
    if arguments.every < 1:
        parser.error("--every must be 1 or more")
    if not arguments.groups:
        arguments.groups = groups if arguments.problems else (*RACES, *TABLES)
        arguments.save = arguments.every == 1
    return arguments


def main():
    arguments = parse_arguments()
    chosen = arguments.groups
    if "planning" in chosen:  # now, so that a mistaken path does not end a long run
        problem_sets = problems.read_folder(
            arguments.problems, arguments.mesh_urdf, arguments.every
        )
    modules = {name: importlib.import_module(f"{__package__}.{name}") for name in chosen}
    arms, results, sections = robots(), [], {}
    names = [robot.name for robot in arms]
    for group in (name for name in RACES if name in modules):
        for robot in arms:
            for entry in modules[group].races(robot):
                results.append(report.Result(entry, robot.name, *race.run(entry)))
                print(f"{entry.job}, {robot.name}, {entry.peer}: {results[-1]}", flush=True)
    if results:
        sections["ratios"] = report.table(results, names)
    sections |= {name: modules[name].table(arms) for name in TABLES if name in modules}
    if "planning" in chosen:
        sections["planning"] = modules["planning"].table(problem_sets)
    print("", *sections.values(), sep="\n\n")
    if arguments.save:
        for name, text in sections.items():
            report.save_section(name, text)
        report.save_picture(results, names)


if __name__ == "__main__":
    main()
