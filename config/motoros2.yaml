# A Yaskawa arm with MotoROS2, once its service start_traj_mode has been called:
#   ros2 launch robokin_ros robokin.launch.py params_file:=motoros2.yaml urdf:=my_arm.urdf
# Not run on hardware: it was written from the driver's source.
# The URDF must name the joints as MotoROS2 does. robokin.yaml explains the parameters.
/**:
  ros__parameters:
    controller_action: follow_joint_trajectory
    # It cannot replace a goal, and has room for 200 points.
    transport: rest_to_rest
    max_points: 200
