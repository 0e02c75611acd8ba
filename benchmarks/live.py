"""Measures the running nodes, with joint states at 500 Hz: latency, memory and CPU shares.

python benchmarks/live.py [--goals 200] [--servo-seconds 600]

The seeded series of retargets, hostile messages and lost packets are tests: run them in full with
ROBOKIN_FULL=1 pytest test/nodes.
"""

import argparse
import gc
import os
import queue
import sys
import threading
import time
from contextlib import contextmanager
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "test"))

from support.ros import LATCHED, Ros  # isort: skip (it builds robokin_msgs)

from geometry_msgs.msg import PoseStamped, TwistStamped
from trajectory_msgs.msg import JointTrajectory

from robokin_msgs.msg import Status
from robokin_msgs.srv import InverseKinematics
from robokin_ros.ros.conversions import pose_message
from support.cell import ARM, START
from support.robots import OWN_URDF

MODULES = ("sim.node", "nodes.motion", "nodes.kinematics", "nodes.dynamics")
BATCH = 10_000
# Another process, so that building the request does not hold up the one that takes the time.
BATCH_CLIENT = "import sys; sys.path.insert(0, sys.argv[1]); import live; live.ask_for_batches()"


def ask_for_batches() -> None:
    import rclpy

    rclpy.init()
    node = rclpy.create_node("batches")
    client = node.create_client(InverseKinematics, "robokin/ik")
    goals = ARM.fk(START + np.random.default_rng(0).uniform(-1.0, 1.0, (BATCH, 6)))
    request = InverseKinematics.Request(poses=[pose_message(goal) for goal in goals])
    client.wait_for_service()
    while True:
        began, reply = time.monotonic(), client.call_async(request)
        rclpy.spin_until_future_complete(node, reply, timeout_sec=20.0)
        if reply.done():
            print(f"{reply.result().message} {time.monotonic() - began:.2f} s", flush=True)


class Bench:
    """Listens to as little as it can, to leave the cores to the nodes."""

    def __init__(self, ros: Ros) -> None:
        self.ros = ros
        settings = {"robot_description": OWN_URDF.read_text(), "initial_positions": START.tolist()}
        self.nodes = {
            module: ros.start(f"robokin_ros.{module}", publish_rate=500, **settings)
            for module in MODULES
        }
        for node in self.nodes.values():
            node.wait_ready()
        self.statuses = ros.listen(Status, "robokin/status", LATCHED)
        ros.wait_for(lambda: self.statuses and self.statuses[-1].code == "OK", "the arm")
        self._poses = ros.publisher(PoseStamped, "robokin/goal_pose")

    def rest(self) -> None:
        self.ros.wait_for(lambda: self.statuses[-1].state == Status.IDLE, "an idle arm")

    def latency(self, label: str, goals: int, moving: bool) -> None:
        """From publishing a goal pose to the echo of its trajectory: three trips through DDS."""
        ros, random, heard = self.ros, np.random.default_rng(1), queue.SimpleQueue()
        listener = ros.node.create_subscription(
            JointTrajectory,
            "robokin/sim/command",
            lambda _: heard.put(time.perf_counter()),
            100,
            raw=True,
        )
        time.sleep(1.0)  # for the motion node to find the listener
        delays, span, first = [], 0.5 if moving else 0.02, len(self.statuses)
        for _ in range(goals):
            goal = PoseStamped(pose=pose_message(ARM.fk(START + random.uniform(-span, span, 6))))
            while not heard.empty():
                heard.get()
            began = time.perf_counter()
            self._poses.publish(goal)
            try:
                delays.append(1e3 * (heard.get(timeout=2.0) - began))
            except queue.Empty:
                delays.append(np.inf)
            time.sleep(random.uniform(0.12, 0.15))  # until the repeats of that message are over
            if not moving:
                self.rest()
        ros.node.destroy_subscription(listener)
        self.rest()
        median, p99 = np.sort(delays)[[goals // 2, int(np.ceil(0.99 * goals)) - 1]]
        print(
            f"{label}: median {median:.1f} ms, p99 {p99:.1f} ms, of {goals}{self._trouble(first)}"
        )

    @contextmanager
    def batches(self):
        client = self.ros.run([sys.executable, "-c", BATCH_CLIENT, Path(__file__).parent])
        client.wait_for_log("Solved")
        yield
        lines = client.log.splitlines()
        client.stop()
        print(f"  {len(lines)} batches, the last: {lines[-1]}")

    @contextmanager
    def cpu_shares(self, label: str):
        before, began = [cpu_seconds(node) for node in self.nodes.values()], time.monotonic()
        yield
        shares = [
            f"{name} {(cpu_seconds(node) - used) / (time.monotonic() - began):.0%}"
            for (name, node), used in zip(self.nodes.items(), before, strict=True)
        ]
        print(f"Share of a core, {label}: {', '.join(shares)}")

    def servo(self, seconds: float) -> None:
        """The tool circles, on commands at 100 Hz."""
        twists = self.ros.publisher(TwistStamped, "robokin/servo/twist")
        done, first = threading.Event(), len(self.statuses)

        def stream() -> None:
            message, began = TwistStamped(), time.monotonic()
            while not done.wait(0.01):
                angle, linear = time.monotonic() - began, message.twist.linear
                linear.y, linear.z = 0.05 * np.cos(angle), -0.05 * np.sin(angle)
                twists.publish(message)

        thread = threading.Thread(target=stream, daemon=True)
        thread.start()
        memory = []
        with self.cpu_shares("servoing"):
            for _ in range(10):
                time.sleep(seconds / 10)
                memory.append([megabytes(node) for node in self.nodes.values()])
        state = self.statuses[-1].state
        done.set()
        thread.join()
        print(f"Resident memory (MB) at each tenth of {seconds:g} s{self._trouble(first)}:")
        for name, column in zip(self.nodes, np.transpose(memory), strict=True):
            print(f"  {name:17}", *(f"{value:.1f}" for value in column))
        if state != Status.SERVOING:
            raise SystemExit("The arm was not servoing at the end, so these figures are void.")

    def _trouble(self, first: int) -> str:
        usual = {"OK", "MOVING", "ARRIVED", "PREEMPTED", "SERVOING", "STOPPED"}
        codes = [status.code for status in self.statuses[first:] if status.code not in usual]
        return "".join(f"; {codes.count(code)} x {code}" for code in sorted(set(codes)))


def cpu_seconds(process) -> float:
    fields = Path(f"/proc/{process.popen.pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


def megabytes(process) -> float:
    pages = Path(f"/proc/{process.popen.pid}/statm").read_text().split()[1]
    return int(pages) * os.sysconf("SC_PAGE_SIZE") / 1e6


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--goals", type=int, default=200, help="in each series; 0 for none")
    parser.add_argument("--servo-seconds", type=float, default=600.0, help="0 for no servo")
    options = parser.parse_args()
    print(f"{os.cpu_count()} cores, load {os.getloadavg()[0]:.1f} before the start")
    with Ros() as ros:
        bench = Bench(ros)
        gc.freeze()  # our own pauses are not the nodes'
        with bench.cpu_shares("at rest"):
            time.sleep(5.0)
        if options.goals:
            bench.latency("Goal to trajectory, from rest", options.goals, moving=False)
            with bench.cpu_shares("retargeting"):
                bench.latency("Goal to trajectory, in mid-move", options.goals, moving=True)
            with bench.batches():
                bench.latency("From rest, beside batches of IK", options.goals, moving=False)
                bench.latency("In mid-move, beside batches of IK", options.goals, moving=True)
        if options.servo_seconds:
            bench.servo(options.servo_seconds)


if __name__ == "__main__":
    main()
