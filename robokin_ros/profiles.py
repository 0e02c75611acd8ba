"""The textbook's ramp, cubic and quintic profiles. Moves choose theirs with `profile=`."""

from robokin_ros.core.motion.timing.profiles import cubic, quintic, ramp

__all__ = ["cubic", "quintic", "ramp"]
