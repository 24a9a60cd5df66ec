# Consecutive records of one sensor, all of one size.

string sensor
uint32 first_seq
float64[] made_s        # one for each record
uint8[] payloads        # end to end
