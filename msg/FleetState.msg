# The supervisor's view of the run.

float64 elapsed_s
uint32 rounds           # completed
uint32 replans
bool paused
bool finished
CollectorState[] collectors  # the last heard from each
string[] silent         # collectors that are out of contact
