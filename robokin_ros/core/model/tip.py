"""Finding the obvious tip of an arm, when the user names none."""

from __future__ import annotations

import re

from robokin_ros.core.errors import ModelError
from robokin_ros.core.model.description import Description, Joint

_FINGER_JOINT = re.compile(r"finger|jaw|claw|knuckle|thumb|gripper(?!.*(roll|rot))", re.IGNORECASE)
_SENSOR = re.compile(r"camera|optical|sensor|imu|laser", re.IGNORECASE)
_TOOL_NAMES = [
    re.compile(rf"(^|[\W_])({names})($|[\W_])", re.IGNORECASE)
    for names in ("tool0", "tcp|tool_frame|grasp", "end[-_]?effector|ee|eef")
]
_LONGEST_FINGER = 4
_SHORTEST_ARM = 3
# This many equal branches, after this many joints, are a hand however long its fingers are.
_HAND_FINGERS, _HAND_AFTER = 3, 5


def obvious_tip(description: Description, base: str) -> str:
    """`tool0`, else the end of the longest chain before the fingers fork."""
    top = base
    while top != description.root and not description.joint_above[top].moves:
        top = description.joint_above[top].parent
    for link in description.links:
        if link.lstrip("/") == "tool0" and top in [j.parent for j in description.joints_to(link)]:
            return link
    tips = _tips_below(description, _chain_lengths(description), top, ())
    if len(tips) > 1:
        raise ModelError(
            f"The robot has {len(tips)} arms of the same length: "
            f"choose the tip from {', '.join(tips)}."
        )
    return tips[0]


def _chain_lengths(description: Description) -> dict[str, int]:
    """For each joint, the most independent joints on a path down through it."""
    lengths: dict[str, int] = {}
    for joint in reversed(list(description.joints.values())):
        below = max((lengths[j.name] for j in description.joints_below[joint.child]), default=0)
        lengths[joint.name] = below + (joint.moves and joint.mimic is None)
    return lengths


def _tips_below(
    description: Description, lengths: dict[str, int], link: str, passed: tuple[Joint, ...]
) -> list[str]:
    """The ends of the longest chains from `link`, which the moving joints `passed` lead to."""
    rigid = _rigid_with(description, link)
    onward = [j for name in rigid for j in description.joints_below[name] if j.moves]
    if not onward or (passed and _are_fingers(onward, lengths, passed)):
        return [_tool_frame(description, rigid, onward)]
    longest = max(lengths[joint.name] for joint in onward)
    return [
        tip
        for joint in onward
        if lengths[joint.name] == longest
        for tip in _tips_below(description, lengths, joint.child, (*passed, joint))
    ]


def _rigid_with(description: Description, link: str) -> list[str]:
    """`link` and those fixed below it, the nearer ones first."""
    rigid = [link]
    for name in rigid:
        rigid += [joint.child for joint in description.joints_below[name] if not joint.moves]
    return rigid


def _are_fingers(joints: list[Joint], lengths: dict[str, int], passed: tuple[Joint, ...]) -> bool:
    longest, *others = sorted((lengths[joint.name] for joint in joints), reverse=True)
    if longest > _LONGEST_FINGER:
        fingers = 1 + sum(length >= longest - 1 for length in others)
        return fingers >= _HAND_FINGERS and len(passed) >= _HAND_AFTER
    # Where the first joint has such a name too, the whole robot is a finger.
    named = all(_FINGER_JOINT.search(joint.name) for joint in joints)
    if named and not _FINGER_JOINT.search(passed[0].name) and (others or longest <= 1):
        return True
    alike = bool(others) and others[0] >= longest - 1
    return alike and (longest <= 1 or len(passed) >= _SHORTEST_ARM)


def _tool_frame(description: Description, rigid: list[str], fingers: list[Joint]) -> str:
    """Of the links on the last body: one named as a tool frame, else the palm, else the last."""
    candidates = [link for link in rigid if not _SENSOR.search(link)] or rigid
    for pattern in _TOOL_NAMES:
        named = [link for link in candidates if pattern.search(link)]
        if named:
            return named[-1]
    if len(fingers) > 1:
        paths = [{j.child for j in description.joints_to(finger.parent)} for finger in fingers]
        return [link for link in rigid if all(link in path for path in paths)][-1]
    return candidates[-1]
