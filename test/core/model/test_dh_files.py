"""DH tables as people write them and spreadsheets save them."""

import numpy as np
import pytest
from numpy import pi
from numpy.testing import assert_allclose

from robokin_ros import Arm, ModelError

Q = (0.3, -0.4, 0.5)
ROWS = [(pi / 2, 0, 0.1, 0, "P"), (pi / 2, 0.25, 0.5, -pi / 2), (0, 0, 1.2, 0)]
CLEAN = "theta,d,a,alpha\npi/2,q1,0.1,0\nq2+pi/2,0.25,0.5,-pi/2\nq3,0,1.2,0\n"
FORMS = {
    "clean": CLEAN,
    "semicolons and decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "a row of sums": "name;theta;d;a (mm);alpha\n;pi/2;q1;100;0\n;q2+pi/2;250mm;500;-pi/2\n"
    ";q3;0;1.200,0;0\nTotal;;;1800;",
    "tabs": CLEAN.replace(",", "\t"),
    "spaces": CLEAN.replace(",", "   "),
    "upper case": CLEAN.upper(),
    "a title and blank rows": f"sep=,\nMy arm, last modified today,,\n,,,\n{CLEAN}\n"
    ",,,\nSee page 3",
    "empty columns": "," + CLEAN.replace("\n", ",,\n,"),
    "greek": "i;αᵢ;aᵢ;dᵢ;θᵢ\n1;0;0,1;d₁*;π/2\n2;−π/2;0,5;0,25;θ₂ + π/2\n3;0;1,2;0;θ₃\n",
    "units in cells": "theta,d,a,alpha\n90°,*,10 cm,0\n"
    "theta_2 + 90 deg,250mm,0.5 m,-90º\nq,0,1 200 mm,0",
    "units in the header": "Joint,Type,a [mm],Alpha (°),d_mm,Theta in degrees,Maker\n"
    "1,P,100,0,,90,us\n2,R,500,-90,250,90,\n3,R,1200,0,0,,\n",
    "a row of units": "theta;d;a;alpha\n[deg];[cm];[cm];[deg]\n90;q1;10;0\n"
    "q2+90;25;50;-90\nq3;0;120;0",
    "settings": "# angle_unit: deg,,\nLength unit: mm\ntheta,d,a,alpha,offset,sigma\n"
    "90,0,100,0,0,1\n0,250,500,-90,90,0\n0,0,1200,0,0,0\n",
    "formulas": 'theta,d,a,alpha\n=PI()/2,q1,"0,1",0\n(q2+0.5pi),1/4,5E-1,-90*pi/180\nq3,0,1.2,0',
}


def read(tmp_path, text, name="arm.csv", encoding="utf-8", **options):
    (tmp_path / name).write_bytes(text.encode(encoding))
    return Arm.from_dh(tmp_path / name, **options)


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_every_form_reads_like_the_clean_one(tmp_path, form, encoding):
    arm = read(tmp_path, FORMS[form].replace("\n", "\r\n"), encoding=encoding)
    assert arm.joint_names == ["joint1", "joint2", "joint3"]
    assert_allclose(arm.fk(Q), Arm.from_dh(ROWS).fk(Q), atol=1e-12)


def test_yaml_with_units_limits_and_a_tool(tmp_path):
    text = """
        version: 1
        length_unit: mm
        angle_unit: deg
        tool: {xyz: [0, 0, 50], rpy: [0, 0, 0]}
        rows:
          - {name: lift, theta: 90, d: q1, a: 100, lower: 150, upper: 1650, velocity: 500}
          - {theta: q2 + 90, d: 250, a: 500, alpha: -90, lower: -90, upper: 180, effort: 20}
          - [q3, 0, 1200, 0]
    """
    arm = read(tmp_path, text, "arm.yaml")
    assert_allclose(arm.fk(Q), Arm.from_dh([*ROWS, (0, 0.05, 0, 0, "fixed")]).fk(Q), atol=1e-12)
    assert arm.joint_names[0] == "lift"
    assert_allclose(arm.limits.lower, (0.15, -pi / 2, -np.inf))
    assert_allclose(arm.limits.upper, (1.65, pi, np.inf))
    assert (arm.limits.velocity[0], arm.limits.effort[1]) == (0.5, 20)
    with pytest.raises(ModelError, match="version of arm.yaml is 2"):
        read(tmp_path, text.replace("version: 1", "version: 2"), "arm.yaml")
    with pytest.raises(ModelError, match="length_unit of arm.yaml is 'mm', not 'm'"):
        read(tmp_path, text, "arm.yaml", length_unit="m")


@pytest.mark.parametrize(
    "text",
    [
        "# convention: Craig\n" + CLEAN,
        "Modified DH parameters\n" + CLEAN,
        CLEAN.replace("a,alpha", "a(i-1),α_{i-1}"),
    ],
)
def test_a_file_can_say_that_it_is_modified(tmp_path, text):
    assert_allclose(read(tmp_path, text).fk(Q), Arm.from_dh(ROWS, "modified").fk(Q), atol=1e-12)


def test_variables_can_be_reversed_repeated_or_absent():
    arm = Arm.from_dh([("-q1", 0, 1, 0), ("q2", 0, 1, 0), ("1 - 2 q2", 0, 1, 0), (0, 0, 1, 0)])
    assert arm.joint_names == ["joint1", "joint2"]
    assert_allclose(
        arm.fk((0.3, 0.2)), Arm.from_dh([(0, 0, 1, 0)] * 4).fk((-0.3, 0.2, 0.6, 0)), atol=1e-12
    )


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (CLEAN.replace("-pi/2", "-90"), "line 3, column alpha, '-90' is ambiguous.*angle_unit"),
        (CLEAN.replace("0.5", "500"), "'500' is ambiguous.*millimetres.*length_unit"),
        (CLEAN.replace(",a,", ",a (mm),"), "'0.25' is ambiguous.*also speaks of mm"),
        ("In inches\n" + CLEAN, "is ambiguous.*length_unit"),
        (CLEAN + "theta4 0 1 pi", "line 5"),
        (CLEAN.replace("alpha", "alpha (deg)"), "is in radians, but its unit is stated as degrees"),
        (CLEAN.replace("1.2", '"1,200"'), "write either 1200 or 1,2000"),
        (CLEAN.replace(".", ","), "under no heading.*semicolons"),
        (CLEAN.replace("0.5", "L2"), "line 3, column a, 'L2' holds 'l2'"),
        (CLEAN.replace("0.25", "d2"), "second variable"),
        (CLEAN.replace("q3", "q2+q3"), "second variable"),
        (CLEAN.replace("q3", "2*q3"), "only a mimic"),
        (CLEAN.replace("0.5", "90°"), "is no length"),
        (CLEAN.replace("0.5", ""), "line 3, column a, the cell is empty"),
        (CLEAN.replace("0.5", "(0.5)"), "without brackets"),
        (CLEAN.replace("pi/2,q1", ",q1"), "column theta, the cell is empty"),
        (CLEAN.replace("0.5", "1/0"), "is no number"),
        (CLEAN.replace("0.5", "9**9**9"), "is no number"),
        (CLEAN.replace("0.5", "1e999"), "no finite number"),
        (CLEAN.replace("0.5", "nan"), "a number is needed"),
        (CLEAN.replace("0.5", "exit()"), "a number is needed"),
        (CLEAN.replace("q3", "#REF!"), "line 4, column theta"),
        (CLEAN.replace("-pi/2", "radians(90)"), "holds 'radians'"),
        (CLEAN.replace("alpha", "?"), "header row.*none with alpha"),
        ("d,a,alpha,ofset\n0,1,0,0.1", "'ofset' is unknown: the nearest is 'offset'"),
        ("d,a,alpha,a\n0,1,0,2", "two columns for a"),
        ("d,a,alpha,type\n0,1,0,ball", "no joint type"),
        ("d,a,alpha,type\nq,1,0,R", "since the joint is revolute"),
        ("d,a,alpha\nq,1,0\n0,1,0", "give the row's type"),
        ("d,a,alpha,min,max\n0,1,0,2,1", "above the upper limit"),
        ("d,a,alpha,min (deg)\nq,1,0,2", "deg or mm"),
        ("d,a,alpha,mimic\n0,1,0,other", "no moving joint"),
        ("d,a,alpha,name\n0,1,0,x\n0,1,0,x", "same name, 'x'"),
        ("d,a,alpha\n" + "0,1,0\n" * 101, "more than 100 rows"),
        ("d,a,alpha\n", "no rows"),
        ("", "header row"),
    ],
    ids=lambda value: value[:30],
)
def test_a_bad_file_is_refused_with_its_cause(tmp_path, text, words):
    with pytest.raises(ModelError, match=words):
        read(tmp_path, text)


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        (None, "must be a list"),
        ([], "no rows"),
        ([0, 0, 1, 0], "row 1 must be a dict, or theta, d, a, alpha"),
        ([(0, 0, np.nan, 0)], "column a, nan is no finite number"),
        ([{"alpah": 1}], "nearest is 'alpha'"),
        ([{"a": 1, "name": "a\0b"}], "no name"),
        ([{"a": 1, "type": "fixed"}], "No joint moves"),
        ({"rows": ROWS, "tool": [1, 2]}, "three numbers for xyz"),
        ({"rows": ROWS, "angle_unit": "mm"}, "one of rad, deg"),
        ({"rows": ROWS, "convention": "mine"}, "'standard' or 'modified'"),
        ("no/such/file.csv", "Cannot read"),
    ],
)
def test_bad_rows_are_refused_with_their_cause(rows, words):
    with pytest.raises(ModelError, match=words):
        Arm.from_dh(rows)
