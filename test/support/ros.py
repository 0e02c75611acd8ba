"""Real ROS 2 for tests: a private domain, node processes, a probe node, and waiting.

with Ros() as ros:
    ros.start("robokin_ros.sim.node", robot_description=xml).wait_ready()
    states = ros.listen(JointState, "joint_states")
    ros.wait_for(lambda: states, "a joint state")

Importing this skips the test module where ROS is absent, and makes `robokin_msgs` importable.
"""

import fcntl
import os
import random
import signal
import socket
import subprocess
import sys
import tempfile
import threading
import time
from contextlib import ExitStack, contextmanager
from pathlib import Path

import pytest
import yaml

from robokin_ros.ros.interfaces import ensure_interfaces

rclpy = pytest.importorskip("rclpy", reason="ROS 2 is not installed")
ensure_interfaces()

from rclpy.executors import SingleThreadedExecutor  # noqa: E402
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy  # noqa: E402

RELIABLE = QoSProfile(depth=1000)
BEST_EFFORT = QoSProfile(depth=1000, reliability=ReliabilityPolicy.BEST_EFFORT)
LATCHED = QoSProfile(depth=100, durability=DurabilityPolicy.TRANSIENT_LOCAL)

TIMEOUT = 60.0  # s; only a failing test waits this long
START_TIMEOUT = 300.0  # s; a node may have to compile its kernels on a loaded machine

_DOMAINS = range(30, 101)  # above these, DDS's ports are among Linux's ephemeral ones
_LOCAL_ONLY = {"ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST", "ROS_STATIC_PEERS": ""}
if os.environ.get("ROS_DISTRO") == "humble":
    _LOCAL_ONLY["ROS_LOCALHOST_ONLY"] = "1"

# A test run that is told to end must still end its nodes, which have process groups of their own.
signal.signal(signal.SIGTERM, signal.default_int_handler)


@contextmanager
def private_domain():
    """A domain id that no other test run holds, and whose first DDS ports are free."""
    for domain in random.SystemRandom().sample(_DOMAINS, len(_DOMAINS)):
        path = Path(tempfile.gettempdir()) / f"robokin-test-domain-{os.getuid()}-{domain}.lock"
        with path.open("w") as lock:
            try:
                fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
                for port in range(7410 + 250 * domain, 7420 + 250 * domain):
                    with socket.socket(type=socket.SOCK_DGRAM) as trial:
                        trial.bind(("127.0.0.1", port))
            except OSError:
                continue
            yield domain
            return
    raise RuntimeError("Every ROS domain that tests may use is taken.")


def wait_for(condition, what="the condition", timeout=TIMEOUT, details=lambda: ""):
    """Polls until `condition()` is true, and returns its value."""
    deadline = time.monotonic() + timeout
    while not (value := condition()):
        if time.monotonic() > deadline:
            pytest.fail(f"Waited {timeout:g} s for {what}.\n{details()}")
        time.sleep(0.005)
    return value


class Process:
    """A child in a process group of its own, with its output in `log`."""

    def __init__(self, command, env, log_path, cwd=None):
        self._log_path = log_path
        with log_path.open("w") as log:
            self.popen = subprocess.Popen(
                [str(word) for word in command],
                env=env,
                cwd=cwd,
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=subprocess.STDOUT,
                start_new_session=True,
            )

    @property
    def log(self):
        return self._log_path.read_text(errors="replace")

    @property
    def alive(self):
        return self.popen.poll() is None

    def wait_for_log(self, text, timeout=START_TIMEOUT):
        wait_for(lambda: text in self.log or not self.alive, repr(text), timeout, lambda: self.log)
        assert text in self.log, f"The process ended before it said {text!r}:\n{self.log}"
        return self

    def wait_ready(self):
        return self.wait_for_log("is ready")

    def wait_exit(self, timeout=START_TIMEOUT):
        """The exit status."""
        wait_for(lambda: not self.alive, "the process to end", timeout, lambda: self.log)
        return self.popen.returncode

    def stop(self, number=signal.SIGINT):
        """Signals the group, as a terminal does, and returns the exit status."""
        if self.alive:
            os.killpg(self.popen.pid, number)
        try:
            return self.popen.wait(20)
        except subprocess.TimeoutExpired:
            os.killpg(self.popen.pid, signal.SIGKILL)
            return self.popen.wait()


class Ros:
    """A private domain with a probe `node` that spins in a thread. Ends all that it started."""

    def __init__(self, peers=""):
        self._peers = peers  # addresses that discovery reaches besides this host

    def __enter__(self):
        with ExitStack() as stack:
            self.domain = stack.enter_context(private_domain())
            self.folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="robokin")))
            # The probe's own DDS reads these too.
            os.environ.update(_LOCAL_ONLY, ROS_STATIC_PEERS=self._peers)
            self.env = {
                **os.environ,
                "ROS_DOMAIN_ID": str(self.domain),
                "ROS_LOG_DIR": str(self.folder),
                "PYTHONUNBUFFERED": "1",
            }
            self.processes = []
            self._clients = {}
            context = rclpy.Context()
            context.init(args=[], domain_id=self.domain, initialize_logging=False)
            stack.callback(context.try_shutdown)
            self.node = rclpy.create_node("probe", context=context, enable_rosout=False)
            stack.callback(self.node.destroy_node)
            stack.enter_context(_spinning(self.node, context))
            stack.callback(lambda: [process.stop() for process in self.processes])
            self._stack = stack.pop_all()
        return self

    def __exit__(self, *_):
        self._stack.close()

    def run(self, command, env=None, cwd=None):
        """Starts any command in this domain. `env` adds to the environment."""
        log_path = self.folder / f"process{len(self.processes)}.txt"
        self.processes.append(Process(command, {**self.env, **(env or {})}, log_path, cwd))
        return self.processes[-1]

    def start(self, module, *ros_args, wrap=(), **parameters):
        """Starts `python -m module` with these ROS parameters, under the command `wrap`."""
        if parameters:
            path = self.folder / f"parameters{len(self.processes)}.yaml"
            # Text is quoted, as ROS would otherwise guess its type.
            lines = [f"    {name}: {_yaml(value)}" for name, value in parameters.items()]
            path.write_text("\n".join(["/**:", "  ros__parameters:", *lines, ""]), "utf-8")
            ros_args = (*ros_args, "--params-file", path)
        return self.run([*wrap, sys.executable, "-m", module, "--ros-args", *ros_args])

    def logs(self):
        return "\n".join(process.log[-5000:] for process in self.processes)

    def wait_for(self, condition, what="the condition", timeout=TIMEOUT):
        return wait_for(condition, what, timeout, self.logs)

    def listen(self, message_type, topic, qos=RELIABLE):
        """A list that grows with every message on the topic."""
        messages = []
        self.node.create_subscription(message_type, topic, lambda m: messages.append(m), qos)
        return messages

    def publisher(self, message_type, topic, qos=RELIABLE, subscribers=1):
        """A publisher, once that many subscribers have matched."""
        publisher = self.node.create_publisher(message_type, topic, qos)
        self.wait_for(
            lambda: publisher.get_subscription_count() >= subscribers, f"a subscriber of {topic}"
        )
        return publisher

    def ask(self, request):
        """An action client's answer. It is asked in the spinning thread, lest it lose the reply."""
        task = self.node.executor.create_task(request)
        self.wait_for(lambda: task.done() and task.result().done(), "the action's answer")
        return task.result().result()

    def forget_clients(self):
        """After a node's restart, so that no request goes to the one that has ended."""
        self._clients.clear()

    def call(self, service_type, name, /, **fields):
        """The reply to a request with these fields."""
        if name not in self._clients:
            self._clients[name] = self.node.create_client(service_type, name)
        client = self._clients[name]
        self.wait_for(client.service_is_ready, f"the service {name}")
        future = client.call_async(service_type.Request(**fields))
        self.wait_for(future.done, f"a reply from {name}")
        return future.result()


def _yaml(value):
    style = '"' if isinstance(value, str) else None
    text = yaml.safe_dump([value], default_style=style, default_flow_style=True, width=2**30)
    return text.strip()[1:-1]


@contextmanager
def _spinning(node, context):
    executor = SingleThreadedExecutor(context=context)
    executor.add_node(node)
    done = threading.Event()

    def spin():
        while not done.is_set():
            executor.spin_once(timeout_sec=0.05)

    thread = threading.Thread(target=spin, daemon=True)
    thread.start()
    try:
        yield
    finally:
        done.set()
        thread.join()
        executor.shutdown()
