# Make the visits in order, return to the berth and hand over the records.

uint64 id               # as in TourOrder
TripVisit[] visits      # none: go home
float64 home_by_s       # on the fleet's clock; 0: as the scenario's deadline requires
bool hold               # stand still, charger off, until the next order
