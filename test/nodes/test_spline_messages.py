"""A spline's tolerances on their way through robokin_msgs/Command."""

import numpy as np
import pytest

import support.ros  # isort: skip (it builds robokin_msgs)  # noqa: F401

from robokin_msgs.action import Move
from robokin_ros import InputError, Lin, Spline, pose
from robokin_ros.execution.measured_arm import MeasuredArm
from robokin_ros.ros.commands import CommandGoal, command_message
from support.robots import shared_arm


def received(message):
    goal = CommandGoal(Move.Goal(commands=[message]))
    return goal.motion(MeasuredArm(shared_arm("robokin6"), 0.5), np.zeros(6), 0.0).commands[0]


def test_tolerances_reach_the_planner_and_only_for_a_spline():
    goal = pose((0.5, 0.0, 0.3))
    spline = received(
        command_message(Spline([goal], tolerance=0.001, angular_tolerance=0.01), "", 6)
    )
    assert (spline.tolerance, spline.angular_tolerance) == (0.001, 0.01)
    assert received(command_message(Spline([goal]), "", 6)).tolerance is None
    line = command_message(Lin(goal), "", 6)
    line.tolerance = 0.001
    with pytest.raises(InputError, match="'tolerance' does not apply to a lin"):
        received(line)
