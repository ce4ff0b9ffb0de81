"""The Korad KA3005P family of supplies, also sold by Tenma, Velleman, RND and Stamos."""

from benchtui.device.model.instruments import SupplySetting, SupplyState, SupplyTrouble
from benchtui.drivers.scpi.korad_link import ATTEMPTS, KoradLink
from benchtui.drivers.scpi.supply import Supply
from benchtui.drivers.scpi.visa import Driver
from benchtui.errors import HardwareError
from benchtui.units import show

RATINGS = {
    **dict.fromkeys(("KA3005P", "KD3005P", "72-2540", "72-2710", "PS3005D", "LABPS3005D", "S-LS-31"), (31.0, 5.1)),
    **dict.fromkeys(("72-2535", "72-2705"), (31.0, 3.1)),
    "KD6005P": (61.0, 5.1),
    "72-2550": (61.0, 3.1),
}
"""The highest voltage and current limit of each model."""
CHANNELS = {model: (volts,) for model, (volts, _) in RATINGS.items()}
OUTPUT_ON, CONSTANT_VOLTAGE = 0x40, 0x01
"""Bits of the status byte. The sources disagree about the other bits."""


class KoradKa3005p(Driver[KoradLink], Supply):
    """A supply with one channel, and no OVP level that can be set."""

    link_class = KoradLink
    channels_by_model = CHANNELS
    attempts = ATTEMPTS
    _status = 0

    def _within(self, value: float, most: float, unit: str) -> float:
        """Refuse a value that is out of range. The supply reports no error, and its fields have a fixed width."""
        if not 0 <= round(value, 3) <= most:
            raise HardwareError(
                f"{self.instrument.name} is a {self.model}, which cannot be set to {show(value, unit)}. "
                f"Use a value from 0 to {show(most, unit)}."
            )
        return abs(value)  # -0.0 would be sent with its sign

    def read_back_slack(self, what: SupplySetting) -> float:
        """Allow only for rounding. With more slack, a dropped step of 10 mV would pass for the new value."""
        return 0.0051 if what is SupplySetting.VOLTAGE else 0.00051

    def voltage(self) -> float:
        return self.link.ask_number("VSET1?")

    def set_voltage(self, volts: float) -> None:
        self.link.send(f"VSET1:{self._within(volts, RATINGS[self.model][0], 'V'):05.2f}")

    def current_limit(self) -> float:
        return self.link.ask_number("ISET1?")

    def set_current_limit(self, amps: float) -> None:
        self.link.send(f"ISET1:{self._within(amps, RATINGS[self.model][1], 'A'):05.3f}")

    def is_on(self) -> bool:
        self._status = self.link.ask_status()
        return bool(self._status & OUTPUT_ON)

    def switch_on(self) -> None:
        self.link.send("OUT1")

    def switch_off(self) -> None:
        self.link.send("OUT0")

    def meter(self, unit: str) -> float:
        return self.link.ask_number("IOUT1?" if unit == "A" else "VOUT1?")

    def trouble(self, is_on: bool) -> SupplyTrouble | None:
        """Use the status byte that `is_on` has just read, because each query takes 0.1 s or more."""
        return SupplyTrouble.CONSTANT_CURRENT if is_on and not self._status & CONSTANT_VOLTAGE else None

    def coupling(self) -> str:
        return ""

    def state(self) -> SupplyState:
        """An output that is set to 0 V cannot be held below its setting, whatever the regulation bit says."""
        state = super().state()
        return state if state.voltage else state._replace(trouble=None)
