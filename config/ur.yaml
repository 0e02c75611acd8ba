# A Universal Robots arm, beside ur_robot_driver's ur_control.launch.py:
#   ros2 launch robokin_ros robokin.launch.py params_file:=ur.yaml
# Not run on hardware: it was written from the driver's source.
# With a tf_prefix, put it before each link and joint below. robokin.yaml explains the parameters.
/**:
  ros__parameters:
    base: base_link
    tip: tool0
    # The driver's default up to Kilted. From Lyrical on, add controller:=joint_trajectory_controller.
    controller: scaled_joint_trajectory_controller
    speed_scale: 0.25
    # They are motor currents. The driver's force_torque_sensor_broadcaster has the wrench.
    efforts_are_torques: false
    # The URDF has no accelerations. These are those of the driver's MoveIt configuration (rad/s^2).
    joint_limits:
      shoulder_pan_joint: {max_acceleration: 5.0}
      shoulder_lift_joint: {max_acceleration: 5.0}
      elbow_joint: {max_acceleration: 5.0}
      wrist_1_joint: {max_acceleration: 5.0}
      wrist_2_joint: {max_acceleration: 5.0}
      wrist_3_joint: {max_acceleration: 5.0}
