# The demo's tail lamp on an emulated bench supply, for the sequences `dips` and `supply-ramp`.
version: 1
name: Demo tail lamp on a supply
backend: emulator
i2c_clock: 400kHz
instruments:
  psu: {model: supply, at: "TCPIP::psu.invalid::5025::SOCKET", limits: {voltage: 5.5V, current: 1A}}
devices:
  tail:
    chip: MPQ3326B
    address: 0x30
    supply: psu
    parts: {vin: 5V, r_iset: 24k}
    leds: {strings: 16, series: 1, vf: 3.1V}
    labels: {ch1-4: left turn, ch5-12: brake, ch13-16: right turn}
    settings:
      FPWM: 250Hz
      ch1-16.current: 20mA
      ch1-16.duty: 50%
      power: on
