# The operating point of the MP3388S datasheet: 15 V in, 8 strings of 10 LEDs at 20 mA, 10 uH, 1.25 MHz.
# The OVP divider and the LEDs' forward voltage are our choices.
# To use it on a board, correct the parts and pins, and give --backend.
version: 1
name: MP3388S typical application
backend: emulator
devices:
  note:
    chip: MP3388S
    parts:
      vin: 15V
      r_iset: 60.4k
      osc: high
      r_ovp_top: 324k
      r_ovp_bottom: 10k
      inductor: 10uH
      c_in: 4.7uF
      c_out: 2.2uF
    leds: {strings: 8, series: 10, vf: 3.1V}
    dimming: pwm
    pins: {en: AD4, pwm: "pca9685@0x40:0"}
    settings:
      pwm_frequency: 200Hz
      brightness: 50%
      power: on
