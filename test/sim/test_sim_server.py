"""The simulated controller's goals, life cycle and network, without ROS."""

import numpy as np
import pytest

from robokin_ros import Arm
from robokin_ros.sim.command import SECOND, Command, Point
from robokin_ros.sim.server import ControllerServer, Ending, Goal, Network, Tolerance
from robokin_ros.sim.simulation import Simulation

ARM = Arm.from_urdf(
    """<robot name="r"><link name="base"/><link name="arm"/>
    <joint name="j" type="revolute"><parent link="base"/><child link="arm"/>
    <limit lower="-3" upper="3" velocity="3" effort="1"/></joint></robot>"""
)
PERIOD = SECOND // 100


def move(start=0.0, end=1.0, stamp=0):
    """From rest to rest in one second."""
    return Command(["j"], [Point(0, [start], [0], [0]), Point(SECOND, [end], [0], [0])], stamp)


class Bench:
    def __init__(self, **options):
        self.sim, self.network = Simulation(ARM, SECOND), Network()
        self.steps, self.errors = [], []
        self.server = ControllerServer(self.sim, self._on_step, self.errors.append, **options)

    def _on_step(self, replaced):
        self.steps.append(np.abs(np.array(self.sim.reference) - replaced)[:2, 0])

    def start(self, **tolerances):
        goal = Goal(move(stamp=self.sim.time), **tolerances)
        assert self.server.take_goal(goal), self.errors
        return goal

    def run(self, seconds):
        """Gives the position at the end."""
        for _ in range(round(seconds * 100)):
            for _ in self.network.run(self.sim, self.sim.time + PERIOD, PERIOD):
                self.server.judge()
        return self.sim.plant.position[0]


def test_success_replaces_the_trajectory_by_a_hold_whose_clock_runs():
    bench = Bench()
    goal = bench.start()
    bench.run(0.99)
    assert goal.ending is None
    assert bench.run(0.51) == pytest.approx(1.0)
    assert goal.ending is Ending.SUCCESSFUL and np.max(bench.steps) < 1e-9
    assert bench.sim.controller.holding and bench.sim.controller.time_from_start == SECOND // 2


def test_preemption_inserts_no_hold_and_a_rejected_goal_preempts_nothing():
    bench = Bench()
    first = bench.start()
    bench.run(0.5)
    assert not bench.server.take_goal(Goal(Command(["other"], move().points)))
    assert first.ending is None and "no joint 'other'" in bench.errors[0]
    assert bench.server.take_goal(Goal(first.command))
    assert first.ending is Ending.INVALID_GOAL and np.max(bench.steps) < 1e-9


def test_a_cancel_holds_abruptly():
    bench = Bench()
    goal = bench.start()
    bench.run(0.5)
    bench.server.cancel(goal)
    assert goal.ending is Ending.CANCELED and bench.steps[-1][1] == pytest.approx(1.875)
    assert bench.run(1) == pytest.approx(0.5)


def test_a_topic_message_does_not_end_the_goal():
    bench = Bench()
    goal = bench.start()
    bench.run(0.5)
    bench.server.take_message(move(0.5, -1.0))
    bench.run(0.9)
    assert goal.ending is None
    assert bench.run(0.2) == pytest.approx(-1.0) and goal.ending is Ending.SUCCESSFUL


@pytest.mark.parametrize(
    ("tolerances", "ending"),
    [
        ({"path_tolerance": [Tolerance("j", 0.05)]}, Ending.PATH_TOLERANCE_VIOLATED),
        ({"path_tolerance": [Tolerance("j", 0.05), Tolerance("typo")]}, Ending.SUCCESSFUL),
        ({"time_tolerance": SECOND // 20}, Ending.GOAL_TOLERANCE_VIOLATED),
        ({"time_tolerance": 1, "goal_tolerance": [Tolerance("j", 0, -1)]}, Ending.SUCCESSFUL),
        ({"goal_tolerance": [Tolerance("j", 1e-4)]}, Ending.SUCCESSFUL),
    ],
)
def test_a_lagging_arm_is_judged_by_the_goals_tolerances(tolerances, ending):
    bench = Bench()
    bench.sim.drive.lag = 0.1
    goal = bench.start(**tolerances)
    bench.run(2)
    assert goal.ending is ending and bench.sim.controller.holding


def test_deactivation_ends_the_goal_and_nothing_is_taken_until_activation():
    bench = Bench()
    goal = bench.start()
    bench.run(0.5)
    bench.server.set_active(False)
    bench.server.take_message(move())
    assert goal.ending is Ending.INVALID_GOAL and not bench.errors
    assert not bench.server.take_goal(Goal(move())) and "not active" in bench.errors[0]
    assert bench.run(1) == pytest.approx(0.5)
    bench.server.set_active(True)
    bench.start()


def test_a_clock_that_goes_back_is_no_success():
    bench = Bench()
    goal = bench.start()
    bench.run(0.5)
    bench.sim.advance(0)
    bench.run(0.1)
    assert goal.ending is Ending.INVALID_GOAL


def test_one_goal_at_a_time_rejects_with_reasons_and_brakes_on_cancel():
    bench = Bench(one_goal_at_a_time=True)
    long = Command(["j"], [Point(index, [0.0]) for index in range(201)])
    assert not bench.server.take_goal(Goal(long)) and "201 points" in bench.errors[-1]
    assert not bench.server.take_goal(Goal(move(0.1))) and "0.1 away" in bench.errors[-1]
    goal = bench.start()
    bench.run(0.5)
    bench.server.cancel(goal)
    assert not bench.server.take_goal(Goal(move(0.5))) and "still running" in bench.errors[-1]
    assert goal.ending is None and np.max(bench.steps) < 1e-9
    assert 0.6 < bench.run(0.3) < 0.8
    assert goal.ending is Ending.CANCELED and bench.sim.at_rest


def test_the_network_delivers_on_time_and_in_order():
    bench, arrivals = Bench(), []
    for name, delay in (("first", 205_000_000), ("second", 0), ("third", 300_000_000)):
        bench.network.delay = delay
        bench.network.send(SECOND, lambda name=name: arrivals.append((name, bench.sim.time)))
    assert len(list(bench.network.run(bench.sim, 1_250_000_000, PERIOD))) == 25
    assert arrivals == [("first", 1_205_000_000), ("second", 1_205_000_000)]


def test_the_network_loses_the_same_share_in_every_run():
    runs = []
    for network in (Network(), Network()):
        network.loss = 0.2
        runs.append([network.loses_message() for _ in range(1000)])
    assert runs[0] == runs[1] and 150 < sum(runs[0]) < 250
