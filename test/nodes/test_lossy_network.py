"""The simulator on another host, as it were: behind a link that loses packets, and then breaks.

Both ends of the link are in network namespaces that end with the test, so the host's own network
is not touched. For that, the test runs this file again, inside the first of them.
"""

import os
import shutil
import subprocess
import sys
from collections import Counter
from contextlib import contextmanager

import numpy as np
import pytest

from support.cell import FULL, START, Cell, let_pass  # isort: skip (it builds robokin_msgs)

from support.robots import ROOT
from support.ros import Ros, wait_for

pytestmark = pytest.mark.slow

NEAR, FAR = "192.0.2.1", "192.0.2.2"
ENDINGS = {"ARRIVED", "PREEMPTED", "STOPPED"}
FAULTS = {"STALE_JOINT_STATE", "MESSAGE_LOST", "CONTROLLER_IGNORES", "NOT_AT_REST", "TOO_LATE"}
# In rad and rad/s. After several losses in a row, the copy that gets through may be a few
# milliseconds late. A change that is missed altogether, and comes later, makes steps of 1e-2 rad.
LATE_STEP = (1e-4, 1e-2)
# A host of its own, or else DDS would use shared memory in place of the link.
OWN_HOST = (
    "mount -t tmpfs none /dev/shm && echo 0123456789abcdef0123456789abcdef > /dev/shm/id && "
    '{ [ ! -e /etc/machine-id ] || mount --bind /dev/shm/id /etc/machine-id; } && exec "$@"'
)


@pytest.mark.parametrize("transport", ["action", "topic"])
def test_loss_and_a_partition_give_completed_moves_or_named_faults_and_no_jump(transport):
    pytest.importorskip("mujoco")
    if missing := [tool for tool in ("unshare", "nsenter", "ip", "nft") if not shutil.which(tool)]:
        pytest.skip(f"Not installed: {', '.join(missing)}")
    if os.environ.get("ROS_DISTRO") == "humble":
        pytest.skip("Humble has no ROS_STATIC_PEERS")
    trial = "ip link add near type veth peer name far && nft add table ip t"
    if subprocess.run(["unshare", "--net", "--mount", "sh", "-c", trial], check=False).returncode:
        pytest.skip("Network namespaces need root, and a kernel with veth and nftables")
    path = os.pathsep.join([str(ROOT / "test"), str(ROOT), os.environ.get("PYTHONPATH", "")])
    with Ros() as ros:
        command = ["unshare", "--net", sys.executable, __file__, transport]
        inside = ros.run(command, {"PYTHONPATH": path})
        assert inside.wait_exit(1200) == 0, inside.log
        print(inside.log)


def shell(script, *wrap):
    return subprocess.run([*wrap, "sh", "-ec", script], check=True, capture_output=True).stdout


@contextmanager
def far_host():
    """Gives the command that runs another there."""
    assert len(shell("ip -o link show up").splitlines()) == 0, "This needs an empty namespace."
    with subprocess.Popen(["unshare", "--net", "cat"], stdin=subprocess.PIPE) as holder:
        own = os.readlink("/proc/self/ns/net")
        wait_for(lambda: os.readlink(f"/proc/{holder.pid}/ns/net") != own, "the namespace")
        there = ["nsenter", f"--net=/proc/{holder.pid}/ns/net"]
        shell(f"ip link add near type veth peer name far netns {holder.pid}")
        for link, address, wrap in (("near", NEAR, []), ("far", FAR, there)):
            up = f"ip link set lo up; ip link set {link} up"
            shell(f"ip address add {address}/24 dev {link}; {up}", *wrap)
        yield there


def lose(percent, there):
    """Each end drops that share of what comes in."""
    for link, wrap in (("near", []), ("far", there)):
        rules = [
            "add table ip loss",
            "add chain ip loss in { type filter hook input priority 0; }",
            "flush chain ip loss in",
        ]
        if percent:
            chance = f"numgen random mod 100 <= {percent - 1}"
            rules.append(f"add rule ip loss in iifname {link} {chance} counter drop")
        subprocess.run([*wrap, "nft", "; ".join(rules)], check=True)


def main(transport):
    with far_host() as there, Ros(peers=f"{NEAR};{FAR}") as ros:
        wrap = {"sim": [*there, "unshare", "--mount", "sh", "-c", OWN_HOST, "sh"]}
        cell = Cell(ros, wrap=wrap, sim_clock=False, speed_scale=0.5, transport=transport)
        cell.move(START + 0.1)
        references, random, goals = len(cell.references), np.random.default_rng(20), []

        lose(20, there)
        for _ in range(100 if FULL else 8):
            goals.append(cell.send(START + random.uniform(-0.5, 0.5, 6)))
            let_pass(random.uniform(0.0, 0.5))
            if (choice := random.random()) < 0.25:
                cell.stop()
            elif choice < 0.5:
                cell.outcome(goals[-1])
        endings = Counter(cell.outcome(goal).code for goal in goals)
        assert b"packets 0 " not in shell("nft list chain ip loss in", *there), "Nothing was lost."
        assert set(endings) <= ENDINGS | FAULTS and endings["ARRIVED"], endings

        for stopped in (False, True):
            lose(0, there)
            cell.wait_until_idle()
            cell.move(START)
            first = cell.get_going(START + [2.5, 0, 0, 0, 0, 0])
            heard = len(cell.statuses)
            lose(100, there)
            if stopped:
                cell.stop()
            let_pass(2.0)
            lose(20, there)
            assert cell.outcome(first).code == "STALE_JOINT_STATE"
            cell.wait_for_status("OK", heard)

        lose(0, there)
        cell.move(START)
        ros.wait_for(
            lambda: np.allclose(cell.references[-1].points[0].positions, START), "the reference"
        )
        worst = cell.check_steps(references, LATE_STEP).max(axis=0)
        print(f"Endings: {dict(endings)}. Worst step: {worst[0]:.2g} rad, {worst[1]:.2g} rad/s.")
        cell.check_sent()
        cell.check_health()


if __name__ == "__main__":
    main(sys.argv[1])
