# What the motion node is doing, and what became of the latest goal. Sent on every change.

uint8 WAITING=0  # for the model, the joint states or the controller
uint8 IDLE=1     # ready for a goal
uint8 MOVING=2   # following a goal, or braking
uint8 SERVOING=3 # following servo commands

builtin_interfaces/Time stamp
uint8 state

# OK, MOVING, ARRIVED, or the name of a refusal or fault such as UNREACHABLE.
string code
# The same as one sentence.
string message

# The goal that this is about. Goals count from 1, refused ones too; 0 is about no goal.
uint32 goal_id
# The planned duration of that goal's move (s); 0 if it was refused.
float64 duration

# When a move has ended: how far the measured arm is from the goal, at the tool (m and rad) and
# at the worst joint (rad or m). For UNREACHABLE: how far the nearest pose found is from the goal.
float64 position_error
float64 orientation_error
float64 joint_error
# With MOVING: what the planner has to say, such as of a detour or a slowdown.
string[] notes

# How motions reach the controller: action, topic or rest_to_rest. Empty while there is none.
string transport
# How far ahead a motion is changed at present (s).
float64 lead
