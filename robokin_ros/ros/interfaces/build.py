"""Builds an interface package with CMake into one folder: Python that holds its libraries."""

from __future__ import annotations

import os
import shutil
import signal
import subprocess
import sys
import sysconfig
import tempfile
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

from robokin_ros.shipped import SetupError

PACKAGE = "robokin_msgs"

# The ROS wheels' CMake files name include folders of the machine that built them. Dropping those
# once all targets are known leaves the wheels' files alone: installers share them by hard links.
_DROP_MISSING_INCLUDES = """
function(drop_missing_includes)
  get_directory_property(targets IMPORTED_TARGETS)
  list(FILTER targets INCLUDE REGEX "__rosidl_generator_py$")
  foreach(target IN LISTS targets)
    get_target_property(folders ${target} INTERFACE_INCLUDE_DIRECTORIES)
    set(kept "")
    foreach(folder IN LISTS folders)
      if(EXISTS "${folder}")
        list(APPEND kept "${folder}")
      endif()
    endforeach()
    set_target_properties(${target} PROPERTIES INTERFACE_INCLUDE_DIRECTORIES "${kept}")
  endforeach()
endfunction()
cmake_language(DEFER CALL drop_missing_includes)
"""

_LOAD_LIBRARIES = """
def _load_libraries():
    # ROS opens type support by bare file name, which finds a library that is already loaded.
    import ctypes
    import pathlib

    for library in sorted(pathlib.Path(__file__).with_name("lib").glob("*.so")):
        ctypes.CDLL(str(library))


_load_libraries()
"""


def source_files(sources: Path) -> list[Path]:
    """The files that the build reads, relative to `sources`."""
    patterns = ("CMakeLists.txt", "package.xml", "msg/*.msg", "srv/*.srv", "action/*.action")
    return sorted(path.relative_to(sources) for each in patterns for path in sources.glob(each))


def read_sources(sources: Path) -> dict[str, str]:
    """The text of each file that the build reads, by its path in the folder `sources`."""
    return {str(path): (sources / path).read_text("utf-8") for path in source_files(sources)}


def build_package(sources: Path, destination: Path) -> None:
    """Build the robokin_msgs at `sources` into the new folder `destination`."""
    build_sources(PACKAGE, read_sources(sources), destination)


def build_sources(name: str, sources: Mapping[str, str], destination: Path) -> None:
    """Build the package `name`, from the text of its files, into the new folder `destination`."""
    environment = _build_environment()
    _check_tools(name, environment)
    print(f"Building {name} (once; about a minute) ...", file=sys.stderr, flush=True)
    with tempfile.TemporaryDirectory(prefix="robokin-build-") as folder:
        work = Path(folder)
        # A copy, because the generators mistake some characters of a path for separators.
        for path, text in sources.items():
            (work / "src" / path).parent.mkdir(parents=True, exist_ok=True)
            (work / "src" / path).write_text(text, "utf-8")
        (work / "fix.cmake").write_text(_DROP_MISSING_INCLUDES)
        configure = [
            *("cmake", "-S", "src", "-B", "build"),
            *(["-GNinja"] if shutil.which("ninja", path=environment["PATH"]) else []),
            "-DBUILD_TESTING=OFF",
            f"-DCMAKE_PROJECT_INCLUDE={work / 'fix.cmake'}",
            f"-DCMAKE_INSTALL_PREFIX={work / 'install'}",
            "-DCMAKE_INSTALL_RPATH=$ORIGIN",
            f"-DPython3_EXECUTABLE={sys.executable}",
            f"-DPYTHON_EXECUTABLE={sys.executable}",
        ]
        jobs = str(os.cpu_count() or 1)
        install = ["cmake", "--build", "build", "--target", "install", "-j", jobs]
        for command in (configure, install):
            _run(name, command, work, environment)
        _gather(name, work / "install", destination)


def _build_environment() -> dict[str, str]:
    """The ROS wheels install into the environment's prefix, which no setup.bash announces."""
    additions = {"PATH": sysconfig.get_path("scripts")}
    if Path(sys.prefix, "share", "ament_cmake").is_dir():
        additions |= {"AMENT_PREFIX_PATH": sys.prefix, "CMAKE_PREFIX_PATH": sys.prefix}
    environment = dict(os.environ)
    for name, folder in additions.items():
        environment[name] = os.pathsep.join(filter(None, [folder, environment.get(name)]))
    return environment


def _check_tools(name: str, environment: dict[str, str]) -> None:
    def installed(*commands: str) -> bool:
        return any(shutil.which(command, path=environment["PATH"]) for command in commands)

    chosen = environment.get("CXX", "").split()[:1]
    if not installed(*(chosen or ["c++", "g++", "clang++"])):
        missing = "a C++ compiler (Debian and Ubuntu: sudo apt install g++)"
    elif not Path(sysconfig.get_path("include"), "Python.h").is_file():
        missing = "Python's headers (Debian and Ubuntu: sudo apt install python3-dev)"
    elif not installed("cmake"):
        missing = "CMake (pip install cmake)"
    else:
        return
    raise SetupError(f"Building {name} needs {missing}, which this machine does not have.")


def _run(name: str, command: list[str], folder: Path, environment: dict[str, str]) -> None:
    with subprocess.Popen(
        command,
        cwd=folder,
        env=environment,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        start_new_session=True,
    ) as process:
        try:
            output, _ = process.communicate()
        except BaseException:
            # The whole group, so that an interrupted build leaves no compiler running.
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGTERM)
            process.communicate()
            raise
    if process.returncode != 0:
        with tempfile.NamedTemporaryFile(prefix=f"{name}-", suffix=".log", delete=False) as log:
            log.write(output)
        raise SetupError(f"Building {name} failed: CMake's output is in {log.name}.")


def _gather(name: str, prefix: Path, destination: Path) -> None:
    """Copy the Python package out of an install prefix, and its libraries into it."""
    package = next(prefix.glob(f"**/*-packages/{name}"))
    shutil.copytree(package, destination, ignore=shutil.ignore_patterns("__pycache__", "*.c"))
    (destination / "lib").mkdir()
    for library in (prefix / "lib").glob("*.so"):
        shutil.copy(library, destination / "lib")
    with open(destination / "__init__.py", "a") as init:
        init.write(_LOAD_LIBRARIES)
