"""How long robokin takes to start, in new processes."""

import os
import statistics
import subprocess
import sys
import tempfile
import time

from benchmarks.peers.report import DOCS, duration, markdown

_FIRST_FK = "from robokin_ros import Arm; Arm.from_urdf('urdf/robokin6.urdf').fk([0.0] * 6)"
_WARM_UP = "from robokin_ros.core.compiler.warmup import warm_up; warm_up()"


def table(_):
    _seconds("-c", _WARM_UP)
    jobs = {
        "`robokin --help`": ("-m", "robokin_ros.cli", "--help"),
        "Import, read a URDF and the first FK": ("-c", _FIRST_FK),
        "Import and load every kernel": ("-c", _WARM_UP),
    }
    rows = [
        [name, duration(statistics.median(_seconds(*words) for _ in range(5)))]
        for name, words in jobs.items()
    ]
    with tempfile.TemporaryDirectory() as empty:
        cold = _seconds("-c", _WARM_UP, NUMBA_CACHE_DIR=empty)
    return markdown(["Start", "Time"], [*rows, ["Compile every kernel, once", duration(cold)]])


def _seconds(*words, **variables):
    began, environment = time.perf_counter(), os.environ | variables
    options = {"cwd": DOCS.parent, "env": environment, "stdout": subprocess.DEVNULL}
    subprocess.run([sys.executable, *words], check=True, **options)
    return time.perf_counter() - began
