from robokin_ros.nodes.kinematics import main

main()
