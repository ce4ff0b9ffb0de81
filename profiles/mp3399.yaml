# The operating point of the MP3399 datasheet: 12 V in, 12 strings of 14 LEDs at 20 mA, 355 kHz.
# The inductor, r_sense, the OVP divider and the forward voltage are our choices.
# To use it on a board, correct the parts and pins, and give --backend.
version: 1
name: MP3399 typical application
backend: emulator
devices:
  tv:
    chip: MP3399
    parts:
      vin: 12V
      r_iset: 60.4k
      r_freq: 191k
      r_ovp_top: 422k
      r_ovp_bottom: 10k
      r_sense: 0.1R
      inductor: 68uH
      c_out: 15uF
    leds: {strings: 12, series: 14, vf: 3.1V}
    dimming: pwm
    pins: {en: AD4, pwm: "pca9685@0x40:0"}
    settings:
      pwm_frequency: 200Hz
      brightness: 50%
      power: on
