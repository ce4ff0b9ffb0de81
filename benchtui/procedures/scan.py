"""Identifies what the addresses that answer a scan could be."""

from collections.abc import Sequence

from benchtui.bench.requests import Found
from benchtui.device.model.branch import MULTIPLEXER_ADDRESSES
from benchtui.device.model.instruments import MONITOR_ADDRESSES
from benchtui.device.model.wiring import ALL_CALL, SOURCE_ADDRESSES

SMBUS_WARNING = (
    "Identifying a chip reads its registers, and each read begins with a write. Never do that on a PC's own SMBus: "
    "a write to 0x30-0x37 can write-protect a memory module."
)


def where(found: Found) -> str:
    return f"0x{found.address:02X}" + (f" behind {found.behind}" if found.behind else "")


def guess(found: Found, everyone: Sequence[Found]) -> str:
    """Return what probably answered at this address, or "" if the scan did not try to identify it."""
    if found.problem:
        return found.problem
    if found.is_multiplexer:
        return "a TCA9548A or PCA9548A multiplexer"
    if found.address == ALL_CALL and any(each.address in SOURCE_ADDRESSES["PCA9685"] for each in everyone):
        return "probably the PCA9685 again, at its All Call address"
    if found.chips is None:
        return "perhaps a multiplexer: --identify looks behind it" if found.address in MULTIPLEXER_ADDRESSES else ""
    if found.chips:
        return f"probably {' or '.join(found.chips)}"
    kinds = [name for name, addresses in SOURCE_ADDRESSES.items() if found.address in addresses]
    if found.address in MONITOR_ADDRESSES:
        kinds.append("a current monitor")
    return f"perhaps {' or '.join(kinds)}, by its address" if kinds else "unknown"
