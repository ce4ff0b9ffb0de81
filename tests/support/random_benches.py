"""Draws benches of one to three chips, with shared supplies and EN wires, generators and inverted inputs."""

from support.benches import PSU, profile

CHIPS = {
    "MPQ3326B": ("r_iset: 24k", "current: 12.5mA", "current: 10mA, brightness: 80%"),
    "MPQ3369": ("r_iset: 24.9k", "brightness: 50%", "brightness: 30%"),
    "MP3309C": ("r_fb: 10R", "current: 10mA", "current: 5mA"),
    "MP3399": ("r_iset: 61k, vcc: vin", "brightness: 50%", "brightness: 30%"),
    "MP3388S": ("r_iset: 61k, vcc: vin", "brightness: 50%", "brightness: 30%"),
}


def some_device(chance, number, chip):
    parts, limits, settings = CHIPS[chip]
    en = chance.choice([None, "AD3", "AD3", f"AD{4 + number}"])
    pins = [f"en: {en}"] if en else []
    if "brightness" in limits:
        source = chance.choice([f"'pca9685@0x40:{number}'", f"gen{number}"])
        pins.append(f"pwm: {{at: {source}, invert: {chance.choice(['true', 'false'])}}}")
    power = ", power: on" if en or chip in ("MPQ3326B", "MP3309C", "MPQ3369") else ""
    more = f"address: {0x30 + number}, leds: {{strings: 2}}, " if chip == "MPQ3326B" else ""
    settings += ", ch1-2.enabled: on, ch3-16.enabled: off" if more else ""
    more += chance.choice(["", "supply: psu, ", "supply: psu, "])
    hardware = f"parts: {{vin: 5V, {parts}}}, {more}pins: {{{', '.join(pins)}}}, limits: {{{limits}}}"
    return f"d{number}: {{chip: {chip}, {hardware}, settings: {{{settings}{power}}}}}"


def some_bench(chance):
    chips = chance.sample([*CHIPS, "MPQ3326B", "MP3399"], chance.randint(1, 3))
    generators = [f"gen{n}: {{model: generator, at: g{n}}}" for n in range(len(chips))]
    devices = [some_device(chance, number, chip) for number, chip in enumerate(chips)]
    return profile(*devices, instruments=", ".join([PSU, *generators]))
