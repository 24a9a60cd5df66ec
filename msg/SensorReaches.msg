# The sensors that a collector had to go closer to on its present order.

string collector
uint64 order_id
string[] sensors
float64[] reaches_m     # for each of sensors: from how far it then answered
