# The operating point of the MP3309C datasheet: 3.6 V in, 8 LEDs at 20 mA, 10 uH, 600 kHz.
# The LEDs' forward voltage is our choice.
# To use it on a board, correct the parts and pins, and give --backend.
version: 1
name: MP3309C typical application
backend: emulator
devices:
  logo:
    chip: MP3309C
    parts: {vin: 3.6V, r_fb: 10R, r_freq: 200k, inductor: 10uH, c_in: 4.7uF, c_out: 1uF}
    leds: {series: 8, vf: 3.1V}
    settings:
      OVP: 35.5V
      current: 20mA
      power: on
