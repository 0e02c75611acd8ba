from robokin_ros.nodes.dynamics import main

main()
