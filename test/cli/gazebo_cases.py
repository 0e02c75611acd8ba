"""gazebo.launch.py's arguments without a launch, and a robot with every awkward trait."""

from robokin_ros.bringup.arguments import ARGUMENTS, Setup
from robokin_ros.bringup.gazebo_setup import GAZEBO_ARGUMENTS, GazeboSetup
from support.robots import INDEX, urdf_path

# `lift` starts on its limit, `boom` names a link and a joint, and at zero it is in the ground.
AWKWARD = """<robot name="awkward">
  <link name="foot"/><link name="mast"/><link name="twin"/>
  <link name="boom"><collision><origin xyz="0 0 -0.25"/>
    <geometry><box size="0.04 0.04 0.5"/></geometry></collision>
    <inertial><origin xyz="0 0 -0.25"/><mass value="1"/>
      <inertia ixx="0.02" iyy="0.02" izz="0.001"/></inertial></link>
  <joint name="lift" type="prismatic"><parent link="foot"/><child link="mast"/>
    <origin xyz="0 0 0.2"/><axis xyz="0 0 1"/>
    <limit lower="0" upper="0.1" effort="100" velocity="1"/></joint>
  <joint name="boom" type="revolute"><parent link="mast"/><child link="boom"/><axis xyz="0 1 0"/>
    <limit lower="-2" upper="2" effort="10" velocity="1"/></joint>
  <joint name="world" type="fixed"><parent link="boom"/><child link="hook"/></joint>
  <link name="hook"/>
  <joint name="follower" type="continuous"><parent link="mast"/><child link="twin"/>
    <mimic joint="boom" multiplier="-1"/></joint>
  <gazebo><plugin name="a" filename="libroboticsgroup_gazebo_mimic_joint_plugin.so"/></gazebo>
  <gazebo reference="boom"><mu1>0.3</mu1></gazebo>
</robot>"""


def robot_arguments(name):
    row = INDEX.get(name, {})
    return {"urdf": urdf_path(name), "base": row.get("base", ""), "tip": row.get("tip", "")}


def prepare(**arguments):
    """The arm, and what the launch would make of these arguments."""
    given = dict.fromkeys([*ARGUMENTS, *GAZEBO_ARGUMENTS], "")
    given |= {name: str(value) for name, value in arguments.items()}
    setup = Setup(given)
    arm = setup.arm()
    return arm, GazeboSetup(setup, arm, given, "controllers.yaml")
