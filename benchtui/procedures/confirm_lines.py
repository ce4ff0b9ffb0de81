"""One line of `confirm`, and judging what a chip showed against what is assumed of it."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from enum import StrEnum
from typing import NamedTuple

from benchtui.bench.snapshot import Wake
from benchtui.chips.differences import Check, Differences
from benchtui.device.model.board import Device
from benchtui.device.review.datasheet_differences import describe, odd_registers
from benchtui.events import first_few
from benchtui.units import show

MOST_NAMED = 4
WAKE_MARGIN = 1.25


class Verdict(StrEnum):
    """How a line ends."""

    CONFIRMED = "confirmed"
    DIFFERS = "differs"
    UNTESTED = "not tested"


class Line(NamedTuple):
    """One assumption, on one device."""

    check: str
    verdict: Verdict
    detail: str = ""
    found: Differences = Differences()
    """What the profile must accept."""
    device: str = ""
    trouble: bool = False
    """It could not be tested because the hardware failed."""

    def __str__(self) -> str:
        detail = f" ({self.detail.rstrip('.')})" if self.detail else ""
        return f"{self.device} {self.check}{detail}: {self.verdict}"


def merged(one: Differences, other: Differences) -> Differences:
    return Differences({**one.resets, **other.resets}, other.wake_s or one.wake_s, one.accepted | other.accepted)


def judged(device: Device, check: Check, holds: bool, otherwise: str) -> Line:
    """For a check that a profile accepts by its name."""
    if holds:
        return Line(check, Verdict.CONFIRMED)
    if check in device.chip.differences.accepted:
        return Line(check, Verdict.CONFIRMED, f"{otherwise}, as the profile's 'differs' says")
    return Line(check, Verdict.DIFFERS, otherwise, Differences(accepted=frozenset({check})))


def fixed_bits(device: Device, registers: Mapping[int, int]) -> Iterator[Line]:
    """The ID and the reserved bits, which show whatever the chip is set to."""
    chip = device.chip
    id_at = chip.identity.bits.address if chip.identity else None
    for check in (Check.ID, Check.RESERVED_BITS):
        own = {
            at: registers[at] for at, mask in chip.fixed_bits.items() if mask and (at == id_at) == (check is Check.ID)
        }
        if odd := odd_registers(chip, own):
            masks = chip.fixed_bits
            resets = {at: chip.register[at].reset & ~masks[at] | own[at] & masks[at] for at in odd}
            yield Line(check, Verdict.DIFFERS, describe(chip, own), Differences(resets))
        elif own:
            yield Line(check, Verdict.CONFIRMED, _if_accepted(bool(odd_registers(chip.datasheet, own))))


def _if_accepted(is_accepted: bool) -> str:
    return "as the profile's 'differs' says" if is_accepted else ""


def _settings_masks(device: Device) -> dict[int, int]:
    """A strapped field may read back as its strap, which says nothing of its reset value."""
    return {at: mask & ~device.strapped_bits(at) for at, mask in device.chip.writable.items()}


def odd_resets(device: Device, registers: Mapping[int, int]) -> list[int]:
    chip = device.chip
    return [at for at, mask in _settings_masks(device).items() if (registers[at] ^ chip.register[at].reset) & mask]


def reset_values(device: Device, registers: Mapping[int, int]) -> Line:
    """`registers` were read after a reset, and before any write."""
    chip, masks = device.chip, _settings_masks(device)
    odd = odd_resets(device, registers)
    if not odd:
        accepted = odd_resets(replace(device, chip=chip.datasheet), registers)
        return Line(Check.RESET_VALUES, Verdict.CONFIRMED, _if_accepted(bool(accepted)))
    read = {at: masks[at] | chip.fixed_bits[at] for at in odd}
    resets = {at: chip.register[at].reset & ~read[at] | registers[at] & read[at] for at in odd}
    words = [f"0x{at:02X} is 0x{resets[at]:02X}, not 0x{chip.register[at].reset:02X}" for at in odd]
    return Line(Check.RESET_VALUES, Verdict.DIFFERS, "; ".join(first_few(words, MOST_NAMED)), Differences(resets))


def wake_time(device: Device, wake: Wake) -> Line:
    given_s, after_s = device.chip.wake_s, wake.after_s
    if after_s <= given_s:
        return Line(Check.WAKE_TIME, Verdict.CONFIRMED, f"within {show(given_s, 's')}")
    detail = f"it answers after {show(after_s, 's', 2)}, not {show(given_s, 's')}"
    return Line(Check.WAKE_TIME, Verdict.DIFFERS, detail, Differences(wake_s=float(f"{after_s * WAKE_MARGIN:.2g}")))
