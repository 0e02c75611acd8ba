"""What gazebo.launch.py makes of its arguments: the base, the start, the ground, the obstacles."""

from xml.etree.ElementTree import fromstring

import numpy as np
import pytest
from gazebo_cases import AWKWARD, prepare
from numpy.testing import assert_allclose

from robokin_ros import Arm, RobokinError, Scene, pose
from support.robots import OWN_URDF, ROOT

pytest.importorskip("coal")

SCENE = """version: 1
obstacles:
  floor: {floor: -0.5}
  ball: {sphere: {radius: 0.1}, xyz: [1, 0, 0]}
  button: {cylinder: {radius: 0.02, length: 0.1}, xyz: [0, 1, 0]}
  part: {box: [0.01, 0.02, 0.03], xyz: [0, 0, 0.05], attached: true}
allow: [[button, link6]]
"""


@pytest.fixture
def awkward(tmp_path):
    def written(text=AWKWARD, **arguments):
        (tmp_path / "arm.urdf").write_text(text)
        return prepare(urdf=tmp_path / "arm.urdf", tip="hook", **arguments)

    return written


def test_a_start_in_the_ground_is_moved_out_of_it(awkward):
    arm, simulation = awkward()
    scene = Scene(arm)
    scene.add_floor(height=simulation.parameters["ground_height"])
    assert scene.collides(arm.limits.home) and not scene.collides(simulation.placement.start)
    assert "as otherwise 'boom' is too near 'the ground'" in simulation.notes[-1]


@pytest.mark.parametrize("arguments", [{"ground": "none"}, {"base_pose": "0,0,1"}])
def test_a_free_start_is_kept(awkward, arguments):
    _, simulation = awkward(**arguments)
    assert simulation.placement.start == [0.0, 0.0]
    assert simulation.parameters == ({} if "ground" in arguments else {"ground_height": -1.0})


def test_an_arm_that_can_only_hang_is_raised(awkward):
    _, simulation = awkward(AWKWARD.replace('lower="-2" upper="2"', 'lower="-0.1" upper="0.1"'))
    assert simulation.parameters == {"ground_height": -1.0}


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"initial_positions": "0,0"}, "'boom' inside 'the ground'"),
        ({"base_pose": "0,0,-2"}, "'boom' inside 'the ground'"),
        ({"base_pose": "0,0,1,0,3.14,0"}, "Tilt a base in the URDF"),
        ({"base_pose": "0,nan,1"}, "'base_pose' takes numbers"),
        ({"ground": "low"}, "'ground' takes numbers"),
        ({"ground": "1,2"}, "one height"),
    ],
)
def test_an_impossible_placement_is_refused(awkward, arguments, words):
    with pytest.raises(RobokinError, match=words):
        awkward(**arguments)


def test_tf_keeps_the_names_limits_and_mimics_that_gazebo_cannot_have(awkward):
    _, simulation = awkward(base_pose="1,2,3,0.5")
    described, spawned = map(fromstring, (simulation.robot_description, simulation.models[0].text))
    names = [element.get("name") for element in spawned if element.tag in ("link", "joint")]
    assert len(set(names)) == len(names) and spawned.find("gazebo[@reference='boom_link']")[0].text
    assert described.find("link[@name='boom']") is not None
    assert len(described.findall("joint/mimic")) == 1 and not spawned.findall("joint/mimic")
    ranges = [robot.find("joint[@name='lift']/limit").attrib for robot in (described, spawned)]
    assert float(ranges[1]["lower"]) < float(ranges[0]["lower"]) == 0.0
    assert [p.get("filename") for p in spawned.findall("gazebo/plugin")] == [
        "gz_ros2_control-system"
    ]
    placed = Arm.from_urdf(simulation.robot_description, tip="hook").fk([0, 0], "foot")
    assert_allclose(placed, pose((1, 2, 3), rpy=(0, 0, 0.5)), atol=1e-12)


def test_the_scenes_floor_is_the_ground_and_its_obstacles_stand_around_the_base(tmp_path):
    (tmp_path / "scene.yaml").write_text(SCENE)
    _, simulation = prepare(urdf=OWN_URDF, scene=tmp_path / "scene.yaml")
    assert simulation.parameters == {"ground_height": -0.5}
    robot, scene = (fromstring(model.text) for model in simulation.models)
    assert robot.find("link[@name='tool0']/visual/geometry/box").get("size") == "0.01 0.02 0.03"
    assert [shape.tag for shape in scene.findall(".//visual/geometry/*")] == ["sphere", "cylinder"]
    [ball] = scene.findall(".//collision")  # the arm may press the button
    assert_allclose(np.array(ball.findtext("pose").split(), float), [1, 0, 0.5, 0, 0, 0])

    _, simulation = prepare(urdf=OWN_URDF, scene=tmp_path / "scene.yaml", base_pose="0,0,2")
    assert len(fromstring(simulation.models[1].text).findall(".//collision")) == 2


@pytest.mark.filterwarnings("ignore:.* deprecated")  # catkin_pkg's use of pyparsing
@pytest.mark.parametrize("distro", ["humble", "jazzy"])
def test_only_a_simulation_depends_on_the_simulators(distro):
    manifest = pytest.importorskip("catkin_pkg.package").parse_package(str(ROOT))

    def keys(**environment):
        manifest.evaluate_conditions({"ROS_DISTRO": distro, **environment})
        return {key.name for key in manifest.exec_depends if key.evaluated_condition}

    robot, simulation = keys(), keys(ROBOKIN_SIMULATION="1")
    plugin = "ign_ros2_control" if distro == "humble" else "gz_ros2_control"
    assert "coal" in robot
    assert {plugin, "ros_gz_sim", "rviz2", "python3-mujoco-pip"} <= simulation - robot
