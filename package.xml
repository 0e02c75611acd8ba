<?xml version="1.0"?>
<?xml-model href="http://download.ros.org/schema/package_format3.xsd" schematypens="http://www.w3.org/2001/XMLSchema"?>
<package format="3">
  <name>robokin_ros</name>
  <version>0.1.0</version>
  <description>Moves a robot arm to a goal pose, within its limits, from its URDF alone.</description>
  <maintainer email="maintainers@robokin.invalid">robokin maintainers</maintainer>
  <license>Apache-2.0</license>

  <exec_depend>action_msgs</exec_depend>
  <exec_depend>ament_index_python</exec_depend>
  <exec_depend>builtin_interfaces</exec_depend>
  <exec_depend>coal</exec_depend>
  <exec_depend>control_msgs</exec_depend>
  <exec_depend>diagnostic_msgs</exec_depend>
  <exec_depend>geometry_msgs</exec_depend>
  <exec_depend>interactive_markers</exec_depend>
  <exec_depend>launch</exec_depend>
  <exec_depend>launch_ros</exec_depend>
  <exec_depend>python3-numpy</exec_depend>
  <exec_depend>python3-transforms3d</exec_depend>
  <exec_depend>python3-yaml</exec_depend>
  <exec_depend>rcl_interfaces</exec_depend>
  <exec_depend>rclpy</exec_depend>
  <exec_depend>robokin_msgs</exec_depend>
  <exec_depend>ros2launch</exec_depend>
  <exec_depend>rosgraph_msgs</exec_depend>
  <exec_depend>sensor_msgs</exec_depend>
  <exec_depend>std_msgs</exec_depend>
  <exec_depend>std_srvs</exec_depend>
  <exec_depend>tf2_ros_py</exec_depend>
  <exec_depend>trajectory_msgs</exec_depend>
  <exec_depend>urdfdom_py</exec_depend>
  <exec_depend>visualization_msgs</exec_depend>
  <exec_depend>xacro</exec_depend>
  <!-- Not every Ubuntu has this package, and rosdep has no pip key for it: see docs/how-to/install.md. -->
  <exec_depend condition="$ROS_DISTRO == humble">python3-numba</exec_depend>

  <!-- Reads meshes, for collisions and the view. -->
  <exec_depend>assimp</exec_depend>

  <!-- robokin plan's plots. -->
  <exec_depend>python3-matplotlib</exec_depend>

  <!-- A robot needs none of the rest. ROBOKIN_SIMULATION=1 makes rosdep install it. -->
  <exec_depend condition="$ROBOKIN_SIMULATION == 1">python3-mujoco-pip</exec_depend>
  <exec_depend condition="$ROBOKIN_SIMULATION == 1">controller_manager</exec_depend>
  <exec_depend condition="$ROBOKIN_SIMULATION == 1">hardware_interface</exec_depend>
  <exec_depend condition="$ROBOKIN_SIMULATION == 1">joint_state_broadcaster</exec_depend>
  <exec_depend condition="$ROBOKIN_SIMULATION == 1">joint_trajectory_controller</exec_depend>
  <exec_depend condition="$ROBOKIN_SIMULATION == 1">robot_state_publisher</exec_depend>
  <exec_depend condition="$ROBOKIN_SIMULATION == 1 and $ROS_DISTRO == humble">ign_ros2_control</exec_depend>
  <exec_depend condition="$ROBOKIN_SIMULATION == 1 and $ROS_DISTRO != humble">gz_ros2_control</exec_depend>
  <exec_depend condition="$ROBOKIN_SIMULATION == 1">ros_gz_bridge</exec_depend>
  <exec_depend condition="$ROBOKIN_SIMULATION == 1">ros_gz_sim</exec_depend>
  <exec_depend condition="$ROBOKIN_SIMULATION == 1">rviz2</exec_depend>

  <test_depend>python3-hypothesis</test_depend>
  <test_depend>python3-pytest</test_depend>
  <test_depend>python3-scipy</test_depend>

  <export>
    <build_type>ament_python</build_type>
  </export>
</package>
