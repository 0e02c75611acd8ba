"""What an arm is: its names, joints and limits."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from robokin_ros.core.arm.internals import ArmInternals
from robokin_ros.core.arrays import Array, Flags, frozen, joint_values
from robokin_ros.core.errors import InputError
from robokin_ros.core.model.chain import Chain
from robokin_ros.core.model.description import Description, Inertial
from robokin_ros.core.model.limit_files import Overrides
from robokin_ros.core.model.limits import Limits


class ArmModel:
    """The description part of `Arm`."""

    def __init__(self, chain: Chain, overrides: Overrides) -> None:
        self._internals = ArmInternals(chain, overrides)
        # The calls that take a microsecond read these, and a second look-up would show.
        self._chain, self._names = chain, chain.joint_names
        self._count = len(self._names)
        self._massless_links = self._internals.massless_links

    def __reduce__(self) -> tuple[Any, ...]:
        """A copy is built anew, so that no cached solver is pickled."""
        return type(self), (self._chain, self._internals.overrides)

    def __repr__(self) -> str:
        return f"<Arm '{self.name}': {len(self._names)} joints from {self.base} to {self.tip}>"

    @property
    def name(self) -> str:
        return self._chain.description.name

    @property
    def base(self) -> str:
        return self._chain.base

    @property
    def tip(self) -> str:
        return self._chain.tip

    @property
    def joint_names(self) -> list[str]:
        """The chain's independent joints, base to tip."""
        return list(self._names)

    @property
    def link_names(self) -> list[str]:
        """Every link of the robot, on the chain or not."""
        return list(self._chain.description.links)

    @property
    def description(self) -> Description:
        """The whole robot, as its file describes it."""
        return self._chain.description

    @property
    def limits(self) -> Limits:
        return self._internals.limits

    @property
    def held(self) -> Mapping[str, float]:
        """The value of each independent joint off the chain."""
        return self._chain.held

    @property
    def payload(self) -> Inertial | None:
        """The `mass`, `center` and `inertia` of what the tip carries, or None."""
        return self._chain.payload

    @property
    def prismatic(self) -> Flags:
        """Whether each joint is prismatic."""
        return self._chain.prismatic

    @property
    def continuous(self) -> Flags:
        """Whether each joint is revolute and has no position limits."""
        endless = np.isinf(self.limits.lower) & np.isinf(self.limits.upper)
        return frozen(endless & ~self.prismatic, bool)

    @property
    def links_without_inertia(self) -> list[str]:
        """The moving links that have no mass, and so are missing from the torques."""
        return list(self._massless_links)

    @property
    def has_inertia(self) -> bool:
        """Whether any moving link has mass. If none has, dynamics raise `MissingInertiaError`."""
        return self._internals.has_inertia

    def moves_link(self, link: str) -> bool:
        """Whether the arm's joints move `link`."""
        return len(self._chain.path_to(link)) > 1

    def _path(self, link: str | None) -> Array:
        return self._chain.tip_path if link is None else self._chain.path_to(link)

    def _states(self, **named: ArrayLike) -> list[Array]:
        """Checked joint arrays, which must all have the shape of the first."""
        arrays = [joint_values(values, self._names, what) for what, values in named.items()]
        for what, array in zip(named, arrays, strict=True):
            if array.shape != arrays[0].shape:
                raise InputError(f"{what} has shape {array.shape}, but q has {arrays[0].shape}.")
        return arrays


def internals_of(arm: ArmModel) -> ArmInternals:
    """For robokin's own layers: it is no part of the public API."""
    return arm._internals  # noqa: SLF001 (this module's own)
