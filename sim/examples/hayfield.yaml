# A Jackal in a field half a kilometre wide. It stays inside the fence, and out of a pond and a crop.
version: 2
preset: jackal
deadline_s: 6 h
sink: {x: 0, y: 0}
boundary: [[-30, -40], [480, -60], [520, 280], [180, 330], [-40, 220]]
no_go:
  - [[130, 40], [190, 10], [250, 40], [260, 110], [210, 160], [140, 130]]
  - [[330, 120], [450, 110], [460, 230], [340, 240]]
sensors:
  list:
    - {id: gate, x: 40, y: 190}
    - {id: shore, x: 270, y: 90}
    - {id: ridge, x: 200, y: 290}
    - {id: drain, x: 430, y: -30}
    - {id: corner, x: 490, y: 255}
    - {id: trough, x: 110, y: -20}
collectors: {count: 1}
radio: {range_m: 40}
