"""Planning problems, such as MotionBenchMaker's, read from a folder.

For each robot the folder holds `<robot>.json.gz`, `<robot>.srdf` and `<robot>_spheres.urdf`. The
first has `joints` (names) and `problems`. A problem has `scene`, `index`, `start`, `goal` and
`obstacles`. An obstacle has `name`, `xyz`, `xyzw`, and `box` (its sides) or `cylinder` (`radius`,
`length`), in the URDF's root.
"""

import gzip
import json
import xml.etree.ElementTree as ET
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from robokin_ros import Arm, pose
from robokin_ros.core.arrays import Array

_SUFFIX = ".json.gz"


class Box(NamedTuple):
    name: str
    base_T_shape: Array
    sides: Array

    @property
    def area(self) -> float:
        return 2.0 * float(self.sides @ np.roll(self.sides, 1))

    def surface(self, count: int, random: np.random.Generator) -> Array:
        """Uniform points, in the shape's frame."""
        face_areas = self.sides.prod() / self.sides
        axes = random.choice(3, count, p=face_areas / face_areas.sum())
        points = random.uniform(-0.5, 0.5, (count, 3))
        points[np.arange(count), axes] = random.choice([-0.5, 0.5], count)
        return points * self.sides


class Cylinder(NamedTuple):
    name: str
    base_T_shape: Array
    radius: float
    length: float

    @property
    def area(self) -> float:
        return 2.0 * np.pi * self.radius * (self.radius + self.length)

    def surface(self, count: int, random: np.random.Generator) -> Array:
        """Uniform points, in the shape's frame."""
        on_cap = random.random(count) < self.radius / (self.radius + self.length)
        angle, height = random.uniform(0.0, 2.0 * np.pi, count), random.uniform(-0.5, 0.5, count)
        radius = self.radius * np.where(on_cap, np.sqrt(random.random(count)), 1.0)
        z = self.length * np.where(on_cap, np.copysign(0.5, height), height)
        return np.column_stack([radius * np.cos(angle), radius * np.sin(angle), z])


class Problem(NamedTuple):
    name: str
    start: Array
    goal: Array
    obstacles: list[Box | Cylinder]

    def point_cloud(self, count: int) -> Array:
        """Uniform points on the obstacles' surfaces, in the base, shape (count, 3)."""
        random = np.random.default_rng(0)
        areas = np.array([shape.area for shape in self.obstacles])
        counts = random.multinomial(count, areas / areas.sum())
        parts = [
            shape.surface(n, random) @ shape.base_T_shape[:3, :3].T + shape.base_T_shape[:3, 3]
            for shape, n in zip(self.obstacles, counts, strict=True)
        ]
        return np.concatenate(parts)


class ProblemSet(NamedTuple):
    """One collision model of a robot, and its problems. Joint values are in the arm's order."""

    name: str
    arm: Arm
    urdf: Path
    srdf: Path
    problems: list[Problem]


def read_folder(folder: Path, mesh_urdfs: Sequence[Path] = (), every: int = 1) -> list[ProblemSet]:
    """A set for each robot's sphere model, and one for each `<robot>.urdf` of `mesh_urdfs`."""
    robots = sorted(path.name.removesuffix(_SUFFIX) for path in folder.glob(f"*{_SUFFIX}"))
    if not robots:
        raise SystemExit(f"There is no <robot>{_SUFFIX} in {folder}.")
    for urdf in mesh_urdfs:
        if urdf.stem not in robots:
            raise SystemExit(f"{urdf} must be named after one of the robots: {', '.join(robots)}.")
    sets = []
    for robot in robots:
        content = json.loads(gzip.decompress((folder / f"{robot}{_SUFFIX}").read_bytes()))
        models = [("spheres", folder / f"{robot}_spheres.urdf")]
        models += [("meshes", urdf) for urdf in mesh_urdfs if urdf.stem == robot]
        for kind, urdf in models:
            arm = _arm(urdf, content["joints"])
            order = [content["joints"].index(name) for name in arm.joint_names]
            problems = [_problem(entry, order) for entry in content["problems"][::every]]
            sets.append(
                ProblemSet(f"{robot}, {kind}", arm, urdf, folder / f"{robot}.srdf", problems)
            )
    return sets


def _arm(urdf: Path, joint_names: list[str]) -> Arm:
    """From the URDF's root to the last of the joints. Links beyond it are still checked."""
    children = [ET.parse(urdf).find(f"joint[@name='{name}']/child") for name in joint_names]
    if None in children:
        raise SystemExit(f"{urdf} has no joint '{joint_names[children.index(None)]}'.")
    arms = [Arm.from_urdf(urdf, tip=child.get("link")) for child in children]
    return max(arms, key=lambda arm: len(arm.joint_names))


def _problem(entry: dict[str, Any], order: list[int]) -> Problem:
    start, goal = (np.array(entry[end], float)[order] for end in ("start", "goal"))
    obstacles = [_obstacle(each) for each in entry["obstacles"]]
    return Problem(f"{entry['scene']} {entry['index']}", start, goal, obstacles)


def _obstacle(entry: dict[str, Any]) -> Box | Cylinder:
    base_T_shape = pose(entry["xyz"], quaternion=entry["xyzw"])
    if "box" in entry:
        return Box(entry["name"], base_T_shape, np.array(entry["box"], float))
    return Cylinder(entry["name"], base_T_shape, **entry["cylinder"])
