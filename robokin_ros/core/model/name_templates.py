"""Joint names that hold a launch file's or xacro's variable, as in `$(var prefix)joint1`."""

from __future__ import annotations

import re
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable

from robokin_ros.core.errors import ModelError

# Variables that follow each other count as one, since no name shows where they part.
_VARIABLES = re.compile(r"((?:\$\([^()]*\)|\$\{[^{}]*\})+)")


def infer_variables(
    templates: Iterable[str], arm: Collection[str], robot: Collection[str], origin: str
) -> dict[str, str]:
    """Each variable's value: the one that names most of the arm's joints, and then the robot's."""
    matches: dict[str, dict[str, Counter[bool]]] = defaultdict(lambda: defaultdict(Counter))
    for template in templates:
        parts = _VARIABLES.split(template)
        pattern = re.compile("(.*)".join(map(re.escape, parts[::2])))
        for match in filter(None, map(pattern.fullmatch, robot)):
            for variable, value in zip(parts[1::2], match.groups(), strict=True):
                matches[variable][value][match[0] in arm] += 1
    values = {}
    for variable, counts in matches.items():
        scores = {value: (count[True], count[False]) for value, count in counts.items()}
        best = [value for value, score in scores.items() if score == max(scores.values())]
        if len(best) > 1:
            raise ModelError(
                f"In {origin}, {variable} could stand for {best[0]!r} or {best[1]!r}: "
                "write the joints' full names."
            )
        values[variable] = best[0]
    return values


def expand(template: str, values: dict[str, str]) -> str:
    """A variable with no value stays as it is written."""
    return _VARIABLES.sub(lambda variable: values.get(variable[0], variable[0]), template)
