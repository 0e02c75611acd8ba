"""A robot as its file describes it: a tree of links and joints, before any chain is chosen."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

from robokin_ros.core.arrays import Array
from robokin_ros.core.errors import UnknownFrameError, valid_names
from robokin_ros.core.model.immutable import Immutable


@dataclass(frozen=True, eq=False)
class Inertial(Immutable):
    """Mass (kg), centre of mass (m), and inertia about it (kg m^2), all in the link's frame."""

    mass: float
    center: Array
    inertia: Array


@dataclass(frozen=True, eq=False)
class Link:
    """A rigid body. `inertial` is None where the file gives none."""

    name: str
    inertial: Inertial | None = None


@dataclass(frozen=True)
class Mimic:
    """A joint's value is `multiplier * leader + offset`. The leader is itself no mimic."""

    leader: str
    multiplier: float = 1.0
    offset: float = 0.0


@dataclass(frozen=True, eq=False)
class Joint(Immutable):
    """A joint of kind "fixed", "revolute", "continuous" or "prismatic".

    `parent_T_joint` places it in its parent link, and `axis` is a unit vector in its own frame.
    Limits are in SI units: -inf and inf for no position limit, and None for an unknown rate or
    effort. `damping` is viscous friction, and `friction` Coulomb friction. `soft_limits` says
    whether a safety_controller set the lower and the upper limit. A floating joint is fixed.
    `flaw` says why the joint cannot be on a chain.
    """

    name: str
    kind: str
    parent: str
    child: str
    parent_T_joint: Array
    axis: Array
    lower: float = float("-inf")
    upper: float = float("inf")
    velocity: float | None = None
    acceleration: float | None = None
    jerk: float | None = None
    effort: float | None = None
    damping: float = 0.0
    friction: float = 0.0
    mimic: Mimic | None = None
    soft_limits: tuple[bool, bool] = (False, False)
    floating: bool = False
    flaw: str | None = None

    @property
    def moves(self) -> bool:
        return self.kind != "fixed"


@dataclass(frozen=True, eq=False)
class Description(Immutable):
    """A valid tree. `joints` lists every parent before its children.

    `xml` is the URDF text after xacro, and `notes` says what the reader had to assume.
    `path` is the file that it came from, if one, near which its meshes are sought.
    `xacro_args` and `package_dirs` are what it was read with, and serve its SRDF and meshes too.
    """

    name: str
    root: str
    links: Mapping[str, Link]
    joints: Mapping[str, Joint]
    xml: str
    notes: tuple[str, ...] = ()
    path: Path | None = None
    xacro_args: Mapping[str, str] = field(default_factory=dict)
    package_dirs: tuple[Path, ...] = ()

    @cached_property
    def joint_above(self) -> Mapping[str, Joint]:
        """The joint that carries each link but the root."""
        return {joint.child: joint for joint in self.joints.values()}

    @cached_property
    def joints_below(self) -> Mapping[str, list[Joint]]:
        """The joints that each link carries."""
        below: dict[str, list[Joint]] = {link: [] for link in self.links}
        for joint in self.joints.values():
            below[joint.parent].append(joint)
        return below

    def link_named(self, name: str) -> str:
        """The link that `name` means. As in TF, a leading slash makes no difference."""
        if isinstance(name, str):
            for spelling in (name, name.lstrip("/"), "/" + name):
                if spelling in self.links:
                    return spelling
        raise UnknownFrameError(
            f"The robot has no link '{name!s:.100}': {valid_names(name, self.links)}."
        )

    def joints_to(self, link: str) -> list[Joint]:
        """The joints from the root down to `link`."""
        joints = []
        while link != self.root:
            joints.append(self.joint_above[link])
            link = joints[-1].parent
        return joints[::-1]
