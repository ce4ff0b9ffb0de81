# The operating point of the MPQ3369 datasheet: 12 V in, 6 strings of 12 LEDs at 50 mA, 22 uH, 400 kHz.
# The OVP divider and the LEDs' forward voltage are our choices.
# To use it on a board, correct the parts and pins, and give --backend.
version: 1
name: MPQ3369 typical application
backend: emulator
devices:
  panel:
    chip: MPQ3369
    parts:
      vin: 12V
      r_iset: 24.9k
      r_ovp_top: 210k
      r_ovp_bottom: 10k
      inductor: 22uH
      c_in: 10uF
      c_out: 10uF
    leds: {strings: 6, series: 12, vf: 3.1V}
    pins: {en: AD4, fault: AD5, pwm: "pca9685@0x40:0"}
    settings:
      FSW: 400kHz
      MODE: mix
      pwm_frequency: 200Hz
      brightness: 30%
      power: on
