# A collector's battery and dock. It goes out with each CollectorState that is due.

uint8 NO_DOCK=0
uint8 OFF_DOCK=1
uint8 UNDOCKING=2
uint8 DOCKING=3
uint8 BACKING_OFF=4     # to dock again
uint8 ON_DOCK=5
uint8 GAVE_UP=6         # at its berth, and to try again later

string collector
uint8 dock
bool dock_failed        # it has run out of tries, and has not been seen to charge since
bool full               # the battery takes no more, whatever its gauge says
bool level_known        # it does not leave its berth without
bool waiting            # it has an order, and not yet the level for it
float64 dock_w          # measured; the scenario's until then
uint32 swaps            # batteries that it has been given
