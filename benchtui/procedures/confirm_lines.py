"""Compares what a chip did in `confirm` with what benchtui assumes about the chip."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

from benchtui.bench.snapshot import Wake
from benchtui.chips.differences import Check, Differences
from benchtui.device.model.board import Device
from benchtui.device.review.datasheet_differences import describe, odd_registers
from benchtui.events import first_few
from benchtui.procedures.outcome import Outcome
from benchtui.units import show
from benchtui.verdict import Grade

MOST_NAMED = 4
WAKE_MARGIN = 1.25


WORDS = {Grade.PASS: "confirmed", Grade.FAIL: "differs", Grade.UNTESTED: "not tested", Grade.NOT_PROVEN: "not tested"}
"""How `confirm` prints each grade."""


SENTENCES: Mapping[str, str] = {
    Check.RESET_VALUES: "The registers have the datasheet's values after a reset",
    Check.RESERVED_BITS: "The reserved bits read as expected",
    Check.ID: "The ID register has the datasheet's value",
    Check.READ_BACK: "A written value reads back",
    Check.WAKE_TIME: "The chip answers soon enough after EN rises",
    Check.SILENT_WITH_EN_LOW: "The chip does not answer while EN is low",
    Check.EN_LOW_RESETS: "Taking EN low resets the registers",
    Check.FAULT_PERSISTS: "A fault that is still present sets its bit again after a read",
    Check.FAULT_NEEDS_LIT_TIME: "An open string shows after the expected lit time",
    Check.EN_BIT_FREES_LATCH: "Cycling the EN bit restarts a latched-off channel",
}
"""What each check assumes, as `confirm` prints it."""


def line_text(outcome: Outcome) -> str:
    """Return one line of `confirm`: the device, the assumption, any detail, and whether the assumption held."""
    detail = f" ({outcome.message.rstrip('.')})" if outcome.message else ""
    assumption = SENTENCES.get(outcome.name, outcome.name)
    return f"{outcome.device}: {assumption}{detail}: {WORDS[outcome.grade or Grade.UNTESTED]}"


def merged(one: Differences, other: Differences) -> Differences:
    return Differences({**one.resets, **other.resets}, other.wake_s or one.wake_s, one.accepted | other.accepted)


def judged(device: Device, check: Check, holds: bool, otherwise: str) -> Outcome:
    """Grade a yes-or-no assumption. It passes if it `holds`, or if the profile's `differs` accepts that it does not."""
    if holds:
        return Outcome(check, Grade.PASS)
    if check in device.chip.differences.accepted:
        return Outcome(check, Grade.PASS, f"{otherwise}, as the profile's 'differs' says")
    return Outcome(check, Grade.FAIL, otherwise, differences=Differences(accepted=frozenset({check})))


def fixed_bits(device: Device, registers: Mapping[int, int]) -> Iterator[Outcome]:
    """Compare the ID and the reserved bits with the datasheet. No setting changes these bits."""
    chip = device.chip
    id_at = chip.identity.bits.address if chip.identity else None
    for check in (Check.ID, Check.RESERVED_BITS):
        own = {
            at: registers[at] for at, mask in chip.fixed_bits.items() if mask and (at == id_at) == (check is Check.ID)
        }
        if odd := odd_registers(chip, own):
            masks = chip.fixed_bits
            resets = {at: chip.register[at].reset & ~masks[at] | own[at] & masks[at] for at in odd}
            yield Outcome(check, Grade.FAIL, describe(chip, own), differences=Differences(resets))
        elif own:
            yield Outcome(check, Grade.PASS, _if_accepted(bool(odd_registers(chip.datasheet, own))))


def _if_accepted(is_accepted: bool) -> str:
    return "as the profile's 'differs' says" if is_accepted else ""


def _settings_masks(device: Device) -> dict[int, int]:
    """Return the writable bits of each register, without the strapped fields, which may read back as their strap."""
    return {at: mask & ~device.strapped_bits(at) for at, mask in device.chip.writable.items()}


def odd_resets(device: Device, registers: Mapping[int, int]) -> list[int]:
    chip = device.chip
    return [at for at, mask in _settings_masks(device).items() if (registers[at] ^ chip.register[at].reset) & mask]


def reset_values(device: Device, registers: Mapping[int, int]) -> Outcome:
    """Compare the registers, as read after a reset and before any write, with the datasheet's reset values."""
    chip, masks = device.chip, _settings_masks(device)
    odd = odd_resets(device, registers)
    if not odd:
        accepted = odd_resets(replace(device, chip=chip.datasheet), registers)
        return Outcome(Check.RESET_VALUES, Grade.PASS, _if_accepted(bool(accepted)))
    read = {at: masks[at] | chip.fixed_bits[at] for at in odd}
    resets = {at: chip.register[at].reset & ~read[at] | registers[at] & read[at] for at in odd}
    words = [f"0x{at:02X} is 0x{resets[at]:02X}, not 0x{chip.register[at].reset:02X}" for at in odd]
    return Outcome(
        Check.RESET_VALUES, Grade.FAIL, "; ".join(first_few(words, MOST_NAMED)), differences=Differences(resets)
    )


def wake_time(device: Device, wake: Wake) -> Outcome:
    given_s, after_s = device.chip.wake_s, wake.after_s
    if after_s <= given_s:
        return Outcome(Check.WAKE_TIME, Grade.PASS, f"within {show(given_s, 's')}")
    detail = f"it answers after {show(after_s, 's', 2)}, not {show(given_s, 's')}"
    return Outcome(
        Check.WAKE_TIME, Grade.FAIL, detail, differences=Differences(wake_s=float(f"{after_s * WAKE_MARGIN:.2g}"))
    )
