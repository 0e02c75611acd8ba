"""`robokin view` with no nodes: its server, its options, and meshes."""

import socket
from http.client import HTTPConnection
from pathlib import Path
from urllib.parse import urlsplit

import numpy as np
import pytest

from support.commands import ROBOKIN
from support.ros import Ros

trimesh = pytest.importorskip("trimesh", reason="trimesh is not installed")
pytest.importorskip("viser", reason="viser is not installed")

from sensor_msgs.msg import JointState  # noqa: E402
from websockets.exceptions import InvalidStatus  # noqa: E402
from websockets.sync.client import connect  # noqa: E402

from robokin_ros import pose  # noqa: E402

pytestmark = pytest.mark.slow

URDF = """<robot name="slide">
  <link name="base">
    <visual><geometry><mesh filename="package://parts/block.stl"/></geometry></visual>
    <visual><geometry><mesh filename="package://parts/broken.stl"/></geometry></visual>
  </link>
  <link name="carriage">
    <visual><geometry><mesh filename="package://parts/block.dae"/></geometry></visual>
    <visual><geometry><mesh filename="&lt;b&gt;lost.stl"/></geometry></visual>
  </link>
  <joint name="lift" type="prismatic">
    <parent link="base"/><child link="carriage"/><origin xyz="0.2 0 0"/><axis xyz="0 0 1"/>
    <limit lower="0" upper="1" velocity="1" effort="1"/>
  </joint>
</robot>"""


@pytest.fixture(scope="module")
def ros():
    with Ros() as ros:
        yield ros


@pytest.fixture(scope="module")
def port(ros):
    """The port of a view that was asked for a taken one."""
    parts = ros.folder / "packages" / "parts"
    parts.mkdir(parents=True)
    for name in ("block.stl", "block.dae"):
        trimesh.creation.box((0.1, 0.1, 0.1)).export(parts / name)
    (parts / "broken.stl").write_text("not a mesh")
    (ros.folder / "slide.urdf").write_text(URDF)
    with socket.create_server(("127.0.0.1", 0)) as taken:
        wanted = taken.getsockname()[1]
        options = ["--urdf", "slide.urdf", "--package-dir", "packages", "--port", wanted]
        program = ros.run([*ROBOKIN, "view", *options], cwd=ros.folder).wait_for_log("http://")
    port = urlsplit(program.log.split()[-1]).port
    assert port > wanted
    return port


def test_it_listens_on_loopback_only(port):
    tables = [path.read_text() for path in Path("/proc/net").glob("tcp*")]
    rows = [line.split() for table in tables for line in table.splitlines()[1:]]
    listening = [row[1] for row in rows if row[3] == "0A" and row[1].endswith(f":{port:04X}")]
    assert listening == [f"0100007F:{port:04X}"]


@pytest.mark.parametrize(("host", "status"), [("localhost:9", 200), ("other.invalid", 403)])
def test_the_page_is_served_only_under_this_machines_names(port, host, status):
    connection = HTTPConnection("127.0.0.1", port)
    connection.request("GET", "/", headers={"Host": host})
    assert connection.getresponse().status == status
    connection.close()


def test_another_sites_page_cannot_connect(port):
    with (
        socket.create_connection(("127.0.0.1", port)) as line,
        pytest.raises(InvalidStatus, match="403"),
    ):
        connect(f"ws://127.0.0.1:{port}", sock=line, origin="http://other.invalid")


def test_meshes_are_drawn_and_what_is_wrong_is_said(ros, port):
    from browser import opened

    with opened(ros, f"http://127.0.0.1:{port}") as view:
        states = ros.publisher(JointState, "joint_states")
        state = JointState(name=["lift"], position=[0.3])
        timer = ros.node.create_timer(0.1, lambda: states.publish(state))
        view.wait_for_node_at(r"shape\d", np.eye(4))
        view.wait_for_node_at(r"shape\d", pose([0.2, 0.0, 0.3]))
        timer.cancel()
        assert len(view.poses(r"shape\d")) == 2
        view.wait_for_text("problems", "broken.stl")
        view.wait_for_text("problems", "Cannot find the mesh '<b>lost.stl'")
        view.wait_for_text("status", "NO_NODE")
        view.button("Stop").click()
        view.wait_for_text("status", "The stop is not confirmed")


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["--port", "70000"], "--port must be"),
        (["--package-dir", "nowhere"], "'nowhere' is not a folder"),
        (["--urdf", "nothing.urdf"], "nothing.urdf"),
        (["--namespace", "two words"], "two words"),
    ],
)
def test_a_bad_option_gets_one_sentence(ros, options, words):
    program = ros.run([*ROBOKIN, "view", *options])
    assert program.wait_exit() != 0
    assert words in program.log and len(program.log.splitlines()) == 1, program.log
