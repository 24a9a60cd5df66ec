# What the base station has yet to finish, so that a simulated clock can wait for it.

float64 at_s            # the time that the planner has caught up to
bool replanning
string[] ordered        # collectors that have not yet been seen to take their order
string[] delivering     # collectors that are handing records to the sink
float64 idle_until_s    # every collector is at rest, and the planner has nothing to do before this
