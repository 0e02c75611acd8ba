"""When the measured joints can and cannot give an external wrench."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from robokin_ros import Arm, RobokinError
from robokin_ros.execution.measured_arm import MeasuredArm
from robokin_ros.nodes.dynamics.estimates import estimate_torques, external_wrench
from support.robots import OWN_URDF

ARM = Arm.from_urdf(OWN_URDF)
Q = np.array([0.1, -0.3, -0.5, 0.2, -0.8, 0.3])


def measured(efforts, times=(0.01, 0.02, 0.03, 0.04)):
    robot = MeasuredArm(ARM, 0.5)
    for now in times:
        robot.joints.update(ARM.joint_names[::-1], Q[::-1], [], 0, now, efforts[::-1])
    return robot


def test_the_wrench_explains_measured_minus_expected():
    push = np.array([3.0, -4.0, 5.0, 0.1, 0.2, -0.3])
    robot = measured(ARM.gravity_torques(Q) - ARM.jacobian(Q).T @ push)
    assert_allclose(external_wrench(robot, estimate_torques(robot, 0.04)), push, atol=1e-9)


@pytest.mark.parametrize(
    ("efforts", "words"),
    [([], "joint1"), ([1, 1, np.nan, 1, 1, 1], "for joint3."), ([0.0] * 6, "exactly zero")],
)
def test_efforts_that_are_not_measured_give_no_wrench(efforts, words):
    robot = measured(efforts)
    with pytest.raises(RobokinError, match=words):
        external_wrench(robot, estimate_torques(robot, 0.04))


@pytest.mark.parametrize(
    ("times", "gap"),
    [
        ((0.01, 0.02, 0.03, 0.2), True),
        ((0.01, 0.02), True),
        ((0.01, 0.2, 0.21, 0.22, 0.23), False),
        ((0.05, 0.1, 0.15, 0.2), False),
    ],
)
def test_lost_samples_are_a_gap_and_a_slow_driver_is_none(times, gap):
    assert measured([], times).joints.has_gap(ARM.joint_names) == gap
