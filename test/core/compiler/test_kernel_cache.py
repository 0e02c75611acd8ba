"""The same answers with Numba, without it, and from its cache."""

import json
import os
import re
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from robokin_ros.core.compiler.jit import USES_INSIDES
from robokin_ros.core.compiler.releases import is_known_release
from support.robots import OWN_URDF, ROOT

pytestmark = pytest.mark.slow  # most of these compile afresh

ANSWERS = f"""
import json
from robokin_ros import Arm, Ptp, plan
arm, q = Arm.from_urdf({str(OWN_URDF)!r}), [0.1, 0.2, 0.3, 0.4, 0.5, 0.6]
move = plan(arm, [0] * 6, [Ptp(arm.fk(q))])
answers = arm.jacobian(q), arm.inverse_dynamics(q, q, q), *move.sample(0.3)
print(json.dumps([x for answer in answers for x in answer.ravel()]))
"""


def run(code, folder=ROOT, **environment):
    result = subprocess.run(
        [sys.executable, "-c", code],
        cwd=folder,
        env=os.environ | environment,
        capture_output=True,
        text=True,
    )
    assert result.returncode == 0, result.stderr
    return result


def test_without_numba_the_answers_are_the_same_and_one_warning_says_why():
    slow = run("import sys; sys.modules['numba'] = None" + ANSWERS)
    np.testing.assert_allclose(json.loads(slow.stdout), json.loads(run(ANSWERS).stdout), atol=1e-8)
    assert slow.stderr.count("pip install numba") == 1


def test_the_core_imports_no_ros():
    assert run(ANSWERS + "import sys; print('rclpy' in sys.modules)").stdout.endswith("False\n")


DISTANCE = """
from robokin_ros.core.spatial.poses import pose, pose_error
print(pose_error(pose((0, 0, 0)), pose((3, 4, 0)))[0])
"""


def copy_of_the_package(folder):
    ignore = shutil.ignore_patterns("__pycache__")
    return shutil.copytree(ROOT / "robokin_ros", folder / "robokin_ros", ignore=ignore)


def cache_files(package):
    return {path: path.stat().st_mtime_ns for path in package.rglob("*.nbc")}


# A release from the future, and a known one whose insides cannot be imported.
UNKNOWN_RELEASE = "import numba; numba.__version__ = '9.0.0'\n"
MOVED_INSIDES = "import sys; sys.modules['robokin_ros.core.compiler.dispatch'] = None\n"
each_compiler = pytest.mark.parametrize(
    "prelude", ["", UNKNOWN_RELEASE], ids=["installed release", "unknown release"]
)


@each_compiler
def test_a_kernel_whose_callee_changed_never_runs_from_the_cache(tmp_path, prelude):
    package = copy_of_the_package(tmp_path)
    assert run(prelude + DISTANCE, tmp_path).stdout == "5.0\n"
    cached = cache_files(package)
    assert run(prelude + DISTANCE, tmp_path).stdout == "5.0\n"
    assert cached and cached == cache_files(package)
    callee = package / "core" / "spatial" / "vectors.py"
    callee.write_text(callee.read_text().replace("math.sqrt(dot(a, a))", "dot(a, a)"))
    assert run(prelude + DISTANCE, tmp_path).stdout == "25.0\n"


def test_processes_that_compile_together_leave_a_sound_cache(tmp_path):
    package = copy_of_the_package(tmp_path)
    with ThreadPoolExecutor(3) as pool:
        assert {r.stdout for r in pool.map(run, [DISTANCE] * 3, [tmp_path] * 3)} == {"5.0\n"}
    cached = cache_files(package)
    assert run(DISTANCE, tmp_path).stdout == "5.0\n"
    assert cached and cached == cache_files(package)


@pytest.mark.skipif(not USES_INSIDES, reason="Numba's own cache files are not sealed")
def test_a_cache_file_that_is_cut_short_is_compiled_again(tmp_path):
    package = copy_of_the_package(tmp_path)
    run(DISTANCE, tmp_path)
    assert cache_files(package)
    for path in cache_files(package):
        path.write_bytes(path.read_bytes()[:500])
    assert run(DISTANCE, tmp_path).stdout == "5.0\n"


def test_on_an_unknown_numba_release_the_ordinary_compiler_gives_the_same_answers():
    code = f"""
import numpy as np
from robokin_ros import Arm
arm = Arm.from_urdf({str(OWN_URDF)!r})
for q in ([[0.3] * 6] * 3, [0.3] * 6, np.full(6, 0.3), np.ones(6, int)):
    print(arm.fk(q).round(12))
"""
    assert run(UNKNOWN_RELEASE + code).stdout == run(code).stdout


def test_on_an_unknown_numba_release_no_module_that_touches_its_insides_is_imported():
    touches_insides = re.compile(r"^\s*(from|import) (numba\.|llvmlite)|numba\.core", re.MULTILINE)
    touching = {
        ".".join(path.relative_to(ROOT).with_suffix("").parts)
        for path in (ROOT / "robokin_ros").rglob("*.py")
        if touches_insides.search(path.read_text())
    }
    everything = "import sys, robokin_ros.core.compiler.warmup; from robokin_ros import *\n"
    imported = set(run(UNKNOWN_RELEASE + everything + "print(*sys.modules)").stdout.split())
    assert "robokin_ros.core.compiler.dispatch" in touching
    assert "robokin_ros.core.compiler.lanes" in imported
    assert not touching & imported


def test_a_known_release_whose_insides_have_moved_still_works():
    assert run(MOVED_INSIDES + DISTANCE).stdout == "5.0\n"


@pytest.mark.parametrize(
    ("version", "known"),
    [("0.61.0", True), ("0.68.1", True), ("0.55.1", False), ("0.69.0rc1", False), ("", False)],
)
def test_which_releases_are_known(version, known):
    assert is_known_release(version) == known


@each_compiler
def test_with_nowhere_to_cache_one_warning_says_how_to_mend_it(tmp_path, prelude):
    package = copy_of_the_package(tmp_path)
    for folder in [package, *filter(os.path.isdir, package.rglob("*"))]:
        (folder / "__pycache__").touch()  # a file in the folder's place stops even root
    nowhere = str(package / "__pycache__" / "cache")
    result = run(prelude + DISTANCE, tmp_path, NUMBA_CACHE_DIR=nowhere, XDG_CACHE_HOME=nowhere)
    assert result.stdout == "5.0\n"
    assert result.stderr.count("set NUMBA_CACHE_DIR") == 1
