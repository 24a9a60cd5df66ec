# Two TurtleBot 4s keep an orchard going from their docks, for as long as you let them.
version: 2
preset: turtlebot4
deadline_s: 6 h
sink: {x: 0, y: 0}
sensors:
  data_rate_bps: 0.4
  battery_j: 400
  initial_j: 400
  e_min_j: 40
  list:
    - {id: frost, x: 22, y: 14, deadline_s: 2 h}
    - {id: pump, x: -12, y: 9, idle_w: 0.005}
    - {id: north, x: 4, y: 26}
    - {id: hedge, x: -20, y: 22}
    - {id: well, x: -24, y: -8}
    - {id: barn, x: 14, y: -18, radio_range_m: 4}
    - {id: gate, x: -6, y: -20}
    - {id: pears, x: 26, y: -2}
collectors:
  count: 2
