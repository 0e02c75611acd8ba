"""What people write in a DH table's headings and cells. Cells are parsed, and never run."""

from __future__ import annotations

import ast
import html
import math
import re
import unicodedata
from functools import lru_cache
from typing import Any, NamedTuple

from robokin_ros.core.arrays import number
from robokin_ros.core.errors import InputError

# For each unit: what it measures, and its size in radians, metres or kilograms.
UNITS = {
    "rad": ("angle", 1.0),
    "deg": ("angle", math.pi / 180.0),
    "m": ("length", 1.0),
    "cm": ("length", 0.01),
    "mm": ("length", 0.001),
    "in": ("length", 0.0254),
    "kg": ("mass", 1.0),
    "g": ("mass", 0.001),
    "lb": ("mass", 0.45359237),
}
_UNIT_WORDS = {
    "rad": "rad(ian)?s?",
    "deg": "deg(ree)?s?|grad",
    "m": "m|met(er|re)s?",
    "cm": "cm|centimet(er|re)s?",
    "mm": "mm|millimet(er|re)s?",
    "in": "in|inch(es)?",
    "kg": "kg|kilograms?",
    "g": "g|grams?",
    "lb": "lbs?",
}
UNIT = "|".join(re.sub(r"\((?!\?)", "(?:", words) for words in _UNIT_WORDS.values())
_SYMBOLS = str.maketrans(
    {
        "θ": "theta",
        "α": "alpha",
        "⍺": "alpha",
        "β": "beta",
        "π": "pi",
        "−": "-",
        "–": "-",
        "—": "-",
        "⁄": "/",
    }
    | {"×": "*", "·": "*", "\u200b": "", "\ufeff": "", "$": "", "\\": "", "{": "", "}": ""}
)
# What LaTeX and HTML write, in plain text.
_MARKUP = {
    r"\^?\{?\\(circ|degree)\b|[°º˚]": " deg ",
    r"\\[dt]?frac ?\{([^{}]*)\} ?\{([^{}]*)\}": r"(\1)/(\2)",
    r"\\(math|text)\w*|\\(left|right|boldsymbol)|\\var(?=theta)|</?(su[bp]|b|i|em)>": "",
    r"\\[,;! ]|<br ?/?>": " ",
}
INERTIA_AXES = ("xx", "xy", "xz", "yy", "yz", "zz")
_COM = "co[mg]|cg|cent(er|re)of(mass|gravity)"
# A heading's words, run together, once its units and its index are gone.
_COLUMNS = {
    "theta": "(joint)?(angle)?thetai?(offset)?|jointangle",
    "d": "(link|joint)?(offset)?di?|linkoffset",
    "a": "(link)?(length)?ai?|linklength",
    "r": "(link)?(length)?ri?",
    "alpha": "(link)?(twist)?(angle)?al(ph|f)ai?|(link)?twist(angle)?",
    "beta": "betai?",
    "offset": "offset",
    "name": "(joint)?name",
    "joint": "joint(no|number)?|link|axis|no|nr|index|kinematics|",
    "type": "(joint)?(type|kind)|sigmai?|σi?|rp",
    "mimic": "mimic",
    "multiplier": "multiplier",
    "lower": "q?(lower|min|minimum)(limit|position)?",
    "upper": "q?(upper|max|maximum)(limit|position)?",
    "velocity": "(max)?(velocity|speed)(limit)?s?",
    "acceleration": "(max)?accelerations?",
    "jerk": "(max)?jerks?",
    "effort": "(max)?(effort|torque)(limit)?(nm)?",
    "mass": "(link)?(mass|weight)|mi",
    "com": _COM,
    **{f"com_{axis}": f"({_COM}|[cr]){axis}|{axis}({_COM}|[cg])" for axis in "xyz"},
    "inertia": "(moments?of)?inertias?(matrix|tensor)?",
    **{f"i{axes}": f"([ij]|inertia)?({axes}|{axes[::-1]})" for axes in INERTIA_AXES},
    "note": "(note|comment|remark|description)s?|dynamics",
}
COLUMNS = tuple(_COLUMNS)

_PREVIOUS_INDEX = re.compile(r"[ijkn] ?- ?1")
_TOKEN = re.compile(r"\s*(?:((?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?)|([a-z]+\d*)|([-+*/()]))")
_VARIABLE = re.compile(r"(q|theta|d|var|variable)(\d*|i)")
_GROUPED_WITH_DECIMALS = re.compile(r"\d([.,])\d{3}(?!\1)[.,]\d")  # 1,250.5 or 1.250,5
_LONGEST_CELL = 200

# A sum: the factor of each unit and variable, of "pi", and of "" for a bare number.
Terms = dict[str, float]


class Heading(NamedTuple):
    """A column, or None; the unit it states for "angle" and "length"; whether its index is i-1."""

    column: str | None
    units: dict[str, str]
    previous: bool


def plain(text: str) -> str:
    """Lower case, with Greek letters, subscripts and typographic signs spelled out."""
    text = html.unescape(text)
    for markup, spelled in _MARKUP.items():
        text = re.sub(markup, spelled, text)
    text = unicodedata.normalize("NFKC", text)
    return " ".join(text.lower().translate(_SYMBOLS).split())


def unit_named(word: str) -> str | None:
    return next((unit for unit, words in _UNIT_WORDS.items() if re.fullmatch(words, word)), None)


@lru_cache(maxsize=1024)
def read_heading(text: str) -> Heading:
    """Such as `a`, `Alpha [deg]`, `α_{i-1}`, `d_mm` or `lower (deg or mm)`."""
    spelled, previous = _PREVIOUS_INDEX.subn(" ", plain(text))
    spelled = re.sub(r"\b(k?g)(?=[cm]?m\W?2)|\b(theta|alpha|[adr])[jkn]\b", r"\1\2 ", spelled)
    words = re.findall(r"[^\W\d_]+", spelled)
    words = [word for word in words[:-1] if word != "in"] + words[-1:]  # "a in mm", but "a (in)"
    units = {UNITS[unit][0]: unit for unit in map(unit_named, words) if unit}
    rest = "".join(w for w in words if not unit_named(w) and w not in ("i", "j", "k", "n", "or"))
    column = next((name for name, form in _COLUMNS.items() if re.fullmatch(form, rest)), None)
    if not rest and re.search(r"\d", spelled):
        column = None
    if not rest and words[:1] == ["m"]:
        column = "mass"
    elif not rest and words[:1] in (["i"], ["j"]) and len(units) == 2:
        column = "inertia"
    if column == "mass":
        units.pop("length", None)
    return Heading(column, {} if column == "effort" else units, previous > 0)


def is_variable(term: str) -> bool:
    return _VARIABLE.fullmatch(term) is not None


def is_readable(cell: str) -> bool:
    try:
        return bool(read_cell(cell))
    except ValueError:
        return False


def read_cell(cell: Any) -> Terms:
    """A number, or a sum such as `-pi/2`, `90°`, `0,4 m` or `theta2 + pi/2`. Else a ValueError."""
    if not isinstance(cell, str):
        try:
            return {"": number(cell, "It")}
        except InputError:
            raise ValueError("is no finite number") from None
    try:
        terms = _terms(ast.parse(_expression(cell), mode="eval").body)
    except (SyntaxError, ZeroDivisionError):
        raise ValueError("is no number, nor a sum such as q2 + pi/2") from None
    if not all(map(math.isfinite, terms.values())):
        raise ValueError("is no finite number")
    return terms


def _expression(cell: str) -> str:
    """The cell in Python's syntax, made of nothing but numbers, known names and + - * / ( )."""
    if len(cell) > _LONGEST_CELL:
        raise SyntaxError
    text = plain(cell).lstrip("='").replace("pi()", "pi").replace("_", "")
    if re.fullmatch(r"\([\d.,]+\)", text):
        raise ValueError("may be a spreadsheet's negative number: write it without brackets")
    text = _GROUPED_WITH_DECIMALS.sub(lambda number: number[0].replace(number[1], ""), text)
    text = text.replace(",", ".")
    text = re.sub(r"(?<=\d)[ '’](?=\d{3}\b)", "", text)  # 1 200
    text = re.sub(r"([a-z]\d*)\*(?= ?([-+]|$))", r"\1", text)  # a star marks a textbook's variable
    if text == "*":
        return "q"
    if _TOKEN.sub("", text).strip():
        raise SyntaxError
    tokens: list[str] = []
    for digits, word, sign in _TOKEN.findall(text):
        follows_value = bool(tokens) and tokens[-1] not in "+-*/("
        unit = unit_named(word) if follows_value else None
        if word and not (unit or word == "pi" or is_variable(word)):
            raise ValueError(f"holds '{word}', where a number is needed")
        if follows_value and (word or sign == "("):
            tokens.append("*")
        tokens.append(repr(float(digits)) if digits else f"_{unit}" if unit else word or sign)
    return " ".join(tokens)


def _terms(node: ast.expr) -> Terms:
    match node:
        case ast.Constant(value=float(value)):
            return {"": value}
        case ast.Name(id="inf"):
            return {"": math.inf}
        case ast.Name(id=name):
            return {name.lstrip("_"): 1.0}
        case ast.UnaryOp(op=sign, operand=operand):
            return _scaled(_terms(operand), -1.0 if isinstance(sign, ast.USub) else 1.0)
        case ast.BinOp(left=left, op=operator, right=right):
            return _combined(_terms(left), operator, _terms(right))
    raise SyntaxError


def _combined(left: Terms, operator: ast.operator, right: Terms) -> Terms:
    if isinstance(operator, ast.Add | ast.Sub):
        right = _scaled(right, -1.0 if isinstance(operator, ast.Sub) else 1.0)
        return {term: left.get(term, 0.0) + right.get(term, 0.0) for term in left | right}
    if isinstance(operator, ast.Div) and right.keys() == {""}:
        return _scaled(left, 1.0 / right[""])
    if isinstance(operator, ast.Mult):
        if left.keys() == {"pi"} and right.keys() == {"rad"}:
            return left
        for factor, other in ((left, right), (right, left)):
            if factor.keys() == {""}:
                return _scaled(other, factor[""])
    raise SyntaxError


def _scaled(terms: Terms, factor: float) -> Terms:
    return {term: factor * value for term, value in terms.items()}
