# A UFACTORY xArm 6, beside xarm_ros2's xarm6_moveit_realmove.launch.py report_type:=dev:
#   ros2 launch robokin_ros robokin.launch.py params_file:=xarm.yaml joint_states:=xarm/joint_states
# Not run on hardware: it was written from the driver's source.
# With any other report_type, joint states come at 5 Hz. robokin.yaml explains the parameters.
/**:
  ros__parameters:
    base: link_base
    # The flange. With the xArm Gripper: link_tcp.
    tip: link_eef
    controller: xarm6_traj_controller
