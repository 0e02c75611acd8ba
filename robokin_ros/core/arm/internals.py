"""What the planners and the nodes need of an `Arm`, beyond its public API."""

from __future__ import annotations

from functools import cached_property

from robokin_ros.core.dynamics.efforts import Efforts, enforced_efforts, placeholder_efforts
from robokin_ros.core.kinematics.ik_solver import Solver
from robokin_ros.core.kinematics.mobility import Mobility
from robokin_ros.core.model.chain import Chain
from robokin_ros.core.model.limit_files import Overrides
from robokin_ros.core.model.limits import resolve_limits


class ArmInternals:
    """An arm's chain and limits, and what is derived from them on first use."""

    def __init__(self, chain: Chain, overrides: Overrides) -> None:
        self.chain, self.overrides = chain, overrides
        self.limits = resolve_limits(chain, overrides)
        self.massless_links = tuple(chain.links_without_inertia())
        self.has_inertia = len(self.massless_links) < len(chain.driven)
        self.warned_of_massless_links = False

    @cached_property
    def solver(self) -> Solver:
        return Solver(self.chain, self.limits)

    @cached_property
    def mobility(self) -> Mobility:
        return Mobility(self.chain, self.limits)

    @cached_property
    def efforts(self) -> Efforts:
        """The effort limits that moves are held to. Without masses there are none."""
        every_joint = tuple(range(len(self.chain.joints)))
        unchecked = self.placeholder_efforts if self.has_inertia else every_joint
        return enforced_efforts(self.chain, self.limits, unchecked)

    @cached_property
    def placeholder_efforts(self) -> tuple[int, ...]:
        """The joints whose URDF effort limit could not hold up the unloaded arm."""
        chain = self.chain
        if chain.payload is not None:
            chain = Chain(chain.description, chain.base, chain.tip, chain.held)
        return placeholder_efforts(chain, self.limits)
