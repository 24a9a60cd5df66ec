uint64 delivered        # records in the store
string[] sensors
uint32[] receipt_seqs   # for each of sensors: nothing below this is still needed
string error            # why the last handover was refused; empty if it was not
