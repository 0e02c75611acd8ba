"""Real ROS 2 for tests: a private domain, node processes, a probe node, and waiting.

with Ros() as ros:
    ros.start("robokin_ros.sim.node", robot_description=xml).wait_ready()
    states = ros.listen(JointState, "joint_states")
    ros.wait_for(lambda: states, "a joint state")

Importing this skips the test module where ROS is absent, and makes `robokin_msgs` importable.
"""

import fcntl
import gc
import os
import random
import signal
import socket
import subprocess
import sys
import tempfile
import threading
import time
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import pytest
import yaml

from robokin_ros.ros.interfaces import ensure_interfaces

rclpy = pytest.importorskip("rclpy", reason="ROS 2 is not installed")
ensure_interfaces()

from rcl_interfaces.srv import GetParameters  # noqa: E402
from rclpy.action import ActionClient  # noqa: E402
from rclpy.exceptions import InvalidHandle  # noqa: E402
from rclpy.executors import SingleThreadedExecutor  # noqa: E402
from rclpy.node import NodeNameNonExistentError  # noqa: E402
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy  # noqa: E402

RELIABLE = QoSProfile(depth=1000)
BEST_EFFORT = QoSProfile(depth=1000, reliability=ReliabilityPolicy.BEST_EFFORT)
LATCHED = QoSProfile(depth=100, durability=DurabilityPolicy.TRANSIENT_LOCAL)

TIMEOUT = 60.0  # s; only a failing test waits this long
START_TIMEOUT = 300.0  # s; a node may have to compile its kernels on a loaded machine
_GREETING_PAUSE = 0.5  # s between the requests that show whether a node has discovered the probe

_DOMAINS = range(30, 101)  # above these, DDS's ports are among Linux's ephemeral ones
_LOCAL_ONLY = {"ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST", "ROS_STATIC_PEERS": ""}
if os.environ.get("ROS_DISTRO") == "humble":
    _LOCAL_ONLY["ROS_LOCALHOST_ONLY"] = "1"

# A test run that is told to end must still end its nodes, which have process groups of their own.
signal.signal(signal.SIGTERM, signal.default_int_handler)
# A shell's background job ignores SIGINT. Children inherit that, but not a handler.
if signal.getsignal(signal.SIGINT) is signal.SIG_IGN:
    signal.signal(signal.SIGINT, signal.default_int_handler)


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
            # A collection stalls the probe, and with it the driver or the user that it plays.
            if gc.isenabled():
                gc.disable()
                stack.callback(gc.enable)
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
            self._greeted = set()  # services whose node is known to reach their client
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
        self._greeted.clear()  # it may take the place of a node that has ended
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
        messages, subscriptions = [], []

        def take_all(message):
            # The executor takes one message for each wait, which costs far more than the message.
            messages.append(message)
            for subscription in subscriptions:
                with subscription.handle:
                    for _ in range(qos if isinstance(qos, int) else qos.depth):
                        if (taken := subscription.handle.take_message(message_type, False)) is None:
                            break
                        messages.append(taken[0])

        subscriptions.append(self.node.create_subscription(message_type, topic, take_all, qos))
        return messages

    def publisher(self, message_type, topic, qos=RELIABLE, subscribers=1):
        """A publisher, once that many subscribers have matched."""
        publisher = self.node.create_publisher(message_type, topic, qos)
        self.wait_for(
            lambda: publisher.get_subscription_count() >= subscribers, f"a subscriber of {topic}"
        )
        return publisher

    def action_client(self, action_type, name):
        """A client whose server has discovered it. Use it through `ask`."""
        client = ActionClient(self.node, action_type, name)
        self.wait_for(client.server_is_ready, f"the action {name}")
        self._greet(f"{name}/_action/send_goal")
        return client

    def ask(self, request, what="the action's answer"):
        """A client's answer. It is asked in the spinning thread, lest it lose the reply."""
        task = self.node.executor.create_task(request)
        self.wait_for(lambda: task.done() and task.result().done(), what)
        return task.result().result()

    def forget_clients(self):
        """After a node's restart, so that no request goes to the one that has ended."""
        self._greeted.clear()

    def call(self, service_type, name, /, **fields):
        """The reply to a request with these fields, which is sent once."""
        if name not in self._clients:
            self._clients[name] = self.node.create_client(service_type, name)
        client = self._clients[name]
        self.wait_for(client.service_is_ready, f"the service {name}")
        if name not in self._greeted:
            self._greet(name)
            self._greeted.add(name)
        request = service_type.Request(**fields)
        return self.ask(lambda: client.call_async(request), f"a reply from {name}")

    def _greet(self, service):
        """Waits until the living node of a service has discovered every client made so far.

        Fast DDS drops the reply to a client that it has not discovered within 0.1 s, and a killed
        node looks ready for 20 s. Discovery keeps order, so a newer client's reply is the proof.
        """
        name = self.node.resolve_service_name(service)
        node, services = self.wait_for(lambda: self._server_of(name), f"the node of {name}")
        if (witness := f"{node}/get_parameters") not in services:
            return
        client, tasks, due = self.node.create_client(GetParameters, witness), [], 0.0

        def answered():
            nonlocal due
            if time.monotonic() > due and client.service_is_ready():
                due = time.monotonic() + _GREETING_PAUSE
                ask = self.node.executor.create_task
                tasks.append(ask(lambda: client.call_async(GetParameters.Request())))
            return any(task.done() and task.result().done() for task in tasks)

        self.wait_for(answered, f"{node} to answer")
        self.node.executor.create_task(self.node.destroy_client, client)

    def _server_of(self, service):
        """The full name of the node that offers a service, and all its services; or None."""
        for name, namespace in self.node.get_node_names_and_namespaces():
            with suppress(NodeNameNonExistentError):
                services = dict(self.node.get_service_names_and_types_by_node(name, namespace))
                if service in services:
                    return f"{namespace.rstrip('/')}/{name}", services
        return None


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
            with suppress(InvalidHandle):  # the test has just destroyed something
                executor.spin_once(timeout_sec=0.05)

    thread = threading.Thread(target=spin, daemon=True)
    thread.start()
    try:
        yield
    finally:
        done.set()
        thread.join()
        executor.shutdown()
