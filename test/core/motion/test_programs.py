"""Motion programs: what a file means, and how its mistakes are reported."""

import codecs
import dataclasses
import json
from pathlib import Path

import numpy as np
import pytest
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from robokin_ros import (
    Circ,
    InputError,
    LimitError,
    Lin,
    PathError,
    Ptp,
    RobokinError,
    Spline,
    UnreachableError,
    Wait,
    load_program,
    plan,
    pose,
)
from robokin_ros.core.motion.planner import MAX_WAYPOINTS
from support.robots import shared_arm

VERSION_1 = Path(__file__).parent / "programs" / "version_1.yaml"
ARM = shared_arm("robokin6")
DOWN = 0.0, np.pi, 0.0
HEAD = "version: 1\ncommands:\n  - wait: 1\n"


@pytest.fixture
def load(tmp_path):
    def load(content):
        path = tmp_path / "job.yaml"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return load_program(path)

    return load


def test_a_ptp_takes_a_tilt_several_goals_and_some_joints_after_a_pose(load):
    program = load("""
version: 1
defaults: {max_tilt: !degrees 10}
places:
  far: {xyz: [5, 0, 0.3], rpy: !degrees [0, 180, 0]}
commands:
  - ptp: {any_of: [far, {xyz: [0.45, 0.1, 0.3], rpy: !degrees [0, 180, 0]}], max_tilt: null}
  - ptp: {joints: {joint1: 0.5}}
  - ptp: {any_of: [joints: {joint1: -2}, joints: {joint6: 0.1}]}
  - lin: {xyz: [0, 0, 0.01], relative: base}
""")
    tilts = [command.max_tilt for command in program.commands(ARM)[:3]]
    assert tilts == [None, np.radians(10), np.radians(10)]
    trajectory = program.plan(ARM)
    first, second, third = trajectory.sample(trajectory.command_times[:3])[0]
    assert_allclose(ARM.fk(first), pose([0.45, 0.1, 0.3], DOWN), atol=1e-6)
    assert_allclose(second, [0.5, *first[1:]], atol=1e-9)
    assert_allclose(third, [*second[:5], 0.1], atol=1e-9)


def version_1_commands():
    above, blend = pose([0.45, 0.1, 0.3], DOWN), {"blend": 0.01}
    path = {"speed": 0.2, **blend}
    gently = {"acceleration": 0.5, "angular_speed": np.pi / 2, "angular_acceleration": 2, **path}
    ten = np.radians(10)
    return [
        Ptp([np.pi / 6, 0, 0, 0, 0, 0], profile="quintic", duration=3),
        Ptp([0, 0.1, 0, 0, 0, 0], relative="joints", scale=0.5, **blend),
        Ptp(above, **blend),
        Lin(pose([0.45, 0.1, 0.25], DOWN), **gently),
        Circ([0.5, 0, 0.25], [0.45, -0.1, 0.25], **blend),
        Wait(0.25),
        Lin(pose([0.45, -0.1, 0.3], DOWN), task="axis", **gently),
        Lin([0, 0, 0.02], relative="tool", **path),
        Lin(pose(rpy=[0, 0, 0.2]), relative="base", **path),
        Circ([0.03, 0.03, 0], [0, 0.06, 0], relative="base", **path),
        Spline([pose([0.4, 0, 0.35], DOWN), pose([0.42, 0.06, 0.35], DOWN), above], **path),
        Ptp(pose([0.4, 0, 0.4]), task="position", **blend),
        Spline([[ten, ten, 0, 0, -ten, 0], [0.05, ten, 0, 0, -ten, 0], [0] * 6], **path),
        Wait(0.1),
    ]


def assert_same_commands(found, expected):
    assert list(map(type, found)) == list(map(type, expected))
    for ours, theirs in zip(found, expected, strict=True):
        for name, value in dataclasses.asdict(theirs).items():
            if value is None or isinstance(value, str):
                assert getattr(ours, name) == value
            else:
                assert_allclose(getattr(ours, name), value, atol=1e-15, err_msg=name)


def test_a_file_of_version_1_keeps_its_meaning():
    program = load_program(VERSION_1)
    assert_same_commands(program.commands(ARM), version_1_commands())
    assert_allclose(program.start(ARM), np.zeros(6))
    assert_allclose(program.tool, pose([0, 0, 0.1]))
    assert program.payload == {"mass": 2, "center": [0, 0, 0.05], "inertia": [0.01] * 3}
    assert program.scale == 0.5


def test_a_plan_has_the_tool_and_the_scale():
    program = load_program(VERSION_1)
    arm = ARM.with_payload(**program.payload).with_tool(pose([0, 0, 0.1]))
    expected = plan(arm, np.zeros(6), program.commands(ARM), 0.5)
    assert_allclose(program.plan(ARM).positions, expected.positions)
    assert_allclose(program.plan(ARM).times, expected.times)


def test_a_plan_carries_the_payload(load):
    text = "version: 1\npayload: %s\ncommands: [ptp: {joints: [0, 1, -0.6, 0, 0, 0]}]"
    assert load(text % 1).plan(ARM).duration > 0
    with pytest.raises(LimitError, match="line 3, command 1 .* effort limit"):
        load(text % 40).plan(ARM)


@pytest.mark.parametrize(
    "saved",
    [
        lambda text: codecs.BOM_UTF8 + text.replace("\n", "\r\n").encode(),
        lambda text: text.encode("utf-16"),
        lambda text: text.replace(" ", "\N{NO-BREAK SPACE}"),
        lambda text: f"# Düse\n---\n{text}\n---\n".encode("cp1252"),
        lambda text: text.replace("-0.1", "\N{MINUS SIGN}0.1").replace("ees 30", "ees 030"),
    ],
)
def test_a_file_as_people_save_it_reads_the_same(load, saved):
    program = load(saved(VERSION_1.read_text()))
    assert_same_commands(program.commands(ARM), version_1_commands())


@pytest.mark.parametrize("dump", [yaml.safe_dump, json.dumps])
def test_a_program_can_be_written_by_a_script(load, dump):
    data = {"version": 1, "commands": [{"lin": {"xyz": [0.4, 1e-05, 0.5], "speed": None}}]}
    assert_same_commands(load(dump(data)).commands(ARM), [Lin([0.4, 1e-5, 0.5])])


def test_degrees_leave_a_slide_in_metres(load):
    scara = shared_arm("scara")
    start = load(f"{HEAD}start: !degrees [0.5, 90, -45]").start(scara)
    assert_allclose(start, [0.5, np.pi / 2, -np.pi / 4])
    with pytest.raises(InputError, match="line 4: Item 1 of 'start' is no angle"):
        load(f"{HEAD}start: [!degrees 0.5, 0, 0]").start(scara)


def test_three_numbers_are_never_mistaken_on_an_arm_with_three_joints(load):
    arm = shared_arm("planar_3r")
    text = "version: 1\nstart: [-0.5, 1, 0.2]\ndefaults: {task: position}\ncommands: [%s]"
    for command in (
        "ptp: {xyz: [0.5, 0.2, 0]}",
        "spline: [xyz: [0.6, 0.1, 0], xyz: [0.5, 0.2, 0]]",
    ):
        end = load(text % command).plan(arm).positions[-1]
        assert_allclose(arm.fk(end)[:3, 3], [0.5, 0.2, 0], atol=1e-6)
    for command in ("ptp: {joints: [0.5, 0.2, 0]}", "spline: [joints: [0.5, 0.2, 0]]"):
        assert_allclose(load(text % command).plan(arm).positions[-1], [0.5, 0.2, 0], atol=1e-9)


@pytest.mark.parametrize(
    ("tail", "expected"),
    [
        (
            "  - lin:\n      xyz: [0, 0, 1]\n      sped: 1",
            r"6, command 2 \(lin\): .*nearest is 'speed'",
        ),
        ("  - line: {xyz: [0, 0, 1]}", "4, command 2: .*nearest is 'lin'"),
        ("  - LIN: {xyz: [0, 0, 1]}", "4, command 2: .*nearest is 'lin'"),
        ("  - lin: {xyz: [0, 0, 1]}\n    speed: 1", "5, command 2: 'speed' stands beside 'lin'"),
        ("  - lin", "4, command 2: A command must be one of"),
        ("  - lin:", "4, command 2 .*but is empty"),
        ("  - lin: {xyz: [0, 0, 1], speed: }", "4, .*'speed' must be a plain number.*empty"),
        ("  - lin: {xyz: [0, 0, 1], speed: true}", "4, .*'speed' must be a plain number"),
        ("  - lin: {xyz: [0, 0, 1], speed: 0}", "4, .*speed must be above zero"),
        ("  - lin: {xyz: [0, 0, 1], profile: quintik}", "4, .*nearest is 'quintic'"),
        ("  - lin: {xyz: [0, .nan, 1]}", "4, .*Item 2 of 'xyz' must be a plain number"),
        ("  - lin: {xyz: [0, 1e999, 1]}", "4, .*Item 2 of 'xyz' must be a plain number"),
        ("  - lin: {xyz: [0,4, 0,2, 1]}", "4, .*list of 3 numbers, but is a list of 5"),
        ("  - lin: {xyz: !degrees [0, 0, 1]}", "4, .*'xyz' is no angle"),
        ("  - lin: {xyz: [0, 0, 1], rpy: !degree [0, 0, 1]}", "4: .*nearest is '!degrees'"),
        ("  - lin: {xyz: [0, 0, 1], quaternion: [0, 0, 0, 0]}", "4, .*has length 0"),
        ("  - lin: {xyz: [0, 0, 1], rpy: [0, 0, 0], quaternion: [0, 0, 0, 1]}", "4, .*not both"),
        ("  - ptp: {xyz: [0.4, 0, 0.4], rpy: [0, 180, 0]}", "4, .*180 in 'rpy'.*!degrees"),
        ("tool: {rpy: [!degrees 90, 0, -90]}", "4: -90 in 'rpy'.*!degrees"),
        ("  - lin: {rpy: !degrees [0, 0, 270], relative: tool}", "4, .*270 degrees.*split it"),
        ("  - ptp: {rpy: !degrees [0, 0, 360], relative: base}", "4, .*360 degrees.*split it"),
        ("  - lin: {to: a, relative: tool}\nplaces: {a: {rpy: [-4, 0, 0]}}", "4, .*split it"),
        (
            "  - spline: {waypoints: [rpy: [0, 0, 2], xyz: [0, 0, 1], rpy: [0, 0, -2]]}\n"
            "defaults: {relative: tool}",
            "4, .*-4 rad.*split it",
        ),
        ("places: {caf\xe9: {joints: [0]}, cafe\u0301: {joints: [1]}}", "4: The place .* repeated"),
        ("  - lin: {rpy: [0, 0, 1]}", "4, .*'xyz' is missing"),
        ("  - lin: {xyz: [0, 0, 1], xyz: [0, 0, 2]}", "4: The key 'xyz' is repeated"),
        ("  - lin: hom\nplaces: {home: {joints: [0]}}", "4, .*nearest is 'home'"),
        ("  - lin: home\nplaces: {home: {joints: [0]}}", "4, .*to a pose, and not to joints"),
        ("  - ptp: {joints: [0, 0], xyz: [0, 0, 1]}", "4, .*either 'joints' or 'xyz'"),
        ("  - ptp: {joints: [0, 0]}", "4, .*must be 6 numbers, for joint1"),
        ("  - ptp: {joints: {joint_1: 0}}", "4, .*nearest is 'joint1'"),
        ("  - spline: [joints: {joint1: 0}]", "4, .*Give joint2, .* too"),
        ("  - ptp: {any_of: [xyz: [0, 0, 1], joints: [0]]}", "4, .*all joints or all poses"),
        ("  - ptp: {any_of: [xyz: [0, 0, 1]], xyz: [0, 0, 1]}", "4, .*either 'any_of' or 'xyz'"),
        ("  - ptp: {any_of: [xyz: [0, 0, 1], {xyz: [0, 0, 1], rpy: [0, 0, 0]}]}", "4, .*or none"),
        ("  - ptp: {any_of: []}", "4, .*at least one item"),
        ("  - ptp: {xyz: [0, 0, 1], max_tilt: 10}", "4, .*max_tilt must be from"),
        ("  - lin: {xyz: [0, 0, 1], max_tilt: 0.1}", "4, .*no key 'max_tilt'"),
        ("  - ptp: {joints: [0], relative: base}", "4, .*relative to 'joints', but not"),
        ("  - ptp: {xyz: [0, 0, 1], speed: 1}", "4, .*no key 'speed'"),
        ("  - ptp: {xyz: [0, 0, 1], task: pose}", "4, .*needs 'rpy' or 'quaternion'"),
        ("  - ptp: {joints: [0], task: axis}", "4, .*this goal is joints"),
        ("  - circ: {xyz: [0, 0, 1]}", "4, .*'via' is missing"),
        ("  - spline: [xyz: [0, 0, 1], joints: [0]]", "4, .*all joints or all poses"),
        ("  - spline:\n    - joints: [0]\n    - joint: [0]", "6, command 2 .*nearest is 'joints'"),
        ("  - wait: 1:30", "4, .*'wait' must be a plain number"),
        ("  - wait: -1", "4, .*must not be negative"),
        ("  - wait: !!python/object/apply:os.getcwd []", "4: There is no tag"),
        ("\t- wait: 1", "4: .*a tab"),
        ("  - lin: {xyz: [0, 0, 1\n  - wait: 1", "5: .*starts on line 4"),
        ("  - &self [*self]", "4: No &self ends before"),
        ("---\nversion: 1", "5: A second document"),
        ("paylod: 1", "4: .*nearest is 'payload'"),
        ("payload: {mass: -1}", "4: The payload's mass"),
        ("tool: [0, 0, 1]", "4: 'tool' must be keys and values"),
        ("scale: 50", "4: scale must be from"),
        ("defaults: {blend: -1}", "4: blend must not be negative"),
    ],
)
def test_a_mistake_is_refused_with_its_place(load, tail, expected):
    with pytest.raises(InputError, match=f"job.yaml', line {expected}"):
        load(HEAD + tail).commands(ARM)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("# nothing", "is empty"),
        ("- wait: 1", "start with 'version: 1'"),
        ("commands: [wait: 1]", "The version is missing"),
        ("verison: 1", "nearest is 'version'"),
        ("version: 2\nscene: table", "version 2, .* update robokin"),
        ("```yaml\nversion: 1\n```", "Markdown fences"),
        ("version: 1.5", "whole number"),
        ("version: 1", "'commands' is missing"),
        ("version: 1\ncommands: []", "at least one"),
        ("version: 1\n\x07", "not valid YAML"),
    ],
)
def test_what_is_no_program_of_a_known_version_is_refused(load, text, expected):
    with pytest.raises(InputError, match=expected):
        load(text)


def test_a_huge_program_is_refused_before_the_rest_is_read(load):
    with pytest.raises(InputError, match=f"line {MAX_WAYPOINTS + 3}: .*most is {MAX_WAYPOINTS}"):
        load(HEAD + "  - wait: 1\n" * MAX_WAYPOINTS + "]not YAML")
    with pytest.raises(InputError, match=f"There are 20201 .*most is {MAX_WAYPOINTS}"):
        load(HEAD + f"  - &long {{spline: [{'nowhere,' * 100}]}}\n" + "  - *long\n" * 199)
    with pytest.raises(InputError, match="levels deep"):
        load("[" * 30 + "]" * 30)
    with pytest.raises(InputError, match="nest"):
        load("[" * 100_000)


@pytest.mark.parametrize("shape", ["[{}]", "{{<<: [{}]}}"])
def test_an_alias_bomb_is_refused(load, shape):
    levels = [f"a{i + 1}: &a{i + 1} " + shape.format(f"*a{i}, " * 9) for i in range(40)]
    with pytest.raises(InputError, match="too large"):
        load("\n".join([f"{HEAD}a0: &a0 {{x: 1}}", *levels]))


@pytest.mark.parametrize(
    ("text", "kind", "expected"),
    [
        (
            f"{HEAD}\n  - lin: {{xyz: [2, 0, 0.6]}}",
            PathError,
            r"5, command 2 \(lin\): The goal .* \d+% along",
        ),
        ("version: 1\ncommands:\n- ptp: {xyz: [2, 0, 0]}", UnreachableError, "3, command 1"),
        (f"{HEAD}start: [9, 0, 0, 0, 0, 0]", LimitError, "4: The start has joint 'joint1'"),
        (  # its message begins like that of a bad start
            "version: 1\ncommands:\n- circ: {relative: base, via: [0.1, 0, 0], xyz: [0.2, 0, 0]}",
            PathError,
            r"3, command 1 \(circ\): The start, the via point",
        ),
    ],
)
def test_the_planners_refusal_names_the_line(load, text, kind, expected):
    with pytest.raises(kind, match=f"job.yaml', line {expected}"):
        load(text).plan(ARM)


@pytest.mark.parametrize("waits", [0, 2])
def test_a_refusal_carries_its_command_and_its_reason(waits):
    with pytest.raises(LimitError) as caught:
        plan(ARM, np.zeros(6), [*[Wait(0.1)] * waits, Ptp([9, 0, 0, 0, 0, 0])])
    error = caught.value
    assert list(error.command_indices) == [waits] and not error.at_start
    assert error.reason.startswith("The goal has joint") and str(error).endswith(error.reason)


@settings(max_examples=150, deadline=None, derandomize=True)
@given(st.data())
def test_a_damaged_file_never_gives_a_traceback(tmp_path_factory, data):
    words = VERSION_1.read_text().split(" ")
    spots = [i for i, word in enumerate(words) if word]
    others = st.sampled_from([*words, "[]", "{}", "[],", "{},", "~,", "[[1]],", "? [1]:"])
    words[data.draw(st.sampled_from(spots))] = data.draw(others)
    path = tmp_path_factory.getbasetemp() / "damaged.yaml"
    path.write_text(" ".join(words))
    try:
        load_program(path).commands(ARM)
    except RobokinError as error:
        assert "damaged.yaml', line " in str(error) and "\n" not in str(error)


def test_wide_angles_that_mean_what_they_say_are_kept(load):
    spline, half, whole = load(
        "version: 1\ncommands:\n"
        "- spline: {relative: tool, waypoints: [rpy: [0, 0, 2], rpy: [0, 0, 4]]}\n"
        "- ptp: {relative: tool, rpy: [0, 0, 3.1416]}\n"
        "- ptp: {xyz: [0, 0, 1], rpy: [6.2832, 0, !degrees 450]}"
    ).commands(ARM)
    assert_allclose(spline.waypoints[1], pose(rpy=[0, 0, 4]))
    assert_allclose(half.goal, pose(rpy=[0, 0, 3.1416]))
    assert_allclose(whole.goal, pose([0, 0, 1], [0, 0, np.pi / 2]), atol=1e-4)


@pytest.mark.parametrize("names", [("caf\xe9", "cafe\u0301"), ("cafe\u0301", "caf\xe9")])
def test_a_places_name_matches_however_its_accent_is_encoded(load, names):
    text = "version: 1\nplaces: {%s: {xyz: [0, 0, 1]}}\ncommands: [lin: %s]"
    assert_allclose(load(text % names).commands(ARM)[0].goal, [0, 0, 1])
