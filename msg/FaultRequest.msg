# A fault for the simulator to play now, as in a scenario's simulation.faults.

string kind
string target
float64 for_s           # inf: for ever, or for a moment if it is a restart
