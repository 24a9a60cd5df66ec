# What every robot has to share with the base station.

float64 at_s            # the fleet's clock, when this was sent
string[] parts          # of the scenario, such as "sensors"
string[] digests        # one for each part
