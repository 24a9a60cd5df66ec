# An hour that shows most things. The batteries are tiny and the docks strong, so that every trip
# needs a recharge; and after 25 minutes one dock loses its power, so the other robot takes over.
version: 2
preset: turtlebot4
deadline_s: 30 min
sink: {x: 0, y: 0}
sensors:
  data_rate_bps: 4
  dwell_s: 1
  list:
    - {id: seedlings, x: 7.0, y: 3.5, deadline_s: 10 min}
    - {id: mister, x: 8.5, y: -1.5, deadline_s: 10 min}
    - {id: heater, x: 4.0, y: -4.5, idle_w: 0.008}
    - {id: ferns, x: -3.0, y: -5.0}
    - {id: tank, x: -8.0, y: -2.0}
    - {id: roses, x: -7.0, y: 4.0, idle_w: 0.008}
    - {id: gate, x: -1.0, y: 6.5}
collectors:
  count: 2
  battery_j: 4000
  docking_s: 16
radio:
  range_m: 4
simulation:
  faults:
    - {at_s: 25 min, kind: dock_dead, target: mdc1}
