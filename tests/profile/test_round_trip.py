"""Seeded property tests: a saved set-up comes back exactly, and a preset does not depend on the preset before it."""

import random
from contextlib import suppress
from pathlib import Path

import pytest

from benchtui.bench.requests import Set
from benchtui.device.settings.profile_diff import differences, intended, not_compared, profile_assignments
from benchtui.errors import ProfileError
from benchtui.profile.load import load
from benchtui.profile.save import draft
from support.rig import Rig
from support.seeds import seeds

PCA = "pwm: 'pca9685@0x40:0'"
DEVICES = {
    "MPQ3326B": ("r_iset: 24k", ["", "en: AD4"], ["brightness: 9%", "ch3-5.current: 7mA", "0x01: 0x93"]),
    "MPQ3369": ("r_iset: 24.9k", [PCA, f"en: AD4, {PCA}", "pwm: 'pwmchip0:0'"], ["MODE: pwm", "brightness: 9%"]),
    "MP3309C": ("r_fb: 10R", ["", "en: AD4", PCA], ["current: 5mA", "power: on"]),
    "MP3399": ("r_iset: 61k", [f"en: AD4, {PCA}", "en: AD4, dc: 'mcp4725@0x60'"], ["brightness: 9%", "power: on"]),
    "MP3388S": ("r_iset: 61k", [f"en: AD4, {PCA}", "dc: 'mcp4725@0x60'"], ["brightness: 9%"]),
}


def some_profile(chance, chip):
    """A hand-written profile that leaves most settings out."""
    parts, pins, settings = DEVICES[chip]
    lines = "".join(f"      {line}  # kept\n" for line in settings if chance.random() < 0.4)
    device = f"    chip: {chip}\n    parts: {{{parts}}}\n    pins: {{{chance.choice(pins)}}}\n"
    Path("b.yaml").write_text(f"# A bench\ndevices:\n  d:\n{device}    settings:\n{lines}")
    return "b.yaml"


def some_settings(chance, device, share, protective=True):
    """Half of the fields that are drawn get their power-on value, which is the value that is easily lost."""
    chip, found = device.chip, {}
    for field in chip.fields:
        if field.writable and field is not chip.enable and (protective or not field.protective):
            found[field.name] = hex(chance.choice([chip.reset_code(field), chance.choice(field.codes)]))
    if device.dim_pin:
        found["brightness"] = chance.choice(["0%", "100%", *[f"{chance.uniform(1, 99):.2f}%"] * 4])
    if "pwm" in device.pins:
        found["pwm_frequency"] = f"{chance.choice([200, 350, 1000])}Hz"
    if device.has_switch:
        found["power"] = chance.choice(["on", "on", "on", "off"])
    return {f"d.{name}": text for name, text in found.items() if chance.random() < share}


def write(rig, *settings):
    rig.set(*settings, force=True, allow_flash=True)


def scramble(rig, chance, protective=True):
    device = rig.board.devices["d"]
    write(rig, *["d.power=on"] * device.has_switch, *["d.brightness=50%"] * bool(device.dim_pin))
    write(rig, *map("=".join, some_settings(chance, device, 1, protective).items()))


def apply(rig, board, preset=None):
    rig.bench.call(Set(profile_assignments(board, preset), force=True, allow_flash=True))


def state(rig):
    """What the emulator holds, without the fault bits; and the levels that wait for a shut-down chip."""
    rig.wait(0.1)
    model, known = rig.model(), rig.bench.chip_state("d")
    if known.shut_down:
        codes = {field.name: known.code(field.name) for field in known.chip.fields if field.writable}
        return "shut down", rig.milliamps(), known.dim, known.power, codes
    registers = {at: model.registers[at] & mask for at, mask in known.chip.writable.items()}
    return registers, getattr(model, "refresh", 0), model.duty, known.dim_frequency, model.en, rig.milliamps()


@pytest.mark.parametrize("seed", seeds(4, 40))
@pytest.mark.parametrize("chip", DEVICES)
@pytest.mark.parametrize("preset", [None, "mine"])
def test_a_saved_state_comes_back_from_any_other_state(chip, seed, preset):
    chance = random.Random(f"{chip} {seed}")
    rig = Rig(some_profile(chance, chip))
    comments = Path("b.yaml").read_text().count("#")
    scramble(rig, chance, protective=not preset)
    saved = state(rig)
    draft(rig.board, rig.bench.known_for_saving(), preset=preset).write()
    scramble(rig, chance, protective=not preset)
    board = load("b.yaml")
    apply(rig, board, preset)
    assert state(rig) == saved
    assert differences(intended(board, preset)["d"], rig.bench.chip_state("d")) == []
    assert Path("b.yaml").read_text().count("#") == comments
    assert draft(board, rig.bench.known_for_saving(), preset=preset).new.text == Path("b.yaml").read_text()
    if not preset:
        assert not_compared(intended(board)["d"]) == []


def with_some_presets(chance, chip):
    """Draws again until the presets load, since a random duty can be too short for a random mode.

    A dimming pin that neither the settings nor any preset names is left as it is, so such a draw is not used either.
    """
    while True:
        device = load(path := some_profile(chance, chip)).devices["d"]
        presets = {name: some_settings(chance, device, chance.choice([0.2, 0.6]), False) for name in "abc"}
        Path(path).write_text(f"{Path(path).read_text()}presets: {presets}\n")
        if device.dim_pin and "brightness" not in Path(path).read_text():
            continue
        with suppress(ProfileError):
            return load(path)


@pytest.mark.parametrize("seed", seeds(3, 40))
@pytest.mark.parametrize("chip", DEVICES)
def test_the_result_of_a_preset_does_not_depend_on_the_preset_before_it(chip, seed):
    chance = random.Random(f"{chip} {seed}")
    board = with_some_presets(chance, chip)
    rig, results = Rig("b.yaml"), {}
    for preset in ["a", "a", "b", "a", "c", "b", "b", "c", "c", None, "a", None, "b", None, "c", "a"]:
        apply(rig, board, preset)
        assert results.setdefault(preset, state(rig)) == state(rig), Path("b.yaml").read_text()
