# An Interbotix X-Series arm, beside xsarm_ros_control.launch.py:
#   ros2 launch robokin_ros robokin.launch.py params_file:=interbotix.yaml namespace:=wx250s tip:=wx250s/ee_gripper_link
# Not run on hardware: it was written from the driver's source.
# Put your robot_name in place of wx250s. robokin.yaml explains the parameters.
/**:
  ros__parameters:
    controller: arm_controller
    # Two of the controller's cycles of 0.1 s.
    lead_time: 0.2
    # They are motor currents, in mA.
    efforts_are_torques: false
