"""New profiles as text: a commented first one, or a finished design."""

import json
import re
from collections.abc import Sequence

from benchtui import units
from benchtui.chips import parse_order_code
from benchtui.chips.chip import Chip
from benchtui.chips.circuit import PARTS
from benchtui.chips.preferred import Requirements
from benchtui.device.board import VERSION
from benchtui.device.check import check
from benchtui.errors import ProfileError, UsageError
from benchtui.profile.load import loads
from benchtui.units import show, spell

EXAMPLE_PINS = {"en": "AD4", "fault": "AD5", "pwm": '"pca9685@0x40:0"', "dc": '"mcp4725@0x60"'}
MAIN_PARTS = ("vin", "v_led", "r_iset", "r_fb", "r_freq", "r_ovp_top", "r_ovp_bottom", "r_sense", "inductor", "c_out")


def _head(name: str, backend: str) -> list[str]:
    return [f"version: {VERSION}", f"name: {json.dumps(name, ensure_ascii=False)}", f"backend: {json.dumps(backend)}"]


def first_profile(chips: Sequence[str], backend: str, name: str) -> str:
    """Each of `chips` is [NAME=]CHIP[@ADDRESS]. No part is guessed, since a wrong one gives wrong currents."""
    lines = [
        "# Fill in the parts as they are on your board, then run 'benchtui check' on this file.",
        *_head(name, backend),
        "# Other backends: /dev/i2c-1, ftdi://ftdi:232h/1, emulator. 'benchtui doctor' lists those here.",
        "poll: 50ms",
        "devices:",
    ]
    wanted = [_wanted(text) for text in chips]
    taken = {address for _, _, _, address in wanted}
    names: list[str] = []
    for given, code, chip, address in wanted:
        if address is None and chip.addresses:
            address = next((each for each in chip.addresses if each not in taken), chip.addresses[0])
            taken.add(address)
        names.append(chip.name.lower())
        count = names.count(names[-1])
        lines += _commented(given or names[-1] + (f"_{count}" if count > 1 else ""), code, chip, address)
    text = "\n".join(lines) + "\n"
    try:
        loads(text, "")
    except ProfileError as error:
        raise UsageError(re.sub(r"(?m)^:\d+: ", "", str(error))) from None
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


def _commented(name: str, code: str, chip: Chip, address: int | None) -> list[str]:
    lines = [f"{name}:", f"  chip: {code}  # {chip.summary}"]
    lines += [] if address is None else [f"  address: 0x{address:02X}"]
    lines.append("  parts:")
    for part in (each for each in MAIN_PARTS if each in chip.parts):
        example = {"r_fb": "10R", "r_sense": "0.1R", "c_out": "10uF"}.get(part, units.EXAMPLES[PARTS[part].unit])
        lines.append(f"    # {f'{part}: {example}':<22}# {PARTS[part].meaning}")
    lines.append(f"  # leds: {{strings: {chip.channels}, series: 1, vf: 3.1V}}")
    lines.append("  # limits: {current: 20mA}  # nothing is ever set above this")
    if len(chip.dimming) > 1:
        lines.append(f"  # dimming: pwm  # or {', '.join(list(chip.dimming)[1:])}")
    lines.append("  pins:  # those that are wired to the bench")
    lines += [f"    # {f'{role}: {EXAMPLE_PINS[role]}':<22}# {pin}" for role, pin in chip.pins.items()]
    lines += ["  settings:  # what 'apply' writes; 'save' fills them in", "    # brightness: 10%", "    # power: on"]
    return [f"  {line}" for line in lines]


def designed_profile(code: str, wanted: Requirements) -> str:
    """Raises UsageError if the chip cannot do what is wished."""
    chip = parse_order_code(code)[0]
    if not 1 <= wanted.strings <= chip.channels:
        raise UsageError(f"The {chip.name} cannot drive {wanted.strings} strings. Use 1 to {chip.channels}.")
    design = chip.design(wanted)
    lines = [*_head(f"{chip.name} design", "emulator"), "devices:", "  leds:", f"    chip: {code.strip().upper()}"]
    lines += ["    parts:", *(f"      {k}: {spell(value, PARTS[k].unit)}" for k, value in design.parts.items())]
    lines += [f"      {key}: {word}" for key, word in design.options.items()]
    lines.append(f"    leds: {{strings: {wanted.strings}, series: {wanted.series}, vf: {spell(wanted.vf, 'V')}}}")
    if design.settings:
        lines += ["    settings:", *(f"      {key}: {text}" for key, text in design.settings.items())]
    text = "\n".join(lines) + "\n"
    try:
        (result,) = check(loads(text, ""))
        errors = [finding.message for finding in result.findings if finding.level == "error"]
    except ProfileError as error:
        errors = [re.sub(r"(?m)^:\d+: ", "", str(error))]
    if errors:
        remedy = "Change --vin, --strings, --series, --current or --frequency."
        raise UsageError("\n".join([f"The {chip.name} cannot do this. {remedy}", *errors]))
    asked = {"led_current": wanted.current, "switching_frequency": wanted.frequency}
    asked.setdefault("pwm_frequency", None if "switching_frequency" in result.figures else wanted.frequency)
    head = ["# With these standard parts, computed:"]
    for name, (value, unit) in result.figures.items():
        for_requirements = f" (asked for {show(target, unit)})" if (target := asked.get(name)) else ""
        head.append(f"#   {name.replace('_', ' ')}: {show(value, unit)}{for_requirements}")
    head += [f"# Warning: {finding.message}" for finding in result.findings]
    return "\n".join([*head, text])
