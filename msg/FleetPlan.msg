# The tours that the fleet repeats, as evaluated on the scenario's model.

bool feasible
PlannedTour[] tours
string[] unserved
