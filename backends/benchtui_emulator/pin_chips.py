"""The models of the MP3399 and the MP3388S."""

from abc import abstractmethod
from typing import ClassVar

from benchtui_emulator.model import Model


class PinChip(Model):
    """An emulated chip with no bus. It does not report a faulty string, but switches the string off until a restart."""

    FAULTS: ClassVar = {"open": True, "short": True, "output_short": False, "over_temperature": False}
    # Neither datasheet gives a hysteresis, so this value is taken from the related chips.
    SHUTDOWN_C, HYSTERESIS_C, LEAST_VIN = 150, 20, 3.9
    UVLO_HYSTERESIS_V = 0.2
    EN_IDLES_HIGH = False
    ISET_VOLTS: float
    INVERTED: tuple[str, ...] = ()

    @abstractmethod
    def short_s(self) -> float: ...

    def reset(self) -> None:
        super().reset()
        self.disconnected = False

    def full_scale(self) -> float | None:
        return self.per_ohm(self.ISET_VOLTS, "r_iset")

    def _brightness(self) -> float:
        if self.device.dim_pin is None:
            return 1.0
        level = min(1.0, max(0.0, self.duty - 0.2)) if self.circuit.dimming == "dc" else self.duty
        return 1 - level if self.circuit.dimming in self.INVERTED else level

    @property
    def boosting(self) -> bool:
        all_bad = len({key.split()[1] for key in self.tripped}) >= self.circuit.strings
        return self.running and not (self.hot or self.disconnected or all_bad)

    def share(self, channel: int) -> float:
        return self._brightness() if self.boosting else 0.0

    def protect(self, now: float) -> None:
        self.disconnected |= self.lasted("output_short", self.has("output_short"), 400e-6, now)
        lit, starved = self.boosting and self._brightness() > 0, self.starved(self.divider(1.23))
        for n in self.circuit.fitted:
            for fault, present, seconds in (
                ("open", self.has("open", n) or starved, 1e-3),
                ("short", self.has("short", n), self.short_s()),
            ):
                if self.lasted(f"{fault} {n}", lit and present, seconds, now):
                    self.tripped.add(f"{fault} {n}")

    def flagging(self) -> bool:
        """VFAULT releases the input switch whenever the chip is disabled, for any reason."""
        return not self.running or self.disconnected


class Mp3399Model(PinChip):
    """An emulated MP3399. Its short detection time depends on r_freq."""

    CHANNELS, ISET_VOLTS = 12, 1220

    def short_s(self) -> float:
        return 2048 / (self.per_ohm(67.85e9, "r_freq") or 355e3)


class Mp3388sModel(PinChip):
    """An emulated MP3388S. Its short detection time depends on the OSC pin."""

    CHANNELS, ISET_VOLTS = 8, 1210
    INVERTED = ("dc", "pwm-inverted")

    def short_s(self) -> float:
        return 3.2e-3 if self.circuit.options.get("osc") == "low" else 1.6e-3
