from robokin_ros.nodes.motion import main

main()
