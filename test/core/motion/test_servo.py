"""What a user of servo sees: direction, drift, limits, singularities and poses."""

import numpy as np
import pytest

from robokin_ros import Trajectory, pose, verify
from robokin_ros.core.motion.servo import FollowPose, JointVelocities, Servo, Twist
from robokin_ros.core.spatial import pose_error
from support.motion import distances_from_line
from support.robots import shared_arm

BENT = {
    "robokin6": [0.2, 0.3, 0.4, 0.3, -0.3, 0.1],
    "ur5e": [0.2, -1.2, 1.5, -1.0, 1.3, 0.1],
    "franka_panda": [0.0, -0.4, 0.0, -2.0, 0.0, 1.7, 0.5],
    "open_manipulator_x": [0.1, -0.2, 0.2, 0.4],
    "so101": [0.1, -0.3, 0.4, 0.4, 0.0],
}
FULL_ARMS = ["robokin6", "ur5e", "franka_panda"]


def started(name, q=None):
    servo, q = Servo(shared_arm(name)), np.array(BENT[name] if q is None else q, float)
    servo.reset(q)
    return servo, servo.arm, q


def run(servo, command, seconds):
    """The last step, and the positions, velocities and accelerations after each."""
    steps = [servo.step(command) for _ in range(round(seconds / servo.period))]
    for step in steps[::25]:
        verify(servo.arm, Trajectory(*step.motion))
    return steps[-1], *np.array([[rows[1] for rows in s.motion[1:]] for s in steps]).swapaxes(0, 1)


def twists(arm, q, qd):
    return np.einsum("kij,kj->ki", arm.jacobian(q), qd)


@pytest.mark.parametrize("name", FULL_ARMS)
@pytest.mark.parametrize("frame", ["base", "tool"])
def test_a_twist_is_reached_promptly_and_without_overshoot(name, frame):
    servo, arm, _ = started(name)
    asked = np.array([0.03, -0.04, 0.02, 0.1, 0.05, -0.1])
    last, q, qd, _ = run(servo, Twist(asked, frame), 1.0)
    found = twists(arm, q, qd)
    if frame == "tool":
        found = (found.reshape(-1, 2, 3) @ arm.fk(q)[:, :3, :3]).reshape(-1, 6)
    assert np.abs(found[35:] - asked).max() < 1e-3
    assert (found @ asked).max() < 1.01 * asked @ asked
    assert last.limited is None


@pytest.mark.parametrize("speed", [0.01, 0.3, 2.0])
def test_a_jog_is_nearly_time_optimal_and_does_not_chatter(speed):
    servo, arm, _ = started("robokin6", [-2.5, 0, 0, 0, 0, 0])
    _, _, qd, qdd = run(servo, JointVelocities([speed, 0, 0, 0, 0, 0]), 1.2)
    most, jerk = arm.limits.acceleration[0], arm.limits.jerk[0]
    fastest = speed / most + most / jerk if speed > most**2 / jerk else 2 * (speed / jerk) ** 0.5
    assert qd[round(fastest * 100) + 5, 0] > 0.99 * speed
    assert qd[:, 0].max() <= speed + 1e-12
    assert qdd[:, 0].min() > -1e-9


@pytest.mark.parametrize("name", ["open_manipulator_x", "so101"])
@pytest.mark.parametrize("axis", range(3))
def test_a_small_arm_follows_a_linear_twist_with_no_singularity_fault(name, axis):
    servo, arm, _ = started(name)
    asked = 0.02 * np.eye(6)[axis]
    assert all(servo.step(Twist(asked)).limited is None for _ in range(50))
    _, q, qd, _ = run(servo, Twist(asked), 0.5)
    assert np.abs(twists(arm, q, qd)[:, :3] - asked[:3]).max() < 2e-4


def test_a_turn_that_a_small_arm_lacks_is_named_and_leaves_the_tool_in_place():
    servo, arm, start = started("open_manipulator_x", [0, -0.2, 0.2, 0.4])
    last, q, *_ = run(servo, Twist([0, 0, 0, 0, 0, 0.5]), 3.0)
    assert last.limited.cause == "task"
    assert pose_error(arm.fk(start), arm.fk(q[-1]))[0] < 1e-4


@pytest.mark.parametrize("name", ["ur5e", "kuka_iiwa14", "abb_irb120", "xarm6"])
def test_feasible_twists_move_the_arm_out_of_a_singular_pose(name):
    arm = shared_arm(name)
    zero = np.zeros(len(arm.joint_names))
    jacobian, rng = arm.jacobian(zero), np.random.default_rng(0)
    assert np.linalg.svd(jacobian)[1][-1] < 1e-6
    for _ in range(10):
        servo, *_ = started(name, zero)
        asked = jacobian @ rng.uniform(-0.1, 0.1, zero.size)
        _, q, qd, _ = run(servo, Twist(asked), 1.0)
        assert twists(arm, q, qd).sum(axis=0) @ asked > 0.0
        assert np.abs(q[-1]).max() > 1e-3
        assert (np.abs(qd) <= arm.limits.velocity).all()


def test_a_stretched_arm_can_be_drawn_in():
    servo, arm, start = started("kuka_iiwa14", np.zeros(7))
    _, q, *_ = run(servo, Twist([0, 0, -0.05, 0, 0, 0]), 3.0)
    shift = arm.fk(q[-1])[:3, 3] - arm.fk(start)[:3, 3]
    assert shift[2] < -0.1
    assert np.abs(shift[:2]).max() < 1e-3


@pytest.mark.parametrize("speed", [0.2, 1e300])
def test_it_keeps_its_line_up_to_the_edge_of_reach_and_comes_back(speed):
    servo, arm, start = started("ur5e")
    direction, origin = np.array([0.8, 0.6, 0, 0, 0, 0]), arm.fk(start)[:3, 3]
    last, q, *_ = run(servo, Twist(speed * direction), 6.0)
    points = arm.fk(q)[:, :3, 3]
    assert last.at_rest
    assert last.limited.cause == "singularity"
    assert distances_from_line(points, origin, origin + 9 * direction[:3]).max() < 3e-4
    assert np.diff(points @ direction[:3]).min() > -1e-7
    _, q, *_ = run(servo, Twist(-0.1 * direction), 1.5)
    assert (points[-1] - arm.fk(q[-1])[:3, 3]) @ direction[:3] > 0.08


@pytest.mark.parametrize("name", BENT)
@pytest.mark.parametrize("frame", ["base", "tool"])
def test_ten_seconds_of_pure_rotation_leave_the_tool_point_in_place(name, frame):
    servo, arm, start = started(name)
    for spin in np.random.default_rng(1).uniform(-0.5, 0.5, (5, 3)):
        _, q, *_ = run(servo, Twist([0, 0, 0, *spin], frame), 2.0)
        assert np.linalg.norm(arm.fk(q)[:, :3, 3] - arm.fk(start)[:3, 3], axis=1).max() < 1e-3
    assert pose_error(arm.fk(start), arm.fk(q[-1]))[1] > 0.05


def test_unjogged_joints_stay_exactly_still():
    servo, _, start = started("robokin6")
    for command in (JointVelocities([0, 0, 9, 0, 0, 0]), JointVelocities(-np.eye(6)[2]), None):
        _, q, *_ = run(servo, command, 1.5)
        assert (np.delete(q - start, 2, axis=1) == 0.0).all()
        assert np.ptp(q[:, 2]) > 0.05


def test_a_zero_twist_gives_a_constant_command_for_a_minute():
    servo, *_ = started("robokin6")
    run(servo, Twist([0.1, 0, 0, 0, 0, 0.2]), 0.5)
    assert run(servo, Twist(np.zeros(6)), 0.5)[0].at_rest
    _, q, qd, qdd = run(servo, Twist(np.zeros(6)), 60.0)
    assert (q == q[0]).all()
    assert not qd.any()
    assert not qdd.any()


def test_it_brakes_before_a_position_limit_and_backs_away():
    servo, arm, _ = started("robokin6")
    last, q, qd, _ = run(servo, JointVelocities(5 * np.eye(6)[0]), 5.0)
    assert last.at_rest
    assert (last.limited.cause, last.limited.joint) == ("position", "joint1")
    assert 0.0 < arm.limits.upper[0] - q[-1, 0] < 1e-3
    assert qd[:, 0].min() > -1e-6
    last, _, qd, _ = run(servo, JointVelocities(-0.2 * np.eye(6)[0]), 0.3)
    assert qd[-1, 0] == pytest.approx(-0.2, abs=1e-3)
    assert last.limited is None


def test_a_redundant_arm_spares_a_joint_at_its_limit():
    start = np.array(BENT["franka_panda"])
    start[0] = shared_arm("franka_panda").limits.upper[0] - 1e-3
    servo, arm, _ = started("franka_panda", start)
    asked = 0.1 * arm.jacobian(start)[:, 0]  # just what that joint would do
    _, q, qd, _ = run(servo, Twist(asked), 1.0)
    assert np.abs(twists(arm, q, qd)[-1] - asked).max() < 2e-3


@pytest.mark.parametrize("name", BENT)
@pytest.mark.parametrize("size", [1e-3, 0.1, 0.4])
def test_a_pose_is_reached_in_a_straight_line_without_overshoot(name, size):
    servo, arm, start = started(name)
    goal = arm.fk(start + size * np.random.default_rng(2).uniform(-1, 1, start.size))
    last, q, *_ = run(servo, FollowPose(goal), 4.0)
    points = arm.fk(q)[:, :3, 3]
    assert last.at_rest
    assert max(pose_error(goal, arm.fk(q[-1]))[: 1 + (name in FULL_ARMS)]) < 1e-5
    assert distances_from_line(points, arm.fk(start)[:3, 3], goal[:3, 3]).max() < 3e-4
    assert np.diff(np.linalg.norm(points - goal[:3, 3], axis=1)).max() < 1e-7


def test_a_small_arm_reaches_a_whole_pose_when_asked_to():
    servo, arm, start = started("so101")
    goal = arm.fk(start + 0.3)
    _, q, *_ = run(servo, FollowPose(goal, task="pose"), 4.0)
    assert max(pose_error(goal, arm.fk(q[-1]))) < 1e-5


@pytest.mark.parametrize("distance", [3.0, 1e300])
def test_an_unreachable_pose_ends_at_rest_and_the_next_is_reached(distance):
    servo, arm, start = started("ur5e")
    home = arm.fk(start)
    last, q, *_ = run(servo, FollowPose(pose((distance, 0, 0)) @ home), 5.0)
    assert last.at_rest
    assert last.limited.cause == "singularity"
    assert np.abs(arm.fk(q)[:, 1:3, 3] - home[1:3, 3]).max() < 3e-4
    _, q, *_ = run(servo, FollowPose(home), 5.0)
    assert max(pose_error(home, arm.fk(q[-1]))) < 1e-5
