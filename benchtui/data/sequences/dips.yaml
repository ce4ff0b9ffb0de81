# A staircase of supply dips on the emulator: benchtui sequence demo-supply dips
# Each dip is deeper than the last. The chip must come back from every dip.
version: 1
name: Dip staircase
steps:
  - hold: 1s
  - ramp: {set: psu.voltage, from: 4.5V, to: 0V, points: 10}
    allow: [under_voltage]
    do:                           # these steps run at each of the 10 voltages
      - hold: 300ms
      - set: {psu.voltage: 5V}
      - hold: 400ms
