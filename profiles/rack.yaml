# The fullest bus there can be: ten MPQ3326B, at every address, and an MP3309C.
version: 1
name: Rack
backend: emulator
i2c_clock: 400kHz
poll: 50ms
devices:
  row0: &row
    chip: MPQ3326B
    address: 0x30
    parts: {vin: 5V, r_iset: 24k}
    leds: {strings: 16, series: 1, vf: 3.1V}
    settings:
      ch1-16.current: 20mA
      ch1-16.duty: 50%
      power: on
  row1: {<<: *row, address: 0x31}
  row2: {<<: *row, address: 0x32}
  row3: {<<: *row, address: 0x33}
  row4: {<<: *row, address: 0x34}
  row5: {<<: *row, address: 0x35}
  row6: {<<: *row, address: 0x36}
  row7: {<<: *row, address: 0x37}
  row8: {<<: *row, address: 0x38}
  row9: {<<: *row, address: 0x39}
  logo:
    chip: MP3309C
    parts: {vin: 3.6V, r_fb: 10R, r_freq: 200k, inductor: 22uH, c_out: 1uF}
    leds: {series: 8, vf: 3.1V}
    settings:
      current: 10.4mA
      power: on
