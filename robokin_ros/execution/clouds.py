"""Point clouds in the motion node's scene: placing them, and planning around noisy ones. No ROS."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from robokin_ros import CollisionError, Scene, Trajectory
from robokin_ros.core.arrays import Array
from robokin_ros.core.collision.scene import checker_of
from robokin_ros.core.collision.self_filter import SELF_FILTER_PADDING, clear_of_robot
from robokin_ros.core.collision.shapes import Cloud
from robokin_ros.core.motion.validation import check_clearance

CAMERA = "camera_points"  # the obstacle that the topic's clouds become
REMEMBERED = "camera_points_near"  # and that of earlier points, which the arm has come near to
DEFAULT_RADIUS = 0.01  # m

_BLOCK = 16_384  # points: they stay in the cache, and BLAS starts no threads for so few


class Viewpoint(NamedTuple):
    """Where a cloud's frame and the arm's joints were when the cloud was taken."""

    base_T_frame: Array
    q: Array

    def add(self, scene: Scene, name: str, points: Array, radius: float) -> None:
        """Puts N x 3 points of this frame into the scene, less those on the arm."""
        in_base, block = np.empty(points.shape), np.ones((4, _BLOCK))
        with np.errstate(invalid="ignore", over="ignore"):
            for first in range(0, len(points), _BLOCK):
                rows = slice(first, first + _BLOCK)
                columns = block[:, : len(points[rows])]
                columns[:3] = points[rows].T
                np.matmul(columns.T, self.base_T_frame[:3].T, out=in_base[rows])
        scene.add_points(name, in_base, radius, self.q)


def replace_camera_cloud(scene: Scene, viewpoint: Viewpoint, points: Array, radius: float) -> None:
    """Keeps those of the earlier points that the new cloud lacks for being so near to the arm.

    Otherwise an arm that servos towards a wall would erase it, a little with each cloud.
    """
    hidden = _near_the_arm(scene, viewpoint.q)
    allowed = [pair for pair in scene.ignored if CAMERA in pair] if len(hidden) else []
    viewpoint.add(scene, CAMERA, points, radius)
    scene.add_points(REMEMBERED, hidden, radius)
    for pair in allowed:
        scene.allow(*(REMEMBERED if name == CAMERA else name for name in pair))


def remove_camera_cloud(scene: Scene) -> None:
    for name in {CAMERA, REMEMBERED} & scene.obstacles.keys():
        scene.remove(name)


def _near_the_arm(scene: Scene, q: Array) -> Array:
    """The camera's points in the blind zone, but not those where the arm itself is by now."""
    checker, names = checker_of(scene), {CAMERA, REMEMBERED}.intersection(cloud_names(scene))
    if not names:
        return np.empty((0, 3))
    solids = [part.solid for part in checker.parts if part.name in names]
    found = []
    for balls in (solid.balls for solid in solids if isinstance(solid, Cloud)):
        clear = clear_of_robot(checker, q, balls, scene.margin + SELF_FILTER_PADDING)
        found.append(balls.take(np.flatnonzero(~clear), 0))
    near = np.concatenate(found)
    centres = near * (1.0, 1.0, 1.0, 0.0)
    return near[clear_of_robot(checker, q, centres, 0.0), :3]


def cloud_names(scene: Scene) -> list[str]:
    return [name for name, obstacle in scene.obstacles.items() if obstacle.kind == "points"]


def refilter(scene: Scene, name: str, q: Array, padding: float = 0.0) -> None:
    """Takes the arm at `q`, and what it holds, out of a cloud, whose balls grow by `padding`."""
    radius = float(scene.obstacles[name].size[0]) / 2.0
    scene.add_points(name, scene.points(name), radius + padding, q)


def plan_with_padding(
    plan_in: Callable[[Scene | None], Trajectory], scene: Scene | None, start: Array, padding: float
) -> Trajectory:
    """A plan that keeps `padding` (m) further from the camera's cloud, if there is such a plan.

    A short way round grazes its obstacle, so the noise of the next cloud would stop the arm.
    """
    if scene is not None and padding and CAMERA in cloud_names(scene):
        padded = scene.copy()
        refilter(padded, CAMERA, start, padding)
        with suppress(CollisionError):
            trajectory = plan_in(padded)
            check_clearance(scene, trajectory)  # the padded cloud has a hole around the start
            return trajectory
    return plan_in(scene)
