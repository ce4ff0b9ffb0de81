"""All-off after an internal error.

Only the chip's declaration is used, because the bug may be in one of its methods. These are the only writes that bypass
the gate. Each of them can only darken.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from operator import methodcaller

from benchtui.bench.bus.adapter import Adapter
from benchtui.bench.bus.instruments import Instruments
from benchtui.bench.bus.pins import Pins
from benchtui.bench.requests import Darkened
from benchtui.bench.state.device import Devices, LiveDevice
from benchtui.device.model.instruments import SupplySetting
from benchtui.device.settings.dimmer import Dimmer
from benchtui.drivers.repeated_reads import AgreedReads, checked
from benchtui.transfer import Transfer

PATIENCE_S = 10.0


@dataclass
class LastResort:
    """Darkens each device by the first method that reads back correctly."""

    devices: Devices
    adapter: Adapter
    pins: Pins
    instruments: Instruments

    def all_off(self, why: str) -> Darkened:
        dark = []
        for live in self.devices.leaders:
            if _worked(self._by_bit, live) or self._by_pins(live) or _worked(self._by_supply, live):
                dark += [each.name for each in live.cascade]
        return Darkened(dark, {name: why for name in self.devices if name not in dark}, [], [])

    def _by_bit(self, live: LiveDevice) -> bool:
        enable = live.chip.enable
        if enable is None:
            return False
        ((bits, off),) = enable.pieces(enable.switch_code(False))
        read = live.reads[bits.address]
        (byte,) = AgreedReads(self.adapter.run).read([read])
        checked(self.adapter.run, [Transfer(read.address, bits.address, byte & ~bits.mask | off)])
        return AgreedReads(self.adapter.run).read([read])[0] & bits.mask == off

    def _by_pins(self, live: LiveDevice) -> bool:
        """Drive both the EN pin and the dimming pin dark, even if the first fails."""
        return any([_worked(self._by_en, live), _worked(self._by_dimming, live)])

    def _by_en(self, live: LiveDevice) -> bool:
        self.pins.switch(live, False)
        return True

    def _by_dimming(self, live: LiveDevice) -> bool:
        dark = Dimmer(live.device).dark(live.chip_state().dim_frequency)
        self.pins.dim(live, dark, methodcaller("exception", PATIENCE_S))
        return True

    def _by_supply(self, live: LiveDevice) -> bool:
        supply = live.device.supply
        if supply is None:
            return False
        self.instruments.submit(supply, lambda driver: driver.set(SupplySetting.OUTPUT, False)).result(PATIENCE_S)
        return True


def _worked(way: Callable[[LiveDevice], bool], live: LiveDevice) -> bool:
    """Whether `way` darkened the device. A method that the device lacks counts as a failure."""
    with suppress(Exception):
        return way(live)
    return False
