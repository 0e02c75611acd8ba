"""The demo stays up with its view where somebody is watching, and only there."""

import os
import pty
import re
import signal
import subprocess
from contextlib import suppress
from http.client import HTTPConnection

import pytest

from support.commands import ROBOKIN, assert_tour_done, children, is_running
from support.ros import START_TIMEOUT, Ros, wait_for

pytestmark = pytest.mark.slow

pytest.importorskip("viser", reason="viser is not installed")


def test_in_a_terminal_the_view_stays_up_until_a_quiet_ctrl_c():
    screen, terminal = pty.openpty()
    os.set_blocking(screen, False)
    output = bytearray()

    def shown():
        with suppress(BlockingIOError):
            output.extend(os.read(screen, 2**16))
        return output.decode(errors="replace")

    demo = subprocess.Popen([*ROBOKIN, "demo"], stdout=terminal, stderr=terminal)
    try:
        wait_for(lambda: "Ctrl-C ends it.\r\n" in shown(), "the tour", START_TIMEOUT, shown)
        assert_tour_done(shown())
        address = wait_for(lambda: re.search(r"http://(127.0.0.1:\d+)\s", shown()), "the address")
        connection = HTTPConnection(address[1])
        connection.request("GET", "/")
        assert b"<html" in connection.getresponse().read()
        connection.close()

        programs, before = children(demo.pid), shown()
        assert len(programs) == 5
        demo.send_signal(signal.SIGINT)
        assert demo.wait(30) == 0
        assert not any(map(is_running, programs))
        assert shown().strip() == before.strip()
    finally:
        demo.kill()
        demo.wait()
        os.close(screen)
        os.close(terminal)


def test_elsewhere_it_ends_after_the_tour():
    with Ros() as ros:
        demo = ros.run([*ROBOKIN, "demo"])
        assert demo.wait_exit() == 0, demo.log
        assert_tour_done(demo.log)
        assert "http://" not in demo.log
