# What the simulated world has done to a sensor. Totals, so that a lost message costs nothing.

string sensor
bool working
float64 received_j      # from chargers
float64 leaked_j        # drained beyond the model
float64 sensed_bits -1  # all that it has had to record; negative: not known
