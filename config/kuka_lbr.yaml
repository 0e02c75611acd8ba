# A KUKA LBR iiwa or Med, beside lbr_fri_ros2_stack's hardware.launch.py:
#   ros2 launch robokin_ros robokin.launch.py params_file:=kuka_lbr.yaml namespace:=lbr
# Not run on hardware: it was written from the driver's source.
# The driver's robot_name is the namespace and the links' prefix. robokin.yaml explains the parameters.
/**:
  ros__parameters:
    base: lbr_link_0
    tip: lbr_link_ee
    controller: joint_trajectory_controller
