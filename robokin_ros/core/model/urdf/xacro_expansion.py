"""Running xacro on a text: its arguments, its packages, and its failures in plain words."""

from __future__ import annotations

import contextlib
import io
import re
import threading
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any
from xml.dom import minidom

from robokin_ros.core.errors import ModelError
from robokin_ros.core.files import read_text
from robokin_ros.core.model.urdf.packages import Packages

_ARGUMENT = re.compile(r"""(?:\$\(arg\s+|<xacro:arg\s[^>]*?name\s*=\s*["'])([\w./-]+)""")
_COMMENT = re.compile(r"<!--.*?-->", re.DOTALL)
# How xacro words an exception that it did not expect.
_SAID_TWICE = re.compile(r"<class '[\w.]+'>: (.+) \1")
# xacro keeps its state in module globals.
_XACRO_LOCK = threading.Lock()


def argument_texts(given: Mapping[str, Any] | None) -> dict[str, str]:
    return {k: str(v).lower() if isinstance(v, bool) else str(v) for k, v in (given or {}).items()}


def expand(
    text: str, path: Path | None, given: Mapping[str, str], packages: Packages
) -> tuple[str, set[str]]:
    """The text after xacro, and the names of the arguments that it takes."""
    import xacro

    if "xmlns:xacro" not in _COMMENT.sub("", text):
        text = _with_namespace(text)
    arguments = _Arguments(given)
    with _XACRO_LOCK, _finding(packages), contextlib.redirect_stderr(io.StringIO()):
        earlier_includes = len(xacro.all_includes)
        try:
            document = minidom.parseString(text)
            xacro.init_stacks(str(path) if path else None)
            xacro.process_doc(document, mappings=arguments)
        except Exception as error:  # xacro evaluates Python, so any kind can come out of it
            file = path.name if path else "the text"
            raise ModelError(f"xacro failed on {file}: {_cause(error, arguments)}.") from None
        included = set(xacro.all_includes[earlier_includes:])
    taken = arguments.asked
    if given.keys() - taken:
        # An argument may also stand in a branch or a macro that these values left out.
        taken.update(
            _ARGUMENT.findall(_COMMENT.sub("", "".join([text, *map(read_text, included)])))
        )
    return str(document.toxml()), taken


class _Arguments(dict[str, str]):
    """xacro's arguments, which remember the names that the file declared, used or lacked."""

    def __init__(self, given: Mapping[str, str]) -> None:
        super().__init__(given)
        self.given = set(given)
        self.asked: set[str] = set()
        self.lacking: str | None = None

    def __contains__(self, name: object) -> bool:
        self.asked.add(str(name))
        return super().__contains__(name)

    def __getitem__(self, name: str) -> str:
        self.lacking = None if name in self else name
        return super().__getitem__(name)


def _with_namespace(text: str) -> str:
    first_tag = re.compile(r"((?:<!--.*?-->|<[?!][^>]*>|[^<])*<[\w:.-]+)", re.DOTALL)
    return first_tag.sub(r'\1 xmlns:xacro="http://ros.org/wiki/xacro"', text, 1)


def _cause(error: Exception, arguments: _Arguments) -> str:
    if arguments.lacking is not None:
        return f"it needs the argument '{arguments.lacking}'. {_how_to_pass(arguments.lacking)}"
    cause = _SAID_TWICE.sub(r"\1", " ".join(str(error).split())).rstrip(".")
    # Some vendors make an argument compulsory by a default that names no real file.
    missing = _missing_file(error)
    for name, value in arguments.items():
        if name not in arguments.given and value and f"/{value}/" in missing:
            return (
                f"{cause}. The argument '{name}' is at its default, '{value}'. {_how_to_pass(name)}"
            )
    return cause


def _missing_file(error: BaseException | None) -> str:
    """The file whose absence led to an error, or an empty text."""
    while error is not None and not isinstance(error, FileNotFoundError):
        error = error.__context__
    return str(error.filename) if error else ""


def _how_to_pass(name: str) -> str:
    return (
        f"Pass it as --xacro {name}:=VALUE, as xacro_args:='{name}:=VALUE' to a launch file, "
        f"or as xacro_args={{'{name}': VALUE}} in Python"
    )


@contextlib.contextmanager
def _finding(packages: Packages) -> Iterator[None]:
    """Let $(find package) see a vendor's checkout too, where the package is not installed."""
    from xacro import substitution_args

    def find(name: str) -> str:
        for folder in packages.folders(name):
            return str(folder)
        raise LookupError(
            f"{packages.why_missing(name)}: give its folder with --package-dir, or in package_dirs"
        )

    # xacro has no public hook for this.
    original = substitution_args._eval_find  # noqa: SLF001
    substitution_args._eval_find = substitution_args._eval_dict["find"] = find  # noqa: SLF001
    try:
        yield
    finally:
        substitution_args._eval_find = substitution_args._eval_dict["find"] = original  # noqa: SLF001
