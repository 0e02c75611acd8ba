"""Lag, sag and the simulator's own clock, without ROS."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp

from robokin_ros import Arm
from robokin_ros.sim.command import SECOND, Command, Point
from robokin_ros.sim.faults import Drive, OwnClock
from robokin_ros.sim.simulation import Simulation
from support.robots import OWN_URDF

pytest.importorskip("mujoco")

ARM = Arm.from_urdf(OWN_URDF)
START, WAY, STILL = np.full(6, 0.1), np.array([0.5, -0.2, 0.3, 0.4, -0.5, 0.6]), [0.0] * 6


def test_a_lagging_arm_solves_the_first_order_equation_and_then_rests():
    sim, blend = Simulation(ARM, 0, START, Drive(lag=0.05)), np.poly1d([6, -15, 10, 0, 0, 0])
    sim.receive(Command(ARM.joint_names, [Point(SECOND, START + WAY, STILL, STILL)]), 0)
    states = [state for tenth in range(16) for state in sim.samples(tenth * SECOND // 10, 10**7)]
    times = [state.time / SECOND for state in states]
    shares = solve_ivp(
        lambda t, x: (blend(min(t, 1.0)) - x) / 0.05,
        (0, 1.5),
        [0],
        t_eval=times,
        rtol=1e-9,
        atol=1e-12,
    ).y[0]
    assert_allclose([state.position for state in states], START + np.outer(shares, WAY), atol=1e-5)
    for tenth in range(16, 30):
        sim.advance(tenth * SECOND // 10)
    assert sim.at_rest


def test_a_sagging_arm_stays_below_its_command_and_a_clock_reset_drops_it_no_further():
    sim = Simulation(ARM, SECOND, START, Drive(sag=0.01))
    assert_allclose(sim.reference.position, START + 0.01)
    sim.receive(Command(ARM.joint_names, [Point(SECOND // 5, START, STILL, STILL)]), SECOND)
    for time in (1.4, 1.8, 0.0, 0.4):
        sim.advance(round(time * SECOND))
        assert_allclose(sim.state().position, START - 0.01, atol=1e-6)


def test_the_own_clock_follows_its_factor_and_never_leaps():
    clock = OwnClock(0.5, wall=7 * SECOND)
    clock.tick(7 * SECOND + 10**7)
    assert clock.time == 5 * 10**6
    clock.factor = 0.0
    clock.tick(8 * SECOND)
    assert clock.time == 5 * 10**6
    clock.factor = 1.0
    clock.tick(100 * SECOND)
    assert clock.time == 25 * 10**6


def test_a_clock_that_has_fallen_behind_converts_stamps_both_ways():
    date = 1_800_000_000 * SECOND
    clock = OwnClock(1.0, wall=0, start=50 * SECOND)
    clock.tick(3 * SECOND, date)
    assert clock.lost == 3 * SECOND - (clock.time - 50 * SECOND) > 2 * SECOND
    assert clock.own_stamp(date + SECOND) == clock.time + SECOND
    assert [clock.own_stamp(stamp) for stamp in (0, 53 * SECOND)] == [0, 53 * SECOND]
    assert clock.date_of(clock.time - 10**7) == date - 10**7
