string sensor
float64 level_j
uint32 first_seq        # the oldest record that it still holds
uint32 pulled_seq       # records below this have been stored by a collector
uint32 next_seq         # the number of records that it has made
uint64 buffered_bytes
uint32 dropped          # records that overflowed before any collector had them
