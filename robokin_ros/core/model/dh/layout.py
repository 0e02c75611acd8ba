"""Cutting a DH table's text into cells: CSV, Markdown, LaTeX, or columns with spaces between."""

from __future__ import annotations

import csv
import io
import re
from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

from robokin_ros.core.errors import ModelError
from robokin_ros.core.model.dh.cells import UNIT, is_readable, plain, read_heading

REQUIRED = ("d", "a", "alpha")

_MAX_LINES, _LONGEST_LINE = 2000, 2000
_ROWS_TRIED = 10  # below a line, to tell whether it is the header
_RULE = re.compile(r"^[ \t|+:=_\-\u2500-\u257f]+$|^\s*(```|~~~).*", re.MULTILINE)
_LATEX = re.compile(r"\\\\|\\(hline|\w+rule|centering|(begin|end|label|cline)\{.*)")
_LABEL = re.compile(r"(joint|link|axis|j) ?\d+:?", re.IGNORECASE)
_NUMBERS = ("theta", "r", *REQUIRED)
_WORD = r""""[^"]*"|(?:joint|link|axis) \d+:?(?= )|(?:\[\[.*?\]\]|\[[^\]]*\]|\([^)]*\)|\S)+"""
# From the fewest words joined to the most: a cell's sum and unit, and a heading's index and unit.
_CELLS = (_WORD, rf"(?:{_WORD})(?: +[-+*/−] +\S+| +(?:{UNIT}|°|pi|π)(?!\S))*")
_BRACKETS = r" +[(\[][^)\]]*[)\]]"
_TITLES = (
    rf"(?:{_WORD})(?:{_BRACKETS})*",
    rf"(?:{_WORD})(?:{_BRACKETS}| +(?:in +|/ *)?(?:{UNIT}|°|kg|[ij](?: ?[-−] ?1)?)(?!\S))*",
)


class Line(NamedTuple):
    number: int
    cells: list[str]
    text: str


def split_table(text: str, origin: str) -> tuple[list[Line], Line, list[Line]]:
    """The lines above the header, the header, and those below it. Blank lines are left out."""
    if text.startswith("PK\x03"):
        raise ModelError(f"{origin} is a workbook: save its sheet as CSV.")
    if len(re.findall(r"^.*?\w", text, re.MULTILINE)) > _MAX_LINES:
        raise ModelError(f"{origin} is too long for a DH table: it has over {_MAX_LINES} lines.")
    fewest, first = list(REQUIRED), None
    for lines, index in _candidates(_RULE.sub("", text)):
        if missing := _missing(lines[index].cells):
            fewest = min(fewest, missing, key=len)
            continue
        found = lines[:index], lines[index], lines[index + 1 :]
        if _has_rows(*found[1:]):  # a title may list the columns too
            return found
        first = first or found
    if first is None:
        raise ModelError(
            f"{origin} needs a header row that names the columns theta, d, a and alpha, "
            f"but has none with {' or '.join(fewest)}."
        )
    return first


def _missing(titles: list[str]) -> list[str]:
    columns = {read_heading(title[:100]).column for title in titles[:100]}
    columns |= {"a"} if "r" in columns else set()
    return [column for column in REQUIRED if column not in columns]


def _has_rows(header: Line, below: list[Line]) -> bool:
    columns = [read_heading(title).column for title in header.cells]
    for line in below[:_ROWS_TRIED]:
        if not _missing(line.cells):
            return False
        cells = zip(columns, line.cells, strict=False)
        if all([is_readable(cell) for column, cell in cells if column in REQUIRED] or [False]):
            return True
    return False


def _candidates(text: str) -> Iterator[tuple[list[Line], int]]:
    """Each way to cut the text, with each line that could then be the header."""
    for delimiter in filter(text.__contains__, ",;\t|│┃&"):
        source = re.sub("[│┃]", "|", text) if delimiter in "│┃" else text
        lines = _delimited(source, "|" if delimiter in "│┃" else delimiter)
        yield from ((lines, index) for index in range(len(lines)))
    rows = (
        row[:_LONGEST_LINE].replace("\t", "  ")
        for row in re.sub(r"[^\S\n\t]", " ", text).split("\n")
    )
    lines = [Line(n, [row.strip()], row.strip()) for n, row in enumerate(rows, 1) if row.strip()]
    for index, header in enumerate(lines):
        if not re.search(r"al(ph|f)a|twist|\bd\b", plain(header.text)):
            continue
        tried = [_cuts(line.text, _CELLS) for line in lines[index + 1 :][:_ROWS_TRIED]]
        titles = max(
            [*_cuts(header.text, _TITLES), _phrases(header.text)],
            key=lambda t: (not _missing(t), sum(len(t) in map(len, cuts) for cuts in tried)),
        )
        labelled = (cuts[1] for cuts in tried if _LABEL.fullmatch("".join(cuts[1][:1])))
        if (
            len(next(labelled, ())) == len(titles) + 1
            and read_heading(titles[0]).column in _NUMBERS
        ):
            titles = ["joint", *titles]  # the corner above the labels is blank
        below = (
            [] if _missing(titles) else [_fitted(line, len(titles)) for line in lines[index + 1 :]]
        )
        yield [*lines[:index], header._replace(cells=titles), *below], index


def _delimited(text: str, delimiter: str) -> list[Line]:
    text = _LATEX.sub("", text) if delimiter == "&" else text
    if delimiter == "|":  # Markdown's outer bars and emphasis
        text = re.sub(r"(\*\*|`)([^|\n]+?)\1", r"\2", text)
        text = re.sub(r"(?<=\|) *\*([^|*\n]+)\* *(?=\|)", r"\1", text)
        if re.search(r"^ *\|.*(al(ph|f)a|α|twist).*\| *$", text, re.MULTILINE | re.IGNORECASE):
            text = re.sub(r"^ *\|", "", text, flags=re.MULTILINE)
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    with suppress(csv.Error):
        rows = ((reader.line_num, [cell.strip() for cell in row]) for row in reader)
        return [Line(n, cells, delimiter.join(cells)) for n, cells in rows if any(cells)]
    return []


def _cuts(text: str, patterns: tuple[str, ...]) -> list[list[str]]:
    """At wide gaps, and by each pattern."""
    cuts = [re.split(" {2,}", text), *(re.findall(p, text, re.IGNORECASE) for p in patterns)]
    return [[cell.strip('"') for cell in cells] for cells in cuts]


def _fitted(line: Line, count: int) -> Line:
    """A row of units has none under the labels, which come first."""
    cuts = _cuts(line.text, _CELLS)
    if len(cuts[1]) == count - 1 and all(
        re.fullmatch(rf"\W*(?:{UNIT})\W*", plain(c)) for c in cuts[1]
    ):
        return line._replace(cells=["", *cuts[1]])
    return line._replace(cells=next((cells for cells in cuts if len(cells) == count), cuts[1]))


def _phrases(text: str) -> list[str]:
    """The longest runs of words that name a column, such as `Link length a (mm)`."""
    words, titles = _cuts(text, _TITLES)[-1][:100], list[str]()
    while words:
        count = next((n for n in (4, 3, 2) if read_heading(" ".join(words[:n])).column), 1)
        if count == 2 and not titles and re.match(r"\W*(theta|d|a)", plain("".join(words[1:2]))):
            count = 1  # "Joint theta" starts with the column of labels
        titles.append(" ".join(words[:count]))
        del words[:count]
    return titles
