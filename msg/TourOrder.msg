# Visit the stops in order, return to the berth and hand over the records.

# The id comes back in TourProgress and CollectorState. The supervisor puts its run's identity in
# the upper 32 bits, so an order sent by hand should keep below 2^32.
uint64 id
TourStop[] stops        # none: go home
float64 home_by_s       # on the fleet's clock; 0: as the scenario's deadline requires
bool hold               # stand still, charger off, until the next order
