# What a collector does for one sensor. Visits in a row at the same place make one stop.

string sensor           # its id in the scenario
float64 stay_s          # the shortest stay; the sensor's dwell_s applies too
float64 target_j        # go on charging until the sensor's level reaches this
uint32 receipt_seq      # the sink has every record below this, so the sensor may erase them
bool despite_deadline   # serve it even if that makes the records on board late
bool pull true          # take its records
bool charge true        # the charger is on for this sensor from the start of the stop
bool placed             # stand at x_m, y_m; otherwise beside the sensor
float64 x_m
float64 y_m
float64 expected_s      # how long it should take, for judging whether the battery will last
bool go_closer true     # if it does not answer from afar
