"""`robokin check`: what was understood of a robot, and what is suspect in it."""

from __future__ import annotations

import argparse
import math
import textwrap
from collections import Counter
from typing import TYPE_CHECKING, Any

from robokin_ros.cli.output import print_json, print_lines, table
from robokin_ros.cli.question import (
    Units,
    add_robot_arguments,
    add_scene_arguments,
    load_arm,
    load_arms_scene,
)
from robokin_ros.cli.signals import exit_on_stop

if TYPE_CHECKING:
    from robokin_ros.core.arm import Arm

_WIDTH = 100


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_robot_arguments(parser)
    add_scene_arguments(parser)


@exit_on_stop()
def execute(arguments: argparse.Namespace) -> int:
    from robokin_ros.core.arm.suspects import suspects

    arm = load_arm(arguments)
    units = Units(arm, arguments.degrees)
    dh_table = arm.dh_table()
    collisions = _collisions(arguments, arm)
    report: dict[str, Any] = {
        "name": arm.name,
        "base": arm.base,
        "tip": arm.tip,
        "angle_unit": units.angle,
        "joint_names": arm.joint_names,
        "chain": _chain(arm),
        "held": list(arm.held),
        "limits": _limits(arm, units),
        "moving_mass": _moving_mass(arm),
        "ik_family": arm.ik_family,
        "dh_table": dh_table.to_dict(),
        "collisions": collisions,
        "suspects": [*collisions["out_of_scale"], *suspects(arm)],
    }
    if arguments.json:
        print_json(report)
        return 0
    count, mass = len(arm.joint_names), report["moving_mass"]
    title, *dh_lines = str(dh_table).splitlines()
    print_lines(
        [
            f"{arm.name}: {count} joint{'s' * (count > 1)} from {arm.base} to {arm.tip}",
            f"IK family: {arm.ik_family}",
            f"Moving mass: {f'{mass:.4g} kg' if mass else 'not given'}",
            *_section("Chain", _chain_lines(report)),
            *_section("Limits", _limit_lines(report, units)),
            *_section(title[0].upper() + title[1:], dh_lines),
            *_section("Collisions", _collision_lines(report["collisions"])),
            *_section("Suspect", _suspect_lines(report)),
        ]
    )
    return 0


def _chain(arm: Arm) -> list[dict[str, Any]]:
    above_base = arm.description.joints_to(arm.base)
    return [
        {
            "name": joint.name,
            "type": joint.kind,
            "parent": joint.parent,
            "child": joint.child,
            "mimic": joint.mimic and vars(joint.mimic),
        }
        for joint in arm.description.joints_to(arm.tip)
        if joint not in above_base
    ]


def _limits(arm: Arm, units: Units) -> dict[str, dict[str, dict[str, Any]]]:
    limits: dict[str, dict[str, dict[str, Any]]] = {name: {} for name in arm.joint_names}
    for quantity, origins in arm.limits.origin.items():
        values = getattr(arm.limits, quantity)
        values = values.tolist() if quantity == "effort" else units.shown(values)
        for name, value, origin in zip(limits, values, origins, strict=True):
            limits[name][quantity] = {"value": value, "origin": origin}
    return limits


def _moving_mass(arm: Arm) -> float:
    links = arm.description.links.values()
    return math.fsum(x.inertial.mass for x in links if x.inertial and arm.moves_link(x.name))


def _collisions(arguments: argparse.Namespace, arm: Arm) -> dict[str, Any]:
    from robokin_ros.core.collision.scene import checker_of, links_often_close

    scene, unchecked = load_arms_scene(arguments, arm)
    ignored = scene.ignored if scene else {}
    at_home = scene.contacts(arm.limits.home) if scene else {}
    often = links_often_close(scene) if scene else []
    return {
        "checked_pairs": checker_of(scene).margins.size if scene else 0,
        "obstacles": list(scene.obstacles) if scene else [],
        "ignored": [{"links": list(links), "reason": why} for links, why in ignored.items()],
        "too_close_at_zero": [list(bodies) for bodies in at_home],
        "often_too_close": [list(links) for links in often],
        "unchecked": unchecked,
        "out_of_scale": scene.out_of_scale if scene else [],
    }


def _collision_lines(report: dict[str, Any]) -> list[str]:
    from robokin_ros.core.collision.allowed_collisions import ALWAYS_IN_CONTACT

    sentences = [text for text in report["unchecked"] if text not in report["out_of_scale"]]
    if report["checked_pairs"]:
        reasons = Counter(pair["reason"] for pair in report["ignored"])
        ignored = ", ".join(f"{count} {reason}" for reason, count in reasons.items()) or "none"
        sentences.insert(
            0, f"{report['checked_pairs']} pairs of shapes are checked. Ignored pairs: {ignored}."
        )
    lists = {
        "Obstacles": report["obstacles"],
        "Always in contact": [
            " and ".join(p["links"]) for p in report["ignored"] if p["reason"] == ALWAYS_IN_CONTACT
        ],
        "Too close with the joints at zero": [
            " and ".join(pair) for pair in report["too_close_at_zero"]
        ],
        "Too close in many postures, which an SRDF can excuse": [
            " and ".join(pair) for pair in report["often_too_close"]
        ],
    }
    sentences += [f"{title}: {', '.join(items)}." for title, items in lists.items() if items]
    return [line for sentence in sentences for line in _wrapped(sentence)]


def _section(title: str, lines: list[str]) -> list[str]:
    return ["", title, *(f"  {line}" for line in lines)]


def _chain_lines(report: dict[str, Any]) -> list[str]:
    rows = [["", "joint", "type", "moves link", ""]]
    variables = {name: f"q{i}" for i, name in enumerate(report["joint_names"], 1)}
    for joint in report["chain"]:
        rule, name = joint["mimic"], joint["name"]
        mimic = "= {multiplier:g} * {leader} {offset:+g}".format(**rule) if rule else ""
        note = mimic.removesuffix(" +0")
        rows.append([variables.pop(name, ""), name, joint["type"], joint["child"], note])
    rows += [[variable, name, "", "", "off the chain"] for name, variable in variables.items()]
    held = f"Held at zero: {', '.join(report['held'])}" if report["held"] else ""
    return table(rows, left=5) + _wrapped(held)


def _limit_lines(report: dict[str, Any], units: Units) -> list[str]:
    """A column's commonest origin stands below it, and any other beside its value."""
    limits = report["limits"]
    columns = [["joint", *limits, "from"], ["unit", *units.of_joints, ""]]
    for quantity in next(iter(limits.values())):
        cells = [joint[quantity] for joint in limits.values()]
        origins = Counter(cell["origin"] for cell in cells if math.isfinite(cell["value"]))
        usual = max(origins, key=origins.__getitem__, default="")
        columns.append([quantity, *(_limit_cell(cell, usual) for cell in cells), usual])
    legend = "Rates are that unit per s, s^2 and s^3. Efforts are N m, or N for a slide."
    return [*table(list(zip(*columns, strict=True)), left=2), legend]


def _limit_cell(limit: dict[str, Any], usual_origin: str) -> str:
    if not math.isfinite(limit["value"]):
        return "none"
    origin = "" if limit["origin"] == usual_origin else f"({limit['origin']}) "
    return f"{origin}{limit['value']:.5g}"


def _suspect_lines(report: dict[str, Any]) -> list[str]:
    return [line for text in report["suspects"] for line in _wrapped(f"- {text}")] or ["Nothing."]


def _wrapped(text: str) -> list[str]:
    return textwrap.wrap(
        text, _WIDTH - 2, subsequent_indent="  ", break_long_words=False, break_on_hyphens=False
    )
