# Eight MPQ3369 boards, which all have one address, behind a multiplexer. They share an EN wire and one PCA9685.
# The multiplexer is at 0x71, since every PCA9685 answers at 0x70 too.
version: 1
name: Burn-in rack
backend: emulator
i2c_clock: 400kHz
devices:
  slot0: &slot
    chip: MPQ3369
    behind: tca9548a@0x71:0
    parts: {vin: 12V, r_iset: 24.9k, r_ovp_top: 210k, r_ovp_bottom: 10k, inductor: 22uH}
    leds: {strings: 6, series: 12, vf: 3.1V}
    pins: {en: AD4, pwm: "pca9685@0x40:0"}
    settings:
      FSW: 400kHz
      MODE: pwm
      pwm_frequency: 200Hz
      brightness: 50%
      power: on
  slot1: {<<: *slot, behind: "tca9548a@0x71:1", pins: {en: AD4, pwm: "pca9685@0x40:1"}}
  slot2: {<<: *slot, behind: "tca9548a@0x71:2", pins: {en: AD4, pwm: "pca9685@0x40:2"}}
  slot3: {<<: *slot, behind: "tca9548a@0x71:3", pins: {en: AD4, pwm: "pca9685@0x40:3"}}
  slot4: {<<: *slot, behind: "tca9548a@0x71:4", pins: {en: AD4, pwm: "pca9685@0x40:4"}}
  slot5: {<<: *slot, behind: "tca9548a@0x71:5", pins: {en: AD4, pwm: "pca9685@0x40:5"}}
  slot6: {<<: *slot, behind: "tca9548a@0x71:6", pins: {en: AD4, pwm: "pca9685@0x40:6"}}
  slot7: {<<: *slot, behind: "tca9548a@0x71:7", pins: {en: AD4, pwm: "pca9685@0x40:7"}}
