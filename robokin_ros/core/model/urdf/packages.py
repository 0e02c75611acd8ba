"""Finding a ROS package by the name in its package.xml, whether or not it is installed."""

from __future__ import annotations

import contextlib
import os
import re
import tempfile
from collections import deque
from collections.abc import Iterable, Iterator
from itertools import islice
from pathlib import Path

from robokin_ros.core.errors import InputError, ModelError
from robokin_ros.core.files import PathLike, read_text

MOST_ENTRIES = 100_000  # files and folders in one search: under a second

_MANIFEST = "package.xml"
_NAME = re.compile(r"<name(?:\s[^>]*)?>\s*([^<\s]+)\s*</name\s*>")
_COMMENT = re.compile(r"<!--.*?-->", re.DOTALL)
_IGNORED = {"COLCON_IGNORE", "AMENT_IGNORE"}  # colcon leaves one in build, install and log
_CLONE_SIGNS = (".git", ".github", ".gitignore")  # a downloaded archive lacks the first
_PARTS_OF_A_PACKAGE = ("urdf", "xacro", "srdf", "config", "robots")
_DEPTH_IN_SHARED = 2  # a clone, and its packages: the rest of a home folder is other projects

Folders = Iterable[PathLike] | PathLike


def folder_list(folders: Folders | None) -> list[Path]:
    """One folder or several, as absolute paths."""
    try:
        listed = [folders] if isinstance(folders, str | os.PathLike) else list(folders or ())
        return [Path(os.path.expanduser(folder)).absolute() for folder in listed]
    except TypeError:
        raise InputError(f"package_dirs must be folders, not {folders!r:.60}.") from None


class Packages:
    """The packages in `given` folders, then the installed ones, then those near `files`.

    It remembers what it saw of the disk, so use a new one for each robot that is read.
    """

    def __init__(self, files: Iterable[Path | None] = (), given: Folders = ()) -> None:
        self.files = [Path(os.path.abspath(file)) for file in files if file]
        self.given = folder_list(given)
        self._searches: dict[Path, _Search] = {}

    def folders(self, name: str) -> Iterator[Path]:
        """Where the package may be, the likeliest first."""
        for folder in self.given:
            yield from self._below(folder, name)
        yield from _named(self.given, name)
        prefixes = filter(None, os.environ.get("AMENT_PREFIX_PATH", "").split(os.pathsep))
        yield from _named([Path(prefix, "share") for prefix in prefixes], name)
        for file in self.files:
            workspace = _workspace(file)
            for folder in file.parents:
                if folder.is_relative_to(workspace):
                    yield from self._below(folder, name)
                elif package_name(folder) == name:
                    yield folder
                yield from _named([folder], name)

    def why_missing(self, name: str) -> str:
        cut = [root for root, search in self._searches.items() if search.is_cut_short]
        note = f" (the search of '{cut[0]}' ended after {MOST_ENTRIES:,} files)" if cut else ""
        return f"the package '{name:.80}' is not given, installed or near the file{note}"

    def _below(self, root: Path, name: str) -> list[Path]:
        if package_name(root) == name:
            return [root]
        if root not in self._searches:
            self._searches[root] = _Search(root, is_given=root in self.given)
        found = self._searches[root].packages.get(name, [])
        nearest = [folder for folder in found if len(folder.parts) == len(found[0].parts)]
        nearest = [folder for folder in nearest if folder.name == name] or nearest
        if len(nearest) > 1:
            raise ModelError(
                f"Both '{nearest[0]}' and '{nearest[1]}' are the package '{name}': "
                "give one of them with --package-dir, or in package_dirs."
            )
        return nearest


class _Search:
    """The packages below a folder, by name, the shallowest first."""

    def __init__(self, root: Path, is_given: bool) -> None:
        self.packages: dict[str, list[Path]] = {}
        deepest = _DEPTH_IN_SHARED if _is_shared(root) and not is_given else MOST_ENTRIES
        waiting, seen, entries_left = deque([(root, 0)]), set(), MOST_ENTRIES
        while waiting and entries_left > 0:
            folder, depth = waiting.popleft()
            with contextlib.suppress(OSError, ValueError):
                status = folder.stat()
                if (status.st_dev, status.st_ino) in seen:  # by a symbolic link
                    continue
                seen.add((status.st_dev, status.st_ino))
                with os.scandir(folder) as listing:
                    entries = {entry.name: entry for entry in islice(listing, entries_left)}
                entries_left -= len(entries)
                if depth and entries.keys() & _IGNORED:
                    continue
                if _MANIFEST in entries and (name := package_name(folder)):
                    self.packages.setdefault(name, []).append(folder)
                if depth < deepest:
                    inner = (n for n in sorted(entries) if n[0] != "." and _is_folder(entries[n]))
                    waiting.extend((folder / n, depth + 1) for n in inner)
        self.is_cut_short = entries_left <= 0


def package_name(folder: Path) -> str | None:
    """The name in the folder's package.xml, if it has one."""
    if not os.path.isfile(folder / _MANIFEST):
        return None
    try:
        match = _NAME.search(_COMMENT.sub("", read_text(folder / _MANIFEST)))
    except InputError:
        return None
    return match[1] if match else None


def _is_folder(entry: os.DirEntry[str]) -> bool:
    return os.path.isdir(entry) if entry.is_symlink() else entry.is_dir()


def _named(folders: Iterable[Path], name: str) -> Iterator[Path]:
    """Folders that bear the package's name, which need no package.xml."""
    for folder in folders:
        yield from (f for f in (folder, folder / name) if f.name == name and os.path.isdir(f))


def _workspace(file: Path) -> Path:
    """The nearest `src` above a file, or else the folder that holds its clone or its package."""
    own = file.parent.parent if file.parent.name in _PARTS_OF_A_PACKAGE else file.parent
    if _is_shared(own):
        return own
    for folder in file.parents:
        if _is_shared(folder):
            break
        if folder.name == "src" and not os.path.exists(folder.parent / _MANIFEST):
            return folder
        if any(os.path.exists(folder / sign) for sign in (_MANIFEST, *_CLONE_SIGNS)):
            own = folder
    return own.parent


def _is_shared(folder: Path) -> bool:
    """Whether it holds everything of a user or a machine."""
    shared = (os.path.expanduser("~"), tempfile.gettempdir())
    return len(folder.parts) == 1 or any(Path(s).is_relative_to(folder) for s in shared)
