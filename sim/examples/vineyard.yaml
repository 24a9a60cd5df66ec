# Only parts that can be bought: ESP32s that sleep beside E32 modems, and a 3 W radio-frequency
# charger on each TurtleBot 4. docs/field.md builds this field and works out its energy.
version: 2
preset: turtlebot4
deadline_s: 1 d
telemetry: on_contact
sink: {x: 0, y: 0}
sensors:
  preset: esp32_e32
  record_every_s: 10 min
  record_bytes: 6
  fields:
    - {name: soil_c, type: int16, scale: 0.01, unit: °C}
    - {name: moisture, type: uint16, scale: 0.1, unit: "%"}
    - {name: battery_v, type: uint16, scale: 0.001, unit: V}
  battery_j: 400
  initial_j: 400
  e_min_j: 40
  list:
    - {id: riesling, x: 18, y: 10}
    - {id: merlot, x: 24, y: -8}
    - {id: syrah, x: -6, y: 21}
    - {id: spring, x: -22, y: 6}
    - {id: terrace, x: -12, y: -17}
collectors:
  count: 2
charging: {preset: rf}
radio: {preset: e32, range_m: 30}
