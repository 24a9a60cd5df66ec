# The working sensors of one host process.

float64 at_s
SensorState[] sensors
