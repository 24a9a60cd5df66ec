# A promise at risk, or a fault that may put one at risk.

float64 at_s
string kind             # a promise (home, e_min, buffer, deadline) or a fault; see docs/operating.md
string subject          # the id of a sensor or collector, or "fleet"
float64 shortfall       # seconds late, or joules short for home; negative: the margin that is left
string message
