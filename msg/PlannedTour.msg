string collector
string[] stops
float64 distance_m
float64 time_s
float64 energy_j
float64 period_s
