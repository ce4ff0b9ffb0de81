"""Who is on the bus. Scanning only receives a byte: even a register read has a write phase, which can do harm."""

from collections.abc import Mapping
from typing import Any

from benchtui.backend import BusError, NoAnswer, Refused, Transfer
from benchtui.bench.registers import RegisterBus
from benchtui.bench.snapshot import Link
from benchtui.bench.tracked import TrackedDevice
from benchtui.chips import CHIPS
from benchtui.chips.chip import Chip
from benchtui.errors import HardwareError

ADDRESSES = range(0x08, 0x78)


def scan(registers: RegisterBus, devices: Mapping[str, TrackedDevice], identify: bool) -> list[dict[str, Any]]:
    connection = registers.connection
    # A received byte could come from a fault register, so chips that we know are asked for a safe one.
    known = {s.device.address: s for s in devices.values() if s.device.address is not None}
    registers.exchange([tracked.reads[_safe_registers(tracked.chip)[0]] for tracked in known.values()])
    found = [_row(address, chips=[s.chip.name]) for address, s in known.items() if s.link is Link.ONLINE]
    others = [address for address in ADDRESSES if address not in known]
    results = connection.run([Transfer(address) for address in others])
    if all(isinstance(result, BusError) and not isinstance(result, NoAnswer) for result in results):
        raise HardwareError(str(results[0]))
    for address, result in zip(others, results, strict=True):
        possible = [chip for chip in CHIPS.values() if address in chip.addresses]
        if isinstance(result, int):
            if result and possible:
                detail = f"scan received 0x{result:02X} from 0x{address:02X}, perhaps out of a fault register"
                connection.emitter.emit("gap", detail=detail)
            chips = [chip.name for chip in possible if _fits(registers, address, chip)] if identify else None
            found.append(_row(address, byte=result, chips=chips))
        elif not isinstance(result, NoAnswer):
            if possible and not isinstance(result, Refused):
                connection.emitter.emit("gap", detail=f"scan lost a byte from 0x{address:02X}: {result}")
            found.append(_row(address, problem=str(result)))
    return sorted(found, key=lambda row: row["address"])


def _row(address: int, byte: int | None = None, chips: list[str] | None = None, problem: str = "") -> dict[str, Any]:
    return {"address": address, "byte": byte, "chips": chips, "problem": problem}


def _safe_registers(chip: Chip) -> list[int]:
    """Registers that hold no faults on any chip that could be at this one's address."""
    rivals = [other for other in CHIPS.values() if set(other.addresses) & set(chip.addresses)]
    return [a for a in chip.register if all(a in other.register and a not in other.fault_bits for other in rivals)]


def _fits(registers: RegisterBus, address: int, chip: Chip) -> bool:
    """Whether reserved bits are clear and any ID matches. It is a hint, never proof."""
    safe = _safe_registers(chip)
    results = registers.connection.run([Transfer(address, register) for register in safe])
    for register, byte in zip(safe, results, strict=True):
        fixed = 0xFF & ~chip.writable.get(register, 0)
        if not isinstance(byte, int) or (byte ^ chip.register[register].reset) & fixed:
            return False
    return True
