# What the supervisor believes of the field. The arrays follow the scenario's order.

float64 elapsed_s
string mode             # running, paused, recalled, ending or finished
float64[] levels_j      # of each sensor
float64[] backlog_bytes # on each sensor, and on no collector that is in contact
float64[] sensor_due_s  # left until its oldest record that is not at the sink expires; inf: never
float64[] tour_due_s    # left until each collector has to be home; inf: it need not be
Alert[] alerts          # those that stand
