"""Runs programs as child processes that never outlive their parent. Linux only."""

from __future__ import annotations

import ctypes
import os
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Mapping, Sequence

import yaml

from robokin_ros.bringup.programs import NODES, SIMULATOR, Program
from robokin_ros.shipped import SetupError
from robokin_ros.signals import handling_stop

_PR_SET_PDEATHSIG = 1
_POLL_PERIOD = 0.05  # s
_GRACE = 10.0  # s between SIGTERM and SIGKILL, for all children together
_ECHO = 0.2  # s: a wrapper such as `timeout` delivers one Ctrl-C twice within this
_MOTION = NODES[0]


class Supervisor:
    """Starts ROS programs with the same parameters, and ends them all when the block ends.

    Args:
        parameters: text parameters for every program.
        environment: the children's environment.
        ros_args: further ROS arguments, which override `parameters`.
    """

    def __init__(
        self,
        parameters: Mapping[str, str],
        environment: Mapping[str, str],
        ros_args: Sequence[str] = (),
    ) -> None:
        if sys.platform != "linux":
            raise SetupError("This command runs only on Linux: use `ros2 launch` here.")
        # The safe path keeps the user's own files in the working folder from shadowing modules.
        self._environment = {**environment, "PYTHONUNBUFFERED": "1", "PYTHONSAFEPATH": "1"}
        self._ros_args = list(ros_args)
        self._children: dict[Program, subprocess.Popen[bytes]] = {}
        # A file, because a URDF can exceed an argument's size; nameless, so it is never left over.
        # In quotes, because ROS guesses the type of any other text.
        self._parameter_file = tempfile.TemporaryFile()  # noqa: SIM115
        content = {"/**": {"ros__parameters": dict(parameters)}}
        self._parameter_file.write(yaml.safe_dump(content, default_style='"').encode())
        self._parameter_file.flush()

    def __enter__(self) -> Supervisor:
        return self

    def __exit__(self, *_: object) -> None:
        try:
            self._ask_to_end()
        finally:
            for child in self._children.values():
                child.kill()
            for child in self._children.values():
                child.wait()
            self._parameter_file.close()

    def _ask_to_end(self) -> None:
        """Send SIGTERM, and wait until all have ended, the grace is over, or a second Ctrl-C."""
        began = time.monotonic()
        deadline = began + _GRACE
        # The command line ignores stop signals once it has had one.
        first = began if signal.getsignal(signal.SIGINT) == signal.SIG_IGN else None

        def hurry(*_: object) -> None:
            nonlocal first, deadline
            if first is None:
                first = time.monotonic()
            elif time.monotonic() > first + _ECHO:
                deadline = began

        with handling_stop(hurry, (signal.SIGINT,)):
            asked: set[Program] = set()
            while running := [p for p, child in self._children.items() if child.poll() is None]:
                for program in running:
                    # The motion node needs its simulated arm while it brakes.
                    if program not in asked and not (program == SIMULATOR and _MOTION in running):
                        self._children[program].terminate()
                        asked.add(program)
                if time.monotonic() > deadline:
                    return
                time.sleep(_POLL_PERIOD)

    def start(self, program: Program) -> None:
        """A stop signal waits until the child is known, or that child would not be waited for."""
        caught: list[int] = []
        with handling_stop(lambda received, _: caught.append(received)):
            self._spawn(program)
        for received in caught[:1]:
            signal.raise_signal(received)

    def _spawn(self, program: Program) -> None:
        descriptor = self._parameter_file.fileno()
        parent, prctl = os.getpid(), ctypes.CDLL(None).prctl

        def end_with_parent() -> None:
            signal.signal(signal.SIGTERM, signal.SIG_DFL)
            prctl(_PR_SET_PDEATHSIG, int(signal.SIGTERM))
            if os.getppid() != parent:
                os._exit(0)

        self._children[program] = subprocess.Popen(
            [
                *(sys.executable, "-m", program.module),
                *("--ros-args", "--params-file", f"/proc/self/fd/{descriptor}", *self._ros_args),
            ],
            env=self._environment,
            stdin=subprocess.DEVNULL,
            pass_fds=[descriptor],
            # Ctrl-C then reaches only the parent, which ends the children itself.
            start_new_session=True,
            preexec_fn=end_with_parent,
        )

    def wait(self, until: Program | None = None) -> int:
        """Wait for `until` to end and return its status. Any other program's end is an error."""
        while True:
            for program, child in self._children.items():
                status = child.poll()
                if status is None:
                    continue
                if program == until and status >= 0:
                    del self._children[program]
                    return status
                how = f"by signal {-status}" if status < 0 else f"with status {status}"
                raise SetupError(f"{program.name} ended {how}, so the other nodes were stopped.")
            time.sleep(_POLL_PERIOD)
