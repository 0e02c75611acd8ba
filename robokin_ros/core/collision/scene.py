"""`Scene`: an arm's own links, and the obstacles around it."""

from __future__ import annotations

import copy
import os
import unicodedata
import warnings
from collections.abc import Collection, Iterable, Mapping
from pathlib import Path
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from robokin_ros.core.arm import Arm
from robokin_ros.core.arm.model import internals_of
from robokin_ros.core.arrays import Array, floats, frozen, joint_values, number, positive, shaped
from robokin_ros.core.collision.allowed_collisions import (
    ALLOWED,
    Names,
    Rule,
    adjacent_links,
    random_postures,
)
from robokin_ros.core.collision.checker import CollisionChecker
from robokin_ros.core.collision.free_ik import NONE_IS_FREE, other_solutions
from robokin_ros.core.collision.link_shapes import link_parts
from robokin_ros.core.collision.point_cloud import checked_points, checked_radius, merged_balls
from robokin_ros.core.collision.proximity import FREE
from robokin_ros.core.collision.robot_checkers import RobotCheckers, largest_travel
from robokin_ros.core.collision.scale_check import OutOfScaleWarning, out_of_scale
from robokin_ros.core.collision.self_filter import SELF_FILTER_PADDING, clear_of_robot
from robokin_ros.core.collision.shapes import LARGEST, Cloud, Solid, require_coal
from robokin_ros.core.collision.shared_shapes import shared_solid
from robokin_ros.core.collision.tables import Part
from robokin_ros.core.errors import InputError, ModelError, require_choice, valid_names
from robokin_ros.core.files import PathLike
from robokin_ros.core.model.urdf.geometry import find_mesh
from robokin_ros.core.model.urdf.packages import Packages, folder_list
from robokin_ros.core.model.urdf.srdf import read_srdf
from robokin_ros.core.spatial.poses import as_pose, frame_with_z, inverse, pose

DEFAULT_MARGIN = 0.005  # m
MOST_OBSTACLES = 5000
TOO_MANY_OBSTACLES = f"There are too many obstacles: a scene holds at most {MOST_OBSTACLES:,}."

_FLOOR_WIDTH, _FLOOR_DEPTH = 200.0, 50.0  # m: a floor is a box that no arm gets round
_SUNK = pose((0.0, 0.0, -_FLOOR_DEPTH / 2.0))
LARGEST_MARGIN = 0.5  # m
_LONGEST_TOOL = 4.0  # m beyond the tip, with what it holds
_LONGEST_NAME = 100


class Obstacle(NamedTuple):
    """A "box", "sphere", "cylinder", "mesh", "floor" or "points", in the base or in the tip.

    `size` is the whole extent (m), a mesh's scale, or the extent of one point of a cloud. A floor's
    pose is a point of it, with z up. Only an `attached` one is in the tip.
    """

    kind: str
    size: Array
    pose: Array
    attached: bool
    mesh: Path | None


class Scene:
    """What an arm must not hit: its own links, by the URDF's collision shapes, and obstacles.

    Args:
        package_dirs: folders that are, or hold, the packages of `package://` meshes.
        srdf: an SRDF, as a file or as text, whose disabled pairs are not checked.
        margin: how far apart bodies must stay (m).
        partial: leave out shapes that cannot be read, which `unchecked` then lists. By default
            they raise a `ModelError`.
        urdf_path: the file near which meshes are sought, for an arm that was read from text.
        xacro_args: for an SRDF that is a xacro, besides those that the arm was read with.
    """

    def __init__(
        self,
        arm: Arm,
        package_dirs: Iterable[PathLike] | PathLike = (),
        srdf: PathLike | None = None,
        *,
        margin: float = DEFAULT_MARGIN,
        partial: bool = False,
        urdf_path: PathLike | None = None,
        xacro_args: Mapping[str, Any] | None = None,
    ) -> None:
        if not isinstance(arm, Arm):
            raise InputError(f"A scene needs an Arm, not {arm!r:.60}.")
        self._package_dirs = [*folder_list(package_dirs), *arm.description.package_dirs]
        self._arm, self._margin = arm, checked_margin(margin)
        self._joint_names = arm.joint_names
        self._urdf = Path(urdf_path).absolute() if urdf_path else arm.description.path
        self._links = link_parts(arm.description, Packages([self._urdf], self._package_dirs))
        if not partial:
            self.require_complete()
            self._warn_of_scale(self._links.parts)
        shaped_links = {part.link for part in self._links.parts}
        disabled = read_srdf(srdf, arm.description, xacro_args, self._package_dirs) if srdf else ()
        ignored = dict.fromkeys(disabled, "SRDF")
        ignored |= dict.fromkeys(adjacent_links(arm.description, shaped_links), "adjacent")
        self._rules = {names: Rule(ignored=reason) for names, reason in ignored.items()}
        self._obstacles: dict[str, tuple[Obstacle, Solid]] = {}
        self._built: CollisionChecker | None = None
        self._robots = RobotCheckers(self._links.parts, self._margin)

    def __repr__(self) -> str:
        return f"<Scene of '{self._arm.name}': {len(self._obstacles)} obstacles>"

    @property
    def arm(self) -> Arm:
        return self._arm

    @property
    def margin(self) -> float:
        return self._margin

    @property
    def obstacles(self) -> Mapping[str, Obstacle]:
        return MappingProxyType({name: entry[0] for name, entry in self._obstacles.items()})

    @property
    def ignored(self) -> dict[tuple[str, ...], str]:
        """The pairs that are not checked, with the reason. Nor are parts that move as one."""
        _ = self._checker
        return {tuple(sorted(names)): r.ignored for names, r in self._rules.items() if r.ignored}

    @property
    def unchecked(self) -> list[str]:
        """Messages on the parts of the robot that collisions are not checked for."""
        links = self._links
        messages = []
        if links.missing:
            first = next(iter(links.missing.values()))
            messages.append(
                f"Shapes of these links are not checked: {', '.join(links.missing)}. {first}"
            )
        elif not any(self._arm.moves_link(part.link) for part in links.parts):
            return ["Nothing is checked: no moving link has a <collision> shape."]
        if links.bare:
            messages.append(f"These links have no <collision> shape: {', '.join(links.bare)}.")
        return messages + self.out_of_scale

    @property
    def out_of_scale(self) -> list[str]:
        """Those of `unchecked` that are on shapes whose size suggests a mistaken unit."""
        meshes = [name for name, entry in self._obstacles.items() if entry[0].kind == "mesh"]
        return out_of_scale(self._arm.description, [*self._links.parts, *map(self._part, meshes)])

    def require_complete(self) -> None:
        """Raises a `ModelError` if a shape could not be read, or the arm has none."""
        missing = self._links.missing
        if missing:
            link, why = next(iter(missing.items()))
            hint = " Give its package's folder in package_dirs, or with --package-dir."
            raise ModelError(
                f"Collisions cannot be checked for {', '.join(missing)}. {why}"
                + hint * (link in self._links.not_found)
            )
        if not any(self._arm.moves_link(part.link) for part in self._links.parts):
            raise ModelError(
                "Collisions cannot be checked: no moving link has a <collision> shape."
            )

    def add_box(self, name: str, size: ArrayLike, base_T_box: ArrayLike) -> None:
        """`size` is its whole extent (m), and the pose its centre's. A name in use is replaced."""
        sides = [positive(side, "A box's side") for side in shaped(size, (3,), "A box's size")]
        self._add(name, "box", sides, base_T_box)

    def add_sphere(self, name: str, radius: float, base_T_sphere: ArrayLike) -> None:
        self._add(name, "sphere", [2.0 * positive(radius, "The radius")] * 3, base_T_sphere)

    def add_cylinder(
        self, name: str, radius: float, length: float, base_T_cylinder: ArrayLike
    ) -> None:
        """Along the z of its pose, which is at its centre."""
        diameter, length = 2.0 * positive(radius, "The radius"), positive(length, "The length")
        self._add(name, "cylinder", [diameter, diameter, length], base_T_cylinder)

    def add_mesh(
        self, name: str, mesh: PathLike, base_T_mesh: ArrayLike, scale: ArrayLike = 1.0
    ) -> None:
        """A file, by its path or as a URDF names it. `scale` is one number, or three."""
        factors = floats(scale, "The scale")
        factors = shaped(np.repeat(factors, 3) if factors.size == 1 else factors, (3,), "The scale")
        if not factors.all():
            raise InputError("A mesh's scale cannot be zero.")
        if not isinstance(mesh, str | os.PathLike):
            raise InputError(f"A mesh is the name of a file, not {mesh!r:.60}.")
        written = os.path.expanduser(mesh)
        packages = Packages([self._urdf] if "://" in written else [], self._package_dirs)
        self._add(name, "mesh", factors, base_T_mesh, find_mesh(written, packages))
        self._warn_of_scale([self._part(normal_name(name))])

    def add_floor(self, name: str = "floor", height: float = 0.0) -> None:
        """Everything below a level plane, which is `height` (m) above the base's origin."""
        gravity = internals_of(self._arm).chain.gravity
        level = frame_with_z(-gravity / np.linalg.norm(gravity))
        size = _FLOOR_WIDTH, _FLOOR_WIDTH, _FLOOR_DEPTH
        self._add(name, "floor", size, level @ pose((0.0, 0.0, number(height, "The height"))))

    def add_points(
        self, name: str, points: ArrayLike, radius: float = 0.01, q: ArrayLike | None = None
    ) -> None:
        """A cloud of N x 3 or H x W x 3 points in the base, each a ball of this radius (m).

        Points that are not finite, or far out of the arm's reach, are ignored. With `q`, so are
        those on the arm at those joint values, and on what it holds. If none is left, the scene
        has no obstacle of this name.
        """
        name, radius = self._new_name(name), checked_radius(radius)
        balls, codes = merged_balls(checked_points(points), radius, _cloud_range(self._arm))
        if q is not None:
            q = joint_values(q, self._joint_names, "q", batch=False)
            clear = clear_of_robot(self._robot(), q, balls, self._margin + SELF_FILTER_PADDING)
            balls, codes = np.compress(clear, balls, axis=0), codes[clear]
        if len(balls):
            cloud = Cloud(radius, balls, codes)
            self._put(name, Obstacle("points", cloud.size, frozen(np.eye(4)), False, None), cloud)
        elif self._obstacles.pop(name, None):  # what is allowed stays, for the next cloud
            self._built = None

    def points(self, name: str) -> Array:
        """N x 3: what is kept of a cloud. Points within their radius of others may have merged."""
        obstacle, solid = self._obstacles[obstacle_named(name, self._obstacles)]
        if obstacle.kind != "points":
            raise InputError(f"'{name}' is a {obstacle.kind}, not a point cloud.")
        return solid.corners

    def remove(self, name: str) -> None:
        name = obstacle_named(name, self._obstacles)
        del self._obstacles[name]
        self._rules = {names: rule for names, rule in self._rules.items() if name not in names}
        self._built = None

    def attach(self, name: str, q: ArrayLike | None = None) -> None:
        """Fix an obstacle to the tip, as it lies with the arm at `q`.

        With no `q`, the pose that it was added with is taken as its pose in the tip.
        """
        self._move(name, True, np.eye(4) if q is None else inverse(self._tip_pose(q)))

    def detach(self, name: str, q: ArrayLike) -> None:
        """Leave an attached obstacle where it is with the arm at `q`."""
        self._move(name, False, self._tip_pose(q))

    def allow(self, first: str, second: str) -> None:
        """Let two links or obstacles touch, such as a part and the table that it is put on."""
        names = [normal_name(first), normal_name(second)]
        for name in names:
            if name not in self._obstacles:
                require_choice("link or obstacle", name, [*self._obstacles, *self._arm.link_names])
        self._rules[frozenset(names)], self._built = Rule(ignored=ALLOWED), None

    def copy(self) -> Scene:
        """One that later changes of this one do not touch. It shares the shapes, so it is quick."""
        other: Scene = copy.copy(self)
        other._obstacles, other._rules = dict(self._obstacles), dict(self._rules)
        return other

    def with_held(self, held: Mapping[str, float]) -> Scene:
        """A copy with these joints off the chain, such as a gripper's, at these values."""
        other: Scene = self.copy()
        other._arm, other._built = self._arm.with_held(held), None
        return other

    def collides(self, q: ArrayLike) -> Any:
        """Whether any two bodies are within the margin. N x n joint values give N flags."""
        checker = self._built or self._checker
        if type(q) is np.ndarray and q.ndim == 1 and (answer := checker.collides(q)) is not None:
            return answer
        rows = joint_values(q, self._joint_names, "q")
        if rows.ndim == 2:
            return np.array([checker.collides(row) for row in rows], bool)
        return checker.collides(rows)

    def contacts(self, q: ArrayLike) -> dict[tuple[str, str], float]:
        """The pairs that are within the margin, with their distances (m), the closest first."""
        checker = self._checker
        distances = checker.distances(
            joint_values(q, self._joint_names, "q", False), checker.margins
        )
        found: dict[tuple[str, str], float] = {}
        for pair in np.argsort(distances).tolist():
            if distances[pair] <= checker.margins[pair]:
                found.setdefault(checker.names(pair), max(float(distances[pair]), 0.0))
        return found

    def ik(self, base_T_tip: ArrayLike, seed: ArrayLike | None = None, task: str = "pose") -> Array:
        """As `Arm.ik`, but the nearest solution to `seed` in which no bodies are within the margin.

        Raises `UnreachableError` if there is no solution, and `CollisionError` if none is free.
        """
        checker, nearest = self._checker, self._arm.ik(base_T_tip, seed, task)
        if (pair := checker.too_close(nearest, checker.margins)) is None:
            return nearest
        near = nearest if seed is None else floats(seed, "seed")
        for q in other_solutions(self._arm, near, nearest, task):
            if not checker.collides(q):
                return q
        raise checker.error(pair, NONE_IS_FREE)

    def _inherit(self, other: Scene) -> None:
        self.require_complete()
        self._obstacles, self._built = dict(other._obstacles), None
        self._rules |= {n: rule for n, rule in other._rules.items() if rule.ignored == ALLOWED}

    @property
    def _checker(self) -> CollisionChecker:
        if self._built is None:
            self._built = self._build()
        return self._built

    def _build(self) -> CollisionChecker:
        still = [self._part(name) for name, (o, _) in self._obstacles.items() if not o.attached]
        return self._robot().among(still, self._margin, self._allowed())

    def _allowed(self) -> list[Names]:
        return [names for names, rule in self._rules.items() if rule.ignored == ALLOWED]

    def _robot(self) -> CollisionChecker:
        """The checker of the arm and what it holds."""
        held = [name for name, (obstacle, _) in self._obstacles.items() if obstacle.attached]
        still = self._obstacles.keys() - held
        allowed = [names for names in self._allowed() if still.isdisjoint(names)]
        robot = self._robots.get(self._arm, [*map(self._part, held)], allowed, self._rules)
        self._rules = robot.rules | self._rules
        return robot.checker

    def _part(self, name: str) -> Part:
        obstacle, solid = self._obstacles[name]
        link = self._arm.tip if obstacle.attached else self._arm.base
        where = obstacle.pose @ _SUNK if obstacle.kind == "floor" else obstacle.pose
        return Part(name, link, where, solid)

    def _warn_of_scale(self, parts: list[Part]) -> None:
        for message in out_of_scale(self._arm.description, parts):
            warnings.warn(message, OutOfScaleWarning, stacklevel=3)

    def _new_name(self, name: str) -> str:
        name = normal_name(name)
        if not name or len(name) > _LONGEST_NAME or not name.isprintable():
            raise InputError(
                f"An obstacle needs a name of 1 to {_LONGEST_NAME} letters, not {name!r:.60}."
            )
        if name in self._arm.link_names:
            raise InputError(f"'{name}' is a link of the robot: give the obstacle another name.")
        if name not in self._obstacles and len(self._obstacles) >= MOST_OBSTACLES:
            raise InputError(TOO_MANY_OBSTACLES)
        return name

    def _add(
        self, name: str, kind: str, size: ArrayLike, where: ArrayLike, mesh: Path | None = None
    ) -> None:
        name = self._new_name(name)
        base_T_shape = frozen(as_pose(where, f"The pose of '{name}'"))
        if np.abs(base_T_shape).max() > LARGEST:
            raise InputError(f"'{name}' is over {LARGEST:g} m away: is it in millimetres?")
        solid = shared_solid("box" if kind == "floor" else kind, frozen(size), mesh)
        self._put(name, Obstacle(kind, solid.size, base_T_shape, False, mesh), solid)

    def _move(self, name: str, attached: bool, new_T_old: Array) -> None:
        name = obstacle_named(name, self._obstacles)
        obstacle, solid = self._obstacles[name]
        if obstacle.kind in ("floor", "points"):
            raise InputError(f"The {obstacle.kind} '{name}' cannot be attached.")
        if obstacle.attached == attached:
            raise InputError(f"'{name}' is {'already' if attached else 'not'} attached.")
        moved = obstacle._replace(pose=frozen(new_T_old @ obstacle.pose), attached=attached)
        self._put(name, moved, solid)

    def _put(self, name: str, obstacle: Obstacle, solid: Solid) -> None:
        """What sampling found of the obstacle no longer holds. What the user allowed does."""
        if name in self._obstacles:
            rules = self._rules.items()
            self._rules = {n: r for n, r in rules if name not in n or r.ignored == ALLOWED}
        self._obstacles[name], self._built = (obstacle, solid), None

    def _tip_pose(self, q: ArrayLike) -> Array:
        return self._arm.fk(joint_values(q, self._joint_names, "q", batch=False))


def checker_of(scene: Scene) -> CollisionChecker:
    """The scene's collision checker, with all that a motion needs built. For robokin's layers."""
    checker = scene._checker  # noqa: SLF001 (this module's own)
    checker.grouped()
    return checker


def inherit_obstacles(scene: Scene, old: Scene) -> None:
    """Take the obstacles of a scene with another model, and the contacts allowed to them."""
    scene._inherit(old)  # noqa: SLF001 (this module's own)


def links_often_close(scene: Scene) -> list[tuple[str, str]]:
    """Those that a third of the postures fail, which suggests coarse shapes."""
    checker = scene._robot()  # noqa: SLF001 (this module's own)
    results = checker.classify(random_postures(scene.arm), checker.margins)[0]
    fractions = (results != FREE).mean(axis=0)
    often = filter(checker.is_of_links, np.flatnonzero(fractions > 1 / 3).tolist())
    return list(dict.fromkeys(map(checker.names, often)))


def obstacle_named(name: str, obstacles: Collection[str]) -> str:
    """The name as the scene spells it. Raises if it is not among `obstacles`."""
    if (name := normal_name(name)) not in obstacles:
        choices = valid_names(name, obstacles, if_none="the scene has none")
        raise InputError(f"There is no obstacle {name!r:.60}: {choices}.")
    return name


def checked_margin(margin: float) -> float:
    if not 0.0 <= number(margin, "The margin") <= LARGEST_MARGIN:
        raise InputError(f"The margin must be from 0 to {LARGEST_MARGIN:g} m, not {margin:g}.")
    return float(margin)


def scene_as_far_as_possible(
    arm: Arm, *arguments: Any, **options: Any
) -> tuple[Scene | None, list[str]]:
    """A partial scene, or None without coal; and the messages on what is not checked."""
    try:
        require_coal()
    except ModelError as error:
        return None, [f"Nothing is checked. {error}"]
    scene = Scene(arm, *arguments, partial=True, **options)
    return scene, scene.unchecked


def scene_for(arm: Arm, scene: Scene) -> Scene:
    """The scene, for a variant of its arm. Joints that the variant holds off zero go there."""
    if not isinstance(scene, Scene):
        raise InputError(f"scene must be a Scene, not {scene!r:.60}.")
    if (own := scene.arm) is arm:
        return scene
    if (arm.joint_names, arm.base) != (own.joint_names, own.base) or arm.to_urdf() != own.to_urdf():
        raise InputError(f"The scene was made for another arm: {own!r}.")
    if (largest_travel(arm) > largest_travel(own))[arm.prismatic].any():
        # How fast a revolute joint moves a link depends on how far the prismatic ones extend.
        scene = scene.copy()
        widened = Arm(internals_of(own).chain, internals_of(arm).overrides)
        scene._arm, scene._built = widened, None  # noqa: SLF001 (this module's own)
    if any(value and value != own.held.get(name) for name, value in arm.held.items()):
        return scene.with_held(arm.held)
    return scene


def _cloud_range(arm: Arm) -> float:
    """How far from the base (m) a point can matter. One stray point would coarsen a whole cloud."""
    offsets = np.linalg.norm(internals_of(arm).chain.tip_path[:, 9:12], axis=1).sum()
    return min(float(offsets + largest_travel(arm)[arm.prismatic].sum()) + _LONGEST_TOOL, LARGEST)


def normal_name(name: str) -> str:
    if not isinstance(name, str):
        raise InputError(f"A name must be text, not {name!r:.60}.")
    return unicodedata.normalize("NFC", name.strip())
