"""What the nodes, the client, the simulator and the view share of ROS."""
