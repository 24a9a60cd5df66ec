# From the simulator to the nodes that stand in for physical things.

SensorSupply[] supplies
string[] links_down     # collectors that the base station must act as if it cannot reach
string[] orders_lost    # collectors that it hears, but must send no order to
