# A Franka Research 3, beside the controllers of franka_ros2's franka_fr3_moveit_config:
#   ros2 launch robokin_ros robokin.launch.py params_file:=franka.yaml joint_states:=franka/joint_states
# Not run on hardware: it was written from the driver's source.
# That bring-up's plain joint_states is a copy at 30 Hz. robokin.yaml explains the parameters.
/**:
  ros__parameters:
    base: fr3_link0
    # The flange. With the Franka Hand: fr3_hand_tcp.
    tip: fr3_link8
    controller: fr3_arm_controller
    # The hand's node is franka_gripper. Until May 2025 it was fr3_gripper.
    joint_state_topics: [joint_states, franka_gripper/joint_states, fr3_gripper/joint_states]
    speed_scale: 0.25
    # That controller commands torques from a PD law with no integral term, so friction leaves the
    # joints short of their goals (rad).
    goal_tolerance: 0.02
    # Cautious values to start from, not the maker's (rad/s^2).
    joint_limits:
      fr3_joint1: {max_acceleration: 3.0}
      fr3_joint2: {max_acceleration: 3.0}
      fr3_joint3: {max_acceleration: 3.0}
      fr3_joint4: {max_acceleration: 3.0}
      fr3_joint5: {max_acceleration: 3.0}
      fr3_joint6: {max_acceleration: 3.0}
      fr3_joint7: {max_acceleration: 3.0}
