# robokin's parameters, at their defaults. Copy this file, edit it, and pass it on:
#   ros2 launch robokin_ros robokin.launch.py params_file:=my_arm.yaml
# Launch arguments override it. `/**` gives every node the same values, in any namespace.
/**:
  ros__parameters:
    # The link in whose frame poses are given. Empty: the URDF's root.
    base: ""
    # The link that goes to the goal. Empty: tool0, or else the end of the arm.
    tip: ""
    # The absolute path of a MoveIt joint_limits.yaml. Empty: the URDF's limits.
    limits: ""
    # The absolute path of a MoveIt pilz_cartesian_limits.yaml. Empty: no limits on the tool.
    cartesian_limits: ""
    # Single limits, with the keys of those files. They override the files and the URDF.
    # joint_limits.joint1.max_velocity: 1.0
    # cartesian_limits.max_trans_vel: 0.25
    # Where the joints' states come. A gripper may have a topic of its own.
    joint_state_topics: [joint_states]
    # The age at which a joint's state is stale (s).
    joint_state_timeout: 0.5

    # The name of the trajectory controller.
    controller: joint_trajectory_controller
    # How motions reach it: action, topic or rest_to_rest. auto takes the best that it offers.
    transport: auto
    # Its action. Empty: <controller>/follow_joint_trajectory.
    controller_action: ""
    # The most points in one goal, for rest_to_rest. Zero: any number.
    max_points: 200
    # The fraction of the arm's limits at which it moves, up to 1. Start low on real hardware.
    speed_scale: 0.25
    # How near its goal each joint must end (rad or m).
    goal_tolerance: 0.002
    # The speed under which a joint is at rest (rad/s or m/s). Raise it for noisy encoders.
    rest_velocity: 0.02
    # How long an overdue arm may fail to get nearer to its goal (s).
    arrival_timeout: 2.0
    # How far off its command a moving joint may be (rad or m).
    following_tolerance: 0.05
    # The least time by which a change of motion lies ahead (s). A slow link gets more by itself.
    lead_time: 0.05
    # Servo steps a second, and how long a servo command holds (s).
    servo_rate: 100.0
    servo_timeout: 0.2
    # What robokin/goal_pose and servo fix: pose, axis or position. Empty: the default.
    task: ""

    # Whether the arm's links are checked against each other and against obstacles. It needs coal.
    check_collisions: true
    # How far apart bodies stay (m). A scene file's own margin wins.
    collision_margin: 0.005
    # The absolute paths of a scene file and of an SRDF. Empty: none.
    scene: ""
    srdf: ""
    # Folders of packages with meshes, joined by colons, for those that are not installed.
    package_dirs: ""

    # A depth camera's PointCloud2 topic. Empty: robokin/points.
    points_topic: ""
    # Whether lost parts of a cloud are asked for again. The publisher must then be reliable.
    points_reliable: false
    # The radius of the ball around each point (m).
    points_radius: 0.01
    # How much further a plan stays from the cloud where it can, for the camera's noise (m).
    points_padding: 0.02
    # The most clouds that are taken in a second.
    points_rate: 15.0
    # The arm moves only while its cloud is younger than this (s). Zero: silence is only reported.
    points_timeout: 0.0

    # The most messages a second on robokin/tool_pose and robokin/tool_twist.
    tool_pose_rate: 100.0
    # The same for robokin/torque_estimate and robokin/external_wrench.
    estimate_rate: 100.0
    # False where the driver's efforts are motor currents: robokin/external_wrench is then silent.
    efforts_are_torques: true
