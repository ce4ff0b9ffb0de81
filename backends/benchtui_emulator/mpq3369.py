"""The model of the MPQ3369."""

from typing import ClassVar

from benchtui_emulator.model import Model

WRITABLE = [0xFF, 0xFF, 0xC0, 0x00]
BITS = {"open": 0x01, "short": 0x02, "over_current": 0x04, "under_voltage": 0x08, "short_to_ground": 0x20}
OTP = 0x10
PROBE_S = 500e-6


class Mpq3369Model(Model):
    """An emulated MPQ3369. Opens, shorts and over-temperature recover by themselves; other faults latch it off."""

    CHANNELS = 6
    FAULTS: ClassVar = {
        "open": True,
        "short": True,
        "short_to_ground": True,
        "under_voltage": False,
        "over_current": False,
        "over_temperature": False,
    }
    QUIRKS = ("slow_rearm", "strap_reads_back")
    RESET, WRITABLE, FADED = (0x86, 0x28, 0x00, 0x67), WRITABLE, (0x00, range(8))
    SHUTDOWN_C, HYSTERESIS_C, LEAST_VIN, WAKE_S = 170, 20, 3.1, 10e-3
    UVLO_HYSTERESIS_V = 0.1

    def reset(self) -> None:
        super().reset()
        self.registers = list(self.RESET)
        self.latched_off = self.standby = self.flag = False
        self.live = 0
        self.read_at = -1.0
        self.unused = [n for n in range(1, 7) if self.has("short_to_ground", n)]
        """The channels whose pin was grounded at start-up. The chip treats them as unused."""

    def full_scale(self) -> float | None:
        return self.per_ohm(1245, "r_iset")

    def _in_use(self) -> int:
        """Return the highest channel in use. Unused pins are grounded, and the chip skips them automatically."""
        return min(self.circuit.fitted[-1], max(1, 6 - (self.registers[0x01] & 7)))

    def _mode(self) -> int:
        if "r_mix" not in self.circuit.parts:
            return self.registers[0x00] >> 5 & 3
        volts = self.circuit.parts["r_mix"] * 18e-6
        if volts < 0.4:
            return 0
        return 1 if volts < 0.9 else 2

    def _has_rearmed(self, now: float) -> bool:
        return now - self.read_at >= (0.2 if self.has("slow_rearm") else PROBE_S)

    def _chop(self) -> float:
        """Return the fraction of the time for which the sinks conduct."""
        mode = self._mode()
        transfer = 0.125 if self.registers[0x00] & 0x10 else 0.25
        return {0: min(1.0, self.duty / transfer), 1: self.duty}.get(mode, float(self.duty > 0))

    def share(self, channel: int) -> float:
        if self.latched_off or self.standby or channel > self._in_use() or channel in self.unused:
            return 0.0
        # The datasheet gives the derating only as a graph. This is a straight line to half current at thermal shutdown.
        derating = max(0.0, self.temperature - 140) / 60 if self.registers[0x00] & 0x80 else 0.0
        return self.duty * (1 - derating)

    def peak(self, channel: int) -> float:
        return self.duty / (self._chop() or 1)

    def _short_volts(self) -> float:
        strap = self.circuit.parts.get("r_sth")
        return 2.5 * (1 + (self.registers[0x01] >> 5 & 3)) if strap is None else strap * 0.18e-3

    def protect(self, now: float) -> None:
        chop, strings = self._chop(), [n for n in self.circuit.fitted if n <= self._in_use() and n not in self.unused]
        working = not self.hot and not self.latched_off
        lit = working and chop > 0
        lit_strings = strings if lit else []
        self._protect_strings(lit_strings, 1 / (chop or 1), now)
        self._protect_boost(lit_strings, working, lit, now)
        self._report_faults(now)

    def _protect_strings(self, lit_strings: list[int], slowed: float, now: float) -> None:
        """Run the open and short protections. Only lit time counts for a short, which takes `slowed` times longer."""
        starved, shorted_volts = self.starved(self.divider(2.0)), self.string_volts() or 30.0
        for n in range(1, 7):
            on = n in lit_strings
            pin_volts = 0.5 + (shorted_volts if self.has("short", n) else 0)
            for fault, present, seconds in (
                ("open", self.has("open", n) or starved, 1e-3),
                ("short", pin_volts > self._short_volts(), 7.7e-3 * slowed),
            ):
                if self.hiccup(f"{fault} {n}", on and present, seconds, PROBE_S, now):
                    self.registers[0x02] |= BITS[fault]
        shorted = any(key.startswith("short") for key in self.tripped)
        self.standby = self.lasted(
            "all", shorted and bool(self.registers[0x02] & 0x80) and self.duty > 0.02, 0.48 * slowed, now
        )

    def _protect_boost(self, lit_strings: list[int], working: bool, lit: bool, now: float) -> None:
        """Run the protections that latch the chip off."""
        grounded = any(self.has("short_to_ground", n) for n in lit_strings)
        for fault, present, seconds in (
            ("short_to_ground", grounded, 40e-3 if self.registers[0x02] & 0x40 else 20e-3),
            ("under_voltage", working and self.has("under_voltage"), 10e-6),
            ("over_current", lit and self.has("over_current"), 5 / 400e3),
        ):
            if self.lasted(fault, present, seconds, now):
                self.registers[0x02] |= BITS[fault]
                self.latched_off = True
                self.deadline = now

    def _report_faults(self, now: float) -> None:
        """Update the fault register and the FF pin from the faults that are present."""
        live = (OTP if self.hot else 0) | sum({BITS[key.split()[0]] for key in self.tripped})
        # A fault that was still present at the chip's first retry after the last read has set its bit again.
        self.registers[0x02] |= live & ~self.live | (self.live if self._has_rearmed(now) else 0)
        self.live = live
        faulty = bool(live) or self.latched_off
        self.flag = faulty or (self.flag and not self.lasted("release", True, 750e-6, now))
        if faulty or not self.flag:
            self.since.pop("release", None)

    def flagging(self) -> bool:
        return self.running and self.flag

    def read(self, register: int, now: float) -> int:
        if register == 0x00 and self.has("strap_reads_back"):
            return self.registers[0x00] & ~0x60 | self._mode() << 5
        if register != 0x02:
            return self.registers[register] if register < 4 else 0
        byte = self.registers[0x02] | (self.live if self._has_rearmed(now) else 0)
        self.disturbed |= bool(self.registers[0x02] & 0x3F)
        self.registers[0x02] &= 0xC0
        if byte & 0x3F:
            self.read_at = now
        return byte

    def write(self, register: int, value: int, now: float) -> None:
        if register < 4:
            self.registers[register] = self.registers[register] & ~WRITABLE[register] | value & WRITABLE[register]
        if self.registers[0x00] & 0x60 == 0x60 or self.registers[0x01] & 7 > 5:
            self.violations.append("a reserved code")
