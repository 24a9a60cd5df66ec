# One record, as named numbers. It may come more than once: sensor and seq identify it.
string sensor
uint32 seq
float64 time_s                # When it was measured, in seconds since 1970 (UTC).
string[] names
float64[] values              # NaN where the sensor had no value.
string[] units
string flag                   # Empty, or why the record does not fit its fields.
uint8[] payload
