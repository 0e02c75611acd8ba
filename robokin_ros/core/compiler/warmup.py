"""Compiling or loading every kernel ahead of time, so that nothing compiles while an arm moves."""

from __future__ import annotations

import contextlib
import importlib.util
import os
import time
from collections.abc import Callable, Iterator

import numpy as np

from robokin_ros.core.arm import Arm
from robokin_ros.core.arm.model import internals_of
from robokin_ros.core.arrays import Array
from robokin_ros.core.collision.free_ik import other_solutions
from robokin_ros.core.collision.scene import Scene, checker_of
from robokin_ros.core.errors import CollisionError, UnreachableError
from robokin_ros.core.motion.commands import Lin, Ptp, Spline
from robokin_ros.core.motion.continuous_collision import Clearance
from robokin_ros.core.motion.online.retarget import redirect
from robokin_ros.core.motion.paths.ptp_goals import tilt_limit
from robokin_ros.core.motion.planner import plan
from robokin_ros.core.motion.planning.collision_free_path import Request, collision_free_path
from robokin_ros.core.motion.planning.goals import ObstacleAvoidance
from robokin_ros.core.motion.servo import JointVelocities, Servo, Twist
from robokin_ros.core.motion.trajectory.curve import straight
from robokin_ros.core.motion.validation import verify
from robokin_ros.core.spatial.poses import pose

_NOTICEABLE = 1.5  # s
_PENDULUM = """<robot name="pendulum">
  <link name="base"/>
  <link name="bob"><inertial><origin xyz="1 0 0"/><mass value="1"/></inertial>
    <collision><origin xyz="1 0 0"/><geometry><box size=".01 .01 .01"/></geometry></collision>
  </link>
  <joint name="pivot" type="revolute">
    <parent link="base"/><child link="bob"/><axis xyz="0 1 0"/>
    <limit lower="-1" upper="1" velocity="1" effort="100"/>
  </joint>
</robot>"""


def warm_up(arm: Arm | None = None, progress: Callable[[str], object] = lambda _: None) -> None:
    """Run each kernel once. They are the same for all arms; `arm` gets its own caches filled.

    `progress` gets a line at the start, and one after each part that had to be compiled.
    """
    progress("Warming the kernels (the first time, a minute or two) ...")
    with _one_at_a_time():
        pendulum, q = Arm.from_urdf(_PENDULUM), np.array([0.1])
        for number, (name, run) in enumerate(_PARTS.items(), 1):
            began = time.monotonic()
            run(pendulum, q)
            if (seconds := time.monotonic() - began) > _NOTICEABLE:
                progress(f"  {number}/{len(_PARTS)}: {name}, in {seconds:.0f} s")
    if arm is not None:
        internals = internals_of(arm)
        _ = internals.efforts, internals.mobility, internals.solver


def _mechanics(pendulum: Arm, q: Array) -> None:
    for rows in (q, q[None]):
        pendulum.fk(rows)
        pendulum.jacobian(rows)
        pendulum.inverse_dynamics(rows, rows, rows)
    pendulum.mass_matrix(q)
    pendulum.joint_reactions(q, q, q)


def _inverse_kinematics(pendulum: Arm, q: Array) -> None:
    with contextlib.suppress(UnreachableError):
        pendulum.ik(pose((9.0, 0.0, 0.0)))
    pendulum.ik_all(pendulum.fk(q))
    pendulum.ik_batch(pendulum.fk(q[None]))


def _motion(pendulum: Arm, q: Array) -> None:
    redirect(pendulum, plan(pendulum, -q, [Ptp(pendulum.fk(q))]), 0.2, [Ptp(-q)])
    plan(pendulum, -q, [Lin(pendulum.fk(q))])  # its tip is on its axis, so this only turns it
    spline = Spline([q, 5 * q], tolerance=0.001, speed=1.0, blend=0.1)
    plan(pendulum, -q, [spline, Ptp(9 * q, scale=0.1)])


def _servo(pendulum: Arm, q: Array) -> None:
    servo = Servo(pendulum)
    servo.reset(q, q)
    for command in (JointVelocities(q), Twist(np.ones(6)), None):
        servo.step(command)


def _collisions(pendulum: Arm, q: Array) -> None:
    if importlib.util.find_spec("coal") is None:
        return
    scene = Scene(pendulum)
    scene.add_points("speck", [(1.0, 0.0, 0.0), (1.1, 0.0, 0.0)], 0.001, 9.0 * q)
    scene.collides(q)
    other_solutions(pendulum, q, q, "position")
    with contextlib.suppress(CollisionError):
        verify(pendulum, plan(pendulum, q, Ptp(-q)), scene)
    Clearance(checker_of(scene), q).sure_hit(straight(q, -q))


def _search(pendulum: Arm, q: Array) -> None:
    clearance = ObstacleAvoidance.in_empty_space(pendulum).clearance(q)
    tilt = tilt_limit(pendulum, q, Ptp(-q, max_tilt=1.0))
    collision_free_path(pendulum, clearance, Request(np.array([q, -q]), iter(()), tilt, False))
    plan(pendulum, q, Ptp(-q, max_tilt=1.0))


_PARTS = {
    "kinematics and dynamics": _mechanics,
    "inverse kinematics": _inverse_kinematics,
    "motion planning": _motion,
    "servo": _servo,
    "collisions": _collisions,
    "the search for paths": _search,
}


@contextlib.contextmanager
def _one_at_a_time() -> Iterator[None]:
    """Nodes that start together wait for the first to compile, and then load its cache."""
    with contextlib.ExitStack() as stack:
        with contextlib.suppress(ImportError, OSError):  # not every system has such locks
            import fcntl

            folder = os.open(os.path.dirname(__file__), os.O_RDONLY)
            stack.callback(os.close, folder)
            fcntl.flock(folder, fcntl.LOCK_EX)
        yield
