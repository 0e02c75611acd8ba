"""The immutable chain: a description, seen from a base and driven by the joints up to a tip."""

from __future__ import annotations

from collections.abc import Mapping
from types import MappingProxyType
from typing import Any

import numpy as np

from robokin_ros.core.arrays import Array, frozen, number
from robokin_ros.core.errors import ModelError, UnknownFrameError, UnknownJointError, valid_names
from robokin_ros.core.model.body_table import (
    DAMPING,
    FRICTION,
    GAIN,
    INERTIA,
    MASS,
    MASS_MOMENT,
    PARENT,
    PRISMATIC,
    SOURCE,
    WIDTH,
)
from robokin_ros.core.model.description import Description, Inertial, Joint, Mimic
from robokin_ros.core.model.tip import obvious_tip
from robokin_ros.core.spatial.poses import frame_with_z, inverse

GRAVITY = 9.81  # m/s^2


class Chain:
    """An arm's bodies, as the table that kernels read (see `body_table`).

    Attributes:
        joints: the independent joints, base to tip. Their values are `q`.
        driven: the joint of each row of `bodies`: the independent ones and their mimics.
        held: the value of every other independent joint.
        mounts: for each link, its body's row (-1 for the base) and `body_T_link`.
        gravity: the acceleration of gravity, in the base's axes (m/s^2).
        reach: the summed length (m) of the links from the first joint to the tip.
    """

    def __init__(
        self,
        description: Description,
        base: str | None = None,
        tip: str | None = None,
        held: Mapping[str, float] | None = None,
        payload: Inertial | None = None,
    ) -> None:
        self.description = description
        try:
            self.base = description.link_named(base or description.root)
            self.tip = description.link_named(tip or obvious_tip(description, self.base))
        except UnknownFrameError as error:
            raise ModelError(str(error)) from None
        self.joints = _independent_joints(description, self.base, self.tip)
        self.joint_names = tuple(joint.name for joint in self.joints)
        self.held = MappingProxyType(self._held_values(held or {}))
        self.payload = payload
        self.driven = tuple(j for j in description.joints.values() if self._is_driven(j))
        self.bodies = np.zeros((len(self.driven), WIDTH))
        self.mounts, base_T_root = self._place_links()
        self.gravity = base_T_root[:3, :3] @ (0.0, 0.0, -GRAVITY)
        self._add_masses()
        self.prismatic = frozen([joint.kind == "prismatic" for joint in self.joints], bool)
        self._paths: dict[str, Array] = {}
        self.tip_path = self.path_to(self.tip)
        self.reach = float(np.linalg.norm(self.tip_path[1:, 9:12], axis=1).sum())

    def __reduce__(self) -> tuple[Any, ...]:
        return Chain, (self.description, self.base, self.tip, dict(self.held), self.payload)

    def path_to(self, link: str) -> Array:
        """The rows from the base to `link`, and then its frame in the last body's."""
        link = self.description.link_named(link)
        if link not in self._paths:
            row, body_T_link = self.mounts[link]
            rows = [np.concatenate([packed(body_T_link), np.zeros(WIDTH - 12)])]
            while row >= 0:
                rows.append(self.bodies[row])
                row = int(self.bodies[row, PARENT])
            self._paths[link] = np.array(rows[::-1])
        return self._paths[link]

    def links_without_inertia(self) -> list[str]:
        """The links that a joint moves, where neither they nor any link fixed to them has mass."""
        weighed = {
            self.mounts[name][0]
            for name, link in self.description.links.items()
            if link.inertial and link.inertial.mass > 0.0
        }
        return [joint.child for row, joint in enumerate(self.driven) if row not in weighed]

    def _held_values(self, given: Mapping[str, float]) -> dict[str, float]:
        others = [
            joint.name
            for joint in self.description.joints.values()
            if joint.moves and joint.mimic is None and joint.name not in self.joint_names
        ]
        for name in given.keys() - set(others):
            choices = valid_names(name, others, if_none="this robot has none")
            raise UnknownJointError(f"'{name}' is no joint off the chain: {choices}.")
        return {name: number(given.get(name, 0.0), f"The value of '{name}'") for name in others}

    def _is_driven(self, joint: Joint) -> bool:
        rule = mimic_rule(joint)
        return joint.moves and rule.leader in self.joint_names

    def _place_links(self) -> tuple[dict[str, tuple[int, Array]], Array]:
        """Fill in each body's joint, folding the joints that stay still into the frames."""
        root_T_base = np.eye(4)
        for joint in self.description.joints_to(self.base):
            if joint in self.driven:
                raise ModelError(f"The joint '{joint.name}' moves the base with the arm's joints.")
            root_T_base = root_T_base @ self._parent_T_child(joint)
        base_T_root = inverse(root_T_base)
        mounts = {self.description.root: (-1, base_T_root)}
        rows = {joint.name: row for row, joint in enumerate(self.driven)}
        for joint in self.description.joints.values():
            parent_row, body_T_parent = mounts[joint.parent]
            body_T_child = body_T_parent @ self._parent_T_child(joint)
            if joint.name not in rows:
                mounts[joint.child] = parent_row, body_T_child
                continue
            child_T_body = frame_with_z(joint.axis)
            mounts[joint.child] = rows[joint.name], child_T_body.T.copy()
            rule, body = mimic_rule(joint), self.bodies[rows[joint.name]]
            body[:12] = packed(body_T_child @ child_T_body)
            body[PRISMATIC], body[PARENT] = joint.kind == "prismatic", parent_row
            body[SOURCE], body[GAIN] = self.joint_names.index(rule.leader), rule.multiplier
            body[DAMPING], body[FRICTION] = joint.damping, joint.friction
        return mounts, base_T_root

    def _parent_T_child(self, joint: Joint) -> Array:
        """With the arm's joints at zero, and the others where they are held."""
        rule = mimic_rule(joint)
        value = rule.multiplier * self.held.get(rule.leader, 0.0) + rule.offset
        if not joint.moves or value == 0.0:
            return joint.parent_T_joint
        motion, axes = np.eye(4), frame_with_z(joint.axis)
        if joint.kind == "prismatic":
            motion[2, 3] = value
        else:
            motion[:2, :2] = [[np.cos(value), -np.sin(value)], [np.sin(value), np.cos(value)]]
        return joint.parent_T_joint @ axes @ motion @ axes.T

    def _add_masses(self) -> None:
        masses = [(name, link.inertial) for name, link in self.description.links.items()]
        for link, inertial in [*masses, (self.tip, self.payload)]:
            row, body_T_link = self.mounts[link]
            if inertial is None or row < 0:
                continue
            rotation = body_T_link[:3, :3]
            center = rotation @ inertial.center + body_T_link[:3, 3]
            parallel_axes = inertial.mass * (center @ center * np.eye(3) - np.outer(center, center))
            tensor = rotation @ inertial.inertia @ rotation.T + parallel_axes
            self.bodies[row, MASS] += inertial.mass
            self.bodies[row, MASS_MOMENT : MASS_MOMENT + 3] += inertial.mass * center
            self.bodies[row, INERTIA : INERTIA + 9] += tensor.ravel()


def mimic_rule(joint: Joint) -> Mimic:
    """How a joint follows an independent one. An independent joint follows itself."""
    return joint.mimic or Mimic(joint.name)


def packed(transform: Array) -> Array:
    """A 4x4 transform as the twelve columns that `load_frame` reads."""
    return transform[:3].T.ravel()


def frames_at_zero(path: Array) -> list[Array]:
    """Each joint's frame, whose z is its axis, and then the tip's: all in the base."""
    frames = [np.eye(4)]
    for row in path:
        frames.append(frames[-1] @ np.vstack([row[:12].reshape(4, 3).T, (0.0, 0.0, 0.0, 1.0)]))
    return frames[1:]


def _independent_joints(description: Description, base: str, tip: str) -> tuple[Joint, ...]:
    to_base, to_tip = description.joints_to(base), description.joints_to(tip)
    for joint in to_base:
        if joint.moves and joint not in to_tip:
            raise ModelError(
                f"The tip '{tip}' is not below the base '{base}': "
                f"the joint '{joint.name}' moves the base and not the tip."
            )
    between = [joint for joint in to_tip if joint not in to_base]
    for joint in between:
        if joint.flaw:
            raise ModelError(joint.flaw)
        if joint.floating:
            raise ModelError(
                f"The floating joint '{joint.name}' cannot be commanded: "
                f"choose '{joint.child}' as the base."
            )
    own = [joint.name for joint in between if joint.moves and joint.mimic is None]
    names: list[str] = []
    for joint in between:
        leader = mimic_rule(joint).leader
        # A leader on the chain keeps its own place. One off it takes its first mimic's.
        takes_place = joint.name in own or leader not in own + names
        if description.joints[leader].moves and takes_place:
            names.append(leader)
    if not names:
        raise ModelError(f"No joint moves between the base '{base}' and the tip '{tip}'.")
    return tuple(description.joints[name] for name in names)
