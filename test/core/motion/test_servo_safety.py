"""Whatever servo is asked, each step joins the last, keeps the limits and ends at rest."""

import numpy as np
import pytest

from robokin_ros import Arm, InputError, LimitError, Ptp, Trajectory, plan, verify
from robokin_ros.core.motion.servo import FollowPose, JointVelocities, Servo, Twist
from support.motion import assert_within_limits
from support.robots import EVERY_ROBOT, OWN_URDF, random_joints, shared_arm

pytestmark = pytest.mark.filterwarnings("ignore:The torques leave some links out")


def random_commands(arm, seed, count):
    rng = np.random.default_rng(seed)
    while count > 0:
        size, task = rng.choice([0.0, 0.05, 0.5, 5.0, 1e200]), rng.choice([None, "axis", "pose"])
        choices = [
            Twist(size * rng.normal(size=6), str(rng.choice(["base", "tool"])), task),
            Twist([*size * rng.normal(size=3), 0, 0, 0]),
            FollowPose(arm.fk(random_joints(arm, 1, rng.integers(1 << 30))[0]), task),
            JointVelocities(size * rng.normal(size=len(arm.joint_names))),
            None,
        ]
        repeats = rng.choice([1, 3, 20, 100])
        yield from [choices[rng.integers(5)]] * repeats
        count -= repeats


def audit(servo, steps, scale=1.0):
    """Gate each message, and audit the motion that they make together, with the last stop."""
    motions = [step.motion for step in steps]
    for before, motion in zip([None, *motions], motions, strict=False):
        assert motion.knots[:2].tolist() == [0.0, servo.period]
        assert np.diff(motion.knots).min() > 1e-3 - 1e-12
        assert before is None or all((before[k][1] == motion[k][0]).all() for k in (1, 2, 3))
        verify(servo.arm, Trajectory(*motion))
    times = np.arange(len(motions)) * servo.period
    points = [[m[k][0] for m in motions] + list(motions[-1][k][1:]) for k in (1, 2, 3)]
    whole = Trajectory(np.append(times, times[-1] + motions[-1].knots[1:]), *points)
    assert_within_limits(servo.arm, whole, scale)
    return whole


def own_arm(**limits):
    return Arm.from_urdf(OWN_URDF, limits=dict.fromkeys(shared_arm("robokin6").joint_names, limits))


@pytest.mark.parametrize("name", EVERY_ROBOT)
def test_random_commands_and_refusals_keep_every_limit(name):
    arm, seed = shared_arm(name), EVERY_ROBOT.index(name)
    servo, steps = Servo(arm, scale=[1.0, 1.0, 0.25][seed % 3]), []
    servo.reset(random_joints(arm, 1, seed)[0] if seed % 4 else arm.limits.home)
    for i, command in enumerate(random_commands(arm, seed, 500)):
        step = servo.step(command)
        steps.append(servo.refuse() if i % 97 > 93 else step)
    while not steps[-1].at_rest:
        steps.append(servo.step(None))
    inward = arm.limits.middle + 0.01 - steps[-1].motion.values[1]
    steps += [servo.step(JointVelocities(inward)) for _ in range(10)]
    assert steps[-1].motion.d1[1] @ inward > 0.0
    audit(servo, steps, servo.scale)


@pytest.mark.parametrize("period", [0.001, 1 / 300, 0.05])
@pytest.mark.parametrize(
    "limits", [{"max_jerk": np.inf}, {"max_jerk": 2.0}, {"max_acceleration": 200.0}]
)
def test_other_periods_and_limits(period, limits):
    servo = Servo(own_arm(**limits), period)
    servo.reset(random_joints(servo.arm, 1)[0])
    audit(servo, [servo.step(command) for command in random_commands(servo.arm, 3, 300)])


def test_an_arm_short_of_torque_eases_off_and_still_arrives():
    servo = Servo(Arm.from_urdf(OWN_URDF, limits={"joint1": {"max_effort": 3.0}}))
    servo.reset([-2.5, 1.0, -0.5, 0, 0, 0])
    steps = [servo.step(JointVelocities([3, 0, 0, 0, 0, 0])) for _ in range(800)]
    assert "effort" in {step.limited.cause for step in steps if step.limited}
    assert audit(servo, steps).positions[-1, 0] > servo.arm.limits.upper[0] - 1e-3


@pytest.mark.parametrize("name", ["robokin6", "kinova_gen3", "scara_dtu"])
@pytest.mark.parametrize("scale", [1.0, 0.25])
def test_it_takes_over_anywhere_on_a_full_speed_move(name, scale):
    arm = shared_arm(name)
    start, goal = random_joints(arm, 2, 5)
    move, servo = plan(arm, start, [Ptp(goal)]), Servo(arm, scale=scale)
    for t in np.linspace(0.0, move.duration, 40):
        servo.reset(*move.sample(t))
        steps = [servo.step(Twist([0.1, 0, 0, 0, 0, 0])) for _ in range(5)]
        assert (steps[0].motion.d1[0] == move.sample(t)[1]).all()
        audit(servo, steps)


def test_a_start_outside_a_limit_may_only_move_in():
    arm = shared_arm("robokin6")
    servo, start = Servo(arm), np.eye(6)[0] * (arm.limits.upper[0] + 0.01)
    servo.reset(start)
    assert servo.step(JointVelocities(np.eye(6)[0])).at_rest
    for sign in [-1] * 8 + [1] * 30 + [-1] * 40:
        motion = servo.step(JointVelocities(sign * np.eye(6)[0])).motion
        verify(arm, Trajectory(*motion))
    assert motion.values[1, 0] < arm.limits.upper[0]


def test_a_state_that_cannot_stop_is_refused():
    arm = shared_arm("robokin6")
    with pytest.raises(LimitError, match="joint1"):
        Servo(arm).reset(np.eye(6)[0] * (arm.limits.upper[0] - 0.01), np.eye(6)[0])


def test_a_refused_step_goes_on_along_the_stop_before_it():
    servo, command = Servo(shared_arm("robokin6")), JointVelocities(np.ones(6))
    servo.reset(np.zeros(6))
    sent = [servo.step(command) for _ in range(30)][-1].motion
    for k in range(2, round(sent.knots[-1] * 100) + 1):
        servo.step(command)
        step = servo.refuse()
        assert step.motion.values[1] == pytest.approx(sent.at(np.array([k / 100]))[0][0], abs=1e-12)
    assert step.at_rest


def test_bad_commands_are_named_and_change_nothing():
    servo, twin = Servo(shared_arm("robokin6")), Servo(shared_arm("robokin6"))
    good = Twist([0.1, 0, 0, 0, 0, 0])
    with pytest.raises(InputError, match="reset"):
        servo.step(good)
    for each in (servo, twin):
        each.reset(np.full(6, 0.4))
        each.step(good)
    for bad, words in [
        (lambda: servo.step(Twist([np.nan] * 6)), "finite"),
        (lambda: servo.step(Twist([1, 2, 3])), "shape"),
        (lambda: servo.step(Twist(np.ones(6), frame="world")), "base, tool"),
        (lambda: servo.step(Twist(np.ones(6), task="all")), "position"),
        (lambda: servo.step(FollowPose(np.zeros((4, 4)))), "rigid"),
        (lambda: servo.step(JointVelocities([np.inf] * 6)), "finite"),
        (lambda: servo.step(JointVelocities([1.0])), "6 numbers"),
        (lambda: servo.step("left"), "Twist"),
        (lambda: servo.reset(np.full(6, np.nan)), "finite"),
        (lambda: Servo(servo.arm, period=0.0), "period"),
        (lambda: Servo(servo.arm, scale=2.0), "scale"),
    ]:
        with pytest.raises(InputError, match=words):
            bad()
    assert (servo.step(good).motion.values == twin.step(good).motion.values).all()
