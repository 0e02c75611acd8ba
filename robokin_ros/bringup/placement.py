"""Where an arm stands in a simulated world, and a start that is free of collisions."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from robokin_ros import Arm, Scene
from robokin_ros.bringup.hardware import start_positions
from robokin_ros.core.arrays import Array
from robokin_ros.core.errors import InputError
from robokin_ros.core.model.limits import finite_ranges
from robokin_ros.core.spatial.poses import inverse, pose

_GROUND = "the ground"  # an obstacle's name, as messages give it
_LIFTS = (0.0, 0.01, 0.1, 1.0)  # m: for an arm whose first link sweeps the ground, or that hangs
_STEPS = (0.2, 0.4, 0.8, 1.6)  # rad, by which a single joint is turned out of a collision
_METRES_PER_RADIAN = 0.25  # a prismatic joint's steps
_RANDOM_POSTURES = 300


class Placement(NamedTuple):
    """Attributes:
    world_T_root: the pose of the URDF's root link.
    start: the positions of the arm's joints.
    ground_height: of the ground above the origin of the arm's base (m), or None for no ground.
    notes: a sentence for each thing that the user should know.
    """

    world_T_root: Array
    start: list[float]
    ground_height: float | None
    notes: list[str]


def place(
    arm: Arm,
    scene: Scene | None,
    base_pose: Sequence[float] | None = None,
    start: Sequence[float] | None = None,
    ground: float | None = 0.0,
) -> Placement:
    """Keeps what the user gave, and chooses the rest so that the arm touches nothing.

    Args:
        scene: the arm's shapes and the obstacles. None checks nothing.
        base_pose: the root's x, y, z (m) in the world, and perhaps its yaw (rad).
        ground: the ground's z in the world (m), or None.
    """
    positions = start_positions(arm, start)
    wished = np.array([positions[name] for name in arm.joint_names])
    first = _first_pose(arm, scene, base_pose, ground)

    def at(lift: float) -> Placement:
        world_T_root = pose((0.0, 0.0, lift)) @ first
        base_z = (world_T_root @ root_T_base(arm))[2, 3]
        height = None if ground is None else float(ground - base_z)
        notes = []
        if base_pose is None and ground is not None and (up := world_T_root[2, 3] - ground) > 0.0:
            notes.append(f"The robot is raised {up:g} m off the ground: 'base_pose' places it.")
        return Placement(world_T_root, wished.tolist(), height, notes)

    if scene is None:
        return at(0.0)
    scene = scene.with_held({name: positions[name] for name in arm.held})
    contacts = _with_ground(scene, at(0.0)).contacts(wished)
    if not contacts:
        return at(0.0)
    trouble = "'{}' is too near '{}'".format(*next(iter(contacts)))
    if start is None:
        for lift in _LIFTS if base_pose is None and ground is not None else (0.0,):
            placement = at(lift)
            grounded = _with_ground(scene, placement)
            free = next((q for q in _postures(arm, wished) if not grounded.collides(q)), None)
            if free is not None:
                if (free != wished).any():
                    values = ",".join(f"{value:g}" for value in free)
                    placement.notes.append(f"The arm starts at {values}, as otherwise {trouble}.")
                return placement._replace(start=free.tolist())
    # Gazebo lets the arm's own links pass through each other, but nothing else.
    for (link, other), distance in contacts.items():
        if distance <= 0.0 and link in arm.link_names and other not in arm.link_names:
            raise InputError(
                f"The arm cannot start with '{link}' inside '{other}': "
                "change 'initial_positions', 'base_pose' or 'ground'."
            )
    placement = at(0.0)
    placement.notes.append(f"The arm starts within the collision margin: {trouble}.")
    return placement


def root_T_base(arm: Arm) -> Array:
    return inverse(arm.fk(arm.limits.home, arm.description.root))


def _first_pose(
    arm: Arm, scene: Scene | None, base_pose: Sequence[float] | None, ground: float | None
) -> Array:
    """The user's pose, or else on the ground, but high enough for the scene's floor to show."""
    if base_pose is not None:
        if len(base_pose) not in (3, 4):
            raise InputError(
                f"The argument 'base_pose' is x,y,z or x,y,z,yaw, not {len(base_pose)} numbers. "
                "Tilt a base in the URDF, where robokin's torques see it too."
            )
        return pose(base_pose[:3], rpy=(0.0, 0.0, sum(base_pose[3:])))
    if ground is None:
        return np.eye(4)
    obstacles = scene.obstacles.values() if scene else ()
    floors = [(root_T_base(arm) @ o.pose)[2, 3] for o in obstacles if o.kind == "floor"]
    return pose((0.0, 0.0, ground - min([0.0, *floors])))


def _with_ground(scene: Scene, placement: Placement) -> Scene:
    scene = scene.copy()
    if placement.ground_height is not None:
        scene.add_floor(_GROUND, placement.ground_height)
    return scene


def _postures(arm: Arm, wished: Array) -> Iterator[Array]:
    """The nearest first: `wished`, then with one joint moved, then ever further at random."""
    yield wished
    lower, upper = finite_ranges(arm.limits, arm.prismatic)
    units = np.diag(np.where(arm.prismatic, _METRES_PER_RADIAN, 1.0))
    for step, unit, sign in itertools.product(_STEPS, units, (-1.0, 1.0)):
        yield np.clip(wished + sign * step * unit, arm.limits.lower, arm.limits.upper)
    random = np.random.default_rng(0)
    for fraction in np.linspace(0.1, 1.0, _RANDOM_POSTURES):
        yield wished + fraction * (random.uniform(lower, upper) - wished)
