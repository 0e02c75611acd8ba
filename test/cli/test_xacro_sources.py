"""Xacro in SRDFs and URDFs is expanded with its arguments, or refused by name."""

import json
import pickle

import pytest

from robokin_ros import Arm, ModelError, Scene
from robokin_ros.bringup.arguments import ARGUMENTS, Setup
from support.urdf_text import joint, robot, two_joints

pytest.importorskip("coal", reason="coal is not installed")

FOLDED = [0.0, 3.1]
PAIR = '<disable_collisions link1="base" link2="fore"/>'
SWITCH = '<xacro:arg name="slim" default="false"/>'
SWITCHED = f'<robot>{SWITCH}<xacro:if value="$(arg slim)">{PAIR}</xacro:if></robot>'


def link(name, x, size):
    shape = f'<origin xyz="{x} 0 0"/><geometry><box size="{size}"/></geometry>'
    return f'<link name="{name}"><collision>{shape}</collision></link>'


def bench(extra=""):
    return robot(
        "",
        link("base", 0, "0.1 0.1 0.1"),
        link("upper", 0.2, "0.2 0.04 0.04"),
        link("fore", 0.25, "0.3 0.04 0.04"),
        joint("shoulder", "base", "upper", xyz="0 0 0"),
        joint("elbow", "upper", "fore", xyz="0.35 0 0"),
        extra,
    )


@pytest.fixture
def write(tmp_path):
    def written(name, text):
        (tmp_path / name).write_text(text)
        return tmp_path / name

    return written


def test_an_srdf_is_expanded(write):
    arm, switched = Arm.from_urdf(bench()), write("a.srdf.xacro", SWITCHED)
    write("pairs.xacro", f"<robot>{PAIR}</robot>")
    included = write("b.srdf.xacro", '<robot><xacro:include filename="pairs.xacro"/></robot>')
    assert not Scene(arm, srdf=included).collides(FOLDED)
    for source in (switched, SWITCHED):
        assert Scene(arm, srdf=source).collides(FOLDED)
        assert not Scene(arm, srdf=source, xacro_args={"slim": True}).collides(FOLDED)
    with pytest.raises(ModelError, match="no xacro argument 'Slim' in a.srdf.xacro.*slim"):
        Scene(arm, srdf=switched, xacro_args={"Slim": True})


@pytest.mark.parametrize("tag", ["if", "x:if", "group"])
@pytest.mark.parametrize("rule", [PAIR, '<disable_default_collisions link="fore"/>'])
def test_a_rule_inside_another_tag_disables_nothing(tag, rule):
    arm = Arm.from_urdf(bench())
    assert not Scene(arm, srdf=f"<robot>{rule}</robot>").collides(FOLDED)
    assert Scene(arm, srdf=f'<robot><{tag} value="false">{rule}</{tag}></robot>').collides(FOLDED)


def test_an_srdf_gets_the_arms_arguments():
    text = bench(SWITCH + '<xacro:arg name="other" default="1"/>')
    arm = pickle.loads(pickle.dumps(Arm.from_urdf(text, xacro_args={"slim": True, "other": 2})))
    assert not Scene(arm, srdf=SWITCHED).collides(FOLDED)
    assert not Scene(arm, srdf=f"<robot><x:unknown/>{PAIR}</robot>").collides(FOLDED)


@pytest.mark.parametrize("urdf", [bench(), bench(SWITCH)], ids=["the SRDF's own", "shared"])
def test_the_command_line_and_launch_give_arguments_to_both_files(robokin, write, urdf):
    urdf, srdf = write("a.xacro", urdf), write("a.srdf.xacro", SWITCHED)
    for value, count in (("true", 1), ("false", 0)):
        out = robokin("check", urdf, "--srdf", srdf, "--xacro", f"slim:={value}", "--json")[1]
        reasons = [pair["reason"] for pair in json.loads(out)["collisions"]["ignored"]]
        assert reasons.count("SRDF") == count
        given = {"urdf": str(urdf), "srdf": str(srdf), "xacro_args": f"slim:={value}"}
        for_nodes = Setup({**dict.fromkeys(ARGUMENTS, ""), **given}).parameters["srdf"]
        assert Scene(Arm.from_urdf(bench()), srdf=for_nodes).collides(FOLDED) == (not count)
    assert (
        "no xacro argument 'wide'" in robokin("check", urdf, "--srdf", srdf, "--xacro=wide:=1")[2]
    )


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (SWITCHED, "<xacro:arg> is xacro"),
        (f"<robot>{PAIR}{PAIR.replace('fore', '${side}_fore')}</robot>", "side}_fore', which is"),
        ('<robot><enable_collisions link1="$(var p)a" link2="b"/></robot>', "a', which is xacro"),
    ],
)
def test_xacro_in_a_plain_srdf_is_refused(write, text, words):
    with pytest.raises(ModelError, match=f"a.srdf' cannot be used: .*{words}"):
        Scene(Arm.from_urdf(bench()), srdf=write("a.srdf", text))


@pytest.mark.parametrize(
    "shape",
    [
        '<box size="${a} 1 1"/>',
        '<mesh filename="package://${vendor}/a.stl"/>',
        '<mesh filename="$(arg folder)/a.stl"/>',
    ],
)
def test_xacro_in_a_shape_is_refused(write, shape):
    arm = Arm.from_urdf(write("a.urdf", bench().replace('<box size="0.1 0.1 0.1"/>', shape)))
    with pytest.raises(ModelError, match="xacro that was never expanded"):
        Scene(arm)


def test_a_launch_substitution_in_a_urdf_is_refused():
    with pytest.raises(ModelError, match=r"\$\(var prefix\)elbow', which is xacro"):
        Arm.from_urdf(two_joints().replace('"elbow"', '"$(var prefix)elbow"'))


def test_unused_definitions_are_dropped_and_never_evaluated(write):
    unused = (
        '<xacro:property name="a" value="${1 / 0}" lazy_eval="false"/><!-- ${a} -->'
        f'{SWITCH}<xacro:macro name="m"><link name="${{a}}"/></xacro:macro>'
        "<gazebo><plugin>kept</plugin></gazebo>"
    )
    arm = Arm.from_urdf(write("a.urdf", two_joints(extra=unused)))
    assert arm.fk([0, 0])[0, 3] == 0.6
    assert "xacro:" not in arm.to_urdf() and "<plugin>kept</plugin>" in arm.to_urdf()
    plain = '<xacro:property name="width" value=".2"/>'
    assert Arm.from_urdf(two_joints(extra=plain), xacro=False).tip == "fore"
    for use in ("<xacro:m/>", "<gazebo>${width}</gazebo>", '<material name="$(arg slim)"/>'):
        with pytest.raises(ModelError, match="never expanded"):
            Arm.from_urdf(write("b.urdf", two_joints(extra=plain + use)))


@pytest.mark.parametrize(
    "use",
    [
        '<material name="$(arg kind)"/>',
        "<material name=\"${xacro.arg('kind')}\"/>",
        '<xacro:property name="k" value="$(arg kind)"/><material name="${k}"/>',
        '<xacro:arg name="kind" default="x9"/><xacro:include filename="a/$(arg kind)/b.xacro"/>',
    ],
)
def test_a_missing_argument_is_quoted_with_how_to_pass_it(robokin, write, use):
    status, _, err = robokin("fk", write("a.xacro", two_joints(extra=use)), 0, 0)
    assert status == 1 and "argument 'kind'" in err and "--xacro kind:=VALUE" in err
