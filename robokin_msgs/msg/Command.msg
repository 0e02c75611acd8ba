# One step of a motion, in SI units. A field that is empty or zero takes its default, and one
# that is set but does not apply to the type is refused.

string PTP=ptp        # the quickest way to `positions`, or to one of `poses` or `points`
string LIN=lin        # a straight line of the tool to one of `poses` or `points`
string CIRC=circ      # an arc of the tool through `via` to one of `poses` or `points`
string SPLINE=spline  # a smooth curve through rows of `positions`, or `poses`, or `points`
string WAIT=wait      # stand still for `duration`

# Empty: ptp.
string type

# The joints that `positions` lists. Empty: all of the arm's, base to tip. The others stay.
string[] joint_names
# One value a joint (rad or m); for a spline, one such row after another.
float64[] positions
# The tool's goal; for a spline, its waypoints.
geometry_msgs/Pose[] poses
# In place of `poses`: positions of the tool, whose orientation is kept unless `task` frees it.
# A ptp takes one only with the task "position", or as an offset.
geometry_msgs/Point[] points
# One position that an arc passes through.
geometry_msgs/Point[] via
# The link or TF frame that `poses`, `points` and `via` are in. Empty: the base.
string frame_id
# When that frame is looked up in TF. Zero: the latest, and a link where the whole motion starts.
builtin_interfaces/Time stamp

# What a pose fixes: "pose" (also if empty), "position", or "axis" (position and the tool's z).
string task
# Makes the goal an offset from where this command starts: a shift and a turn about the tool in
# the axes of the "base" (or of `frame_id`) or of the "tool", or a change of the "joints".
string relative
# "jerk_limited" (also if empty), "ramp", "cubic" or "quintic".
string profile
# How long the command takes (s). Zero: as quick as the limits allow.
float64 duration
# How far from the goal (m) the tool may turn off into the next command, without stopping.
float64 blend
# This command's share of the limits, on top of the speed scale. Zero: 1.
float64 scale

# Limits on the tool for lin, circ and spline: m/s, m/s^2, rad/s and rad/s^2. Zero: none of its own.
float64 speed
float64 acceleration
float64 angular_speed
float64 angular_acceleration

# How far a spline may pass from each waypoint but the last, to smooth rough ones: m for `poses`
# and `points`, and rad (or m) for `positions`. Zero: it passes through them.
float64 tolerance
# The same for the orientation of `poses` (rad). Zero: the number in `tolerance`.
float64 angular_tolerance

# For a ptp: how far the tool's z may tilt from where this command starts (rad). Zero: any angle.
float64 max_tilt
# For a ptp: each of `poses`, of `points` or of the rows of `positions` is an acceptable goal, and
# the planner takes the best that is free. A NaN in a row then means that the joint stays.
bool alternatives
