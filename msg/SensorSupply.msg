# What the simulated world has done to a sensor. Totals, so that a lost message costs nothing.

string sensor
bool working
float64 received_j      # from chargers
float64 leaked_j        # drained beyond the model
