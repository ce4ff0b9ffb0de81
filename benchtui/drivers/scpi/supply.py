"""One channel of a bench supply.

Every command names its channel, because the selected channel is shared by all clients.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence

from benchtui.device.model.instruments import Instrument, Ovp, SupplySetting, SupplyState, SupplyTrouble
from benchtui.errors import HardwareError
from benchtui.units import show

READ_BACK_SLACK = 0.011
"""The allowed read-back error, in volts or amps. The coarsest of these supplies sets both in steps of 0.01."""
Channels = Sequence[float]
"""The maximum voltage of each channel of a model. It is negative for a negative output, and 0 for a fixed output."""


class Supply(ABC):
    """The base class of supplies. Each family implements the abstract methods with its programming guide's commands."""

    instrument: Instrument
    model = ""
    channels_by_model: Mapping[str, Channels] = {}
    attempts = 1
    """How often a setting is sent before a wrong read-back is an error. It is more for a supply that drops commands."""

    @abstractmethod
    def voltage(self) -> float: ...
    @abstractmethod
    def set_voltage(self, volts: float) -> None: ...
    @abstractmethod
    def current_limit(self) -> float: ...
    @abstractmethod
    def set_current_limit(self, amps: float) -> None: ...
    @abstractmethod
    def is_on(self) -> bool: ...
    @abstractmethod
    def switch_on(self) -> None: ...

    @abstractmethod
    def switch_off(self) -> None:
        """Switch the output off. No query is sent first, so that nothing can delay this."""

    @abstractmethod
    def meter(self, unit: str) -> float:
        """Return the output's measured voltage or current."""

    @abstractmethod
    def trouble(self, is_on: bool) -> SupplyTrouble | None: ...

    @abstractmethod
    def coupling(self) -> str:
        """Return the mode in which another channel is tied to this channel, or an empty string."""

    def ovp(self) -> Ovp | None:
        """Return the over-voltage protection, or None if the supply has none."""
        return None

    def arm_ovp(self, volts: float) -> None:
        raise HardwareError(f"{self.instrument.name} has no over-voltage protection.")

    def _most_volts(self) -> float:
        """Return the channel's maximum voltage. Raises HardwareError for a channel that the model lacks."""
        name, number = self.instrument.name, self.instrument.channel
        channels = next((each for model, each in self.channels_by_model.items() if self.model.startswith(model)), None)
        if channels is None:
            # The profile's `dialect` accepts this model, and the supply itself reports a missing channel.
            return math.inf
        if number > len(channels):
            raise HardwareError(f"{name} is a {self.model}, which has no channel {number}. Correct its 'channel'.")
        return channels[number - 1]

    def _check_channel(self) -> float:
        volts = self._most_volts()
        if volts <= 0:
            why = "is negative" if volts else "has its voltage set by a switch, which cannot be read"
            raise HardwareError(
                f"Channel {self.instrument.channel} of {self.instrument.name}, a {self.model}, {why}. Use another."
            )
        return volts

    def state(self) -> SupplyState:
        most_volts, is_on = self._check_channel(), self.is_on()
        found = SupplyState(
            self.voltage(), self.current_limit(), is_on, self.trouble(is_on), self.coupling(), self.ovp()
        )
        return found._replace(most_volts=None if math.isinf(most_volts) else most_volts)

    def measure(self, unit: str) -> float:
        self._check_channel()
        return self.meter(unit)

    def set(self, what: SupplySetting, value: float) -> None:
        """Change one setting, and read it back."""
        if what is SupplySetting.OUTPUT and not value:
            self._most_volts()
        else:
            self._check_channel()
            if mode := self.coupling():
                name = self.instrument.name
                raise HardwareError(f"{name} has just been put in {mode} mode. Make its channels independent.")
        for _ in range(self.attempts):
            problem = self._try_switch(bool(value)) if what is SupplySetting.OUTPUT else self._try_level(what, value)
            if not problem:
                return
        raise HardwareError(problem)

    def _try_switch(self, on: bool) -> str:
        """Switch the output, and read it back. Return the problem, or "" if there is none."""
        name = self.instrument.name
        if not on:
            self.switch_off()
            return f"{name} was switched off, but reads as on. Switch it off by hand." if self.is_on() else ""
        self.switch_on()
        if self.is_on():
            return ""
        return f"{name} did not stay on: {self.trouble(False) or 'it reads as off'}. Check the load."

    def _try_level(self, what: SupplySetting, value: float) -> str:
        """Set a voltage or a current, and read it back. Return the problem, or "" if there is none."""
        if what is SupplySetting.VOLTAGE:
            self.set_voltage(value)
            seen = self.voltage()
        elif what is SupplySetting.CURRENT_LIMIT:
            self.set_current_limit(value)
            seen = self.current_limit()
        else:
            self.arm_ovp(value)
            ovp = self.ovp()
            seen = ovp.volts if ovp and ovp.armed else 0.0
        if abs(seen - value) <= self.read_back_slack(what):
            return ""
        problem = f"{self.instrument.name}.{what} was set to {show(value, what.unit)} but reads {show(seen, what.unit)}"
        return f"{problem}. Check the range of channel {self.instrument.channel}."

    def read_back_slack(self, what: SupplySetting) -> float:
        """Return how far a setting may read back from the value that was sent, in volts or amps."""
        return READ_BACK_SLACK
