"""Checking that links and joints form one tree, and putting them in order."""

from __future__ import annotations

from dataclasses import replace
from types import MappingProxyType
from typing import TypeVar

from robokin_ros.core.errors import ModelError, valid_names
from robokin_ros.core.model.description import Description, Joint, Link, Mimic

MAX_TREE_DEPTH = 256

_Named = TypeVar("_Named", Link, Joint)


def build_tree(
    name: str, link_list: list[Link], joint_list: list[Joint], xml: str, notes: list[str]
) -> Description:
    """A description of these parts, or a `ModelError` that names the one at fault."""
    links, joints = _by_name(link_list, "links"), _by_name(joint_list, "joints")
    if not links:
        raise ModelError("The description has no <link>.")
    if "world" not in links and any(joint.parent == "world" for joint in joint_list):
        links["world"] = Link("world")  # Drake and Gazebo provide it themselves
    above = _joint_above_each_link(links, joint_list)
    _refuse_cycles(above)
    roots = [link for link in links if link not in above]
    carrying = [root for root in roots if any(joint.parent == root for joint in joint_list)]
    if len(carrying) > 1:
        raise ModelError(f"No joint connects the links '{carrying[0]}' and '{carrying[1]}'.")
    root = (carrying or roots)[0]
    for loose in roots:
        if loose != root:
            notes.append(f"The link '{loose}' is attached to nothing, and is left out.")
            del links[loose]
    ordered = {}
    for joint in _parents_first(root, joint_list):
        try:
            ordered[joint.name] = _following_a_leader(joint, joints)
        except ModelError as error:  # which matters only to a chain through this joint
            ordered[joint.name] = replace(joint, mimic=None, flaw=str(error))
            notes.append(
                f"The <mimic> of joint '{joint.name}' leads to no independent joint, so it is "
                "ignored, and the joint is held still."
            )
    return Description(
        name, root, MappingProxyType(links), MappingProxyType(ordered), xml, tuple(notes)
    )


def _by_name(parts: list[_Named], what: str) -> dict[str, _Named]:
    named: dict[str, _Named] = {}
    for part in parts:
        if named.setdefault(part.name, part) is not part:
            raise ModelError(f"Two {what} have the same name, '{part.name}'.")
    return named


def _joint_above_each_link(links: dict[str, Link], joints: list[Joint]) -> dict[str, Joint]:
    above: dict[str, Joint] = {}
    for joint in joints:
        for end, link in (("parent", joint.parent), ("child", joint.child)):
            if link not in links:
                raise ModelError(
                    f"The {end} of joint '{joint.name}' is the missing link '{link}': "
                    f"{valid_names(link, links)}."
                )
        other = above.setdefault(joint.child, joint)
        if other is not joint:
            raise ModelError(
                f"The link '{joint.child}' is the child of both '{other.name}' and "
                f"'{joint.name}', which closes a cycle, but a URDF must be a tree."
            )
    return above


def _refuse_cycles(above: dict[str, Joint]) -> None:
    for start in above:
        link, seen = start, set()
        while link in above:
            if link in seen:
                raise ModelError(
                    f"The joint '{above[link].name}' closes a cycle through the link '{link}', "
                    "but a URDF must be a tree."
                )
            seen.add(link)
            if len(seen) > MAX_TREE_DEPTH:
                raise ModelError(f"The link '{start}' is more than {MAX_TREE_DEPTH} joints deep.")
            link = above[link].parent


def _parents_first(root: str, joints: list[Joint]) -> list[Joint]:
    below: dict[str, list[Joint]] = {}
    for joint in joints:
        below.setdefault(joint.parent, []).append(joint)
    ordered: list[Joint] = []
    waiting = below.get(root, [])[::-1]
    while waiting:
        ordered.append(waiting.pop())
        waiting += below.get(ordered[-1].child, [])[::-1]
    return ordered


def _following_a_leader(joint: Joint, joints: dict[str, Joint]) -> Joint:
    """The joint, with a mimic of mimics folded into one that follows an independent joint."""
    rule, seen = joint.mimic, {joint.name}
    while rule is not None:
        leader = joints.get(rule.leader)
        if leader is None:
            raise ModelError(
                f"The joint '{joint.name}' mimics the missing joint '{rule.leader}': "
                f"{valid_names(rule.leader, joints)}."
            )
        if leader.name in seen:
            raise ModelError(f"The mimics of joint '{joint.name}' form a cycle.")
        if leader.mimic is None:
            return replace(joint, mimic=rule)
        seen.add(leader.name)
        rule = Mimic(
            leader.mimic.leader,
            rule.multiplier * leader.mimic.multiplier,
            rule.multiplier * leader.mimic.offset + rule.offset,
        )
    return joint
