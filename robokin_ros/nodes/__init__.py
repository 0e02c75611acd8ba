"""The ROS 2 nodes, one folder each: a message in, a call of the core, a message out."""
