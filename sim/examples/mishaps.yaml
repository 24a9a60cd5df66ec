# A bad day: a noisy radio, a robot lost with records on board, and a battery that starts to leak.
version: 1
preset: turtlebot3_burger
deadline_s: 900
sink: {x: 0, y: 0}
sensors:
  random: {count: 16, radius_m: 8, seed: 3}
  idle_w: 0.005
collectors:
  count: 3
  use_all: true
simulation:
  radio_loss: 0.1
  faults:
    - {at_s: 90, kind: collector_lost, target: mdc1}
    - {at_s: 400, kind: sensor_drain, target: s5, factor: 10}
    - {at_s: 700, kind: planner_restart}
