# A fade up and down for the demo: benchtui sequence demo fade
version: 1
name: Fade
steps:
  - ramp: {set: tail.brightness, from: 0%, to: 100%, over: 3s}
  - hold: 1s
  # A logarithmic fade looks even to the eye. It cannot reach 0 %.
  - ramp: {set: tail.brightness, from: 100%, to: 0.5%, over: 3s, log: yes}
  - preset: night
  - hold: 1s
