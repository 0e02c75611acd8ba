import codecs
import re
from itertools import pairwise

import numpy as np
import pytest

from robokin_ros import Arm, InputError, ModelError, UnknownFrameError, UnknownJointError
from robokin_ros.core.model.urdf.lint import typos
from robokin_ros.core.model.urdf.source import parse_xml
from support.robots import INDEX, OWN_URDF, shared_arm, urdf_path
from support.urdf_text import LIMIT, joint, robot, two_joints

NOISE = """
<transmission name="odd"><actuator/><mechanicalReduction>x</mechanicalReduction></transmission>
<gazebo reference="fore"><sensor:camera name="undeclared_prefix"/></gazebo>
<ros2_control name="c" type="system"><joint name="elbow"><command_interface/></joint></ros2_control>
<material name="colourless"/><vendor_tag/><!-- Größe -->"""
DECLARED = '<?xml version="1.0" encoding="{}"?>\n'
Q = [0.3, -0.4]


@pytest.mark.parametrize("name", INDEX)
def test_vendors_files_load_in_silence(name, capfd):
    row = INDEX[name]
    arm = Arm.from_urdf(urdf_path(name), row["base"], row["tip"])
    assert len(arm.joint_names) == int(row["joints"])
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize(
    "save",
    [
        lambda text: (DECLARED.format("UTF-8") + text).encode(),
        lambda text: codecs.BOM_UTF8 + (DECLARED.format("utf-8") + text).encode(),
        lambda text: (DECLARED.format("UTF-16") + text).encode("utf-16"),
        lambda text: (DECLARED.format("UTF-8") + text).encode("utf-16-be"),
        lambda text: (DECLARED.format("UTF-16") + text).encode(),
        lambda text: (DECLARED.format("ISO-8859-1") + text).encode("latin-1"),
        lambda text: text.encode("cp1252"),
        lambda text: ("\n  " + DECLARED.format("UTF-8") + text).replace("\n", "\r\n").encode(),
    ],
)
def test_declarations_encodings_and_foreign_tags_load_cleanly(save, tmp_path, capfd):
    path = tmp_path / "arm.urdf"
    path.write_bytes(save(two_joints(second=LIMIT + '<drake:gear value="1"/>', extra=NOISE)))
    expected = Arm.from_urdf(two_joints()).fk(Q)
    for source in (path, str(path), path.read_bytes()):
        np.testing.assert_array_equal(Arm.from_urdf(source).fk(Q), expected)
    assert capfd.readouterr() == ("", "")


def test_text_may_keep_its_declaration_and_byte_order_mark():
    arm = Arm.from_urdf("\ufeff" + DECLARED.format("UTF-8") + two_joints(extra=NOISE))
    assert arm.joint_names == ["shoulder", "elbow"]


def test_absent_origin_and_axis_have_their_defaults_and_axes_need_not_be_unit():
    bare = '<joint name="j" type="continuous"><parent link="a"/><child link="b"/></joint>'
    slide = joint("s", "b", "c", "prismatic", axis="0 0 -5", xyz="0 0 0")
    tip = Arm.from_urdf(robot("a b c", bare, slide)).fk([np.pi / 2, 0.2])
    np.testing.assert_allclose(tip[:3, 3], (0, 0.2, 0), atol=1e-15)


def test_urdf_1_2_has_quaternions_and_more_limits():
    limit = LIMIT.replace("/>", ' acceleration="7" deceleration="5" jerk="90"/>')
    text = two_joints(first=limit, attributes='version="1.2"')
    arm = Arm.from_urdf(text.replace('<origin xyz="0.3 0 0"/>', '<origin quat_xyzw="0 0 1 0"/>', 1))
    np.testing.assert_allclose(arm.fk([0, 0])[:3, 3], (-0.3, 0, 0), atol=1e-15)
    assert (arm.limits.acceleration[0], arm.limits.jerk[0]) == (5, 90)


BAD = {
    "joint 'back' closes a cycle": robot("a", joint("back", "a", "a")),
    "closes a cycle": robot("a b c", joint("i", "b", "c"), joint("j", "c", "b")),
    "'fore' is the child of both": two_joints(extra=joint("loop", "base", "fore")),
    "links have the same name, 'fore'": two_joints(extra='<link name="fore"/>'),
    "joints have the same name, 'j'": robot("a b c", joint("j", "a", "b"), joint("j", "b", "c")),
    "joint 'j' has a zero axis": robot("a b", joint("j", "a", "b", axis="0 0 0")),
    "joint 'elbow' has its lower limit, 3": two_joints(second=LIMIT.replace("-2", "3")),
    "joint 'j', <origin xyz=\"0 nan 0\">": robot("a b", joint("j", "a", "b", xyz="0 nan 0")),
    "joint 'elbow', <limit velocity=\"NaN\">": two_joints(second=LIMIT.replace('"1"', '"NaN"')),
    "a point for decimals": robot("a b", joint("j", "a", "b", xyz="0,1 0 0")),
    "joint 'j' is the missing link 'bb'": robot("a b", joint("j", "a", "bb")),
    "joint 'j' has type 'revolut'": robot("a b", joint("j", "a", "b", "revolut")),
    "'${length} 0 0', which is xacro": robot("a b", joint("j", "a", "b", xyz="${length} 0 0")),
    "<xacro:wrist> is xacro": two_joints(extra="<xacro:wrist/>"),
    "mimics the missing joint 'nobody'": two_joints(second='<mimic joint="nobody"/>'),
    "form a cycle": two_joints('<mimic joint="elbow"/>', '<mimic joint="shoulder"/>'),
    "No joint connects": robot("a b c d", joint("i", "a", "b"), joint("j", "c", "d")),
    "No joint moves": robot("a b", joint("j", "a", "b", "fixed")),
    "choose 'b' as the base": robot(
        "a b c", joint("f", "a", "b", "floating"), joint("j", "b", "c")
    ),
    "link 'b' has a negative mass": robot(
        "a", '<link name="b"><inertial><mass value="-1"/></inertial></link>', joint("j", "a", "b")
    ),
    "not well-formed XML": two_joints()[:-20],
    "top element is <sdf>": "<sdf/>",
    "is empty": " \n",
    "XML entity 'a'": '<!DOCTYPE r [<!ENTITY a "aa"><!ENTITY b "&a;&a;">]><robot name="&b;"/>',
    "more than 64 elements deep": two_joints(extra="<a>" * 99 + "</a>" * 99),
    "the most is 5000": robot(" ".join(f"l{i}" for i in range(5001))),
    "more than 256 joints deep": robot(
        " ".join(f"l{i}" for i in range(301)),
        *(joint(f"j{i}", f"l{i}", f"l{i + 1}") for i in range(300)),
    ),
    "larger than 16 MiB": two_joints(extra=" " * 2**24),
}


@pytest.mark.parametrize("words", BAD)
def test_a_bad_description_gets_one_sentence_that_names_the_element(words, tmp_path):
    path = tmp_path / "bad.urdf"
    path.write_text(BAD[words])
    with pytest.raises(ModelError, match=re.escape(words)) as refusal:
        Arm.from_urdf(path)
    assert "\n" not in str(refusal.value)


def test_a_missing_file_is_named(tmp_path):
    with pytest.raises(ModelError, match="Cannot read .*nothing.urdf"):
        Arm.from_urdf(tmp_path / "nothing.urdf")


XACRO = """<robot name="x" xmlns:xacro="http://www.ros.org/wiki/xacro">
  <xacro:arg name="length" default="0.3"/>
  <xacro:include filename="{include}"/>
  <link name="a"/><xacro:segment length="${{2 * $(arg length)}}"/>
</robot>"""
MACRO = f"""<robot xmlns:xacro="http://www.ros.org/wiki/xacro">
  <xacro:macro name="segment" params="length">
    <link name="b"/>{joint("j", "a", "b", xyz="${length} 0 0")}
  </xacro:macro>
</robot>"""


@pytest.mark.parametrize("include", ["macro.xacro", "$(find vendor_arm)/urdf/macro.xacro"])
def test_xacro_takes_arguments_and_finds_its_own_uninstalled_package(include, tmp_path):
    (tmp_path / "urdf").mkdir()
    (tmp_path / "package.xml").write_text("<package><name>vendor_arm</name></package>")
    (tmp_path / "urdf" / "macro.xacro").write_text(MACRO)
    path = tmp_path / "urdf" / "arm.urdf.xacro"
    path.write_text(XACRO.format(include=include), encoding="utf-16")
    assert Arm.from_urdf(path).fk([0])[0, 3] == 0.6
    assert Arm.from_urdf(path, xacro_args={"length": 0.5}).fk([0])[0, 3] == 1.0


def test_a_xacro_failure_is_one_sentence(tmp_path, capfd):
    path = tmp_path / "arm.xacro"
    path.write_text(XACRO.format(include="$(find no_such_package)/m.xacro"))
    with pytest.raises(ModelError, match="xacro failed on arm.xacro.*'no_such_package'"):
        Arm.from_urdf(path)
    assert capfd.readouterr() == ("", "")


def test_the_tip_is_the_palm_where_fingers_fork():
    fingers = [joint(f"d{i}", "palm", f"p{i}") for i in range(2)]
    text = robot(
        "base upper fore palm p0 p1",
        joint("shoulder", "base", "upper"),
        joint("elbow", "upper", "fore"),
        joint("mount", "fore", "palm", "fixed"),
        *fingers,
    )
    arm = Arm.from_urdf(text)
    assert (arm.tip, dict(arm.held)) == ("palm", {"d0": 0, "d1": 0})
    turned = Arm.from_urdf(text, held={"d0": 0.5}).fk([0, 0], "p0")
    assert turned[1, 0] == pytest.approx(np.sin(0.5))
    with pytest.raises(UnknownJointError, match="d0, d1"):
        Arm.from_urdf(text, held={"elbow": 0.5})


@pytest.mark.parametrize("name", sorted(INDEX.keys() - {"franka_panda"}))
def test_the_tip_is_found_or_the_candidates_are_listed(name):
    if name in ("abb_yumi", "pr2", "rfl_gantry"):
        with pytest.raises(ModelError, match=f"arms of the same length.*{INDEX[name]['tip']}"):
            Arm.from_urdf(urdf_path(name))
    else:
        assert Arm.from_urdf(urdf_path(name)).tip == INDEX[name]["tip"]


def test_the_base_may_be_a_frame_fixed_beside_the_chain():
    text = two_joints(extra='<link name="table"/>' + joint("t", "base", "table", "fixed"))
    assert Arm.from_urdf(text, base="table").fk([0, 0])[0, 3] == pytest.approx(0.3)
    with pytest.raises(ModelError, match="'table' is not below the base 'fore'"):
        Arm.from_urdf(text, base="fore", tip="table")


def test_a_wrong_name_lists_the_valid_ones():
    with pytest.raises(ModelError, match="nearest is 'tool0'.*base_link"):
        Arm.from_urdf(OWN_URDF, tip="tool_0")
    with pytest.raises(UnknownFrameError, match="base_link"):
        shared_arm("robokin6").fk(np.zeros(6), link="camera")


@pytest.mark.parametrize(
    "q", [[0], [0, 0, 0], [[[0, 0]]], 0, None, "ab", ["0", "1"], [0, np.nan], [[0, 0], [np.inf, 0]]]
)
def test_a_wrongly_shaped_or_non_finite_array_raises(q):
    arm = Arm.from_urdf(two_joints())
    for call in (arm.fk, arm.jacobian):
        with pytest.raises(InputError):
            call(q)


def test_any_array_layout_serves_and_results_are_fresh():
    arm = Arm.from_urdf(two_joints())
    strided = np.array([[1, 9, 2], [0, 9, 1]], dtype=np.float32)[:, ::2]
    first = arm.fk([1, 2])
    np.testing.assert_array_equal(arm.fk(strided[0]), first)
    np.testing.assert_array_equal(arm.fk(strided), arm.fk([[1, 2], [0, 1]]))
    assert not np.shares_memory(first, arm.fk([1, 2]))
    assert arm.fk(np.empty((0, 2))).shape == (0, 4, 4)
    with pytest.raises(ValueError, match="read-only"):
        arm.limits.upper[0] = 9.0


def test_a_xacro_failure_gives_its_cause_once():
    with pytest.raises(ModelError) as refusal:
        Arm.from_urdf(XACRO.format(include="$(find no_such_package)/m.xacro"))
    assert str(refusal.value).count("no_such_package") == 1 and "<class" not in str(refusal.value)


def test_a_xacro_argument_must_be_declared_or_used(tmp_path):
    unused = '<xacro:if value="0"><xacro:arg name="spare" default="1"/></xacro:if></robot>'
    (tmp_path / "macro.xacro").write_text(MACRO.replace("</robot>", unused))
    path = tmp_path / "arm.xacro"
    path.write_text(XACRO.format(include="$(arg file)"))
    assert Arm.from_urdf(path, xacro_args={"file": "macro.xacro", "spare": 2}).tip == "b"
    with pytest.raises(ModelError, match="'Length'.*nearest is 'length'.*file, length, spare"):
        Arm.from_urdf(path, xacro_args={"file": "macro.xacro", "Length": 0.5})
    with pytest.raises(ModelError, match="takes none"):
        Arm.from_urdf(OWN_URDF, xacro_args={"length": 0.5})


@pytest.mark.parametrize(
    ("right", "wrong", "words"),
    [
        ("<origin", "<orgin", "joint 'shoulder', <orgin> is ignored.*misspelt <origin>"),
        ("<origin xyz", "<origin xzy", "'xzy' of <origin> is ignored.*misspelt 'xyz'"),
        ("<axis xyz", "<axis XYZ", "'XYZ' of <axis>"),
        ("velocity", "velocty", "misspelt 'velocity'"),
        ("<axis", "<origin/><axis", "<origin> appears 2 times"),
        ('"fore"/>', '"fore"><inertial><mas value="1"/></inertial></link>', "link 'fore', <mas>"),
        ("</robot>", '<jiont name="j"/></robot>', "jiont 'j' is ignored.*<joint>"),
    ],
)
def test_a_misspelt_or_repeated_part_gets_a_note(right, wrong, words, capfd):
    arm = Arm.from_urdf(two_joints(extra=NOISE).replace(right, wrong, 1))
    (note,) = arm.description.notes
    assert re.search(words, note) and note in arm.warnings
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("name", INDEX)
def test_vendors_tags_are_not_taken_for_typos(name):
    assert not list(typos(parse_xml(shared_arm(name).description.xml)))


def serial(prefix, parent, count):
    """The names of the links, and the joints, of a chain below `parent`."""
    links = [parent, *(f"{prefix}{i}" for i in range(count))]
    return " ".join(links[1:]), "".join(joint(f"{b}_joint", a, b) for a, b in pairwise(links))


def tree(*chains):
    names, joints = zip(*(serial(*chain) for chain in chains), strict=True)
    return robot(" ".join(["base", *names]), *joints)


def test_a_robot_that_is_one_finger_keeps_all_its_joints():
    assert Arm.from_urdf(tree(("finger", "base", 3))).tip == "finger2"
    assert Arm.from_urdf(tree(("arm", "base", 3), ("finger", "arm2", 1))).tip == "arm2"


def test_long_fingers_are_no_arms_and_arms_on_a_torso_no_fingers():
    assert Arm.from_urdf(tree(("arm", "base", 6), *((f, "arm5", 7) for f in "abc"))).tip == "arm5"
    with pytest.raises(ModelError, match="2 arms"):
        Arm.from_urdf(tree(("torso", "base", 5), *((side, "torso4", 7) for side in "lr")))


def test_a_broken_mimic_off_the_chain_is_only_a_note():
    broken = joint("grip", "fore", "pad", inside=LIMIT + '<mimic joint="nobody"/>')
    arm = Arm.from_urdf(two_joints(extra='<link name="pad"/>' + broken), tip="fore")
    assert "<mimic> of joint 'grip'" in arm.warnings[0]
    with pytest.raises(ModelError, match="mimics the missing joint 'nobody'"):
        arm.with_tip("pad")
