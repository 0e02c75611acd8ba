"""DH tables to arms and back, against the textbook's matrices."""

import dataclasses
import json

import numpy as np
import pytest
from numpy import cos, pi, sin
from numpy.testing import assert_allclose

from robokin_ros import Arm, InputError, pose
from support.robots import EVERY_ROBOT, random_joints, shared_arm

CONVENTIONS = ["standard", "modified"]


def textbook(convention, theta, d, a, alpha, beta=0.0):
    ct, st, ca, sa, cb, sb = cos(theta), sin(theta), cos(alpha), sin(alpha), cos(beta), sin(beta)
    along_z = np.array([[ct, -st, 0, 0], [st, ct, 0, 0], [0, 0, 1, d], [0, 0, 0, 1]])
    along_x = np.array([[1, 0, 0, a], [0, ca, -sa, 0], [0, sa, ca, 0], [0, 0, 0, 1]])
    along_x = along_x @ [[cb, 0, sb, 0], [0, 1, 0, 0], [-sb, 0, cb, 0], [0, 0, 0, 1]]
    return along_z @ along_x if convention == "standard" else along_x @ along_z


def product(table, values):
    result = table.base
    for row in table.rows:
        moved = row.multiplier * values[row.mimic or row.name]
        theta, d = (
            (row.theta, row.d + moved) if row.type == "prismatic" else (row.theta + moved, row.d)
        )
        result = result @ textbook(table.convention, theta, d, row.a, row.alpha, row.beta)
    return result @ table.tool


def assert_same_arm(copy, arm):
    assert copy.joint_names == arm.joint_names
    assert list(copy.prismatic) == list(arm.prismatic)
    q = random_joints(arm, 10)
    assert_allclose(copy.fk(q), arm.fk(q), rtol=0, atol=1e-11)
    for limit in ("lower", "upper", "velocity", "acceleration", "jerk", "effort"):
        assert_allclose(getattr(copy.limits, limit), getattr(arm.limits, limit))


def assert_reproduces(arm, convention):
    table = arm.dh_table(convention)
    for q in random_joints(arm, 3):
        values = dict(zip(arm.joint_names, q, strict=True))
        assert_allclose(product(table, values), arm.fk(q), rtol=0, atol=1e-11)
    assert_same_arm(Arm.from_dh(table), arm)
    return table


def chain(joints):
    """A URDF arm from (type, xyz, rpy, axis, extra XML) for each joint."""
    parts = ['<robot name="chain"><link name="l0"/>']
    for i, (kind, *vectors, extra) in enumerate(joints):
        xyz, rpy, axis = (" ".join(repr(float(x)) for x in vector) for vector in vectors)
        parts.append(
            f'<link name="l{i + 1}"/><joint name="j{i}" type="{kind}"><parent link="l{i}"/>'
            f'<child link="l{i + 1}"/><origin xyz="{xyz}" rpy="{rpy}"/><axis xyz="{axis}"/>'
            f'<limit lower="-2" upper="2" velocity="1" effort="9"/>{extra}</joint>'
        )
    return "".join(parts) + "</robot>"


@pytest.mark.parametrize("convention", CONVENTIONS)
def test_rows_give_the_textbook_product(convention):
    random = np.random.default_rng(1)
    numbers, q = random.uniform(-2, 2, (4, 4)), random.uniform(-2, 2, 4)
    base, tool = pose((1, 2, 3), rpy=(0.1, pi / 2, 0.3)), pose((0, 0, 0.1), rpy=(1, 0, 0))
    rows = [[*row, kind] for row, kind in zip(numbers, "RPRP", strict=True)]
    arm = Arm.from_dh(rows, convention, base=base, tool=tool)
    expected = base
    for i, row in enumerate(numbers):
        expected = expected @ textbook(convention, *(row + q[i] * np.eye(4)[i % 2]))
        assert_allclose(arm.fk(q, f"frame{i + 1}"), expected, atol=1e-12)
    assert_allclose(arm.fk(q), expected @ tool, atol=1e-12)
    assert_same_arm(Arm.from_urdf(arm.to_urdf()), arm)
    assert Arm.from_dh(numbers).continuous.all()


@pytest.mark.parametrize("convention", CONVENTIONS)
def test_pinocchio_reads_the_urdf(convention):
    pin = pytest.importorskip("pinocchio")
    arm = Arm.from_dh(shared_arm("robokin6").dh_table(convention))
    model, q = pin.buildModelFromXML(arm.to_urdf()), random_joints(arm, 1)[0]
    data = model.createData()
    pin.framesForwardKinematics(model, data, q)
    assert_allclose(data.oMf[model.getFrameId("tool0")].homogeneous, arm.fk(q), atol=1e-12)


def test_the_scara_gives_its_textbook_table():
    table = shared_arm("scara").dh_table()
    numbers = [(row.theta, row.d, row.a, row.alpha) for row in table.rows]
    assert_allclose(numbers, [(pi / 2, 0, 0.1, 0), (0, 0, 0.5, 0), (0, 0, 0.5, 0)], atol=1e-15)
    assert_allclose([table.base, table.tool], [np.eye(4)] * 2, atol=1e-15)
    assert str(table).splitlines()[2].split() == ["joint1", "90", "q1", "0.1", "0"]
    with pytest.raises(dataclasses.FrozenInstanceError):
        table.rows = ()
    with pytest.raises(ValueError, match="read-only"):
        table.tool[0, 3] = 1.0


@pytest.mark.parametrize("convention", CONVENTIONS)
@pytest.mark.parametrize("name", EVERY_ROBOT)
def test_every_robot_has_a_table(name, convention):
    assert_reproduces(shared_arm(name), convention)


@pytest.mark.parametrize("tilt", [0, 1e-14, 2e-10, 1e-8, 1.5708 - pi / 2, 1e-3, 0.0101, pi / 2])
@pytest.mark.parametrize(
    "shift", [(0, 0, 0), (0, 0, 0.3), (0.4, 0, 0.1), (0.2, 0.4, 0), (1e-9, 0, 1)]
)
def test_every_relation_of_two_axes(tilt, shift):
    first = ("revolute", (0, 0, 0.2), (0, 0, 0), (0, 0, 1), "")
    for flip in (0, pi):
        second = ("revolute", shift, (flip, tilt, 0), (0, 0, 1), "")
        arm = Arm.from_urdf(chain([first, second, ("fixed", *second[1:])]), tip="l3")
        table = assert_reproduces(arm, "standard")
        assert tilt > 0.01 or max(abs(row.d) for row in table.rows) < 3
        assert 0 < tilt < 0.01 or not any(row.beta for row in table.rows)


@pytest.mark.parametrize("seed", range(40))
def test_random_chains(seed):
    random = np.random.default_rng(seed)
    joints = []
    for i in range(random.integers(1, 9)):
        kind = random.choice(["revolute", "prismatic", "continuous", "fixed"][: 4 if i else 3])
        xyz = random.uniform(-1, 1, 3) * random.integers(0, 2, 3)
        rpy = random.choice([0, 0, pi / 2, 1.5708, -1.570796327, 3.14159, random.normal()], 3)
        axis = random.normal(size=3) if seed % 4 == 0 else random.permutation([0, 0, (-1) ** i])
        follows = i and kind != "fixed" and random.random() < 0.2
        joints.append(
            (
                kind,
                xyz,
                rpy,
                axis,
                '<mimic joint="j0" multiplier="-0.7" offset="0.2"/>' * int(follows),
            )
        )
    assert_reproduces(Arm.from_urdf(chain(joints), tip=f"l{len(joints)}"), CONVENTIONS[seed % 2])


@pytest.mark.parametrize("convention", CONVENTIONS)
@pytest.mark.parametrize("tip", ["l3", "l4"], ids=["off the chain", "further down"])
def test_a_leader_that_does_not_come_first(tip, convention, tmp_path):
    place = (0.1, 0.2, 0.3), (0.4, 0.5, 0.6), (0, 1, 0)
    mimic = '<mimic joint="j3" multiplier="2" offset="0.1"/>'
    kinds = ("revolute", ""), ("prismatic", mimic), ("revolute", mimic), ("revolute", "")
    arm = Arm.from_urdf(chain([(kind, *place, extra) for kind, extra in kinds]), tip=tip)
    table = assert_reproduces(arm, convention)
    assert "2 q2" in str(table)
    table.save(tmp_path / "arm.csv")
    assert_same_arm(Arm.from_dh(tmp_path / "arm.csv"), arm)


@pytest.mark.parametrize("suffix", [".csv", ".yaml"])
@pytest.mark.parametrize("name", EVERY_ROBOT)
def test_a_saved_table_reads_back(name, suffix, tmp_path):
    arm = shared_arm(name)
    arm.dh_table("modified").save(tmp_path / f"arm{suffix}")
    assert_same_arm(Arm.from_dh(tmp_path / f"arm{suffix}"), arm)


def test_names_stay_text(tmp_path):
    names = [
        'a"/><link name="x',
        "=1+1",
        "1e3",
        "no",
        "#2 <ö>, &",
        "frame1_joint",
        "'-x",
        "7",
    ]
    arm = Arm.from_dh([{"name": name, "a": 0.1} for name in names], name='<b>, "c"')
    assert arm.joint_names == names
    assert_same_arm(Arm.from_dh(json.loads(json.dumps(arm.dh_table().to_dict()))), arm)
    for file in (tmp_path / "arm.csv", tmp_path / "arm.yaml"):
        arm.dh_table().save(file)
        assert_same_arm(Arm.from_dh(file), arm)
        assert Arm.from_dh(file).name == arm.name
    assert "\n=" not in (tmp_path / "arm.csv").read_text()


def test_bad_requests_are_named(tmp_path):
    arm = shared_arm("scara")
    with pytest.raises(InputError, match="'standard' or 'modified'"):
        arm.dh_table("other")
    with pytest.raises(InputError, match=".yaml or .csv"):
        arm.dh_table().save(tmp_path / "arm.xlsx")
    with pytest.raises(InputError, match="Cannot write"):
        arm.dh_table().save(tmp_path / "missing" / "arm.csv")
