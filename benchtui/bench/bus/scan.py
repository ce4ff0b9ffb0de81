"""Scans the bus for devices, and measures its error rate.

A scan only receives a byte. Even a register read has a write phase, which can harm an unknown part.
"""

import statistics
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from itertools import starmap

from msgspec.structs import replace

from benchtui.backend import BusError, KernelOwns, NoAnswer, Refused, Result, Transfer
from benchtui.bench.bus.adapter import Adapter
from benchtui.bench.bus.multiplexers import CHILD_BUSES, is_multiplexer
from benchtui.bench.bus.registers import RegisterBus
from benchtui.bench.requests import ErrorCount, Found
from benchtui.bench.snapshot import Link
from benchtui.bench.state.device import Devices
from benchtui.bench.state.registers import BLANK
from benchtui.chips import CHIPS
from benchtui.chips.chip import Chip
from benchtui.device.model.board import Board
from benchtui.device.model.branch import CHANNELS, MULTIPLEXER_ADDRESSES, Branch, routed, unrouted
from benchtui.device.review.datasheet_differences import is_stranger
from benchtui.drivers.pca9685 import MODE1, MODE2, PRESCALE
from benchtui.drivers.repeated_reads import EMPTY_ADDRESS, STUCK_SDA, AgreedReads
from benchtui.errors import HardwareError

ADDRESSES = range(0x08, 0x78)
CHIP_ADDRESSES = sorted({address for chip in CHIPS.values() for address in chip.addresses})
"""The addresses that are scanned behind a multiplexer."""
MEASURED_READS, MEASURE_S = 600, 3.0


def scan(adapter: Adapter, registers: RegisterBus, devices: Devices, identify: bool) -> list[Found]:
    """Return the addresses that answer. Only `identify` looks behind multiplexers, because that needs a write."""
    # A received byte could come from a fault register, so known chips are read at a register without fault bits.
    known = {live.device.routed_address: live for live in devices.values() if live.device.address is not None}
    registers.read(dict.fromkeys(known.values(), ()))
    found = [_found(address, chips=[live.chip.name]) for address, live in known.items() if live.link is Link.ONLINE]
    multiplexers = _multiplexers(adapter) if identify else []
    ahead = _scan_addresses(adapter, [address for address in ADDRESSES if address not in known], identify)
    found += [replace(each, is_multiplexer=each.address in multiplexers) for each in ahead]
    adapter.multiplexers.addresses.update(multiplexers)
    adapter.multiplexers.distrust()
    taken = {each.address for each in found if not each.behind}
    for branch in (Branch(address, channel) for address in multiplexers for channel in CHANNELS):
        addresses = [routed(address, branch) for address in CHIP_ADDRESSES if address not in taken]
        found += _scan_addresses(adapter, [each for each in addresses if each not in known], identify)
    return sorted(found, key=lambda each: (each.behind, each.address))


def _found(routed_address: int, byte: int | None = None, chips: list[str] | None = None, problem: str = "") -> Found:
    address, branch = unrouted(routed_address)
    return Found(address, byte, chips, problem, str(branch or ""))


def _multiplexers(adapter: Adapter) -> list[int]:
    """Find the multiplexers, and leave each with no channel selected.

    A PCA9685 also answers at 0x70, but with other bytes.
    """
    answers = adapter.run([Transfer(address) for address in MULTIPLEXER_ADDRESSES])
    present = [at for at, answer in zip(MULTIPLEXER_ADDRESSES, answers, strict=True) if isinstance(answer, int)]
    return [address for address in present if is_multiplexer(adapter.run, address)]


def _scan_addresses(adapter: Adapter, addresses: Sequence[int], identify: bool) -> list[Found]:
    found = []
    for routed_address, result in _receive(adapter, addresses).items():
        address, branch = unrouted(routed_address)
        where = f"0x{address:02X}" + (f" behind {branch}" if branch else "")
        possible = [chip for chip in CHIPS.values() if address in chip.addresses]
        if isinstance(result, int):
            if result and possible:
                adapter.emitter.gap(f"scan received 0x{result:02X} from {where}, which may have cleared a fault")
            chips = _identify(adapter, routed_address, possible) if identify else None
            found.append(_found(routed_address, result, chips))
        elif not isinstance(result, NoAnswer):
            if possible and not isinstance(result, Refused):
                adapter.emitter.gap(f"scan lost a byte from {where}: {result}")
            is_a_kernels_multiplexer = address in MULTIPLEXER_ADDRESSES and isinstance(result, KernelOwns)
            hint = f" If it is a multiplexer, leave it: {CHILD_BUSES}" if is_a_kernels_multiplexer else ""
            found.append(_found(routed_address, problem=f"{result}{hint}"))
    return found


def _receive(adapter: Adapter, addresses: Sequence[int]) -> dict[int, Result]:
    *answers, nobody = adapter.run([Transfer(address) for address in (*addresses, EMPTY_ADDRESS)])
    results = dict(zip(addresses, answers, strict=True))
    troubled = [address for address, result in results.items() if _is_trouble(result)]
    if len(troubled) == len(results):
        raise HardwareError(str(answers[0]))
    if nobody == 0:
        raise HardwareError(STUCK_SDA)
    # Some adapters have their own error code for an empty address. The code is recognised once any address has
    # answered.
    results |= zip(troubled, adapter.run([Transfer(address) for address in troubled]), strict=True)
    if nobody == 0xFF:  # this adapter never reports a NACK
        return {address: result for address, result in results.items() if result != 0xFF}
    return results


def _is_trouble(result: Result) -> bool:
    """Whether the error is anything other than an empty address."""
    return isinstance(result, BusError) and not isinstance(result, NoAnswer)


def _safe_registers(chip: Chip, address: int) -> list[int]:
    """Return the registers that hold no fault bits on any chip that could be at this address."""
    rivals = [other for other in CHIPS.values() if unrouted(address)[0] in other.addresses]
    return [a for a in chip.register if all(a not in other.fault_bits for other in rivals)][:8]


def _identify(adapter: Adapter, address: int, possible: Sequence[Chip]) -> list[str]:
    """Return the chips whose reserved bits and ID match, or else the most similar chip.

    The result is a hint, not proof.
    """
    read: dict[Chip, dict[int, int]] = {}
    for chip in possible:
        safe = _safe_registers(chip, address)
        with suppress(BusError):
            found = AgreedReads(adapter.run).read([Transfer(address, register) for register in safe])
            read[chip] = dict(zip(safe, found, strict=True))
    if fitting := [chip.name for chip, found in read.items() if all(starmap(chip.is_possible, found.items()))]:
        return fitting

    def likeness(chip: Chip) -> float:
        return statistics.mean(byte == chip.register[register].reset for register, byte in read[chip].items())

    alike = [chip for chip, found in read.items() if not is_stranger(chip, found) and likeness(chip) > 0.5]
    return [max(alike, key=likeness).name] if alike else []


def measure(adapter: Adapter, devices: Devices, counts_errors: bool = True) -> ErrorCount:
    """Read steady registers repeatedly, and count the reads that fail or differ."""
    if not counts_errors:
        return ErrorCount(0, 0, _why_dead(adapter))
    witnesses = {live: live.witness() for live in devices.values() if live.registers.bytes}
    masks = {live.reads[register]: live.chip.steady_bits[register] for live, register in witnesses.items()}
    pins = [pin for live in devices.values() for pin in live.device.pins.values() if pin.on_bus]
    masks |= {Transfer(pin.unit, PRESCALE if pin.wire == "pca9685" else None): 0xFF for pin in pins}
    seen: dict[Transfer, list[int | None]] = {read: [] for read in masks}
    reads, deadline = 0, adapter.clock.now() + MEASURE_S
    while masks and reads < MEASURED_READS and adapter.clock.now() < deadline:
        batch = list(masks) * max(1, 10 // len(masks))
        for read, result in zip(batch, adapter.run(batch), strict=True):
            seen[read].append(result & masks[read] if isinstance(result, int) else None)
        reads += len(batch)
    # A part that never answers is reported as absent elsewhere. It does not count against the bus.
    present = [values for values in seen.values() if set(values) - {None}]
    return ErrorCount(sum(map(len, present)), sum(map(_count_bad, present)), _why_dead(adapter))


def _count_bad(values: Sequence[int | None]) -> int:
    """Count the bad reads.

    Each read is compared with the register's most common value. A register that another master writes is compared with
    the reads before and after.
    """
    read = [value for value in values if value is not None]
    quarter, lost = len(read) // 4 or 1, len(values) - len(read)
    right = Counter(read).most_common(1)[0][1]
    stands_still = statistics.mode(read[:quarter]) == statistics.mode(read[-quarter:])
    if stands_still and (3 * right > len(read) * 2 or len(set(read)) <= 2):
        return lost + len(read) - right
    return lost + sum(a == c != b and b in (a >> 1, *BLANK) for a, b, c in zip(read, read[1:], read[2:], strict=False))


def _why_dead(adapter: Adapter) -> str:
    (nobody,) = adapter.run([Transfer(EMPTY_ADDRESS)])
    if nobody == 0:
        return STUCK_SDA
    return str(nobody) if _is_trouble(nobody) else ""


def pca9685_modes(adapter: Adapter, board: Board) -> dict[int, tuple[int, int]]:
    found = {}
    for address in {pin.unit for d in board.devices.values() for pin in d.pins.values() if pin.wire == "pca9685"}:
        with suppress(BusError):
            mode1, mode2 = AgreedReads(adapter.run).read([Transfer(address, MODE1), Transfer(address, MODE2)])
            found[address] = (mode1, mode2)
    return found
