"""Checks a board against its datasheets."""

from collections.abc import Iterator
from dataclasses import replace

from benchtui.design import equations_of
from benchtui.design.assessment import Assessment, Finding, Level
from benchtui.device.model.board import Board
from benchtui.device.model.instrument_families import lacks_ovp
from benchtui.device.model.instruments import MONITORS, NO_OVP
from benchtui.device.model.resources import clashes
from benchtui.device.model.state import ChipState
from benchtui.device.model.wiring import ALL_CALL, DEFAULT_VREF
from benchtui.device.settings import limits
from benchtui.device.settings.change import Change
from benchtui.device.settings.profile_diff import intended
from benchtui.errors import UsageError
from benchtui.units import show


def assess(state: ChipState) -> Assessment:
    """Return the operating point and the findings for one device, with the settings in `view`."""
    device, circuit = state.device, state.circuit
    out = Assessment(device.name, device.chip.name)
    equations_of(device.chip).assess(state, out)
    if state.dim_frequency:
        out.figure("pwm_frequency", state.dim_frequency, "Hz")

    def find(level: Level, rule: str, message: str) -> None:
        out.findings.append(Finding(level, device.name, rule, message))

    for channel in circuit.fitted:
        if problem := limits.excess(state, channel):
            find("warning", "limits", f"Channel {channel} is lit too brightly: {problem}. Set a lower level.")
            break
    full, most = state.full_scale(), circuit.current_limit
    if not device.chip.registers and full and most and full > most * limits.SLACK:
        problem = f"Every pulse is {show(full, 'A')}, above limits.current, {show(most, 'A')}"
        find("error", "limits", f"{problem}, so the LEDs can never be lit. Use a larger r_iset.")
    if (pin := device.pins.get("dc")) and pin.vref is None and not circuit.follows:
        remedy = f"If its supply differs, so does the brightness: write dc: {{at: {pin}, vref: 3.3V}}."
        find("warning", "dac_reference", f"The DAC's reference is taken as {show(DEFAULT_VREF, 'V')}. {remedy}")
    meter = device.measure.get("led_current")
    if meter and meter.on_bus and full:
        peak, range_v = full * circuit.strings + circuit.cascade_load, MONITORS[meter.model].shunt_range_v
        if peak * meter.r_shunt > range_v:
            problem = f"Pulses of {show(peak, 'A')} are beyond {meter.name}'s range, {show(meter.range_amps, 'A')}"
            remedy = f"Use an r_shunt of {show(range_v / peak, 'Ω', 2)} or less."
            find("warning", "shunt", f"{problem}, at any duty. {remedy}")
    out.findings.extend(_supply_findings(state))
    out.findings.extend(_pin_findings(state))
    return out


def _supply_findings(state: ChipState) -> Iterator[Finding]:
    """Yield a warning if the device's supply is not controlled with it, or has no over-voltage protection."""
    device, circuit = state.device, state.circuit
    if supply := device.separate_supply:
        why = f"{supply.name} is not switched or watched with {device.name}, which goes by {circuit.follows}'s supply"
        yield Finding(
            "warning",
            device.name,
            "follower_supply",
            f"{why}. If it feeds both chips, give {circuit.follows} that supply.",
        )
    if (supply := device.supply) and supply.most_volts is not None and not circuit.follows and lacks_ovp(supply):
        remedy = "Keep 'benchtui log' running, or fit a clamp on the board's input."
        yield Finding("warning", device.name, "supply_ovp", f"{supply.name} {NO_OVP}. {remedy}")


def _pin_findings(state: ChipState) -> Iterator[Finding]:
    """Yield the findings for a floating EN pin and for the All Call address. A follower's pins are its leader's."""
    device, circuit = state.device, state.circuit
    pins = {} if circuit.follows else device.pins
    if (pin := pins.get("en")) and pin.floats_when_released:
        resistor = "pull-up" if pin.invert else "pull-down"
        why = f"{pin} (EN) floats whenever benchtui is not running, which can switch the chip on"
        yield Finding("warning", device.name, "en_pull_down", f"{why}. Fit a {resistor} of 10 kΩ or less on it.")
    if any(pin.wire == "pca9685" and pin.unit == ALL_CALL for pin in pins.values()):
        why = "0x70 is the All Call address, at which every PCA9685 answers and takes writes"
        yield Finding("error", device.name, "all_call", f"{why}. Name the chip's own address, such as 0x40.")


def check(board: Board) -> list[Assessment]:
    """Assess every device as the profile would set it. Findings that only a preset causes are added under its name."""
    found = _assessments(board, None)
    without = {name: {(f.level, f.rule) for f in each.findings} for name, each in found.items()}
    for preset in board.presets:
        for name, each in _assessments(board, preset).items():
            new = [f for f in each.findings if (f.level, f.rule) not in without[name]]
            found[name].findings += [f._replace(message=f"In preset {preset}: {f.message}") for f in new]
    return list(found.values())


def _assessments(board: Board, preset: str | None) -> dict[str, Assessment]:
    found = {name: assess(change.after) for name, change in intended(board, preset).items()}
    for problem, name in {problem: name for name, problem in clashes(board).items()}.items():
        users = (device for device in board.devices.values() if name in device.instruments)
        device = next(users, next(iter(board.devices.values())))
        found[device.name].findings.append(Finding("error", device.name, "instruments", problem))
    return found


def design_errors(board: Board, preset: str | None = None) -> list[str]:
    """Return the errors for which `apply` refuses a board, unless it is forced."""
    findings = [finding for each in _assessments(board, preset).values() for finding in each.findings]
    return [f"{finding.device}: {finding.message}" for finding in findings if finding.level == "error"]


def new_errors(change: Change, profile: Change) -> list[str]:
    """Return the design errors that a request would add to those of the board and its profile.

    Registers that have been read before are not read again, so that a slider stays quick.
    """
    before, after = change.before, change.after
    if len(before.known.registers) == len(before.chip.registers):
        before, after = (ChipState(change.device, each.known, each.codes) for each in (before, after))

    found = _errors(after)
    excused = {*_errors(before), *_errors(profile.after)} if found else set()
    return [message for rule, message in found.items() if rule not in excused]


def errors_at_vin(profile: ChipState, volts: float) -> dict[str, str]:
    """Return the design errors, by rule, that a device would have only at another input voltage."""
    circuit = replace(profile.circuit, parts={**profile.circuit.parts, "vin": volts})
    found = _errors(ChipState(replace(profile.device, circuit=circuit), profile.known, profile.codes))
    excused = _errors(profile) if found else {}
    return {rule: message for rule, message in found.items() if rule not in excused}


def _errors(state: ChipState) -> dict[str, str]:
    return {finding.rule: finding.message for finding in assess(state).findings if finding.level == "error"}


def require_sound(board: Board, how_to_force: str = "--force", preset: str | None = None) -> None:
    if lines := design_errors(board, preset):
        raise UsageError("\n".join([*lines, f"Nothing was written. Correct the design, or apply with {how_to_force}."]))
