# A slow supply ramp on the emulator: benchtui sequence demo-supply supply-ramp
# The supply falls through the chip's under-voltage lockout, and rises again.
version: 1
name: Slow supply ramp
steps:
  - hold: 1s
  - ramp: {set: psu.voltage, from: 5V, to: 0V, over: 3s}
    allow: [under_voltage]        # the only way below the chip's VIN range
  - ramp: {set: psu.voltage, from: 0V, to: 5V, over: 3s}
    allow: [under_voltage]
  - hold: 1s                      # benchtui has put the settings back; the strings are watched again
  - expect: {tail.power: on}
