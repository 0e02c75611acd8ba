"""Time parameterisation of paths: TOPP-RA, S-curves and the textbook's profiles."""

from robokin_ros.moved_modules import forward_to

__getattr__ = forward_to("core.motion.timing.time_optimal")
