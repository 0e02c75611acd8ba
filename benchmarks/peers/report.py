"""The results as Markdown and as a picture, and their places in docs/reference/benchmarks.md."""

import platform
import re
from importlib import metadata
from pathlib import Path
from typing import NamedTuple

from matplotlib.figure import Figure

from benchmarks.peers.race import CORES, Race

DOCS = Path(__file__).resolve().parents[2] / "docs"
_PACKAGES = (
    "numba numpy pin roboticstoolbox-python optik-py pytracik eaik ssik toppra pin-pink "
    "roboplan-rrt"
)
_COLOURS = "#007f86", "#e09f3e", "#5b5f97"


class Result(NamedTuple):
    race: Race
    robot: str
    ours: float
    theirs: float

    @property
    def ratio(self):
        return self.theirs / self.ours

    @property
    def missed(self):
        return self.ratio < (self.race.target or 0.0)

    def __str__(self):
        ratio = f"**{self.ratio:.3g}**" + (", missed" if self.missed else "")
        return f"{ratio} ({duration(self.ours)}, {duration(self.theirs)})"


def duration(seconds):
    for unit, size in (("s", 1.0), ("ms", 1e-3), ("µs", 1e-6)):
        if seconds >= 0.9995 * size:
            return f"{seconds / size:.3g} {unit}"
    return f"{seconds * 1e9:.3g} ns"


def markdown(header, rows):
    return "\n".join(f"| {' | '.join(row)} |" for row in (header, ["---"] * len(header), *rows))


def table(results, robots):
    rows = [
        [job, peer, f"{target:g}" if target else "", *(str(cells.get(r, "")) for r in robots)]
        for (job, peer, target), cells in _rows(results).items()
    ]
    notes = [
        f"- {r.race.job}, {r.robot}, {r.race.peer}: {r.race.note}." for r in results if r.race.note
    ]
    parts = markdown(["Job", "Peer", "Target", *robots], rows), "\n".join(notes), _machine()
    return "\n\n".join(filter(None, parts))


def save_section(name, text):
    page = DOCS / "reference" / "benchmarks.md"
    start, end = f"<!-- {name} -->", f"<!-- end of {name} -->"
    before, rest = page.read_text("utf-8").split(start)
    page.write_text(f"{before}{start}\n{text}\n{end}{rest.split(end)[1]}", "utf-8")


def save_picture(results, robots):
    rows = _rows(results)
    figure = Figure(figsize=(9.0, 1.2 + 0.42 * len(rows)), constrained_layout=True)
    axes = figure.subplots()
    for i, (robot, colour) in enumerate(zip(robots, _COLOURS, strict=True)):
        bars = [(y, cells[robot].ratio) for y, cells in enumerate(rows.values()) if robot in cells]
        heights, widths = [y + 0.26 * (i - 1) for y, _ in bars], [r - 1.0 for _, r in bars]
        axes.barh(heights, widths, 0.24, left=1.0, color=colour, label=robot)
    targets = [(target, y) for y, (_, _, target) in enumerate(rows) if target]
    axes.scatter(*zip(*targets, strict=True), 500, "black", marker="|", label="target")
    axes.set_yticks(range(len(rows)), [f"{job}\n{peer}".replace("`", "") for job, peer, _ in rows])
    axes.set(xscale="log", xlabel="the peer's time over robokin's", ylim=(len(rows) - 0.4, -0.6))
    axes.set_xlim(left=0.7 * min(1.0, *(result.ratio for result in results)))
    axes.xaxis.set_major_formatter("{x:g}")
    axes.tick_params(labelsize=8)
    axes.axvline(1.0, color="#6b7280", linewidth=0.8)
    axes.spines[["top", "right"]].set_visible(False)
    axes.legend(frameon=False, loc="upper right", markerscale=0.5)
    figure.savefig(DOCS / "images" / "benchmarks.png", dpi=110)


def _rows(results):
    rows = {}
    for result in results:
        race = result.race
        rows.setdefault((race.job, race.peer, race.target), {})[result.robot] = result
    return rows


def _machine():
    named = re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())
    versions = ", ".join(f"{name} {metadata.version(name)}" for name in _PACKAGES.split())
    return (
        f"Measured on {len(CORES)} cores of an {named[1] if named else platform.machine()}, "
        f"with Python {platform.python_version()}, {versions}."
    )
