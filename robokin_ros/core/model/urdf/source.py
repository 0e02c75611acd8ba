"""From a path or a text to a plain XML tree, through xacro where the source needs it."""

from __future__ import annotations

import os
import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import NamedTuple
from xml.etree.ElementTree import Element, TreeBuilder, tostring
from xml.parsers import expat

from robokin_ros.core.errors import InputError, ModelError, UnexpandedXacroError, valid_names
from robokin_ros.core.files import MAX_FILE_BYTES, PathLike, decode, read_text
from robokin_ros.core.model.urdf.packages import Folders, Packages
from robokin_ros.core.model.urdf.xacro_expansion import expand

MAX_XML_DEPTH = 64

EXPRESSION = re.compile(r"\$\{|\$\(\s*(arg|cwd|dirname|env|eval|find|optenv|var)\b")
UNEXPANDED = "xacro that was never expanded: name the file .xacro, or run xacro on it first"

_DECLARATION = re.compile(r"^\s*<\?xml\s[^>]*\?>")
_DEFINITIONS = ("xacro:property", "xacro:arg", "xacro:macro")
_USE_OF_A_DEFINITION = re.compile(r"\$\{|\$\(\s*(arg|eval)\s")


class Document(NamedTuple):
    """XML with no xacro tag left. `arguments` names those of xacro that its source takes."""

    root: Element
    text: str
    path: Path | None
    arguments: set[str]
    is_expanded: bool

    def require_arguments(self, names: Iterable[str]) -> None:
        valid, file = sorted(self.arguments), self.path.name if self.path else "the text"
        for name in names:
            if name not in valid:
                choices = valid_names(name, valid, if_none="it takes none")
                raise ModelError(f"There is no xacro argument '{name}' in {file}: {choices}.")


def read_document(
    source: PathLike | bytes,
    xacro_args: Mapping[str, str],
    package_dirs: Folders = (),
    *,
    xacro: bool = True,
    near: Path | None = None,
) -> Document:
    """A file or a text. Xacro runs on a file named .xacro, text with its tags, or for arguments.

    With `xacro` off, nothing is evaluated, and a source that needs xacro is refused. Packages
    are sought near the file `near` too.
    """
    path, text = _path_and_text(source)
    root, arguments = parse_xml(text), set[str]()
    has_tags = _xacro_tag(root) is not None
    is_meant = bool(xacro_args) or (".xacro" in path.name.lower() if path else has_tags)
    is_expanded = xacro and is_meant and (has_tags or "$" in text)
    if is_expanded:
        text, arguments = expand(text, path, xacro_args, Packages([path, near], package_dirs))
        text = _without_declaration(text)
        root = parse_xml(text)
    elif has_tags and (xacro or "${" not in text):
        text = _drop_unused_definitions(root)
    if (tag := _xacro_tag(root)) is not None:
        raise UnexpandedXacroError(f"<{tag.tag}> is {UNEXPANDED}.")
    return Document(root, text, path, arguments, is_expanded)


def read_robot(
    source: PathLike | bytes, xacro_args: Mapping[str, str], package_dirs: Folders, xacro: bool
) -> Document:
    """As `read_document`, for a URDF, which must take every one of the arguments."""
    document = read_document(source, xacro_args, package_dirs, xacro=xacro)
    robot = document.root
    if xacro:
        document.require_arguments(xacro_args)
    if robot.tag != "robot":
        raise ModelError(f"The description's top element is <{robot.tag}>, not a URDF's <robot>.")
    for owner in [*robot.findall("link"), *robot.findall("joint")]:
        # A shape is refused only when it is needed.
        read = [child for child in owner if child.tag not in ("visual", "collision")]
        for element in [owner, *(e for child in read for e in child.iter())]:
            refuse_expressions(element, f"<{element.tag}> of {owner.tag} '{owner.get('name')}'")
    return document


def refuse_expressions(element: Element, label: str) -> None:
    for value in filter(EXPRESSION.search, element.attrib.values()):
        raise UnexpandedXacroError(f"{label} holds '{value:.60}', which is {UNEXPANDED}.")


def is_text(source: PathLike) -> bool:
    """Whether it is the XML itself, and no path."""
    return isinstance(source, str) and ("<" in source or not source.strip())


def parse_xml(text: str) -> Element:
    """An element tree. Namespaces stay unresolved, so that an undeclared prefix does no harm."""
    if len(text) > MAX_FILE_BYTES:
        raise ModelError(f"The description is larger than {MAX_FILE_BYTES >> 20} MiB.")
    builder = TreeBuilder()
    depth = 0

    def start(tag: str, attributes: dict[str, str]) -> None:
        nonlocal depth
        depth += 1
        if depth > MAX_XML_DEPTH:
            raise ModelError(f"<{tag}> is nested more than {MAX_XML_DEPTH} elements deep.")
        builder.start(tag, attributes)

    def end(tag: str) -> None:
        nonlocal depth
        depth -= 1
        builder.end(tag)

    def refuse_entity(name: str, *_: object) -> None:
        raise ModelError(f"The description declares the XML entity '{name}', which is refused.")

    parser = expat.ParserCreate()
    parser.StartElementHandler, parser.EndElementHandler = start, end
    parser.CharacterDataHandler, parser.EntityDeclHandler = builder.data, refuse_entity
    try:
        parser.Parse(text, True)
    except (expat.ExpatError, UnicodeError) as error:
        raise ModelError(f"The description is not well-formed XML: {error}.") from None
    return builder.close()


def _path_and_text(source: PathLike | bytes) -> tuple[Path | None, str]:
    if isinstance(source, bytes):
        source = decode(source)
    if not isinstance(source, str | os.PathLike):
        raise ModelError(f"A description is a path or XML text, not {source!r:.60}.")
    path = None
    if is_text(source):
        text = str(source).lstrip("\ufeff")
    else:
        try:
            text = read_text(source)
        except InputError as error:
            raise ModelError(str(error)) from None
        path = Path(source).expanduser().absolute()
    if not text.strip():
        raise ModelError("The description is empty.")
    return path, _without_declaration(text)


def _without_declaration(text: str) -> str:
    """The text is decoded already. Lines are kept, so that errors name the right one."""
    return _DECLARATION.sub(lambda match: "\n" * match[0].count("\n"), text)


def _xacro_tag(robot: Element) -> Element | None:
    return next((e for e in robot.iter() if e.tag.startswith("xacro:")), None)


def _drop_unused_definitions(root: Element) -> str:
    """Take out xacro's definitions, unless anything could refer to one. Gives the XML after it."""
    kept = [child for child in root if child.tag not in _DEFINITIONS]
    elements = [root, *(element for child in kept for element in child.iter())]
    texts = (text for e in elements for text in (*e.attrib.values(), e.text or ""))
    if not any(map(_USE_OF_A_DEFINITION.search, texts)):
        root[:] = kept
    return tostring(root, encoding="unicode")
