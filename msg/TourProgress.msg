# Everything a collector has done on its present order.

string collector
uint64 order_id         # with the run's identity; see TourOrder
StopReport[] reports
bool finished           # home, with every record handed over
