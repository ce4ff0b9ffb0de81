"""Every chip, the made-up sixth included, and boards for each that come from its declaration alone."""

import pytest

from benchtui.chips import CHIPS
from benchtui.chips.registers import Role
from benchtui_emulator.world import MODELS
from support import sixth_chip

EVERY_CHIP = [*CHIPS.values(), sixth_chip.CHIP]
SOURCES = {
    "pwm": ["'pca9685@0x40:0'", "{at: 'pca9685@0x40:0', invert: true}", "'pwmchip0:0'"],
    "dc": ["'mcp4725@0x60'"],
}


@pytest.fixture
def every_chip(monkeypatch):
    """The two lines that adding a chip takes in the product."""
    monkeypatch.setitem(CHIPS, sixth_chip.CHIP.name, sixth_chip.CHIP)
    monkeypatch.setitem(MODELS, sixth_chip.CHIP.name, sixth_chip.Xy1234Model)


def parts(chip):
    return "r_fb: 10R" if "r_fb" in chip.parts else "r_iset: 40k"


def settings(chip, dims_by_pin):
    """Dimly lit: each level at a fifth of its codes, and everything else as the chip wakes."""
    found = {field.name: chip.reset_code(field) for field in chip.fields if field.writable}
    found |= {field.name: len(field.codes) // 5 for field in chip.fields if field.role is Role.LEVEL}
    found |= {field.name: field.switch_code(True) for field in chip.fields if field.role is Role.ENABLE}
    lines = [f"{name}: {code:#x}" for name, code in found.items()]
    return [*lines, *(["brightness: 30%"] if dims_by_pin else [])]


def board(chip, pins="", limits="", method=""):
    lines = settings(chip, "pwm:" in pins or "dc:" in pins)
    lines += ["power: on"] if chip.registers or "en:" in pins else []
    more = f"dimming: {method}, " if len(chip.dimming) > 1 and method else ""
    hardware = f"parts: {{{parts(chip)}}}, {more}pins: {{{pins}}}, limits: {{{limits}}}"
    return f"d: {{chip: {chip.name}, {hardware}, settings: {{{', '.join(lines)}}}}}"


def usual_pins(chip):
    method = next(iter(chip.dimming.values()), None)
    pins = [f"{method.role}: {SOURCES[method.role][0]}"] if method else []
    return ", ".join(pins + ([] if chip.dims_through_enable else ["en: AD4"]))


def wirings(chip):
    """With limits at about half of full scale."""
    full_ma = 20 if "r_fb" in chip.parts else 30
    limits = f"brightness: 50%, current: {full_ma // 2}mA" if chip.registers else "brightness: 50%"
    found = [] if "brightness" not in chip.aliases else [board(chip, pins, limits) for pins in ("", "en: AD4")]
    for name, method in chip.dimming.items():
        for number, source in enumerate(SOURCES[method.role]):
            en = "" if chip.dims_through_enable else [", en: AD4", ", en: AD4", ", en: 'pca9685@0x40:5'"][number]
            found.append(board(chip, f"{method.role}: {source}{en}", limits, name))
    return found
