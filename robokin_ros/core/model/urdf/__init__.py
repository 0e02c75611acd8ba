"""Reading URDF, xacro and SRDF, and finding the packages that they name."""

from robokin_ros.moved_modules import forward_to

__getattr__ = forward_to("core.model.urdf.parser")
