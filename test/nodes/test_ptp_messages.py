"""A Ptp's tilt, several goals and joints by name on their way through robokin_msgs/Command."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import support.ros  # isort: skip (it builds robokin_msgs)  # noqa: F401

from robokin_msgs.action import Move
from robokin_msgs.msg import Command
from robokin_ros import InputError, Ptp, plan
from robokin_ros.execution.measured_arm import MeasuredArm
from robokin_ros.ros.commands import CommandGoal, command_message
from support.rig import START
from support.robots import shared_arm

ARM = shared_arm("robokin6")
NEAR, FAR = START + 0.1, START - 0.6


def received(*messages):
    goal = CommandGoal(Move.Goal(commands=list(messages)))
    return goal.motion(MeasuredArm(ARM, 0.5), START, 0.0).commands


@pytest.mark.parametrize(
    "commands",
    [
        [Ptp(ARM.fk([FAR, NEAR]))],
        [Ptp([FAR, NEAR], max_tilt=0.5)],
        [Ptp([NEAR])],
        [Ptp(ARM.fk([FAR, NEAR])[:, :3, 3], task="position")],
        [Ptp([{"joint1": 2.0}, {"joint2": -0.2, "joint3": -0.4}])],
        [Ptp([{"joint1": 2.0}, {"joint2": 0.1}], relative="joints")],
        [Ptp({"joint2": 0.1}, relative="joints"), Ptp({"joint1": 0.5})],
        [Ptp(ARM.fk(NEAR)), Ptp({"joint1": 0.5})],
        [Ptp([FAR, NEAR]), Ptp({"joint1": 0.5})],
    ],
)
def test_the_node_plans_what_python_would(commands):
    there = received(*(command_message(command, "", 6) for command in commands))
    assert [command.max_tilt for command in there] == [command.max_tilt for command in commands]
    ends = [plan(ARM, START, each).positions[-1] for each in (commands, there)]
    assert_allclose(*ends, atol=1e-6)


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"positions": [0.0] * 12}, "one goal.*set 'alternatives'"),
        ({"positions": [np.nan] * 6}, "not a finite number"),
        ({"positions": [np.inf] * 12, "alternatives": True}, "not a finite number"),
        ({"positions": [0.0] * 7, "alternatives": True}, "whole rows"),
        ({"positions": [0.0] * 6, "max_tilt": -1.0}, "max_tilt must be"),
        ({"type": "spline", "positions": [0.0] * 6, "alternatives": True}, "does not apply"),
        ({"type": "wait", "max_tilt": 0.1}, "does not apply"),
    ],
)
def test_a_bad_message_is_named(fields, cause):
    with pytest.raises(InputError, match=cause):
        received(Command(**fields))


@pytest.mark.parametrize(
    "goal", [[ARM.fk(NEAR), FAR], [NEAR, FAR * np.nan], [{"joint1": np.nan}, {"joint1": 0}], {}]
)
def test_goals_that_a_message_would_change_are_refused(goal):
    with pytest.raises(InputError):
        command_message(Ptp(goal), "", 6)
