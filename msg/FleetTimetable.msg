# The coming trips, and what the collectors have to make them with.

float64 elapsed_s
ComingTrip[] trips      # by leave_s
PowerState[] power      # the last heard from each collector
string[] want_battery   # the collectors that a person should give a charged one
