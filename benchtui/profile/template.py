"""Generates the text of a new profile: a commented first profile, or a finished design."""

import json
from collections.abc import Callable, Iterator, Mapping, Sequence

from benchtui import units
from benchtui.chips import parse_order_code
from benchtui.chips.chip import Chip
from benchtui.chips.circuit import PARTS
from benchtui.design import equations_of
from benchtui.design.labels import figure_label
from benchtui.design.preferred import Requirements
from benchtui.device.model.board import VERSION
from benchtui.device.review.check import check
from benchtui.errors import UsageError
from benchtui.profile.load import loads_made
from benchtui.units import show, spell

MAIN_PARTS = ("vin", "v_led", "r_iset", "r_fb", "r_freq", "r_ovp_top", "r_ovp_bottom", "r_sense", "inductor", "c_out")


def _free_pins(backend: str, stable_name: Callable[[str], str]) -> dict[str, Iterator[str]]:
    """Return pins of this backend to suggest for each role. No pin is suggested twice."""
    on_linux, has_bus = backend.startswith(("/", "linux")), backend != "linux"
    lines: Iterator[str] = (stable_name(f"gpiochip0:{n}") for n in (17, 27, 22, 23, 24, 25, 5, 6, 16, 26) if on_linux)
    if backend.startswith(("ftdi", "emulator")):
        lines = iter([*(f"AD{n}" for n in range(4, 8)), *(f"AC{n}" for n in range(8))])
    on_bus = [f"pca9685@0x40:{n}" for n in range(16)] if has_bus else []
    pwms = [*(["pwmchip0:0", "pwmchip0:1"] if on_linux else []), *on_bus]
    dacs = ["mcp4725@0x60", "mcp4725@0x61"] if has_bus else []
    return {"en": lines, "fault": lines, "pwm": iter(pwms), "dc": iter(dacs)}


def quoted(text: str) -> str:
    return json.dumps(text, ensure_ascii=False)


def _head(name: str, backend: str) -> list[str]:
    return [f"version: {VERSION}", f"name: {quoted(name)}", f"backend: {json.dumps(backend)}"]


def first_profile(chips: Sequence[str], backend: str, name: str, stable_name: Callable[[str], str] = str) -> str:
    """Return a commented first profile.

    Each of `chips` is [NAME=]CHIP[@ADDRESS][/BEHIND]. No part is guessed, because a wrong part gives wrong currents.
    """
    lines = [
        "# Fill in the parts as they are on your board, then run 'benchtui check' on this file.",
        *_head(name, backend),
        "# Other backends: /dev/i2c-1, ftdi://ftdi:232h/1, emulator. 'benchtui doctor' lists those here.",
        "poll: 50ms",
        "devices:",
    ]
    wanted = [_wanted(text.partition("/")[0]) for text in chips]
    taken = {address for _, _, _, address in wanted}
    names: list[str] = []
    pins = _free_pins(backend, stable_name)
    for text, (given, code, chip, address) in zip(chips, wanted, strict=True):
        if address is None and chip.addresses:
            address = next((each for each in chip.addresses if each not in taken), chip.addresses[0])
            taken.add(address)
        names.append(chip.name.lower())
        count = names.count(names[-1])
        own = _commented(given or names[-1] + (f"_{count}" if count > 1 else ""), code, chip, address, pins)
        if behind := text.partition("/")[2]:
            own.insert(2, f"    behind: {quoted(behind)}")
        lines += own
    text = "\n".join(lines) + "\n"
    loads_made(text)
    return text


def _wanted(text: str) -> tuple[str, str, Chip, int | None]:
    name, _, rest = text.rpartition("=")
    code, _, at = rest.partition("@")
    chip = parse_order_code(code)[0]
    if at and not chip.addresses:
        raise UsageError(f"The {chip.name} has no bus. Remove @{at}.")
    address = units.address(at, chip.addresses, chip.name) if at else None
    fixed = chip.addresses[0] if len(chip.addresses) == 1 else None
    return name if name.isidentifier() or not name else json.dumps(name), code.strip().upper(), chip, address or fixed


def _commented(name: str, code: str, chip: Chip, address: int | None, pins: Mapping[str, Iterator[str]]) -> list[str]:
    lines = [f"{name}:", f"  chip: {code}  # {chip.summary}"]
    if address is not None:
        lines.append(f"  address: 0x{address:02X}")
    lines.append("  parts:")
    examples = {part: f"{part}: {chip.example(part)}" for part in MAIN_PARTS if part in chip.parts}
    lines += [f"    # {example:<22}# {PARTS[part].meaning}" for part, example in examples.items()]
    lines.append(f"  # leds: {{strings: {chip.channels}, series: {8 if chip.has_boost else 1}, vf: 3.1V}}")
    limit = "current: 20mA" if "current" in chip.aliases else "brightness: 50%"
    lines.append(f"  # limits: {{{limit}}}  # never exceeded")
    if len(chip.dimming) > 1:
        lines.append(f"  # dimming: pwm  # or {', '.join(list(chip.dimming)[1:])}")
    lines.append("  pins:  # those that are wired to the bench")
    free = {role: next(pins[role], None) for role in chip.pins}
    lines += [f"    # {f'{role}: {json.dumps(at)}':<24}# {chip.pins[role]}" for role, at in free.items() if at]
    lines += ["  settings:  # what 'apply' writes; 'save' fills them in", "    # brightness: 10%", "    # power: on"]
    return [f"  {line}" for line in lines]


def designed_profile(code: str, wanted: Requirements) -> str:
    """Return the profile of a finished design. Raises UsageError if the chip cannot meet the requirements."""
    chip = parse_order_code(code)[0]
    if not 1 <= wanted.strings <= (100 if chip.channels == 1 else chip.channels):
        raise UsageError(f"The {chip.name} cannot drive {wanted.strings} strings. Use 1 to {chip.channels}.")
    design = equations_of(chip).design(wanted)
    lines = [*_head(f"{chip.name} design", "emulator"), "devices:", "  leds:", f"    chip: {code.strip().upper()}"]
    lines += ["    parts:", *(f"      {k}: {spell(value, PARTS[k].unit)}" for k, value in design.parts.items())]
    lines += [f"      {key}: {word}" for key, word in design.options.items()]
    lines.append(f"    leds: {{strings: {wanted.strings}, series: {wanted.series}, vf: {spell(wanted.vf, 'V')}}}")
    if design.settings:
        lines += ["    settings:", *(f"      {key}: {text}" for key, text in design.settings.items())]
    text = "\n".join(lines) + "\n"
    try:
        (result,) = check(loads_made(text))
        errors = [finding.message for finding in result.findings if finding.level == "error"]
    except UsageError as error:
        errors = [str(error)]
    if errors:
        remedy = "Change --vin, --strings, --series, --current or --frequency."
        raise UsageError("\n".join([f"The {chip.name} cannot do this. {remedy}", *errors]))
    asked = {
        "string_current" if "string_current" in result.figures else "led_current": wanted.current,
        "switching_frequency": wanted.frequency,
    }
    asked.setdefault("pwm_frequency", None if "switching_frequency" in result.figures else wanted.frequency)
    head = ["# With these standard parts, computed:"]
    for name, (value, unit) in result.figures.items():
        for_requirements = f" (asked for {show(target, unit)})" if (target := asked.get(name)) else ""
        head.append(f"#   {figure_label(name).text}: {show(value, unit)}{for_requirements}")
    head += [f"# Warning: {finding.message}" for finding in result.findings]
    return "\n".join([*head, text])
