# Two TurtleBot3 Burgers look after eight sensors in a small garden.
version: 1
preset: turtlebot3_burger
deadline_s: 300          # no record may be older than this when it reaches the sink
sink: {x: 0, y: 0}
sensors:
  data_rate_bps: 32
  list:
    - {id: gate, x: 2.0, y: 1.5}
    - {id: roses, x: 4.0, y: 2.0}
    - {id: pond, x: 4.5, y: -0.5}
    - {id: compost, x: 2.5, y: -2.0}
    - {id: beans, x: -2.0, y: -1.5}
    - {id: greenhouse, x: -4.0, y: -1.0}
    - {id: apple tree, x: -4.0, y: 2.0}
    - {id: beehive, x: -1.5, y: 2.5}
collectors:
  count: 2
