"""Runs robokin beside its peers. A run of everything also rewrites docs/reference/benchmarks.md."""

import argparse
import importlib
import os

# Waiting OpenMP threads would otherwise spin on the cores while robokin has its turn.
os.environ.setdefault("OMP_WAIT_POLICY", "passive")

from benchmarks.peers import race, report
from benchmarks.peers.robots import robots

# Modules of this package: these have `races(robot)`, and these have `table(robots)`.
RACES = ("kinematics", "dynamics", "inverse", "timing", "servo")
TABLES = ("growth", "startup")


def main():
    groups = (*RACES, *TABLES)
    parser = argparse.ArgumentParser(prog="make bench", description=__doc__)
    parser.add_argument("groups", nargs="*", help=f"only some of {', '.join(groups)}")
    chosen = parser.parse_args().groups
    if unknown := set(chosen) - set(groups):
        parser.error(f"there is no group {min(unknown)}: choose from {', '.join(groups)}")
    modules = {name: importlib.import_module(f"{__package__}.{name}") for name in chosen or groups}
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
    print("", *sections.values(), sep="\n\n")
    if not chosen:
        for name, text in sections.items():
            report.save_section(name, text)
        report.save_picture(results, names)


if __name__ == "__main__":
    main()
