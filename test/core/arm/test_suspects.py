"""What `robokin check` calls suspect, and what it leaves alone."""

import pytest

from robokin_ros import Arm
from robokin_ros.core.arm.suspects import suspects
from support.robots import EVERY_ROBOT, shared_arm

SOUND = """<robot name="sound">
  <link name="base"/><link name="tool0"/>
  <link name="bar"><inertial>
    <origin xyz="0.25 0 0"/><mass value="2"/><inertia ixx="0" iyy="0.04" izz="0.04"/>
  </inertial></link>
  <joint name="pivot" type="revolute">
    <parent link="base"/><child link="bar"/><axis xyz="0 1 0"/><origin xyz="80 0 0" rpy="0 0 0"/>
    <limit lower="-2" upper="2" velocity="1" acceleration="5" effort="50"/>
  </joint>
  <joint name="flange" type="fixed">
    <parent link="bar"/><child link="tool0"/><origin xyz="0.5 0 0"/>
  </joint>
</robot>"""


def test_a_sound_arm_has_no_suspects_even_with_a_rod_or_far_from_the_origin():
    assert suspects(Arm.from_urdf(SOUND)) == []


@pytest.mark.parametrize(
    ("sound", "mistake", "finding"),
    [
        ('ixx="0"', 'ixx="-0.01"', "inertia of bar: one of its principal moments"),
        ('ixx="0"', 'ixx="0.1"', "exceeds the sum"),
        ("0.04", "40000", "inertia of bar is too large"),
        ("inertial>", "ignored>", "no mass (<inertial>) for bar"),
        ('velocity="1"', 'velocity="0"', "velocity limit is zero or missing for pivot"),
        ('velocity="1"', 'velocity="-1"', "velocity limit is negative for pivot"),
        ('acceleration="5"', "", "acceleration limit is zero or missing for pivot"),
        ('effort="50"', 'effort="0"', "effort limit is zero or missing for pivot"),
        ('effort="50"', 'effort="1"', "placeholders"),
        ('lower="-2" upper="2"', "", "pivot are equal"),
        ('lower="-2" upper="2"', 'lower="-90" upper="90"', "pivot look like degrees"),
        ('velocity="1"', 'velocity="180"', "looks like degrees"),
        ('rpy="0 0 0"', 'rpy="0 0 90"', "rpy angles of pivot look like degrees"),
        ('xyz="0.5 0 0"', 'xyz="500 0 0"', "joint 'flange' is 500 m"),
    ],
)
def test_each_mistake_gives_one_finding_that_names_its_place(sound, mistake, finding):
    (found,) = suspects(Arm.from_urdf(SOUND.replace(sound, mistake)))
    assert finding in found


def test_a_slide_and_a_centre_of_mass_in_millimetres_are_found():
    xml = SOUND.replace("revolute", "prismatic").replace('upper="2"', 'upper="400"')
    centre, travel = suspects(Arm.from_urdf(xml.replace("0.25", "250")))
    assert "centre of mass of 'bar' is 250 m" in centre and "travel of pivot" in travel


def test_only_limits_wider_than_the_urdfs_are_suspect():
    limits = {"min_position": -3, "max_position": 1, "max_velocity": 2, "max_effort": 40}
    assert suspects(Arm.from_urdf(SOUND, limits={"pivot": limits})) == [
        "The lower limit of pivot is -3 rad (parameters), beyond the URDF's -2 rad.",
        "The velocity limit of pivot is 2 rad/s (parameters), beyond the URDF's 1 rad/s.",
    ]


@pytest.mark.parametrize("name", EVERY_ROBOT)
def test_no_real_robot_is_accused_of_wrong_units(name):
    found = " ".join(suspects(shared_arm(name)))
    assert "millimetres" not in found and "degrees" not in found
