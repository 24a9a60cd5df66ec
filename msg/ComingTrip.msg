# A trip that is under way, or that the supervisor expects. Times count from the start of the run.

string collector
bool under_way
float64 leave_s
float64 home_s
float64 energy_j        # of what is still to be driven
uint32 pulls
uint32 charges
bool after_swap         # a person has to swap the battery first
float64[] x_m           # its stops
float64[] y_m
