"""The other libraries in the planning benchmark: Pinocchio checks contact, and RoboPlan plans."""

import itertools
import time
from collections import Counter

import coal
import numpy as np
import pinocchio as pin
from roboplan import core, rrt

from benchmarks.peers.problems import Box, Problem, ProblemSet
from robokin_ros import Arm
from robokin_ros.core.arrays import Array
from robokin_ros.core.model.limits import finite_ranges

_GROUP = "benchmark"
_TIME_LIMIT = 2.0  # s on the wall clock, so a busy machine solves fewer
_MOST_NODES = 100_000  # so that only the time limit ends a search
_POSTURES = 200  # random ones, which show the links that are built to overlap
_ALWAYS = 0.95  # of those


class ContactCheck:
    """Pinocchio's view of a robot. It skips what the SRDF disables, and links that always touch."""

    def __init__(self, robot: ProblemSet) -> None:
        urdf, folders = str(robot.urdf), [str(robot.urdf.parent)]
        self._model = model = pin.buildModelFromUrdf(urdf)
        self._links = pin.buildGeomFromUrdf(model, urdf, pin.COLLISION, package_dirs=folders)
        self._links.addAllCollisionPairs()
        pin.removeCollisionPairs(model, self._links, str(robot.srdf))
        self._columns = [model.joints[model.getJointId(n)].idx_v for n in robot.arm.joint_names]
        self._link_names = [model.frames[o.parentFrame].name for o in self._links.geometryObjects]
        self.always_touching = self._find_always_touching(robot.arm)
        for pair in [pin.CollisionPair(p.first, p.second) for p in self._links.collisionPairs]:
            if self._names(pair) in self.always_touching:
                self._links.removeCollisionPair(pair)

    @property
    def fixed_links(self) -> set[str]:
        shapes = zip(self._link_names, self._links.geometryObjects, strict=True)
        return {name for name, shape in shapes if not shape.parentJoint}

    def touches(self, problem: Problem, rows: Array, margin: float = 0.0) -> bool:
        """Whether two bodies are within `margin` (m) at any row of joint values."""
        model, shapes = self._model, self._with_obstacles(problem)
        data, shape_data = model.createData(), shapes.createData()
        for request in shape_data.collisionRequests:
            request.security_margin = margin
        return any(
            pin.computeCollisions(model, data, shapes, shape_data, q, True)
            for q in self._configurations(rows)
        )

    def _configurations(self, rows: Array) -> list[Array]:
        """In Pinocchio's layout, with the joints off the chain at zero."""
        whole = np.zeros((len(rows), self._model.nv))
        whole[:, self._columns] = rows
        return [pin.integrate(self._model, pin.neutral(self._model), row) for row in whole]

    def _names(self, pair: pin.CollisionPair) -> tuple[str, str]:
        return self._link_names[pair.first], self._link_names[pair.second]

    def _find_always_touching(self, arm: Arm) -> list[tuple[str, str]]:
        lower, upper = finite_ranges(arm.limits, arm.prismatic)
        rows = np.random.default_rng(0).uniform(lower, upper, (_POSTURES, lower.size))
        data, shape_data = self._model.createData(), self._links.createData()
        names = [self._names(pair) for pair in self._links.collisionPairs]
        counts: Counter[tuple[str, str]] = Counter()
        for q in self._configurations(rows):
            pin.computeCollisions(self._model, data, self._links, shape_data, q, False)
            hits = (result.isCollision() for result in shape_data.collisionResults)
            counts.update(set(itertools.compress(names, hits)))
        return [pair for pair, count in counts.items() if count >= _ALWAYS * _POSTURES]

    def _with_obstacles(self, problem: Problem) -> pin.GeometryModel:
        shapes = self._links.copy()
        moving = [i for i, link in enumerate(shapes.geometryObjects) if link.parentJoint]
        for each in problem.obstacles:
            is_box = isinstance(each, Box)
            solid = coal.Box(*each.sides) if is_box else coal.Cylinder(each.radius, each.length)
            obstacle = pin.GeometryObject(each.name, 0, pin.SE3(each.base_T_shape), solid)
            index = shapes.addGeometryObject(obstacle)
            for link in moving:
                shapes.addCollisionPair(pin.CollisionPair(link, index))
        return shapes


class RoboPlan:
    """RRT-Connect and shortcutting, at their defaults: no margin, and a check every 0.05 rad."""

    def __init__(self, robot: ProblemSet, check: ContactCheck) -> None:
        self._arm = arm = robot.arm
        self._fixed_links = check.fixed_links
        description = core.loadUrdfSceneDescription(robot.urdf, [robot.urdf.parent])
        self._scene = core.Scene(robot.name, description)
        self._scene.importSrdf(robot.srdf.read_text())
        self._scene.addGroupFromChain(_GROUP, arm.base, arm.tip)
        self._scene.setCollisions(check.always_touching, False)

    def solve(self, problem: Problem) -> tuple[float, Array] | None:
        """The time (s) of search and shortcutting, and the waypoints; or None if unsolved."""
        scene, colour = self._scene, np.ones(4)
        for each in problem.obstacles:
            where = np.asfortranarray(each.base_T_shape)
            if isinstance(each, Box):
                scene.addBoxGeometry(each.name, "universe", core.Box(*each.sides), where, colour)
            else:
                cylinder = core.Cylinder(each.radius, each.length)
                scene.addCylinderGeometry(each.name, "universe", cylinder, where, colour)
        # It would otherwise refuse a shelf whose boards touch each other.
        fixed = [*self._fixed_links, *(each.name for each in problem.obstacles)]
        scene.setCollisions(list(itertools.combinations(fixed, 2)), False)
        try:
            return self._timed_search(problem)
        except RuntimeError:  # its only way to say that there is no path
            return None
        finally:
            for each in problem.obstacles:
                scene.removeGeometry(each.name)

    def _timed_search(self, problem: Problem) -> tuple[float, Array]:
        options = rrt.RRTOptions(
            _GROUP, _MOST_NODES, max_planning_time=_TIME_LIMIT, rrt_connect=True
        )
        planner = rrt.RRT(self._scene, options)
        planner.setRngSeed(1)
        shortcutter = core.PathShortcutter(
            self._scene, core.PathShortcuttingOptions(_GROUP, seed=1)
        )
        names = list(self._arm.joint_names)
        start, goal = (core.JointConfiguration(names, q) for q in (problem.start, problem.goal))
        began = time.thread_time()
        path = shortcutter.shortcut(planner.plan(start, goal))
        return time.thread_time() - began, np.array(path.positions)
