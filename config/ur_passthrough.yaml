# A Universal Robots arm, with initial_joint_controller:=passthrough_trajectory_controller:
#   ros2 launch robokin_ros robokin.launch.py params_file:=ur_passthrough.yaml
# Not run on hardware: it was written from the driver's source.
# robokin.yaml explains the parameters.
/**:
  ros__parameters:
    base: base_link
    tip: tool0
    controller: passthrough_trajectory_controller
    # It has only the action, and rejects a goal while another runs.
    transport: rest_to_rest
    # They are motor currents.
    efforts_are_torques: false
