# One stop of a tour.

string sensor           # its id in the scenario
float64 stay_s          # the shortest stay; the sensor's dwell_s applies too
float64 target_j        # go on charging until the sensor's level reaches this
uint32 receipt_seq      # the sink has every record below this, so the sensor may erase them
bool despite_deadline   # serve it even if that makes the tour late
