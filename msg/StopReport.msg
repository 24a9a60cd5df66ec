# How one stop ended.

uint8 SERVED=0
uint8 NOT_CHARGED=1           # records pulled, but the sensor's level did not rise, or stopped
uint8 NO_ANSWER=2             # the sensor stayed silent through every retry
uint8 UNREACHABLE=3           # the robot did not get within range in time
uint8 SKIPPED_FOR_BATTERY=4   # it could not have got home afterwards
uint8 SKIPPED_FOR_DEADLINE=5  # it would have got home late
uint8 STORE_FULL=6            # no room on board; the sensor keeps the rest
uint8 PORT_DOWN=7             # the radio's serial port is not open
uint8 INTERRUPTED=8           # the tour was cancelled or replaced first
uint8 OUT_OF_RANGE=9          # it arrived twice, and each time measured itself too far away
uint8 NAVIGATION_REJECTED=10  # Nav2 refused the goal, as it does while inactive
uint8 NAVIGATION_ABORTED=11   # Nav2 found no way there
uint8 NAVIGATION_PREEMPTED=12 # someone else replaced or cancelled Nav2's goal
uint8 NAVIGATION_SILENT=13    # Nav2 is absent, or stopped answering
uint8 OVERSTAYED=14           # records pulled, but the longest stay ran out below target_j

string sensor
uint8 outcome
float64 began_s
float64 ended_s
uint32 records          # pulled at this stop
uint32 stored_seq       # every record below this is on board, at the sink or dropped
float64 level_before_j  # NaN: not read
float64 level_after_j
