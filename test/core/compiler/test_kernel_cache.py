"""The same answers with Numba, without it, and from its cache."""

import json
import os
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from support.robots import OWN_URDF, ROOT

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


def test_a_kernel_whose_callee_changed_never_runs_from_the_cache(tmp_path):
    callee = copy_of_the_package(tmp_path) / "core" / "spatial" / "vectors.py"
    assert run(DISTANCE, tmp_path).stdout == "5.0\n"
    callee.write_text(callee.read_text().replace("math.sqrt(dot(a, a))", "dot(a, a)"))
    assert run(DISTANCE, tmp_path).stdout == "25.0\n"


def test_processes_that_compile_together_leave_a_sound_cache(tmp_path):
    package = copy_of_the_package(tmp_path)
    with ThreadPoolExecutor(3) as pool:
        assert {r.stdout for r in pool.map(run, [DISTANCE] * 3, [tmp_path] * 3)} == {"5.0\n"}
    cached = {path: path.stat().st_mtime_ns for path in package.rglob("*.nbc")}
    assert run(DISTANCE, tmp_path).stdout == "5.0\n"
    assert cached and cached == {path: path.stat().st_mtime_ns for path in cached}
    for path in cached:
        path.write_bytes(path.read_bytes()[:500])
    assert run(DISTANCE, tmp_path).stdout == "5.0\n"


def test_on_an_unknown_numba_release_the_ordinary_compiler_gives_the_same_answers(tmp_path):
    unknown = "import robokin_ros.core.compiler.releases as c; c.KNOWN_RELEASE = False\n"
    code = f"""
from robokin_ros import Arm
arm = Arm.from_urdf({str(OWN_URDF)!r})
print(arm.fk([[0.3] * 6] * 3).round(12), arm.fk([0.3] * 6).round(12))
"""
    assert run(unknown + code, NUMBA_CACHE_DIR=str(tmp_path)).stdout == run(code).stdout


def test_with_nowhere_to_cache_one_warning_says_how_to_mend_it(tmp_path):
    package = copy_of_the_package(tmp_path)
    for folder in [package, *filter(os.path.isdir, package.rglob("*"))]:
        (folder / "__pycache__").touch()  # a file in the folder's place stops even root
    nowhere = str(package / "__pycache__" / "cache")
    result = run(DISTANCE, tmp_path, NUMBA_CACHE_DIR=nowhere, XDG_CACHE_HOME=nowhere)
    assert result.stdout == "5.0\n"
    assert result.stderr.count("set NUMBA_CACHE_DIR") == 1
