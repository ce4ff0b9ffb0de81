# On/off endurance for the demo: benchtui sequence demo endurance
# For a real test, use your own device names, longer holds and more cycles.
version: 1
name: On/off endurance
steps:
  - repeat: 5                     # a count, or a time such as 168h
    do:
      - set: {tail.power: on, tv.power: on}
      - hold: 1s                  # long enough for the meter to see a lost string
      - expect: {tv.measured.led_current: 170mA..190mA}
      - set: {tail.power: off, tv.power: off}
      - hold: 500ms
