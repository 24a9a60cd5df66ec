uint8 PARKED=0
uint8 DRIVING=1
uint8 SERVING=2
uint8 RETURNING=3
uint8 DELIVERING=4
uint8 HOLDING=5
uint8 CANCELLED=6
uint8 NO_ODOMETRY=7

string collector
uint8 phase
uint64 order_id
float64 x_m             # in the scenario's frame
float64 y_m
float64 yaw_rad
bool underway           # moving, and so to be given way to by later collectors
float64 goal_x_m        # where it is trying to get to; NaN: nowhere
float64 goal_y_m
float64 battery_j       # measured, or modelled where there is no gauge
float64 pace            # measured driving time / modelled
float64 thirst          # the consumption ratio: measured energy use / modelled
bool ports_ok           # the radio's serial port is open
uint32 cargo_records
bool scenario_differs   # from the base station's, so that it takes no new order
