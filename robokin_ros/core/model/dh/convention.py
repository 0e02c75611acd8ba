"""Which DH convention a sheet's words state. Words that leave a doubt are refused."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from robokin_ros.core.errors import ModelError
from robokin_ros.core.model.dh.cells import plain

_CUES = {
    "modified": r"modifi(?:ed|ziert\w*|ee?s?|ée?s?|ca[dt][aeio]s?)|mod|proximal|craig|khalil",
    "standard": r"standard|std|classic(?:al)?|klassisch\w*|original|traditional|distal|spong",
}
_CUE = "|".join(_CUES.values())
_DH = r"dh|convention|konvention|notation"
_SUBJECT = rf"{_DH}|param\w*|tables?|form|version|variant|type|method|frames?"
# In a text of lower-case words, these spell each name in one way.
_SPELLINGS = {
    r"改进型?|改進型?|修正|改良": " modified ",
    r"标准|標準": " standard ",
    r"d(?:enavit)?[ ._/-]*(?:and |& )?hartenberg|denavit|(?<![a-z])d[ ./&-]+h\b": "dh",
    rf"(?<![a-z])({_CUE})dh": r"\1 dh ",
    rf"(?<![a-z])dh(?={_CUE})": "dh ",
    r"(?:(?<![a-z])|revolute|prismatic)m[ -]?dh(?![a-z])": " modified dh ",
    r"(?<![a-z])s-?dh(?![a-z])": " standard dh ",
    r"['’]s\b|(?<=craig)s\b|_": " ",
    r"\bun(?=modified)": "not ",
    # These date a file, or credit its editor.
    r"\b(?:last|date)\W+modified|modified\W+(?=(?:on|at|date|today)\b|by (?!craig)|\d+[-./]\d)": "",
}
# "Modified" in languages whose grammar is not read here, and the French "DHM".
_FOREIGN = re.compile(r"модиф[иі][цк]|mod[iy]fik|modificeer|módosít|değiştiril|수정|\bdhm\b")
_STATED = re.compile(
    rf"\b({_CUE}) (?:(?:{_CUE}) )?(?:{_DH})\b"
    rf"|\b(?:{_DH}) (?:(?:{_SUBJECT}|is|are|used|in|of|after|per|by|following|according to) )*"
    rf"({_CUE})(?: (?:{_SUBJECT}|{_CUE}|\d+))*$"
    rf"|^(?:type |variant )?({_CUE})(?: (?:{_CUE}))?$"
)
_ASIDE = re.compile(rf"({_CUE})(?: (?:{_SUBJECT}|{_CUE}|\d+))*")
_DENIED = re.compile(rf"\b(?:not|non|no|unlike|than|instead of) (?:the |in )?({_CUE})\b")
_HEDGED = re.compile(
    rf"(?:^for|\b(?:from|if|or|vs|versus|not|t|never|with|against))\b(?: \w+)? (?:{_CUE}) dh"
    r"|\b(?:no|false|not used|elsewhere)$"
    r"|\b(?:would|could|can|differs?|convert|to get|to obtain)\b|\bsheet \d"
    r"|dh (?:robotics|inc|gmbh|ltd|lab|university|series)\b"
    r"|\b(?:next|other|another|separate) (?:sheet|page|tab|file|table)"
)
# Beside another noun, as in "standard gripper" or "distal link", an adjective says nothing.
_OF_SOMETHING_ELSE = re.compile(
    rf"\b(?!craig|khalil|spong)(?:{_CUE}) (?!(?:{_SUBJECT}|{_CUE}|or|to|and|vs|one)\b)[a-z]+"
)


class Hint(NamedTuple):
    """`words` state the convention if `is_clear`, and else only suggest it."""

    convention: str
    is_clear: bool
    words: str


def hints_in(remark: str) -> Iterator[Hint]:
    """What a title, a caption or a note says of the convention."""
    text, quoted = _spelled(remark), remark.strip(" #,;|\t")
    words = f"{text} {plain(remark[:1000])}"
    if _FOREIGN.search(words) and re.search(r"\b(?:dhm?|дх)\b|денав[иі]т", words):
        yield Hint("modified", False, quoted)
    for cue in _DENIED.findall(text):
        yield Hint("standard" if _named(cue) == "modified" else "modified", False, quoted)
    text = " ".join(_DENIED.sub("", text).split())
    is_hedged = "?" in remark or _HEDGED.search(text)
    stated = ["".join(cues) for cues in _STATED.findall(text)]
    if re.search(rf"\b(?:{_DH})\b", text):  # a word set apart qualifies the whole title
        asides = map(_spelled, re.split(r"[()\[\]]|: | [-–—] ", remark)[1:])
        stated += [match[1] for match in map(_ASIDE.fullmatch, asides) if match]
    for cue in stated:
        yield Hint(_named(cue), not is_hedged, quoted)
    is_of_the_table = re.search(rf"\b(?:{_DH}|param\w*|tables?)\b", text)
    if re.search(rf"\b(?:of|with|for) (?:an? |the |our |my )?(?:{_CUE})", text):
        is_of_the_table = None  # as in "DH table of the modified SCARA"
    for cue in re.findall(rf"\b(?:{_CUE})\b", text):
        is_loose = cue in _OF_SOMETHING_ELSE.sub("", text).split()
        if is_loose or (is_of_the_table and _named(cue) == "modified" and not stated):
            yield Hint(_named(cue), False, quoted)
    if re.match(r"(?:dh )?(?:convention|notation) \w", text) and not re.search(_CUE, text):
        yield Hint("unknown", False, quoted)


def speaks_of_convention(text: str) -> bool:
    return re.search(rf"\b(?:{_DH})\b", _spelled(text)) is not None


def has_cue(text: str) -> bool:
    return re.search(rf"\b(?:{_CUE})\b", plain(text)) is not None


def convention_named(name: object, origin: str) -> str:
    """The value of a setting or an argument, such as "Craig" or "Modified DH"."""
    hints = list(hints_in(f"convention {name}"))
    if len({hint.convention for hint in hints}) != 1 or not any(hint.is_clear for hint in hints):
        raise ModelError(
            f"The convention of {origin} must be 'standard' or 'modified', not {name!r:.40}."
        )
    return hints[0].convention


def decide(hints: Iterable[Hint], setting: object, origin: str) -> str:
    """The convention of a sheet whose reader names none. A setting outweighs what is not clear."""
    hints = sorted(hints, key=lambda hint: not hint.is_clear)
    if setting is not None:
        own = Hint(convention_named(setting, origin), True, f"convention: {setting}")
        hints = [own, *(hint for hint in hints if hint.is_clear)]
    found = hints[0].convention if hints and hints[0].is_clear else "standard"
    if against := next((hint for hint in hints if hint.convention != found), None):
        quoted = dict.fromkeys(f"{hint.words!r:.80}" for hint in (hints[0], against))
        raise ModelError(
            f"The DH convention of {origin} is in doubt, since it says {' and '.join(quoted)}: "
            "pass convention='standard' or 'modified', or have it say only "
            "'convention: standard' or 'convention: modified'."
        )
    return found


def _spelled(text: str) -> str:
    text = plain(text[:1000])
    for spelling, usual in _SPELLINGS.items():
        text = re.sub(spelling, usual, text)
    return " ".join(re.findall(r"[a-zé0-9]+", text))


def _named(cue: str) -> str:
    return "modified" if re.fullmatch(_CUES["modified"], cue) else "standard"
