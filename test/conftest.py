import os

# Humble always checks the types of a message's fields. Later distributions read this when a
# message is imported, and every process that a test starts inherits it.
os.environ["ROS_PYTHON_CHECK_FIELDS"] = "1"
