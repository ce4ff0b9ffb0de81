# The operating point of the MPQ3326B datasheet: 4.5 V in, 16 single LEDs at 80 mA.
# The LEDs' forward voltage is our choice.
# To use it on a board, correct the parts and pins, and give --backend.
version: 1
name: MPQ3326B typical application
backend: emulator
devices:
  tail:
    chip: MPQ3326B
    parts: {vin: 4.5V, r_iset: 15k, r_addr: 0R}
    leds: {strings: 16, series: 1, vf: 3.2V}
    settings:
      FPWM: 250Hz
      ch1-16.current: 80mA
      ch1-16.duty: 25%
      power: on
