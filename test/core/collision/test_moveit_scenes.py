"""MoveIt's .scene files."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from robokin_ros import Arm, InputError, load_scene, pose

pytest.importorskip("coal")

# A ball of 10 mm radius that slides along x and z of a base, which is 1 m above the root.
PROBE = """<robot name="probe"><link name="world"/><link name="base"/><link name="slide"/>
<link name="ball"><collision><geometry><sphere radius="0.01"/></geometry></collision></link>
<joint name="mount" type="fixed"><parent link="world"/><child link="base"/><origin xyz="0 0 1"/>
</joint><joint name="x" type="prismatic"><parent link="base"/><child link="slide"/>
<axis xyz="1 0 0"/><limit lower="-9" upper="9" velocity="1" effort="1"/></joint>
<joint name="z" type="prismatic"><parent link="slide"/><child link="ball"/>
<axis xyz="0 0 1"/><limit lower="-9" upper="9" velocity="1" effort="1"/></joint></robot>"""
ARM = Arm.from_urdf(PROBE)
HERE = "0 0 0\n0 0 0 1\n0 0 0 0\n"
OLD = "(noname)+\n* work table\n1\nbox\n0.2 0.4 0.6\n1 0 0\n0 0 0 1\n0 0 0 0\n.\n"
NEW = f"""cell
* rack
1 0 0
0 0.707107 0 0.707107
2
cylinder
0.1 0.6
0 0 0.5
0 0 0 1
1 0 0 1
sphere
0.2
{HERE}1
hook
0 0 1
0 0 0 1
.
"""


def read(tmp_path, text, arm=ARM, name="cell.scene", encoding="utf-8"):
    (tmp_path / name).write_bytes(text.encode(encoding))
    return load_scene(tmp_path / name, arm)


@pytest.mark.parametrize("name", ["cell.scene", "cell.txt"])
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_the_older_form(tmp_path, name, encoding):
    found = read(tmp_path, OLD.replace("\n", " \r\n"), ARM, name, encoding).obstacles
    assert list(found) == ["work table"]
    assert_allclose(found["work table"].size, (0.2, 0.4, 0.6))
    assert_allclose(found["work table"].pose, pose((1, 0, 0)))


def test_the_newer_form_has_an_objects_pose_and_is_in_the_root(tmp_path):
    found = read(tmp_path, NEW, Arm.from_urdf(PROBE, base="base")).obstacles
    assert [(name, o.kind) for name, o in found.items()] == [
        ("rack/1", "cylinder"),
        ("rack/2", "sphere"),
    ]
    assert_allclose(found["rack/1"].pose, pose((1.5, 0, -1), rpy=(0, np.pi / 2, 0)), atol=1e-6)
    assert_allclose([found["rack/1"].size, found["rack/2"].size], [(0.2, 0.2, 0.6), [0.4] * 3])


@pytest.mark.parametrize(
    ("shape", "touched", "free"),
    [
        ("cone\n0.1 0.2", [(0, 0.1), (0.1, -0.1)], [(0.1, 0.1), (0, 0.12)]),
        ("plane\n0 0 2 -1", [(5, 0.5)], [(0, 0.48), (0, -0.5)]),
        ("mesh\n3 1\n0 -1 0\n0 1 0\n1 0 1\n0 1 2", [(0.5, 0.5)], [(0.5, 0.45)]),
        ("box\n1 1 0", [(0.4, 0)], [(0.4, 0.02)]),
    ],
)
def test_the_other_shapes(tmp_path, shape, touched, free):
    scene = read(tmp_path, f"cell\n* thing\n1\n{shape}\n{HERE}.\n")
    assert scene.collides(np.subtract(touched, (0, 1.0))).all()
    assert not scene.collides(np.subtract(free, (0, 1.0))).any()


def test_an_empty_scene_and_yaml_under_that_name(tmp_path):
    assert not read(tmp_path, "(noname)\n.\n").obstacles
    assert list(read(tmp_path, "version: 1\nobstacles: {ground: {floor: 0}}").obstacles) == [
        "ground"
    ]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "cut short"),
        (OLD[:-2], "cut short: it ends before the '.'"),
        (OLD + OLD, "line 10.*more after"),
        (OLD.replace("0.4", "0,4"), "line 5, object 'work table'.*a box's size, not '0,4'"),
        (OLD.replace("0.4", "-0.4"), "line 2.*above zero"),
        (OLD.replace("box", "bx"), "line 4.*nearest is 'box'"),
        (OLD.replace("0 0 0 1", "0 0 90 1"), "line 7.*quaternion"),
        (OLD.replace("\n1\n", "\n5001\n"), "at most 5,000"),
        (OLD.replace("box\n0.2 0.4 0.6", "mesh\n1 1\n0 0 0\n0 1 2"), "of its 1 vertices"),
        (OLD[:-2] + OLD[10:], "line 9.*repeated"),
    ],
)
def test_a_mistake_is_named_with_its_line(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause):
        read(tmp_path, text)
