# All five chips on one bench. It runs on the emulator: try `benchtui demo`.
version: 1
name: Demo bench
backend: emulator
i2c_clock: 400kHz
poll: 50ms
instruments:
  shunt: {model: INA228, address: 0x41, r_shunt: 0.5R}
devices:
  tail:
    chip: MPQ3326B
    address: 0x30
    parts: {vin: 5V, r_iset: 24k}
    leds: {strings: 16, series: 1, vf: 3.1V}
    labels: {ch1-4: left turn, ch5-12: brake, ch13-16: right turn}
    settings:
      FPWM: 250Hz
      ch1-16.current: 20mA
      ch1-16.duty: 50%
      power: on
  panel:
    chip: MPQ3369
    parts: {vin: 12V, r_iset: 24.9k, r_freq: 44.2k, r_ovp_top: 210k, r_ovp_bottom: 10k, inductor: 22uH, c_out: 10uF}
    leds: {strings: 6, series: 12, vf: 3.1V}
    pins: {en: AD4, fault: AD5, pwm: "pca9685@0x40:0"}
    settings:
      MODE: pwm
      PSE: on
      pwm_frequency: 200Hz
      brightness: 30%
      power: on
  logo:
    chip: MP3309C
    parts: {vin: 3.6V, r_fb: 10R, r_freq: 200k, inductor: 22uH, c_out: 1uF}
    leds: {series: 8, vf: 3.1V}
    settings:
      current: 10.4mA
      power: on
  tv:
    chip: MP3399
    parts: {vin: 12V, r_iset: 60.4k, r_freq: 191k, r_ovp_top: 422k, r_ovp_bottom: 10k, r_sense: 0.1R, inductor: 68uH, c_out: 15uF}
    leds: {strings: 12, series: 14, vf: 3.1V}
    limits: {brightness: 90%}
    measure: {led_current: shunt}
    dimming: pwm
    pins: {en: AD6, pwm: "pca9685@0x40:1"}
    settings:
      pwm_frequency: 200Hz
      brightness: 75%
      power: on
  note:
    chip: MP3388S
    parts: {vin: 15V, r_iset: 60.4k, osc: high, r_ovp_top: 324k, r_ovp_bottom: 10k, c_dim: 2.2nF, inductor: 10uH, c_out: 2.2uF}
    leds: {strings: 8, series: 10, vf: 3.1V}
    dimming: dc
    pins: {en: AD7, dc: {at: "mcp4725@0x60", vref: 3.3V}}
    settings:
      brightness: 40%
      power: on
presets:
  night: {tail.ch1-16.duty: 5%, panel.brightness: 2%, logo.current: 2mA, tv.brightness: 10%, note.brightness: 5%}
  brake: {tail.ch5-12.duty: 100%}
  stripes: {tail.ch1-16.duty: 0%, "tail.ch1,3,5,7,9,11,13,15.duty": 50%}
