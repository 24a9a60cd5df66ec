# Visit the stops in order, return to the berth and hand over the records.

uint64 id               # comes back in TourProgress and CollectorState
TourStop[] stops        # none: go home
float64 home_by_s       # on the fleet's clock; 0: as the scenario's deadline requires
bool hold               # stand still, charger off, until the next order
