"""The manual's fenced blocks, and whether an output is the one that a page shows."""

import math
import re
import shlex
from dataclasses import dataclass
from functools import cache

_FENCE = re.compile(r"^```(.*)\n((?:.*\n)*?)```$", re.M)
_NUMBER = re.compile(r"-?\d+(?:\.(?!\.)(\d*))?(?:e([-+]?\d+))?")
_TOKEN = re.compile(rf"\.\.\.|[^\W\d]\w*|{_NUMBER.pattern}|\S")
_FINE = 3  # decimals, from which on another machine may round the last digit the other way


@dataclass
class Block:
    language: str
    marks: list[str]  # the words after the language, which a reader does not see
    text: str
    line: int
    output: str = ""  # of Python: the `text` block that comes next

    @property
    def is_live(self):
        return "live" in self.marks

    @property
    def file(self):
        return next((mark[5:] for mark in self.marks if mark.startswith("file=")), None)


@cache
def blocks(page):
    text, found = page.read_text("utf-8"), []
    for match in _FENCE.finditer(text):
        language, *marks = match[1].split() or [""]
        if language == "text" and found and found[-1].language == "python" and not found[-1].output:
            found[-1].output = match[2]
        else:
            found.append(Block(language, marks, match[2], text.count("\n", 0, match.start()) + 1))
    return found


def prose(page):
    return _FENCE.sub("", page.read_text("utf-8"))


def commands(script):
    lines = script.replace("\\\n", " ").splitlines()
    return [words for line in lines if (words := shlex.split(line, comments=True))]


def sessions(block):
    """The arguments and the output of each `$ robokin ...` in a console block."""
    if block.language == "console":
        before, *entries = re.split(r"^\$ ", block.text.replace("\\\n", " "), flags=re.M)
        assert entries and not before, block.text
        for entry in entries:
            command, _, shown = entry.partition("\n")
            [(program, *words)] = commands(command)
            assert program == "robokin", command
            yield words, shown


def is_shown_by(printed, shown, slack=0.0):
    """Spacing is free, `...` stands for anything, and numbers agree to their printed precision.

    They may also differ by the fraction `slack`.
    """
    actual = [match[0] for match in _TOKEN.finditer(printed)]
    places = {0}  # how many of its tokens can have been matched so far
    for token in (match[0] for match in _TOKEN.finditer(shown)):
        if token == "..." and places:
            places = set(range(min(places), len(actual) + 1))
        else:
            places = {i + 1 for i in places if i < len(actual) and _agree(actual[i], token, slack)}
    return len(actual) in places


def _agree(a, b, slack):
    numbers = [_NUMBER.fullmatch(token) for token in (a, b)]
    if not all(numbers):
        return a == b
    decimals = max(len(number[1] or "") - int(number[2] or 0) for number in numbers)
    last_digit = 1.01 * 10.0**-decimals if decimals >= _FINE else 0.0
    return math.isclose(float(a), float(b), rel_tol=slack, abs_tol=last_digit)
