"""Arms that derive from another: with a tool, another tip, or other held joints."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from types import MappingProxyType
from typing import TypeVar

from numpy.typing import ArrayLike

from robokin_ros.core.arm.model import ArmModel
from robokin_ros.core.arrays import Array, frozen
from robokin_ros.core.errors import InputError
from robokin_ros.core.model.chain import Chain
from robokin_ros.core.model.description import Description, Inertial, Joint, Link
from robokin_ros.core.spatial.poses import as_pose, inverse

_Arm = TypeVar("_Arm", bound="ArmVariants")


class ArmVariants(ArmModel):
    """The variants of `Arm`. Each keeps the limits, and the payload where it was."""

    def with_tool(self: _Arm, tip_T_tool: ArrayLike) -> _Arm:
        """A new arm whose tip is a frame fixed to this one's, at the 4x4 pose `tip_T_tool`.

        The frame is a massless link named `<tip>_tool`, which is no part of `to_urdf`.
        """
        tip_T_tool = frozen(as_pose(tip_T_tool, "The tool offset"))
        description, name = with_fixed_link(self.description, self.tip, tip_T_tool)
        payload = _moved(self.payload, inverse(tip_T_tool))
        return type(self)(
            Chain(description, self.base, name, self.held, payload), self._internals.overrides
        )

    def with_tip(self: _Arm, link: str) -> _Arm:
        """A new arm from the same base to another link. Joints that it loses are held at zero."""
        link = self.description.link_named(link)
        off_chain = Chain(self.description, self.base, link).held
        held = {name: value for name, value in self.held.items() if name in off_chain}
        payload = self.payload
        if payload is not None:
            joints_to = self.description.joints_to
            if any(joint.moves for joint in set(joints_to(link)) ^ set(joints_to(self.tip))):
                raise InputError(
                    f"The payload is at '{self.tip}', and '{link}' is not fixed to that link, "
                    "so it cannot carry it."
                )
            mounts = self._chain.mounts
            payload = _moved(payload, inverse(mounts[link][1]) @ mounts[self.tip][1])
        return type(self)(
            Chain(self.description, self.base, link, held, payload), self._internals.overrides
        )

    def with_held(self: _Arm, held: Mapping[str, float]) -> _Arm:
        """A new arm with these joints off the chain at these values. The others stay."""
        chain = Chain(self.description, self.base, self.tip, {**self.held, **held}, self.payload)
        return type(self)(chain, self._internals.overrides)


def with_fixed_link(
    old: Description, parent: str, parent_T_link: Array, inertial: Inertial | None = None
) -> tuple[Description, str]:
    """The description with one more link, and the name that the link got."""
    name = f"{parent}_tool"
    while name in old.links or name in old.joints:
        name += "_"
    mount = Joint(name, "fixed", parent, name, parent_T_link, frozen((0.0, 0.0, 1.0)))
    links = MappingProxyType({**old.links, name: Link(name, inertial)})
    return replace(old, links=links, joints=MappingProxyType({**old.joints, name: mount})), name


def _moved(payload: Inertial | None, new_T_old: Array) -> Inertial | None:
    """The same payload, written in another frame."""
    if payload is None:
        return None
    rotation = new_T_old[:3, :3]
    center = rotation @ payload.center + new_T_old[:3, 3]
    return Inertial(payload.mass, frozen(center), frozen(rotation @ payload.inertia @ rotation.T))
