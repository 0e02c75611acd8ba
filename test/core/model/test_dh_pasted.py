"""DH tables as they are pasted from papers, manuals and web pages."""

import numpy as np
import pytest
from numpy import pi
from numpy.testing import assert_allclose

from robokin_ros import Arm, ModelError, pose

Q = (0.3, -0.4)
ROWS = [(0, 0.3, 0, pi / 2), (pi / 2, 0, 0.4, 0)]
PASTED = {
    "markdown": "| Joint | theta | d | a | alpha |\n|---|:-:|--:|---|---|\n"
    "| 1 | q1 | 0.3 | 0 | pi/2 |\n| 2 | q2 + pi/2 | 0 | 0.4 | 0 |\n",
    "markdown with mathematics": "## My arm\n\n| | $\\theta_i$ | $d_i$ | $a_i$ | $\\alpha_i$ |\n"
    "|-|-|-|-|-|\n| 1 | $\\theta_1$ | `0.3` | 0 | $\\frac{\\pi}{2}$ |\n"
    "| 2 | $\\theta_2 + 90^\\circ$ | 0 | **0.4** | 0 |\n\nSee the manual, page 3.",
    "markdown without outer bars": "&theta;<sub>i</sub> | d<sub>i</sub> | a<sub>i</sub> | "
    "α<sub>i</sub>\n--- | --- | --- | ---\n0 | 0.3 | 0 | π/2\nπ/2 | 0 | 0.4 | 0",
    "latex": "\\begin{tabular}{|c|c|c|c|c|}\n\\hline\n$i$ & $\\theta_i$ & $d_i$ & $a_i$ & "
    "$\\alpha_i$ \\\\ \\hline\n1 & $q_1$ & 0.3 & 0 & $\\pi/2$ \\\\\n"
    "2 & $q_2+\\pi/2$ & 0 & 0.4 & 0 \\\\\n\\end{tabular}\n\\caption{Links of the arm}",
    "boxes": "┏━━━━┳━━━━┓\n┃ θⱼ ┃ dⱼ ┃ aⱼ ┃ ⍺ⱼ ┃\n┣━━━━╋━━━━┫\n┃ q1 ┃ 0.3 ┃ 0 ┃ 90.0° ┃\n"
    "┃ q2 + 90° ┃ 0 ┃ 0.4 ┃ 0.0° ┃\n┗━━━━┻━━━━┛",
    "r for a": "i\tθ\td\tr\tα\n1\tθ1\t0.3\t0\tπ/2\n2\tθ2+π/2\t0\t0.4\t0",
    "units in brackets": "theta [deg] a [mm] d [mm] alpha [deg]\n0 0 300 90\n90 400 0 0",
    "bare units": "Joint theta deg a mm d in mm alpha / deg\n1 0 0 300 90\n2 90 400 0 0",
    "long headings": "Joint Link length a (mm) Link twist (deg) Link offset (mm) Joint angle (deg)"
    "\n1 0 90 300 0\n2 400 0 0 90\nAll lengths are in mm",
    "named joints": "Kinematics theta [rad] a [m] d [m] alpha [rad]\nJoint 1 0 0 0.3 π/2\n"
    "Joint 2 π/2 0.4 0 0",
    "a blank corner": "theta a d alpha\nJoint 1 0 0 0.3 π/2\nJoint 2 π/2 0.4 0 0",
    "sums and units in cells": "i θi di ai αi\n1 θ1 300 mm 0 90 deg\n2 θ2 + 90° 0 400 mm 0",
    "aligned": "Joint name   θ (°)     d (m)   a (m)   α (°)   Made by\n"
    "base turn    q1        0.3     0       90      us\nupper arm    q2 + 90   0       0.4     0"
    "       some one",
    "a row of units under spaces": "Joint theta d a alpha\n      deg mm mm deg\n1 0 300 0 90\n"
    "2 90 0 400 0",
    "a title that lists the columns": "Parameters (theta, d, a, alpha)\ntheta d a alpha\n"
    "0 0.3 0 pi/2\npi/2 0 0.4 0",
    "a mass alone": "theta,d,a,alpha,m (kg)\n0,0.3,0,pi/2,2\npi/2,0,0.4,0,1",
}
TABLE = "joint,alpha,a,d,theta\n1,0,0,0.3,q1\n2,-pi/2,0.1,0,q2\n"
TABLE_ROWS = [(0, 0.3, 0, 0), (0, 0, 0.1, -pi / 2)]
WORDS = {
    "modified": [
        "ModifiedDH",
        "modDH parameters",
        "DHModified",
        "RevoluteMDH links",
        "DH parameters (modified)",
        "Table 1: Modified DH parameters",
        "Table 2.1 Modified Denavit–Hartenberg parameters of the UR5, 2019",
        "DH table of my arm (Craig)",
        "Convention,modified",
        "Convention: Modified DH (Craig)",
        "DH convention: proximal",
        "D-H parameters in Craig's notation",
        "M-DH",
        "Type,modified",
        "Modified",
        "Modified DH, not standard DH",
        "Modified DH parameters of the standard Panda, from the manual",
        "Modifizierte DH-Parameter",
        "改进DH参数",
    ],
    "standard": [
        "Classic DH parameters",
        "Standard DH (not modified DH)",
        "DH parameters, last modified 2024-01-05",
        "DH parameters modified by Ann",
        "Unmodified DH parameters",
        "Arm with a modified gripper",
        "DH table of the modified SCARA",
        "The distal link is hollow",
        "Denavit-Hartenberg convention",
    ],
    "in doubt": [
        "Paramètres DHM",
        "Модифицированные параметры Денавита-Хартенберга",
        "Zmodyfikowane parametry DH",
        "수정된 DH 파라미터",
        "Craig's robot arm",
        "Panda DH table, modified for the long arm",
        "Converted from modified DH",
        "Standard or modified DH?",
        "Modified DH,no",
        "To get modified DH, shift two columns",
        "The modified DH table is on the next sheet",
        "Non-standard DH parameters",
        "Convention,Hayati",
        "Standard DH\nModified DH",
        "# convention: standard\nModified DH parameters",
    ],
}


def read(tmp_path, text, name="arm.txt", **options):
    (tmp_path / name).write_text(text, "utf-8")
    return Arm.from_dh(tmp_path / name, **options)


def assert_convention(arm, convention):
    assert_allclose(arm.fk(Q), Arm.from_dh(TABLE_ROWS, convention).fk(Q), atol=1e-12)


@pytest.mark.parametrize("form", PASTED)
def test_a_pasted_table_gives_its_rows(tmp_path, form):
    for arm in (read(tmp_path, PASTED[form]), Arm.from_dh(PASTED[form])):
        assert_allclose(arm.fk(Q), Arm.from_dh(ROWS).fk(Q), atol=1e-12)
        assert not arm.has_inertia


@pytest.mark.parametrize("convention", ["standard", "modified"])
def test_a_printed_table_reads_back(convention):
    arm = Arm.from_dh(ROWS, base=pose((0.1, 0, 0), rpy=(pi / 2, 0, 0)), tool=pose((0, 0.1, 0.2)))
    assert_allclose(Arm.from_dh(str(arm.dh_table(convention))).fk(Q), arm.fk(Q), atol=1e-5)


@pytest.mark.parametrize("delimiter", [",", " "])
@pytest.mark.parametrize("where", ["{words}\n{table}", "{table}{words}"], ids=["title", "caption"])
@pytest.mark.parametrize(("meaning", "words"), [(m, w) for m in WORDS for w in WORDS[m]])
def test_the_words_around_a_table_give_its_convention(meaning, words, where, delimiter):
    text = where.format(words=words, table=TABLE.replace(",", delimiter))
    if meaning != "in doubt":
        assert_convention(Arm.from_dh(text), meaning)
        return
    with pytest.raises(ModelError, match="in doubt.*pass convention="):
        Arm.from_dh(text)
    assert_convention(Arm.from_dh(text, "standard"), "standard")


def test_the_convention_in_a_column_a_comment_or_a_name(tmp_path):
    text = TABLE.replace("theta", "theta,Convention").replace("q1", "q1,modified")
    assert_convention(Arm.from_dh(text), "modified")
    rows = "rows: [[0, 0.3, 0, 0], [0, 0, 0.1, -pi/2]]"
    assert_convention(read(tmp_path, f"# Modified DH\n{rows}", "arm.yaml"), "modified")
    assert_convention(Arm.from_dh(f"# convention: craig\nCraig's arm\n{TABLE}"), "modified")
    with pytest.raises(ModelError, match="in doubt.*panda_mdh"):
        read(tmp_path, TABLE, "panda_mdh.csv")
    with pytest.raises(ModelError, match=r"in doubt.*Standard DH.*a\(i-1\)"):
        Arm.from_dh("Standard DH\n" + TABLE.replace(",a,", ",a(i-1),"))


@pytest.mark.parametrize(
    "text",
    [
        "d a alpha Dynamics Mass [kg] Center of Mass [m] Inertia Matrix\n"
        "0 0.4 π/2 Link 1 2 [-0.1, 0.05, 0] [[0.01, 0, 0], [0, 0.02, 0], [0, 0, 0.025]]",
        "d;a (mm);alpha;m (g);COM x (mm);COM y (mm);COM z (mm);Ixx (kg·mm²);Iyy (kgmm2);"
        "I_zz [kg m^2]\n0;400;pi/2;2000;-100;50;0;10000;20000;0,025",
        "d\ta\talpha\tmass\tcom\tinertia\n0\t0.4\tpi/2\t2\t-0.1,0.05,0\t0.01 0.02 0.025",
        [
            {"a": 0.4, "alpha": pi / 2, "mass": 2, "com": (-0.1, 0.05, 0)}
            | {"inertia": np.diag([0.01, 0.02, 0.025])}
        ],
    ],
    ids=["a vendor's", "other units", "lists", "data"],
)
def test_complete_masses_become_inertials_in_the_dh_frame(text):
    arm = Arm.from_dh(text, base=pose(rpy=(pi / 2, 0, 0)))
    # The twist puts the frame's y on the joint's axis, and the mass is 0.3 m from that.
    assert_allclose(arm.mass_matrix([0.0]), [[0.02 + 2 * 0.3**2]])
    assert_allclose(arm.gravity_torques([0.0]), [2 * 9.81 * 0.3], rtol=1e-3)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("j,alpha,d,theta,r\n1,0,0.1,q1,0.3", "Khalil's"),
        ("d,a,r,alpha\n0,0.1,0.2,0", "'r' is unknown"),
        ("d,a (mm),alpha,mass,com (mm),inertia\n0,1,0,2,0 0 0,1 1 1", r"ambiguous.*kg m\^2"),
        ("d,a,alpha,mass,com,inertia\n0,1,0,2,0 0 0,1 1 1 0 0 0", "or a 3 x 3 matrix"),
        ("d,a,alpha,mass,com\n0,1,0,2500,0 0 0", "more like grams"),
        ("d,a,alpha,mass,com\n0,1,0,-2,0 0 0", "must not be negative"),
        ("name theta d a alpha\nbase q1 0 1 0\nwrist roll q2 L1 L2 alpha2", "line 3"),
        ("| d | a | alpha |\n|-|-|-|\n| 0 | L1 | 0 |", "line 3, column a"),
    ],
)
def test_what_would_be_a_guess_is_refused(text, words):
    with pytest.raises(ModelError, match=words):
        Arm.from_dh(text)


def test_a_column_of_ranges_is_refused_with_the_remedy():
    with pytest.raises(ModelError, match="two columns, 'lower' and 'upper'"):
        Arm.from_dh("theta,d,a,alpha,Range (°)\n0,0.3,0.1,0,-150 to 70")
