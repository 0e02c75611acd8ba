"""What the motion node decides and sends. These classes take the time, and import no ROS."""
